"""Reads and checks bounds, in the forms that SciPy's `minimize` takes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, ValuesView
from typing import Any

import numpy as np

from ._inputs import Array, real_array
from ._objectives import caller_level

_FORM = "(lower, upper) pairs along the last axis, or an object with lb and ub"
_OBJECT = np.dtype(object)
_NO_BOUND = (-math.inf, math.inf)


def as_bounds(bounds: Any, shape: tuple[int, ...]) -> Array:
    """Return float pairs whose shape, without the last axis, broadcasts to `shape`."""
    return _fitted(_as_pairs(bounds, shape), shape)


def _as_pairs(bounds: Any, shape: tuple[int, ...]) -> Array:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return _from_sides(bounds.lb, bounds.ub)
    # NumPy would not look inside these, nor inside the entries of a Series of pairs.
    holds_objects = getattr(bounds, "ndim", 0) == 1 and getattr(bounds, "dtype", None) == _OBJECT
    if holds_objects or isinstance(bounds, Iterator | ValuesView):
        bounds = list(bounds)
    pairs = _filled(bounds, _NO_BOUND)
    if shape[-1] == 2:
        _refuse_sides_of_two(bounds, pairs)
    return pairs


def _fitted(pairs: Array, shape: tuple[int, ...]) -> Array:
    if len(shape) > 1 and not fits(pairs, shape) and pairs.shape == (math.prod(shape), 2):
        pairs = pairs.reshape(*shape, 2)
    if not fits(pairs, shape):
        hint = ""
        if pairs.ndim > 1 and len(pairs) == 2 and fits(np.moveaxis(pairs, 0, -1), shape):
            hint = ". For arrays of lower and upper bounds, pass np.stack([lower, upper], axis=-1)"
        raise ValueError(
            f"bounds must be {_FORM}: one pair, or shape {(*shape, 2)} for an x0 of shape {shape}; "
            f"got shape {pairs.shape}{hint}"
        )
    _refuse_empty(pairs)
    return pairs


def fits(pairs: Array, shape: tuple[int, ...]) -> bool:
    """Whether these are pairs that broadcast to `shape`."""
    if pairs.shape[-1:] != (2,) or pairs.ndim > len(shape) + 1:
        return False
    return all(a in (1, b) for a, b in zip(pairs.shape[-2::-1], shape[::-1], strict=False))


def for_one_solve(pairs: Array, shape: tuple[int, ...]) -> Array:
    """Return what the kernels read: one pair, or one for each variable."""
    whole = pairs.size == 2 or pairs.shape[:-1] == shape
    return pairs if whole else np.broadcast_to(pairs, (*shape, 2))


def for_rows(bounds: Any, given: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    """Return a batch's bounds as a table, with one row for all problems or a row for each.

    `given` is the shape of x0. `shape` is the same, except that (rows,) becomes (rows, 1).
    """
    pairs = _as_pairs(bounds, given)
    if given != shape and (hasattr(bounds, "lb") or pairs.ndim < 3):
        pairs = _fitted(pairs, given)[..., None, :]
    else:
        pairs = _fitted(pairs, shape)
    pairs = pairs.reshape((1,) * (len(shape) + 1 - pairs.ndim) + pairs.shape)
    if math.prod(pairs.shape[1:]) > 2:
        pairs = np.broadcast_to(pairs, (len(pairs), *shape[1:], 2))
    return np.ascontiguousarray(pairs).reshape(len(pairs), math.prod(pairs.shape[1:]))


def _from_sides(lower: Any, upper: Any) -> Array:
    sides = _filled(lower, -math.inf), _filled(upper, math.inf)
    try:
        return np.stack(np.broadcast_arrays(*sides), axis=-1)
    except ValueError:
        raise ValueError(
            f"bounds.lb and bounds.ub must have the same shape; "
            f"got {sides[0].shape} and {sides[1].shape}"
        ) from None


def _filled(values: Any, absent: Any) -> Array:
    """Return `values` as floats, with `absent` for each None or masked entry."""
    try:
        array = np.asarray(values)
    except ValueError:  # ragged, as when an entry is an array of one element
        try:
            array = np.array([[np.asarray(side).item() for side in pair] for pair in values])
        except (TypeError, ValueError):
            raise ValueError(f"bounds must be {_FORM}; got entries of unequal lengths") from None
    missing = np.equal(array, np.array(None)) if array.dtype == object else None
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        missing = np.ma.getmaskarray(values)
    if missing is not None and (np.ndim(absent) == 0 or array.shape[-1:] == (2,)):
        array = np.where(missing, absent, array)
    elif missing is not None and array.ndim:
        array = np.where(missing, 0, array)  # its shape will be refused
    try:
        return real_array("bounds", array)
    except TypeError:
        raise TypeError(f"bounds must be {_FORM}, of real numbers; got {values!r:.80}") from None


def _refuse_sides_of_two(bounds: Any, pairs: Array) -> None:
    """With two variables, (lowers, uppers) has the shape of two pairs, and would be misread."""
    if not (isinstance(bounds, tuple | list) and pairs.shape == (2, 2)):
        return
    sides_make_sense = (pairs[0] < pairs[1]).all() and pairs[0, 1] != pairs[1, 0]
    # People write pairs as tuples, or as a list of lists. Other forms are suspect.
    suspect = np.ndarray if isinstance(bounds, list) else (np.ndarray, list)
    advice = "looks like (lowers, uppers). If it is, pass list(zip(lowers, uppers))"
    if sides_make_sense and all(isinstance(row, suspect) for row in bounds):
        raise ValueError(
            f"bounds must be {_FORM}, but this {advice}; if it is two pairs, make each a tuple"
        )
    if sides_make_sense and isinstance(bounds, tuple) and (pairs[:, 0] == pairs[:, 1]).all():
        warnings.warn(f"bounds fixes both variables, and {advice}", stacklevel=caller_level())


def _refuse_empty(pairs: Array) -> None:
    lower, upper = pairs[..., 0], pairs[..., 1]
    allowed = (lower <= upper) & (lower < math.inf) & (upper > -math.inf)
    if allowed.all():
        return
    index = tuple(map(int, np.unravel_index(np.argmin(allowed), allowed.shape)))
    which = f"variable {index[0] if len(index) == 1 else index}" if index else "every variable"
    low, high = pairs[index]
    cause = "lower must not exceed upper" if low > high else "no finite value lies between them"
    if math.isnan(low) or math.isnan(high):
        cause = "NaN is not allowed; for no bound, write None or an infinity"
    raise ValueError(f"bounds of {which} are ({low}, {high}): {cause}")
