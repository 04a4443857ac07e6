"""Means, spreads, extremes and order statistics."""

from __future__ import annotations

from typing import Any

import numpy as np

from .primitives import DEFINITIONS, along, count, defines, keep, refuse
from .sequences import product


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


def _extreme(a: Any, sign: Any, axis: Any, keepdims: Any) -> Any:
    values = np.asarray(a)
    return keep(along(lambda v: _first_extreme(v, sign), values, axis), values, axis, keepdims)


def _middle(v: Any) -> Any:
    order = np.argsort(v)
    return (v[order[(len(v) - 1) // 2]] + v[order[len(v) // 2]]) / 2


@defines(np.quantile)
def _quantile(a: Any, q: Any) -> Any:
    ordered = np.sort(np.ravel(a))
    return np.interp(q * (len(ordered) - 1.0), np.arange(float(len(ordered))), ordered)


def _without_nans(a: Any) -> Any:
    values = np.ravel(a)
    return values[values == values]


DEFINITIONS |= {
    (np.max, np.amax): lambda a, axis=None, *, keepdims=False: _extreme(a, 1, axis, keepdims),
    (np.min, np.amin): lambda a, axis=None, *, keepdims=False: _extreme(a, -1, axis, keepdims),
    np.any: lambda a, axis=None: np.sum(a != 0, axis) > 0,
    np.all: lambda a, axis=None: np.sum(a == 0, axis) == 0,
    np.ptp: lambda a: np.max(a) - np.min(a),
    np.prod: lambda a, axis=None: along(lambda v: product(v, start=1.0), a, axis),
    np.median: lambda a, axis=None: along(_middle, a, axis),
    np.percentile: lambda a, q: np.quantile(a, q / 100),
    np.nansum: lambda a: np.sum(np.where(np.isnan(a), 0.0, a)),
    np.nanmean: lambda a: np.nansum(a) / np.sum(~np.isnan(a)),
    np.nanmax: lambda a: np.max(a[a == a]),
    np.nanmin: lambda a: np.min(a[a == a]),
    np.nanprod: lambda a: np.prod(_without_nans(a)),
    np.nanvar: lambda a: np.var(_without_nans(a)),
    np.nanstd: lambda a: np.std(_without_nans(a)),
    np.nanmedian: lambda a: np.median(_without_nans(a)),
    np.nanquantile: lambda a, q: np.quantile(_without_nans(a), q),
    np.nanpercentile: lambda a, q: np.nanquantile(a, q / 100),
}
