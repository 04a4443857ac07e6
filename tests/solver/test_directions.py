from itertools import pairwise

import numpy as np
import pytest
from formulas import next_direction
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import Recorder, as_pair, iterates, solve

from ttcg_fast import METHODS, problems
from ttcg_fast._kernels import rule_coefficients

CURVED = as_pair(problems.get("gen_tridiagonal1", 6).fun)
X0 = np.array([2.0, 0.5, 1.0, 2.5, 0.3, 1.7])


def compiled_direction(method, g, p, d, step, mu=2.0, eta=1.0):
    products = {"gg": g @ g, "gy": g @ (g - p), "pp": p @ p, "gd": g @ d, "pd": p @ d, "dd": d @ d}
    a, b, c, slope, square = rule_coefficients(
        method, {**products, "step": step, "curvature": 1.0}, mu, eta
    )
    return a * g + b * d + c * p, slope, square


def unit(v):
    return v / np.linalg.norm(v)


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 10**6))
def test_rule_matches_its_formula(method, seed):
    g, p, d = np.random.default_rng(seed).normal(size=(3, 5))
    d *= -np.sign(p @ d)
    direction, slope, square = compiled_direction(method, g, p, d, 0.3, 2.5, 1.2)
    expected = next_direction(method, g, p, d, 0.3, 2.5, 1.2)
    assert_allclose(direction, expected, rtol=1e-9, atol=1e-10)
    assert_allclose([slope, square], [g @ expected, expected @ expected], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("diagonal", [None, np.linspace(0.5, 2, 6)], ids=["plain", "scaled"])
def test_the_loop_follows_the_rule(method, diagonal):
    options = {"method": method, "preset": "paper", "c2": 0.3, "mu": 3.0, "eta": 1.5}
    _, points = iterates(CURVED, X0, maxiter=5, precondition=diagonal, **options)
    H = np.eye(6) if diagonal is None else np.diag(diagonal)
    d = -H @ CURVED(X0)[1]
    assert len(points) == 6
    for before, after in pairwise(points):
        assert_allclose(unit(after - before), unit(d), atol=1e-9)
        step = np.linalg.norm(after - before) / np.linalg.norm(d)
        d = next_direction(method, CURVED(after)[1], CURVED(before)[1], d, step, 3.0, 1.5, H=H)


def test_the_papers_rule_can_point_uphill():
    g, p, d = np.array([1e-4, 1e-4]), np.array([1.0, 0]), np.array([-1.0, 10])
    assert compiled_direction("mttbzau", g, p, d, 1.0)[1] == pytest.approx(6.98e-8, rel=1e-3)


def test_an_uphill_direction_restarts():
    """Scripted gradients lead the loop to that example: p = (1, 0), then d = (-1, 10)."""
    first = np.array([0.0, -0.1])
    g = np.array([1e-4, 1e-4])
    script = iter([(0.0, first), (-1.0, np.array([1.0, 0])), (-2.0, g), (-3.0, np.zeros(2))])
    objective = Recorder(lambda x: next(script))
    result = solve(objective, [0, 0], preset="paper")
    _, second, third, fourth = objective.points
    assert_allclose(third - second, [-1, 10])
    assert_allclose(fourth - third, -g)
    assert result.nrestart == 1


def test_the_fast_preset_never_searches_uphill():
    for problem in problems.paper()[8:60:3]:
        _, points = iterates(as_pair(problem.fun), problem.x0, c2=0.9)
        for before, after in pairwise(points):
            assert as_pair(problem.fun)(before)[1] @ (after - before) < 0
