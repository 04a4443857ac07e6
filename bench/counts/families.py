"""Seeded families of fits, beside SciPy's default: ``python bench/count.py families FILE``.

FILE is a Python module whose ``FAMILIES[name](seed)`` gives a problem with `f`, `x0`, `bounds`,
a gradient `g` or None, and a judge ``right(x)``. Both solvers have their default options.
"""

from __future__ import annotations

import argparse
import runpy
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any
from zlib import crc32

import numpy as np
import scipy.optimize
from harness.cache import remembered
from harness.markdown import print_table
from peers.gradient_free import Answer, ours, run
from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Attempt:
    right: bool
    success: bool
    calls: int


def _scipy(jac: Any, f: Any, x0: Any, bounds: Any) -> Answer:
    result = scipy.optimize.minimize(f, x0, jac=jac, bounds=bounds)
    return result.x, bool(result.success), str(result.message)


def attempt(problem: Any, by_scipy: bool = False) -> Attempt:
    solver = partial(_scipy, problem.g) if by_scipy else ours(jac=problem.g)
    found = run(solver, problem.f, problem.x0, problem.bounds)
    return Attempt(problem.right(found.x), found.success, found.calls)


def _tally(attempts: list[Attempt]) -> list[int]:
    return [sum(a.success and a.right == right for a in attempts) for right in (True, False)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 105], metavar=("FROM", "TO"))
    parser.add_argument("--only", nargs="+", metavar="FAMILY")
    parser.add_argument("--rows", action="store_true", help="print a row for each family")
    arguments = parser.parse_args()
    families = runpy.run_path(str(arguments.file))["FAMILIES"]
    folder = f"families/{version('scipy')}-{crc32(arguments.file.read_bytes()):08x}"
    mine, theirs = [], []
    rows = [["Family", "Right", "False successes", "Median calls", "SciPy: right", "false"]]
    with threadpool_limits(1), np.errstate(all="ignore"):
        for name in arguments.only or families:
            first = len(mine)
            for seed in range(arguments.seeds[0], arguments.seeds[1] + 1):
                problem = families[name](seed)
                mine.append(attempt(problem))
                stored = remembered(
                    f"{folder}/{name}-{seed}", lambda p=problem: asdict(attempt(p, by_scipy=True))
                )
                theirs.append(Attempt(**stored))
            calls = round(median(a.calls for a in mine[first:]))
            rows.append([name, *_tally(mine[first:]), calls, *_tally(theirs[first:])])
    if arguments.rows:
        print_table("Each family", rows)
    both = [a.calls / b.calls for a, b in zip(mine, theirs, strict=True) if a.right and b.right]
    header = ["Solver", "Right, and says so", "False successes", "Calls over SciPy's", "Over 10"]
    calls = [f"{geometric_mean(both):.2f}" if both else "", sum(ratio > 10 for ratio in both)]
    summary = [["ours", *_tally(mine), *calls], ["SciPy's default", *_tally(theirs), 1, ""]]
    print_table(f"{len(mine)} runs", [header, *summary])


if __name__ == "__main__":
    main()
