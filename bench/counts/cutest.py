"""The calls that each solver needs on CUTEst problems: ``python bench/count.py cutest [set ...]``.

The count ends at the first point that passes the set's test (see problems/cutest). Calls in a row
at one point count once, so asking for f and then g costs a peer nothing extra. From Python:

    for problem in load("large"):  # or "small", "bounded"; has name, x0, bounds, fg(x, g) -> f
        count_calls(problem, ours(memory=8))  # None for a failure
        peer_calls(problem, "L-BFGS-B")  # the same for one of PEERS, kept on disk

A solver is any `solver(fg, problem)` that minimises this `fg` from `problem.x0`.
"""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from math import inf, isfinite
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import numpy as np
import scipy.optimize
from harness.cache import remembered
from harness.markdown import print_table
from harness.options import add_ours, settings
from peers import with_gradient
from problems.cutest import MOST_CALLS, Objective, Problem, load
from threadpoolctl import threadpool_limits

import ttcg_fast

Solver = Callable[[Objective, Problem], Any]
Counts = dict[str, dict[str, int | None]]  # by solver, then by problem


def ours(**options: Any) -> Solver:
    def solve(fg: Objective, problem: Problem) -> None:
        box = {} if problem.bounds is None else {"bounds": problem.bounds}
        test = {"gtol": problem.gtol, "norm": problem.norm}
        ttcg_fast.minimize(fg, problem.x0, jac="inplace", **test | box | options)

    return solve


def _lbfgsb(fg: Objective, problem: Problem) -> None:
    def pair(x: np.ndarray) -> tuple[float, np.ndarray]:
        g = np.empty_like(x)
        return fg(x, g), g

    options = {"gtol": 0, "ftol": 0, "maxiter": 10**6, "maxfun": 10**6}
    scipy.optimize.minimize(
        pair, problem.x0, jac=True, method="L-BFGS-B", bounds=problem.bounds, options=options
    )


def _cg_descent(fg: Objective, problem: Problem, memory: int) -> None:
    # Its own test, on the largest entry, is never met before the count ends.
    with_gradient.cg_descent(fg, problem.x0, problem.gtol, memory)(problem.x0)


PEERS: dict[str, Solver] = {
    "L-BFGS-B": _lbfgsb,
    "CG_DESCENT, memory 0": partial(_cg_descent, memory=0),
    "CG_DESCENT, memory 11": partial(_cg_descent, memory=11),
}
_ONLY_PEERS = {"bounded": ["L-BFGS-B"], "variants": ["CG_DESCENT, memory 11"]}
_VERSIONS = "-".join(map(version, ["scipy", "pycgdescent", "optiprofiler", "sif2jax", "jax"]))


class _Finished(Exception):
    pass


def count_calls(problem: Problem, solver: Solver) -> int | None:
    """The calls up to the first point that solves the problem, or None if there is none."""
    calls, solved = 0, False
    point, value, gradient = b"", 0.0, np.empty_like(problem.x0)

    def fg(x: np.ndarray, g: np.ndarray) -> float:
        nonlocal calls, solved, point, value
        if (asked := x.tobytes()) != point:
            if calls == MOST_CALLS[problem.set_name]:
                raise _Finished
            calls, point, value = calls + 1, asked, problem.fg(x, gradient)
            solved = isfinite(value) and problem.is_solved(x, gradient)
        if solved:
            raise _Finished
        g[:] = gradient
        return value

    with contextlib.suppress(_Finished), np.errstate(all="ignore"):
        solver(fg, problem)
    return calls if solved else None


def peer_calls(problem: Problem, peer: str) -> int | None:
    key = f"cutest/calls-{_VERSIONS}/{problem.set_name}/{problem.name}, {peer}"
    return remembered(key, lambda: count_calls(problem, PEERS[peer]))


def ratios(calls: dict[str, int | None], others: dict[str, int | None]) -> dict[str, float]:
    """On the problems that both solve."""
    return {name: a / b for name, a in calls.items() if a and (b := others[name])}


def _print_summary(title: str, counts: Counts) -> None:
    rivals = [solver for solver in counts if solver in PEERS]
    rows = [["Solver", "Solves", *(f"Calls over {peer}" for peer in rivals), "Fails on"]]
    for solver, calls in counts.items():
        spreads = [ratios(calls, counts[peer]).values() for peer in rivals]
        means = [f"{geometric_mean(spread):.3f}" if spread else "" for spread in spreads]
        failed = [name for name, count in calls.items() if count is None]
        rows.append([solver, f"{len(calls) - len(failed)}", *means, " ".join(failed)])
    print_table(title, rows)


def _print_calls(title: str, counts: Counts, names: list[str]) -> None:
    rows = [[name, *(calls[name] or "fails" for calls in counts.values())] for name in names]
    print_table(title, [["Problem", *counts], *rows])


def _losses(counts: Counts) -> list[str]:
    """Where a peer needs fewer calls than the first solver, worst first."""
    behind = {
        name: (calls or inf) / min(counts[peer][name] or inf for peer in counts if peer in PEERS)
        for name, calls in next(iter(counts.values())).items()
    }
    return sorted((name for name in behind if behind[name] > 1), key=lambda name: -behind[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(MOST_CALLS)} (default: all)")
    parser.add_argument("--only", nargs="+", default=(), metavar="PROBLEM")
    parser.add_argument("--skip", nargs="+", default=(), metavar="PROBLEM")
    parser.add_argument("--rows", action="store_true", help="print every problem's counts")
    add_ours(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(MOST_CALLS):
        parser.error(f"there is no set called {unknown.pop()}")
    for set_name in arguments.sets or MOST_CALLS:
        problems = [p for p in load(set_name, arguments.only) if p.name not in arguments.skip]
        started = perf_counter()
        if not problems:
            continue
        counts: Counts = {}
        with threadpool_limits(1):
            for label, options in settings(arguments.ours).items():
                counts[label] = {p.name: count_calls(p, ours(**options)) for p in problems}
            for peer in _ONLY_PEERS.get(set_name, PEERS):
                counts[peer] = {p.name: peer_calls(p, peer) for p in problems}
        if arguments.rows:
            _print_calls(f"Calls on the {set_name} problems", counts, [p.name for p in problems])
        seconds = perf_counter() - started
        _print_summary(f"{len(problems)} {set_name} problems (counted in {seconds:.0f} s)", counts)
        if losses := _losses(counts):
            _print_calls(
                f"A peer needs fewer calls on {len(losses)}; the worst", counts, losses[:6]
            )


if __name__ == "__main__":
    main()
