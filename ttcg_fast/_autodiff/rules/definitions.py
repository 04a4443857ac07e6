"""NumPy's functions, stated in terms of simpler ones. These are inlined and differentiated.

They are never run. A test of `ndim`, or of a constant argument, is decided while inlining.
"""

from __future__ import annotations

from typing import Any

import numpy as np


# `table` says what these stand for.
def refuse(what: str) -> Any: ...
def count(a: Any, axis: Any) -> Any: ...
def along(function: Any, a: Any, axis: Any) -> Any: ...
def keep(result: Any, a: Any, axis: Any, keepdims: Any) -> Any: ...
def drop_last(values: Any) -> Any: ...
def log_determinant(a: Any) -> Any: ...
def sign_of_determinant(a: Any) -> Any: ...


DEFINITIONS: dict[Any, Any] = {}


def _defines(*functions: Any) -> Any:
    def register(definition: Any) -> Any:
        DEFINITIONS.update(dict.fromkeys(filter(None, functions), definition))
        return definition

    return register


@_defines(sum)
def _builtin_sum(values: Any, start: Any = 0) -> Any:
    total = start
    for value in values:
        total = total + value
    return total


@_defines(list)
def _list(values: Any) -> Any:
    return [value for value in values]  # noqa: C416


@_defines(any)
def _any(values: Any) -> Any:
    return np.any(np.asarray(values))


@_defines(all)
def _all(values: Any) -> Any:
    return np.all(np.asarray(values))


@_defines(sorted)
def _sorted(values: Any) -> Any:
    return list(np.sort(np.asarray(values)))


def picked(values: Any, indices: Any) -> Any:
    return [values[i] for i in indices]


def extend(values: Any, more: Any) -> Any:
    for value in more:
        values.append(value)


def joined(first: Any, second: Any) -> Any:
    both = [value for value in first]  # noqa: C416
    extend(both, second)
    return both


def pop(values: Any, index: Any = -1) -> Any:
    if not -len(values) <= index < len(values):
        raise IndexError("pop index out of range")
    value = values[index]
    for i in range(index % len(values), len(values) - 1):
        values[i] = values[i + 1]
    drop_last(values)
    return value


def insert(values: Any, index: Any, value: Any) -> Any:
    place = max(index + len(values), 0) if index < 0 else min(index, len(values))
    values.append(0.0)
    for i in range(len(values) - 1, place, -1):
        values[i] = values[i - 1]
    values[place] = value


def stacked_list(rows: Any) -> Any:
    array = np.empty((len(rows), *rows[0].shape))
    for i in range(len(rows)):
        array[i] = rows[i]
    return array


def sort_in_place(a: Any) -> Any:
    a[:] = np.sort(a)


@_defines(divmod, np.divmod)
def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


@_defines(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    chosen = np.where(condlist[-1], choicelist[-1], default)
    for k in range(len(condlist) - 2, -1, -1):
        chosen = np.where(condlist[k], choicelist[k], chosen)
    return chosen


@_defines(np.fmax)
def _fmax(a: Any, b: Any) -> Any:
    return np.where(a != a, b, np.where(b != b, a, np.maximum(a, b)))


@_defines(np.fmin)
def _fmin(a: Any, b: Any) -> Any:
    return -np.fmax(-a, -b)


@_defines(np.heaviside)
def _heaviside(a: Any, at_zero: Any) -> Any:
    return np.where(a == 0, at_zero, (np.sign(a) + 1) / 2)


@_defines(np.sinc)
def _sinc(x: Any) -> Any:
    # Near zero the quotient's derivative cancels, so the series is used.
    t = np.pi * x
    series = 1 - t**2 / 6 * (1 - t**2 / 20 * (1 - t**2 / 42 * (1 - t**2 / 72)))
    return np.where(np.abs(t) < 0.05, series, np.sin(t) / t)


@_defines(np.mean)
def _mean(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    values = np.asarray(a)
    return np.sum(values, axis, keepdims=keepdims) / count(values, axis)


@_defines(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    if a.ndim != weights.ndim:
        refuse("np.average with weights of another shape")
    return np.sum(a * weights, axis) / np.sum(weights, axis)


@_defines(np.var)
def _var(a: Any, axis: Any = None, *, ddof: Any = 0) -> Any:
    values = np.asarray(a)
    deviations = values - np.mean(values, axis, keepdims=True)
    return np.sum(deviations**2, axis) / (count(values, axis) - ddof)


@_defines(np.std)
def _std(a: Any, axis: Any = None, *, ddof: Any = 0) -> Any:
    return np.sqrt(np.var(a, axis, ddof=ddof))


@_defines(np.nansum)
def _nansum(a: Any) -> Any:
    return np.sum(np.where(np.isnan(a), 0.0, a))


@_defines(np.nan_to_num)
def _nan_to_num(x: Any, *, nan: Any = 0.0) -> Any:
    largest = np.finfo(np.float64).max
    return np.where(x != x, nan, np.clip(x, -largest, largest))


@_defines(np.nanmean)
def _nanmean(a: Any) -> Any:
    return np.nansum(a) / np.sum(~np.isnan(a))


@_defines(np.nanmax)
def _nanmax(a: Any) -> Any:
    return np.max(a[a == a])


@_defines(np.nanmin)
def _nanmin(a: Any) -> Any:
    return np.min(a[a == a])


def _without_nans(a: Any) -> Any:
    values = np.ravel(a)
    return values[values == values]


@_defines(np.nanprod)
def _nanprod(a: Any) -> Any:
    return np.prod(_without_nans(a))


@_defines(np.nanvar)
def _nanvar(a: Any) -> Any:
    return np.var(_without_nans(a))


@_defines(np.nanstd)
def _nanstd(a: Any) -> Any:
    return np.std(_without_nans(a))


@_defines(np.nanmedian)
def _nanmedian(a: Any) -> Any:
    return np.median(_without_nans(a))


@_defines(np.nanquantile)
def _nanquantile(a: Any, q: Any) -> Any:
    return np.quantile(_without_nans(a), q)


@_defines(np.nanpercentile)
def _nanpercentile(a: Any, q: Any) -> Any:
    return np.nanquantile(a, q / 100)


@_defines(np.nancumsum)
def _nancumsum(a: Any) -> Any:
    return np.cumsum(np.where(a != a, 0.0, a))


@_defines(np.nancumprod)
def _nancumprod(a: Any) -> Any:
    return np.cumprod(np.where(a != a, 1.0, a))


@_defines(np.cov)
def _cov(m: Any, y: Any = None, rowvar: Any = True, *, ddof: Any = 1) -> Any:
    if y is None:
        if m.ndim != 2:
            refuse("np.cov of one vector")
        rows = m if rowvar else m.T
    else:
        if m.ndim != 1:
            refuse("np.cov of two matrices")
        rows = np.vstack((m, y))
    centred = rows - np.mean(rows, 1, keepdims=True)
    return centred @ centred.T / (rows.shape[1] - ddof)


@_defines(np.corrcoef)
def _corrcoef(x: Any, y: Any = None, rowvar: Any = True) -> Any:
    covariance = np.cov(x, y, rowvar)
    spread = np.sqrt(np.diag(covariance))
    return covariance / spread[:, None] / spread


def _root(square: Any) -> Any:
    # At zero, where a norm has a corner, its slope is taken as zero.
    return np.where(square == 0, 0.0, np.sqrt(square))


@_defines(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None) -> Any:
    if ord is None or ord == "fro":
        return _root(np.sum(x**2, axis))
    if x.ndim > 1 and axis is None:
        return _matrix_norm(x, ord)
    if ord == 2:
        return _root(np.sum(x**2, axis))
    if ord == 0:
        return np.sum(x != 0, axis) * 1.0
    if ord == np.inf:
        return np.max(np.abs(x), axis)
    if ord == -np.inf:
        return np.min(np.abs(x), axis)
    return np.sum(np.abs(x) ** ord, axis) ** (1 / ord)


def _matrix_norm(a: Any, ord: Any) -> Any:
    if ord == 2 or ord == -2:
        sizes = np.linalg.svd(a)[1]
    else:
        sizes = np.sum(np.abs(a), 0) if ord == 1 or ord == -1 else np.sum(np.abs(a), 1)
    return np.max(sizes) if ord > 0 else np.min(sizes)


@_defines(np.linalg.cond)
def _cond(x: Any) -> Any:
    values = np.linalg.svd(x)[1]
    return values[0] / values[-1]


@_defines(np.linalg.lstsq)
def _lstsq(a: Any, b: Any, rcond: Any = -1.0) -> Any:
    if rcond is not None and rcond > 1e-15:
        refuse("np.linalg.lstsq with a cutoff")
    solution, rank = np.linalg.pinv(a) @ b, np.linalg.matrix_rank(a)
    squares = np.ravel(np.sum((a @ solution - b) ** 2, 0))
    overdetermined = (rank == a.shape[1]) & (a.shape[0] > a.shape[1])
    return solution, squares[: len(squares) * overdetermined], rank, np.linalg.svd(a)[1]


def _first_extreme(v: Any, sign: Any) -> Any:
    if len(v) == 0:
        raise ValueError("an empty array has no largest or smallest element")
    best = 0
    for i in range(1, len(v)):
        if (sign * v[i] > sign * v[best]) | (v[i] != v[i]):
            best = i
    return v[best]


@_defines(np.max, np.amax)
def _max(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    values = np.asarray(a)
    return keep(along(lambda v: _first_extreme(v, 1), values, axis), values, axis, keepdims)


@_defines(np.min, np.amin)
def _min(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    values = np.asarray(a)
    return keep(along(lambda v: _first_extreme(v, -1), values, axis), values, axis, keepdims)


@_defines(np.ptp)
def _ptp(a: Any) -> Any:
    return np.max(a) - np.min(a)


def _product(v: Any) -> Any:
    product = 1.0
    for value in v:
        product *= value
    return product


@_defines(np.prod)
def _prod(a: Any, axis: Any = None) -> Any:
    return along(_product, a, axis)


@_defines(np.sort)
def _sort(a: Any) -> Any:
    if a.ndim != 1:
        refuse("np.sort of a matrix")
    return a[np.argsort(a)]


@_defines(np.partition)
def _partition(a: Any, kth: Any) -> Any:
    if a.ndim != 1:
        refuse("np.partition of a matrix")
    return a[np.argpartition(a, kth)]


def _middle(v: Any) -> Any:
    order = np.argsort(v)
    return (v[order[(len(v) - 1) // 2]] + v[order[len(v) // 2]]) / 2


@_defines(np.median)
def _median(a: Any, axis: Any = None) -> Any:
    return along(_middle, a, axis)


@_defines(np.quantile)
def _quantile(a: Any, q: Any) -> Any:
    ordered = np.sort(np.ravel(a))
    return np.interp(q * (len(ordered) - 1.0), np.arange(float(len(ordered))), ordered)


@_defines(np.percentile)
def _percentile(a: Any, q: Any) -> Any:
    return np.quantile(a, q / 100)


@_defines(np.cumsum)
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


@_defines(np.cumprod)
def _cumprod(a: Any) -> Any:
    values, product = np.ravel(a), 1.0
    products = np.empty(len(values))
    for i in range(len(values)):
        product *= values[i]
        products[i] = product
    return products


@_defines(np.diff)
def _diff(a: Any, n: Any = 1, axis: Any = -1) -> Any:
    if axis == -1 or axis == a.ndim - 1:
        if n == 1:
            return a[..., 1:] - a[..., :-1]
        differences = a.copy()
        for _ in range(n):
            differences = differences[..., 1:] - differences[..., :-1]
        return differences
    if axis != 0:
        refuse("np.diff along a middle axis")
    return np.diff(a.T, n).T


@_defines(np.ediff1d)
def _ediff1d(ary: Any) -> Any:
    return np.diff(np.ravel(ary))


@_defines(getattr(np, "trapezoid", None), getattr(np, "trapz", None))
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0) -> Any:
    widths = dx if x is None else x[..., 1:] - x[..., :-1]
    return np.sum(widths * (y[..., 1:] + y[..., :-1]), -1) / 2


@_defines(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    raised = a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


@_defines(np.outer)
def _outer(a: Any, b: Any) -> Any:
    return np.ravel(a)[:, None] * np.ravel(b)


@_defines(np.vdot)
def _vdot(a: Any, b: Any) -> Any:
    return np.dot(np.ravel(a), np.ravel(b))


@_defines(np.inner)
def _inner(a: Any, b: Any) -> Any:
    return np.dot(a, b.T)


@_defines(np.kron)
def _kron(a: Any, b: Any) -> Any:
    if a.ndim == 1 and b.ndim == 1:
        return np.ravel(np.outer(a, b))
    if a.ndim != 2 or b.ndim != 2:
        refuse("np.kron of arrays with unlike dimensions")
    blocks = a[:, None, :, None] * b[None, :, None, :]
    return blocks.reshape(a.shape[0] * b.shape[0], a.shape[1] * b.shape[1])


@_defines(np.linalg.matrix_power)
def _matrix_power(a: Any, n: Any) -> Any:
    if n < 0:
        raise ValueError("a negative matrix power is not differentiated; use np.linalg.inv")
    power = np.eye(len(a))
    for _ in range(n):
        power = power @ a
    return power


@_defines(np.tile)
def _tile(a: Any, reps: Any) -> Any:
    if a.ndim != 1 or reps.ndim != 0:
        refuse("np.tile in several dimensions")
    return np.ravel(np.ones((reps, 1)) * a)


@_defines(np.diag)
def _diag(v: Any, k: Any = 0) -> Any:
    row, column = max(-k, 0), max(k, 0)
    if v.ndim == 1:
        matrix = np.zeros((len(v) + abs(k), len(v) + abs(k)))
        for i in range(len(v)):
            matrix[row + i, column + i] = v[i]
        return matrix
    diagonal = np.empty(max(min(v.shape[0] - row, v.shape[1] - column), 0))
    for i in range(len(diagonal)):
        diagonal[i] = v[row + i, column + i]
    return diagonal


@_defines(np.roll)
def _roll(a: Any, shift: Any, axis: Any = None) -> Any:
    if axis is not None and a.ndim > 1:
        rows = np.swapaxes(a, 0, axis)
        return np.swapaxes(rows[(np.arange(len(rows)) - shift) % len(rows)], 0, axis)
    values, rolled = np.ravel(a), np.empty(a.size)
    cut = len(values) - shift % max(len(values), 1)
    rolled[len(values) - cut :] = values[:cut]
    rolled[: len(values) - cut] = values[cut:]
    return rolled if a.ndim == 1 else rolled.reshape(a.shape)


@_defines(np.cross)
def _cross(a: Any, b: Any) -> Any:
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        raise ValueError("np.cross is differentiated only for vectors of length 3")
    if a.ndim == 1 and b.ndim == 1:
        return np.array(
            (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
        )
    second, third = np.array((1, 2, 0)), np.array((2, 0, 1))
    return a[..., second] * b[..., third] - a[..., third] * b[..., second]


@_defines(np.trace)
def _trace(a: Any, offset: Any = 0) -> Any:
    total = 0.0
    for i in range(max(0, -offset), min(a.shape[0], a.shape[1] - offset)):
        total += a[i, i + offset]
    return total


@_defines(np.fill_diagonal)
def _fill_diagonal(a: Any, val: Any) -> Any:
    if a.ndim != 2:
        refuse("np.fill_diagonal in more than two dimensions")
    values = np.ravel(val)
    for i in range(min(a.shape[0], a.shape[1])):
        a[i, i] = values[i % len(values)]


@_defines(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = np.float64) -> Any:
    filled = np.empty(shape, dtype)
    filled[:] = fill_value
    return filled


@_defines(np.full_like)
def _full_like(a: Any, fill_value: Any) -> Any:
    filled = np.empty_like(a)
    filled[:] = fill_value
    return filled


@_defines(np.linspace)
def _linspace(start: Any, stop: Any, num: Any = 50) -> Any:
    return start + (stop - start) * np.linspace(0.0, 1.0, num)


@_defines(np.append)
def _append(arr: Any, values: Any, axis: Any = None) -> Any:
    if axis is None:
        return np.concatenate((np.ravel(arr), np.ravel(values)))
    return np.concatenate((arr, values), axis)


@_defines(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    value = 0.0 * np.sum(p) * x  # of the kind that the rounds give, also if x is complex
    for coefficient in p:
        value = value * x + coefficient
    return value


def _interpolate(x: Any, xp: Any, fp: Any) -> Any:
    if x < xp[0]:
        return fp[0]
    if x >= xp[-1]:
        return fp[-1]
    i = min(np.searchsorted(xp, x, side="right"), len(xp) - 1)
    return fp[i - 1] + (x - xp[i - 1]) * (fp[i] - fp[i - 1]) / (xp[i] - xp[i - 1])


@_defines(np.interp)
def _interp(x: Any, xp: Any, fp: Any) -> Any:
    knots, heights = np.asarray(xp), np.asarray(fp)
    if x.ndim == 0:
        return _interpolate(x, knots, heights)
    points, values = np.ravel(x), np.empty(x.size)
    for i in range(len(points)):
        values[i] = _interpolate(points[i], knots, heights)
    return values.reshape(x.shape)


@_defines(np.convolve)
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


@_defines(np.correlate)
def _correlate(a: Any, v: Any, mode: Any = "valid") -> Any:
    if mode == "same" and len(a) < len(v):
        return np.convolve(a, v[::-1])[len(a) // 2 :][: len(v)]
    return np.convolve(a, v[::-1], mode)


@_defines(np.vander)
def _vander(x: Any, N: Any = None, increasing: Any = False) -> Any:
    powers = np.arange(len(x) if N is None else N)
    return x[:, None] ** (powers if increasing else len(powers) - 1 - powers)


@_defines(np.bincount)
def _bincount(x: Any, weights: Any, minlength: Any = 0) -> Any:
    sums = np.zeros(max(x.max() + 1, minlength))
    for i in range(len(x)):
        sums[x[i]] += weights[i]
    return sums


@_defines(np.linalg.slogdet)
def _slogdet(a: Any) -> Any:
    return sign_of_determinant(a), log_determinant(a)
