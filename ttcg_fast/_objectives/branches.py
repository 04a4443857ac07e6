"""Continues a solve that stopped because it saw the gradient of the wrong branch.

An `if`, `where` or `abs` often switches exactly on a bound or at the start, and a solver can stop
exactly there. The slope a tiny step away shows whether the point really is a minimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from operator import add, eq
from typing import Any

import numpy as np

from .._inputs import Array
from .._kernels import KINK, Settings, solve_one
from .._status import Status
from . import turn_for

_STEP = 1e-8  # relative to a variable's size, which counts as 1 at zero
_LOWER = 64 * float(np.finfo(float).eps)  # a smaller relative decrease of f may be rounding
_MOST_ROUNDS = 30
_FEW = 32  # variables, for which lists are quicker than arrays
_LIMITS = {
    "maxfev": ("nfev", Status.MAXFEV),
    "maxiter": ("nit", Status.MAXITER),
    "max_time": ("time", Status.MAX_TIME),
}
_TOTALS = ("nit", "nfev", "njev", "nrestart", "time")
_AT_ANSWER = ("x", "fun", "jac", "grad_norm", "hess_inv")
_ONE_CALL = {"maxiter": 0, "maxfev": 1, "gtol": 0.0, "hess_inv": False}
_NO_BOX = np.array([-math.inf, math.inf])


def may_be_on_a_switch(x: Array, x0: Array, box: Any) -> bool:
    """Whether any variable may be on a bound or at its start. Every solve asks, so it is quick."""
    if x.size > _FEW:
        return bool((x == x0).any() or (box is not None and (x[..., None] == box).any()))
    entries = x.ravel().tolist()
    on_a_bound = box is not None and not set(entries).isdisjoint(box.ravel().tolist())
    return on_a_bound or True in map(eq, entries, x0.ravel().tolist())


def go_on(copy: Any, result: Any, rest: tuple[Any, ...]) -> Any:
    """Return the result, or that of continuing from a point nearby. `rest` as in `solve_one`."""
    x0, precondition, callback, history, threads, _, box = rest
    settings, shape = result._settings, x0.shape
    pairs = (_NO_BOX if box is None else np.asarray(box)).reshape(1, -1, 2)

    def slopes(rows: Any, points: Array) -> Array:
        try:
            return np.asarray(copy.evaluate(points.reshape(shape))[1], float).reshape(1, -1)
        except Exception:  # beyond the domain, or out of calls
            return np.full(points.shape, math.nan)

    def report(*fields: Any) -> None:
        before = result.nit, result.nfev, result.njev, result.time
        callback(*fields[:4], *map(add, fields[4:], before))

    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        if not result.success:
            break
        x, g, start = (array.reshape(1, -1) for array in (result.x, result.jac, x0))
        limit = np.array([2 * result.grad_norm])
        rows, starts = _descending(slopes, np.arange(1), x, g, limit, start, pairs)
        if not len(rows):
            break
        result.nfev = copy.calls or result.nfev
        left, failure = _left(settings.given, result, ())
        if failure or not rounds_left:
            result._code, result._finding = failure or Status.STALLED, KINK
            if result.hess_inv is not None:
                result.hess_inv[:] = math.nan
            break
        with turn_for(copy.objective):
            more = solve_one(
                type(result), Settings({**settings.given, **left}), copy.objective,
                starts.reshape(shape), precondition, callback and report, history, threads,
                bounds=box,
            )  # fmt: skip
        if not _is_lower(more.fun, result.fun):
            result.nfev, result.njev = result.nfev + more.nfev, result.njev + more.njev
            break
        if result.history is not None:
            more.history.nfev += result.nfev
            more.history.time += result.time
            more.history = np.concatenate([result.history, more.history[1:]]).view(np.recarray)
        for name in _TOTALS:
            setattr(more, name, getattr(result, name) + getattr(more, name))
        result, more._settings = more, settings
    return result


def go_on_in_rows(
    solve: Callable[[Any, Array, dict[str, Any]], Any], results: Any, x0: Array, boxes: Any,
    limits: dict[str, Any],
) -> None:  # fmt: skip
    """Do the same in place, for a batch. `solve` takes rows, their starts and changed options."""
    count, shape = len(x0), (-1, *x0.shape[1:])
    pairs = _NO_BOX.reshape(1, 1, 2) if boxes is None else boxes.reshape(len(boxes), -1, 2)

    def slopes(rows: Any, points: Array) -> Array:
        found = solve(rows, points.reshape(shape), _ONE_CALL)
        found.jac[~np.isfinite(found.fun)] = math.nan
        return found.jac.reshape(points.shape)

    rows = np.arange(count)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        x, g, start = (array.reshape(count, -1) for array in (results.x, results.jac, x0))
        rows = rows[results.success[rows]]
        rows, starts = _descending(slopes, rows, x, g, 2 * results.grad_norm, start, pairs)
        if not len(rows):
            break
        left, failure = _left(limits, results, rows)
        if failure or not rounds_left:
            results.status[rows] = failure or Status.STALLED
            if results.hess_inv is not None:
                results.hess_inv[rows] = math.nan
            break
        more = solve(rows, starts.reshape(shape), left)
        for name in _TOTALS:
            getattr(results, name)[rows] += getattr(more, name)
        lower = _is_lower(more.fun, results.fun[rows])
        results.errors.update({int(rows[k]): error for k, error in more.errors.items() if lower[k]})
        rows = rows[lower]
        for name in (*_AT_ANSWER, "status"):
            if getattr(results, name) is not None:
                getattr(results, name)[rows] = getattr(more, name)[lower]


def _descending(
    slopes: Callable[[Any, Array], Array], rows: Any, x: Array, g: Array, limit: Array, x0: Array,
    pairs: Array,
) -> tuple[Any, Array]:  # fmt: skip
    """Return those of `rows` in which f decreases faster than `limit` near x, and new starts."""
    lower, upper = pairs[..., 0], pairs[..., 1]
    exact = (x == x0) | (x == lower) | (x == upper)
    rows = rows[exact.any(axis=1)[rows]]
    if not len(rows):
        return rows, x[:0]
    if len(pairs) > 1:
        lower, upper = lower[rows], upper[rows]
    x, g, limit = x[rows], g[rows], limit[rows, None]
    step, starts = exact[rows] * _STEP * np.where(x == 0, 1, np.abs(x)), x.copy()
    for side in (1, -1):
        near, far = ((x + k * side * step).clip(lower, upper) for k in (1, 2))
        down = (near != x) & (starts == x)
        if not len(k := np.flatnonzero(down.any(axis=1))):
            continue
        with np.errstate(all="ignore"):
            there = np.zeros(x.shape)
            there[k] = slopes(rows[k], near[k])
            down &= side * there < -limit
            if len(k := np.flatnonzero(down.any(axis=1))):
                # Curvature changes the slope as much over the second step as over the first.
                down[k] &= np.abs(there - g)[k] > 2 * np.abs(slopes(rows[k], far[k]) - there[k])
        starts[down] = near[down]
    moved = (starts != x).any(axis=1)
    return rows[moved], starts[moved]


def _left(limits: dict[str, Any], results: Any, rows: Any) -> tuple[dict[str, Any], Any]:
    """Return what is left of each limit, and the status for one that is used up, if any."""
    left = {
        limit: limits[limit] - np.asarray(getattr(results, name))[rows].max().item()
        for limit, (name, _) in _LIMITS.items()
    }
    return left, next((_LIMITS[limit][1] for limit in left if left[limit] <= 0), None)


def _is_lower(new: Any, old: Any) -> Any:
    return new < old - _LOWER * abs(old)
