"""NIST's regressions as sums of squares, with no gradient: ``python bench/count.py nist DIR``.

DIR holds the .dat files of NIST's Statistical Reference Datasets for nonlinear regression. Each is
run from both of its starts; we get gtol=0, and the peers their defaults. A run counts if every
parameter has four of the certified digits. From Python:

    for problem in load(folder):  # has name, x0, certified, f(b) and residuals(b)
        digits, found = attempt(problem, ours(gtol=0))  # found has x, success, status and calls
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from statistics import median

import numpy as np
import scipy.optimize
from harness.markdown import print_table
from harness.options import add_ours, settings
from peers.gradient_free import PEERS, Run, Solver, ours, run
from problems.nist import Problem, load

DIGITS = 4


def _digits(problem: Problem, b: np.ndarray) -> float:
    """In the worst parameter. NIST certifies eleven."""
    error = np.nan_to_num(np.max(abs(b / problem.certified - 1)), nan=1)
    return abs(float(np.log10(np.clip(error, 1e-11, 1))))


def attempt(problem: Problem, solver: Solver) -> tuple[float, Run]:
    found = run(solver, problem.f, problem.x0)
    return _digits(problem, found.x), found


def _least_squares(problem: Problem) -> tuple[float, Run]:
    """It sees the residuals, which tell far more than their sum of squares."""

    def solve(residuals: Callable[..., np.ndarray], x0: np.ndarray, _: None) -> tuple:
        result = scipy.optimize.least_squares(residuals, x0)
        return result.x, result.success, result.message

    found = run(solve, problem.residuals, problem.x0)
    return _digits(problem, found.x), found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="+", default=[""], metavar="PROBLEM")
    parser.add_argument("--alone", action="store_true", help="no peers, and a row for each run")
    add_ours(parser)
    arguments = parser.parse_args()
    problems = [p for p in load(arguments.folder) if p.name.startswith(tuple(arguments.only))]
    results = {}
    for label, options in settings(arguments.ours).items():
        results[label] = [attempt(p, ours(**{"gtol": 0} | options)) for p in problems]
        if arguments.alone:
            rows = [
                [p.name, f"{digits:.1f}", found.status, found.calls, f"{excess:.1e}"]
                for p, (digits, found) in zip(problems, results[label], strict=True)
                for excess in [p.f(found.x) / p.f(p.certified) - 1]
            ]
            print_table(
                label, [["Run", "Digits", "Status", "Calls", "Relative excess of f"], *rows]
            )
    if not arguments.alone:
        results |= {peer: [attempt(p, PEERS[peer]) for p in problems] for peer in PEERS}
        results["least_squares, given the residuals"] = [*map(_least_squares, problems)]
    rows = [
        ["Solver", "Reach four digits", "Of those, successes", "Other successes", "Median calls"]
    ]
    for solver, runs in results.items():
        reached = [found.success for digits, found in runs if digits >= DIGITS]
        others = sum(found.success for _, found in runs) - sum(reached)
        calls = median(found.calls for _, found in runs)
        rows.append([solver, len(reached), sum(reached), others, f"{calls:,.0f}"])
    print_table(f"{len(problems)} runs on NIST's regressions", rows)


if __name__ == "__main__":
    main()
