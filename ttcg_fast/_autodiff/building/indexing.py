"""Reads and writes through subscripts: of arrays, lists and tuples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numba import types

from .. import ir
from ..errors import Unsupported
from ..syntax.source import MISSING
from . import arrays, complex_values, lists, rows
from .arrays import Formula, Indices, Numeric
from .builder import Builder
from .values import REAL, Atom, Complex, Pack, Record, Routine, Value, is_mutable, known, literal

WHOLE = Atom(":", types.slice2_type)


def items(b: Builder, value: Value, wanted: int | None = None) -> tuple[Value, ...]:
    """Unpack a tuple, or an array or a list that must have `wanted` items."""
    if isinstance(value, Pack):
        found = value.items
    elif isinstance(value, Atom) and value.is_tuple:
        found = tuple(_tuple_item(b, value, k) for k in range(len(value.type)))
    elif wanted is not None and value.ndim:
        array = b.stored(value)
        b.emit(ir.Do(code=f"matching({wanted}, {arrays.shape(b, array)[0]}, False)"))
        found = tuple(subscript(b, array, [literal(k)]) for k in range(wanted))
    else:
        b.spell(value)
        raise Unsupported("a tuple is needed here", "write the items out in round brackets")
    if wanted not in (None, len(found)):
        raise Unsupported(f"{len(found)} values are unpacked into {wanted}", "make them match")
    return found


def _tuple_item(b: Builder, whole: Atom, k: int) -> Value:
    if whole.known is not MISSING:
        return b.globals.bind(whole.known[k], f"{whole}_{k}")
    item = b.let(f"{whole}[{k}]", whole.type[k], cheap=True)
    if is_mutable(item.type):
        return b.declare(replace(item, roots=whole.roots, sites=whole.sites))
    return item


def as_array(b: Builder, value: Value) -> Numeric:
    """Return the array that NumPy would make of a value. An array stays as it is."""
    if isinstance(value, Atom) and value.is_list:
        if not (value.active or isinstance(value.dtype, types.Array)):
            return b.constant(f"np.array({value})")
        if not _holds_reals(value):
            flat = all(not rank for layout in rows.layouts(b, value) for rank, _ in layout)
            # Without its sites, a list gives tuples of numbers as the vectors that hold them.
            bare = replace(value, sites=ir.NO_ROOTS) if flat else value
            return arrays.numeric(b, b.call(Routine(lists.stacked), [bare], {}))
        extents, kind = arrays.shape(b, value), value.dtype
        return arrays.lazy(
            b, extents, kind, True, value.roots, lambda at: arrays.element(b, value, at)
        )
    if not value.is_tuple:
        return arrays.numeric(b, value)
    entries = [as_array(b, item) for item in items(b, value)]
    if not (value.active or any(entry.ndim for entry in entries)):
        return b.constant(f"np.array({b.spell(Pack(tuple(entries)))})")
    extents = (str(len(entries)), *arrays.shape(b, entries[0]))
    array = arrays.allocate(b, extents, types.float64, value.active, b.site("stack"))
    for k, entry in enumerate(entries):
        assign(b, array, [literal(k)], entry, "first")
    return array


def subscript(b: Builder, base: Value, parts: Sequence[Value]) -> Value:
    """Return `base[parts]`."""
    base = b.stored(base)
    if isinstance(base, Complex):
        parts = [b.stored(part) for part in parts]
        return Complex(subscript(b, base.real, parts), subscript(b, base.imag, parts))
    if isinstance(base, Record):
        if (key := known(parts[0], "the key")) not in base.entries or parts[1:]:
            raise Unsupported("the dict has no such key", "correct it")
        return base.entries[key]
    if base.is_tuple:
        key = parts[0].known
        if key is not MISSING:
            try:
                found = items(b, base)[key]
            except (IndexError, TypeError) as error:
                raise Unsupported(str(error), "correct the index") from None
            kind = list if base.kind is list else tuple
            return Pack(found, kind) if isinstance(found, tuple) else found
        if base.active and any(item.is_array or item.is_tuple for item in items(b, base)):
            return lists.array_at(b, lists.holder_of(b, items(b, base)), _spell(b, parts))
        if base.active:
            base = b.stored(as_array(b, base))
        elif isinstance(base, Pack) and len({b.type_of(b.spell(item)) for item in base.items}) == 1:
            is_index = isinstance(parts[0].type, types.Integer)
            base = Pack(base.items) if is_index else base  # a list would be allocated each time
    if isinstance(base, Atom) and base.is_list and base.active:
        if isinstance(parts[0].type, types.SliceType):
            positions = b.constant(f"np.arange(len({base}))[{parts[0]}]")
            return b.call(Routine(lists.picked), [base, positions], {})
        if not _holds_reals(base):
            return rows.unpacked(b, base, lists.array_at(b, base, _spell(b, parts)))
    if not isinstance(base, Atom) or not _holds_reals(base) or (base.is_list and not base.active):
        return b.constant(f"{b.spell(base)}[{_spell(b, parts)}]")
    parts = _spread(b, parts)
    if any(part.is_array for part in parts):
        chosen = _select(b, base, parts)
        return arrays.lazy(
            b, chosen.shape, base.dtype, base.active, chosen.reads,
            lambda at: arrays.load(b, chosen.view, chosen.locate(at)),
        )  # fmt: skip
    if len(parts) == 1 and parts[0].is_none and base.ndim:
        parts = [*parts, WHOLE]  # Numba 0.60 cannot compile a bare None
    code = _spell(b, parts)
    if isinstance(b.type_of(f"{base}[{code}]"), REAL):
        return arrays.load(b, base, code)
    return b.view(base, f"@[{code}]")


def _holds_reals(value: Atom) -> bool:
    return (value.is_array or value.is_list) and isinstance(value.dtype, REAL)


def _spell(b: Builder, parts: Sequence[Value]) -> str:
    return ", ".join(map(b.spell, parts)) or "()"


def _spread(b: Builder, parts: Sequence[Value]) -> list[Any]:
    """Return the parts of a subscript with tuples spread, and masks and lists as index arrays."""
    if len(parts) == 1 and parts[0].is_tuple and parts[0].kind is not list:
        parts = items(b, parts[0])
    spread: list[Value] = []
    for part in parts:
        part = b.stored(as_array(b, part) if part.is_list or part.is_tuple else part)
        if part.is_array and part.dtype == types.boolean:
            spread += items(b, b.constant(f"np.nonzero({part})"))
        else:
            spread.append(part)
    return spread


@dataclass
class _Selection:
    """The elements of `view` that some index arrays pick."""

    view: Atom
    shape: tuple[str, ...]
    locate: Callable[[Indices], str]
    reads: ir.Roots


def _select(b: Builder, base: Atom, parts: list[Atom]) -> _Selection:
    for k, part in enumerate(parts):
        if part.known is ...:
            taken = sum(not other.is_none for other in parts) - 1
            parts = [*parts[:k], *[WHOLE] * (base.ndim - taken), *parts[k + 1 :]]
            break
    pickers = [part for part in parts if part.is_array]
    fixed = [k for k, part in enumerate(parts) if isinstance(part.dtype, types.Integer)]
    if not all(isinstance(picker.dtype, types.Integer) for picker in pickers):
        raise Unsupported("an index array is not of integers", "convert it with .astype(np.int64)")
    if fixed[-1] - fixed[0] >= len(fixed):
        raise Unsupported("a slice stands between two index arrays", "index in two steps")
    basic = [WHOLE if part.is_array else part for part in parts]
    view = base if set(basic) == {WHOLE} else b.view(base, f"@[{_spell(b, basic)}]")
    start, extents, picked = fixed[0], arrays.shape(b, view), arrays.broadcast(b, pickers)
    after = extents[start + len(pickers) :]

    def locate(at: Indices) -> str:
        end = start + len(picked)
        others = zip(at[:start] + at[end:], extents[:start] + after, strict=True)
        codes = [arrays.position(b, *pair) for pair in others]
        codes[start:start] = [arrays.element(b, picker, at[start:end]).code for picker in pickers]
        return ", ".join(codes)

    reads = base.roots.union(*(picker.roots for picker in pickers))
    return _Selection(view, (*extents[:start], *picked, *after), locate, reads)


def assign(b: Builder, base: Value, parts: Sequence[Value], value: Value, how: str = "=") -> None:
    """Run `base[parts] = value`. `how` is as for `arrays.put`."""
    base = b.stored(base)
    if isinstance(base, Complex):
        _assign_complex(b, base, [b.stored(part) for part in parts], value, how)
        return
    if not isinstance(base, Atom) or not _holds_reals(base):
        b.spell(base)
        if base.active or value.active:
            complex_values.wants_parts(b, base)
            raise Unsupported(
                f"a value that depends on x is kept in a {base.type or 'list of arrays'}",
                "keep it in an array of floats",
            )
        b.effect(f"{b.spell(base)}[{_spell(b, parts)}] {how} {b.spell(value)}")
        return
    lists.check_holds(b, base, value)
    source, parts = as_array(b, value), _spread(b, parts)
    if source.ndim and source.roots & base.roots:
        source = b.stored(arrays.copied(b, source))
    if any(part.is_array for part in parts):
        chosen = _select(b, base, parts)

        def scatter(at: Indices) -> None:
            arrays.put(b, chosen.view, chosen.locate(at), arrays.element(b, source, at), how)

        arrays.for_each(b, arrays.fitted(b, chosen.shape, source), scatter)
    elif isinstance(b.type_of(f"{base}[{_spell(b, parts)}]"), REAL):
        arrays.fitted(b, (), source)
        arrays.put(b, base, _spell(b, parts), arrays.element(b, source, ()), how)
    elif base.is_list:
        raise Unsupported("a slice of a list is assigned to", "use an array")
    else:
        view = base if set(parts) <= {WHOLE} else b.view(base, f"@[{_spell(b, parts)}]")
        update(b, view, None, source, how)


def _assign_complex(b: Builder, base: Complex, parts: list[Value], value: Value, how: str) -> None:
    source = complex_values.parts(b, value)
    # Copied, as the second part may be computed from what the first overwrites.
    imag = b.stored(arrays.copied(b, as_array(b, source.imag)))
    assign(b, base.real, parts, source.real, how)
    assign(b, base.imag, parts, imag, how)


def update(b: Builder, array: Atom, formula: Formula | None, value: Value, how: str = "=") -> None:
    """Set each element of an array to `value`, or to `formula` of itself and `value`."""
    source = arrays.numeric(b, value)
    # NumPy reads all before it writes. Numba does so for an expression, but not for a plain view.
    if formula and not b.jitted and source.is_array and source.roots & array.roots:
        source = arrays.copied(b, source)
    if source.ndim < array.ndim or source.roots & array.roots:
        source = b.stored(source)

    def visit(at: Indices) -> None:
        place, new = ", ".join(index.code for index in at) or "()", arrays.element(b, source, at)
        if formula is arrays.ADD:
            return arrays.put(b, array, place, new, "+=")
        if formula:
            new = arrays.scalar(b, formula, [arrays.load(b, array, place), new])
        arrays.put(b, array, place, new, how)

    arrays.for_each(b, arrays.fitted(b, arrays.shape(b, array), source), visit)
