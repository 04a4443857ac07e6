"""Shares Numba's pool of threads with parallel objectives. It neither imports nor starts it."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from threading import RLock
from typing import Any

_turn = RLock()


def _started() -> Any:
    pool = sys.modules.get("numba.np.ufunc.parallel")
    return pool if getattr(pool, "_is_initialized", False) else None


def chosen_threads() -> int | None:
    """Return this thread's ``numba.set_num_threads``, if that leaves some of the pool unused."""
    pool = _started()
    if pool and (threads := pool.get_num_threads()) < pool.config.NUMBA_NUM_THREADS:
        return threads
    return None


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Limit the parallel code that this thread calls. Numba keeps a limit for each thread."""
    pool = _started()
    if not (pool and threads and threads < (before := pool.get_num_threads())):
        yield
        return
    pool.set_num_threads(threads)
    try:
        yield
    finally:
        pool.set_num_threads(before)


def is_workqueue() -> bool:
    """Whether the pool is of the kind that aborts the process if two threads use it at once."""
    pool = _started()
    return pool is not None and pool.threading_layer() == "workqueue"


def turn() -> AbstractContextManager[Any]:
    """Return the context in which this thread may run parallel code."""
    return nullcontext() if _started() and not is_workqueue() else _turn


def _renew_turn() -> None:
    # The thread that held it does not exist in the child.
    global _turn
    _turn = RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)
