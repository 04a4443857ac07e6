"""Counts the calls that each solver needs on 68 CUTEst problems: ``python bench/cutest.py``.

The count ends at the first point with a gradient norm of 1e-6 or less, or fails at 2,000 calls.
Calls in a row at one point count once, so asking for f and then g costs a peer nothing extra.
"""

from __future__ import annotations

import argparse
import contextlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import peers
from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load
from threadpoolctl import threadpool_limits

from ttcg_fast._studies.tables import text_table

GTOL, MOST_CALLS = 1e-6, 2000
SOLVERS = {
    "ours": peers.ours,
    "ours, memory 8": partial(peers.ours, memory=8),
    **{
        name: peers.PEERS[name]
        for name in ["CG_DESCENT, memory 0", "CG_DESCENT, memory 11", "SciPy L-BFGS-B"]
    },
}


class Finished(Exception):
    pass


def count_calls(name: str) -> dict[str, int | None]:
    problem = s2mpj_load(name)

    def count(solver: str) -> int | None:
        calls, solved, last = 0, False, (b"", 0.0, problem.x0)

        def fg(x: np.ndarray, g: np.ndarray) -> float:
            nonlocal calls, solved, last
            if x.tobytes() != last[0]:
                if calls == MOST_CALLS:
                    raise Finished
                calls += 1
                last = x.tobytes(), problem.fun(x.copy()), problem.grad(x.copy())
            _, value, g[:] = last
            solved = bool(np.isfinite(value) and np.linalg.norm(g) <= GTOL)
            if solved:
                raise Finished
            return value

        # A peer's own test, on the largest entry, is never met before the count ends.
        with contextlib.suppress(Finished), np.errstate(all="ignore"), threadpool_limits(1):
            SOLVERS[solver](fg, problem.x0, GTOL)(problem.x0.copy())
        return calls if solved else None

    return {solver: count(solver) for solver in SOLVERS}


def summary(counts: list[dict[str, int | None]]) -> str:
    rows = [["solver", "solved", *(f"calls / {peer}" for peer in list(SOLVERS)[2:])]]
    for solver in SOLVERS:
        ratios = [
            geometric_mean([a / b for row in counts if (a := row[solver]) and (b := row[peer])])
            for peer in list(SOLVERS)[2:]
        ]
        solved = sum(row[solver] is not None for row in counts)
        rows.append([solver, f"{solved} of {len(counts)}", *(f"{ratio:.2f}" for ratio in ratios)])
    return text_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="problems to run (default: the 68)")
    names = parser.parse_args().names
    names = names or Path(__file__).with_name("cutest_problems.txt").read_text().split()
    counts = []
    print("problem:", "; ".join(SOLVERS))
    with ProcessPoolExecutor() as pool:
        for name, row in zip(names, pool.map(count_calls, names), strict=True):
            print(f"{name:12}", *(f"{calls or 'fail':>6}" for calls in row.values()), flush=True)
            counts.append(row)
    print(f"\n{summary(counts)}")


if __name__ == "__main__":
    main()
