"""The solver's parts, and what it costs beyond the objective."""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import numpy as np
import scipy.optimize
from harness.clock import aligned_rows
from harness.judge import same_minimum
from harness.markdown import Rows
from harness.ratios import Standings, figure, mean_figure
from harness.tables import ONE_THREAD, OURS, table
from harness.worker import SHARED_FROM
from problems.jitted import JITTED
from problems.paper import GTOL, TEN

from ttcg_fast import _kernels, minimize, problems

COPY, ALONE, AS_NJIT = "np.copyto", "the objective alone", "`@njit`"
FACTOR = 1e-3


def _run_copy(race, n: int) -> None:
    target, source = np.zeros(n), np.ones(n)
    race.run(partial(np.copyto, target, source), lambda _: np.array_equal(target, source))


def _pass_in_numpy(name: str, rows: np.ndarray) -> tuple[float, ...]:
    """What `run_pass` does, with the same effect on the rows."""
    x, g, p, d = rows
    if name == "move":
        p[:] = x + FACTOR * d
        return ()
    if name == "measure":
        return g @ g, g @ (g - p), g @ d
    if name == "dot":
        return (x @ g,)
    x += FACTOR * d
    d[:] = FACTOR * d + FACTOR / 2 * p - g
    p[:] = x + FACTOR / 4 * d
    return g @ d, d @ d


def _run_pass(race, name: str, n: int, in_numpy: bool = False) -> None:
    rows = aligned_rows(4, n)
    expected = rows.copy()
    sums = _pass_in_numpy(name, expected)
    ours = partial(_kernels.run_pass, name, rows, FACTOR)
    race.run(
        partial(_pass_in_numpy, name, rows) if in_numpy else ours,
        lambda found: np.allclose(found, sums) and np.allclose(rows, expected),
    )


@table(
    "direction", "one direction update at n = 10,000", {"three terms": 10_000}, ["NumPy"],
    headline=slice(None), other_work=True,
)  # fmt: skip
def test_direction(race, problem, solver):
    _run_pass(race, "turn", problem, in_numpy=solver != OURS)


def _pass_rows(standings: Standings) -> Rows:
    rows = [
        [p, figure(a.seconds / b.seconds)] for p, (a, b) in standings.complete(OURS, COPY).items()
    ]
    return [["Pass", "Over one `np.copyto`"], *rows]


PASSES = {
    f"{name} at n = 1e{k}": (name, 10**k)
    for name in ["move", "measure", "turn", "dot"]
    for k in (4, 6)
}


@table("passes", "Vector passes", PASSES, [COPY], report=_pass_rows)
def test_pass(race, problem, solver):
    name, n = problem
    if solver == COPY:
        _run_copy(race, race.plan.size(n))
    else:
        _run_pass(race, name, race.plan.size(n))


def _function_rows(standings: Standings) -> Rows:
    rows = [["Function", "Built-in, over one `np.copyto`", "`@njit`, over built-in"]]
    jitted = standings.ratios().get(AS_NJIT, {})
    for name, (ours, copy) in standings.complete(OURS, COPY).items():
        over = figure(jitted[name]) if name in jitted else ""
        rows.append([name, figure(ours.seconds / copy.seconds), over])
    return rows


def _run_evaluation(race, fg, n: int) -> None:
    """On warm vectors. The gradient is checked against a difference of values."""
    x, g = aligned_rows(2, n)

    def is_right(value: float) -> bool:
        step, scratch = 1e-6 * np.sign(g), np.empty(n)
        difference = (fg(x + step, scratch) - fg(x - step, scratch)) / 2
        return np.isfinite(value) and np.isclose(difference, g @ step, 1e-3, 0)

    race.run(partial(fg, x, g), is_right)


@table(
    "functions", "Test functions at n = 10,000",
    {name: name for name in problems.NAMES if problems.get(name).fun.multiple},
    lambda name: [COPY, AS_NJIT] if name in JITTED else [COPY], laps=3, report=_function_rows,
)  # fmt: skip
def test_function(race, problem, solver):
    n = 10_000
    if solver == COPY:
        _run_copy(race, n)
    else:
        _run_evaluation(
            race, problems.get(problem, n).fun if solver == OURS else JITTED[problem], n
        )


def _cost_rows(standings: Standings) -> Rows:
    """Our own time is a whole solve less its evaluations."""
    sizes = sorted({standings.table.problems[label][1] for label in standings.entries})
    copies, nanoseconds = defaultdict(list), defaultdict(list)
    for solver in ONE_THREAD, OURS:
        for label, (whole, alone, copy) in standings.complete(solver, ALONE, COPY).items():
            k, each = standings.table.problems[label][1], whole.seconds / whole.info["nfev"]
            if each > alone.seconds and (solver == ONE_THREAD or 10**k >= SHARED_FROM):
                copies[solver, k].append((each - alone.seconds) / copy.seconds)
            nanoseconds[solver, k].append(1e9 * each / 10**k)
    lines = {
        "own time over one `np.copyto` of x, one thread": (copies, ONE_THREAD),
        "the same, two threads": (copies, OURS),
        "whole time, in nanoseconds a variable, one thread": (nanoseconds, ONE_THREAD),
    }
    rows = [
        [words, *(mean_figure(values[solver, k]) for k in sizes)]
        for words, (values, solver) in lines.items()
    ]
    header = ["For each evaluation, at n =", *(f"1e{k}" for k in sizes)]
    return [header, *rows]


RESIZED = {
    f"{label} at n = 1e{k}": (problem, k)
    for k in range(3, 8)
    for label, problem in TEN.items()
    if k < 7 or problem.id == 7
}


@table(
    "cost", "The solver's own cost", RESIZED, [ONE_THREAD, ALONE, COPY], laps=2, report=_cost_rows
)
def test_cost(race, problem, solver):
    fun, n = problem[0].fun, race.plan.size(10 ** problem[1])
    if solver == COPY:
        _run_copy(race, n)
    elif solver == ALONE:
        _run_evaluation(race, fun, n)
    else:
        solve = partial(minimize, fun, np.resize(problem[0].x0, n), gtol=GTOL, **race.options)
        race.run(solve, same_minimum(race, fun, GTOL))


def _wave(t: float) -> tuple[float, float]:
    return (t - 30) ** 4 + np.sin(t), 4 * (t - 30) ** 3 + np.cos(t)


@table(
    "search", "one line search on a Python function", {"a quartic": _wave},
    ["SciPy's `line_search`"], headline=slice(None), other_work=True,
)  # fmt: skip
def test_search(race, problem, solver):
    c2 = 1e-3

    def is_right(found: tuple) -> bool:
        step, race.info["nfev"] = found[1:] if solver == OURS else found[:2]
        return abs(problem(step)[1]) <= c2 * abs(problem(0)[1])

    ours = partial(_kernels.search_line, problem, 1, 1e-4, c2)
    theirs = partial(
        scipy.optimize.line_search, lambda x: problem(x[0])[0], lambda x: problem(x)[1],
        np.zeros(1), np.ones(1), c2=c2,
    )  # fmt: skip
    race.run(ours if solver == OURS else theirs, is_right)


def _bowl(x: np.ndarray) -> tuple[float, np.ndarray]:
    return x @ x, 2 * x


@table(
    "call", "a call that starts at the optimum, Python objective", {"a bowl": _bowl},
    ["SciPy's CG"], other_work=True,
)  # fmt: skip
def test_call(race, problem, solver):
    solve = minimize if solver == OURS else partial(scipy.optimize.minimize, method="CG")
    call = partial(solve, problem, np.zeros(2), jac=True)
    race.run(call, lambda result: result.success and not result.x.any())
