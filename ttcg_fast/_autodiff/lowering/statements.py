"""Lowers Python's statements, once `jumps` has rewritten them."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from numba import types

from .. import ir
from ..building import arrays, complex_values, control, indexing, lists
from ..building.control import State
from ..building.inference import SYMBOLS
from ..building.values import REAL, Atom, Complex, Pack, Record, Routine, Value, is_mutable, literal
from ..errors import Unsupported
from ..rules.definitions import sequences
from ..rules.table import RULES, power_formula
from ..syntax.liveness import assigned, live_before
from .constants import OPERATORS, is_plain
from .expressions import evaluate, inner_function, parts_of, test_of
from .frames import Frame
from .iteration import Items, items_of
from .operators import operate
from .verbatim import empty_container, keep_statement, must_be_lowered, renamed

ZERO_GRADIENT = "_zero_gradient"  # stands for the statement that clears g
_LONGEST_UNROLLED = 24  # rounds over arrays or objects; each is compiled on its own


def run(frame: Frame, statements: list[ast.stmt], live: set[str]) -> None:
    """Build a block. `live` holds the names whose values matter after it."""
    lives = [live]
    for node in reversed(statements[1:]):
        lives.append(live_before([node], lives[-1]))
    for node, after in zip(statements, reversed(lives), strict=False):
        frame.block = frame.b.block
        with frame.visiting(node):
            _statement(frame, node, after | frame.captured)


def _statement(frame: Frame, node: ast.stmt, live: set[str]) -> None:
    b = frame.b
    target: ast.expr
    match node:
        case ast.AnnAssign(target, _, ast.expr() as value):
            _bind(frame, target, _value_for(frame, target, value))
        case ast.Assign(targets, value):
            result = _value_for(frame, targets[0], value)
            for target in targets:
                _bind(frame, target, result)
        case ast.AugAssign(target, op, value):
            _augment(frame, target, op, value)
        case ast.If():
            _if(frame, node, live)
        case ast.For():
            _for(frame, node, live)
        case ast.While():
            _loop(frame, node, live, lambda index: None)
        case ast.FunctionDef(name):
            frame.variables[name] = inner_function(frame, node)
        case ast.Expr(value):
            evaluate(frame, value)
        case ast.Return(value) if value:
            b.leave(f"{ZERO_GRADIENT}\nreturn float({arrays.numeric(b, evaluate(frame, value))})")
        case ast.Raise():
            b.leave(renamed(frame, node))
        case ast.Assert(test, message):
            holds = test_of(frame, test)
            b.emit(
                ir.Do(code=f"assert {holds}" + (f", {renamed(frame, message)}" if message else ""))
            )
        case ast.Pass() | ast.AnnAssign(value=None) | ast.Global():
            pass
        case ast.Delete(targets) if all(isinstance(target, ast.Name) for target in targets):
            pass
        case ast.Try() | ast.With() | ast.Delete():
            keep_statement(frame, node, live)
        case _:
            raise Unsupported(
                f"a `{ast.unparse(node).split()[0]}` statement is not supported",
                "use if, for, while, assignments and calls",
            )


def _value_for(frame: Frame, target: ast.expr, node: ast.expr) -> Value:
    """Evaluate the right of an assignment. The type of an empty list is found by its name."""
    match target, node:
        case ast.Name(name), _:
            with frame.visiting(node):
                container = empty_container(frame, name, node)
            if container:
                return container
        case ast.Tuple(targets), ast.Tuple(values) if len(targets) == len(values):
            if not any(isinstance(item, ast.Starred) for item in targets + values):
                return Pack(tuple(map(partial(_value_for, frame), targets, values)))
    return evaluate(frame, node)


def _bind(frame: Frame, target: ast.expr, value: Value) -> None:
    b = frame.b
    match target:
        case ast.Name(name):
            if isinstance(value, Pack) and value.kind is list and name in frame.mutated:
                value = lists.of(b, value.items)
            frame.variables[name] = value
            if isinstance(value, Atom) and name.isidentifier():
                b.hints.setdefault(value.code, name)
        case ast.Starred(inner):
            _bind(frame, inner, value)
        case ast.Tuple(targets) | ast.List(targets):
            for inner, item in zip(targets, _unpacked(frame, targets, value), strict=True):
                _bind(frame, inner, item)
        case ast.Subscript(base, index):
            indexing.assign(b, _written(frame, base), parts_of(frame, index), value)
        case ast.Attribute(base, name) if not (value.active or must_be_lowered(frame, base)):
            b.effect(f"{b.spell(evaluate(frame, base))}.{name} = {b.spell(value)}")
        case _:
            raise Unsupported("an attribute is assigned to", "use a variable, or leave jac out")


def _unpacked(frame: Frame, targets: list[ast.expr], value: Value) -> tuple[Value, ...]:
    """Return the value for each target. One with a star gets a list of what the others leave."""
    b, starred = frame.b, [isinstance(target, ast.Starred) for target in targets]
    if not any(starred):
        return indexing.items(b, value, len(targets))
    before, after = starred.index(True), starred[::-1].index(True)
    whole = b.stored(value)
    if not whole.is_tuple:
        problem = Unsupported("there are too few values to unpack", "make them match")
        b.require(f"len({b.spell(whole)}) >= {before + after}", problem)
    span = slice(before, -after or None)
    middle = Atom(f"{before}:{span.stop or ''}", types.slice2_type, known=span)
    keys = [*map(literal, range(before)), middle, *map(literal, range(-after, 0))]
    found = [indexing.subscript(b, whole, [key]) for key in keys]
    rest = found[before]
    found[before] = (
        Pack(rest.items, list)
        if isinstance(rest, Pack)
        else b.call(Routine(sequences.as_list), [rest], {})
    )
    return tuple(found)


def _written(frame: Frame, node: ast.expr) -> Value:
    """Evaluate what a subscript assigns to."""
    if isinstance(node, ast.Attribute) and node.attr == "flat":
        base = frame.b.stored(evaluate(frame, node.value))
        if getattr(base.type, "layout", "") != "C":
            raise Unsupported("`.flat` of a strided array is assigned to", "index it directly")
        return frame.b.view(base, "@.reshape(-1)")
    return frame.b.stored(evaluate(frame, node))


def _augment(frame: Frame, target: ast.expr, op: ast.operator, node: ast.expr) -> None:
    b = frame.b
    if not isinstance(target, ast.Subscript):
        old = b.stored(evaluate(frame, target))
        _bind(frame, target, _in_place(frame, old, op, evaluate(frame, node)))
        return
    base = _written(frame, target.value)
    parts = [b.stored(part) for part in parts_of(frame, target.slice)]
    writes = len(b.writes)
    old = b.stored(indexing.subscript(b, base, parts))
    value = evaluate(frame, node)
    # `a[i] += v` needs neither the old value nor its adjoint, unless computing v changed it.
    adds = isinstance(op, ast.Add) and len(b.writes) == writes
    if adds and base.is_array and isinstance(old.type, REAL):
        indexing.assign(b, base, parts, value, "+=")
        return
    new = _in_place(frame, old, op, value)
    if not old.is_array or (base.is_array and any(map(_picks, parts))):
        indexing.assign(b, base, parts, new)


def _picks(part: Value) -> bool:
    """Whether it is a part of a subscript that makes a copy."""
    if isinstance(part, Pack):
        return part.kind is list or any(map(_picks, part.items))
    inner = part.type if part.is_tuple else ()
    return part.is_array or part.is_list or any(isinstance(k, types.Array) for k in inner)


def _in_place(frame: Frame, old: Value, op: ast.operator, value: Value) -> Value:
    """Return the result of `old op= value`, which for an array or a list is `old`, changed."""
    b = frame.b
    if not (isinstance(old, Atom) and (old.is_array or old.is_list)):
        if isinstance(old, Pack) and old.kind is list:
            raise Unsupported("a list of arrays is extended", "use the rows of one array")
        if isinstance(old, Complex) and old.real.is_array:
            indexing.assign(b, old, [indexing.WHOLE], operate(b, op, old, value))
            return old
        return operate(b, op, old, value)
    rule = power_formula(value) if isinstance(op, ast.Pow) else RULES.get(OPERATORS.get(type(op)))
    if old.is_array and isinstance(old.dtype, REAL) and isinstance(rule, arrays.Formula):
        indexing.update(b, old, rule, value)
    elif old.is_list and isinstance(op, ast.Add) and (old.active or value.active):
        b.call(Routine(sequences.extend), [old, value], {})
    elif old.active or value.active:
        complex_values.wants_parts(b, old)
        arrays.numeric(b, old)
        raise Unsupported(f"{SYMBOLS[type(op)]}= has no derivative rule", "assign with =")
    else:
        alias = b.name()
        b.effect(f"{alias} = {old}\n{alias} {SYMBOLS[type(op)]}= {b.spell(value)}")
    return old


def _if(frame: Frame, node: ast.If, live: set[str]) -> None:
    test = test_of(frame, node.test)
    if is_plain(test.known):
        run(frame, node.body if test.known else node.orelse, live)
        return
    changed, before = sorted(assigned([node])), frame.variables

    def arm(statements: list[ast.stmt]) -> Callable[[], State]:
        def build() -> State:
            frame.variables = dict(before)
            run(frame, statements, live)
            return _state(frame, [name for name in changed if name in live])

        return build

    after = control.branch(frame.b, test, arm(node.body), arm(node.orelse))
    _resume(frame, before, changed, after)


def _state(frame: Frame, names: list[str]) -> State:
    return {name: frame.variables[name] for name in names if name in frame.variables}


def _resume(frame: Frame, before: State, changed: list[str], state: State) -> None:
    """Go on with the variables from `before`, except those that a block assigns."""
    frame.variables = {name: value for name, value in before.items() if name not in changed}
    frame.variables |= state
    for name, value in state.items():
        if isinstance(value, Atom) and name.isidentifier():
            frame.b.hints.setdefault(value.code, name)


def _for(frame: Frame, node: ast.For, live: set[str]) -> None:
    b, items = frame.b, items_of(frame, node.iter)
    if items.unrolled:
        if _stop_flag(node) or not items.count.isdigit():
            raise Unsupported("a loop over a tuple of arrays may end early", "stack the arrays")
        if int(items.count) > _LONGEST_UNROLLED and _holds_data(items.item(literal(0))):
            raise Unsupported(
                f"a loop over {items.count} unlike items would take too long to compile",
                "join them into arrays, or give them all one type; or leave jac out",
            )
        path, needed = frame.path, live | live_before(node.body, set())
        for k in range(int(items.count)):
            frame.path = path, node, k
            _bind(frame, node.target, items.item(literal(k)))
            run(frame, node.body, needed)
        frame.path = path
    elif items.count and b.here in b.facts.peeled:
        _peeled(frame, node, live, items)
    elif items.count:
        _loop(frame, node, live, lambda k: _bind(frame, node.target, items.item(k)), items.count)
    else:
        over = b.constant(items.code) if items.code and not items.active else None
        if over is None or not isinstance(over.type, types.IterableType):
            raise Unsupported("this cannot be iterated over", "loop over a range of indices")
        _loop(frame, node, live, lambda item: _bind(frame, node.target, item), over=over)


def _holds_data(item: Value) -> bool:
    if isinstance(item, Pack | Record):
        return any(
            map(_holds_data, item.items if isinstance(item, Pack) else item.entries.values())
        )
    if isinstance(item, Routine):
        return not inspect.isroutine(item.function)
    return isinstance(item, Atom) and is_mutable(item.type)


def _peeled(frame: Frame, node: ast.For, live: set[str], items: Items) -> None:
    """Build the first round before the loop, as it turns a None or a number into something else."""
    b, path, flag = frame.b, frame.path, _stop_flag(node)
    problem = Unsupported(
        "this loop turns a variable into another type, but ran no rounds",
        "initialise the variable with its final type, such as an array of zeros",
    )
    b.require(f"{items.count} > 0", problem)
    frame.path = path, node
    _bind(frame, node.target, items.item(literal(0)))
    run(frame, node.body[:-1] if flag else node.body, live | live_before(node.body, set()) | {flag})
    frame.path = path
    goes_on = f" * (not {b.spell(frame.value_of(flag))})" if flag else ""

    def enter(k: Atom) -> None:
        _bind(frame, node.target, items.item(b.atoms[b.integer(f"{k} + 1")]))

    _loop(frame, node, live, enter, b.integer(f"({items.count} - 1){goes_on}"))


def _stop_flag(node: ast.For | ast.While) -> str:
    match node.body[-1]:
        case ast.If(ast.Name(flag), [ast.Break()]):
            return flag
    return ""


def _loop(
    frame: Frame, node: ast.For | ast.While, live: set[str], enter: Callable[[Atom], Any],
    count: str = "", over: Atom | None = None,
) -> None:  # fmt: skip
    b, before, flag = frame.b, frame.variables, _stop_flag(node)
    statements = node.body[:-1] if flag else node.body
    targets = assigned([node.target]) if isinstance(node, ast.For) else set()
    needed = live | live_before(node.body, set()) - targets
    changed = sorted(assigned([node]))
    carried = [name for name in changed if name in needed]

    def body(index: Atom, state: State) -> tuple[State, str]:
        _resume(frame, before, changed, state)
        enter(index)
        run(frame, statements, needed | {flag})
        stop = b.spell(frame.value_of(flag)) if flag else ""
        return _state(frame, carried), "" if stop == "False" else stop

    b.loop_depth += 1
    after = control.loop(b, body, _state(frame, carried), count, over)
    b.loop_depth -= 1
    _resume(frame, before, changed, after)
