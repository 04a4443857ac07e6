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


def test_a_success_names_a_variable_that_f_never_used():
    result = minimize(lambda x: 1 + (x[0] - 3) ** 2, [0, 5])
    assert result.status == Status.GTOL
    assert "does not depend on variable 1" in result.message
    assert "depend" not in minimize(lambda x: 1 + (x[0] - 3) ** 2, [0]).message
