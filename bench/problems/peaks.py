"""Bounded fits of a Gaussian peak to 41 points. About a fifth of them end on a bound."""

from __future__ import annotations

from math import exp

import numpy as np
from numba import njit

VELOCITY, NOISE = np.linspace(-100, 100, 41), 0.5
GTOL = 1e-4  # leaves chi-squared about 1e-8 above its minimum, as ndoptimize's default does
BOUNDS = np.array([[0, np.inf], [-20, 20], [10, 25]])  # height, centre and width


@njit(cache=True)
def chi_squared(p: np.ndarray, g: np.ndarray, seen: np.ndarray) -> float:
    height, centre, width = p
    total = by_height = by_centre = by_width = 0.0
    for i in range(seen.size):
        z = (VELOCITY[i] - centre) / width
        shape = exp(-z * z / 2)
        misfit = height * shape - seen[i]
        total += misfit * misfit
        by_height += misfit * shape
        by_centre += misfit * shape * z
        by_width += misfit * shape * z * z
    weight = 2 / NOISE**2
    g[0] = weight * by_height
    g[1], g[2] = weight * by_centre * height / width, weight * by_width * height / width
    return total / NOISE**2


def _curves(p: np.ndarray) -> np.ndarray:
    return p[:, :1] * np.exp(-0.5 * ((VELOCITY - p[:, 1:2]) / p[:, 2:]) ** 2)


def draw(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The data of each fit, and its start."""
    random = np.random.default_rng(0)
    seen = random.normal(_curves(random.uniform([2, -22, 9], [8, 22, 26], (rows, 3))), NOISE)
    guess = np.column_stack([seen.max(axis=1), VELOCITY[seen.argmax(axis=1)], np.full(rows, 15)])
    return seen, np.clip(guess, *BOUNDS.T)


def misfits(p: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Chi-squared of each row, stated again in NumPy. It is infinite outside the bounds."""
    inside = (p == np.clip(p, *BOUNDS.T)).all(axis=1)
    return np.where(inside, np.sum((_curves(p) - seen) ** 2, axis=1) / NOISE**2, np.inf)
