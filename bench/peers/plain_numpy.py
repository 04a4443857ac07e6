"""Our algorithm in plain NumPy, to show what compiling it is worth.

It has the fast preset's direction, scaling and restarts. Its first step and its line search are
the textbook's, without the kernels' refinements and guards.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from peers.with_gradient import MAXITER, Objective, Solve

C1, C2, MU = 1e-4, 0.3, 2.0
Trial = tuple[float, float, float]  # step, value, slope


def in_numpy(fg: Objective, answer: np.ndarray, gtol: float) -> Solve:
    return lambda x0: _minimize(fg, x0, gtol)


def _minimize(fg: Objective, x: np.ndarray, gtol: float) -> np.ndarray:
    g, p = np.empty_like(x), np.empty_like(x)
    value = fg(x, g)
    d, gg = -g, g @ g
    step = (np.linalg.norm(x) or 1) / max(np.sqrt(gg), gtol)

    def along(step: float) -> Trial:
        return step, fg(x + step * d, g), g @ d

    for _ in range(MAXITER):
        if not gg > gtol**2:
            break
        g, p, pp, pd = p, g, gg, g @ d
        step, value, gd = _search(along, (0, value, pd), step)
        x = x + step * d
        gg, gp = g @ g, g @ p
        curvature, scale = (gd - pd) / (step * (d @ d)), MU * abs(gd) - pd
        beta = (gg - gp) / scale - pp * curvature * step * gd / scale**2
        d = beta * d + gd / scale * p - g if beta > 0 and abs(gp) < 0.2 * gg else -g
        step = -(g @ d) / (curvature * (d @ d) or 1)
    return x


def _search(along: Callable[[float], Trial], origin: Trial, step: float) -> Trial:
    low, high, noise = origin, None, 1e-14 * abs(origin[1])
    for _ in range(60):
        trial = _, value, slope = along(step)
        if not value <= min(origin[1] + C1 * step * origin[2], low[1]) + noise:
            high = trial
        elif abs(slope) <= -C2 * origin[2]:
            break
        else:
            low, high = trial, low if slope * low[2] < 0 else high
        if high is None:
            step *= np.clip(origin[2] / min(origin[2] - slope, 0.1 * origin[2]), 1.5, 10)
        else:
            step = low[0] + _cubic_minimum(low, high) * (high[0] - low[0])
    return trial


def _cubic_minimum(low: Trial, high: Trial) -> float:
    width = high[0] - low[0]
    slope, rise = low[2] * width, high[1] - low[1]
    cubic = high[2] * width + slope - 2 * rise
    square = rise - slope - cubic
    t = -slope / (square + np.sqrt(square * square - 3 * cubic * slope))
    return t if 1e-3 < t < 0.99 else 0.3
