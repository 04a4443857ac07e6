"""Objectives with no gradient, for `jac="numba"` and `jac="jax"`. Most are those of the tests."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[2] / "tests" / "autodiff"))

from autodiff_functions import FUNCTIONS
from autodiff_models import MODELS

__all__ = ["FUNCTIONS", "MODELS", "rosenbrock"]


def rosenbrock(x: np.ndarray) -> float:
    """The README's example."""
    return (100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2).sum()
