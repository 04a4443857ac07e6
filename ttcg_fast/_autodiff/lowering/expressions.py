"""Lowers Python's expressions."""

from __future__ import annotations

import ast
import inspect
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types

from ..building import complex_values, control, indexing, lists
from ..building.builder import Builder, NeedsShadow
from ..building.values import NONE, Atom, Conflict, Pack, Record, Routine, Value, known, literal
from ..errors import Unsupported
from ..ir import Let
from ..rules.definitions import construction
from ..rules.operations import rearrangements
from ..syntax.jumps import ITEMS, assign, located
from ..syntax.source import MISSING, source_of
from . import members
from .constants import fold, is_plain
from .frames import Frame
from .operators import operate
from .verbatim import must_be_lowered, renamed

_HAS_RULES = (
    ast.Call, ast.BinOp, ast.UnaryOp, ast.Subscript, ast.Attribute, ast.Compare, ast.Dict,
    ast.List, ast.ListComp, ast.IfExp,
)  # fmt: skip


def evaluate(frame: Frame, node: ast.expr) -> Value:
    """Build an expression, and return what it stands for."""
    b = frame.b
    with frame.visiting(node):
        if isinstance(node, ast.Name):
            if isinstance(found := frame.value_of(node.id), Conflict):
                raise Unsupported(found.refusal[0].replace("a variable", node.id), found.refusal[1])
            return found
        if (value := fold(frame, node)) is not MISSING:
            return b.globals.bind(value, getattr(node, "attr", "constant"))
        if not (_has_parts(frame, node) or must_be_lowered(frame, node)):
            try:
                return _as_needed_later(b, b.constant(renamed(frame, node), b.here))
            except NeedsShadow:
                pass  # look inside, for the array that it is a view of
            except Unsupported:
                # The rules know some options that Numba does not, such as `axis` for a mean.
                if not isinstance(node, _HAS_RULES):
                    raise
        return _as_needed_later(b, _lower(frame, node))


def _as_needed_later(b: Builder, value: Value) -> Value:
    """Convert an array or a list that is new, if its type cannot hold what it will get."""
    step = b.block[-1] if b.block else None
    if not (isinstance(step, Let) and isinstance(value, Atom) and step.target == value.code):
        return value
    if step.allocates.isdisjoint(b.facts.converted):
        return value
    return lists.as_floats(b, value) if value.is_list else complex_values.split(b, value)


def _has_parts(frame: Frame, node: ast.expr) -> bool:
    """Whether it is an expression that is followed in detail even if it is not active."""
    match node:
        case ast.Subscript(ast.Name(name)) | ast.Attribute(ast.Name(name)):
            return isinstance(frame.find(name), Pack)
        case ast.List():
            return _gets_tuples(frame.b)
    return isinstance(node, ast.Tuple | ast.Lambda | ast.Slice | ast.GeneratorExp)


def _gets_tuples(b: Builder) -> bool:
    """Whether the list that is made here will hold tuples that are active."""
    return any(site == b.here for site, _ in b.facts.layouts)


def _lower(frame: Frame, node: ast.expr) -> Value:
    b = frame.b
    match node:
        case ast.Tuple(items):
            return Pack(tuple(_spread(frame, items)))
        case ast.List(items):
            display = Pack(tuple(_spread(frame, items)), list)
            if _gets_tuples(b):
                return lists.of(b, display.items, b.here)
            if not (display.active or any(isinstance(item, Routine) for item in display.items)):
                with suppress(NeedsShadow):
                    return b.constant(b.spell(display), b.here)
            return display
        case ast.Dict(keys, values) if all(keys):
            names = [known(evaluate(frame, key), "a key") for key in keys if key]
            return Record(dict(zip(names, _spread(frame, values), strict=True)))
        case ast.NamedExpr(ast.Name(name), value) if b.block is frame.block:
            frame.variables[name] = evaluate(frame, value)
            return frame.variables[name]
        case ast.UnaryOp(op, operand):
            return operate(b, op, evaluate(frame, operand))
        case ast.BinOp(left, op, right):
            return operate(b, op, evaluate(frame, left), evaluate(frame, right))
        case ast.Compare(left, ops, others):
            return _compare(frame, evaluate(frame, left), ops, others)
        case ast.BoolOp(op, values):
            return _short_circuit(frame, isinstance(op, ast.And), values)
        case ast.IfExp(test, then, other):
            condition = test_of(frame, test)
            if is_plain(condition.known):
                return evaluate(frame, then if condition.known else other)
            return control.choose(
                b, condition, lambda: evaluate(frame, then), lambda: evaluate(frame, other)
            )
        case ast.Subscript(base, index) if fold(frame, base) is np.r_:
            return rearrangements.stacked(0, 1, 0)(b, Pack(tuple(parts_of(frame, index))))
        case ast.Subscript(base, index) if fold(frame, base) is np.c_:
            return rearrangements.stacked(1, 2, 1)(b, Pack(tuple(parts_of(frame, index))))
        case ast.Subscript(base, ast.Tuple([ast.Slice(), ast.Slice()] as spans)) if (
            fold(frame, base) is np.mgrid
        ):
            return b.call(Routine(construction.mgrid), [_grid_axis(frame, s) for s in spans], {})
        case ast.Subscript(base, index):
            return indexing.subscript(b, evaluate(frame, base), parts_of(frame, index))
        case ast.Slice(lower, upper, step):
            return _slice(
                b, [evaluate(frame, end) if end else NONE for end in (lower, upper, step)]
            )
        case ast.Attribute(base, name):
            return members.attribute(b, evaluate(frame, base), name)
        case ast.Call():
            return _call(frame, node)
        case ast.Lambda():
            return inner_function(frame, node)
        case ast.ListComp() | ast.GeneratorExp():
            return b.call(Routine(_as_function(node, summed=False), frame), [], {})
        case ast.JoinedStr():
            raise Unsupported("an f-string involves x", "print the values themselves, or remove it")
    raise Unsupported(
        f"an expression of the kind {type(node).__name__} involves x",
        "use numbers, tuples and arrays for what depends on x",
    )


def inner_function(frame: Frame, node: ast.FunctionDef | ast.Lambda) -> Routine:
    """Return a function that is defined inside another."""
    if getattr(node, "decorator_list", None) or any(node.args.kw_defaults):
        raise Unsupported("an inner function has a decorator or keyword defaults", "move it out")
    return Routine(node, frame, tuple(evaluate(frame, default) for default in node.args.defaults))


def test_of(frame: Frame, node: ast.expr) -> Atom:
    """Return a condition."""
    value = frame.b.stored(evaluate(frame, node))
    return value if isinstance(value, Atom) else frame.b.constant(f"bool({frame.b.spell(value)})")


def parts_of(frame: Frame, index: ast.expr) -> list[Value]:
    """Return what stands between square brackets."""
    return _spread(frame, index.elts if isinstance(index, ast.Tuple) else [index])


def _spread(frame: Frame, nodes: list[ast.expr], room: int | None = None) -> list[Value]:
    """Evaluate some items. An array with a star must have `room` of them."""
    values: list[Value] = []
    for node in nodes:
        if isinstance(node, ast.Starred):
            whole = evaluate(frame, node.value)
            values += indexing.items(frame.b, whole, None if whole.is_tuple else room)
        else:
            values.append(evaluate(frame, node))
    return values


def _grid_axis(frame: Frame, span: Any) -> Value:
    """Return the points that a slice stands for in `np.mgrid`. An imaginary step is their count."""
    b, step = frame.b, evaluate(frame, span.step) if span.step else literal(1)
    ends = [evaluate(frame, end) if end else literal(0) for end in (span.lower, span.upper)]
    if not complex_values.is_complex(step):
        return b.call(b.globals.bind(np.arange, "arange"), [*ends, step], {})
    count = b.atoms[b.integer(f"int(abs({b.spell(step)}))")]
    return b.call(b.globals.bind(np.linspace, "linspace"), [*ends, count], {})


def _slice(b: Builder, ends: list[Value]) -> Atom:
    codes = ["" if end == NONE else b.spell(end) for end in ends]
    constants = [end.known for end in ends]
    whole = MISSING if any(value is MISSING for value in constants) else slice(*constants)
    kind = types.slice3_type if codes[2] else types.slice2_type
    return Atom(":".join(codes if codes[2] else codes[:2]), kind, known=whole)


def _compare(frame: Frame, left: Value, ops: list[ast.cmpop], others: list[ast.expr]) -> Value:
    right = evaluate(frame, others[0])
    holds = operate(frame.b, ops[0], left, right)
    if len(ops) == 1:
        return holds
    test = frame.b.stored(holds)
    return control.choose(
        frame.b, test, lambda: _compare(frame, right, ops[1:], others[1:]), lambda: test
    )


def _short_circuit(frame: Frame, both: bool, nodes: list[ast.expr]) -> Value:
    if len(nodes) == 1:
        return evaluate(frame, nodes[0])
    first = test_of(frame, nodes[0])
    arms = [lambda: _short_circuit(frame, both, nodes[1:]), lambda: first][:: 1 if both else -1]
    if is_plain(first.known):
        return arms[not first.known]()
    return control.choose(frame.b, first, *arms)


def _call(frame: Frame, node: ast.Call) -> Value:
    b = frame.b
    match node:
        case ast.Call(function, [ast.ListComp() | ast.GeneratorExp() as terms], []):
            if fold(frame, function) is sum:
                return b.call(Routine(_as_function(terms, summed=True), frame), [], {})
        case ast.Call(function, [ast.Call(inner, [keys, values])], []):
            if fold(frame, function) is dict and fold(frame, inner) is zip:
                return _zipped_dict(frame, keys, values)
    is_method = isinstance(node.func, ast.Attribute) and fold(frame, node.func) is MISSING
    first = evaluate(frame, node.func.value if is_method else node.func)  # type: ignore[attr-defined]
    arguments = _spread(frame, node.args, None if is_method else _room(first, node))
    options: dict[str, Value] = {}
    for keyword in node.keywords:
        value = evaluate(frame, keyword.value)
        if not (keyword.arg or isinstance(value, Record)):
            raise Unsupported("a call passes **keywords", "name each one")
        options |= {keyword.arg: value} if keyword.arg else value.entries  # type: ignore[attr-defined]
    if fold(frame, node.func) is not isinstance:
        arguments = [_as_dtype(b, value) for value in arguments]
        options = {name: _as_dtype(b, value) for name, value in options.items()}
    if is_method:
        return members.method(b, first, node.func.attr, arguments, options)  # type: ignore[attr-defined]
    return b.call(first, arguments, options)


def _zipped_dict(frame: Frame, keys: ast.expr, values: ast.expr) -> Record:
    """Build `dict(zip(keys, values))`. An array or a list must have one value for each key."""
    listed = (
        Pack(tuple(_spread(frame, keys.elts)))
        if isinstance(keys, ast.List)
        else evaluate(frame, keys)
    )
    names = known(listed, "a key")
    items = indexing.items(frame.b, evaluate(frame, values), len(names))
    return Record(dict(zip(names, items, strict=True)))


def _as_dtype(b: Builder, value: Value) -> Value:
    """Numba takes `float` and `int` for types of element, but not `complex`."""
    return b.globals.bind(np.complex128, "complex128") if value.known is complex else value


def _room(callee: Value, call: ast.Call) -> int | None:
    """Return how many arguments the one star in a call must give, if the callee settles that."""
    if sum(isinstance(argument, ast.Starred) for argument in call.args) != 1:
        return None
    function = callee.target
    function = getattr(function, "py_func", function)
    tree = source_of(function).tree if inspect.isfunction(function) else function
    if not isinstance(tree, ast.FunctionDef | ast.Lambda) or tree.args.vararg:
        return None
    names = [parameter.arg for parameter in tree.args.posonlyargs + tree.args.args]
    named = {keyword.arg for keyword in call.keywords}
    if set(names[len(names) - len(tree.args.defaults) :]) - named:
        return None
    return len(set(names) - named) - len(call.args) + 1


@lru_cache(maxsize=256)
def _as_function(node: ast.ListComp | ast.GeneratorExp, summed: bool) -> ast.FunctionDef:
    """Return a function that gives the list of a comprehension's items, or their sum."""
    if any(isinstance(inner, ast.NamedExpr) for inner in ast.walk(node)):
        raise Unsupported("a comprehension assigns with :=", "write it as a loop")
    result = ast.Name(ITEMS, ast.Load())
    step: Any = ast.Expr(ast.Call(ast.Attribute(result, "append", ast.Load()), [node.elt], []))
    if summed:
        step = assign(result.id, ast.BinOp(result, ast.Add(), node.elt), node)
    for clause in reversed(node.generators):
        for test in reversed(clause.ifs):
            step = ast.If(test, [step], [])
        step = ast.For(clause.target, clause.iter, [step], [])
    function: Any = ast.parse("def comprehension(): pass").body[0]
    start = assign(result.id, 0 if summed else ast.List([], ast.Load()), node)
    function.body = [start, step, ast.Return(result)]
    return located(function, node)
