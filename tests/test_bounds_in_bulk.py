"""Bounds and differences in batches, on executors and in jitted code."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy.optimize import Bounds
from support import bits

from ttcg_fast import Status, jit, minimize, minimize_batch

RANDOM = np.random.default_rng(0)
TARGETS = 3 * RANDOM.normal(size=(70, 3))
BY_ROW = np.sort(RANDOM.normal(size=(70, 3, 2)), axis=-1)


@njit
def bowl(x, g, target):
    total = 0.0
    for i in range(x.size):
        miss = x.flat[i] - target.flat[i]
        g.flat[i] = (i + 1) * np.sinh(miss)
        total += (i + 1) * np.cosh(miss)
    return total


@njit
def bowl_value(x, target):
    return 1e9 + bowl(x, np.empty_like(x), target)


@njit
def solve_inside(fun, x0, target, bounds):
    return jit.minimize(fun, x0, (target,), bounds=bounds)


@pytest.mark.parametrize("on_executor", [False, True])
@pytest.mark.parametrize("fun", [bowl, bowl.py_func], ids=["jitted", "python"])
@pytest.mark.parametrize(
    "bounds", [BY_ROW, BY_ROW[0], BY_ROW[:, :1], BY_ROW[0, 0]], ids=lambda b: str(b.shape)
)
def test_a_batch_has_bounds_for_each_row(bounds, fun, on_executor):
    with ThreadPoolExecutor(2) as executor:
        results = minimize_batch(
            fun, np.zeros((70, 3)), batch_args=(TARGETS,), jac="inplace", bounds=bounds,
            executor=executor if on_executor else None,
        )  # fmt: skip
    assert results.success.all()
    assert_allclose(results.x, TARGETS.clip(bounds[..., 0], bounds[..., 1]), atol=1e-6)
    box = np.broadcast_to(bounds, BY_ROW.shape)[41]
    assert bits(results, 41) == bits(
        minimize(fun, np.zeros(3), TARGETS[41], jac="inplace", bounds=box)
    )


@pytest.mark.parametrize(
    "bounds", [BY_ROW[:, 0], BY_ROW[:, :1], Bounds(*BY_ROW[:, 0].T)], ids=["flat", "nested", "lb"]
)
def test_a_batch_of_one_variable(bounds):
    results = minimize_batch(
        lambda x, c: (x[0] - c) ** 2, np.zeros(70), batch_args=(TARGETS[:, 0],), bounds=bounds
    )
    assert_allclose(results.x[:, 0], TARGETS[:, 0].clip(*BY_ROW[:, 0].T), atol=1e-6)


def test_a_batch_names_the_row_and_the_variable():
    bounds = BY_ROW.copy()
    bounds[5, 2] = 1, 0
    with pytest.raises(ValueError, match=r"variable \(5, 2\)"):
        minimize_batch(np.sum, TARGETS, bounds=bounds)


def test_in_jitted_code():
    x0, target = np.zeros(3), TARGETS[0]
    for bounds in (BY_ROW[0], BY_ROW[0, :1]):
        result = solve_inside(bowl, x0, target, bounds)
        assert_allclose(result.x, target.clip(*bounds.T), atol=1e-6)
        assert bits(result) == bits(minimize(bowl, x0, target, jac="inplace", bounds=bounds))
        assert bits(result) == bits(jit.minimize(bowl, x0, (target,), bounds=bounds))
    with pytest.raises(ValueError, match="pairs along the last axis"):
        solve_inside(bowl, x0, target, BY_ROW[0, :2])
    with pytest.raises(ValueError, match=r"lower <= upper.*variable', 1"):
        solve_inside(bowl, x0, target, np.array([[0, 1], [np.nan, 1], [0, 1]]))


def test_jitted_code_takes_differences_and_broadcasts():
    x0, target, bounds = np.zeros((2, 3)), TARGETS[:2], 4 * BY_ROW[1]
    result = solve_inside(bowl_value, x0, target, bounds)
    assert result.success and result.status == Status.PRECISION
    assert_allclose(result.x, target.clip(*bounds.T), atol=2e-3)
    assert bits(result) == bits(minimize(bowl_value, x0, target, bounds=bounds))
