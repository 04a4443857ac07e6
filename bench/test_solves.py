"""Whole solves, beside the peers. Runs on one problem come in a row, so noise hits all alike."""

from functools import cache, partial
from math import inf

import numpy as np
import peers
import pytest
from baseline import in_numpy
from jitted import JITTED
from numpy_problems import PROBLEMS, Objective
from report import OURS, SCALING

import ttcg_fast

GTOL = 1e-6
ONE_THREAD = "ours, one thread"
LAPS = 3  # the solvers take turns, as a machine's speed drifts from second to second
WITH_MEMORY = partial(peers.ours, memory=8)
SOLVERS = {
    OURS: peers.ours,
    "ours, memory 8": WITH_MEMORY,
    **peers.PEERS,
    "ours, in NumPy": in_numpy,
}
TEN = [problem for problem in ttcg_fast.problems.paper() if problem.n == 10_000]
SMALL = [problem for problem in ttcg_fast.problems.paper() if problem.n <= 100]


def over(problems):
    return pytest.mark.parametrize(
        ("problem", "solver"),
        [pytest.param(p, s, id=f"{p.id}-{s}") for p in problems for s in [*SOLVERS] * LAPS],
    )


@cache
def answer_of(problem):
    return ttcg_fast.minimize(problem.fun, problem.x0).x


@pytest.fixture
def race(best_time, report):
    def run(title, label, solver, solve, x0, judge, gtol=GTOL):
        seconds, x = best_time(lambda: solve(x0))
        g = np.empty_like(x0)
        judge(x, g)
        # A peer's own test is only near to ours, so it has some slack.
        right = np.linalg.norm(g) <= (1.01 if solver.startswith(OURS) else 2) * gtol
        assert right or not solver.startswith(OURS)
        report.time(title, str(label), solver, seconds if right else inf)

    return run


@pytest.fixture
def race_on(race, monkeypatch):
    def run(title, problem, fg, solver, label=None):
        monkeypatch.setenv("TTCG_FAST_THREADS", "1" if solver == ONE_THREAD else "2")
        solve = SOLVERS.get(solver, peers.ours)(fg, answer_of(problem), GTOL)
        race(title, label or problem.id, solver, solve, problem.x0, problem.fun)

    return run


@over(TEN)
def test_ten_compiled(race_on, problem, solver):
    race_on("ten problems at n = 10,000, our compiled functions", problem, problem.fun, solver)


@over(TEN)
def test_ten_jitted(race_on, problem, solver):
    race_on("ten problems at n = 10,000, @njit objectives", problem, JITTED[problem.name], solver)


@over(SMALL)
def test_small(race_on, problem, solver):
    race_on("62 problems with n <= 100, @njit objectives", problem, JITTED[problem.name], solver)


rosenbrock_of = cache(partial(ttcg_fast.problems.get, "ext_rosenbrock"))


NEAREST = [OURS, ONE_THREAD, "CG_DESCENT, memory 0", "CG_DESCENT, memory 11"]


@pytest.mark.parametrize("solver", [*SOLVERS, *NEAREST * LAPS])
@pytest.mark.parametrize("kind", ["@njit", "compiled"])
def test_million(race_on, kind, solver):
    problem = rosenbrock_of(10**6)
    fg = JITTED[problem.name] if kind == "@njit" else problem.fun
    race_on(f"extended Rosenbrock at n = 1e6, {kind} objective", problem, fg, solver, "it")


@pytest.mark.parametrize(
    ("n", "solver"),
    [
        (n, solver)
        for n in 10 ** np.arange(2, 8)
        for solver in [OURS, ONE_THREAD, *peers.PEERS]
        if n < 10**7 or solver in (OURS, ONE_THREAD, "CG_DESCENT, memory 0", "liblbfgs, memory 3")
    ],
)
def test_scaling(race_on, n, solver):
    race_on(SCALING, rosenbrock_of(n), rosenbrock_of(n).fun, solver, f"{n:.0e}")


@cache
def made(make):
    fg, x0, gtol = make()
    assert ttcg_fast.check_gradient(fg.pair, x0 + 0.01, jac=True)
    return fg, x0, gtol, ttcg_fast.minimize(fg.pair, x0, jac=True, gtol=gtol, memory=8).x


def ours_on_pair(fg, answer, gtol, memory):
    return lambda x0: ttcg_fast.minimize(fg.pair, x0, jac=True, gtol=gtol, memory=memory).x


class Reached(Exception):
    pass


def stopped_as_ours(make, fg, answer, gtol):
    """Ends a peer's solve at the first point that passes our test.

    These gradients are uneven, so a test on the largest entry would ask far more of it.
    """
    points = []

    def pair(x):
        value, gradient = fg.pair(x)
        if gradient @ gradient <= gtol**2:
            points.append(x.copy())
            raise Reached
        return value, gradient

    solver = make(Objective(fg.value, pair), answer, gtol)

    def solve(x0):
        try:
            return solver(x0)
        except (Reached, SystemError):  # NLopt turns one into the other
            return points.pop()

    return solve


ON_PAIRS = {
    OURS: partial(ours_on_pair, memory=8),
    "ours, memory 0": partial(ours_on_pair, memory=0),
    **{name: partial(stopped_as_ours, make) for name, make in peers.PEERS.items()},
}


@pytest.mark.parametrize(("make", "solver"), [(m, s) for m in PROBLEMS for s in ON_PAIRS])
def test_numpy(race, make, solver):
    fg, x0, gtol, answer = made(make)
    solve = ON_PAIRS[solver](fg, answer, gtol)
    race("large NumPy problems; ours has memory 8", make.__name__, solver, solve, x0, fg, gtol)
