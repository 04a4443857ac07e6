"""Means, spreads, extremes and order statistics."""

from __future__ import annotations

from typing import Any

import numpy as np

from .primitives import (
    along,
    count,
    defines,
    keep,
    refuse,
)


@defines(np.mean)
def _mean(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    values = np.asarray(a)
    return np.sum(values, axis, keepdims=keepdims) / count(values, axis)


@defines(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    if a.ndim != weights.ndim:
        if weights.ndim != 1 or axis is None:
            refuse("np.average with weights of another shape")
        return np.sum(np.moveaxis(a, axis, -1) * weights, -1) / np.sum(weights)
    return np.sum(a * weights, axis) / np.sum(weights, axis)


@defines(np.var)
def _var(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = False) -> Any:
    values = np.asarray(a)
    deviations = values - np.mean(values, axis, keepdims=True)
    return np.sum(deviations**2, axis, keepdims=keepdims) / (count(values, axis) - ddof)


@defines(np.std)
def _std(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = False) -> Any:
    return np.sqrt(np.var(a, axis, ddof=ddof, keepdims=keepdims))


@defines(np.cov)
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


@defines(np.corrcoef)
def _corrcoef(x: Any, y: Any = None, rowvar: Any = True) -> Any:
    covariance = np.cov(x, y, rowvar)
    spread = np.sqrt(np.diag(covariance))
    return covariance / spread[:, None] / spread


def _first_extreme(v: Any, sign: Any) -> Any:
    if len(v) == 0:
        raise ValueError("an empty array has no largest or smallest element")
    best = 0
    for i in range(1, len(v)):
        if (sign * v[i] > sign * v[best]) | (v[i] != v[i]):
            best = i
    return v[best]


@defines(np.max, np.amax)
def _max(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    values = np.asarray(a)
    return keep(along(lambda v: _first_extreme(v, 1), values, axis), values, axis, keepdims)


@defines(np.min, np.amin)
def _min(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    values = np.asarray(a)
    return keep(along(lambda v: _first_extreme(v, -1), values, axis), values, axis, keepdims)


@defines(np.any)
def _any(a: Any, axis: Any = None) -> Any:
    return np.sum(a != 0, axis) > 0


@defines(np.all)
def _all(a: Any, axis: Any = None) -> Any:
    return np.sum(a == 0, axis) == 0


@defines(np.ptp)
def _ptp(a: Any) -> Any:
    return np.max(a) - np.min(a)


def _product(v: Any) -> Any:
    product = 1.0
    for value in v:
        product *= value
    return product


@defines(np.prod)
def _prod(a: Any, axis: Any = None) -> Any:
    return along(_product, a, axis)


def _middle(v: Any) -> Any:
    order = np.argsort(v)
    return (v[order[(len(v) - 1) // 2]] + v[order[len(v) // 2]]) / 2


@defines(np.median)
def _median(a: Any, axis: Any = None) -> Any:
    return along(_middle, a, axis)


@defines(np.quantile)
def _quantile(a: Any, q: Any) -> Any:
    ordered = np.sort(np.ravel(a))
    return np.interp(q * (len(ordered) - 1.0), np.arange(float(len(ordered))), ordered)


@defines(np.percentile)
def _percentile(a: Any, q: Any) -> Any:
    return np.quantile(a, q / 100)


@defines(np.nansum)
def _nansum(a: Any) -> Any:
    return np.sum(np.where(np.isnan(a), 0.0, a))


@defines(np.nanmean)
def _nanmean(a: Any) -> Any:
    return np.nansum(a) / np.sum(~np.isnan(a))


@defines(np.nanmax)
def _nanmax(a: Any) -> Any:
    return np.max(a[a == a])


@defines(np.nanmin)
def _nanmin(a: Any) -> Any:
    return np.min(a[a == a])


def _without_nans(a: Any) -> Any:
    values = np.ravel(a)
    return values[values == values]


@defines(np.nanprod)
def _nanprod(a: Any) -> Any:
    return np.prod(_without_nans(a))


@defines(np.nanvar)
def _nanvar(a: Any) -> Any:
    return np.var(_without_nans(a))


@defines(np.nanstd)
def _nanstd(a: Any) -> Any:
    return np.std(_without_nans(a))


@defines(np.nanmedian)
def _nanmedian(a: Any) -> Any:
    return np.median(_without_nans(a))


@defines(np.nanquantile)
def _nanquantile(a: Any, q: Any) -> Any:
    return np.quantile(_without_nans(a), q)


@defines(np.nanpercentile)
def _nanpercentile(a: Any, q: Any) -> Any:
    return np.nanquantile(a, q / 100)
