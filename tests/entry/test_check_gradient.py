import numpy as np
import pytest
from support import FORMS, START, as_pair, in_form, rosenbrock

from ttcg_fast import check_gradient, problems


def spoiled(pair, index, factor):
    def wrong(x):
        value, gradient = pair(x)
        gradient.flat[index] *= factor
        return value, gradient

    return wrong


@pytest.mark.parametrize("form", FORMS)
def test_a_right_gradient_passes(form):
    check = check_gradient(x=START, **in_form(rosenbrock, form))
    assert check.ok
    assert "agrees" in str(check)


@pytest.mark.parametrize("n", [2, 50, 66, 1000, 100_000])
@pytest.mark.parametrize("factor", [-1, 1.05, 0, np.nan])
def test_one_wrong_component_is_found_cheaply(n, factor):
    pair = as_pair(problems.get("ext_rosenbrock", n).fun)
    x, index = np.random.default_rng(n).uniform(1.5, 2, n), 2 * n // 3
    check = check_gradient(spoiled(pair, index, factor), x, jac=True)
    assert not check
    assert check.index == index
    assert check.difference == pytest.approx(pair(x)[1][index], rel=1e-4)
    assert check.nfev < 1500
    assert check_gradient(pair, x, jac=True)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
@pytest.mark.parametrize("size", [1e-7, 1, 1e7])
def test_scales_do_not_matter(scale, size):
    def pair(x):
        return scale * np.sum(np.log(x) ** 2), 2 * scale * np.log(x) / x

    x = size * np.array([2.0, 3.0])
    with np.errstate(all="ignore"):
        assert check_gradient(pair, x, jac=True)
        assert not check_gradient(spoiled(pair, 1, 1.01), x, jac=True)


def test_a_zero_gradient_passes():
    assert check_gradient(rosenbrock, [1, 1], jac=True)


def test_there_must_be_something_to_check():
    with pytest.raises(ValueError, match="jac"):
        check_gradient(lambda x: x @ x, START)
    with pytest.raises(ValueError, match="finite"):
        check_gradient(lambda x: (np.nan, x), START, jac=True)


def test_variables_with_a_small_scale_of_their_own():
    a = 1e-5
    assert check_gradient(
        lambda x: np.exp(-a / x), [a / 2], jac=lambda x: np.exp(-a / x) * a / x**2
    )
    assert check_gradient(lambda x: np.log(x).sum(), [1e-8, 1], jac=lambda x: 1 / x)
    assert not check_gradient(lambda x: np.log(x).sum(), [1e-8, 1], jac=lambda x: [2e8, 1])
