"""Turns the times of races into tables of ratios."""

from __future__ import annotations

from collections import defaultdict
from math import inf
from statistics import geometric_mean

from harness.markdown import print_table

from .race import NATIVE, OURS, Race, is_ours

FASTEST = "**each problem's fastest peer**"
Times = dict[str, dict[str, float]]  # by solver, then by problem


def figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:#.3g}".rstrip(".")


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(scale * seconds)} {unit}" if seconds < inf else "wrong"


def by_solver(race: Race) -> Times:
    """Of a peer's settings, which follow a comma in its name, the fastest counts."""
    times: Times = defaultdict(dict)
    for problem, row in race.times.items():
        for solver, seconds in row.items():
            family = times[solver if is_ours(solver) else solver.partition(",")[0]]
            family[problem] = min(seconds, family.get(problem, inf))
    return times


def _ratios(race: Race) -> Times:
    """Over our time, where both answers are right."""
    times = by_solver(race)
    ours, peers = times.pop(OURS), [solver for solver in times if not is_ours(solver)]
    fields = {FASTEST: peers} if len(peers) > 1 and len(ours) > 1 else {}
    if fields and any(NATIVE in peer for peer in peers):
        fields[f"{FASTEST} but {NATIVE}"] = [peer for peer in peers if NATIVE not in peer]
    fastest = {
        label: {p: min((times[peer].get(p, inf) for peer in field), default=inf) for p in ours}
        for label, field in fields.items()
    }
    return {
        solver: {p: t / ours[p] for p, t in row.items() if max(t, ours[p]) < inf}
        for solver, row in (fastest | times).items()
    }


def _our_time(race: Race) -> str:
    right = [row[OURS] for row in race.times.values() if row[OURS] < inf]
    return duration(geometric_mean(right) if right else inf)


def _with_misses(race: Race, family: str) -> str:
    """A peer's name, and how many rows of a batch its fastest setting got wrong."""
    settings = [s for s in race.misses if family in (s, s.partition(",")[0])]
    if family in race.misses:
        settings = [family]
    fastest = min(settings, key=next(iter(race.times.values())).get, default="")
    misses = race.misses.get(fastest)
    return f"{family}, which misses {misses:,} rows" if misses else family


def print_standings(race: Race) -> None:
    rows = [["Solver", "Time over ours", "Least", "Greatest", "Compared on"]]
    for solver, ratios in _ratios(race).items():
        spread = ratios.values()
        figures = [figure(f(spread)) if spread else "" for f in (geometric_mean, min, max)]
        compared = f"{len(spread)} of {len(race.times)}"
        rows.append([_with_misses(race, solver), *figures, compared])
    rows.append([_with_misses(race, OURS), _our_time(race), "", "", ""])
    print_table(race.title, rows)


def print_problems(race: Race) -> None:
    ratios = _ratios(race)
    rows = [
        [p, duration(row[OURS]), *(figure(r[p]) if p in r else "" for r in ratios.values())]
        for p, row in race.times.items()
    ]
    print_table(f"{race.title}: each problem", [["Problem", "Our time", *ratios], *rows])


def print_side_by_side(title: str, races: list[Race]) -> None:
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for race in races:
        ratios = _ratios(race)
        if len(race.times) == 1:
            peers = [r for solver, r in ratios.items() if r and not is_ours(solver)]
            ratios = {FASTEST: min(peers, key=lambda r: min(r.values()), default={}), **ratios}
        for solver, spread in ratios.items():
            mean = figure(geometric_mean(spread.values())) if spread else "none"
            partial = 0 < len(spread) < len(race.times)
            cells[solver][race.title] = f"{mean} (on {len(spread)})" if partial else mean
    cells["our time for a solve"] = {race.title: _our_time(race) for race in races}
    rows = [[solver, *(row.get(race.title, "") for race in races)] for solver, row in cells.items()]
    print_table(title, [["Solver", *(race.title for race in races)], *rows])


def print_other_work(races: list[Race]) -> None:
    rows = [["Work", "Our time", "Peer", "Its time over ours"]]
    for race in races:
        work = [race.title, _our_time(race) + _with_misses(race, OURS).removeprefix(OURS)]
        for solver, ratios in _ratios(race).items():
            label = _with_misses(race, solver)
            rows.append([*work, label, figure(*ratios.values()) if ratios else "wrong"])
            work = ["", ""]
    print_table("Other work", rows)


def print_losses(races: list[Race]) -> None:
    rows = [["Work", "Problem", "Peer's time over ours"]]
    for race in races:
        ratios = {s: r for s, r in _ratios(race).items() if not s.startswith((OURS, FASTEST))}
        for problem in race.times:
            wins = [f"{s} {r[problem]:.2f}" for s, r in ratios.items() if r.get(problem, 1) < 1]
            if lower := race.lower.get(problem):
                wins.append(f"a lower minimum from {', '.join(sorted(lower))}")
            if wins:
                rows.append([race.title, problem, ", ".join(wins)])
    print_table("Where a peer wins", rows)


def plot_scaling(race: Race, file: str) -> None:
    from matplotlib.figure import Figure

    drawing = Figure((7, 4.5), layout="constrained")
    panel = drawing.subplots()
    for solver, times in by_solver(race).items():
        width = 3 if solver == OURS else 1.2
        label = solver.replace(OURS, "ttcg_fast")
        panel.loglog([*map(float, times)], [*times.values()], ".-", lw=width, label=label)
    panel.set(title="Extended Rosenbrock", xlabel="n", ylabel="seconds for one solve")
    panel.grid(alpha=0.3)
    panel.legend()
    drawing.savefig(file, dpi=100)
