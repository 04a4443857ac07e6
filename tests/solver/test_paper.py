"""The paper's 98 problems and its table of counts."""

import numpy as np
import pytest
from support import as_pair

from ttcg_fast import METHODS, minimize, problems

PROBLEMS = problems.paper()
QUADRATICS = [55, 56, *range(75, 81), 89, 90, *range(95, 99)]


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"memory": 8}], ids=str)
def test_all_98_are_solved(options):
    for problem in PROBLEMS:
        result = minimize(problem.fun, problem.x0, **options)
        value, gradient = as_pair(problem.fun)(result.x)
        assert result.status == 0, problem
        assert np.linalg.norm(gradient) <= 1e-6
        assert result.fun == value
        assert np.array_equal(result.jac, gradient)


def test_the_default_is_thrifty():
    assert np.exp(np.mean([np.log(minimize(p.fun, p.x0).nfev) for p in PROBLEMS])) <= 35


@pytest.mark.parametrize("method", ["mttbzau", "ttrmil"])
@pytest.mark.parametrize("number", QUADRATICS)
def test_iteration_counts_match_the_paper(method, number):
    problem = PROBLEMS[number - 1]
    published = int(problems._table()[number - 1][f"{method}_nit"])
    result = minimize(problem.fun, problem.x0, method=method, preset="paper")
    assert result.nit == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"memory": 4}], ids=str)
@pytest.mark.parametrize("name", ["ext_rosenbrock", "ext_beale", "raydan1", "quadratic_qf1"])
def test_every_method_converges(method, options, name):
    problem = problems.get(name, 12)
    assert minimize(problem.fun, problem.x0, method=method, **options).success
