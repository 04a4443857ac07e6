"""Factorizations, stencils and rarer functions, and zeros that meet an infinite slope."""

import cmath
import math

import numpy as np
import pytest
from autodiff_forms import DATA, X
from autodiff_support import assert_close, compiled, differences, interpreted
from numba import njit, stencil

from ttcg_fast import jit

SLOW = pytest.mark.slow
TIMES = np.array([0.0, 1.0])


def clipped(x):
    roots = np.sqrt(np.maximum(x - 2, 0)) + np.clip(x - 2, 0, None) ** 0.5
    return math.sqrt(max(x[0] - 2, 0.0)) + roots.sum() + x @ x


def zeros_in_the_data(x):
    total = 0.0
    for t in TIMES:
        spread = t * x[0] * x[1]
        total += (t / x[1]) ** x[0] + spread + math.sqrt(spread) + math.acos(1 - x[0] * t)
    return total


def zeros_through_memory(x):
    return np.sqrt(np.cumsum(x * TIMES)).sum() + np.sqrt((x[:, None] - x) ** 2).sum()


def zeros_through_products(x):
    design = np.outer(TIMES, np.ones(2))
    return np.sqrt(design @ x).sum() + np.sqrt(x @ design.T).sum()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "fun",
    [
        zeros_in_the_data,
        *(
            pytest.param(f, marks=SLOW)
            for f in (clipped, zeros_through_memory, zeros_through_products)
        ),
    ],
)
def test_a_zero_partial_stops_an_infinite_adjoint(fun):
    x = np.array([0.5, 0.7])
    assert_close(compiled(fun, x)[1], differences(fun, x), 1e-8)


def test_only_what_leads_to_a_steep_slope_is_guarded():
    def fun(x):
        return math.sqrt(x[0] * x[1]) * math.exp(x[2] * x[3])

    assert jit.value_and_gradient(fun).source(np.ones(4)).count("chain(") == 2


def queue(x, data):
    waiting, total = [0.0] * 2, 0.0
    for i in range(6):
        waiting.append(x[i] * (1 + total))
        waiting.insert(i - 3, x[i] ** 2)
        total += waiting.pop(0) * data[i] + np.sin(waiting.pop()) * waiting[-1]
    whole, part = divmod(7 * x[0], x[2])
    return total + whole * part


@stencil
def laplacian(a):
    return a[0, 1] + a[0, -1] * a[1, 0] - 4 * a[0, 0]


@stencil(neighborhood=((-1, 1),), cval=2.0, standard_indexing=("weights",))
def smoothed(a, weights, scale):
    total = np.sum(a[-1:1])
    for k in range(-1, 2):
        total += a[k] * weights[k + 1]
    return scale * total


def stencils(x, data):
    return (laplacian(np.outer(x, data)) ** 2).sum() + smoothed(x, x, x[0]) @ x


def circuit(x, data):
    total, ladder = 0j, x[2]
    for w in data:
        z = x[0] + x[2] / (1 + (1j * w * x[3]) ** x[5])
        ladder = 1 / (1 / ladder + complex(x[1], w)) if w > 0 else ladder - z.conjugate() ** -2
        total += cmath.exp(-z) * cmath.sqrt(ladder) + cmath.tanh(z) ** z
    return abs(total) + cmath.phase(ladder) * cmath.log(total).imag + cmath.exp(x[0]).real


def spectrum(x, data):
    s = 1j * data
    response = np.polyval(x[:2], s) / (s**2 + x[2] * s + x[3]) * np.exp(-s * x[4])
    misfit = np.abs(response[1:] - s[1:]) ** 2
    return (
        misfit.sum()
        + np.angle(response) @ data
        + (x + 1j).mean().imag * response[len(response) - 1].real
    )


def signals(x, data):
    total = np.correlate(data, x[:3]) @ x[:4] + np.correlate(x[:2], x, "same") @ data
    total += np.correlate(x, x[:4], "same") @ data + np.correlate(x[:2], x[1:], "full") @ data
    return total + np.partition(x, -2)[-2:].mean() + (np.vander(x, 3) @ x[:3]) @ data


def gaps(x, data):
    a = np.where(data > -1, x, np.nan)
    total = np.nanprod(a) + np.nanvar(a) + np.nanstd(a) + np.nanmedian(a)
    return total + np.nanpercentile(a, 30) + (np.nancumsum(a) + np.nancumprod(a)) @ data


def shapes(x, data):
    a = x.reshape(2, 3)
    total = np.rot90(a).ravel() @ data
    total += np.moveaxis(np.dstack((a, a * a)), 2, 0)[1].ravel() @ data
    total += np.diagflat(a[0]).sum(0) @ data[:3] + np.resize(a, 7)[1:] ** 2 @ data
    total += np.take_along_axis(a, np.argsort(a[:1].ravel())[None], 1).ravel() @ data
    return total + np.select([x > 1, x > 0], [x * x, np.sin(x)], 0.5) @ data


def symmetric_eigenvectors(x, data):
    values, vectors = np.linalg.eigh(np.outer(x[:3], x[3:]) + np.diag(data[:3]))
    return values @ data[:3] + (vectors[:2] ** 2).ravel() @ data


def general_eigenvalues(x, data):
    return np.sort(np.linalg.eigvals(x[:4].reshape(2, 2) + np.diag(3 * data[:2]))) @ data[:2]


def singular_vectors(x, data):
    u, s, vt = np.linalg.svd(x.reshape(3, 2), full_matrices=False)
    last = np.linalg.svd(x.reshape(2, 3))[2][1]
    return (u @ vt).ravel() @ data + s @ data[:2] + last**2 @ data[:3]


def matrix_norms(x, data):
    a = x.reshape(2, 3)
    total = np.linalg.norm(a, 2) + np.linalg.norm(a, 1) * np.linalg.norm(a, np.inf)
    return total + np.linalg.cond(a)


def least_squares(x, data):
    solution, squares, rank, _ = np.linalg.lstsq(x.reshape(3, 2), data[:3] * x[0])
    wide = np.linalg.pinv(x.reshape(2, 3))
    return solution @ data[:2] + squares[0] * rank + wide.ravel() @ data


def orthogonalized(x, data):
    q, r = np.linalg.qr(x.reshape(3, 2))
    return q.ravel() @ data + r.ravel() @ data[:4]


@pytest.mark.parametrize(
    "fun",
    [
        queue,
        *(
            pytest.param(fun, marks=SLOW)
            for fun in (
                circuit, spectrum, signals, gaps, shapes, symmetric_eigenvectors,
                general_eigenvalues, singular_vectors, matrix_norms, least_squares, orthogonalized,
            )
        ),
    ],
)  # fmt: skip
def test_functions_match_differences(fun):
    value, g = interpreted(fun, X, DATA)
    assert_close(value, fun(X, DATA), 1e-12)
    assert_close(g, differences(fun, X, DATA), 1e-7)


@SLOW
def test_stencils_match_differences():
    value, g = interpreted(stencils, X, DATA)
    jitted = njit(stencils)
    assert_close(value, jitted(X, DATA), 1e-12)
    assert_close(g, differences(jitted, X, DATA), 1e-7)


@SLOW
def test_only_the_vectors_of_a_repeated_eigenvalue_have_no_derivative():
    def weight(x, k):
        return np.linalg.eigh(np.diag(x))[1][k, k] ** 2

    x = np.array([1.0, 2.0, 2.0])
    assert list(interpreted(weight, x, 0)[1]) == [0, 0, 0]
    assert np.isnan(interpreted(weight, x, 1)[1]).any()


@SLOW
def test_a_matrix_function_at_a_repeated_eigenvalue_is_not_silently_wrong():
    def of_logarithm(x):
        values, vectors = np.linalg.eigh(x.reshape(2, 2))
        return ((vectors * np.log(values)) @ vectors.T)[1, 0]

    assert np.isnan(interpreted(of_logarithm, np.array([1.0, 0, 0, 1]))[1]).any()


@SLOW
def test_a_singular_matrix_has_cofactors():
    g = compiled(lambda x: np.linalg.det(x), np.array([[1.0, 2.0], [3.0, 6.0]]))[1]
    assert_close(g, np.array([[6, -3], [-2, 1]]), 1e-14)
