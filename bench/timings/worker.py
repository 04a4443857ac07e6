"""Solves the paper's problems on request, with whichever build of ttcg_fast it imports.

A request is a line of JSON: the name of one of this module's functions, and its arguments.
"""

from __future__ import annotations

import json
import os
import sys
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

import ttcg_fast

from .race import aligned_rows, threads, turn

_CPUS = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
PAPER = {problem.id: problem for problem in ttcg_fast.problems.paper()}


def location() -> str:
    return str(Path(ttcg_fast.__file__).resolve().parents[1])


def outcome(number: int, options: dict[str, Any]) -> dict[str, Any]:
    result = ttcg_fast.minimize(PAPER[number].fun, PAPER[number].x0, **options)
    bits = sha256(np.hstack([result.x, result.jac, result.fun])).hexdigest()
    return {"bits": bits, "counts": [result.nit, result.nfev], "success": bool(result.success)}


def times(number: int, n: int, thread_count: int, options: dict[str, Any]) -> dict[str, float]:
    """One turn at a problem that is resized to n: a whole solve, and one evaluation alone."""
    fun, x0, results = PAPER[number].fun, np.resize(PAPER[number].x0, n), [None]

    def solve() -> None:
        results[0] = None  # frees its vectors, as a caller's loop would
        results[0] = ttcg_fast.minimize(fun, x0, **options)

    if _CPUS:  # cores differ in speed from moment to moment, so both builds take the same one
        os.sched_setaffinity(0, _CPUS if n >= 200_000 else {min(_CPUS)})
    with threads(thread_count):
        whole = turn(solve)
        evaluation = partial(fun, *aligned_rows(2, n))
        alone = min(turn(evaluation, whole / 100) for _ in range(3))
    (result,) = results
    return {"whole": whole, "alone": alone, "nit": result.nit, "nfev": result.nfev, "f": result.fun}


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), flush=True)
