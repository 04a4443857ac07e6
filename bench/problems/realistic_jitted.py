"""Problems as users write them with @njit. Each gives fg(x, g, *args), a start, a gtol and args."""

from __future__ import annotations

from collections.abc import Callable
from math import exp, log, log1p

import numpy as np
from numba import njit
from scipy.special import expit

Made = tuple[Callable[..., float], np.ndarray, float, tuple]


@njit(cache=True)
def _gas_energy(x: np.ndarray, g: np.ndarray) -> float:
    energy = 0.0
    for i in range(x.size):
        energy += x[i] ** 2 / 2
        g[i] = x[i]
        for j in range(i):
            gap = x[i] - x[j]
            energy -= log(abs(gap)) / x.size
            push = 1 / (gap * x.size)
            g[i] -= push
            g[j] += push
    return energy


def coulomb_gas() -> Made:
    """Costly: 400 charges on a line, in a trap, each of which repels every other."""
    jitter = np.random.default_rng(4).uniform(-1e-3, 1e-3, 400)
    return _gas_energy, np.linspace(-1, 1, 400) + jitter, 1e-4, ()


@njit(cache=True)
def _membrane_energy(x: np.ndarray, g: np.ndarray) -> float:
    side = int(x.size**0.5)
    cell, energy = 1 / (side + 1) ** 2, 0.0
    for row in range(side):
        for column in range(side):
            i = row * side + column
            around = (x[i - 1] if column > 0 else 0) + (x[i + 1] if column < side - 1 else 0)
            around += (x[i - side] if row > 0 else 0) + (x[i + side] if row < side - 1 else 0)
            tension, load = 4 * x[i] - around, 60 * row * column * cell
            energy += x[i] * tension / 2 + cell * (10 * x[i] ** 4 - load * x[i])
            g[i] = tension + cell * (40 * x[i] ** 3 - load)
    return energy


def membrane() -> Made:
    """Cheap, but slow to converge: a loaded membrane on stiffening springs, on a grid of 100^2."""
    return _membrane_energy, np.zeros(100**2), 1e-6, ()


@njit(cache=True)
def _rasch_loss(
    x: np.ndarray, g: np.ndarray, pupils: np.ndarray, items: np.ndarray, correct: np.ndarray
) -> float:
    loss = 0.0
    for i in range(x.size):
        loss += x[i] ** 2 / 2
        g[i] = x[i]
    for k in range(correct.size):
        lead = x[pupils[k]] - x[items[k]]
        odds = exp(lead)
        loss += log1p(odds) - correct[k] * lead
        surprise = odds / (1 + odds) - correct[k]
        g[pupils[k]] += surprise
        g[items[k]] -= surprise
    return loss


def item_response() -> Made:
    """Data in `args`: a Rasch model of 40,000 answers by 2,000 pupils to 300 uneven items."""
    random = np.random.default_rng(5)
    pupils = random.integers(2000, size=40_000)
    items = 2000 + (300 * random.uniform(size=40_000) ** 2).astype(int)
    levels = random.normal(size=2300)
    correct = random.uniform(size=40_000) < expit(levels[pupils] - levels[items])
    return _rasch_loss, np.zeros(2300), 1e-3, (pupils, items, correct)


PROBLEMS = [coulomb_gas, membrane, item_response]
