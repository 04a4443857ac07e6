"""A user's cached callers of `jit.minimize`, with bounds, differences and a derived gradient."""

import numba
import numpy as np
from callers import bowl

import ttcg_fast.jit


@numba.njit(cache=True)
def raised_bowl(x, centre):
    return 1e9 + (x[0] - centre) ** 2 + 10 * (x[1] - 1) ** 2


derived_bowl = ttcg_fast.jit.value_and_gradient(raised_bowl)


@numba.njit(cache=True)
def bounded(centre, bounds):
    return ttcg_fast.jit.minimize(bowl, np.zeros(2), (centre,), bounds=bounds)


@numba.njit(cache=True)
def by_differences(centre):
    return ttcg_fast.jit.minimize(raised_bowl, np.zeros(2), (centre,))


@numba.njit(cache=True)
def derived(centre):
    return ttcg_fast.jit.minimize(derived_bowl, np.zeros(2), (centre,))
