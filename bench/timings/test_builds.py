"""This build, and beside it the one that --against names. Each has a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pytest
from harness.judge import require_same_value
from harness.markdown import Rows
from harness.race import Entry
from harness.ratios import Standings, duration, figure
from harness.tables import OTHER_BUILD, OURS, table
from harness.worker import PAPER, location
from problems.paper import SMALL, TEN

Ask = Callable[..., Any]  # calls a function of harness/worker.py
HEADER = ["This build", "The other", "This over the other"]
SETTINGS = {"the defaults": {}, "memory=0": {"memory": 0}, "memory=8": {"memory": 8}}


@contextmanager
def _worker(folder: str) -> Iterator[Ask]:
    with subprocess.Popen(
        [sys.executable, "-m", "harness.worker"], cwd=Path(__file__).parents[1], text=True,
        env=os.environ | {"PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE, stdout=subprocess.PIPE,
    ) as process:  # fmt: skip

        def ask(*request: Any) -> Any:
            print(json.dumps(request), file=process.stdin, flush=True)
            if not (reply := process.stdout.readline()):
                raise RuntimeError(f"the build in {folder} failed on {request}")
            return json.loads(reply)

        if ask("location") != folder:
            raise FileNotFoundError(f"{folder} holds no build of ttcg_fast")
        yield ask


@pytest.fixture(scope="module")
def build(pytestconfig) -> Iterator[Callable[[str], Ask]]:
    """Gives a solver's worker."""
    with ExitStack() as stack:

        @cache
        def start(solver: str) -> Ask:
            folder = location() if solver == OURS else pytestconfig.option.against
            return stack.enter_context(_worker(str(Path(folder).resolve())))

        yield start


def _first(name: str) -> int:
    return next(number for number, problem in PAPER.items() if problem.name == name)


def _solve(race, ask: Ask, *request: Any) -> None:
    def is_right(found: dict[str, Any]) -> bool:
        race.info.update(nit=found["nit"], nfev=found["nfev"])
        if found["success"]:
            require_same_value(race, found["fun"])
        return found["success"] and (request[0] != "repeated" or found["fun"] < 1e-10)

    race.run(partial(ask, *request), is_right, itemgetter("seconds"))


def _cells(rows: list[dict[str, Entry]]) -> list[str]:
    """Mean times, over the problems that each build that ran has solved."""
    solved = [row for row in rows if OURS in row and all(entry.right for entry in row.values())]
    this, other = (
        [row[solver].seconds for row in solved if solver in row] for solver in (OURS, OTHER_BUILD)
    )
    means = [geometric_mean(times) for times in (this, other) if times]
    ratio = [figure(means[0] / means[1])] if other else []
    return [*map(duration, means), *ratio, "", "", ""][:3]


def _row_for_each(standings: Standings) -> Rows:
    rows = [[label, *_cells([row])] for label, row in standings.entries.items()]
    return [["Work", *HEADER], *rows]


REPEATED = {
    f"{words} at n = {n:,}": (jitted, jac, n)
    for n in (2, 10_000)
    for words, (jitted, jac) in {
        "`@njit` with its gradient": (True, "inplace"),
        '`@njit` with `jac="numba"`': (True, "numba"),
        'plain with `jac="numba"`': (False, "numba"),
        'plain with `jac="jax"`': (False, "jax"),
    }.items()
}


@table(
    "repeat", "A repeated solve of Rosenbrock's function", REPEATED, [OTHER_BUILD],
    laps=20, report=_row_for_each,
)  # fmt: skip
def test_repeat(race, problem, solver, build):
    if "jax" in problem:
        pytest.importorskip("jax")
    _solve(race, build(solver), "repeated", *problem)


ITERATIONS = 25  # on the quadratic, the memory fills
OWN = {
    f"{name} at n = {n:,}, {words}": (_first(name), n, count)
    for n, count, words in [
        (10**4, 2, "one thread"),
        (10**6, 2, "two threads"),
        (10**6, 1, "one thread"),
    ]
    for name in ["ext_rosenbrock", "sum_squares"]
}


@table(
    "own", "Our own time for an iteration with `memory=8`", OWN, [OTHER_BUILD],
    laps=20, report=_row_for_each,
)  # fmt: skip
def test_own_time(race, problem, solver, build):
    """A whole solve less its evaluations, for each iteration."""
    number, n, thread_count = problem
    request = number, race.plan.size(n), thread_count, {"memory": 8, "maxiter": ITERATIONS}

    def is_right(found: dict[str, Any]) -> bool:
        race.info.update(nit=found["nit"], nfev=found["nfev"])
        return found["success"] or (found["status"], found["nit"]) == ("MAXITER", ITERATIONS)

    race.run(
        partial(build(solver), "built_in", *request), is_right,
        lambda found: (found["seconds"] - found["nfev"] * found["alone"]) / found["nit"],
    )  # fmt: skip


GROUPS = {
    "62 with n ≤ 100": {label: (p.id, p.n) for label, p in SMALL.items()},
    "ten at n = 10,000": {label: (p.id, p.n) for label, p in TEN.items()},
    "n = 1e6": {"ext_rosenbrock at n = 1e6": (_first("ext_rosenbrock"), 10**6)},
}
WHOLE = {
    f"{label} with {setting}": (group, setting, *problem)
    for group, problems in GROUPS.items()
    for setting in SETTINGS
    for label, problem in problems.items()
}


def _whole_solve_rows(standings: Standings) -> Rows:
    groups = defaultdict(list)
    for label in standings.complete(OURS, OTHER_BUILD):
        groups[WHOLE[label][:2]].append(standings.entries[label])
    rows = [[*group, *_cells(rows), len(rows)] for group, rows in groups.items()]
    header = ["Problems, built-in", "Options", *HEADER, "Same minimum on"]
    return [header, *rows]


@table(
    "builds", "Whole solves beside the other build", WHOLE, [OTHER_BUILD],
    laps=2, needs_other_build=True, report=_whole_solve_rows,
)  # fmt: skip
def test_whole_solve(race, problem, solver, build):
    _, setting, number, n = problem
    _solve(race, build(solver), "built_in", number, race.plan.size(n), 2, SETTINGS[setting])


def _bits_rows(standings: Standings) -> Rows:
    rows = [["Options", "Same bits", "Same counts", "Solved", "By the other", "Calls over its"]]
    for setting, entries in standings.complete(OURS, OTHER_BUILD).items():
        this, other = (entry.info for entry in entries)
        pairs = {key: [*zip(this[key], other[key], strict=True)] for key in ("bits", "counts")}
        same = [sum(a == b for a, b in both) for both in pairs.values()]
        calls = geometric_mean(a[1] / b[1] for a, b in pairs["counts"])
        rows.append([setting, *same, this["solved"], other["solved"], f"{calls:.3f}"])
    return rows


@table(
    "bits", "The paper's 98 problems beside the other build",
    SETTINGS | {"preset='paper'": {"preset": "paper"}}, [OTHER_BUILD],
    laps=0, needs_other_build=True, report=_bits_rows,
)  # fmt: skip
def test_bits(race, problem, solver, build):
    def is_right(found: dict[str, Any]) -> bool:
        nit, nfev = map(sum, zip(*found["counts"], strict=True))
        race.info.update(found, nit=nit, nfev=nfev)
        return solver != OURS or found["solved"] == len(PAPER)

    race.run(partial(build(solver), "outcomes", problem), is_right, itemgetter("seconds"))
