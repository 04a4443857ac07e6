"""Decides whose answers are compared."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from peers.with_gradient import Objective

from .race import OtherMinimum, Race
from .tables import is_ours

SAME_VALUE = 1e-5  # relative, or absolute below 1


def point_of(answer: Any) -> np.ndarray:
    """We answer with a result, and a peer with a point."""
    return getattr(answer, "x", answer)


def same_minimum(
    race: Race, fg: Objective, gtol: float, bounds: np.ndarray | None = None
) -> Callable[[Any], bool]:
    """An answer must pass the gradient test anew, and have the value of the first right one.

    The first is ours, unless -k has left it out.
    """

    def is_right(answer: Any) -> bool:
        x = point_of(answer)
        g = np.empty_like(x)
        value = fg(x, g)
        if bounds is not None:
            g = np.clip(g, x - bounds[:, 1], x - bounds[:, 0])
        slack = 1.01 if is_ours(race.solver) else 2  # a peer's test differs a little
        if not np.linalg.norm(g) <= slack * gtol:
            return False
        require_same_value(race, value)
        return True

    return is_right


def require_same_value(race: Race, value: float) -> None:
    race.info["fun"] = float(value)
    first = next((e.info["fun"] for e in race.entries.values() if e.right), value)
    excess = (value - first) / max(1, abs(value))
    if not abs(excess) <= SAME_VALUE:
        race.info["lower"] = bool(excess < 0)
        raise OtherMinimum
