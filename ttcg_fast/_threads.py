"""How many threads to use."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from . import _numba_pool

# The vector passes are limited by memory bandwidth, which a few cores saturate.
_USEFUL_IN_PASSES = 4


def thread_limit() -> int:
    """Return the most threads that the machine, the environment and Numba's setting allow."""
    # Dask and joblib set OMP_NUM_THREADS in their workers, to prevent oversubscription.
    settings = _settings("TTCG_FAST_THREADS") or _settings("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
    cpus = cpu_count()
    return max(1, min(cpus, _numba_pool.chosen_threads() or cpus, *settings))


def pass_threads() -> int:
    """Return the threads for the vector passes of one large solve."""
    return min(thread_limit(), _USEFUL_IN_PASSES)


def cpu_count() -> int:
    """Return the number of CPUs that this process may use."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cpus or 1, *_cpu_quotas()])


def _settings(*names: str) -> list[int]:
    # OpenMP takes a number for each level of nesting. We are the outermost.
    words = (os.environ.get(name, "").partition(",")[0].strip() for name in names)
    return [int(word) for word in words if word.isdecimal()]


@cache
def _cpu_quotas(root: Path = Path("/")) -> tuple[int, ...]:
    """Return the CPUs that each enclosing control group grants, as a container's does."""
    quotas = []
    for folder, files in _control_groups(root):
        with suppress(OSError, ValueError):  # no such controller, or "max"
            quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
            if quota > 0:
                quotas.append(math.ceil(quota / period))
    return tuple(quotas)


def _control_groups(root: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield the folders that may limit this process, with the files that hold quota and period."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 names its controllers. In a container, only the top of the path may exist.
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        group = Path(path.lstrip("/"))
        for mount in {controllers, controllers and "cpu"}:
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / mount / folder, files
