"""Times solvers in turns, as a machine's speed drifts from second to second."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from harness.cache import FOLDER, store

OURS, ONE_THREAD = "ours", "ours, one thread"
TURN = 0.004  # seconds for which a turn repeats a short call
LONG_CALL = 0.1  # seconds; beside such a call, what a first run pays extra is small
VERY_LONG_CALL = 1.0  # seconds; two runs of such a call are enough
NEAR = 1.3  # a peer within this factor of the fastest one might be the fastest
NATIVE = "scijit"  # the tables give the fastest peer without it too

Call = Callable[[], Any]
Entrants = dict[str, Callable[[], Call]]  # each sets up its call, outside the timing


@dataclass(frozen=True, eq=False)
class Plan:
    """What the command line asks for."""

    ours: dict[str, dict[str, Any]]  # our settings, by label
    only: list[str]  # names of functions; empty for all
    quick: bool
    tiny: bool
    against: str | None
    plot: str | None

    def some(self, items: Any) -> Any:
        return items[:2] if self.tiny else items

    def wants(self, name: str) -> bool:
        return name in self.only or not self.only

    def size(self, n: int) -> int:
        return min(n, 1000) if self.tiny else n


def is_ours(solver: str) -> bool:
    return solver.startswith(OURS)


def ready(calls: dict[str, Call]) -> Entrants:
    """Entrants that need no setting up."""
    return {solver: lambda call=call: call for solver, call in calls.items()}


@contextmanager
def threads(count: int) -> Iterator[None]:
    with patch.dict(os.environ, TTCG_FAST_THREADS=str(count)):
        yield


def aligned_rows(rows: int, n: int) -> np.ndarray:
    """Rows that start on cache lines, as the solver's vectors do."""
    block = np.random.default_rng(0).uniform(0.5, 1, rows * n + 8)
    return block[-block.ctypes.data % 64 // 8 :][: rows * n].reshape(rows, n)


def turn(call: Call, seconds: float = TURN) -> float:
    """The least time of the calls that fit in one turn; there is at least one."""
    least, end = inf, perf_counter() + seconds
    while True:
        started = perf_counter()
        call()
        stopped = perf_counter()
        least = min(least, stopped - started)
        if stopped >= end:
            return least


@dataclass
class Race:
    """The least seconds by problem and then by solver; inf stands for a wrong answer."""

    title: str
    plan: Plan
    laps: int = 3
    quick_peers: int = 3  # the most that a quick run keeps
    times: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    # By problem, the peers that end on a lower minimum than ours.
    lower: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    misses: dict[str, int] = field(default_factory=dict)  # wrong rows of a batch, by solver

    def count_misses(self, solver: str, right: np.ndarray) -> bool:
        """A batch is compared if 99% of its rows are right."""
        self.misses[solver] = int((~right).sum())
        return bool(right.mean() >= 0.99)

    def run(self, problem: str, entrants: Entrants, is_right: Callable[[str, Any], bool]) -> None:
        """Warms up each entrant and checks its answer, ours first. The right ones take turns."""
        record = FOLDER / "near peers" / self.title / f"{problem}.json"
        chosen = None
        if self.plan.quick and record.exists():
            chosen = json.loads(record.read_text())[: self.quick_peers]
        calls = {
            solver: set_up()
            for solver, set_up in entrants.items()
            if chosen is None or solver in chosen or solver in self.plan.ours
        }
        times = self.times[problem]
        for solver, call in calls.items():
            with threads(1 if solver == ONE_THREAD else 2):
                started = perf_counter()
                answer = call()
                seconds = perf_counter() - started
            times[solver] = seconds if is_right(solver, answer) else inf
        for lap in range(1 if self.plan.tiny else self.laps):
            near = _near_peers(times)
            if lap and near and times[near[0]] > VERY_LONG_CALL:
                break
            for solver, call in calls.items():
                brief = times[solver] < (LONG_CALL if lap == 0 or is_ours(solver) else TURN)
                # Beside a short solve, a long first run may have been all set-up.
                brief = brief or (lap == 0 and times[OURS] < TURN)
                ahead = solver in (OURS, ONE_THREAD) or solver in near
                if times[solver] < inf and (ahead or brief):
                    with threads(1 if solver == ONE_THREAD else 2):
                        times[solver] = min(times[solver], turn(call))
        if chosen is None and not self.plan.tiny:
            store(record, json.dumps(_near_peers(times)).encode())


def _near_peers(times: dict[str, float]) -> list[str]:
    """Fastest first."""
    peers = {solver: t for solver, t in times.items() if not is_ours(solver) and t < inf}
    fastest = min((t for solver, t in peers.items() if NATIVE not in solver), default=inf)
    return sorted((solver for solver, t in peers.items() if t <= NEAR * fastest), key=times.get)
