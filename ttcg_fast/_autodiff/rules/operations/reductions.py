"""Sums, and operations that choose among values."""

from __future__ import annotations

from functools import reduce
from typing import Any

from numba import types

from ...building import arrays, control, indexing
from ...building.arrays import Formula, Indices, axes_of, numeric
from ...building.builder import Builder
from ...building.indexing import WHOLE, as_array, items
from ...building.inference import unify
from ...building.values import NO, NONE, Atom, Operation, Value, known
from ...errors import Unsupported
from .conversions import ravel


def sum_(b: Builder, a: Value, axis: Value = NONE, *, keepdims: Value = NO) -> Value:
    """Build `np.sum`."""
    array = as_array(b, a)
    return keep(b, arrays.total(b, array, axes_of(array, axis)), array, axis, keepdims)


def keep(b: Builder, result: Value, a: Value, axis: Value, keepdims: Value) -> Value:
    """Put back the axes that a reduction removed, if `keepdims` holds."""
    array = numeric(b, a)
    if not known(keepdims, "keepdims") or not result.ndim:
        return result
    parts = [NONE if k in axes_of(array, axis) else WHOLE for k in range(array.ndim)]
    return indexing.subscript(b, result, parts)


def count(b: Builder, a: Value, axis: Value) -> Value:
    """Return how many elements a reduction takes together."""
    array = as_array(b, a)
    extents = arrays.shape(b, array)
    return Atom(b.integer(" * ".join(extents[k] for k in axes_of(array, axis)) or "1"), types.intp)


def along(b: Builder, function: Value, a: Value, axis: Value) -> Value:
    """Reduce an array with a function of a vector."""
    array = b.stored(as_array(b, a))
    if not array.ndim:
        return array
    if axis.is_none or array.ndim == 1:
        return b.call(function, [ravel(b, array)], {})
    (along, *more), extents = axes_of(array, axis), list(arrays.shape(b, array))
    if more:
        raise Unsupported("this reduction is over several axes", "take one axis at a time")
    del extents[along]

    def at(indices: Indices) -> Any:
        parts = [arrays.position(b, *pair) for pair in zip(indices, extents, strict=True)]
        parts.insert(along, ":")
        return b.call(function, [b.view(array, f"@[{', '.join(parts)}]")], {})

    return arrays.lazy(b, tuple(extents), array.dtype, array.active, array.roots, at)


def extremum(formula: Formula, of_array: Any) -> Operation:
    """Return the builtin `min` or `max`."""

    def build(b: Builder, *values: Value) -> Value:
        if len(values) == 1 and not values[0].is_tuple:
            return b.call(b.globals.bind(of_array, of_array.__name__), list(values), {})
        values = items(b, values[0]) if len(values) == 1 else values
        return reduce(lambda best, value: arrays.elementwise(b, formula, [best, value]), values)

    return build


def where(b: Builder, condition: Value, x: Value, y: Value) -> Value:
    """Build `np.where` as a branch, so that the side not taken is not even computed."""
    kind = unify(numeric(b, x).dtype, numeric(b, y).dtype)

    def pick(test: Any, then: Any, other: Any) -> Any:
        return control.choose(b, test(), then, other)

    return arrays.mapped(b, [condition, x, y], kind, x.active or y.active, pick)
