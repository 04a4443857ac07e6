"""Peak memory, and the one-off costs of compiling. Each runs in a new process."""

from __future__ import annotations

import sys

import pytest
from harness.fresh import run_fresh
from harness.markdown import Rows
from harness.ratios import Standings, duration
from harness.tables import OURS, table

from ttcg_fast import minimize_batch, problems

IMPORTS = "from ttcg_fast import minimize, minimize_batch, problems\n"
BATCH = "a batch of a million two-variable rows"
SOLVES = {
    f"n = 1e7, {options or 'the defaults'}": options
    for options in ["", "memory=0", "memory=0, maxfev=999", "memory=8"]
}
COMPILED = """
import numba, ttcg_fast.jit
from problems.jitted import JITTED
fun, x0 = JITTED["ext_rosenbrock"], np.zeros(2)
fun(x0, x0.copy())

@numba.njit
def shifted(x, g, centre):
    return fun(x - centre, g)

shifted(x0, x0.copy(), x0)
"""
FIRST_CALLS = {
    "minimize": "minimize(fun, x0, jac='inplace')",
    "minimize with args": "minimize(shifted, x0, (x0,), jac='inplace')",
    "minimize_batch": "minimize_batch(shifted, [x0], batch_args=[x0], jac='inplace')",
    "jit.minimize": "numba.njit(lambda x0: ttcg_fast.jit.minimize(fun, x0))(x0)",
}


def _memory_rows(standings: Standings) -> Rows:
    rows = [["Work", "Adds"]]
    for work, (entry,) in standings.complete(OURS).items():
        used, size = entry.info["peak_bytes"], entry.info["size"]
        if work == BATCH:
            one_row = minimize_batch(problems.get("leon").fun, [[0, 0]])
            results = size * sum(getattr(field, "nbytes", 0) for field in vars(one_row).values())
            rows.append(
                [work, f"{used / 1e6:.0f} MB, of which the results are {results / 1e6:.0f}"]
            )
        else:
            rows.append([work, f"{used / (8 * size):.2f} vectors, the result's included"])
    return rows


@table("memory", "Peak memory", {BATCH: None, **SOLVES}, laps=0, report=_memory_rows)
def test_memory(race, problem, solver):
    if sys.platform != "linux":
        pytest.skip("peak memory is read from /proc")
    size = race.info["size"] = race.plan.size(10**6 if problem is None else 10**7)
    if problem is None:
        set_up = (
            f"fun = problems.get('leon').fun; x0 = np.random.default_rng(0).random(({size}, 2))"
        )
        run_fresh(race, IMPORTS + set_up, "minimize_batch(fun, x0)")
    else:
        set_up = f"p = problems.get('ext_rosenbrock', {size})"
        run_fresh(race, IMPORTS + set_up, f"minimize(p.fun, p.x0, {problem})")


def _first_call_rows(standings: Standings) -> Rows:
    rows = [[name, duration(seconds)] for name, seconds in standings.times()[OURS].items()]
    return [["Entry point", "First call"], *rows]


@table(
    "first-call", "Compiling, beyond the objective's own", FIRST_CALLS,
    laps=0, report=_first_call_rows,
)  # fmt: skip
def test_first_call(race, problem, solver):
    run_fresh(race, IMPORTS + COMPILED, problem)
