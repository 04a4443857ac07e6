"""The solver's parts, and what it costs beyond the objective."""

from __future__ import annotations

from functools import partial
from statistics import geometric_mean

import numpy as np
import scipy.optimize
from harness.markdown import print_table
from problems.jitted import JITTED

from ttcg_fast import _kernels, minimize, problems

from .race import OURS, Call, Plan, Race, aligned_rows, ready, threads, turn
from .report import figure
from .solves import TEN


def _least_times(*calls: Call, laps: int = 3) -> np.ndarray:
    return np.min([[turn(call) for call in calls] for _ in range(laps)], axis=0)


def _copy(n: int) -> Call:
    return partial(np.copyto, np.ones(n), np.ones(n))


def passes(plan: Plan) -> None:
    rows = [["Pass", "n = 1e4", "n = 1e6"]]
    for name in ["move", "measure", "turn", "dot"]:
        rows.append([name])
        for n in map(plan.size, [10**4, 10**6]):
            sweep = partial(_kernels.run_pass, name, aligned_rows(4, n), 1e-3)
            rows[-1].append(figure(np.divide(*_least_times(sweep, _copy(n)))))
    print_table("Vector passes, over one `np.copyto`", rows)


def functions(plan: Plan) -> None:
    rows = [["Function", "Built-in, over one `np.copyto`", "`@njit`, over built-in"]]
    x, g = aligned_rows(2, 10_000)
    for name in plan.some([name for name in problems.NAMES if problems.get(name).fun.multiple]):
        forms = [problems.get(name, x.size).fun, *([JITTED[name]] if name in JITTED else [])]
        np.testing.assert_allclose(forms[-1](x, g), forms[0](x, g))
        copy, built_in, *jitted = _least_times(_copy(x.size), *(partial(f, x, g) for f in forms))
        rows.append([name, figure(built_in / copy), figure(jitted[0] / built_in) if jitted else ""])
    print_table("Test functions at n = 10,000", rows)


def _cost_of_an_evaluation(plan: Plan, n: int) -> tuple[float, float]:
    """Our own time in copies of x, and the whole time in nanoseconds a variable.

    The first is a whole call less its evaluations, which are timed alone on warm vectors.
    """
    (x, g), copy = aligned_rows(2, n), _copy(n)
    copies, nanoseconds = [], []
    for problem in plan.some([p for p in TEN if n < 10**7 or p.id == 7]):
        solve = partial(minimize, problem.fun, np.resize(problem.x0, n), **plan.ours[OURS])
        result = solve()
        assert result.success
        laps = 5 if n < 10**6 else 2
        whole, alone, copying = _least_times(solve, partial(problem.fun, x, g), copy, laps=laps)
        copies.append((whole / result.nfev - alone) / min(copying, turn(copy, 5 * copying)))
        nanoseconds.append(1e9 * whole / result.nfev / n)
    return geometric_mean(copies), geometric_mean(nanoseconds)


def own_cost(plan: Plan) -> None:
    sizes = plan.some([10**k for k in range(3, 8)])
    with threads(1):
        copies, nanoseconds = zip(*(_cost_of_an_evaluation(plan, n) for n in sizes), strict=True)
    with threads(2):
        shared = [figure(_cost_of_an_evaluation(plan, n)[0]) if n >= 10**6 else "" for n in sizes]
    rows = [
        ["For each evaluation, at n =", *(f"{n:.0e}".replace("+0", "") for n in sizes)],
        ["own time over one `np.copyto` of x, one thread", *map(figure, copies)],
        ["the same, two threads", *shared],
        ["whole time, in nanoseconds a variable, one thread", *map(figure, nanoseconds)],
    ]
    print_table("The solver's own cost", rows)


def _wave(t: float) -> tuple[float, float]:
    return (t - 30) ** 4 + np.sin(t), 4 * (t - 30) ** 3 + np.cos(t)


def line_search(plan: Plan) -> Race:
    race = Race("one line search on a Python function", plan, laps=10)
    calls = {
        OURS: lambda: _kernels.search_line(_wave, 1, 1e-4, 1e-3)[1],
        "SciPy's `line_search`": lambda: scipy.optimize.line_search(
            lambda x: _wave(x[0])[0], lambda x: _wave(x)[1], np.zeros(1), np.ones(1), c2=1e-3
        )[0],
    }
    race.run("a quartic", ready(calls), lambda _, t: abs(_wave(t)[1]) <= 1e-3 * abs(_wave(0)[1]))
    return race


def _bowl(x: np.ndarray) -> tuple[float, np.ndarray]:
    return x @ x, 2 * x


def at_the_optimum(plan: Plan) -> Race:
    race, x0 = (
        Race("a call that starts at the optimum, Python objective", plan, laps=10),
        np.zeros(2),
    )
    calls = {
        OURS: lambda: minimize(_bowl, x0, jac=True),
        "SciPy's CG": lambda: scipy.optimize.minimize(_bowl, x0, jac=True, method="CG"),
    }
    race.run("a bowl", ready(calls), lambda _, result: result.success and result.nfev == 1)
    return race
