"""Builds branches and loops, and the variables through which values leave them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from numba import types

from .. import ir
from .builder import Builder, Unreachable, shadow_type
from .inference import unify
from .values import REAL, Atom, Complex, Conflict, Pack, Value, is_mutable

State = dict[str, Value]  # a variable that is not yet assigned is left out
Body = Callable[[Atom, State], tuple[State, str]]  # gives the next state, and the test to stop


def branch(b: Builder, test: Atom, then: Callable[[], State], other: Callable[[], State]) -> State:
    """Build both arms, and return the state after either."""
    arms: tuple[ir.Block, ir.Block] = [], []
    states: list[State | None] = [None, None]
    for side, build in enumerate((then, other)):
        with b.inside(arms[side]), suppress(Unreachable):
            states[side] = build()
    first, second = states
    if first is None or second is None:
        gone = 0 if first is None else 1
        b.block.append(ir.Branch("not " * gone + test.code, (arms[gone], []), leaves=True))
        b.block += arms[1 - gone]
        survivor = states[1 - gone]
        if survivor is None:
            raise Unreachable
        return survivor
    node, merged = ir.Branch(test.code, arms), {}
    for name in first | second:
        values = [first.get(name), second.get(name)]
        if values[0] == values[1]:
            merged[name] = first[name]
            continue
        for side in (0, 1):
            with b.inside(arms[side]):
                values[side] = b.stored(values[side])
        merged[name] = _instance(b, _join(*values))
        codes = []
        for arm, value in zip(arms, values, strict=True):
            with b.inside(arm):
                codes.append(list(_flatten(b, merged[name], value)))
        for target, *pair in zip(_flatten(b, merged[name], merged[name]), *codes, strict=True):
            node.merges.append(ir.Merge(target, (pair[0], pair[1])))
    b.block.append(node)
    return merged


def choose(b: Builder, test: Atom, then: Callable[[], Value], other: Callable[[], Value]) -> Value:
    """Build a conditional expression."""
    return branch(b, test, lambda: {"": then()}, lambda: {"": other()})[""]


def loop(
    b: Builder, body: Body, state: State, count: str = "", over: Atom | None = None,
    like: State | None = None,
) -> State:  # fmt: skip
    """Build a loop of `count` rounds, or `over` an iterable, and return the state after it.

    The body is built again until the types and the activity of the state settle. `like` is a
    first guess at them.
    """
    state = {name: b.stored(value) for name, value in state.items()}
    forms = {name: _join(value, (like or {}).get(name)) for name, value in state.items()}
    visits, doubts = b.visits, len(b.doubts)
    while True:
        b.visits, b.doubts[doubts:] = visits.copy(), []
        block: ir.Block = []
        index = b.variable(types.intp) if over is None else _item_of(b, over)
        current = {name: _instance(b, form) for name, form in forms.items()}
        following, stop = current, ""
        with b.inside(block), suppress(Unreachable):
            following, stop = body(index, dict(current))
            following = {name: b.stored(value) for name, value in following.items()}
        wider = {name: _join(forms.get(name), following.get(name)) for name in forms | following}
        if wider == forms:
            break
        if any(_conflicts(wider[name]) for name in state):
            b.unsettled.add(b.here)
        forms = wider
    last = {name: _instance(b, form) for name, form in forms.items()}
    carried = []
    for name, form in current.items():
        firsts = list(_flatten(b, form, state.get(name)))
        with b.inside(block):
            nexts = list(_flatten(b, form, following.get(name)))
        columns = _flatten(b, form, form), firsts, nexts, _flatten(b, form, last[name])
        carried += [ir.Carried(*row) for row in zip(*columns, strict=True)]
    rounds = b.variable(types.intp).code
    b.block.append(ir.Loop(index.code, count, str(over or ""), block, carried, stop, rounds))
    return last


def _conflicts(form: Value) -> bool:
    return any(map(_conflicts, form.items)) if isinstance(form, Pack) else form == Conflict()


def _item_of(b: Builder, iterable: Atom) -> Atom:
    kind = iterable.type.iterator_type.yield_type
    if isinstance(kind, types.Pair):
        kind = types.Tuple([kind.first_type, kind.second_type])
    if is_mutable(kind):
        return b.variable(kind, roots=iterable.roots, sites=iterable.sites)
    return b.variable(kind)


def _as_pack(value: Atom, like: Pack, spell: bool = False) -> Pack | None:
    """Return a tuple variable as a pack of its items."""
    if not isinstance(value.type, types.BaseTuple):
        return None
    items = [Atom(f"{value}[{k}]" * spell, kind) for k, kind in enumerate(value.type)]
    memory: Any = {"roots": value.roots, "sites": value.sites}
    return Pack(tuple(replace(a, **memory) if is_mutable(a.type) else a for a in items), like.kind)


def _as_complex(value: Value | None) -> Complex | None:
    """Return a number as its parts."""
    if value and isinstance(value.type, types.Complex):
        return Complex(Atom(f"{value}.real", types.float64), Atom(f"{value}.imag", types.float64))
    if isinstance(value, Atom) and isinstance(value.type, REAL):
        return Complex(value, Atom("0.0", types.float64))
    return value if isinstance(value, Complex) else None


def _join(first: Value | None, second: Value | None) -> Value:
    """Return the form of a variable that can hold either value."""
    first, second = first or second, second or first
    if isinstance(first, Complex) or isinstance(second, Complex):
        one, other = _as_complex(first), _as_complex(second)
        if one and other:
            return Complex(_join(one.real, other.real), _join(one.imag, other.imag))
        return Conflict()
    if isinstance(first, Atom) and isinstance(second, Atom):
        kind = first.type and second.type and unify(first.type, second.type)
        form = Atom(
            "", kind, first.active or second.active,
            roots=first.roots | second.roots, sites=first.sites | second.sites,
        )  # fmt: skip
        has_adjoint = isinstance(kind, types.Float | types.Array | types.List)
        return form if kind and (has_adjoint or not form.active) else Conflict()
    if isinstance(first, Atom) and isinstance(second, Pack):
        first = _as_pack(first, second)
    elif isinstance(first, Pack) and isinstance(second, Atom):
        second = _as_pack(second, first)
    if not (isinstance(first, Pack) and isinstance(second, Pack)):
        return Conflict()
    items = tuple(map(_join, first.items, second.items))
    return Pack(items, first.kind) if len(first.items) == len(second.items) else Conflict()


def _instance(b: Builder, form: Value) -> Value:
    """Return new variables of this form."""
    if isinstance(form, Pack):
        return Pack(tuple(_instance(b, item) for item in form.items), form.kind)
    if isinstance(form, Complex):
        return Complex(_instance(b, form.real), _instance(b, form.imag))
    if not isinstance(form, Atom):
        return form
    shadow = ""
    if form.active and (form.is_array or form.is_list):
        shadow = b.variable(shadow_type(form.type)).code
    return b.declare(replace(form, code=b.name(), shadow=shadow))


def _flatten(b: Builder, form: Value, value: Any) -> Iterator[str]:
    """Yield the code that each variable of `form` takes from `value`, which may be unassigned."""
    if isinstance(form, Pack):
        if isinstance(value, Atom):
            value = _as_pack(value, form, spell=True)
        for k, item in enumerate(form.items):
            yield from _flatten(b, item, value and value.items[k])
    elif isinstance(form, Complex):
        parts = _as_complex(value)
        yield from _flatten(b, form.real, parts and parts.real)
        yield from _flatten(b, form.imag, parts and parts.imag)
    elif isinstance(form, Atom):
        value = value or _placeholder(b, form.type)
        yield value.code
        if form.shadow:
            # Were an active value ever written to this array, it would have its own shadow.
            yield value.shadow or b.zeros_like(value)


def _placeholder(b: Builder, kind: Any) -> Atom:
    """Return a value for a variable on a path that never reads it. Its code may be empty."""
    if isinstance(kind, REAL):
        return Atom("False" if kind == types.boolean else f"{numpy_name(kind)}(0)", kind)
    if isinstance(kind, types.Array) and isinstance(kind.dtype, REAL):
        code = f"np.empty({(0,) * kind.ndim}, {numpy_name(kind.dtype)})"
        return b.constant(code + ".T" * (kind.layout == "F"))
    if isinstance(kind, types.BaseAnonymousTuple):
        items = [_placeholder(b, item).code for item in kind]
        return Atom(f"({', '.join(items)},)" * all(items), kind)
    return Atom("", kind)


def numpy_name(kind: Any) -> str:
    """Return the code for a type of number."""
    return "np.bool_" if kind == types.boolean else f"np.{kind}"
