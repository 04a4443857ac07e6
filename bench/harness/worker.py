"""Solves problems on request, with whichever build of ttcg_fast it imports.

A request is a line of JSON: the name of one of this module's functions, and its arguments.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

import ttcg_fast

from .clock import aligned_rows, threads, turn

SHARED_FROM = 200_000  # the n from which a solve uses a second core
_CPUS = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
PAPER = {problem.id: problem for problem in ttcg_fast.problems.paper()}


def location() -> str:
    return str(Path(ttcg_fast.__file__).resolve().parents[1])


def outcomes(options: dict[str, Any]) -> dict[str, Any]:
    """Of each of the paper's problems."""
    results = []
    seconds = turn(lambda: results.extend(_solve(p, options) for p in PAPER.values()), 0)
    return {
        "seconds": seconds,
        "bits": [sha256(np.hstack([r.x, r.jac, r.fun])).hexdigest()[:16] for r in results],
        "counts": [[r.nit, r.nfev] for r in results],
        "solved": sum(bool(r.success) for r in results),
    }


def _solve(problem: Any, options: dict[str, Any]) -> Any:
    return ttcg_fast.minimize(problem.fun, problem.x0, **options)


def _turn_at(solve: Callable[[], Any], one_core: bool) -> dict[str, Any]:
    results = [None]

    def repeat() -> None:
        results[0] = None  # frees its vectors, as a caller's loop would
        results[0] = solve()

    if _CPUS:  # cores differ in speed from moment to moment, so both builds take the same one
        os.sched_setaffinity(0, {min(_CPUS)} if one_core else _CPUS)
    seconds, result = turn(repeat), results[0]
    counts = {"nit": result.nit, "nfev": result.nfev, "status": result.status.name}
    return {"seconds": seconds, "fun": float(result.fun), "success": bool(result.success), **counts}


def built_in(number: int, n: int, thread_count: int, options: dict[str, Any]) -> dict[str, Any]:
    """One turn at a problem that is resized to n: a whole solve, and one evaluation alone."""
    fun, x0 = PAPER[number].fun, np.resize(PAPER[number].x0, n)
    with threads(thread_count):
        found = _turn_at(partial(ttcg_fast.minimize, fun, x0, **options), n < SHARED_FROM)
        evaluation = partial(fun, *aligned_rows(2, n))
        return found | {"alone": min(turn(evaluation, found["seconds"] / 100) for _ in range(3))}


@cache
def _compiled_solve(jitted: bool, jac: str, n: int) -> Callable[[], Any]:
    from numba import njit
    from problems.differentiable import rosenbrock
    from problems.jitted import JITTED

    fun = njit(rosenbrock) if jitted else rosenbrock
    fun = JITTED["ext_rosenbrock"] if jac == "inplace" else fun
    solve = partial(ttcg_fast.minimize, fun, np.resize([-1.2, 1], n), jac=jac)
    solve()
    return solve


def repeated(jitted: bool, jac: str, n: int) -> dict[str, Any]:
    """One turn at Rosenbrock's function, which this process has solved before."""
    one_core = jac != "jax"  # JAX has threads of its own
    if _CPUS:
        os.sched_setaffinity(0, _CPUS)  # or they would inherit the last request's
    return _turn_at(_compiled_solve(jitted, jac, n), one_core)


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), flush=True)
