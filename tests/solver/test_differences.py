"""Solves with no gradient: steps that follow each variable's scale, noise, and what they cost."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, least_squares, rosen, rosen_der
from scipy.signal import lfilter
from support import START, Recorder, in_form, rosenbrock

from ttcg_fast import Status, minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
# Each variable x is given to the solver as unit * (x + shift).
UNITS = pytest.mark.parametrize(
    ("shift", "unit"), [(0, 1), (1000, 1), (0, 1e-6), (0, 1e6), (-37, 1e3), (50, 1e-4)]
)


def solve_in_units(f, x0, shift, unit, **options):
    """The result, with x turned back into the function's own variables."""
    result = minimize(
        lambda z: f(z / unit - shift), unit * (np.array(x0, float) + shift), **options
    )
    result.x = result.x / unit - shift
    return result


class Counted:
    def __init__(self, f):
        self.f, self.points, self.values = f, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.f(x))
        return self.values[-1]


@UNITS
@pytest.mark.parametrize("constant", [0, 1e3])
def test_a_narrow_well_far_from_zero(shift, unit, constant):
    def well(x):
        return constant - np.exp(-((x[0] - 2459000) ** 2))

    result = solve_in_units(well, [2459000.5], shift, unit)
    assert result.success
    assert result.x[0] == pytest.approx(2459000, abs=1e-5, rel=0)


@UNITS
def test_a_lopsided_bowl_far_from_zero(shift, unit):
    result = solve_in_units(lambda x: np.exp(x[0] - 1e5) - (x[0] - 1e5), [100000.5], shift, unit)
    assert result.success
    assert result.x[0] == pytest.approx(1e5, abs=1e-5, rel=0)


@UNITS
def test_a_float32_value_ends_as_near_as_it_can_tell(shift, unit):
    result = solve_in_units(lambda x: np.float32(1000 + rosen(x)), START, shift, unit)
    assert result.status == Status.PRECISION or (unit > 1e4 and result.success)
    assert rosen(result.x) <= 2 * np.spacing(np.float32(1000))


DRAWS = np.random.default_rng(0).normal(5, 2, 100_000)


@UNITS
def test_a_large_likelihood(shift, unit):
    def misfit(x):
        return np.sum(x[1] + 0.5 * ((DRAWS - x[0]) / np.exp(x[1])) ** 2)

    result = solve_in_units(misfit, [0, 0], shift, unit)
    assert result.success
    assert_allclose(result.x, [DRAWS.mean(), np.log(DRAWS.std())], atol=1e-6)


@UNITS
def test_a_float32_gradient(shift, unit):
    def pair(z):
        x = (z / unit - shift).astype(np.float32)
        return rosen(x), rosen_der(x) / unit

    result = minimize(pair, unit * (START + shift), jac=True, gtol=1e-6 / unit)
    assert result.success
    assert_allclose(result.x / unit - shift, 1, atol=1e-4)


def daily_returns():
    shocks, variance = np.random.default_rng(1).normal(size=2000), 1e-4
    for day in range(shocks.size):
        shocks[day] *= np.sqrt(variance)
        variance = 3e-6 + 0.08 * shocks[day] ** 2 + 0.89 * variance
    return shocks


SQUARES = daily_returns() ** 2


def garch(x):
    variance = lfilter([1], [1, -x[2]], x[0] + x[1] * SQUARES[:-1], zi=[x[2] * 1e-4])[0]
    return 0.5 * np.sum(np.log(variance) + SQUARES[1:] / variance)


@UNITS
def test_a_garch_likelihood_stops_soon_after_arriving(shift, unit):
    from scipy.optimize import minimize as simplex

    least = simplex(lambda z: garch(z * [1e-6, 1, 1]), [3, 0.08, 0.89], method="Nelder-Mead").fun
    counted = Counted(garch)
    result = solve_in_units(counted, [1e-5, 0.1, 0.8], shift, unit)
    assert result.success
    assert result.fun <= least + 1e-6
    arrival = np.argmax(np.array(counted.values) < result.fun + 1e-6)
    assert result.nfev < min(arrival + 150, 400)


@UNITS
def test_a_regression_on_a_covariate_far_from_zero(shift, unit):
    random = np.random.default_rng(2)
    t = 15_000 + 8 * random.normal(size=300)
    waits = random.exponential(np.exp(1 + 0.05 * (t - 15_000)))

    def misfit(x):
        mean = x[0] + x[1] * t
        return np.sum(mean + waits * np.exp(-mean))

    centred = t - t.mean()
    slope = brentq(lambda b: centred @ (waits * np.exp(-b * centred)), -1, 1)
    least = t.size * (1 + np.log(np.mean(waits * np.exp(-slope * centred))))
    result = solve_in_units(misfit, [0, 0], shift / 1000, unit)
    assert result.success
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert result.x[1] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-100, 1e-12, 1, 1e12, 1e100])
def test_the_scale_of_f_does_not_matter(scale):
    result = minimize(lambda x: scale * (1 + rosen(x)), START)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("noise", [1e-10, 1e-6, 1e-3])
def test_random_noise_is_measured(noise, seed):
    random, weights = np.random.default_rng(seed), np.array([1, 30, 0.1])
    result = minimize(lambda x: weights @ (x - 2) ** 2 + noise * random.normal(), [1, 0, -3])
    assert result.status == Status.PRECISION
    assert weights @ (result.x - 2) ** 2 < 30 * noise


@pytest.mark.parametrize("n", [3, 40, 250])
def test_f_that_is_zero_at_the_start(n):
    weights = np.geomspace(1, 1e4, n)
    result = minimize(lambda x: weights @ (x * x / 2 - x), np.zeros(n))
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)


def test_a_variable_that_f_never_uses():
    result = minimize(lambda x: 1 + (x[0] - 3) ** 2, [0, 5])
    assert result.success
    assert_allclose(result.x, [3, 5], atol=1e-6)


def test_a_start_at_the_minimum():
    for f in (rosen, lambda x: 7 + rosen(x)):
        result = minimize(f, [1, 1])
        assert result.success
        assert_allclose(result.x, 1, atol=1e-6)
        assert result.nfev < 60


def moves_of_one_variable(counted):
    """For each point that differences were taken at: how many samples lay above it, and below."""
    centre, sides = counted.points[0], []
    for point in counted.points[1:]:
        if np.count_nonzero(point != centre) == 1:
            sides.append(np.sign(np.sum(point - centre)))
        elif np.abs(point - centre).max() > 1e-4:
            centre = point
    return sides.count(1), sides.count(-1)


def test_each_kind_of_difference():
    counts = {}
    for jac in (None, "2-point", "3-point"):
        counted = Counted(rosen)
        minimize(counted, np.linspace(-1, 0.5, 6), jac=jac, maxiter=10)
        counts[jac] = moves_of_one_variable(counted)
    assert counts["3-point"][0] == pytest.approx(counts["3-point"][1], rel=0.1)
    assert counts["2-point"][0] > 50 and counts["2-point"][1] == 0
    assert 0 < counts[None][1] < counts[None][0] / 3


@pytest.mark.parametrize("options", [{}, {"c2": 0.5}, {"preset": "paper"}], ids=str)
def test_no_differences_are_taken_at_a_trial_that_is_too_high(options):
    counted = Counted(rosen)
    minimize(counted, [-3, 4, 2], memory=0, maxiter=40, **options)
    too_high = np.array(counted.values) > 1.5 * np.minimum.accumulate(counted.values)
    assert too_high.any()
    for index in np.flatnonzero(too_high[:-1]):
        assert np.count_nonzero(counted.points[index + 1] != counted.points[index]) > 1


@pytest.mark.parametrize("maxfev", range(1, 90))
def test_a_limit_on_calls_keeps_a_true_point(maxfev):
    counted = Counted(rosen)
    result = minimize(counted, START, maxfev=maxfev)
    assert result.status == Status.MAXFEV
    assert result.nfev == len(counted.values) <= maxfev
    assert result.fun == rosen(result.x) <= rosen(START)
    if maxfev >= 5:
        assert_allclose(result.jac, rosen_der(result.x), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e-9, 1e-15])
def test_data_in_small_units(unit):
    t, errors = np.linspace(0, 10, 40), 0.02 * np.random.default_rng(0).normal(size=40)

    def power_law(p):
        return p[0] * (t + 1) ** p[1] + p[2]

    y = power_law([2, 0.6, 1]) + errors
    expected = least_squares(lambda p: power_law(p) - y, [2, 0.6, 1], xtol=1e-12).x
    for x0, bounds in [([unit, 1, 0], None), ([min(1, 1e9 * unit), 1, 1e3 * unit], (0, None))]:
        result = minimize(lambda p: np.sum((power_law(p) - unit * y) ** 2), x0, bounds=bounds)
        assert result.success
        assert_allclose(result.x / [unit, 1, unit], expected, rtol=1e-4)
        assert result.nfev < 1000


def test_a_minimum_beyond_the_edge_of_the_domain_is_soon_given_up():
    def walled(p):
        return np.inf if p[0] < 0 else (p[0] + 1) ** 2 + (p[1] - 2) ** 2 + (p[2] - p[1]) ** 2

    result = minimize(walled, [1, 0, 5])
    assert result.status == Status.NONFINITE_REGION
    assert result.nfev < 2000


@pytest.mark.parametrize("form", ["differences", "3-point", "2-point"])
def test_differences(form):
    objective = Recorder(rosenbrock)
    result = minimize(x0=START, **in_form(objective, form))
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)
    assert result.nfev == len(objective.points) > 3 * result.njev


def test_differences_step_back_from_the_edge_of_the_domain():
    result = minimize(lambda x: (x[0] - 1) ** 2 if x[0] <= 3 else np.nan, 3)
    assert result.x == pytest.approx([1])


@pytest.mark.parametrize("jac", [None, "2-point"])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.sum((x.astype("f4") - 3) ** 2),
        lambda x: np.float32(1000 + np.sum((x - 3) ** 2)),
        lambda x: round(np.sum((x - 3) ** 2), 3),
    ],
)
def test_differences_widen_for_a_function_of_few_digits(fun, jac):
    assert_allclose(minimize(fun, [1, 1], jac=jac).x, 3, atol=0.05)


@pytest.mark.parametrize("start", [0.5, 0.99, 1, 3])
def test_differences_stay_zero_on_a_flat_floor(start):
    result = minimize(lambda x: max(0, x[0] - 1) ** 2, [start, 5])
    assert result.success
    assert result.x[0] == start if start < 1 else result.fun < 1e-12


def test_differences_narrow_for_a_small_variable():
    t = np.linspace(0, 1e-6, 20)
    decay = 3 * np.exp(-t / 2e-7)
    result = minimize(lambda p: np.sum((p[0] * np.exp(-t / p[1]) - decay) ** 2), [1, 1e-7])
    assert_allclose(result.x, [3, 2e-7], rtol=1e-5)


def test_differences_that_round_to_zero_pass_no_gradient_test():
    result = minimize(lambda x: 1e14 + (x[0] - 1) ** 2, 0)
    assert (result.status, result.fun) == (Status.PRECISION, 1e14)
