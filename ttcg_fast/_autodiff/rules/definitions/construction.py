"""Functions that fill, extend or rearrange arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...building import lists
from .primitives import DEFINITIONS, defines, flipped, is_mask, refuse


@defines(lists.stacked)
def _stacked_list(rows: Any) -> Any:
    array = np.empty((len(rows), *rows[0].shape))
    for i in range(len(rows)):
        array[i] = rows[i]
    return array


# The joins of a list of arrays, whose length is known only at run time.
def concatenate_list(parts: Any, axis: Any = 0) -> Any:
    first = parts[0]
    if axis != 0 and first.ndim > 1:
        refuse("joining a list of matrices side by side")
    size = 0
    for i in range(len(parts)):
        size += len(parts[i])
    joined, end = np.empty((size, *first.shape[1:]), first.dtype), 0
    for i in range(len(parts)):
        start, end = end, end + len(parts[i])
        joined[start:end] = parts[i]
    return joined


def stack_list(parts: Any, axis: Any = 0) -> Any:
    return np.array(parts) if axis == 0 else np.moveaxis(np.array(parts), 0, axis)


def hstack_list(parts: Any) -> Any:
    first = parts[0]
    return np.array(parts) if first.ndim == 0 else concatenate_list(parts, 1)


def vstack_list(parts: Any) -> Any:
    first = parts[0]
    return np.array(parts).reshape(len(parts), -1) if first.ndim < 2 else concatenate_list(parts)


def column_stack_list(parts: Any) -> Any:
    first = parts[0]
    if first.ndim != 1:
        refuse("np.column_stack of a list of anything but vectors")
    return np.array(parts).T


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
def _linspace(
    start: Any, stop: Any, num: Any = 50, endpoint: Any = True, retstep: Any = False
) -> Any:
    if start.ndim > 1 or stop.ndim > 1:
        refuse("np.linspace between matrices")
    step = (stop - start) / max(num - 1 if endpoint else num, 1)
    counts = np.arange(num)
    points = start + step * (counts if step.ndim == 0 else counts[:, None])
    return (points, step) if retstep else points


@defines(np.repeat)
def _repeat(a: Any, repeats: Any, axis: Any = None) -> Any:
    if axis is None or a.ndim == 1:
        values = np.ravel(a)
        return values[np.repeat(np.arange(len(values)), repeats)]
    rows = np.swapaxes(a, 0, axis)
    return np.swapaxes(rows[np.repeat(np.arange(len(rows)), repeats)], 0, axis)


@defines(np.flip)
def _flip(m: Any, axis: Any = None) -> Any:
    if m.ndim == 1:
        return m[::-1]
    if axis is None:
        return flipped(m)
    return np.swapaxes(np.swapaxes(m, 0, axis)[::-1], 0, axis)


@defines(np.append)
def _append(arr: Any, values: Any, axis: Any = None) -> Any:
    if axis is None:
        return np.concatenate((np.ravel(arr), np.ravel(values)))
    return np.concatenate((arr, values), axis)


@defines(np.insert)
def _insert(arr: Any, obj: Any, values: Any) -> Any:
    if obj.ndim != 0:
        refuse("np.insert at several places")
    flat = np.ravel(arr)
    if abs(obj) > len(flat):
        raise IndexError("np.insert's index is out of bounds")
    return np.concatenate((flat[:obj], np.ravel(values), flat[obj:]))


def _padded(a: Any, before: Any, after: Any, mode: Any, value: Any) -> Any:
    """Pad the first axis."""
    n = len(a)
    if mode == "constant":
        padded = np.full((before + n + after, *a.shape[1:]), value, a.dtype)
        padded[before : before + n] = a
        return padded
    k = np.arange(-before, n + after)
    if mode == "edge":
        return a[np.minimum(np.maximum(k, 0), n - 1)]
    if mode == "wrap":
        return a[k % n]
    if mode != "reflect":
        refuse("np.pad with this mode")
    return a[n - 1 - np.abs(k % max(2 * n - 2, 1) - (n - 1))]


@defines(np.pad)
def _pad(array: Any, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0) -> Any:
    if array.ndim > 2 or constant_values.ndim != 0:
        refuse("np.pad in more than two dimensions, or with several values,")
    widths = np.zeros((array.ndim, 2), np.intp)
    widths[:] = pad_width
    if widths.min() < 0:
        raise ValueError("np.pad's widths must not be negative")
    rows = _padded(array, widths[0, 0], widths[0, 1], mode, constant_values)
    if array.ndim == 1:
        return rows
    return _padded(rows.T, widths[1, 0], widths[1, 1], mode, constant_values).T


@defines(np.tile)
def _tile(a: Any, reps: Any) -> Any:
    counts = np.asarray(reps)
    if a.ndim > 2:
        refuse("np.tile in more than two dimensions")
    if a.ndim < 2 and counts.ndim == 0:
        return np.ravel(np.ones((reps, 1), a.dtype) * a)
    if counts.ndim == 0:
        return np.kron(np.ones((1, reps), a.dtype), a)
    rows, columns = reps
    return np.kron(np.ones((rows, columns), a.dtype), np.atleast_2d(a))


@defines(np.meshgrid)
def _meshgrid(x: Any, y: Any, *, indexing: Any = "xy") -> Any:
    if indexing == "ij":
        return _meshgrid(y, x)[::-1]
    first, second = np.empty((y.size, x.size), x.dtype), np.empty((y.size, x.size), y.dtype)
    first[:], second[:] = np.ravel(x), np.ravel(y)[:, None]
    return first, second


def flatten(a: Any) -> Any:
    return np.ravel(np.copy(a))


def mgrid(rows: Any, columns: Any) -> Any:
    return np.stack(np.meshgrid(rows, columns, indexing="ij"))


def _positions(chosen: Any) -> Any:
    return np.nonzero(chosen)[0] if is_mask(chosen) else chosen


@defines(np.diag_indices_from)
def _diag_indices_from(arr: Any) -> Any:
    if arr.ndim != 2:
        refuse("np.diag_indices_from in more than two dimensions")
    return np.diag_indices(len(arr))


@defines(np.diagonal)
def _diagonal(a: Any, offset: Any = 0) -> Any:
    if a.ndim != 2:
        refuse("np.diagonal in more than two dimensions")
    return np.diag(a, offset)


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


DEFINITIONS |= {
    np.diag_indices: lambda n: (np.arange(n), np.arange(n)),
    np.ix_: lambda i, j: (_positions(np.asarray(i))[:, None], _positions(np.asarray(j))[None, :]),
}
