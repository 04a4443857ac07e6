"""Bounds in `jit.minimize`."""

import numpy as np
import pytest
from bounded_bowls import BY_ROW, TARGETS, bowl
from numba import njit
from numpy.testing import assert_allclose
from support import bits

from ttcg_fast import Status, jit, minimize


@njit
def bowl_value(x, target):
    return 1e9 + bowl(x, np.empty_like(x), target)


@njit
def solve_inside(fun, x0, target, bounds):
    return jit.minimize(fun, x0, (target,), bounds=bounds)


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
