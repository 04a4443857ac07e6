from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import as_pair, iterates

from ttcg_fast import problems
from ttcg_fast._kernels import search_line

LINES = {
    "quartic": lambda t: ((t - 2) ** 4, 4 * (t - 2) ** 3),
    "rational": lambda t: (-t / (t * t + 2), (t * t - 2) / (t * t + 2) ** 2),
    "quintic": lambda t: ((t + 0.004) ** 4 * (t - 1.996), (t + 0.004) ** 3 * (5 * t - 7.98)),
    "wall": lambda t: (np.exp(t - 50) - t, np.exp(t - 50) - 1),
    "barrier": lambda t: (-t - 0.01 * np.log(1 - t), 0.01 / (1 - t) - 1),
    "ripples": lambda t: (np.hypot(t - 3, 0.1) + 0.02 * np.sin(30 * t),
                          (t - 3) / np.hypot(t - 3, 0.1) + 0.6 * np.cos(30 * t)),
}  # fmt: skip


@pytest.mark.parametrize("name", LINES)
@given(exponent=st.floats(-8, 8), c2=st.sampled_from([0.9, 0.1, 1e-3]))
def test_search_meets_the_strong_wolfe_conditions(name, exponent, c2):
    def line(step):
        with np.errstate(all="ignore"):
            return LINES[name](np.float64(step))

    met, step, _ = search_line(line, 10**exponent, 1e-4, c2, 1e-14)
    (value0, slope0), (value, slope) = line(0), line(step)
    assert met
    assert value <= value0 + 1e-4 * step * slope0 + 1e-14
    assert abs(slope) <= c2 * abs(slope0)


@pytest.mark.parametrize("first", [1e-3, 0.5, 7, 1e6])
def test_a_parabola_takes_two_trials(first):
    met, step, trials = search_line(lambda t: ((t - 3) ** 2, 2 * (t - 3)), first, 1e-4, 1e-3, 1e-14)
    assert (met, trials) == (True, 2)
    assert step == pytest.approx(3, rel=1e-9)


def test_slopes_decide_when_values_do_not():
    met, step, _ = search_line(lambda t: (1e20, 2 * (t - 3)), 1, 1e-4, 1e-3, 1e5)
    assert met
    assert step == pytest.approx(3)


@pytest.mark.parametrize(
    ("options", "c1", "c2"),
    [
        ({"preset": "paper"}, 1e-4, 1e-3),
        ({"preset": "paper", "method": "mttprp"}, 1e-4, 0.8),
        ({}, 1e-4, 0.9),
        ({"memory": 8}, 1e-4, 0.9),
        ({"c1": 0.3, "c2": 0.4}, 0.3, 0.4),
    ],
    ids=str,
)
def test_accepted_steps_meet_the_conditions_or_the_rounding_rule(options, c1, c2):
    for problem in problems.paper():
        pair = as_pair(problem.fun)
        _, points = iterates(pair, problem.x0, maxiter=300, **options)
        for before, after in pairwise(points):
            (value0, g0), (value, g), s = pair(before), pair(after), after - before
            # s is known only to the rounding of x.
            blur = 4e-16 * abs(before) @ (abs(g) + abs(g0))
            assert value <= value0 + c1 * g0 @ s + 1e-12 * abs(value0) + blur, problem
            assert abs(g @ s) <= c2 * abs(g0 @ s) * (1 + 1e-9) + blur, problem
