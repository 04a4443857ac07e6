"""Times one turn, in which a short call is repeated, and sets the conditions for it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

TURN = 0.004  # seconds for which a turn repeats a short call

Call = Callable[[], Any]


def turn(call: Call, seconds: float = TURN, timer: Callable[[], float] = perf_counter) -> float:
    """The least time of the calls that fit in one turn; there is at least one."""
    least, end = inf, perf_counter() + seconds
    while True:
        started = timer()
        call()
        least = min(least, timer() - started)
        if perf_counter() >= end:
            return least


@contextmanager
def threads(count: int) -> Iterator[None]:
    with patch.dict(os.environ, TTCG_FAST_THREADS=str(count)):
        yield


def aligned_rows(rows: int, n: int) -> np.ndarray:
    """Rows that start on cache lines, as the solver's vectors do."""
    block = np.random.default_rng(0).uniform(0.5, 1, rows * n + 8)
    return block[-block.ctypes.data % 64 // 8 :][: rows * n].reshape(rows, n)
