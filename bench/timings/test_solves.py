"""Whole solves of the paper's problems, beside the peers."""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy.optimize
from harness.judge import same_minimum
from harness.tables import ONE_THREAD, OURS, is_ours, table
from peers import with_gradient
from peers.plain_numpy import in_numpy
from peers.with_gradient import NATIVE_PEERS, PEERS, Objective
from problems.jitted import JITTED
from problems.paper import GTOL, SMALL, TEN

from ttcg_fast import minimize, problems
from ttcg_fast.problems import Problem

IN_NUMPY = "our algorithm in plain NumPy"
OTHERS = PEERS | NATIVE_PEERS | {IN_NUMPY: in_numpy}
FIELD = [*PEERS, IN_NUMPY]
MILLION = {"ext_rosenbrock": 10**6}


def _near_answer(fg: Objective, x0: np.ndarray) -> np.ndarray:
    """Also compiles the objective, for which the first solver would pay."""
    fg(x0.copy(), np.empty(x0.size))
    return minimize(fg, x0, jac="inplace", gtol=GTOL).x


def _solve(race, problem: Problem, fg: Objective, solver: str) -> None:
    answer = race.shared(_near_answer, fg, problem.x0)
    if is_ours(solver):
        call = partial(minimize, fg, problem.x0, jac="inplace", gtol=GTOL, **race.options)
    else:
        call = partial(OTHERS[solver](fg, answer, GTOL), problem.x0)
    race.run(call, same_minimum(race, problem.fun, GTOL))


def _rosenbrock(race, n: int) -> Problem:
    return race.shared(problems.get, "ext_rosenbrock", race.plan.size(n))


@table(
    "ten-builtin", "ten at n = 10,000, built-in", TEN, FIELD, variants=True, headline=slice(None)
)
def test_ten_builtin(race, problem, solver):
    _solve(race, problem, problem.fun, solver)


@table("ten", "ten at n = 10,000, `@njit`", TEN, FIELD, variants=True, headline=slice(None))
def test_ten_njit(race, problem, solver):
    _solve(race, problem, JITTED[problem.name], solver)


@table(
    "small", "62 with n ≤ 100, `@njit`", SMALL, [*PEERS, *NATIVE_PEERS, IN_NUMPY],
    variants=True, laps=3, headline=slice(None, None, 6),
)  # fmt: skip
def test_small(race, problem, solver):
    _solve(race, problem, JITTED[problem.name], solver)


@table("million-builtin", "n = 1e6, built-in", MILLION, [ONE_THREAD, *FIELD], variants=True)
def test_million_builtin(race, problem, solver):
    resized = _rosenbrock(race, problem)
    _solve(race, resized, resized.fun, solver)


@table("million", "n = 1e6, `@njit`", MILLION, [ONE_THREAD, *FIELD], variants=True)
def test_million_njit(race, problem, solver):
    _solve(race, _rosenbrock(race, problem), JITTED["ext_rosenbrock"], solver)


def _scaling_field(n: int) -> list[str]:
    return [ONE_THREAD, *(PEERS if n < 10**7 else ["CG_DESCENT, memory 0", "liblbfgs, memory 3"])]


@table(
    "scaling", "Built-in extended Rosenbrock", {f"n = 1e{k}": 10**k for k in range(2, 8)},
    _scaling_field, laps=1,
)  # fmt: skip
def test_scaling(race, problem, solver):
    resized = _rosenbrock(race, problem)
    _solve(race, resized, resized.fun, solver)


def _box(problem: Problem) -> np.ndarray:
    """Stops every third variable short of its optimum, by 0.1 max(1, |optimum|)."""
    optimum = with_gradient.scipy_lbfgsb(problem.fun, problem.x0, GTOL)(problem.x0).round(4)
    gap, held = 0.1 * np.maximum(abs(optimum), 1), np.arange(problem.n) % 3 == 0
    from_above = problem.x0 > optimum
    lower = np.where(held & from_above, optimum + gap, -np.inf)
    return np.column_stack([lower, np.where(held & ~from_above, optimum - gap, np.inf)])


@table(
    "bounded",
    "the ten `@njit` problems, with a third of the variables kept off their optimum by a bound",
    TEN, ["SciPy's L-BFGS-B"], other_work=True,
)  # fmt: skip
def test_bounded(race, problem, solver):
    fg, box = JITTED[problem.name], race.shared(_box, problem)
    x0 = np.clip(problem.x0, *box.T)
    if solver == OURS:
        call = partial(minimize, fg, x0, jac="inplace", gtol=GTOL, bounds=box, **race.options)
    else:
        call = partial(with_gradient.scipy_lbfgsb(fg, x0, GTOL, scipy.optimize.Bounds(*box.T)), x0)
    race.run(call, same_minimum(race, problem.fun, GTOL, box))
