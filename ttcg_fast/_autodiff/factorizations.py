"""The adjoints of matrix factorizations, which generated code calls."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

_helper = register_jitable(no_cfunc_wrapper=True, error_model="numpy")
# Closer than this, relative to the largest, two values leave their vectors to rounding error.
_SMALLEST_GAP = 1e-10


@_helper
def parted(values: Any) -> Any:
    """Move equal eigenvalues, in rising order, a rounding error apart.

    In V @ diag(log(w)) @ V.T at the identity, the vectors would otherwise have zero adjoints, as if
    unused. They would then give a wrong gradient, where they must give NaN.
    """
    apart, largest = values.copy(), max(abs(values[0]), abs(values[-1])) if len(values) else 0.0
    for j in range(1, len(values)):
        if values[j] == values[j - 1]:
            apart[j] = apart[j - 1] + 5e-16 * (abs(values[j]) or largest or 1.0)
    return apart


@_helper
def scaled_cofactors(matrix: Any, determinant: float, adjoint: float) -> Any:
    """Return the cofactors, times `adjoint`. A singular matrix has them too."""
    n, work = len(matrix), matrix.copy()
    cofactors, inverse = np.empty((n, n)), np.linalg.inv(matrix) if determinant else work
    for i in range(n):
        for j in range(n):
            if determinant:
                cofactors[i, j] = adjoint * determinant * inverse[j, i]
                continue
            for k in range(n):
                work[i, k] = k == j
            cofactors[i, j] = adjoint * np.linalg.det(work)
        for k in range(n):
            work[i, k] = matrix[i, k]
    return cofactors


@_helper
def cholesky_adjoint(factor: Any, adjoint: Any) -> Any:
    """Return the adjoint of the lower triangle that was factorised, by undoing each column."""
    work = adjoint.copy()
    for j in range(len(factor) - 1, -1, -1):
        for i in range(len(factor) - 1, j - 1, -1):
            work[i, j] /= factor[j, j] * (2 if i == j else 1)
            if i > j:
                work[j, j] -= work[i, j] * factor[i, j]
                work[j, i] = 0.0
            for k in range(j):
                work[i, k] -= work[i, j] * factor[j, k]
                work[j, k] -= work[i, j] * factor[i, k]
    return work


@_helper
def eigenvalues_adjoint(matrix: Any, adjoint: Any) -> Any:
    """Return the adjoint of a symmetric matrix, of which only the lower triangle was read."""
    vectors, work = np.linalg.eigh(matrix)[1], np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            for k in range(len(matrix)):
                work[i, j] += (1 if i == j else 2) * adjoint[k] * vectors[i, k] * vectors[j, k]
    return work


@_helper
def _over_gap(amount: float, first: float, second: float, largest: float) -> float:
    """Divide by `first - second`. Vectors have no derivative where their values coincide."""
    return amount / (first - second) if abs(first - second) > _SMALLEST_GAP * largest else math.nan


@_helper
def eigenvectors_adjoint(matrix: Any, adjoint: Any) -> Any:
    """Return the adjoint of the lower triangle of a symmetric matrix, from that of its vectors."""
    values, vectors = np.linalg.eigh(matrix)
    core, largest = vectors.T @ adjoint, max(-values[0], values[-1])
    for j in range(len(values)):
        used = adjoint[:, j].any()
        for i in range(len(values)):
            turns = used and i != j
            core[i, j] = _over_gap(core[i, j], values[j], values[i], largest) if turns else 0.0
    work = vectors @ core @ vectors.T
    for i in range(len(values)):
        for j in range(i):
            work[i, j], work[j, i] = work[i, j] + work[j, i], 0.0
    return work


@_helper
def general_eigenvalues_adjoint(matrix: Any, adjoint: Any) -> Any:
    """Return the adjoint of any square matrix, from that of its real eigenvalues."""
    vectors = np.linalg.eig(matrix)[1]
    return ((vectors * adjoint) @ np.linalg.inv(vectors)).T


@_helper
def singular_values_adjoint(matrix: Any, adjoint: Any) -> Any:
    """Return the adjoint of a matrix, from that of its singular values."""
    left, _, right = np.linalg.svd(matrix, False)
    return (left * adjoint) @ right


@_helper
def singular_vectors_adjoint(left: Any, values: Any, right: Any, adjoint: Any) -> Any:
    """Return the adjoint of `left @ diag(values) @ right`, from that of `left`."""
    k = len(values)
    for j in range(k, adjoint.shape[1]):
        if adjoint[:, j].any():
            raise ValueError("the spare vectors of a full svd have no derivative")
    u, vt, outside = left[:, :k].copy(), right[:k].copy(), adjoint[:, :k].copy()
    inside, core = u.T @ outside, np.zeros((k, k))
    outside -= u @ inside
    for j in range(k):
        used = adjoint[:, j].any()
        for i in range(len(u)):
            outside[i, j] = outside[i, j] / values[j] if used and len(u) > k else 0.0
        for i in range(k):
            if used and i != j:
                turn = _over_gap(inside[i, j], values[j], values[i], values[0])
                core[i, j] += turn * values[j] / (values[i] + values[j])
                core[j, i] += turn * values[i] / (values[i] + values[j])
    return (u @ core + outside) @ vt


@_helper
def svd_adjoint(matrix: Any, full: bool, on_left: bool, adjoint: Any) -> Any:
    """Return the adjoint of a matrix, from that of its first or its last factor."""
    left, values, right = np.linalg.svd(matrix, full)
    if on_left:
        return singular_vectors_adjoint(left, values, right, adjoint)
    return singular_vectors_adjoint(right.T, values, left.T, adjoint.T).T


@_helper
def pseudoinverse_adjoint(matrix: Any, inverse: Any, adjoint: Any) -> Any:
    """Return the adjoint of a matrix whose rank is the same nearby."""
    tall, wide = adjoint.T @ (inverse @ inverse.T), inverse.T @ (inverse @ adjoint.T)
    beyond = tall - matrix @ (inverse @ tall) + wide - wide @ (inverse @ matrix)
    return beyond - inverse.T @ (adjoint @ inverse.T)


@_helper
def qr_adjoint(matrix: Any, of_q: bool, adjoint: Any) -> Any:
    """Return the adjoint of a matrix of full rank, from that of Q or of R."""
    if matrix.shape[0] < matrix.shape[1]:
        raise ValueError("qr is not differentiated for a matrix with more columns than rows")
    strided, r = np.linalg.qr(matrix)
    q = np.ascontiguousarray(strided)
    core = -(adjoint.T @ q) if of_q else r @ adjoint.T
    for i in range(len(core)):
        for j in range(i):
            core[j, i] = core[i, j]
    work = q @ core
    if of_q:
        work += adjoint
    return np.linalg.solve(r, work.T).T


HELPERS = (
    parted, scaled_cofactors, cholesky_adjoint, eigenvalues_adjoint, eigenvectors_adjoint,
    general_eigenvalues_adjoint, singular_values_adjoint, svd_adjoint, pseudoinverse_adjoint,
    qr_adjoint,
)  # fmt: skip
