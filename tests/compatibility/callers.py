"""A user's cached callers of `jit.minimize`."""

import numba
import numpy as np

import ttcg_fast.jit


@numba.njit(cache=True)
def bowl(x, g, centre):
    if centre < 0:
        raise ValueError("negative", x)
    g[0], g[1] = 2 * (x[0] - centre), 20 * (x[1] - 1)
    return (x[0] - centre) ** 2 + 10 * (x[1] - 1) ** 2


@numba.njit(cache=True)
def solve(centre, maxiter, method):
    return ttcg_fast.jit.minimize(
        bowl, np.full(2, 7.0), (centre,), maxiter=maxiter, method=method, memory=2
    )


@numba.njit(cache=True, parallel=True)
def sweep(centres):
    found = np.empty(centres.size)
    for i in numba.prange(centres.size):
        found[i] = ttcg_fast.jit.minimize(bowl, np.zeros(2), (centres[i],), gtol=1e-9).x[0]
    return found
