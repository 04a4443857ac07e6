"""Functions of numbers that are built from those with a formula."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .primitives import DEFINITIONS, defines, refuse

DEFINITIONS |= {
    (divmod, np.divmod): lambda a, b: (a // b, a % b),
    np.conjugate: lambda x: x * 1,
    np.fmax: lambda a, b: np.where(a != a, b, np.where(b != b, a, np.maximum(a, b))),
    np.fmin: lambda a, b: -np.fmax(-a, -b),
    np.heaviside: lambda a, at_zero: np.where(a == 0, at_zero, (np.sign(a) + 1) / 2),
    math.dist: lambda p, q: np.linalg.norm(np.asarray(p) - np.asarray(q)),
}
# For these numbers of arguments, in place of the usual rule.
BY_COUNT: dict[Any, Any] = {
    (math.log, 2): lambda x, base: np.log(x) / np.log(base),
    (math.hypot, 3): lambda *coordinates: np.linalg.norm(np.array(coordinates)),
}


@defines(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    chosen = np.where(condlist[-1], choicelist[-1], default)
    for k in range(len(condlist) - 2, -1, -1):
        chosen = np.where(condlist[k], choicelist[k], chosen)
    return chosen


@defines(np.sinc)
def _sinc(x: Any) -> Any:
    # Near zero the quotient's derivative cancels, so the series is used.
    t = np.pi * x
    series = 1 - t**2 / 6 * (1 - t**2 / 20 * (1 - t**2 / 42 * (1 - t**2 / 72)))
    return np.where(np.abs(t) < 0.05, series, np.sin(t) / t)


@defines(np.nan_to_num)
def _nan_to_num(x: Any, *, nan: Any = 0.0) -> Any:
    largest = np.finfo(np.float64).max
    return np.where(x != x, nan, np.clip(x, -largest, largest))


@defines(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lower, upper = a_min if min is None else min, a_max if max is None else max
    raised = a if lower is None else np.maximum(a, lower)
    return raised if upper is None else np.minimum(raised, upper)


# The methods of a ufunc `f`.
def ufunc_outer(f: Any, a: Any, b: Any) -> Any:
    if b.ndim != 1:
        refuse("a ufunc's outer of anything but a vector")
    return f(a[..., None], b)


def ufunc_at(f: Any, a: Any, indices: Any, b: Any) -> Any:
    if indices.ndim != 1:
        refuse("a ufunc's at with anything but a vector of indices")
    rows = np.arange(len(a))[indices]
    operands = np.zeros((len(rows), *a.shape[1:]), a.dtype) + b
    for k in range(len(rows)):
        a[rows[k]] = f(a[rows[k]], operands[k])


def ufunc_accumulate(f: Any, a: Any) -> Any:
    running = a.copy()
    for i in range(1, len(a)):
        running[i] = f(running[i - 1], a[i])
    return running


def ufunc_reduce(f: Any, array: Any, axis: Any = 0) -> Any:
    a = np.asarray(array) if axis == 0 else np.moveaxis(np.asarray(array), axis, 0)
    if len(a) == 0:
        raise ValueError("an empty array is not reduced")
    return ufunc_accumulate(f, a)[-1]
