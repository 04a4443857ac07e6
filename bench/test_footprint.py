"""Peak memory, and the one-off costs of importing and compiling. Each runs in a new process."""

import subprocess
import sys
from pathlib import Path

import pytest

from ttcg_fast import minimize_batch, problems

SET_UP = """
import time, numpy as np, ttcg_fast
from ttcg_fast import minimize, minimize_batch, problems

def peak():
    with open("/proc/self/status") as status:
        return 1024 * int(status.read().split("VmHWM:")[1].split()[0])
"""
COMPILED = """
import numba, ttcg_fast.jit
from jitted import JITTED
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
LINUX = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def change_in(quantity, before, statement):
    """How much a statement that returns a result raises a quantity."""
    code = (
        f"{SET_UP}\n{before}\nfirst = {quantity}\nresult = {statement}\n"
        f"print({quantity} - first)\nassert np.all(result.success)"
    )
    return float(subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent))


@LINUX
@pytest.mark.parametrize("options", ["", "maxfev=999", "memory=8"])
def test_peak_memory(report, options):
    before = "p = problems.get('ext_rosenbrock', 10**7)"
    used = change_in("peak()", before, f"minimize(p.fun, p.x0, {options})")
    report.note(
        "peak memory", f"n = 1e7 {options}", f"{used / 8e7:.2f} vectors, the result's included"
    )


@LINUX
def test_a_million_rows(report):
    before = "fun = problems.get('leon').fun; x0 = np.random.default_rng(0).random((10**6, 2))"
    used = change_in("peak()", before, "minimize_batch(fun, x0)")
    one_row = minimize_batch(problems.get("leon").fun, [[0, 0]])
    row_bytes = sum(getattr(field, "nbytes", 0) for field in vars(one_row).values())
    figure = f"{used / 1e6:.0f} MB, of which the results are {row_bytes}"
    report.note("peak memory", "a million rows", figure)


@pytest.mark.parametrize("door", FIRST_CALLS)
def test_first_call(report, door):
    seconds = change_in("time.perf_counter()", COMPILED, FIRST_CALLS[door])
    report.note("compiling on the first call, beyond the objective's own", door, f"{seconds:.2f} s")
