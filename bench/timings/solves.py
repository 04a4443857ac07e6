"""Whole solves of the paper's problems, beside the peers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import scipy.optimize
from peers import with_gradient
from peers.plain_numpy import in_numpy
from peers.with_gradient import Objective, Solve
from problems.jitted import JITTED

import ttcg_fast
from ttcg_fast.problems import Problem

from .judge import same_minimum
from .race import ONE_THREAD, OURS, Call, Plan, Race, ready
from .report import plot_scaling

GTOL = 1e-6
TEN = [problem for problem in ttcg_fast.problems.paper() if problem.n == 10_000]
SMALL = [problem for problem in ttcg_fast.problems.paper() if problem.n <= 100]
Solvers = dict[str, Callable[[Objective, np.ndarray, float], Solve]]


def _ours(plan: Plan) -> Solvers:
    return {label: partial(with_gradient.ours, **options) for label, options in plan.ours.items()}


def _field(plan: Plan) -> Solvers:
    return {**_ours(plan), **with_gradient.PEERS, "ours, in NumPy": in_numpy}


def _run(race: Race, label: str, problem: Problem, fg: Objective, solvers: Solvers) -> None:
    answer = solvers[OURS](fg, problem.x0, GTOL)(problem.x0)  # compiles, too
    fg(problem.x0.copy(), np.empty(problem.n))  # or the first peer would pay for its own compiling

    def set_up(solver: str) -> Call:
        return partial(solvers[solver](fg, answer, GTOL), problem.x0)

    entrants = {solver: partial(set_up, solver) for solver in solvers}
    race.run(label, entrants, same_minimum(race, label, problem.fun, GTOL))


def _chosen(plan: Plan, problems: list[Problem]) -> list[Problem]:
    return plan.some([problem for problem in problems if plan.wants(problem.name)])


def _label(problem: Problem) -> str:
    return f"{problem.id}, {problem.name} at n = {problem.n:,}"


def ten(plan: Plan, jitted: bool = True) -> Race:
    race = Race(f"ten at n = 10,000, {'`@njit`' if jitted else 'built-in'}", plan, laps=7)
    for p in _chosen(plan, TEN):
        _run(race, _label(p), p, JITTED[p.name] if jitted else p.fun, _field(plan))
    return race


def small(plan: Plan) -> Race:
    from peers import in_numba

    race = Race("62 with n ≤ 100, `@njit`", plan)
    for p in _chosen(plan, SMALL):
        _run(race, _label(p), p, JITTED[p.name], _field(plan) | in_numba.PEERS)
    return race


@cache
def million(plan: Plan, jitted: bool) -> Race:
    race = Race(f"n = 1e6, {'`@njit`' if jitted else 'built-in'}", plan, laps=4)
    p = ttcg_fast.problems.get("ext_rosenbrock", plan.size(10**6))
    solvers = _field(plan) | {ONE_THREAD: _ours(plan)[OURS]}
    _run(race, p.name, p, JITTED[p.name] if jitted else p.fun, solvers)
    return race


def scaling(plan: Plan) -> Race:
    race = Race("built-in extended Rosenbrock, n from 100 to 1e7", plan, laps=1)
    ours = dict.fromkeys([OURS, ONE_THREAD], _ours(plan)[OURS])
    for n in plan.some([10**k for k in range(2, 8)]):
        if n == 10**6:
            (times,) = million(plan, jitted=False).times.values()
            race.times[f"{n:.0e}"] = {
                s: t for s, t in times.items() if s in ours | with_gradient.PEERS
            }
            continue
        names = with_gradient.PEERS if n < 10**7 else ["CG_DESCENT, memory 0", "liblbfgs, memory 3"]
        p = ttcg_fast.problems.get("ext_rosenbrock", n)
        _run(race, f"{n:.0e}", p, p.fun, ours | {name: with_gradient.PEERS[name] for name in names})
    if plan.plot:
        plot_scaling(race, plan.plot)
    return race


def _box(problem: Problem) -> np.ndarray:
    """Stops every third variable short of its optimum, by 0.1 max(1, |optimum|)."""
    optimum = with_gradient.scipy_lbfgsb(problem.fun, problem.x0, GTOL)(problem.x0).round(4)
    gap, held = 0.1 * np.maximum(abs(optimum), 1), np.arange(problem.n) % 3 == 0
    from_above = problem.x0 > optimum
    lower = np.where(held & from_above, optimum + gap, -np.inf)
    return np.column_stack([lower, np.where(held & ~from_above, optimum - gap, np.inf)])


def ten_bounded(plan: Plan) -> Race:
    race = Race("ten at n = 10,000, `@njit`, with a third of the variables bounded", plan, laps=5)
    for p in _chosen(plan, TEN):
        fg, box = JITTED[p.name], _box(p)
        x0 = np.clip(p.x0, *box.T)
        solvers = {label: partial(make, bounds=box) for label, make in _ours(plan).items()}
        solvers["SciPy L-BFGS-B"] = partial(
            with_gradient.scipy_lbfgsb, bounds=scipy.optimize.Bounds(*box.T)
        )
        calls = {solver: partial(make(fg, x0, GTOL), x0) for solver, make in solvers.items()}
        race.run(_label(p), ready(calls), same_minimum(race, _label(p), p.fun, GTOL, box))
    return race
