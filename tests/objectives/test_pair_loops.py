"""A compiled loop over pairs counts as costly, and so has memory from the start."""

import numpy as np
import pytest
from numba import njit
from support import bits

from ttcg_fast import minimize
from ttcg_fast._objectives.jitted.pair_loops import loops_over_pairs


@njit
def triangle(x, g):
    total, g[:] = np.sum(x * x) / 2, x
    for i in range(x.size):
        for j in range(i):
            square = 1 + (x[i] - x[j]) * (x[i] - x[j])
            total += 1 / square
            g[i] -= 2 * (x[i] - x[j]) / (square * square)
            g[j] += 2 * (x[i] - x[j]) / (square * square)
    return total


@njit
def square(x):
    for i in range(x.size):
        for j in range(x.size):
            if i != j:
                yield i, j


@njit
def through_a_helper(x, g):
    return triangle(x, g)


@njit
def grid_and_band(x):
    for i in range(10):
        for j in range(10):
            if j > 0:
                yield i, j
        for j in range(i - 1, i + 2):
            yield i, j


@pytest.mark.parametrize("fun", [triangle, square, through_a_helper, grid_and_band])
def test_pairs_are_told_from_grids_and_bands(fun):
    assert loops_over_pairs(fun) == (fun is not grid_and_band)


@pytest.mark.slow
def test_it_takes_the_steps_of_a_costly_objective():
    x0 = np.linspace(-1, 1.2, 12)
    in_python = minimize(lambda x, g: triangle(x, g), x0, jac="inplace")
    assert bits(minimize(triangle, x0, jac="inplace")) == bits(in_python)
