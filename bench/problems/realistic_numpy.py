"""Large problems in NumPy, as users write them. Each gives an objective, a start and a gtol."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.special import expit


@dataclass
class Objective:
    value: Callable[[np.ndarray], float]
    pair: Callable[[np.ndarray], tuple[float, np.ndarray]]

    def __call__(self, x: np.ndarray, g: np.ndarray) -> float:
        value, g[:] = self.pair(x)
        return value


Made = tuple[Objective, np.ndarray, float]


def _logistic(features: np.ndarray, penalty: float, random: np.random.Generator) -> Made:
    rows, n = features.shape
    scores = features @ random.normal(size=n)
    labels = np.sign(3 * scores / scores.std() + random.logistic(size=rows))

    def loss(margins: np.ndarray, w: np.ndarray) -> float:
        return np.logaddexp(0, -margins).mean() + penalty / 2 * (w @ w)

    def pair(w: np.ndarray) -> tuple[float, np.ndarray]:
        margins = labels * (features @ w)
        return loss(margins, w), features.T @ (-labels * expit(-margins)) / rows + penalty * w

    return Objective(lambda w: loss(labels * (features @ w), w), pair), np.zeros(n), 1e-6


def dense_logistic() -> Made:
    """5,000 rows of 1,000 correlated features."""
    random = np.random.default_rng(0)
    shared = random.normal(size=(5000, 20)) @ random.normal(size=(20, 1000))
    return _logistic(random.normal(size=(5000, 1000)) + 0.3 * shared, 1e-3, random)


def sparse_logistic() -> Made:
    """20,000 documents of 40 words, out of 50,000 whose frequencies fall as in a text."""
    random = np.random.default_rng(1)
    words = (50_000 ** random.uniform(size=800_000)).astype(int)
    counts = np.ones(words.size), (np.arange(words.size) // 40, words)
    return _logistic(scipy.sparse.csr_array(counts, shape=(20_000, 50_000)), 1e-4, random)


def total_variation() -> Made:
    """Denoises a 256 x 256 image of overlapping discs."""
    random = np.random.default_rng(2)
    side, weight, smoothing = 256, 0.1, 0.01
    row, column = np.mgrid[:side, :side] / side
    discs = [np.hypot(row - a, column - b) < r / 3 for a, b, r in random.uniform(size=(12, 3))]
    noisy = np.sum(discs, axis=0) / 4 + random.normal(0, 0.1, (side, side))

    def parts(x: np.ndarray) -> tuple[np.ndarray, ...]:
        image = x.reshape(side, side)
        down = np.diff(image, axis=0, append=image[-1:])
        across = np.diff(image, axis=1, append=image[:, -1:])
        size, misfit = np.sqrt(down**2 + across**2 + smoothing**2), image - noisy
        return np.sum(misfit**2) / 2 + weight * size.sum(), misfit, down, across, size

    def pair(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, misfit, down, across, size = parts(x)
        flow = np.diff(down / size, axis=0, prepend=0) + np.diff(across / size, axis=1, prepend=0)
        return value, (misfit - weight * flow).ravel()

    return Objective(lambda x: parts(x)[0], pair), noisy.ravel(), 1e-4


def matrix_completion() -> Made:
    """Nonconvex: two factors of rank 10 for a 600 x 600 matrix, a tenth of which is known."""
    random = np.random.default_rng(3)
    side, rank, penalty = 600, 10, 0.1
    left, right = random.normal(size=(2, side, rank)) * np.geomspace(1, 0.4, rank)
    known = random.uniform(size=(side, side)) < 0.1
    matrix = left @ right.T + random.normal(0, 0.05, known.shape)

    def parts(x: np.ndarray) -> tuple[np.ndarray, ...]:
        u, v = x.reshape(2, side, rank)
        misfit = known * (u @ v.T - matrix)
        return np.sum(misfit**2) / 2 + penalty / 2 * (x @ x), misfit, u, v

    def pair(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, misfit, u, v = parts(x)
        return value, np.ravel([misfit @ v, misfit.T @ u]) + penalty * x

    return Objective(lambda x: parts(x)[0], pair), random.normal(0, 0.1, 2 * side * rank), 1e-3


PROBLEMS = [dense_logistic, sparse_logistic, total_variation, matrix_completion]
