"""Neither the answer nor the success depends on the units of f, or on those of its variables."""

import numba
import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ttcg_fast
import ttcg_fast.optimize
from ttcg_fast import jit

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def bowl(z, g, factor, least, A, order, unit, shift):
    """Smooth and convex, and least where x is 1. It fills g unless that is empty."""
    x = (z / unit - shift)[order]
    total, slopes = least, np.zeros(x.size)
    for row in A:
        r = np.sum(row * (x - 1))
        total += r * r + 0.1 * (r * r * r + r * r * r * r)
        slopes += (2 * r + 0.3 * r * r + 0.4 * r * r * r) * row
    for i in range(g.size):
        g[order[i]] = factor * slopes[i] / unit[order[i]]
    return factor * total


def value(z, *args):
    return bowl(z, np.empty(0), *args)


def pair(z, *args):
    g = np.empty(z.size)
    return bowl(z, g, *args), g


jitted_bowl = numba.njit(bowl)


@numba.njit
def jitted_value(z, factor, least, A, order, unit, shift):
    return jitted_bowl(z, np.empty(0), factor, least, A, order, unit, shift)


@numba.njit
def solve_in_numba(fun, z0, args):
    result = jit.minimize(fun, z0, args)
    return result.x, result.success


def by_minimize(solve, **options):
    def entry(z0, args, gradient):
        result = solve(pair if gradient else value, z0, args, jac=gradient or None, **options)
        return result.x, result.success

    return entry


def by_batch(z0, args, gradient):
    results = ttcg_fast.minimize_batch(
        pair if gradient else value, [z0], args=args, jac=gradient or None
    )
    return results.x[0], results.success[0]


def by_numba(z0, args, gradient):
    return solve_in_numba(jitted_bowl if gradient else jitted_value, z0, args)


ENTRIES = [
    pytest.param(by_minimize(ttcg_fast.minimize), id="minimize"),
    pytest.param(by_minimize(ttcg_fast.optimize.minimize), id="optimize"),
    pytest.param(
        by_minimize(scipy.optimize.minimize, method=ttcg_fast.scipy_method), id="scipy_method"
    ),
    pytest.param(by_batch, id="batch"),
    pytest.param(by_numba, id="jit", marks=pytest.mark.slow),
]


def draw(seed, n, exponent, least, spread, far):
    random = np.random.default_rng(seed)
    A = random.normal(size=(n + 2, n))
    unit, shift = 10 ** random.uniform(-spread, spread, n), far * random.normal(size=n)
    args = (10.0**exponent, least, A, random.permutation(n), unit, shift)
    return unit * (random.normal(size=n) + shift), args


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("entry", ENTRIES)
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 5),
    exponent=st.integers(-15, 15),
    least=st.sampled_from([0.0, 1.0, -3.0]),
    spread=st.sampled_from([0, 2, 4]),
    far=st.sampled_from([0, 1, 1000]),
)
def test_units_and_order_do_not_matter(entry, gradient, **problem):
    z0, args = draw(**problem)
    z, success = entry(z0, args, gradient)
    assert success
    assert_allclose(z / args[-2] - args[-1], 1, atol=1e-3)
