"""How a table of timings is declared: its problems, its solvers, and the function that runs one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pytest

from .markdown import Rows

OURS, ONE_THREAD, OTHER_BUILD = "ours", "ours on one thread", "our other build"
TABLES: dict[str, Table] = {}


def is_ours(solver: str) -> bool:
    """A wrong answer of ours fails its case. Anyone else's is left out of the tables."""
    return solver.startswith(OURS)


def is_peer(solver: str) -> bool:
    return not solver.startswith("our")


@dataclass(frozen=True, eq=False)
class Table:
    name: str  # as --tables takes it
    title: str
    problems: Mapping[str, Any]  # by label
    # The other solvers, or a function that gives them for a problem. What follows a comma in a
    # peer's name is a setting.
    peers: Sequence[str] | Callable[[Any], Sequence[str]] = ()
    variants: bool = False  # whether each setting of --ours takes part
    laps: int = 7  # the most turns after the first run
    headline: slice | None = None  # the problems that run when no table is named
    other_work: bool = False  # whether it is listed under "Other work"
    needs_other_build: bool = False
    # Makes rows of its own from the `Standings`. Then every solver gets all its turns.
    report: Callable[[Any], Rows] | None = None

    def beside_ours(self, label: str) -> Sequence[str]:
        return self.peers(self.problems[label]) if callable(self.peers) else self.peers


def table(*fields: Any, **named: Any) -> Callable[[Callable], Callable]:
    """Marks `test(race, problem, solver)`, which gets a case for each problem and solver."""
    declared = Table(*fields, **named)
    TABLES[declared.name] = declared
    return pytest.mark.table(declared)
