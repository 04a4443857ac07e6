"""Functions of numbers that are built from those with a formula."""

from __future__ import annotations

from typing import Any

import numpy as np

from .primitives import (
    defines,
)


@defines(divmod, np.divmod)
def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


@defines(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    chosen = np.where(condlist[-1], choicelist[-1], default)
    for k in range(len(condlist) - 2, -1, -1):
        chosen = np.where(condlist[k], choicelist[k], chosen)
    return chosen


@defines(np.fmax)
def _fmax(a: Any, b: Any) -> Any:
    return np.where(a != a, b, np.where(b != b, a, np.maximum(a, b)))


@defines(np.fmin)
def _fmin(a: Any, b: Any) -> Any:
    return -np.fmax(-a, -b)


@defines(np.heaviside)
def _heaviside(a: Any, at_zero: Any) -> Any:
    return np.where(a == 0, at_zero, (np.sign(a) + 1) / 2)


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
def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    raised = a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)
