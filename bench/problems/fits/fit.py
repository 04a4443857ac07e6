"""What describes a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Fit:
    f: Callable[[np.ndarray], float]
    x0: Sequence[float]
    truth: Sequence[float]  # what made the data; the search for the reference minimum starts here
    rise: float  # f's increase at one standard error: 1/2 for -log L, and 1 for chi-squared
    bounds: Sequence[tuple[float | None, float | None]] | None = None
