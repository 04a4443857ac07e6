"""With differences, an ending is checked against the samples, and against a fresh look at noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

from ttcg_fast import Status, minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
STARTS = np.arange(1, 51) / 10


def implied_volatility(strike, scale=1.0, constant=0.0):
    """Flat to rounding at low volatilities, and 0 at 0.35 only to within a squared rounding."""

    def price(volatility):
        d = (np.log(100 / strike) + volatility**2 / 8) / (volatility / 2)
        return 100 * ndtr(d) - strike * ndtr(d - volatility / 2)

    return lambda x: constant + scale * (price(x[0]) - price(0.35)) ** 2


@pytest.mark.parametrize(("scale", "constant"), [(1, 0), (1e12, 0), (1, 1e3)])
@pytest.mark.parametrize("strike", [100, 110, 130, 150])
def test_success_means_the_minimum_beside_a_flat_shoulder(strike, scale, constant):
    f = implied_volatility(strike, scale, constant)
    results = [minimize(f, [x0], bounds=(0.01, 5)) for x0 in STARTS]
    right = [abs(result.x[0] - 0.35) < 1e-4 for result in results]
    assert [result.success for result in results] == right
    assert sum(right) >= 25


@pytest.mark.parametrize("x0", [[0, 1], [0, 4], [3, 0], [1, 1]])
def test_an_infinite_slope_at_a_bound_is_not_noise(x0):
    def loss(p):
        return 2 * p[0] + 3 * p[1] - 100 * p[0] ** 0.3 * p[1] ** 0.5

    output = (100 * 0.15**0.3 * (0.5 / 3) ** 0.5) ** 5
    result = minimize(loss, x0, bounds=(0, None))
    assert result.success
    assert_allclose(result.x, [0.15 * output, output / 6], rtol=1e-4)


@pytest.mark.parametrize("maxfev", range(5, 160, 7))
def test_it_keeps_to_the_limits(maxfev):
    f, values = implied_volatility(110), []

    def counted(x):
        values.append(f(x))
        return values[-1]

    result = minimize(counted, [2.7], bounds=(0.01, 5), maxfev=maxfev, maxiter=maxfev // 7)
    assert result.nfev == len(values) <= maxfev
    assert result.nit <= maxfev // 7
    assert result.fun == f(result.x)


@pytest.mark.parametrize("x0", [[1, 0], [1000, 0], [0, 0]])
def test_a_corner_where_f_falls_along_no_axis(x0):
    def loss(p):
        return 0.08 * p[0] + 15 * p[1] - 50 * p[0] ** 0.3 * p[1] ** 0.5

    output = (50 * 3.75**0.3 / 30**0.5) ** 5
    assert minimize(loss, x0, bounds=(0, None)).fun == pytest.approx(-output / 5)


@pytest.mark.parametrize("strike", [80, 100, 120, 150])
def test_an_exact_fit_succeeds_from_beside_its_root(strike):
    for offset in np.geomspace(1e-16, 1e-2, 29):
        assert minimize(implied_volatility(strike), [0.35 + offset]).success


@pytest.mark.parametrize("strike", [45, 50, 55])
def test_the_rounding_of_a_residual_is_no_plateau(strike):
    # The price is large and hardly moves, so f is a staircase long before x runs out of digits.
    for x0 in np.linspace(0.4, 1, 13):
        result = minimize(implied_volatility(strike), [x0], bounds=(0.01, 5))
        assert result.success == (abs(result.x[0] - 0.35) < 1e-4)


def test_a_success_names_a_variable_that_f_never_used():
    result = minimize(lambda x: 1 + (x[0] - 3) ** 2, [0, 5])
    assert result.status == Status.GTOL
    assert "does not depend on variable 1" in result.message
    assert "depend" not in minimize(lambda x: 1 + (x[0] - 3) ** 2, [0]).message
