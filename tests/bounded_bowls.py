"""Bowls with a centre and bounds for each row."""

import numpy as np
from numba import njit

RANDOM = np.random.default_rng(0)
TARGETS = 3 * RANDOM.normal(size=(70, 3))
BY_ROW = np.sort(RANDOM.normal(size=(70, 3, 2)), axis=-1)


@njit
def bowl(x, g, target):
    total = 0.0
    for i in range(x.size):
        miss = x.flat[i] - target.flat[i]
        g.flat[i] = (i + 1) * np.sinh(miss)
        total += (i + 1) * np.cosh(miss)
    return total
