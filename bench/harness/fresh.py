"""Measures one statement in a new process, for what happens only once, and for peak memory."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from functools import partial
from operator import itemgetter
from pathlib import Path

from .race import Race
from .worker import location

PROGRAM = """
import json, sys, time
import numpy as np

def peak():
    # On Linux, getrusage would start from the parent's peak.
    if sys.platform == "linux":
        with open("/proc/self/status") as status:
            return 1024 * int(status.read().split("VmHWM:")[1].split()[0])
    return float("nan")

{set_up}
before, started = peak(), time.perf_counter()
result = {statement}
found = dict(seconds=time.perf_counter() - started, peak_bytes=peak() - before)
if hasattr(result, "nfev"):
    found |= dict(nit=int(np.sum(result.nit)), nfev=int(np.sum(result.nfev)))
print(json.dumps(found | dict(right=bool({check}))))
"""


def measure(set_up: str, statement: str, check: str, **environment: str) -> dict:
    """The seconds and the memory that `statement` adds. `check` judges its value, `result`."""
    program = PROGRAM.format(set_up=set_up, statement=statement, check=check)
    printed = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", program], cwd=Path(__file__).parents[1],
        env=os.environ | {"PYTHONPATH": location(), "OPENBLAS_NUM_THREADS": "1"} | environment,
    )  # fmt: skip
    return json.loads(printed.splitlines()[-1])


def run_fresh(
    race: Race,
    set_up: str,
    statement: str,
    check: str = "np.all(result.success)",
    **environment: str,
) -> None:
    def is_right(found: dict) -> bool:
        race.info.update({key: found[key] for key in found.keys() - {"seconds", "right"}})
        return found["right"]

    call = partial(measure, set_up, statement, check, **environment)
    race.run(call, is_right, itemgetter("seconds"))
