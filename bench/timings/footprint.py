"""Peak memory, and the one-off costs of importing and compiling. Each runs in a new process."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

from harness.markdown import print_table

from ttcg_fast import minimize_batch, problems

from .race import Plan

BENCH = Path(__file__).parents[1]
SET_UP = """
import time, numpy as np, ttcg_fast
from ttcg_fast import minimize, minimize_batch, problems

def peak():
    with open("/proc/self/status") as status:
        return 1024 * int(status.read().split("VmHWM:")[1].split()[0])
"""
COMPILED = """
import numba, ttcg_fast.jit
from problems.jitted import JITTED
fun, x0 = JITTED["ext_rosenbrock"], np.zeros(2)
fun(x0, x0.copy())

@numba.njit
def shifted(x, g, centre):
    return fun(x - centre, g)

shifted(x0, x0.copy(), x0)
"""
FIRST_CALLS = {
    "minimize": "minimize(fun, x0, jac='inplace')",
    "minimize with args": "minimize(shifted, x0, (x0,), jac='inplace')",
    "minimize_batch": "minimize_batch(shifted, [x0], batch_args=[x0], jac='inplace')",
    "jit.minimize": "numba.njit(lambda x0: ttcg_fast.jit.minimize(fun, x0))(x0)",
}


def _change_in(quantity: str, before: str, statement: str) -> float:
    """How much a statement that returns a result raises a quantity."""
    code = (
        f"{SET_UP}\n{before}\nfirst = {quantity}\nresult = {statement}\n"
        f"print({quantity} - first)\nassert np.all(result.success)"
    )
    return float(subprocess.check_output([sys.executable, "-c", code], cwd=BENCH))


def peak_memory(plan: Plan) -> None:
    if sys.platform != "linux":
        print("\nPeak memory is read from /proc, so only on Linux.")
        return
    rows, n = [["Work", "Adds"]], 10**5 if plan.tiny else 10**7
    for options in plan.some(["", "memory=0", "memory=0, maxfev=999", "memory=8"]):
        before = f"p = problems.get('ext_rosenbrock', {n})"
        used = _change_in("peak()", before, f"minimize(p.fun, p.x0, {options})")
        vectors = f"{used / (8 * n):.2f} vectors, the result's included"
        rows.append([f"n = {n:.0e}, {options or 'the defaults'}", vectors])
    count = plan.size(10**6)
    before = f"fun = problems.get('leon').fun; x0 = np.random.default_rng(0).random(({count}, 2))"
    used = _change_in("peak()", before, "minimize_batch(fun, x0)")
    one_row = minimize_batch(problems.get("leon").fun, [[0, 0]])
    results = count * sum(getattr(field, "nbytes", 0) for field in vars(one_row).values())
    megabytes = f"{used / 1e6:.0f} MB, of which the results are {results / 1e6:.0f}"
    print_table("Peak memory", [*rows, [f"a batch of {count:,} two-variable rows", megabytes]])


def first_calls(plan: Plan) -> None:
    rows = [
        [name, f"{_change_in('time.perf_counter()', COMPILED, statement):.2f} s"]
        for name, statement in plan.some([*FIRST_CALLS.items()])
    ]
    print_table("Compiling, beyond the objective's own", [["Entry point", "First call"], *rows])
