"""A derived gradient that holds only on a bound, or only at the start, gives no false success."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose

from ttcg_fast import Status, minimize, minimize_batch

pytestmark = pytest.mark.slow
POSITIVE = [(0, None)]


def entropy(x, costs):
    total = 0.0
    for i in range(x.size):
        total += costs[i] * x[i] + (x[i] * np.log(x[i]) if x[i] > 0 else 0.0)
    return total


@pytest.fixture(params=["numba", "jax", "torch"])
def trade(request):
    """A function whose minimum over x >= 0 is max(gain - 0.1, 0) / 2, and its jac."""
    where = np.where
    if request.param != "numba":
        where = pytest.importorskip({"jax": "jax.numpy"}.get(request.param, "torch")).where

    def fun(x, gain):
        return (0.1 * x + where(x > 0, x**2 - gain * x, 0.0)).sum()

    return fun, request.param


def test_a_where_on_a_bound(trade):
    fun, jac = trade
    for start in (0, 1, 3):
        for gain, expected in [(0.5, 0.2), (0.05, 0)]:
            result = minimize(fun, start, (gain,), jac=jac, bounds=POSITIVE)
            assert result.success
            assert_allclose(result.x, expected, rtol=1e-5)


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(1)])
def test_a_where_on_a_bound_in_a_batch(trade, executor):
    fun, jac = trade
    gains = np.linspace(0, 1, 9)
    tops = np.linspace(2, 3, 9)[:, None]
    for bounds in (POSITIVE, np.stack([0 * tops, tops], axis=-1)):
        results = minimize_batch(
            fun, np.ones((9, 1)), batch_args=(gains,), jac=jac, bounds=bounds, executor=executor
        )
        assert results.success.all()
        assert_allclose(results.x[:, 0], np.maximum(gains - 0.1, 0) / 2, rtol=1e-4)


@pytest.mark.parametrize("n", [1, 50])
def test_a_guard_on_a_bound_also_in_a_repeated_solve(n):
    costs = np.linspace(1, 5, n)
    for fun in (entropy, *[njit(entropy)] * 2):
        result = minimize(fun, np.ones(n), (costs,), jac="numba", bounds=POSITIVE, history=True)
        assert result.success
        assert_allclose(result.x, np.exp(-1 - costs), rtol=1e-3)
        assert len(result.history) == result.nit + 1
        assert (np.diff(result.history.nfev) > 0).all()


@pytest.mark.parametrize("side", [1, -1])
def test_abs_on_either_bound(side):
    bounds = [sorted([0, side * math.inf])]
    result = minimize(lambda x: (abs(x[0]) - 1) ** 2, 5 * side, jac="numba", bounds=bounds)
    assert result.success
    assert_allclose(result.x, side, rtol=1e-5)


def test_a_guard_at_the_start():
    def fun(x, centre):
        total = (x[1] - 1) ** 2
        if x[0] != 0:
            total += x[0] * (x[0] - 2 * centre)
        return total

    for centre in (1.0, -1.0):
        for start in ([0, 1], [0, 0]):
            assert_allclose(minimize(fun, start, (centre,), jac="numba").x, [centre, 1], rtol=1e-5)


def test_a_lower_point_on_the_bound_is_kept():
    result = minimize(
        lambda x: 5 + (x[0] - 1) ** 2 if x[0] > 0 else x[0], 0, jac="numba", bounds=POSITIVE
    )
    assert (result.success, result.x, result.fun) == (True, 0, 0)


def test_a_solve_that_cannot_go_on_fails(monkeypatch):
    def solve(**options):
        return minimize(entropy, 0, (np.ones(1),), jac="numba", bounds=POSITIVE, **options)

    assert solve(maxiter=0).status == Status.MAXITER
    for maxfev in (1, 2, 3):
        result = solve(maxfev=maxfev)
        assert (result.status, result.nfev) == (Status.MAXFEV, maxfev)
    rows = minimize_batch(entropy, [0, 0], (np.ones(1),), jac="numba", bounds=POSITIVE, maxfev=1)
    assert list(rows.status) == [Status.MAXFEV] * 2
    monkeypatch.setattr("ttcg_fast._objectives.branches._MOST_ROUNDS", 0)
    assert "kink" in solve(callback=lambda x: None).message


@pytest.mark.parametrize("fun", [entropy, njit(entropy)])
def test_a_continued_solve_keeps_the_callback_and_the_preconditioner(fun):
    def solve(**options):
        return minimize(fun, [0, 0], (costs,), jac="numba", bounds=POSITIVE, **options)

    def stop(x):
        raise StopIteration

    costs, seen, applied = np.array([1.0, 2.0]), [], []
    result = solve(callback=lambda intermediate_result: seen.append(intermediate_result))
    assert result.success
    assert_allclose(result.x, np.exp(-1 - costs), rtol=1e-4)
    assert solve(callback=stop).status == Status.CALLBACK
    result = solve(precondition=lambda v: applied.append(v) or v)
    assert result.success
    assert len(applied) >= result.nit > 2

    seen.clear()
    costs[1] = 0.5
    result = minimize(
        fun, [0, 1], (costs,), jac="numba", bounds=POSITIVE, history=True,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )  # fmt: skip
    assert_allclose(result.x, np.exp(-1 - costs), rtol=1e-4)
    assert [step.nit for step in seen] == list(range(1, result.nit + 1))
    assert [step.nfev for step in seen] == list(result.history.nfev[1:])


def test_a_guard_at_a_start_that_is_not_zero():
    def fun(x):
        return (x[1] - 1) ** 2 + (4.0 if x[0] == 1 else (x[0] - 3) ** 2)

    assert_allclose(minimize(fun, [1, 5], jac="numba").x, [3, 1], rtol=1e-5)
