"""Operations that view, move, join or split the elements of arrays."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import Any

from numba import types

from ...building import arrays, control, indexing
from ...building.arrays import Numeric, axes_of
from ...building.builder import Builder
from ...building.indexing import WHOLE, as_array, items
from ...building.inference import unify
from ...building.values import NONE, ZERO, Operation, Pack, Value, known, literal
from ...errors import Unsupported
from .conversions import contiguous, ravel


def viewed(template: str) -> Operation:
    """Return a function that takes a view. `template` has @ for the array, {} for the rest."""

    def build(b: Builder, a: Value, *rest: Value, **options: Value) -> Value:
        return b.view(b.stored(as_array(b, a)), template.format(_arguments(b, rest, options)))

    return build


def _arguments(b: Builder, rest: tuple[Value, ...], options: dict[str, Value]) -> str:
    if any(value.active for value in (*rest, *options.values())):
        raise Unsupported("only the first argument of this function may depend on x")
    return b.spell_arguments(rest, options)


def rearranged(name: str) -> Operation:
    """Return a function that only moves, repeats or zeroes elements.

    Applied to the elements' numbers, the function itself tells where each one goes.
    """

    def build(b: Builder, a: Value, *rest: Value, **options: Value) -> Value:
        array = contiguous(b, a)
        if name in ("broadcast_to", "rot90") and b.may_change(array.roots):
            b.doubt(
                Unsupported(f"the array under a view from {name} is written to", "call .copy()")
            )
        flat = b.stored(ravel(b, array))
        numbers = f"np.arange(1, {array}.size + 1).reshape({array}.shape)"
        origins = b.constant(f"np.{name}({numbers}, {_arguments(b, rest, options)})")

        def fetch(get: Any) -> Any:
            origin = get()
            return control.choose(
                b, origin, lambda: arrays.load(b, flat, f"{origin} - 1"), lambda: literal(0.0)
            )

        # Stored at once, as a lazy array would not know that it reads `flat`.
        result = b.stored(arrays.mapped(b, [origins], array.dtype, array.active, fetch))
        if name == "rot90" and b.may_change(result.roots):
            b.doubt(Unsupported("a view from rot90 is written to", "call .copy()"))
        return result

    return build


def concatenate(b: Builder, parts: Value, axis: Value = ZERO) -> Value:
    """Build `np.concatenate`."""
    pieces = [as_array(b, piece) for piece in items(b, parts)]
    if {piece.ndim for piece in pieces} != {max(pieces[0].ndim, 1)} or axis.is_none:
        raise Unsupported("the pieces differ in their dimensions", "reshape them first")
    (along,), shapes = axes_of(pieces[0], axis), [arrays.shape(b, piece) for piece in pieces]
    extents, ends = list(shapes[0]), ["0"]
    for shape in shapes:
        ends.append(b.integer(f"{ends[-1]} + {shape[along]}"))
    extents[along] = ends[-1]
    kind = types.float64 if parts.active else reduce(unify, [piece.dtype for piece in pieces])
    array = arrays.allocate(b, extents, kind, parts.active, b.site("concatenate"))
    for piece, start, end in zip(pieces, ends, ends[1:], strict=False):
        span = replace(WHOLE, code=f"{start}:{end}")
        indexing.assign(b, array, [*[WHOLE] * along, span], piece, "first")
    return array


def split(b: Builder, ary: Value, sections: Value, axis: Value = ZERO) -> Value:
    """Build `np.split`, into a number of pieces that is a constant or the length of a display."""
    array = b.stored(as_array(b, ary))
    (along,) = axes_of(array, axis)
    extent = arrays.shape(b, array)[along]
    if sections.is_tuple:
        ends = [b.spell(end) for end in items(b, sections)]
    else:
        pieces = known(sections, "the number of pieces")
        size = b.integer(f"matching({extent}, {extent} - {extent} % {pieces}, False) // {pieces}")
        ends = [b.integer(f"{k} * {size}") for k in range(1, pieces)]
    spans = [replace(WHOLE, code=f"{a}:{z}") for a, z in zip(["", *ends], [*ends, ""], strict=True)]
    return Pack(tuple(indexing.subscript(b, array, [*[WHOLE] * along, s]) for s in spans), list)


def stacked(axis: int, rank: int, new_axis: int) -> Operation:
    """Return `hstack` or its like, which add an axis to the pieces that have fewer than `rank`."""

    def build(b: Builder, parts: Value) -> Value:
        pieces = [as_array(b, piece) for piece in items(b, parts)]
        pieces = [piece if piece.ndim else contiguous(b, piece) for piece in pieces]
        raised = [_with_axis(b, p, new_axis) if p.ndim < rank else p for p in pieces]
        return concatenate(b, Pack(tuple(raised)), literal(min(axis, raised[0].ndim - 1)))

    return build


def stack(b: Builder, parts: Value, axis: Value = ZERO) -> Value:
    """Build `np.stack`."""
    pieces = [as_array(b, piece) for piece in items(b, parts)]
    along = known(axis, "the axis") % (pieces[0].ndim + 1)
    return concatenate(b, Pack(tuple(_with_axis(b, p, along) for p in pieces)), literal(along))


def dstack(b: Builder, parts: Value) -> Value:
    """Build `np.dstack`."""
    pieces: list[Any] = [as_array(b, piece) for piece in items(b, parts)]
    for rank, axis in ((1, 0), (2, 2)):
        pieces = [_with_axis(b, p, axis) if p.ndim == rank else p for p in pieces]
    return concatenate(b, Pack(tuple(pieces)), literal(2))


def block(b: Builder, blocks: Value) -> Value:
    """Build `np.block`, from a display of rows of matrices or numbers."""
    if not all(v.is_tuple for v in items(b, blocks)):
        raise Unsupported("np.block is not given a list of rows", "use np.concatenate")
    strips = [stacked(1, 2, 0)(b, row) for row in items(b, blocks)]
    return concatenate(b, Pack(tuple(strips)))


def _with_axis(b: Builder, array: Numeric, axis: int) -> Value:
    return indexing.subscript(b, array, [*[WHOLE] * axis, NONE])
