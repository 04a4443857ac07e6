"""Runs the timed benchmarks, and prints their tables: ``python bench/run.py [table ...]``."""

from __future__ import annotations

import argparse
import sys
import warnings
from functools import partial
from math import inf
from time import perf_counter

import numpy as np
from harness.options import add_ours, settings
from threadpoolctl import threadpool_limits
from timings import batches, builds, footprint, parts, realistic, report, solves
from timings.race import OURS, Plan, Race

WHOLE_SOLVES = {
    "ten-builtin": partial(solves.ten, jitted=False),
    "ten": solves.ten,
    "small": solves.small,
    "million-builtin": partial(solves.million, jitted=False),
    "million": partial(solves.million, jitted=True),
}
OTHER_WORK = {
    "batch": batches.rosenbrock_starts,
    "peaks": batches.bounded_peaks,
    "robot": batches.robot_arm,
    "call": parts.at_the_optimum,
    "search": parts.line_search,
}
BESIDE_A_BUILD = {"own": builds.own_time, "builds": builds.whole_solves, "bits": builds.bits}
TABLES = {
    **WHOLE_SOLVES,
    "realistic": realistic.realistic,
    "bounded": solves.ten_bounded,
    **OTHER_WORK,
    **BESIDE_A_BUILD,
    "scaling": solves.scaling,
    "cost": parts.own_cost,
    "passes": parts.passes,
    "functions": parts.functions,
    "memory": footprint.peak_memory,
    "first-call": footprint.first_calls,
}


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)} (default: all)")
    parser.add_argument(
        "--against", metavar="FOLDER",
        help=f"holds another build of ttcg_fast, for {', '.join(BESIDE_A_BUILD)}",
    )  # fmt: skip
    parser.add_argument("--plot", metavar="FILE", help="draw the scaling table")
    parser.add_argument("--only", nargs="+", default=[], metavar="FUNCTION")
    parser.add_argument("--rows", action="store_true", help="print every problem's ratios")
    parser.add_argument(
        "--quick", action="store_true",
        help="run only the peers that were fastest on each problem in the last full run",
    )  # fmt: skip
    parser.add_argument("--tiny", action="store_true", help="only check that the scripts run")
    add_ours(parser, "memory=0", "memory=8")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table called {unknown.pop()}")
    if not arguments.against and (needy := set(arguments.tables) & set(BESIDE_A_BUILD)):
        parser.error(f"the table {needy.pop()} needs --against")
    return arguments


def _print_summaries(races: dict[str, Race]) -> None:
    if len(whole := [races[name] for name in WHOLE_SOLVES if name in races]) > 1:
        report.print_side_by_side("Whole solves", whole)
    if len(other := [races[name] for name in OTHER_WORK if name in races]) > 1:
        report.print_other_work(other)
    if races:
        report.print_losses([*races.values()])


def main() -> None:
    arguments = _parse()
    ours = {OURS: {}} | settings(arguments.ours)
    plan = Plan(
        ours, arguments.only, arguments.quick, arguments.tiny, arguments.against, arguments.plot
    )
    names = arguments.tables or [n for n in TABLES if plan.against or n not in BESIDE_A_BUILD]
    warnings.simplefilter("ignore", RuntimeWarning)
    warnings.filterwarnings("ignore", category=UserWarning, module="peers")
    warnings.filterwarnings("error", ".*is called through Python")
    # Once it has freed a large block, glibc keeps such blocks. Otherwise the page faults of NumPy's
    # temporaries would depend on which solver had run before.
    np.empty(30_000_000, np.uint8)
    races = {}
    for name in names:
        started = perf_counter()
        with threadpool_limits(1, "blas"):
            race = TABLES[name](plan)
        if race and race.times:
            races[name] = race
            report.print_standings(race)
            if arguments.rows or name in ("realistic", "scaling"):
                report.print_problems(race)
        print(f"\n({name} took {perf_counter() - started:.0f} s)", flush=True)
    _print_summaries(races)
    wrong = [p for race in races.values() for p, row in race.times.items() if row[OURS] == inf]
    if wrong:
        sys.exit(f"our answer is wrong on: {'; '.join(wrong)}")


if __name__ == "__main__":
    main()
