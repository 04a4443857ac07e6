"""Functions that run along an array: sorting, running totals, differences and filters."""

from __future__ import annotations

from typing import Any

import numpy as np

from .primitives import DEFINITIONS, defines, refuse

DEFINITIONS |= {
    np.nancumsum: lambda a: np.cumsum(np.where(a != a, 0.0, a)),
    np.nancumprod: lambda a: np.cumprod(np.where(a != a, 1.0, a)),
    np.ediff1d: lambda ary: np.diff(np.ravel(ary)),
}


@defines(np.sort)
def _sort(a: Any, axis: Any = -1) -> Any:
    if axis is None:
        return np.sort(np.ravel(a))
    values = np.asarray(a)
    if values.ndim == 1:
        return values[np.argsort(values)]
    ordered = values.copy()
    rows = np.swapaxes(ordered, axis, values.ndim - 1)
    for i in range(len(rows)):
        rows[i] = np.sort(rows[i])
    return ordered


def sort_in_place(a: Any) -> Any:
    a[:] = np.sort(a)


@defines(np.partition)
def _partition(a: Any, kth: Any) -> Any:
    if a.ndim != 1:
        refuse("np.partition of a matrix")
    return a[np.argpartition(a, kth)]


@defines(np.cumsum)
def _cumsum(a: Any, axis: Any = None) -> Any:
    if axis is not None and a.ndim > 1:
        sums = a * 1.0
        rows = np.swapaxes(sums, 0, axis)
        for i in range(1, len(rows)):
            rows[i] += rows[i - 1]
        return sums
    values, total = np.ravel(a), 0.0
    sums = np.empty(len(values))
    for i in range(len(values)):
        total += values[i]
        sums[i] = total
    return sums


@defines(np.cumprod)
def _cumprod(a: Any, axis: Any = None) -> Any:
    if axis is not None and a.ndim > 1:
        return np.swapaxes(np.multiply.accumulate(np.swapaxes(a, 0, axis)), 0, axis)
    values, product = np.ravel(a), 1.0
    products = np.empty(len(values))
    for i in range(len(values)):
        product *= values[i]
        products[i] = product
    return products


def _as_rows(edge: Any, rows: Any, axis: Any) -> Any:
    values = np.asarray(edge)
    if values.ndim == 0:
        return np.zeros((1, *rows.shape[1:]), rows.dtype) + values
    return np.swapaxes(values, 0, axis) if values.ndim > 1 else values


@defines(np.diff)
def _diff(a: Any, n: Any = 1, axis: Any = -1, prepend: Any = None, append: Any = None) -> Any:
    if prepend is not None or append is not None:
        rows = np.swapaxes(a, 0, axis) if a.ndim > 1 else a
        longer = rows if prepend is None else np.concatenate((_as_rows(prepend, rows, axis), rows))
        whole = longer if append is None else np.concatenate((longer, _as_rows(append, rows, axis)))
        return np.swapaxes(np.diff(whole, n, 0), 0, axis) if a.ndim > 1 else np.diff(whole, n)
    if axis == -1 or axis == a.ndim - 1:
        if n == 1:
            return a[..., 1:] - a[..., :-1]
        differences = a.copy()
        for _ in range(n):
            differences = differences[..., 1:] - differences[..., :-1]
        return differences
    if axis == 0:
        return np.diff(a.T, n).T
    return np.swapaxes(np.diff(np.swapaxes(a, axis, -1), n), axis, -1)


@defines(getattr(np, "trapezoid", None), getattr(np, "trapz", None))
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: Any = -1) -> Any:
    if axis != -1 and axis != y.ndim - 1:
        if axis != 0 or y.ndim != 2:
            refuse("np.trapezoid along this axis")
        return _trapezoid(y.T, None if x is None else x.T, dx)
    widths = dx if x is None else x[..., 1:] - x[..., :-1]
    return np.sum(widths * (y[..., 1:] + y[..., :-1]), -1) / 2


@defines(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    value = 0.0 * np.sum(p) * x  # of the kind that the rounds give, also if x is complex
    for coefficient in p:
        value = value * x + coefficient
    return value


@defines(np.polynomial.polynomial.polyval)
def _polyval_rising(x: Any, c: Any) -> Any:
    coefficients = np.asarray(c)
    if coefficients.ndim != 1:
        refuse("polyval with a matrix of coefficients")
    return np.polyval(coefficients[::-1], x)


@defines(np.gradient)
def _gradient(f: Any, spacing: Any = 1.0, *, axis: Any = None) -> Any:
    if axis is None and f.ndim == 2:
        return _gradient(f, spacing, axis=0), _gradient(f, spacing, axis=1)
    if axis is None and f.ndim > 2:
        refuse("np.gradient along more than two axes")
    if f.ndim > 1 and axis != 0:
        return np.swapaxes(_gradient(np.swapaxes(f, 0, axis), spacing, axis=0), 0, axis)
    if len(f) < 2:
        raise ValueError("np.gradient needs two points or more")
    if spacing.ndim == 0:
        slopes = (f[1:] - f[:-1]) / spacing
        middle = (slopes[1:] + slopes[:-1]) / 2
    else:
        h = np.diff(spacing)
        slopes = ((f[1:] - f[:-1]).T / h).T
        middle = ((slopes[1:].T * h[:-1] + slopes[:-1].T * h[1:]) / (h[1:] + h[:-1])).T
    return np.concatenate((slopes[:1], middle, slopes[-1:]))


def _interpolate(x: Any, xp: Any, fp: Any) -> Any:
    if x < xp[0]:
        return fp[0]
    if x >= xp[-1]:
        return fp[-1]
    i = min(np.searchsorted(xp, x, side="right"), len(xp) - 1)
    return fp[i - 1] + (x - xp[i - 1]) * (fp[i] - fp[i - 1]) / (xp[i] - xp[i - 1])


@defines(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots, heights = np.asarray(xp), np.asarray(fp)
    if left is not None:
        return np.where(x < knots[0], left, _interp(x, knots, heights, None, right))
    if right is not None:
        return np.where(x > knots[-1], right, _interp(x, knots, heights))
    if x.ndim == 0:
        return _interpolate(x, knots, heights)
    points, values = np.ravel(x), np.empty(x.size)
    for i in range(len(points)):
        values[i] = _interpolate(points[i], knots, heights)
    return values.reshape(x.shape)


@defines(np.convolve)
def _convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    full = np.zeros(len(a) + len(v) - 1)
    for i in range(len(a)):
        for j in range(len(v)):
            full[i + j] += a[i] * v[j]
    short, long = min(len(a), len(v)), max(len(a), len(v))
    if mode == "full":
        return full
    if mode == "same":
        return full[(short - 1) // 2 :][:long]
    return full[short - 1 : long]


@defines(np.correlate)
def _correlate(a: Any, v: Any, mode: Any = "valid") -> Any:
    if mode == "same" and len(a) < len(v):
        return np.convolve(a, v[::-1])[len(a) // 2 :][: len(v)]
    return np.convolve(a, v[::-1], mode)


@defines(np.bincount)
def _bincount(x: Any, weights: Any, minlength: Any = 0) -> Any:
    sums = np.zeros(max(x.max() + 1, minlength))
    for i in range(len(x)):
        sums[x[i]] += weights[i]
    return sums
