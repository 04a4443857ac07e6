"""Bounds for each row of a batch."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bounded_bowls import BY_ROW, TARGETS, bowl
from numpy.testing import assert_allclose
from scipy.optimize import Bounds
from support import bits

from ttcg_fast import minimize, minimize_batch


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
