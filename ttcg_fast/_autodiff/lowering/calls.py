"""Lowers a call: by a rule, by inlining the function, or as written."""

from __future__ import annotations

import ast
import inspect
from os import PathLike
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc
from numba.stencils.stencil import StencilFunc

from ..._numba.internals import declared_signatures, kernel_of, overloads_of
from .. import curried
from ..building import arrays, indexing
from ..building.builder import Builder, NeedsShadow
from ..building.effects import effects_of, is_library, is_numpy
from ..building.values import Lazy, Options, Pack, Record, Routine, Value, is_discrete, known
from ..errors import BY_HAND, Unsupported
from ..rules import complex_numbers
from ..rules.definitions import is_definition
from ..rules.operations import conversions
from ..rules.table import FLAT, OF_SEQUENCES, rule_for
from ..syntax.jumps import RESULT, without_jumps
from ..syntax.liveness import bound_by, mutated, read, walk_scope
from ..syntax.source import key_of, source_of
from . import stencils
from .frames import Frame
from .statements import run

_DEEPEST = 24


def call(b: Builder, callee: Value, arguments: list[Value], options: Options) -> Value:
    """Return the result of a call."""
    function = callee.target
    values = [*arguments, *options.values()]
    active = any(value.active for value in values)
    rule = rule_for(function, arguments)
    if isinstance(callee, Routine) and not rule:
        if callee.frame or inspect.isfunction(function):
            return inline(b, callee, arguments, options)
        return _call_object(b, function, arguments, options)
    if isinstance(function, type) and hasattr(function, "_fields"):
        bound = _bind(inspect.signature(function), arguments, options, function.__name__)
        return Pack(tuple(_as_value(b, value, name) for name, value in bound.items()), function)
    if function is dict and options and not arguments:
        return Record(options)
    if result := complex_numbers.apply(b, function, arguments, options):
        return result
    lazy_formula = isinstance(rule, arrays.Formula) and any(isinstance(v, Lazy) for v in values)
    if not (active or lazy_formula or any(isinstance(v, Routine) for v in [callee, *values])):
        try:
            return b.constant(f"{b.spell(callee)}({b.spell_arguments(arguments, options)})")
        except Unsupported as problem:
            if result := _computed_now(b, function, arguments, options):
                return result
            if not (rule or (is_jitted(function) and isinstance(problem, NeedsShadow))):
                raise
    if rule:
        return _apply(b, function, rule, arguments, options)
    if isinstance(function, DUFunc) and not options:
        return _vectorized(b, kernel_of(function), arguments)
    if isinstance(function, StencilFunc):
        return stencils.apply(b, function, arguments, options)
    if is_jitted(function):
        outer, b.jitted = b.jitted, True
        try:
            arguments = as_declared(b, function, arguments)
            return inline(b, Routine(function.py_func), arguments, options)
        finally:
            b.jitted = outer
    if inspect.isfunction(function) and not is_library(function):
        return inline(b, Routine(_overload_of(b, callee, arguments, options)), arguments, options)
    return _without_derivative(b, callee, function, arguments, options)


def _call_object(b: Builder, callee: Any, arguments: list[Value], options: Options) -> Value:
    """Call a method, a partial or an instance."""
    if isinstance(callee, type) or not (callable(callee) or isinstance(callee, curried.Curried)):
        raise Unsupported(f"{callee!r} is called, but is no function")
    function, fixed, named = curried.taken_apart(callee)
    arguments = list(arguments)
    for position, value in fixed.items():
        arguments.insert(position, b.globals.bind(value, "given"))
    options = {name: b.globals.bind(value, name) for name, value in named.items()} | options
    return call(b, b.globals.bind(function, "callee"), arguments, options)


def _computed_now(
    b: Builder, function: Any, arguments: list[Value], options: Options
) -> Value | None:
    """Have NumPy itself compute a function of constants, which Numba lacks. Gives None if not."""
    try:
        given = [known(value, "") for value in arguments]
        named = {name: known(value, "") for name, value in options.items()}
    except Unsupported:
        return None
    # An array might be written to, and a string might name a file that will change.
    if not is_numpy(function) or any(
        isinstance(value, np.ndarray | str | PathLike) for value in [*given, *named.values()]
    ):
        return None
    try:
        result = function(*given, **named)
    except (TypeError, ValueError):
        return None

    def as_value(item: Any) -> Value:
        if isinstance(item, tuple | list):
            return Pack(tuple(map(as_value, item)))
        bound = b.globals.bind(item, function.__name__ + "_result")
        return b.constant(f"{bound}.copy()") if bound.is_array else bound

    return as_value(result)


def _apply(b: Builder, function: Any, rule: Any, arguments: list[Value], options: Options) -> Value:
    name = function.__name__
    if isinstance(function, np.ufunc) and len(arguments) + ("out" in options) > function.nin:
        *inputs, out = [*arguments, *options.values()]
        out = b.stored(out)
        if len(inputs) == function.nin and out.is_array:
            indexing.assign(b, out, [], _apply(b, function, rule, inputs, {}))
            return out
    takes_arrays = isinstance(rule, arrays.Formula) or is_definition(rule)
    if takes_arrays and is_numpy(function) and function not in OF_SEQUENCES:
        arguments = [_as_array(b, value) for value in arguments]
    if isinstance(rule, arrays.Formula):
        if options or len(arguments) != 1 + ("{b}" in rule.value):
            raise Unsupported(f"{name} has further arguments", "leave them out")
        return arrays.elementwise(b, rule, arguments)
    if is_definition(rule):
        _bind(inspect.signature(rule), arguments, options, name)
        return inline(b, Routine(rule), arguments, options)
    if name == "where" and len(arguments) == 1:
        return b.constant(f"np.nonzero({b.spell(arguments[0])})")
    _bind(inspect.signature(rule), [b, *arguments], options, name)
    return rule(b, *arguments, **options)


def _as_array(b: Builder, value: Value) -> Value:
    """Convert a list, as NumPy would. A tuple of constants may be a shape, and so stays."""
    is_sequence = value.is_list or (isinstance(value, Pack) and value.active)
    return indexing.as_array(b, value) if is_sequence else value


def _without_derivative(
    b: Builder, callee: Value, function: Any, arguments: list[Value], options: Options
) -> Value:
    """Keep a call of active values as written, if no derivative can pass through it."""
    name = getattr(function, "__name__", "this function")
    if is_library(function) and not is_numpy(function):  # as odeint and quad, which take a function
        raise Unsupported(f"SciPy's {name} has no derivative rule")
    code = f"{b.spell(callee)}({b.spell_arguments(arguments, options)})"
    in_place = len(arguments) > 2 or "out" in options
    if function is print or (any(function is other for other in FLAT) and not in_place):
        return b.constant(code)
    typed = callee.type is not None
    if (
        typed
        and effects_of(code, b.globals.namespace, b.types).pure
        and is_discrete(b.type_of(code))
    ):
        return b.constant(code)
    raise Unsupported(
        f"{name} has no derivative rule",
        f"write it out with loops and the supported functions; or {BY_HAND}",
    )


def _vectorized(b: Builder, function: Any, arguments: list[Value]) -> Value:
    def compute(*getters: Any) -> Any:
        return arrays.numeric(b, inline(b, Routine(function), [get() for get in getters], {}))

    return arrays.mapped(b, arguments, types.float64, True, compute)


def as_declared(b: Builder, function: Any, arguments: list[Value]) -> list[Value]:
    """Convert numbers as the one signature that a function was declared with would."""
    if len(declared_signatures(function)) != 1:
        return arguments
    converted = list(arguments)
    for k, (value, kind) in enumerate(zip(arguments, function.signatures[0], strict=False)):
        if isinstance(kind, types.Integer | types.Float) and value.type not in (None, kind):
            converted[k] = conversions.cast(kind)(b, value)
    return converted


def _overload_of(b: Builder, callee: Any, arguments: list[Value], options: Options) -> Any:
    """Return the function that Numba runs for one marked `register_jitable` or `overload`."""
    kinds = [b.type_of(b.spell(value)) for value in arguments]
    named = {name: b.type_of(b.spell(value)) for name, value in options.items()}
    for overload in overloads_of(callee.type):
        if inspect.isfunction(chosen := overload(*kinds, **named)):
            return chosen
    raise Unsupported(f"{callee.known.__name__} has no derivative rule")


def _bind(signature: inspect.Signature, arguments: list[Any], options: Options, name: str) -> Any:
    try:
        bound = signature.bind(*arguments, **options)
    except TypeError as error:
        raise Unsupported(
            f"{name} is not supported with these arguments ({error})",
            "call it in a simpler form, and do the rest with other functions",
        ) from None
    bound.apply_defaults()
    return bound.arguments


def _as_value(b: Builder, value: Any, name: str) -> Value:
    if type(value) is tuple:
        return Pack(tuple(_as_value(b, item, name) for item in value))
    return b.globals.bind(value, name)


def _inner_signature(routine: Routine) -> inspect.Signature:
    spec, kinds = routine.function.args, inspect.Parameter
    names = [arg.arg for arg in spec.posonlyargs + spec.args]
    defaults = [kinds.empty] * (len(names) - len(routine.defaults)) + list(routine.defaults)
    parameters = [
        kinds(name, kinds.POSITIONAL_OR_KEYWORD, default=default)
        for name, default in zip(names, defaults, strict=True)
    ]
    parameters += [kinds(arg.arg, kinds.VAR_POSITIONAL) for arg in [spec.vararg] if arg]
    return inspect.Signature(
        parameters + [kinds(a.arg, kinds.KEYWORD_ONLY) for a in spec.kwonlyargs]
    )


def inline(b: Builder, routine: Routine, arguments: list[Value], options: Options) -> Value:
    """Build the body of a function here."""
    if routine.frame:
        signature, name = _inner_signature(routine), getattr(routine.function, "name", "lambda")
    else:
        signature = inspect.signature(routine.function, follow_wrapped=False)
        name = routine.function.__name__
    bound = _bind(signature, arguments, options, name)
    return enter(b, routine, {key: _as_value(b, value, key) for key, value in bound.items()})


def enter(
    b: Builder, routine: Routine, variables: dict[str, Value], outermost: bool = False
) -> Value:
    """Build the body of a function, given the values of its parameters."""
    parent = routine.frame
    if parent:
        tree, function, source = routine.function, parent.function, parent.source
    else:
        function, source = routine.function, source_of(routine.function)
        tree, b.globals.sources[key_of(function.__code__)] = source.tree, source
    if len(b.trail) > _DEEPEST:
        del b.trail[3:]
        raise Unsupported("a function calls itself", "write the recursion as a loop")
    if is_definition(function) or function.__globals__ is vars(curried):
        source = None
    body = without_jumps(tree, outermost)
    inner = [node for node in walk_scope(body) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    frame = Frame(
        b, function, source, parent, b.site(tree), bound_by(tree), variables,
        set().union(*map(read, inner)), mutated(body), tuple(variables.values()),
    )  # fmt: skip
    depth = len(b.trail)
    b.trail.append(source and source.place(tree.lineno))
    run(frame, body, {RESULT})
    del b.trail[depth:]
    return frame.value_of(RESULT)
