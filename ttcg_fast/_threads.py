"""How many threads to use."""

from __future__ import annotations

import os

# The vector passes wait on memory, which a few cores keep busy.
_USEFUL_IN_PASSES = 4


def cpu_count() -> int:
    """Return the number of CPUs that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def pass_threads() -> int:
    """Return the threads for the vector passes of one large solve."""
    # Dask and joblib set OMP_NUM_THREADS in their workers, to keep libraries from crowding them.
    for name in ("TTCG_FAST_THREADS", "OMP_NUM_THREADS"):
        setting = os.environ.get(name, "").strip()
        if setting.isdecimal():
            return min(int(setting), cpu_count(), _USEFUL_IN_PASSES)
    return min(cpu_count(), _USEFUL_IN_PASSES)
