"""The inverse Hessian at the answer, against closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der, rosen_hess
from support import START, Recorder, in_form

from ttcg_fast import Status, minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EITHER = pytest.mark.parametrize("form", ["pair", "differences"])


def measured(pair, x0, form, **options):
    return minimize(x0=x0, hess_inv=True, **in_form(pair, form), **options)


def assert_same_covariance(found, expected):
    units = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(found / units, expected / units, atol=0.01)


def regression(X, y):
    return lambda p: (np.sum((X @ p - y) ** 2) / 2, (X @ p - y) @ X)


def design(seed, n=4):
    random = np.random.default_rng(seed)
    return random.normal(size=(30, n)), random.normal(size=30)


@EITHER
@pytest.mark.parametrize("seed", range(6))
def test_a_regression_in_raw_units(seed, form):
    X, y = design(seed)
    X[:, 0], X[:, 1] = 1, 2000 + X[:, 1]
    units = 10.0 ** np.random.default_rng(seed).integers(-5, 6, 4)
    result = measured(regression(X * units, y), np.zeros(4), form)
    pseudo_inverse = np.linalg.pinv(X) / units[:, None]
    assert_same_covariance(result.hess_inv, pseudo_inverse @ pseudo_inverse.T)
    assert_array_equal(result.hess_inv, result.hess_inv.T)


@EITHER
@pytest.mark.parametrize("least", [0, 1, 1e6])
@pytest.mark.parametrize("x0", [START, [1, 1]], ids=["far", "there"])
def test_a_curved_valley(x0, least, form):
    result = measured(lambda x: (least + rosen(x), rosen_der(x)), x0, form)
    assert_same_covariance(result.hess_inv, np.linalg.inv(rosen_hess(result.x)))


@EITHER
def test_a_minimum_of_zero_at_the_origin_and_a_shaped_x(form):
    A = design(0)[0]

    def pair(x):
        return np.sum((A @ x.ravel()) ** 2) / 2, (A @ x.ravel() @ A).reshape(2, 2)

    result = measured(pair, np.ones((2, 2)), form)
    assert_same_covariance(result.hess_inv, np.linalg.inv(A.T @ A))


@EITHER
@pytest.mark.parametrize("gap", [0.5, 0, -1e-7])
def test_a_variable_on_a_bound_has_a_zero_row_and_f_stays_in_the_box(gap, form):
    X, y = design(1)
    lower = np.array([-9, np.linalg.lstsq(X, y, rcond=None)[0][1] + gap, -9, 0.25])
    upper = np.array([9, 9, 9, 0.25])
    y = y + X[:, 3] * (0.25 - np.linalg.lstsq(X, y, rcond=None)[0][3])
    objective = Recorder(regression(X, y))
    result = measured(objective, np.ones(4), form, bounds=np.c_[lower, upper])
    free = np.flatnonzero(result.x > lower)
    assert ((lower <= objective.points) & (objective.points <= upper)).all()
    assert gap <= 0 or free.tolist() == [0, 2]
    expected = np.linalg.inv(X[:, free].T @ X[:, free])
    assert_same_covariance(result.hess_inv[np.ix_(free, free)], expected)
    assert not np.delete(result.hess_inv, free, 0).any()
    assert not np.delete(result.hess_inv, free, 1).any()


@EITHER
def test_an_unused_variable_is_named_and_the_others_keep_their_variance(form):
    X, y = design(2)
    X[:, 2] = 0
    result = measured(regression(X, y), np.ones(4), form)
    used = np.ix_([0, 1, 3], [0, 1, 3])
    assert result.hess_inv[2, 2] == np.inf
    assert "does not determine variable 2" in result.message
    assert_same_covariance(result.hess_inv[used], np.linalg.inv((X.T @ X)[used]))


@EITHER
@pytest.mark.parametrize("product", [False, True])
def test_two_variables_that_act_as_one(product, form):
    X, y = design(3, 3)

    def pair(p):
        joint, slopes = (p[0] * p[1], p[1::-1]) if product else (p[0] + p[1], [1, 1])
        value, g = regression(X, y + X[:, 0])(np.r_[joint, p[2:]])
        return value, np.r_[g[0] * np.array(slopes), g[1:]]

    result = measured(pair, [1, 2, 0, 0], form)
    assert np.isinf(np.diag(result.hess_inv)).tolist() == [True, True, False, False]
    assert "does not determine variables 0, 1" in result.message
    assert_same_covariance(result.hess_inv[2:, 2:], np.linalg.inv(X.T @ X)[1:, 1:])


def test_a_scale_that_hides_inside_a_power():
    random = np.random.default_rng(0)
    capital = 1e6 * random.lognormal(size=40)
    output = 50 * capital**0.7 * random.normal(1, 0.1, 40)
    result = minimize(
        lambda p: np.sum((p[0] * (p[1] * capital) ** p[2] - output) ** 2), [40, 1, 0.7],
        hess_inv=True,
    )  # fmt: skip
    assert np.isinf(np.diag(result.hess_inv)).tolist() == [True, True, False]


@EITHER
def test_a_failed_solve_gives_nan(form):
    result = measured(lambda x: (rosen(x), rosen_der(x)), START, form, maxiter=2)
    assert result.status == Status.MAXITER
    assert np.isnan(result.hess_inv).all() and result.hess_inv.shape == (2, 2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [1e-9, 1e-5, 1e-3, 3e-2])
def test_a_noisy_f_gives_the_truth_or_nan(noise, seed):
    random = np.random.default_rng(seed)
    result = minimize(
        lambda x: np.sum(np.cosh(x - 1)) + noise * random.normal(), [0, 0], hess_inv=True
    )
    if noise > 1e-6 and np.isnan(result.hess_inv).all():
        assert not result.success or "hess_inv is NaN" in result.message
    else:
        assert_allclose(result.hess_inv, np.eye(2), atol=0.02)


def test_a_saddle_that_passes_the_gradient_test_gives_nan():
    result = measured(lambda x: (1 + x[0] ** 2 - x[1] ** 2, 2 * x * [1, -1]), [0, 0], "pair")
    assert np.isnan(result.hess_inv).all()


def test_it_changes_nothing_else_and_keeps_to_maxfev():
    def pair(x):
        return 1 + rosen(x), rosen_der(x)

    plain = minimize(pair, START, jac=True)
    whole, cut = (measured(pair, START, "pair", maxfev=plain.nfev + more) for more in (99, 1))
    assert plain.hess_inv is None
    assert_array_equal([whole.x, cut.x], [plain.x, plain.x])
    assert whole.nfev <= plain.nfev + 15
    assert cut.success and cut.nfev == plain.nfev + 1 and np.isnan(cut.hess_inv).all()


def test_an_exception_while_measuring_reaches_the_caller():
    def pair(x):
        return 1 + x @ x + 0 * (1 / int(not x.any())), 2 * x

    with pytest.raises(ZeroDivisionError):
        measured(pair, [0, 0], "pair")


def test_it_is_refused_before_the_solve_for_many_variables():
    with pytest.raises(ValueError, match="up to 1,000 variables; got 1,001"):
        minimize(lambda x: 1 / 0, np.zeros(1001), hess_inv=True)
    with pytest.raises(TypeError, match="True or False"):
        minimize(rosen, START, hess_inv=np.eye(2))


def test_it_is_pickled():
    result = minimize(rosen, START, hess_inv=True)
    assert_array_equal(pickle.loads(pickle.dumps(result)).hess_inv, result.hess_inv)
