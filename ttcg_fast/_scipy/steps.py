"""Keeps a large solve's last steps, from which BFGS's formula estimates the inverse Hessian."""

from __future__ import annotations

from collections import deque

import numpy as np

from .._inputs import Array

_MOST_ENTRIES = 2**17  # of the points that are kept
# Copying an iterate costs much of a fast iteration, so a long x is copied less often.
_ENTRIES_PER_SKIP = 64
_MOST_SKIPS = 31


class Steps:
    """Points and gradients. Two iterates make a secant pair, even with others between them."""

    def __init__(self, n: int, most_pairs: int) -> None:
        self.skips = min(n // _ENTRIES_PER_SKIP, _MOST_SKIPS)
        most_points = 1 + max(1, min(most_pairs, _MOST_ENTRIES // n))
        self.kept: deque[tuple[Array, Array]] = deque(maxlen=most_points)

    def note(self, nit: int, x: Array, gradient: Array) -> None:
        """Keep the iterate, unless it is one to skip. The arrays must not change afterwards."""
        if (nit - 1) % (self.skips + 1) == 0:
            self.kept.append((x, gradient))

    def pairs(self, x: Array, gradient: Array) -> tuple[Array, Array]:
        """Return the steps up to this last point and the changes of the gradient, as rows."""
        if not (self.kept and np.array_equal(self.kept[-1][0], x)):
            self.kept.append((x, gradient))
        steps, changes = (np.diff(part, axis=0) for part in zip(*self.kept, strict=True))
        changes[np.isnan(changes)] = 0  # the slope of a fixed variable is unknown
        upward = np.einsum("ij,ij->i", steps, changes) > np.finfo(float).tiny
        return (steps, changes) if upward.all() else (steps[upward], changes[upward])
