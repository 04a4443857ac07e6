"""What `jac="numba"` costs: in one evaluation, in a whole solve, and in compiling.

    python bench/autodiff.py [evaluations | solves | compiling] [--only NAME ...]

Every gradient is checked against JAX's, and every solve against the built-in function.
"""

from __future__ import annotations

import os

# One thread for everyone. These must be set before the libraries load.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", TTCG_FAST_THREADS="1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import numpy as np
from numba import njit

import ttcg_fast
from ttcg_fast import jit

TESTS = Path(__file__).parents[2] / "tests" / "autodiff"
sys.path.append(str(TESTS))

from autodiff_functions import FUNCTIONS  # noqa: E402
from autodiff_models import MODELS  # noqa: E402

GTOL = 1e-6
FIRST_CALL = """
import sys, time
import numpy as np
from numba import njit
import ttcg_fast
from autodiff_functions import FUNCTIONS
from autodiff_models import MODELS

name, how = sys.argv[1:]
if name in MODELS:
    fun, (x, args) = MODELS[name].fun, MODELS[name].make(np.random.default_rng(0), 0.1)
else:
    fun, x, args = FUNCTIONS[name], np.zeros(10), ()
njit(lambda: 0)()  # Numba's own start, which any jitted function pays
start = time.perf_counter()
jac = None if how == "value" else "numba"
ttcg_fast.minimize(njit(fun, cache=how == "cached"), x, args=args, jac=jac, maxiter=1)
print(time.perf_counter() - start)
"""


def best_times(runs: list[Callable[[], Any]], laps: int = 7) -> list[float]:
    """Return each run's best time. They take turns, as a machine's speed drifts."""
    repeats = [max(1, int(0.005 / seconds_for(run))) for run in runs]
    best = [inf] * len(runs)
    for _ in range(laps):
        for k, (run, count) in enumerate(zip(runs, repeats, strict=True)):
            best[k] = min(best[k], seconds_for(run, count))
    return best


def seconds_for(run: Callable[[], Any], count: int = 1) -> float:
    start = perf_counter()
    for _ in range(count):
        run()
    return (perf_counter() - start) / count


def row(*cells: Any) -> None:
    texts = [f"{cell:.3g}" if isinstance(cell, float) and cell < 1000 else cell for cell in cells]
    print(
        "|", " | ".join(f"{t:.0f}" if isinstance(t, float) else t for t in texts), "|", flush=True
    )


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def evaluations(only: list[str]) -> None:
    import jax

    jax.config.update("jax_enable_x64", True)
    heading(
        "One evaluation, in microseconds; compiling, in seconds",
        "Objective", "value", "ours", "JAX", "ours / value", "ours / JAX", "compiling ours",
        "compiling value",
    )  # fmt: skip
    to_value, to_jax, compiling, alone = [], [], [], []
    for name in only or MODELS:
        fun, make, reference = MODELS[name]
        x, args = make(np.random.default_rng(0), 1)
        g = np.empty_like(x)
        ours, value = (
            partial(jit.value_and_gradient(fun), x, g, *args),
            partial(njit(fun), x, *args),
        )
        compiling.append(seconds_for(ours))  # first, so that it finds nothing of `value` compiled
        alone.append(seconds_for(value))
        both = jax.jit(jax.value_and_grad(partial(reference, jax, jax.numpy)))
        placed = jax.device_put((x, *args))

        def theirs(both: Any = both, placed: Any = placed) -> Any:
            return jax.block_until_ready(both(*placed))

        expected, slope = theirs()
        assert np.allclose([ours(), value()], expected, rtol=1e-10, atol=0), name
        assert np.abs(g - slope).max() <= 1e-10 * np.abs(slope).max(), name
        times = best_times([value, ours, theirs])
        to_value.append(times[1] / times[0])
        to_jax.append(times[1] / times[2])
        row(
            name,
            *(1e6 * time for time in times),
            to_value[-1],
            to_jax[-1],
            compiling[-1],
            alone[-1],
        )
    row("geometric mean", "", "", "", *map(geometric_mean, (to_value, to_jax, compiling, alone)))
    print(f"\nFaster than JAX on {sum(ratio < 1 for ratio in to_jax)} of {len(to_jax)}.", end=" ")
    extra = np.subtract(compiling, alone)
    print(f"Compiling beyond the value's: median {median(extra):.1f} s, most {max(extra):.1f} s.")


def solves(only: list[str]) -> None:
    from peers.with_gradient import cg_descent
    from problems.jitted import JITTED

    heading(
        "The ten problems at n = 10,000, in milliseconds",
        "Problem", 'jac="numba"', "by hand", "CG_DESCENT, by hand", "to ours", "to CG_DESCENT",
    )  # fmt: skip
    totals, ratios = np.zeros(3), []
    for problem in ttcg_fast.problems.paper():
        if problem.n != 10_000 or (only and problem.name not in only):
            continue
        x0, by_hand, g = problem.x0, JITTED[problem.name], np.empty(problem.n)
        solve = partial(ttcg_fast.minimize, x0=x0, gtol=GTOL)
        runs = [
            partial(solve, FUNCTIONS[problem.name], jac="numba"),
            partial(solve, by_hand, jac="inplace"),
        ]
        answers = [run().x for run in runs]
        runs += [partial(cg_descent(by_hand, answers[1], GTOL, memory), x0) for memory in (0, 11)]
        right = []
        for x in answers + [run() for run in runs[2:]]:
            problem.fun(x, g)
            right.append(np.linalg.norm(g) <= 2 * GTOL)  # a peer's own test is only near to ours
        assert all(right[:2]), problem
        times = np.where(right, best_times(runs), inf)
        times = 1e3 * np.array([*times[:2], times[2:].min()])
        totals += times
        ratios.append(times[0] / times[1:])
        row(f"{problem.id} {problem.name}", *times, *ratios[-1])
    row("total", *totals, *totals[0] / totals[1:])
    row("geometric mean", "", "", "", *map(geometric_mean, np.transpose(ratios)))


def compiling(only: list[str]) -> None:
    heading(
        "The first solve in a new process, in seconds",
        "Objective", "no gradient", 'jac="numba"', "the same, from the cache",
    )  # fmt: skip
    paths = [str(TESTS), str(Path(__file__).parent), str(Path(ttcg_fast.__file__).parents[1])]
    for name in only or ["ext_rosenbrock", "kalman_filter", "network_arrays"]:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {
                "PYTHONPATH": os.pathsep.join(paths),
                "NUMBA_CACHE_DIR": cache,
            }
            commands = [
                [sys.executable, "-c", FIRST_CALL, name, how]
                for how in ("value", "cached", "cached")
            ]
            row(name, *(float(subprocess.check_output(c, env=environment)) for c in commands))


def main() -> None:
    parts = {part.__name__: part for part in (evaluations, solves, compiling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="run only this part")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="these objectives")
    options = parser.parse_args()
    if options.only and not options.part:
        parser.error("--only needs a part")
    for name in [options.part] if options.part else parts:
        parts[name](options.only)


if __name__ == "__main__":
    main()
