"""Makes what release 1.1.0 added to the things that users keep. See .ci/compatibility."""

import pickle
from pathlib import Path

import callers_format_2 as callers
import numba
import numpy as np
import outputs

import ttcg_fast.jit

BOX = np.array([[-1.0, 2.0], [-np.inf, np.inf]])
WEIGHT = 10.0


@numba.njit
def square(z):
    return z * z


@numba.njit
def jitted(x, centre):
    return square(x[0] - centre) + WEIGHT * square(x[1] - 1)


def plain(x, centre):
    return np.sum(np.array([1, WEIGHT]) * (x - np.array([centre, 1])) ** 2)


callers.bounded(3.0, BOX)
callers.derived(3.0)

start = np.zeros(2)
objectives = {fun.__name__: ttcg_fast.jit.value_and_gradient(fun) for fun in (jitted, plain)}
objectives["jitted"](start, start.copy(), 3.0)  # one has been compiled, and one has not
kept = {
    "precision": ttcg_fast.minimize(callers.raised_bowl, start, 3.0),
    "bounded": ttcg_fast.minimize(plain, start, 3.0, bounds=BOX),
    "batch": ttcg_fast.minimize_batch(plain, [start] * 2, batch_args=[3.0, 0.5], bounds=BOX),
    "jit": callers.by_differences(3.0),
}
assert kept["precision"].status == ttcg_fast.Status.PRECISION
Path("results_2.pickle").write_bytes(pickle.dumps(kept))
Path("objectives.pickle").write_bytes(pickle.dumps(objectives))
outputs.record(
    "outputs_2.json", ["portfolio --long-only --csv out.csv", "robot --limits -2 2 --csv out.csv"]
)
