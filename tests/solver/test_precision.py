"""`Status.PRECISION`: claimed at a true minimum that noise hides, and nowhere else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der
from support import START

from ttcg_fast import Status, minimize, minimize_batch

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def least_squares(n, seed, condition=10):
    random = np.random.default_rng(seed)
    left, _, right = np.linalg.svd(random.normal(size=(2 * n, n)), full_matrices=False)
    A, b = left * np.geomspace(1, 1 / condition, n) @ right, random.normal(size=2 * n)
    return A, b, np.sum((A @ np.linalg.lstsq(A, b, rcond=None)[0] - b) ** 2)


@pytest.mark.parametrize("n", [2, 12, 200])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_supplied_gradient_on_its_rounding_floor(n, dtype):
    A, b, least = least_squares(n, n)

    def pair(x):
        residual = A.astype(dtype) @ x.astype(dtype) - b.astype(dtype)
        return residual @ residual, 2 * residual @ A.astype(dtype)

    result = minimize(pair, np.zeros(n), jac=True, gtol=0)
    assert result.status == (Status.PRECISION if result.grad_norm > 0 else Status.GTOL)
    assert np.sum((A @ result.x - b) ** 2) == pytest.approx(
        least, rel=20 * float(np.finfo(dtype).eps)
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("condition", [1e2, 1e4, 1e6])
@pytest.mark.parametrize("n", [2, 5, 9])
def test_a_narrow_valley_is_followed_to_its_end(n, condition, seed):
    A, b, least = least_squares(n, seed, condition)
    result = minimize(lambda x: np.sum((A @ x - b) ** 2), np.zeros(n), gtol=0)
    assert result.status == Status.PRECISION
    assert result.fun == pytest.approx(least, rel=1e-13 * condition)


@pytest.mark.parametrize("steepness", [1e4, 1e8, 1e12, 1e16])
@pytest.mark.parametrize("jac", [False, True])
def test_a_curved_valley_is_solved_or_not_claimed(steepness, jac):
    def pair(x):
        bend = x[1] - x[0] ** 2
        gradient = [-4 * steepness * x[0] * bend - 2 * (1 - x[0]), 2 * steepness * bend]
        value = 100 + steepness * bend**2 + (1 - x[0]) ** 2
        return (value, gradient) if jac else value

    result = minimize(pair, START, jac=jac, gtol=0, maxiter=2000)
    assert result.success or steepness > 1e4
    assert not result.success or result.fun < 100 + 1e-9


KINKS = {
    "ridge": lambda x: 5 + 10 * abs(x[0] - x[1]) + (x[0] + x[1] - 8) ** 2 / 10,
    "curved ridge": lambda x: 5 + 100 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2,
    "largest": lambda x: 5 + np.abs(x - [0.3, 0.7]).max() + 0.1 * x[0],
}


@pytest.mark.parametrize("name", KINKS)
@pytest.mark.parametrize("seed", range(6))
def test_a_kink_is_a_failure(name, seed):
    result = minimize(KINKS[name], np.random.default_rng(seed).normal(size=2), maxiter=500)
    assert not result.success
    assert "check_gradient" not in result.message


@pytest.mark.parametrize("n", [3, 100])
def test_a_kink_in_one_variable_with_a_supplied_gradient(n):
    def pair(x):
        gradient = 2 * (x - 1)
        gradient[0] += 5 if x[0] > 0.3 else -5
        return 10 + np.sum((x - 1) ** 2) + 5 * abs(x[0] - 0.3), gradient

    assert not minimize(pair, np.full(n, 2.0), jac=True).success


@pytest.mark.parametrize("n", [2, 10, 100])
@pytest.mark.parametrize("error", [1e-4, 1e-2, 1])
def test_a_wrong_gradient_is_a_failure(n, error):
    def pair(x):
        gradient = 2 * np.arange(1, n + 1) * (x - 1)
        gradient[0] += error * (1 + x[1] ** 2)
        return 1 + np.arange(1, n + 1) @ (x - 1) ** 2, gradient

    result = minimize(pair, np.zeros(n), jac=True, gtol=0)
    assert result.status != Status.PRECISION or result.fun < 1 + 1e-13


@pytest.mark.parametrize(
    ("f", "x0"),
    [
        (lambda x: 1 - np.exp(-(x @ x)), [30, 30]),
        (lambda x: np.float32(1000 - np.exp(-(x @ x))), [5, 5]),
        (lambda x: 1e12 + np.tanh(x[0]) ** 2 + (x[1] - 1) ** 2, [40, 0]),
        (lambda x: np.floor(np.abs(x)).sum(), [50.5, 70.5]),
    ],
)
def test_a_plateau_is_no_minimum(f, x0):
    result = minimize(f, x0)
    assert not result.success
    assert "check_gradient" not in result.message


def test_a_saddle_hidden_by_noise_is_left():
    result = minimize(lambda x: 1e9 + x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [1, 0])
    assert result.status == Status.PRECISION
    assert_allclose(np.abs(result.x), [0, 1], atol=2e-3)


def test_the_message_gives_the_figures():
    result = minimize(lambda x: np.float32(1000 + rosen(x)), START)
    assert result.success
    assert "noise" in result.message and "e-05" in result.message


def test_a_batch_counts_it_as_a_success():
    results = minimize_batch(lambda x: 1e9 + rosen(x), [START, START / 2])
    assert (results.status == Status.PRECISION).all() and results.success.all()
    assert "converged" in results.message[0]


def test_the_paper_preset_never_claims_it():
    def pair(x):
        return 1 + rosen(x), rosen_der(x) + 1e-12 * np.sin(1e15 * x)

    assert minimize(pair, START, jac=True, gtol=0).status == Status.PRECISION
    assert minimize(pair, START, jac=True, gtol=0, preset="paper").status == Status.STALLED


TIMES = np.linspace(0, 10, 60)


@pytest.mark.parametrize("seed", range(20))
def test_a_staircase_is_a_failure(seed):
    random = np.random.default_rng(seed)
    y = np.maximum(1, 2 * TIMES - 7.2) + 0.3 * random.normal(size=60)
    result = minimize(
        lambda p: np.sum((p[0] + p[1] * (p[2] < TIMES) - y) ** 2), [0, 1, random.uniform(1, 9)]
    )
    assert result.status != Status.PRECISION


@pytest.mark.parametrize("start", [0, 1])
def test_a_symmetric_start_does_not_end_on_the_saddle(start):
    def decays(p):
        return p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES)

    y = decays([3, 2, 1, 0.2]) + 0.01 * np.random.default_rng(0).normal(size=60)
    result = minimize(lambda p: np.sum((decays(p) - y) ** 2), [start] * 4)
    assert result.success
    assert_allclose(sorted(result.x[1::2]), [0.2, 2], rtol=0.05)


@pytest.mark.parametrize("bounds", [None, (-1, 1)])
def test_a_large_float32_problem_stops_soon(bounds):
    random = np.random.default_rng(0)
    noisy = np.float32(np.repeat(random.normal(size=20), 100) + 0.3 * random.normal(size=2000))

    def pair(x, dtype):
        x = x.astype(dtype)
        jumps, gradient = np.diff(x), x - noisy
        sizes = np.sqrt(jumps**2 + 1e-3)
        gradient[1:] += jumps / sizes
        gradient[:-1] -= jumps / sizes
        return np.sum((x - noisy) ** 2) / 2 + sizes.sum(), gradient

    rough, exact = (minimize(pair, 0 * noisy, t, jac=True, bounds=bounds) for t in ("f4", "f8"))
    assert rough.status == Status.PRECISION
    assert_allclose(rough.x, exact.x, atol=1e-3)
    assert rough.nfev < 3 * exact.nfev


def test_the_message_names_a_variable_on_a_plateau():
    assert "variable 1" in minimize(lambda x: 1e12 + (x[0] - 1) ** 2, [0, 0]).message
