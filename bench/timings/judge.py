"""Decides whose answers are compared."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from peers.with_gradient import Objective

from .race import OURS, Race, is_ours

SAME_VALUE = 1e-5  # relative, or absolute below 1


def same_minimum(
    race: Race, problem: str, fg: Objective, gtol: float, bounds: np.ndarray | None = None
) -> Callable[[str, np.ndarray], bool]:
    """An answer must pass the gradient test anew, and have the value of ours, which comes first."""
    values = {}

    def is_right(solver: str, x: np.ndarray) -> bool:
        g = np.empty_like(x)
        values[solver] = value = fg(x, g)
        if bounds is not None:
            g = np.clip(g, x - bounds[:, 1], x - bounds[:, 0])
        slack = 1.01 if is_ours(solver) else 2  # a peer's own test is only near to ours
        stationary = np.linalg.norm(g) <= slack * gtol
        excess = (value - values[OURS]) / max(1, abs(value))
        if stationary and excess < -SAME_VALUE and not is_ours(solver):
            race.lower[problem].add(solver.partition(",")[0])
        return bool(stationary and abs(excess) <= SAME_VALUE)

    return is_right
