"""Lists that hold active values.

The shadow of a list of numbers is a list of their adjoints. That of a list of arrays is a list of
their shadows; as anything may be reached through it, its memory counts as volatile.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numba import types

from .. import ir
from ..errors import Unsupported
from . import arrays, rows
from .builder import Builder
from .values import NONE, REAL, Atom, Value


# These stand for definitions that the rules supply.
def stacked(rows: Any) -> Any: ...
def picked(values: Any, indices: Any) -> Any: ...


def empty(b: Builder, site: Any, guess: Any = None) -> Atom:
    """Return `[]`. Its type is that of what an earlier pass saw appended, or else a guess."""
    kind = b.facts.lists.get(site) or guess or types.List(types.float64)
    return b.constant("[0.0] * 0" if kind.dtype == types.float64 else "[]", site, kind)


def of(b: Builder, items: Sequence[Value], site: Any = None) -> Atom:
    """Return a list that can be changed."""
    made = empty(b, site or b.site("list"))
    for item in items:
        append(b, made, item)
    return made


def as_floats(b: Builder, integers: Atom) -> Atom:
    """Return a copy of a list, which can hold floats."""
    item = b.name()
    code = f"[float({item}) for {item} in {integers}]"
    return b.constant(code, kind=types.List(types.float64))


def check_holds(b: Builder, target: Any, value: Value) -> None:
    """Have the next pass convert a list of integers that gets a float, which Numba would cut."""
    of_integers = target.is_list and isinstance(target.type.dtype, types.Integer)
    if of_integers and isinstance(value.type, types.Float):
        b.facts.converted |= target.sites
        raise Unsupported("a list of integers gets a float", "start it with floats, such as 0.0")


def append(b: Builder, target: Any, value: Any) -> None:
    """Run `target.append(value)`."""
    value = b.stored(value)
    check_holds(b, target, value)
    if target.is_list:
        value = rows.packed(b, target, value)
    if target.is_list and value.is_array:
        _append_array(b, target, value)
    elif isinstance(target, Atom) and not (target.active or value.active):
        kind = b.type_of(b.spell(value))
        for site in target.sites & b.comprehensions if kind != types.float64 else ():
            b.facts.lists.setdefault(site, types.List(kind))
        b.effect(f"{target}.append({b.spell(value)})")
    elif target.is_list and isinstance(value.type, REAL):
        _append_number(b, target, value)
    else:
        raise Unsupported(
            "this list cannot collect values that depend on x",
            "use a list of numbers, of arrays, or of flat tuples of these",
        )


def _append_number(b: Builder, target: Atom, value: Atom) -> None:
    step = ir.Do(code=f"{target}.append({value})", writes=target.roots)
    if arrays.receives(b, target, value):
        step.source, step.slot = value.code, f"{target.shadow}[-1]"
    if target.shadow:
        step.code += f"\n{target.shadow}.append(0.0)"
        step.backward = f"{target.shadow}.pop()"
    b.emit(step)


def _append_array(b: Builder, target: Atom, value: Atom) -> None:
    if isinstance(target.dtype, REAL):
        for site in target.sites:
            b.facts.lists.setdefault(site, types.List(value.type))
    b.facts.volatile |= target.roots | value.roots
    code = f"{target}.append({value})"
    if arrays.receives(b, target, value) or target.shadow:
        b.facts.shadowed |= value.sites  # it may be written to through the list
        code += f"\n{target.shadow}.append({value.shadow or b.zeros_like(value)})"
    b.emit(ir.Do(code=code, writes=target.roots, pure=False))


def drop_last(b: Builder, target: Atom) -> Value:
    """Remove the last item of a list of numbers."""
    step = ir.Do(code=f"{target}.pop()", writes=target.roots)
    if target.shadow:
        step.code += f"\n{target.shadow}.pop()"
        step.backward = f"{target.shadow}.append(0.0)"
    b.emit(step)
    return NONE


def array_at(b: Builder, holder: Atom, index: str) -> Atom:
    """Return an item of an active list or tuple of arrays."""
    kind = holder.type.dtype
    item = b.let(f"{holder}[{index}]", kind, cheap=True, reads=holder.roots)
    shadow = b.let(f"{holder.shadow}[{index}]", kind, cheap=True, reads=holder.roots)
    return b.declare(replace(holder, code=item.code, type=kind, shadow=shadow.code))


def holder_of(b: Builder, items: Sequence[Value]) -> Atom:
    """Return some arrays as a tuple that can take a variable index."""
    entries: list[Any] = [b.stored(item) for item in items]
    kinds = {entry.type for entry in entries}
    if len(kinds) > 1 or not entries[0].is_array or entries[0].dtype != types.float64:
        raise Unsupported(
            "a tuple of unlike items that depend on x has a variable index",
            "unpack it, or keep the items as the rows of one array",
        )
    kind = types.UniTuple(entries[0].type, len(entries))
    shadows = "".join(f"{entry.shadow or b.zeros_like(entry)}, " for entry in entries)
    roots = ir.NO_ROOTS.union(*(entry.roots for entry in entries))
    sites = ir.NO_ROOTS.union(*(entry.sites for entry in entries))
    code = f"({''.join(f'{entry}, ' for entry in entries)})"
    return Atom(code, kind, True, f"({shadows})", roots, sites)
