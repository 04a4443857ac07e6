"""Shows what each heuristic is worth, by switching it off: ``python bench/count.py ablation``.

It needs a build made with TTCG_FAST_ABLATION=1.
"""

from __future__ import annotations

import argparse
import os
import re
import runpy
from functools import cache
from pathlib import Path
from statistics import geometric_mean

from harness.markdown import print_table
from peers import gradient_free
from problems.cutest import load
from threadpoolctl import threadpool_limits

import ttcg_fast
from counts import families, fits
from counts.cutest import count_calls, ours, ratios

Calls = dict[str, int | None]
SETS = ["paper", "small", "large"]
# A costly objective has memory from the start, so these show only without it.
WITHOUT_MEMORY = {"Powell restart", "curvature weight", "cyclic first trial", "exact parabolas"}
FAMILY_SEEDS = range(100, 102)
_load = cache(load)


def heuristics() -> list[str]:
    files = (Path(__file__).parents[2] / "_kernels").rglob("*.pxd")
    return sorted({name for f in files for name in re.findall(r'uses\("(.*?)"\)', f.read_text())})


def _count_fits(set_name: str) -> Calls:
    """With no gradient. A run is lost if it is wrong, or right but reported as a failure."""
    if set_name == "fits":
        runs = {name: fits.attempt(name, gradient_free.ours()) for name in fits.NAMES}
    else:
        runs = {
            f"{name} {seed}": families.attempt(make(seed))
            for name, make in runpy.run_path(set_name)["FAMILIES"].items()
            for seed in FAMILY_SEEDS
        }
    return {name: a.calls if a.right and a.success else None for name, a in runs.items()}


@cache
def count(set_name: str, without: str, memory: int | None) -> Calls:
    usual = count(set_name, "", memory) if without else {}
    os.environ["TTCG_FAST_WITHOUT"] = without
    if set_name == "fits" or set_name.endswith(".py"):
        return _count_fits(set_name)
    if set_name == "paper":
        results = {
            str(p.id): ttcg_fast.minimize(p.fun, p.x0, memory=memory)
            for p in ttcg_fast.problems.paper()
        }
        return {name: r.nfev if r.success else None for name, r in results.items()}
    problems = _load(set_name)
    if without:  # skip problems that fail even with every heuristic: they take the longest
        problems = [p for p in problems if usual[p.name]]
    return {p.name: count_calls(p, ours(memory=memory)) for p in problems}


def worth(set_name: str, heuristic: str) -> str:
    memory = 0 if heuristic in WITHOUT_MEMORY else None
    calls, usual = count(set_name, heuristic, memory), count(set_name, "", memory)
    lost = sum(calls[name] is None for name in calls if usual[name])
    return f"{geometric_mean(ratios(calls, usual).values()):.2f}" + f" (−{lost})" * (lost > 0)  # noqa: RUF001


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "sets", nargs="*", default=SETS, help="paper, a CUTEst set, fits, or a file of families"
    )
    parser.add_argument("--only", nargs="+", default=heuristics(), metavar="HEURISTIC")
    arguments = parser.parse_args()
    sets = arguments.sets
    if count("paper", "scaled start", None) == count("paper", "", None):
        parser.error("build with TTCG_FAST_ABLATION=1 first")
    with threadpool_limits(1):
        rows = [[name, *(worth(set_name, name) for set_name in sets)] for name in arguments.only]
    print_table("Calls without it over calls with it, and problems lost", [["Off", *sets], *rows])


if __name__ == "__main__":
    main()
