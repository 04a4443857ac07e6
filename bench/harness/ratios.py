"""Turns the entries of a table into ratios of times."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from math import inf
from statistics import geometric_mean

from .race import Entry
from .tables import OURS, Table, is_peer

FASTEST = "**each problem's fastest peer**"
Times = dict[str, dict[str, float]]  # by solver, then by problem


def figure(number: float) -> str:
    """Two digits, or three just above 1, where the second says little."""
    if 1.005 <= number < 1.195:
        return f"{number:.2f}"
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def mean_figure(numbers: Collection[float]) -> str:
    return figure(geometric_mean(numbers)) if numbers else ""


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(scale * seconds)} {unit}" if seconds < inf else ""


def family(solver: str) -> str:
    """A peer's name without its setting."""
    return solver.partition(",")[0] if is_peer(solver) else solver


@dataclass
class Standings:
    table: Table
    entries: dict[str, dict[str, Entry]] = field(default_factory=dict)  # by problem, then solver

    def complete(self, *solvers: str) -> dict[str, list[Entry]]:
        """By problem, the entries of these solvers, where all of them ran and were right."""
        return {
            problem: [row[solver] for solver in solvers]
            for problem, row in self.entries.items()
            if all(solver in row and row[solver].right for solver in solvers)
        }

    def times(self) -> Times:
        """The times of right answers. Each peer gets that of its fastest setting."""
        times: Times = defaultdict(dict)
        for problem, row in self.entries.items():
            for solver, entry in row.items():
                own = times[family(solver)]
                if entry.right:
                    own[problem] = min(entry.seconds, own.get(problem, inf))
        return times

    def ratios(self, fastest: bool = False) -> Times:
        """Each solver's time divided by ours, where both are right. The peers come first."""
        times = self.times()
        ours, peers = times.pop(OURS, {}), [solver for solver in times if is_peer(solver)]
        least = {p: min((times[peer].get(p, inf) for peer in peers), default=inf) for p in ours}
        first = ({FASTEST: least} if fastest and peers else {}) | {s: times[s] for s in peers}
        return {
            solver: {p: t / ours[p] for p, t in row.items() if p in ours and t < inf}
            for solver, row in (first | times).items()
        }

    def our_time(self) -> str:
        times = self.times()[OURS].values()
        return duration(geometric_mean(times)) if times else ""

    def summed_up(self, ratios: dict[str, float]) -> str:
        """The mean, and on how many problems if not on all."""
        some = 0 < len(ratios) < len(self.table.problems)
        return (mean_figure(ratios.values()) or "none") + f" (on {len(ratios)})" * some

    def misses(self, solver: str) -> str:
        """Words for the rows of a batch that the solver's fastest setting got wrong."""
        own = [e for row in self.entries.values() for s, e in row.items() if family(s) == solver]
        count = min(own, key=lambda entry: entry.seconds).info.get("misses") if own else 0
        return f", which misses {count:,} rows" if count else ""
