"""`minimize_batch(..., hess_inv=True)`."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from support import ROOT

from ttcg_fast import minimize, minimize_batch

RANDOM = np.random.default_rng(0)
ROWS = 30
CENTRES, SCALES = RANDOM.uniform(1, 2, (ROWS, 2)), 10 ** RANDOM.uniform(-1, 1, (ROWS, 2))
# The Hessian of `tilted` is [[2 a², a b], [a b, 2 b²]], for scales a and b.
EXACT = np.linalg.inv(SCALES[:, :, None] * [[2, 1], [1, 2]] * SCALES[:, None, :])


def tilted(x, centre, scale):
    u, v = ((x - centre) * scale).T
    return u * u + u * v + v * v + 5


def tilted_pair(x, centre, scale):
    z = (x - centre) * scale
    return tilted(x, centre, scale), (2 * z + z[..., ::-1]) * scale


JITTED = njit(tilted)
ROUTES = {
    "threads": {"fun": JITTED, "workers": 2},
    "python": {"fun": tilted},
    "gradient": {"fun": tilted_pair, "jac": True},
    "executor": {"fun": JITTED, "executor": ThreadPoolExecutor(2)},
    "vectorized": {"fun": tilted, "vectorized": True},
    "vectorized gradient": {"fun": tilted_pair, "jac": True, "vectorized": True},
    "jax": {"fun": tilted, "jac": "jax"},
}
EACH_ROUTE = pytest.mark.parametrize("route", ROUTES)


def solve(route, centres=CENTRES, scales=SCALES, **options):
    if route == "jax":
        pytest.importorskip("jax")
    given = {"hess_inv": True, **ROUTES[route], **options}
    return minimize_batch(x0=np.zeros((ROWS, 2)), batch_args=(centres, scales), **given)


@EACH_ROUTE
def test_each_row_gets_its_own(route):
    result = solve(route)
    assert_allclose(result.hess_inv, EXACT, rtol=1e-3)
    if route != "jax":
        fun, jac = ROUTES[route]["fun"], ROUTES[route].get("jac")
        alone = minimize(fun, [0, 0], (CENTRES[17], SCALES[17]), jac=jac, hess_inv=True)
        assert np.array_equal(result.hess_inv[17], alone.hess_inv)
    assert solve(route, hess_inv=False).hess_inv is None


@EACH_ROUTE
def test_rows_that_fail_end_on_a_bound_or_leave_a_variable_free(route):
    centres, scales = CENTRES.copy(), SCALES.copy()
    centres[3], scales[5, 1] = np.nan, 0
    bounds = np.tile([-np.inf, np.inf], (ROWS, 2, 1))
    bounds[4, 0, 1] = 0.5
    result = solve(route, centres, scales, bounds=bounds)
    assert np.isnan(result.hess_inv[3]).all()
    assert_allclose(result.hess_inv[4], [[0, 0], [0, 0.5 / scales[4, 1] ** 2]], rtol=1e-3)
    assert_allclose(np.diag(result.hess_inv[5]), [0.5 / scales[5, 0] ** 2, np.inf], rtol=1e-3)
    assert "variable 1" in result.message[5]
    assert_allclose(result.hess_inv[6:], EXACT[6:], rtol=1e-3)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_start_that_is_not_finite_and_rows_of_any_shape(vectorized):
    starts = np.ones((3, 2, 2))
    starts[1, 0, 0] = np.nan
    result = minimize_batch(
        lambda x: (x * x).sum(axis=(-1, -2)), starts, hess_inv=True, vectorized=vectorized
    )
    assert_allclose(result.hess_inv[[0, 2]], [np.eye(4) / 2] * 2, atol=1e-4)
    assert np.isnan(result.hess_inv[1]).all()
    assert minimize_batch(tilted, np.empty((0, 3)), hess_inv=True).hess_inv.shape == (0, 3, 3)


@pytest.mark.parametrize(("shape", "limit"), [((30_000, 100), "2 GiB"), ((1, 10_000), "variables")])
def test_too_large_a_batch_is_refused_before_any_call(shape, limit):
    with pytest.raises(ValueError, match=f"hess_inv.*{limit}"):
        minimize_batch(pytest.fail, np.broadcast_to(0.0, shape), hess_inv=True)


def test_pickles_keep_it_and_older_ones_have_none():
    result = solve("python")
    assert np.array_equal(pickle.loads(pickle.dumps(result)).hess_inv, result.hess_inv)
    old = pickle.loads((ROOT / "tests/data/results_1.pickle").read_bytes())
    old = old.values() if isinstance(old, dict) else old
    assert [item.hess_inv for item in old if type(item) is type(result)] == [None]
