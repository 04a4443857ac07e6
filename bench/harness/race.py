"""Times the solvers of one problem in turns, as a machine's speed drifts from second to second.

Each solver is a case of its own, in which the `benchmark` fixture times a first run and the answer
is checked. After a problem's last case the right ones take turns. Each turn is a further round in
its case's statistics.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import pytest
from pytest_benchmark.fixture import BenchmarkFixture

from .clock import TURN, Call, threads, turn
from .plan import Plan
from .tables import ONE_THREAD, OURS, Table, is_ours, is_peer

NEAR = 1.3  # a peer within this factor of the fastest one might be the fastest
LAPS_BEHIND, SHARE_BEHIND = 2, 0.1  # turns and share of the time for a much slower peer
LEAST_SHARE_RIGHT = 0.99  # of a batch's rows, for it to be compared

T = TypeVar("T")


class OtherMinimum(Exception):
    """From a check, for an answer that is right but cannot be compared with ours."""


@dataclass
class Entry:
    """One solver on one problem."""

    info: dict[str, Any]  # the fixture's extra_info
    first: float = inf  # the seconds of the first run
    turns: list[float] = field(default_factory=list)
    spent: float = 0  # on the turns, by the clock
    right: bool = False

    @property
    def seconds(self) -> float:
        return min([self.first, *self.turns]) if self.right else inf


class Race:
    """What the `race` fixture gives: it is shared by the cases of one problem."""

    benchmark: BenchmarkFixture  # this and the next belong to the case that is running
    solver: str

    def __init__(self, table: Table, label: str, plan: Plan) -> None:
        self.table, self.label, self.plan = table, label, plan
        self.entries: dict[str, Entry] = {}
        self._runners: dict[str, tuple[Callable[[], float], Any]] = {}  # with the plugin's record
        self._shared: dict[Callable, Any] = {}

    @property
    def options(self) -> dict[str, Any]:
        """What --ours asks of the running case."""
        return self.plan.ours.get(self.solver, self.plan.ours[OURS])

    @property
    def info(self) -> dict[str, Any]:
        return self.benchmark.extra_info

    def shared(self, make: Callable[..., T], *arguments: Any) -> T:
        """What `make` returned in the problem's first case that asked for it."""
        if make not in self._shared:
            self._shared[make] = make(*arguments)
        return self._shared[make]

    def mostly(self, right: np.ndarray) -> bool:
        """Whether enough rows of a batch are right."""
        self.info["misses"] = int((~right).sum())
        return bool(right.mean() >= LEAST_SHARE_RIGHT)

    def run(
        self,
        call: Call,
        is_right: Callable[[Any], bool],
        seconds: Callable[[Any], float] | None = None,
    ) -> None:
        """Runs `call`, checks its answer, and enters it for the turns.

        A call that times itself, as in another process, needs `seconds` to read its answer.
        """
        entry = self.entries[self.solver] = Entry(self.info)
        thread_count = 1 if self.solver == ONE_THREAD else 2
        with threads(thread_count):
            answer = self.benchmark.pedantic(call)
        record = self.benchmark.stats  # None with timing off
        # The plugin lists a case only if it has rounds, and a wrong answer must have none.
        entry.first = record.stats.data.pop() if record is not None else TURN
        entry.first = seconds(answer) if seconds else entry.first
        for count in ("nit", "nfev"):
            if hasattr(answer, count):
                self.info[count] = int(np.sum(getattr(answer, count)))
        self.benchmark.has_error = True  # keeps it out of the saved data, unless it is right
        self._check(is_right, answer)
        self.benchmark.has_error, entry.right = False, True
        if record is None:
            return
        record.update(entry.first)
        timer = record.options["timer"]

        def take_turn() -> float:
            with threads(thread_count):
                return seconds(call()) if seconds else turn(call, timer=timer)

        self._runners[self.solver] = take_turn, record

    def _check(self, is_right: Callable[[Any], bool], answer: Any) -> None:
        try:
            right = is_right(answer)
        except OtherMinimum:
            pytest.skip(f"{self.solver} ends on another minimum")
        if not right and is_ours(self.solver):
            pytest.fail(f"our answer is wrong on {self.label}: {answer}")
        if not right:
            pytest.skip(f"{self.solver} misses the goal")

    def finish(self) -> None:
        """Lets the solvers take turns, and frees what they hold."""
        while due := [solver for solver in self._runners if self._is_due(solver)]:
            for solver in due:
                take_turn, record = self._runners[solver]
                if record.options["disable_gc"]:
                    gc.disable()
                entry, started = self.entries[solver], perf_counter()
                entry.turns.append(take_turn())
                entry.spent += perf_counter() - started
                if record.options["disable_gc"]:
                    gc.enable()
        for solver, (_, record) in self._runners.items():
            entry = self.entries[solver]
            if entry.first > entry.seconds:  # then it was only a warm-up
                record.stats.data.clear()
            record.stats.data.extend(entry.turns)
        self._runners.clear()
        self._shared.clear()

    def _is_due(self, solver: str) -> bool:
        entry, options = self.entries[solver], self._runners[solver][1].options
        if options["min_rounds"] > 1 and len(entry.turns) < options["min_rounds"]:
            return True
        laps, allowed = min(self.table.laps, 1 if self.plan.tiny else inf), options["max_time"]
        ahead = self.table.report or not is_peer(solver) or solver in self.near_peers()
        if not ahead:
            laps, allowed = min(laps, LAPS_BEHIND), SHARE_BEHIND * allowed
        if len(entry.turns) >= laps:
            return False
        if entry.turns:
            return entry.spent < allowed
        # If the solve is short, a long first run may have been all set-up.
        beside_short = min(other.seconds for other in self.entries.values()) < TURN
        return bool(ahead) or entry.first < allowed or beside_short

    def near_peers(self) -> list[str]:
        """Those that might be the fastest peer, fastest first."""
        times = {
            s: entry.seconds for s, entry in self.entries.items() if is_peer(s) and entry.right
        }
        fastest = min(times.values(), default=inf)
        return sorted((solver for solver, t in times.items() if t <= NEAR * fastest), key=times.get)
