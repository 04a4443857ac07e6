"""What is masked counts as not finite, and never as the number beneath the mask."""

import numpy as np
import pytest

from ttcg_fast import Status, minimize


def value(x):
    return (x - np.ma.log(x)).sum()


def inplace(x, g):
    g[:] = 1 - 1 / x
    return value(x)


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (value, None),
        (inplace, "inplace"),
        (lambda x: (value(x), 1 - 1 / x), True),
        (lambda x: x - np.ma.log(x), lambda x: 1 - 1 / x),
        (lambda x: [x - np.ma.log(x)], None),
    ],
)
def test_a_masked_value_is_outside_the_domain(fun, jac):
    result = minimize(fun, 30, jac=jac)
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize(
    "gradient",
    [np.ma.array([0, 0], mask=[0, 1]), [0.0, np.ma.masked], ([0.0], np.ma.array([0.0], mask=1))],
)
def test_a_masked_gradient_is_not_finite(gradient):
    result = minimize(lambda x: (1.0, gradient), [0, 0], jac=True)
    assert result.status == Status.NONFINITE_START
    assert "entry 1" in result.message


def test_masked_arrays_that_hide_nothing_are_taken():
    result = minimize(lambda x: (x @ x, np.ma.array(2 * x)), np.ma.array([1, 2]), jac=True)
    assert result.x == pytest.approx([0, 0])


@pytest.mark.parametrize("name", ["x0", "precondition"])
def test_a_masked_argument_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        minimize(lambda x: x @ x, **{"x0": [1, 2], name: np.ma.array([1, 2], mask=[0, 1])})
