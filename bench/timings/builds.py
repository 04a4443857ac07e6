"""This build beside another, such as the last release. Each has a process, and they take turns."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from math import isclose
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from harness.markdown import print_table

from .judge import SAME_VALUE
from .race import Plan
from .report import duration, figure
from .worker import PAPER, location

Ask = Callable[..., Any]  # calls a function of worker.py
HEADER = ["This build", "The other", "This over the other"]


def _first(name: str) -> int:
    return next(number for number, problem in PAPER.items() if problem.name == name)


@contextmanager
def _worker(folder: str) -> Iterator[Ask]:
    with subprocess.Popen(
        [sys.executable, "-m", "timings.worker"], cwd=Path(__file__).parents[1], text=True,
        env=os.environ | {"PYTHONPATH": folder}, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
    ) as process:  # fmt: skip

        def ask(*request: Any) -> Any:
            print(json.dumps(request), file=process.stdin, flush=True)
            if not (reply := process.stdout.readline()):
                raise RuntimeError(f"the build in {folder} failed on {request}")
            return json.loads(reply)

        if ask("location") != folder:
            raise FileNotFoundError(f"{folder} holds no build of ttcg_fast")
        yield ask


@contextmanager
def _both(plan: Plan) -> Iterator[list[Ask]]:
    with ExitStack() as stack:
        yield [
            stack.enter_context(_worker(f)) for f in (location(), str(Path(plan.against).resolve()))
        ]


def _take_turns(builds: list[Ask], laps: int, *request: Any) -> list[dict[str, float]]:
    """Each build's least times."""
    turns = [[ask("times", *request) for ask in builds] for _ in range(laps)]
    return [{key: min(t[key] for t in own) for key in own[0]} for own in zip(*turns, strict=True)]


def _cells(pairs: list[list[float]]) -> list[str]:
    if not pairs:
        return ["", "", ""]
    this, other = map(geometric_mean, zip(*pairs, strict=True))
    return [duration(this), duration(other), figure(this / other)]


def own_time(plan: Plan) -> None:
    """A whole solve less its evaluations, for each iteration. On the quadratic the memory fills."""
    rows = [["n", "Threads", "Function", *HEADER]]
    with _both(plan) as builds:
        for n, threads, laps in plan.some([(10**4, 2, 20), (10**6, 2, 2), (10**6, 1, 2)]):
            for name in ["ext_rosenbrock", "sum_squares"]:
                request = _first(name), plan.size(n), threads, {"memory": 8, "maxiter": 25}
                both = _take_turns(builds, laps, *request)
                own = [(t["whole"] - t["nfev"] * t["alone"]) / t["nit"] for t in both]
                rows.append([f"{n:,}", threads, name, *_cells([own])])
    print_table("Our own time for an iteration with `memory=8`", rows)


def whole_solves(plan: Plan) -> None:
    groups = {
        "62 with n ≤ 100": [(p.id, p.n) for p in PAPER.values() if p.n <= 100],
        "ten at n = 10,000": [(p.id, p.n) for p in PAPER.values() if p.n == 10_000],
        "n = 1e6": [(_first("ext_rosenbrock"), plan.size(10**6))],
    }
    rows = [["Problems, built-in", "Options", *HEADER, "Same minimum on"]]
    with _both(plan) as builds:
        for title, group in groups.items():
            for options in {}, {"memory": 0}, {"memory": 8}:
                runs = [
                    _take_turns(builds, 3, *problem, 2, options) for problem in plan.some(group)
                ]
                pairs = [
                    [this["whole"], other["whole"]]
                    for this, other in runs
                    if isclose(this["f"], other["f"], rel_tol=SAME_VALUE, abs_tol=SAME_VALUE)
                ]
                rows.append([title, _written(options), *_cells(pairs), len(pairs)])
    print_table("Whole solves beside the other build", rows)


def _written(options: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items()) or "the defaults"


def bits(plan: Plan) -> None:
    rows = [["Options", "Same bits", "Same counts", "Solved", "By the other", "Calls over its"]]
    with _both(plan) as builds:
        for options in {}, {"memory": 0}, {"memory": 8}, {"preset": "paper"}:
            runs = [[ask("outcome", p, options) for ask in builds] for p in plan.some([*PAPER])]
            same = [sum(a[key] == b[key] for a, b in runs) for key in ("bits", "counts")]
            solved = [sum(run[build]["success"] for run in runs) for build in (0, 1)]
            calls = geometric_mean(a["counts"][1] / b["counts"][1] for a, b in runs)
            rows.append([_written(options), *same, *solved, f"{calls:.3f}"])
    print_table(f"{len(runs)} of the paper's problems beside the other build", rows)
