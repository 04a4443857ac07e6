"""Shows what each heuristic is worth, by switching it off: ``python bench/count.py ablation``.

It needs a build made with TTCG_FAST_ABLATION=1.
"""

from __future__ import annotations

import argparse
import os
import re
from functools import cache
from pathlib import Path
from statistics import geometric_mean

from harness.markdown import print_table
from problems.cutest import load
from threadpoolctl import threadpool_limits

import ttcg_fast
from counts.cutest import count_calls, ours, ratios

Calls = dict[str, int | None]
SETS = ["paper", "small", "large"]
# A costly objective has memory from the start, so these show only without it.
WITHOUT_MEMORY = {"Powell restart", "curvature weight", "cyclic first trial", "exact parabolas"}
_load = cache(load)


def heuristics() -> list[str]:
    files = (Path(__file__).parents[2] / "_kernels").rglob("*.pxd")
    return sorted({name for f in files for name in re.findall(r'uses\("(.*?)"\)', f.read_text())})


@cache
def count(set_name: str, without: str, memory: int | None) -> Calls:
    usual = count(set_name, "", memory) if without else {}
    os.environ["TTCG_FAST_WITHOUT"] = without
    if set_name == "paper":
        results = {
            str(p.id): ttcg_fast.minimize(p.fun, p.x0, memory=memory)
            for p in ttcg_fast.problems.paper()
        }
        return {name: r.nfev if r.success else None for name, r in results.items()}
    problems = _load(set_name)
    if without:  # what is not solved with every heuristic would take most of the time
        problems = [p for p in problems if usual[p.name]]
    return {p.name: count_calls(p, ours(memory=memory)) for p in problems}


def worth(set_name: str, heuristic: str) -> str:
    memory = 0 if heuristic in WITHOUT_MEMORY else None
    calls, usual = count(set_name, heuristic, memory), count(set_name, "", memory)
    lost = sum(calls[name] is None for name in calls if usual[name])
    return f"{geometric_mean(ratios(calls, usual).values()):.2f}" + f" (−{lost})" * (lost > 0)  # noqa: RUF001


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", default=SETS, help="paper, small, large or bounded")
    sets = parser.parse_args().sets
    if count("paper", "scaled start", None) == count("paper", "", None):
        parser.error("build with TTCG_FAST_ABLATION=1 first")
    with threadpool_limits(1):
        rows = [[name, *(worth(set_name, name) for set_name in sets)] for name in heuristics()]
    print_table("Calls without it over calls with it, and problems lost", [["Off", *sets], *rows])


if __name__ == "__main__":
    main()
