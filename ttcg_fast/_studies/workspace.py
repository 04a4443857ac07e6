"""Samples what an arm can reach within its joint limits, to find starts for the solver.

Limits give the distance to a target local minima, which a start from the last pose cannot leave.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._inputs import Array

_TURN = 2 * np.pi
_ANGLES = 49  # tried for each joint
_CELLS = 64  # across the sample, with a pose kept for each
_MOST_STARTS = 8
_APART = 0.4  # radians, in some joint, between two starts
_MARGIN = 0.1  # how much nearer than a sampled pose its neighbours may come


class Workspace:
    """Poses of an arm of length 1 whose tips cover all that it can reach."""

    def __init__(self, links: Array, limits: Array) -> None:
        # From the tip inwards, one joint at a time: parts with the same tip serve equally well,
        # so the sample does not grow with the number of joints. Points are complex numbers.
        tips, poses = np.array([links[-1]], complex), np.empty((1, 0))
        for link, (lower, upper) in zip(links[-2::-1], limits[:0:-1], strict=True):
            first = max(lower, min(-np.pi, upper - _TURN))
            angles = np.linspace(first, min(upper, first + _TURN), _ANGLES)
            tips = (link + np.outer(tips, np.exp(1j * angles))).ravel()
            cell = max(np.ptp(tips.real), np.ptp(tips.imag), 1e-9) / _CELLS
            kept = np.unique(np.round(tips / cell), return_index=True)[1]
            tips, poses = tips[kept], np.c_[angles[kept % _ANGLES], poses[kept // _ANGLES]]
        self._tips, self._poses, self._limits = tips, poses, limits

    def starts(self, target: complex, miss: float, last: Array) -> Iterator[Array]:
        """Yield unlike poses that may lead nearer to the target than `miss`, likeliest first."""
        base = _nearest_turn(np.angle(target) - np.angle(self._tips), last[0], *self._limits[0])
        misses = abs(self._tips * np.exp(1j * base) - target)
        rows = np.flatnonzero(misses < miss + _MARGIN)
        poses = np.c_[base, self._poses][rows[np.argsort(misses[rows], kind="stable")]]
        for _ in range(_MOST_STARTS):
            if len(poses):
                yield _nearest_turn(poses[0], last, *self._limits.T)
                poses = poses[abs(poses - poses[0]).max(axis=1) > _APART]


def _nearest_turn(angles: Array, last: Array, lower: Array, upper: Array) -> Array:
    """Add whole turns to come nearest to `last` within the limits, or else take a limit."""
    angles = angles + _TURN * np.round((last - angles) / _TURN)
    near = angles.clip(lower, upper)
    other = angles + _TURN * np.sign(near - angles)
    far = other.clip(lower, upper)
    return np.where(abs(far - other) < abs(near - angles), far, near)
