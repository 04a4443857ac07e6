"""Asks Numba for the types of code that is kept as written."""

from __future__ import annotations

import ast
import inspect
import operator
import re
import textwrap
from contextlib import suppress
from typing import Any

from numba import types
from numba.core import compiler, errors, typed_passes, utils
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack

from ..errors import Unsupported, rejected_by_numba
from ..ir import VARIABLE, variables
from .effects import is_numpy

SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
    ast.Pow: "**", ast.MatMult: "@", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^",
    ast.LShift: "<<", ast.RShift: ">>", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
    ast.Eq: "==", ast.NotEq: "!=", ast.Is: "is", ast.IsNot: "is not", ast.In: "in",
    ast.NotIn: "not in", ast.USub: "-", ast.UAdd: "+", ast.Invert: "~", ast.Not: "not",
}  # fmt: skip
_CONTEXT = cpu_target.typing_context


class _TypesOnly(compiler.CompilerBase):
    """Numba's pipeline, as far as type inference."""

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_untyped_pipeline(self.state)
        passes.add_pass(typed_passes.NopythonTypeInference, "infer types")
        passes.finalize()
        return [passes]


def _infer(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, dict[str, Any]]:
    """Return the type of a function's result, and those of its variables."""
    flags = ConfigStack.top_or_none()
    if flags is None:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), {"nopython": True})
    pipeline = _TypesOnly(
        _CONTEXT, cpu_target.target_context, None, arguments, None, flags.copy(), {}
    )
    pipeline.state.cr = pipeline.state  # what the pipeline returns
    try:
        state = pipeline.compile_extra(function)
    except Exception as error:
        raise rejected_by_numba(error) from error
    return state.return_type, state.typemap


def type_of_constant(value: Any) -> Any:
    """Return the type that Numba gives to a global, or None if it has none."""
    if inspect.isfunction(value):
        _CONTEXT.refresh()  # it may have been given an overload just now
    try:
        kind = _CONTEXT.resolve_value_type(value)
    except (ValueError, errors.NumbaError):
        return None
    return kind.copy(readonly=True) if isinstance(kind, types.Array) else kind


def unify(first: Any, second: Any) -> Any:
    """Return the type that holds both, or None."""
    return _CONTEXT.unify_pairs(first, second)


def _evident(function: Any, kinds: tuple[Any, ...]) -> Any:
    """Return the result type of a common function of float arrays, or None.

    Numba would compile the function to find it, which takes seconds. That is wasted when a later
    pass finds that the array is active, as the call is then not kept.
    """
    if isinstance(function, types.BoundFunction):
        name, kinds = str(function.typing_key), (function.this, *kinds)
        name = re.sub(r".*\W(\w+)\W*", r"\1", name)
    else:
        function = getattr(function, "typing_key", function)
        numpy = function is operator.matmul or is_numpy(function)
        name = function.__name__ if numpy else ""
    if not all(isinstance(kind, types.Array) and kind.dtype == types.float64 for kind in kinds):
        return None
    match name, [kind.ndim for kind in kinds]:
        case "sum" | "mean" | "max" | "min" | "var" | "std" | "prod" | "norm" | "det", [_]:
            return types.float64
        case "dot" | "matmul", [1, 1]:
            return types.float64
        case ("dot" | "matmul" | "solve", [2, 1] | [1, 2]) | ("cumsum", [_]):
            return types.float64[::1]
        case ("dot" | "matmul", [2, 2]) | ("cholesky", [2]):
            return types.float64[:, ::1]
    return None


class Oracle:
    """Types expressions over a namespace of globals, and remembers its answers."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        cpu_target.target_context.refresh()
        self.namespace = namespace
        self.answers: dict[Any, Any] = {}

    def type_of(self, code: str, scope: dict[str, Any], after: str = "") -> Any:
        """Return the type of an expression, once the statements `after` have run."""
        names = variables(f"{after} {code}")
        plain = {name: f"_v{position}" for position, name in enumerate(names)}
        code, after = (VARIABLE.sub(lambda name: plain[name[0]], text) for text in (code, after))
        inputs = {plain[name]: scope[name] for name in names if name in scope}
        key = code, after, tuple(inputs.items())
        if key not in self.answers:
            kind = None
            if not after:
                with suppress(errors.NumbaError, LookupError):
                    kind = self._resolve(ast.parse(code, mode="eval").body, inputs)
            self.answers[key] = types.unliteral(kind or self._probe(code, after, inputs))
        return self.answers[key]

    def locals_of(self, function: Any, arguments: tuple[Any, ...]) -> dict[str, Any]:
        """Return the types of a function's variables, or none if Numba cannot compile it."""
        if (function, arguments) not in self.answers:
            try:
                self.answers[function, arguments] = _infer(function, arguments)[1]
            except Unsupported:
                self.answers[function, arguments] = {}
        return self.answers[function, arguments]

    def _probe(self, code: str, after: str, inputs: dict[str, Any]) -> Any:
        body = textwrap.indent(f"{after}\nreturn {code}", "    ")
        made: dict[str, Any] = {}
        exec(f"def probe({', '.join(inputs)}):\n{body}", self.namespace, made)
        return _infer(made["probe"], tuple(inputs.values()))[0]

    def _resolve(self, node: Any, inputs: dict[str, Any]) -> Any:
        """Type the usual forms without running a pipeline, or raise LookupError."""

        def apply(function: Any, *operands: Any) -> Any:
            kinds = tuple(self._resolve(operand, inputs) for operand in operands)
            if evident := _evident(function, kinds):
                return evident
            signature = _CONTEXT.resolve_function_type(function, kinds, {})
            return signature and signature.return_type

        kind = None
        match node:
            case ast.Name(name):
                kind = inputs.get(name) or type_of_constant(self.namespace[name])
            case ast.Constant(value):
                kind = type_of_constant(value)
            case ast.Tuple(items):
                kind = types.BaseTuple.from_types([self._resolve(item, inputs) for item in items])
            case ast.Slice(step=step):
                kind = types.slice3_type if step else types.slice2_type
            case ast.Attribute(base, name):
                kind = _CONTEXT.resolve_getattr(self._resolve(base, inputs), name)
            case ast.BinOp(left, ast.MatMult(), right):
                kind = apply(operator.matmul, left, right)
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                kind = apply(utils.BINOPS_TO_OPERATORS[SYMBOLS[type(op)]], left, right)
            case ast.UnaryOp(op, operand):
                kind = apply(utils.UNARY_BUITINS_TO_OPERATORS[SYMBOLS[type(op)]], operand)
            case ast.Subscript(base, index):
                kind = apply(operator.getitem, base, index)
            case ast.Call(function, operands, []):
                kind = apply(self._resolve(function, inputs), *operands)
        if kind is None or not kind.is_precise():
            raise LookupError
        return kind
