"""jac="numba" at each entry point. The derivatives themselves have tests of their own."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ttcg_fast import check_gradient, minimize, minimize_batch
from ttcg_fast._autodiff import DifferentiationError


def bowl(x, weight, centre):
    return weight * (x[0] - centre) ** 2


def test_each_entry_point():
    result = minimize(bowl, 5, (3.0, 1.0), jac="numba", maxiter=0)
    assert (result.fun, result.jac[0], result.nfev) == (48, 24, 1)
    assert check_gradient(bowl, 5, (3.0, 1.0), jac="numba")
    batch = minimize_batch(bowl, [0, 0], 3.0, batch_args=[1.0, 2.0], jac="numba")
    assert_allclose(batch.x, [[1], [2]])


@pytest.mark.slow
def test_other_processes_get_the_source():
    def local(x, centre):
        return (x[0] - centre) ** 2

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        batch = minimize_batch(local, [0, 0], batch_args=[1.0, 2.0], jac="numba", executor=pool)
    assert_allclose(batch.x, [[1], [2]])


@pytest.mark.parametrize("solve", [minimize, minimize_batch])
def test_a_refusal_comes_as_it_is(solve):
    def fun(x):
        return x[0] + open("no file").read()

    with pytest.raises(DifferentiationError, match="no file"):
        solve(fun, np.ones(2), jac="numba")
