"""Sets of CUTEst problems, each with its test and its limit on calls.

small    68 from S2MPJ     |g|_2 <= 1e-6                                  2,000 calls
large    31 from sif2jax   max|g| <= max(1e-6, 1e-12 of its start)        5,000 calls
bounded  52 from sif2jax   the same bound on the projected gradient       3,000 calls
variants the 68 from starts ten times as far, and with variables rescaled by up to 1e4 either way;
         the test of the small set, in the problem's own variables
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from zlib import crc32

import numpy as np
from harness.cache import FOLDER

from . import s2mpj

Objective = Callable[[np.ndarray, np.ndarray], float]
MOST_CALLS = {"small": 2000, "large": 5000, "bounded": 3000, "variants": 2000}
_FROM_S2MPJ = ("small", "variants")


@dataclass(frozen=True, eq=False)
class Problem:
    set_name: str
    name: str
    x0: np.ndarray  # within the bounds
    bounds: np.ndarray | None  # a (lower, upper) row for each variable
    fg: Objective
    units: np.ndarray | float = 1.0  # of the problem's own variables, in the solver's

    @property
    def norm(self) -> float:
        return 2 if self.set_name in _FROM_S2MPJ else np.inf

    @cached_property
    def gtol(self) -> float:
        if self.set_name in _FROM_S2MPJ:
            return 1e-6 / np.max(self.units)
        g = np.empty_like(self.x0)
        self.fg(self.x0, g)
        return max(1e-6, 1e-12 * float(abs(g).max()))

    def is_solved(self, x: np.ndarray, g: np.ndarray) -> bool:
        if self.set_name == "variants":
            return bool(np.linalg.norm(g * self.units) <= 1e-6)
        if self.bounds is None:
            return bool(np.linalg.norm(g, self.norm) <= self.gtol)
        over_lower, over_upper = x - self.bounds[:, 0], x - self.bounds[:, 1]
        projected = np.minimum(np.maximum(g, over_upper), over_lower)  # x - clip(x - g)
        return bool(abs(projected).max() <= self.gtol and over_upper.max() <= 0 <= over_lower.min())


def load(set_name: str, only: Collection[str] = ()) -> list[Problem]:
    """The problems of a set, or those of them that `only` names."""
    if set_name == "variants":
        return [variant for problem in load("small", only) for variant in _variants(problem)]
    names = Path(__file__).with_name(f"{set_name}.txt").read_text().split()
    return [
        _from_s2mpj(name) if set_name == "small" else _from_sif2jax(set_name, name)
        for name in names
        if name in only or not only
    ]


def _variants(problem: Problem) -> list[Problem]:
    random = np.random.default_rng(crc32(problem.name.encode()))
    units = 10 ** random.uniform(-4, 4, problem.x0.size)

    def rescaled(z: np.ndarray, g: np.ndarray) -> float:
        value = problem.fg(z / units, g)
        g /= units
        return value

    far = np.where(problem.x0.any(), 10 * problem.x0, 10.0)
    return [
        Problem("variants", f"{problem.name} far", far, None, problem.fg),
        Problem("variants", f"{problem.name} rescaled", problem.x0 * units, None, rescaled, units),
    ]


@cache
def _from_s2mpj(name: str) -> Problem:
    x0, pair = s2mpj.load(name)

    def fg(x: np.ndarray, g: np.ndarray) -> float:
        value, g[:] = pair(x)
        return float(value)

    return Problem("small", name, x0, None, fg)


@cache
def _from_sif2jax(set_name: str, name: str) -> Problem:
    from . import export

    file = FOLDER / "cutest" / set_name / f"{name}.npz"
    if not file.exists():
        export.export(name, set_name == "bounded", file)
    x0, bounds, gradient_and_value = export.restore(file)

    def fg(x: np.ndarray, g: np.ndarray) -> float:
        both = np.asarray(gradient_and_value(x))
        g[:] = both[:-1]
        return float(both[-1])

    return Problem(set_name, name, x0 if bounds is None else np.clip(x0, *bounds.T), bounds, fg)
