"""Converts the arguments of `jit.minimize`, inside jitted code."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

REAL_TYPES = types.integer_domain | types.real_domain
_WRONG_BOUNDS = (
    "bounds must be (lower, upper) pairs along the last axis, which broadcast against x0"
)


def by_types(choose: Any) -> Any:
    """Make a function for jitted code only. `choose` gets the types, and returns the body."""
    return overload(choose, strict=False, jit_options={"no_cfunc_wrapper": True})(choose)


def _is_none(value: Any) -> bool:
    return value is None or isinstance(value, types.NoneType) or value == types.Omitted(None)


@by_types
def or_default(value: Any, default: Any) -> Any:
    if _is_none(value):
        return lambda value, default: default
    if isinstance(value, types.Optional):
        return lambda value, default: default if value is None else value + 0
    return lambda value, default: value


@by_types
def as_float64(values: Any, size: Any) -> Any:
    def copy(values: Any, size: int) -> Any:
        if values.size != size:
            raise ValueError("precondition must be a diagonal with an entry for each of x0's")
        copied = np.empty(values.shape)
        for i, value in enumerate(values.flat):
            copied.flat[i] = value
        return copied

    return (lambda values, size: None) if _is_none(values) else copy


@by_types
def as_pairs(bounds: Any, x: Any) -> Any:
    """Return None or contiguous pairs, and the stride from one variable's pair to the next."""
    if _is_none(bounds):
        return lambda bounds, x: (None, 0)
    if not (isinstance(bounds, types.Array) and bounds.ndim and bounds.dtype in REAL_TYPES):
        raise TypingError(f"in jitted code, bounds must be a float array of pairs; got {bounds}")
    axes = bounds.ndim - 1
    ndim = x.ndim

    def convert(bounds: Any, x: Any) -> Any:
        if bounds.shape[-1] != 2 or axes > ndim:
            raise ValueError(_WRONG_BOUNDS)
        given = as_float64(bounds, bounds.size).reshape(bounds.size)
        for i in range(given.size // 2):
            if not (given[2 * i] <= given[2 * i + 1] and given[2 * i] < np.inf > -given[2 * i + 1]):
                raise ValueError(
                    "bounds need lower <= upper and no NaN, unlike those of variable", i
                )
        if given.size == 2:
            return given, 0
        if axes == 1 and given.size == 2 * x.size:
            return given, 2
        for axis in range(1, axes + 1):
            if bounds.shape[axes - axis] != 1 and bounds.shape[axes - axis] != x.shape[ndim - axis]:
                raise ValueError(_WRONG_BOUNDS)
        pairs = np.empty(2 * x.size)
        for i in range(x.size):
            rest, source, stride = i, 0, 2
            for axis in range(1, axes + 1):
                source += rest % x.shape[ndim - axis] % bounds.shape[axes - axis] * stride
                rest //= x.shape[ndim - axis]
                stride *= bounds.shape[axes - axis]
            pairs[2 * i], pairs[2 * i + 1] = given[source], given[source + 1]
        return pairs, 2

    return convert


@by_types
def count_entries(value: Any) -> Any:
    """Return the entries of the arrays in a tuple, as the kernels count them for `minimize`."""
    if isinstance(value, types.Array):
        return lambda value: value.size
    if isinstance(value, types.BaseTuple) and len(value):
        return lambda value: count_entries(value[0]) + count_entries(value[1:])
    return lambda value: 0
