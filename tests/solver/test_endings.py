"""How a solve ends: saddles are left, plateaus fail, and a minimum need not be unique."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ttcg_fast import Status, minimize, minimize_batch

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_saddle_that_no_axis_shows(sign):
    result = minimize(lambda x: (x @ x) ** 2 - sign * x[0] * x[1], [0, 0])
    assert result.success
    assert result.fun == pytest.approx(-1 / 16)


def test_a_saddle_between_a_level_axis_and_a_curved_one():
    result = minimize(lambda x: (x[0] * x[1] - 1) ** 2 + x[0] ** 2 + 1e-2 * x[1] ** 8, [0, 0])
    assert result.success and result.fun < 0.5


@pytest.mark.parametrize("seed", range(10))
def test_a_start_on_the_saddle_where_two_terms_have_merged(seed):
    t = np.linspace(0, 10, 40)
    y = 3 * np.exp(-3 * t) + 2 * np.exp(-0.2 * t) + np.random.default_rng(seed).normal(0, 0.02, 40)
    a, b = minimize(lambda p: np.sum((p[0] * np.exp(-p[1] * t) - y) ** 2), [1, 1], gtol=0).x
    result = minimize(
        lambda p: np.sum((np.exp(-np.outer(t, p[1::2])) @ p[::2] - y) ** 2), [a / 2, b, a / 2, b]
    )
    assert result.success
    assert_allclose(sorted(result.x[1::2]), [0.2, 3], rtol=0.1)


@pytest.mark.parametrize("rows", [3, 5, 50, pytest.param(52, marks=pytest.mark.slow)])
def test_a_factorisation_from_all_ones(rows):
    M = np.diag(np.arange(1.0, rows + 1)) + 1

    def misfit(p):
        return np.sum((p[: 2 * rows].reshape(rows, 2) @ p[2 * rows :].reshape(2, rows) - M) ** 2)

    result = minimize(misfit, np.ones(4 * rows))
    assert result.success
    assert result.fun == pytest.approx(np.sum(np.linalg.svd(M)[1][2:] ** 2))


def test_a_saddle_on_a_bound():
    def misfit(p):
        E = p[2] ** 2 + np.array([6, 8, 0]) * p**2
        return np.sum(np.array([7, 5, 35]) * np.log(E) + np.array([14, 4.8, 31]) / E)

    result = minimize(misfit, np.ones(3), bounds=(0, None))
    counts, sums = np.array([7, 5, 35]), np.array([14, 4.8, 31])
    assert result.success
    assert result.fun == pytest.approx(counts @ (np.log(sums / counts) + 1))


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_a_growth_curve_from_zeros(bounds):
    t = np.arange(1, 11)
    y = 20 * (1 - np.exp(-t / 2))
    result = minimize(
        lambda p: np.sum((p[0] * (1 - np.exp(-p[1] * t)) - y) ** 2), [0, 0], bounds=bounds
    )
    assert result.success
    assert_allclose(result.x, [20, 0.5], rtol=1e-6)


def test_noise_at_a_singular_start_is_not_carried_to_the_end():
    t = np.linspace(0, 5, 20)
    y = 1e-3 * (np.exp(-0.2 * t) + np.exp(-2 * t))

    def misfit(rates):
        decays = np.exp(-np.outer(t, rates))
        return np.sum((decays @ np.linalg.lstsq(decays, y, rcond=None)[0] - y) ** 2)

    result = minimize(misfit, [1, 1], bounds=(0.01, 20))
    assert result.success
    assert_allclose(sorted(result.x), [0.2, 2], rtol=1e-6)


def test_the_default_tolerance_shrinks_with_f():
    def pair(x):
        return 1e-12 * (x[0] - 3) ** 2, 2e-12 * (x - 3)

    result = minimize(pair, [0], jac=True)
    assert result.success
    assert_allclose(result.x, 3)
    for options in [{"gtol": 1e-6}, {"preset": "paper"}]:
        assert minimize(pair, [0], jac=True, **options).nit == 0
    assert "set gtol=0" in minimize(pair, [0], jac=True, gtol=1e-6).message
    assert_allclose(minimize(pair, [0], jac=True, gtol=0).x, 3)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_gradient_does_not_hide_a_variable_in_large_units(seed):
    X = np.linspace(400, 900, 25)[:, None] ** [0, -2, -4]
    y = X @ [1.5, 4e3, 1e8] + np.random.default_rng(seed).normal(0, 1e-5, 25)
    result = minimize(
        lambda p: np.sum((X @ p - y) ** 2), [0, 0, 0], jac=lambda p: 2 * (X @ p - y) @ X
    )
    assert result.success
    assert_allclose(result.x * X[0], np.linalg.lstsq(X / X[0], y, rcond=None)[0], rtol=1e-5)


def test_a_loose_rtol_is_not_tightened_by_the_default_gtol():
    def pair(x):
        return np.sum(x**4), 4 * x**3

    default, absolute = (
        minimize(pair, [1, 2, 3], jac=True, rtol=1e-2, gtol=gtol) for gtol in (None, 1e-6)
    )
    assert (default.status, default.nfev) == (Status.GTOL, absolute.nfev)


def test_a_tolerance_out_of_reach_costs_few_calls():
    i = np.arange(1, 7)

    def pair(x, scale):
        value = np.sum(np.exp(x) - i * x) + 0.1 * x.sum() ** 2
        return scale * value, scale * (np.exp(x) - i + 0.2 * x.sum())

    plain, large = (minimize(pair, np.zeros(6), scale, jac=True) for scale in (1, 1e12))
    assert large.success
    assert_allclose(large.x, plain.x, atol=1e-6)
    assert large.nfev <= 2 * plain.nfev


@pytest.mark.parametrize(
    ("f", "x0", "bounds", "answer"),
    [
        (lambda x: x[0] + 1 / x[0], 1500, (1e-12, None), 1),
        (lambda p: 1e4 * p[0] - np.log(p[0]) if p[0] > 0 else 1e10, 1, None, 1e-4),
    ],
)
def test_a_huge_value_does_not_mislead_the_search(f, x0, bounds, answer):
    result = minimize(f, [x0], bounds=bounds)
    assert result.success
    assert_allclose(result.x, answer, rtol=1e-6)
    assert result.nfev < 150


def test_a_fit_that_is_not_finite_on_its_bounds():
    d = np.linspace(-0.02, 0.02, 8)

    def volatility(a, r, n):
        z = -n * d / a
        return a * z / np.log((np.sqrt(1 - 2 * r * z + z * z) + z - r) / (1 - r))

    y = volatility(0.01, 0.5, 0.7)
    result = minimize(
        lambda p: np.sum((volatility(*p) - y) ** 2), [0.02, 0, 0.3],
        bounds=[(0, None), (-1, 1), (0, None)],
    )  # fmt: skip
    assert result.success
    assert_allclose(result.x, [0.01, 0.5, 0.7], rtol=1e-6)
    assert result.nfev < 1000


def test_a_line_of_minima():
    result = minimize(lambda p: 1e8 + 1e4 * (p[0] + p[1] - 3) ** 2, [0, 0])
    assert result.success
    assert "not unique" in result.message
    assert result.x.sum() == pytest.approx(3, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_an_intercept_and_every_dummy(seed):
    random = np.random.default_rng(seed)
    X = np.c_[np.ones(60), np.eye(4)[random.integers(4, size=60)]]
    y = X @ [3e4, 0, 1e4, 2e4, 5e3] + 1e3 * random.normal(size=60)
    result = minimize(lambda p: np.sum((X @ p - y) ** 2), np.zeros(5))
    assert result.success
    assert "not unique" in result.message
    assert_allclose(X @ result.x, X @ np.linalg.lstsq(X, y, rcond=None)[0], rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_squared_hinge_that_reaches_zero(seed):
    random = np.random.default_rng(seed)
    X = random.normal(size=(40, 4))
    Z = X * np.sign(X @ random.normal(size=4))[:, None]
    result = minimize(lambda p: np.sum(np.maximum(0, 1 - Z @ p) ** 2), np.zeros(4))
    assert result.success
    assert result.fun < 1e-20


@pytest.mark.parametrize("seed", range(6))
def test_a_plateau_on_a_bound_is_left(seed):
    random, lags = np.random.default_rng(seed), np.linspace(20, 1500, 30)

    def variogram(p):
        share = np.minimum(lags / p[2], 1)
        return p[0] + p[1] * (1.5 * share - 0.5 * share**3)

    y = variogram([1000, 2e4, 600]) * random.normal(1, 0.05, 30)
    result = minimize(
        lambda p: 200 * np.sum((variogram(p) - y) ** 2), [0, 1, 100],
        bounds=[(0, None), (0, None), (1, None)],
    )  # fmt: skip
    assert result.success
    assert result.x[2] == pytest.approx(600, rel=0.3)


def test_a_likelihood_that_has_underflowed_is_a_plateau():
    result = minimize(lambda x: -np.exp(-((x[0] - 100) ** 2)), [0])
    assert result.status == Status.STALLED
    assert "plateau" in result.message


@pytest.mark.parametrize("n", [2, 300])
@pytest.mark.parametrize("jac", [None, lambda x: 2 * x], ids=["differences", "gradient"])
def test_a_stall_at_a_penalty_wall_advises_bounds(jac, n):
    def walled(x):
        return 1e10 if x[0] < 1 else x @ x

    start = np.linspace(3, 2, n)
    result = minimize(walled, start, jac=jac)
    assert result.status == Status.STALLED
    assert "penalty such as 1e10 outside a range, give bounds" in result.message
    assert "give bounds" in minimize_batch(walled, [start], jac=jac).message[0]
    advised = minimize(walled, start, jac=jac, bounds=[(1, None)] + [(None, None)] * (n - 1))
    assert advised.success and advised.fun == pytest.approx(1)


@pytest.mark.parametrize("jac", [None, True])
def test_with_every_variable_fixed_one_call_is_enough(jac):
    result = minimize(
        lambda x: (x @ x, 2 * x) if jac else x @ x, [0, 0], jac=jac, bounds=[(1, 1), (2, 2)]
    )
    assert (result.status, result.nfev, result.fun) == (Status.GTOL, 1, 5)


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e10, 1e100, 1e200])
@pytest.mark.parametrize("starts_outside", [False, True])
def test_the_jump_at_an_oblique_penalty_wall_is_not_an_exact_fit(penalty, starts_outside):
    def solve_walled(random, n):
        centre, normal, offset = random.normal(size=(3, n))
        normal /= np.linalg.norm(normal)
        gap = random.uniform(0.1, 2)

        def walled(x):
            excess = gap - normal @ (x - centre)
            return penalty * (1 + excess) if excess > 0 else (x - centre) @ (x - centre)

        height = gap + (-1 if starts_outside else 1) * random.uniform(0.5, 3)
        return minimize(walled, centre + offset + (height - normal @ offset) * normal), gap**2

    for seed in range(30):
        result, least = solve_walled(np.random.default_rng(seed), 2 + seed % 2)
        assert not result.success or result.fun == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("order", [1, 2, np.inf])
def test_a_norm_of_residuals_may_end_on_its_kink_at_zero(order):
    random = np.random.default_rng(0)
    for n in (1, 2, 3):
        matrix, root = random.normal(size=(8, n)), random.normal(size=n)
        result = minimize(lambda x, a, b: np.linalg.norm(a @ x - b, order), root + 1,
                          (matrix, matrix @ root))  # fmt: skip
        assert result.success
        assert result.x == pytest.approx(root, abs=1e-9)
