"""Operations that change an array's type or layout, or need only its shape."""

from __future__ import annotations

from typing import Any

from numba import types

from ...building import arrays, control
from ...building.arrays import axes_of, numeric
from ...building.builder import Builder
from ...building.indexing import WHOLE, as_array, items, subscript
from ...building.values import NONE, ZERO, Atom, Operation, Pack, Value, known, literal
from ...errors import Unsupported

_ROWS_FIRST = literal("C")


def converted(b: Builder, a: Value, dtype: Value = NONE) -> Value:
    """Build `np.array`, `copy` and `astype`."""
    array = as_array(b, a)
    if not dtype.is_none:
        return arrays.converted(b, array, b.type_of(f"np.empty(0, {b.spell(dtype)})").dtype)
    return arrays.copied(b, array) if a.is_array else array


def cast(kind: Any) -> Operation:
    """Return the conversion to a type of number."""
    return lambda b, a: arrays.converted(b, a, kind)


def asarray(b: Builder, a: Value, dtype: Value = NONE) -> Value:
    """Build `np.asarray`."""
    array = as_array(b, a)
    if dtype.is_none or b.type_of(f"np.empty(0, {b.spell(dtype)})").dtype == array.dtype:
        return array
    return converted(b, array, dtype)


def contiguous(b: Builder, a: Value) -> Atom:
    """Build `np.ascontiguousarray`."""
    array = b.stored(as_array(b, a))
    if not array.is_array:
        return b.stored(as_array(b, Pack((array,))))
    if array.type.layout == "C":
        return array
    copy = b.stored(arrays.copied(b, array))
    if array.type.layout == "A" and b.may_change(copy.roots) and not copy.roots & array.roots:
        # Numba may find at run time that it need not copy, and then the write would reach both.
        b.doubt(Unsupported("this may be a view or a copy, and is written to", "call .copy()"))
    return copy


def ravel(b: Builder, a: Value) -> Value:
    """Build `np.ravel`."""
    array = contiguous(b, a)
    return array if array.ndim == 1 else b.view(array, "@.reshape(-1)")


def reshape(b: Builder, a: Value, *extents: Value, order: Value = _ROWS_FIRST) -> Value:
    """Build `reshape`."""
    if known(order, "the order") == "C":
        return b.view(contiguous(b, a), f"@.reshape({b.spell_arguments(extents, {})})")
    if known(order, "the order") != "F":
        raise Unsupported("reshape has an order that depends on the layout", 'give "C" or "F"')
    sizes = items(b, extents[0]) if extents[0].is_tuple else extents
    columns = b.view(b.stored(as_array(b, a)), "@.T")
    return b.view(b.stored(reshape(b, columns, *sizes[::-1])), "@.T")


def squeeze(b: Builder, a: Value, axis: Value = NONE) -> Value:
    """Build `np.squeeze`. As the rank must be known now, with no axis it must leave a vector."""
    array = b.stored(as_array(b, a))
    extents = arrays.shape(b, array)
    if axis.is_none and len(extents) < 2:
        return array
    if axis.is_none:
        problem = Unsupported("squeeze leaves several axes", "give it the axis to remove")
        b.require(f"{array}.size == max({', '.join(extents)})", problem)
        return ravel(b, array)
    axes = axes_of(array, axis)
    for k in axes:
        b.require(
            f"{extents[k]} == 1",
            Unsupported("a squeezed axis does not have length 1", "correct the axis"),
        )
    return subscript(b, array, [ZERO if k in axes else WHOLE for k in range(len(extents))])


def length(b: Builder, a: Value) -> Value:
    """Build `len`."""
    if isinstance(a, Pack):
        return literal(len(a.items))
    if a.is_array and a.ndim:
        return Atom(arrays.shape(b, numeric(b, a))[0], types.intp)
    return b.constant(f"len({b.spell(a)})")


def filled_like(name: str) -> Operation:
    """Return `zeros_like` or its like, which need only the shape of their argument."""

    def build(b: Builder, a: Value, dtype: Value = NONE) -> Value:
        array = as_array(b, a)
        kind = control.numpy_name(array.dtype) if dtype.is_none else b.spell(dtype)
        extents = "".join(f"{extent}, " for extent in arrays.shape(b, array))
        return b.constant(f"np.{name}(({extents}), {kind})")

    return build
