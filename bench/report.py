"""Collects the benchmarks' times, and turns them into ratios."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from statistics import geometric_mean

from ttcg_fast._studies.tables import text_table

OURS = "ours"
SCALING = "extended Rosenbrock, n from 100 to 1e7"
Times = dict[str, dict[str, float]]  # by solver, then by problem; inf for a wrong answer


class Report:
    def __init__(self) -> None:
        self.races: dict[str, Times] = defaultdict(lambda: defaultdict(dict))
        self.figures: dict[str, dict[str, str]] = defaultdict(dict)

    def time(self, race: str, problem: str, solver: str, seconds: float) -> None:
        """The solver called "ours" is the reference. Of a peer's settings, the fastest counts."""
        family = solver if solver.startswith(OURS) else solver.partition(",")[0]
        times = self.races[race][family]
        times[problem] = min(seconds, times.get(problem, inf))

    def note(self, section: str, label: str, figure: str) -> None:
        self.figures[section][label] = figure

    def sections(self) -> Iterator[tuple[str, str]]:
        for section, rows in self.figures.items():
            yield section, text_table([*rows.items()], left=2)
        for race, times in self.races.items():
            if OURS in times:
                yield race, _standings(times)

    def plot_scaling(self, file: str) -> None:
        from matplotlib.figure import Figure

        figure = Figure((7, 4.5), layout="constrained")
        panel = figure.subplots()
        for solver, times in self.races[SCALING].items():
            width = 3 if solver == OURS else 1.2
            label = solver.replace(OURS, "ttcg_fast")
            panel.loglog([*map(float, times)], [*times.values()], ".-", lw=width, label=label)
        panel.set(title="Extended Rosenbrock", xlabel="n", ylabel="seconds for one solve")
        panel.grid(alpha=0.3)
        panel.legend()
        figure.savefig(file, dpi=100)


def _standings(times: Times) -> str:
    ours = times[OURS]
    peers = [by_problem for solver, by_problem in times.items() if not solver.startswith(OURS)]
    if len(peers) > 1:
        best = {problem: min(peer.get(problem, inf) for peer in peers) for problem in ours}
        times = {**times, "each problem's fastest peer": best}
    rows = [["solver", "right answers", "time / ours", "least", "greatest", "beats ours on"]]
    for solver, by_problem in times.items():
        ratios = {p: t / ours[p] for p, t in by_problem.items() if t < inf and p in ours}
        spread = [*ratios.values()]
        figures = [f"{f(spread):.2f}" if spread else "" for f in (geometric_mean, min, max)]
        wins = [f"{p} ({ratio:.2f})" for p, ratio in ratios.items() if ratio < 1]
        shown = ", ".join(wins) if len(wins) < 5 else f"{len(wins)} problems"
        rows.append([solver, f"{len(ratios)} of {len(by_problem)}", *figures, shown])
    return f"{text_table(rows)}\nours takes {1e3 * geometric_mean(ours.values()):.4g} ms"
