"""Products, norms and the linear algebra that needs no adjoint of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from .primitives import DEFINITIONS, defines, keep, log_determinant, refuse, sign_of_determinant

DEFINITIONS |= {
    np.outer: lambda a, b: np.ravel(a)[:, None] * np.ravel(b),
    np.vdot: lambda a, b: np.dot(np.ravel(a), np.ravel(b)),
    np.inner: lambda a, b: np.dot(a, b.T),
    np.linalg.slogdet: lambda a: (sign_of_determinant(a), log_determinant(a)),
}


@defines(np.kron)
def _kron(a: Any, b: Any) -> Any:
    if a.ndim == 1 and b.ndim == 1:
        return np.ravel(np.outer(a, b))
    if a.ndim != 2 or b.ndim != 2:
        refuse("np.kron of arrays with unlike dimensions")
    blocks = a[:, None, :, None] * b[None, :, None, :]
    return blocks.reshape(a.shape[0] * b.shape[0], a.shape[1] * b.shape[1])


@defines(np.cross)
def _cross(a: Any, b: Any) -> Any:
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        raise ValueError("np.cross is differentiated only for vectors of length 3")
    if a.ndim == 1 and b.ndim == 1:
        return np.array(
            (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
        )
    second, third = np.array((1, 2, 0)), np.array((2, 0, 1))
    return a[..., second] * b[..., third] - a[..., third] * b[..., second]


@defines(np.trace)
def _trace(a: Any, offset: Any = 0) -> Any:
    total = 0.0
    for i in range(max(0, -offset), min(a.shape[0], a.shape[1] - offset)):
        total += a[i, i + offset]
    return total


@defines(np.linalg.matrix_power)
def _matrix_power(a: Any, n: Any) -> Any:
    if n < 0:
        raise ValueError("a negative matrix power is not differentiated; use np.linalg.inv")
    power = np.eye(len(a))
    for _ in range(n):
        power = power @ a
    return power


def _root(square: Any) -> Any:
    # At zero, where a norm has a corner, its slope is taken as zero.
    return np.where(square == 0, 0.0, np.sqrt(square))


@defines(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    values = np.asarray(x)
    return keep(_reduced_norm(values, ord, axis), values, axis, keepdims)


def _reduced_norm(x: Any, ord: Any, axis: Any) -> Any:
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


@defines(np.linalg.cond)
def _cond(x: Any) -> Any:
    values = np.linalg.svd(x)[1]
    return values[0] / values[-1]


@defines(np.linalg.lstsq)
def _lstsq(a: Any, b: Any, rcond: Any = -1.0) -> Any:
    if rcond is not None and rcond > 1e-15:
        refuse("np.linalg.lstsq with a cutoff")
    solution, rank = np.linalg.pinv(a) @ b, np.linalg.matrix_rank(a)
    squares = np.ravel(np.sum((a @ solution - b) ** 2, 0))
    overdetermined = (rank == a.shape[1]) & (a.shape[0] > a.shape[1])
    return solution, squares[: len(squares) * overdetermined], rank, np.linalg.svd(a)[1]


@defines(np.linalg.multi_dot)
def _multi_dot(arrays: Any) -> Any:
    product = arrays[-1]
    for factor in arrays[-2::-1]:
        product = factor @ product
    return product
