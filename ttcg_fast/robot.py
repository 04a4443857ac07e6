"""Steers the tip of a planar arm along a path."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._bounds import as_bounds
from ._inputs import Array, finite_array
from ._kernels import Arm, Settings
from ._minimize import run, settings_from
from ._options import real_number, whole_number
from ._result import Result
from ._studies.workspace import Workspace

__all__ = ["Track", "lissajous", "track"]

# In radians. Short steps keep the solver from leaping to another pose with the same tip.
_LONGEST_STEP = 0.25
_NUDGES = (1e-3, -1e-2, 0.1, -0.5)
_FAR = 1e5  # arm lengths
_TIE = 1e-12  # distances that differ by this fraction count as equal
_Point = list[float]


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """The outcome of `track`. Each array has a row for each target.

    Attributes
    ----------
    lengths : ndarray
        The length of each link.
    targets, positions, errors : ndarray
        x and y of the target, of the tip, and of the tip minus the target.
    angles : ndarray
        Each joint's angle from the link before it, in radians. They are never wrapped.
    reachable : ndarray of bool
        Whether the arm can touch the target, within its limits. If it cannot, the pose brings
        the tip as close as possible. With limits, it is the closest pose that was found.
    success : ndarray of bool
        Whether the tip is on the target, within the tolerance.
    nit, nfev : ndarray of int
        The solver's iterations and evaluations.
    time : float
        Seconds spent solving.
    limits : ndarray or None
        The lower and upper limit of each joint.
    """

    lengths: Array
    targets: Array
    angles: Array
    positions: Array
    errors: Array
    reachable: NDArray[np.bool_]
    success: NDArray[np.bool_]
    nit: NDArray[np.int64]
    nfev: NDArray[np.int64]
    time: float
    limits: Array | None = None

    @property
    def joints(self) -> Array:
        """For each target, x and y of the base and of the far end of each link."""
        return np.pad(_link_ends(self.lengths, self.angles), [(0, 0), (1, 0), (0, 0)])

    def __repr__(self) -> str:
        return (
            f"<Track: {self.success.sum()} of {len(self.targets)} targets reached, "
            f"{(~self.reachable).sum()} unreachable, largest error {abs(self.errors).max():.3g}>"
        )


def lissajous(steps: int = 200) -> Array:
    """Return the paper's path, over ``0 <= t <= 10``.

    Parameters
    ----------
    steps : int, optional
        The number of equal steps in t.

    Returns
    -------
    ndarray
        x and y in ``steps + 1`` rows.
    """
    if whole_number("steps", steps) < 1:
        raise ValueError(f"steps must be 1 or more; got {steps}")
    phase = np.linspace(0, 2 * np.pi, int(steps) + 1)
    return np.column_stack(
        [1.5 + 0.2 * np.sin(phase), math.sqrt(3) / 2 + 0.2 * np.sin(2 * phase + np.pi / 3)]
    )


def track(
    path: ArrayLike | None = None,
    lengths: ArrayLike = (1.0, 1.0),
    angles0: ArrayLike | None = None,
    *,
    limits: Any = None,
    tol: float = 1e-12,
    **options: Any,
) -> Track:
    """Find joint angles that put the tip on each target. Each solve starts from the last pose.

    Parameters
    ----------
    path : array_like, optional
        The targets, as rows of x and y, with the arm's base at the origin.
        By default the paper's curve, `lissajous`.
    lengths : array_like, optional
        The length of each link, from the base outwards.
    angles0 : array_like, optional
        The first pose, in radians. By default the first link lies along x, and the other
        angles are equal and sum to pi / 3. The pose is clipped to the limits.
    limits : array_like, optional
        A (lower, upper) pair in radians for each joint, or one pair for all. None or an infinity
        is no limit.
    tol : float, optional
        How near the tip must come, as a fraction of the arm's total length.
    **options
        Solver options of `ttcg_fast.minimize`, such as ``method`` and ``preset``.

    Returns
    -------
    Track
        The poses, and the tip's error at each target.
    """
    targets = _as_path(lissajous() if path is None else path)
    links, pose = _as_arm(lengths, angles0)
    bounds = _as_limits(limits, links.size)
    pose = pose if bounds is None else pose.clip(*bounds.T)
    reach, span = float(links.sum()), float(abs(targets).max())
    # Rounding would hide the whole path, or the whole arm.
    if reach > 1e12 * max(1, span) or span > 1e300 * min(1, reach):
        raise ValueError(
            f"lengths sum to {reach:g}, which is out of scale with a path whose largest "
            f"coordinate is {span:g}; give both in the same unit"
        )
    if not 0 < real_number("tol", tol) < 1:
        raise ValueError(f"tol must lie between 0 and 1; got {tol}")
    # The distance ends a solve. A gradient test would be unreliable for a nearly straight arm.
    settings = settings_from({"gtol": 0, "max_step": _LONGEST_STEP, **options})

    # The solver works on an arm of length 1.
    hole = max(0, 2 * links.max() / reach - 1)
    points = targets / reach
    nearest, gaps = _nearest_points(points, hole)
    aims = _aims(points, nearest, hole, tol)
    least_misses = _nearest_points(aims, hole)[1]
    steering = _Steering(links / reach, bounds, tol, settings)
    poses, nit, nfev, time = [], [], [], 0.0
    for *goal, least in np.column_stack([points, aims, nearest, least_misses]).tolist():
        pose = steering.pose_for(goal[:2], goal[2:4], goal[4:], least, pose)
        poses.append(pose)
        nit.append(sum([solve.nit for solve in steering.solves]))
        nfev.append(sum([solve.nfev for solve in steering.solves]))
        time += sum([solve.time for solve in steering.solves])

    angles = np.array(poses)
    positions = _link_ends(links, angles)[:, -1]
    errors = positions - targets
    success = np.hypot(*errors.T) <= tol * reach
    # Where no joint is at a limit, the limits are not why a target was missed.
    forbidden = ~success & _at_a_limit(angles, bounds)
    return Track(
        links, targets, angles, positions, errors, reachable=(gaps <= tol / 2) & ~forbidden,
        success=success, nit=np.array(nit), nfev=np.array(nfev), time=time, limits=bounds,
    )  # fmt: skip


class _Steering:
    """Finds the poses of an arm of length 1. `solves` holds the results for the latest target."""

    def __init__(self, links: Array, limits: Array | None, tol: float, settings: Settings) -> None:
        self.links, self.limits, self.tol, self.settings = links, limits, tol, settings
        self.arm = Arm(links, tol / 2)
        self.solves: list[Result] = []

    def pose_for(
        self, target: _Point, aim: _Point, nearest: _Point, least: float, last: Array
    ) -> Array:
        """Return the next pose. Without limits, its tip is on `nearest`, and `least` from `aim`."""
        self.solves = []
        self.arm.aim(*aim, *nearest)
        best = self._solve(last)
        for nudge in _NUDGES:
            if _miss(best) <= least + self.tol or _at_a_limit(best.x, self.limits):
                break
            # An arm in line with its target has no gradient to follow until it is bent.
            best = min(best, self._solve(best.x + nudge), key=_miss)
        if self.limits is None or _miss(best) <= least + self.tol:
            return best.x
        return self._search(complex(*target), nearest, best.x, last)

    def _search(self, target: complex, nearest: _Point, stuck: Array, last: Array) -> Array:
        """Return the best pose from several starts. A tie goes to the pose nearest to `last`."""
        # From far enough, only the bearing matters, and rounding would hide the arm.
        target /= max(1, abs(target) / _FAR)
        self.arm.aim(target.real, target.imag, *nearest)
        found = [self._solve(stuck)]
        found += map(self._solve, self.workspace.starts(target, _miss(found[0]), last))
        least = min(map(_miss, found))
        level = self.tol if least <= self.tol else least + _TIE * least
        poses = [solve.x for solve in found if _miss(solve) <= level]
        return min(poses, key=lambda pose: np.linalg.norm(pose - last))

    @cached_property
    def workspace(self) -> Workspace:
        assert self.limits is not None
        return Workspace(self.links, self.limits)

    def _solve(self, start: Array) -> Result:
        result = run(self.arm, start, (), None, self.limits, self.settings, None, None, False)
        self.solves.append(result)
        return result


def _miss(result: Result) -> float:
    return math.sqrt(2 * result.fun)


def _at_a_limit(angles: Array, limits: Array | None) -> Any:
    """Return whether any joint is at a limit, for one pose or for each of many."""
    return limits is not None and (angles[..., None] == limits).any(axis=(-2, -1))


def _as_limits(limits: Any, joints: int) -> Array | None:
    if limits is None:
        return None
    try:
        return np.array(np.broadcast_to(as_bounds(limits, (joints,)), (joints, 2)))
    except (TypeError, ValueError) as error:
        words = {"bounds": "limits", "variable": "joint", "an x0": "angles"}
        # Joints count from 1, as in the plot and the table.
        message = re.sub(r"(?<=variable )\d+", lambda m: str(int(m[0]) + 1), str(error))
        raise type(error)(re.sub("|".join(words), lambda m: words[m[0]], message)) from None


def _as_path(path: ArrayLike) -> Array:
    targets = np.array(finite_array("path", path), ndmin=2)
    if targets.ndim != 2 or targets.shape[1] != 2 or targets.size == 0:
        raise ValueError(f"path must have one or more rows of x and y; got shape {np.shape(path)}")
    return targets


def _as_arm(lengths: ArrayLike, angles0: ArrayLike | None) -> tuple[Array, Array]:
    links = np.array(finite_array("lengths", lengths), ndmin=1)
    if links.ndim != 1 or links.size == 0 or links.min() <= 0:
        raise ValueError(f"lengths must be one or more positive numbers; got {links.tolist()}")
    if not sum(links.tolist()) < math.inf:
        raise ValueError(f"the sum of lengths overflows; got {links.tolist()}")
    if angles0 is None:
        return links, np.append(0.0, np.full(links.size - 1, np.pi / 3 / max(1, links.size - 1)))
    pose = np.array(finite_array("angles0", angles0), ndmin=1)
    if pose.shape != links.shape:
        raise ValueError(
            f"angles0 must have an angle for each of the {links.size} lengths; got {pose.tolist()}"
        )
    return links, pose


def _nearest_points(targets: Array, hole: float) -> tuple[Array, Array]:
    """Return the nearest points of the ring between radii `hole` and 1, and their distances."""
    radii, bearings = np.hypot(*targets.T), np.arctan2(targets[:, 1], targets[:, 0])
    within = radii.clip(hole, 1)
    on_edge = within[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
    return np.where((within == radii)[:, None], targets, on_edge), abs(radii - within)


def _aims(targets: Array, nearest: Array, hole: float, tol: float) -> Array:
    """Return the points to pull the tip towards.

    On the ring's edge the problem is singular. A point well outside has the same nearest pose.
    """
    radii = np.hypot(*targets.T)[:, None]
    inward = np.where(radii <= hole + tol / 4, nearest / 2 * (radii > 0), targets)
    return np.where(radii >= 1 - tol / 4, 2 * nearest, inward)


def _link_ends(lengths: Array, angles: Array) -> Array:
    """Return x and y of the far end of each link, for each row of `angles`."""
    headings = np.cumsum(angles, axis=1)
    return np.cumsum(lengths[:, None] * np.stack([np.cos(headings), np.sin(headings)], -1), axis=1)
