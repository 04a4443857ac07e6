"""Prints the timed tables of docs/benchmarks.md."""

from __future__ import annotations

import re
from collections import defaultdict

from .markdown import print_table
from .plan import Plan
from .ratios import FASTEST, Standings, duration, family, figure, mean_figure
from .tables import OURS, is_peer

WHOLE_SOLVES = ["ten-builtin", "ten", "small", "million-builtin", "million"]


def print_summary(results: dict[str, Standings], plan: Plan) -> None:
    _print_whole_solves([results[name] for name in WHOLE_SOLVES if name in results])
    races = [standings for standings in results.values() if not standings.table.report]
    for standings in races:
        summed_up = standings.table.name in WHOLE_SOLVES or standings.table.other_work
        if plan.rows or not summed_up:
            _print_problems(standings)
    _print_other_work([standings for standings in races if standings.table.other_work])
    reports: dict[str, list] = {}  # those with one title are joined
    for standings in results.values():
        if standings.table.report:
            header, *rows = standings.table.report(standings)
            reports.setdefault(standings.table.title, [header]).extend(rows)
    for title, rows in reports.items():
        print_table(title, rows)
    _print_losses([*races, *(results[name] for name in ["gradients"] if name in results)])
    if plan.plot and "scaling" in results:
        _plot_scaling(results["scaling"], plan.plot)


def _in_words(solver: str) -> str:
    return re.sub(rf"^{OURS}, (.*=.*)", rf"{OURS} with `\1`", solver)


def _print_whole_solves(columns: list[Standings]) -> None:
    cells: dict[str, dict[int, str]] = defaultdict(dict)
    for column, standings in enumerate(columns):
        for solver, ratios in standings.ratios(fastest=True).items():
            cell = standings.summed_up(ratios)
            cells[solver][column] = (
                re.sub(r"^\S+", r"**\g<0>**", cell) if solver == FASTEST else cell
            )
    order = sorted(cells, key=lambda solver: (solver != FASTEST, not is_peer(solver)))
    rows = [[_in_words(s), *(cells[s].get(k, "") for k in range(len(columns)))] for s in order]
    if columns:
        header = ["Solver", *(standings.table.title for standings in columns)]
        ours = ["our time for a solve", *(standings.our_time() for standings in columns)]
        print_table("Whole solves", [header, *rows, ours])


def _print_problems(standings: Standings) -> None:
    ratios = standings.ratios(fastest=True)

    def row(label: str, time: str, cells: list[str]) -> list[str]:
        marked = zip(cells, ratios, strict=True)
        return [label, time, *(f"**{c}**" if c and s == FASTEST else c for c, s in marked)]

    rows = [
        row(p, duration(seconds), [figure(r[p]) if p in r else "" for r in ratios.values()])
        for p, seconds in standings.times()[OURS].items()
    ]
    means = row("geometric mean", "", [mean_figure(r.values()) for r in ratios.values()])
    names = [_in_words(solver).replace(FASTEST, "**Fastest peer**") for solver in ratios]
    print_table(standings.table.title, [["Problem", "Our time", *names], *rows, means])


def _print_other_work(tables: list[Standings]) -> None:
    rows = []
    for standings in tables:
        work = [standings.table.title, standings.our_time() + standings.misses(OURS)]
        for solver, ratios in (standings.ratios() or {"": {}}).items():
            name = _in_words(solver) + standings.misses(solver)
            rows.append([*work, name, standings.summed_up(ratios)])
            work = ["", ""]
    if rows:
        print_table("Other work", [["Work", "Our time", "Peer", "Its time over ours"], *rows])


def _print_losses(tables: list[Standings]) -> None:
    rows, compared = [], False
    for standings in tables:
        ratios = {solver: r for solver, r in standings.ratios().items() if is_peer(solver)}
        compared = compared or any(ratios.values())
        for problem, row in standings.entries.items():
            wins = [f"{s} {r[problem]:.2f}" for s, r in ratios.items() if r.get(problem, 1) < 1]
            if lower := {family(s) for s in row if is_peer(s) and row[s].info.get("lower")}:
                wins.append(f"a lower minimum from {', '.join(sorted(lower))}")
            if wins:
                rows.append([f"{standings.table.title}: {problem}", ", ".join(wins)])
    if compared or rows:
        header = ["In time", "Peer's time over ours"]
        print_table("Where a peer wins", [header, *(rows or [["nowhere", ""]])])


def _plot_scaling(standings: Standings, file: str) -> None:
    from matplotlib.figure import Figure

    drawing = Figure((7, 4.5), layout="constrained")
    panel = drawing.subplots()
    for solver, times in standings.times().items():
        sizes = [standings.table.problems[label] for label in times]
        width = 3 if solver == OURS else 1.2
        panel.loglog(
            sizes, [*times.values()], ".-", lw=width, label=solver.replace(OURS, "ttcg_fast")
        )
    panel.set(title="Extended Rosenbrock", xlabel="n", ylabel="seconds for one solve")
    panel.grid(alpha=0.3)
    panel.legend()
    drawing.savefig(file, dpi=100)
