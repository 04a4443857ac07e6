"""Functions that fill, extend or rearrange arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from .primitives import (
    defines,
    refuse,
)


def stacked_list(rows: Any) -> Any:
    array = np.empty((len(rows), *rows[0].shape))
    for i in range(len(rows)):
        array[i] = rows[i]
    return array


@defines(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = np.float64) -> Any:
    filled = np.empty(shape, dtype)
    filled[:] = fill_value
    return filled


@defines(np.full_like)
def _full_like(a: Any, fill_value: Any) -> Any:
    filled = np.empty_like(a)
    filled[:] = fill_value
    return filled


@defines(np.linspace)
def _linspace(start: Any, stop: Any, num: Any = 50) -> Any:
    return start + (stop - start) * np.linspace(0.0, 1.0, num)


@defines(np.append)
def _append(arr: Any, values: Any, axis: Any = None) -> Any:
    if axis is None:
        return np.concatenate((np.ravel(arr), np.ravel(values)))
    return np.concatenate((arr, values), axis)


@defines(np.tile)
def _tile(a: Any, reps: Any) -> Any:
    if a.ndim != 1 or reps.ndim != 0:
        refuse("np.tile in several dimensions")
    return np.ravel(np.ones((reps, 1)) * a)


@defines(np.roll)
def _roll(a: Any, shift: Any, axis: Any = None) -> Any:
    if axis is not None and a.ndim > 1:
        rows = np.swapaxes(a, 0, axis)
        return np.swapaxes(rows[(np.arange(len(rows)) - shift) % len(rows)], 0, axis)
    values, rolled = np.ravel(a), np.empty(a.size)
    cut = len(values) - shift % max(len(values), 1)
    rolled[len(values) - cut :] = values[:cut]
    rolled[: len(values) - cut] = values[cut:]
    return rolled if a.ndim == 1 else rolled.reshape(a.shape)


@defines(np.diag)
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


@defines(np.fill_diagonal)
def _fill_diagonal(a: Any, val: Any) -> Any:
    if a.ndim != 2:
        refuse("np.fill_diagonal in more than two dimensions")
    values = np.ravel(val)
    for i in range(min(a.shape[0], a.shape[1])):
        a[i, i] = values[i % len(values)]


@defines(np.vander)
def _vander(x: Any, N: Any = None, increasing: Any = False) -> Any:
    powers = np.arange(len(x) if N is None else N)
    return x[:, None] ** (powers if increasing else len(powers) - 1 - powers)
