"""`hess_inv` in the results of `ttcg_fast.optimize.minimize` and `scipy_method`."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import LbfgsInvHessProduct, OptimizeResult, rosen, rosen_der, rosen_hess
from support import START

import ttcg_fast
from ttcg_fast.optimize import minimize

pytestmark = pytest.mark.filterwarnings("error")
BOTH = pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B"])
EXACT = np.linalg.inv(rosen_hess(np.ones(2)))


def bowl(x, weights):
    return x @ (weights * x) / 2 + 1, weights * x


def solve_bowl(weights, **given):
    return minimize(bowl, np.ones(len(weights)), (weights,), jac=True, **given)


def dense(result):
    return result.hess_inv if isinstance(result.hess_inv, np.ndarray) else result.hess_inv.todense()


@pytest.mark.parametrize("n", [3, 60])
@pytest.mark.parametrize(
    "given",
    [{}, {"bounds": [(-5, 5)]}, {"options": {"maxiter": 0}},
     *({"method": method} for method in ("BFGS", "L-BFGS-B", "CG", "TNC"))],
)  # fmt: skip
def test_it_is_there_wherever_scipys_is_and_of_its_type(n, given):
    weights = np.linspace(1, 9, n)
    theirs = scipy.optimize.minimize(bowl, np.ones(n), (weights,), jac=True, **given)
    ours = solve_bowl(weights, **given)
    assert isinstance(ours, OptimizeResult)
    assert ("hess_inv" in ours) == ("hess_inv" in theirs)
    if "hess_inv" in theirs:
        assert isinstance(ours.hess_inv, type(theirs.hess_inv))
        assert ours.hess_inv.shape == (n, n)


@BOTH
@pytest.mark.parametrize("jac", [None, "cs", rosen_der])
@pytest.mark.parametrize("options", [{}, {"eps": 1e-8}, {"xrtol": 1e-4}])
def test_a_small_solve_measures_it(method, jac, options):
    points = []
    result = minimize(
        lambda x: points.append(x) or rosen(x), START, (), method, jac, options=options
    )
    assert_allclose(dense(result), EXACT, rtol=0.01)
    assert result.nfev == len(points)


def test_the_operator_keeps_tiny_variances_and_has_pairs():
    operator = solve_bowl(np.array([1e20, 4e20]), method="L-BFGS-B").hess_inv
    expected = np.diag([1e-20, 0.25e-20])
    for found in (operator.todense(), operator @ np.eye(2), [*map(operator, np.eye(2))]):
        assert_allclose(found, expected, rtol=1e-3, atol=1e-26)
    operator = minimize(rosen, START, method="L-BFGS-B").hess_inv
    assert_allclose(LbfgsInvHessProduct(operator.sk, operator.yk).todense(), operator.todense())
    assert np.array_equal(pickle.loads(pickle.dumps(operator)).todense(), operator.todense())


@BOTH
def test_a_failed_solve_guesses_nothing_and_can_go_on(method):
    first = minimize(rosen, START, method=method, options={"maxiter": 3})
    assert np.isnan(dense(first)).all()
    assert minimize(rosen, first.x, options={"hess_inv0": dense(first)}).success


@BOTH
@pytest.mark.parametrize("n", [5, 300])
def test_it_is_never_stale(method, n):
    weights = np.linspace(1, 9, n)
    expected, result = dense(solve_bowl(weights, method=method)), solve_bowl(weights, method=method)
    weights *= 100
    assert np.array_equal(dense(result), expected)


@BOTH
@pytest.mark.parametrize("callback", [None, lambda x: x.fill(np.nan)])
def test_a_large_solve_estimates_it_from_its_steps(method, callback):
    weights, expected = np.geomspace(0.1, 7, 60), np.eye(60)
    result = solve_bowl(weights, method=method, callback=callback)
    steps = np.diff(solve_bowl(weights, options={"return_all": True}).allvecs[1:], axis=0)
    for s in steps if method == "BFGS" else steps[-10:]:
        curvature = s @ (weights * s)
        turn = np.eye(60) - np.outer(s, weights * s) / curvature
        expected = turn @ expected @ turn.T + np.outer(s, s) / curvature
    assert_allclose(dense(result), expected, atol=1e-8)
    assert np.linalg.eigvalsh(dense(result)).min() > 0


@BOTH
def test_a_large_solve_pays_no_call_and_no_matrix(method):
    weights = np.linspace(1, 99, 20_000)
    minimize(rosen, START, method=method)  # imports
    tracemalloc.start()
    result = solve_bowl(weights, method=method)
    shown, again = repr(result), pickle.loads(pickle.dumps(copy.deepcopy(result)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    plain = ttcg_fast.minimize(bowl, np.ones(20_000), weights, jac=True)
    assert (again.nfev, again.x.tobytes()) == (plain.nfev, plain.x.tobytes())
    assert "hess_inv" in shown
    assert peak < 100 * weights.nbytes
    operator = dict.__getitem__(result, "hess_inv")
    assert operator.n_corrs > 0
    assert_allclose(operator.yk, weights * operator.sk, atol=1e-12)


@pytest.mark.parametrize(
    "read",
    [
        lambda result: result["hess_inv"],
        lambda result: result.get("hess_inv"),
        lambda result: result.pop("hess_inv"),
        lambda result: dict(result)["hess_inv"],
        lambda result: {**result}["hess_inv"],
        lambda result: dict(result.items())["hess_inv"],
        lambda result: dict(zip(result, result.values(), strict=True))["hess_inv"],
        lambda result: pickle.loads(pickle.dumps(result)).hess_inv,
    ],
)
def test_a_large_bfgs_result_gives_an_array_however_it_is_read(read):
    assert type(read(solve_bowl(np.linspace(1, 9, 60)))) is np.ndarray


def test_the_option_has_it_measured_or_left_out():
    weights = np.linspace(1, 9, 60)
    for method in ("BFGS", "L-BFGS-B", "CG", ttcg_fast.scipy_method):
        result = solve_bowl(weights, method=method, options={"hess_inv": True})
        assert_allclose(dense(result), np.diag(1 / weights), atol=1e-4)
    spared = minimize(rosen, START, options={"hess_inv": False})
    assert "hess_inv" not in spared
    assert spared.nfev == ttcg_fast.minimize(rosen, START).nfev
