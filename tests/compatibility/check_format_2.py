"""Uses what make_format_2.py left in this folder, on the installed build."""

import pickle
from pathlib import Path

import callers_format_2 as callers
import numpy as np
import outputs
import pytest
import user
from numba.core import event
from numpy.testing import assert_allclose

import ttcg_fast
from ttcg_fast import Status

BOX = np.array([[-1.0, 2.0], [-np.inf, np.inf]])
NOISE_LEVEL = 2e-3  # how well f = 1e9 + ... can place x


def test_pickled_results():
    kept = pickle.loads(Path("results_2.pickle").read_bytes())
    for result in kept["precision"], kept["jit"]:
        assert (result.status, result.success) == (Status.PRECISION, True)
        assert_allclose(result.x, [3, 1], atol=NOISE_LEVEL)
    assert kept["precision"].message in repr(pickle.loads(pickle.dumps(kept["precision"])))
    assert kept["bounded"].success and kept["batch"].success.all()
    assert_allclose([kept["bounded"].x, *kept["batch"].x], [[2, 1], [2, 1], [0.5, 1]], atol=1e-5)


@pytest.mark.parametrize("name", ["jitted", "plain"])
def test_a_pickled_objective(name):
    objective = pickle.loads(Path("objectives.pickle").read_bytes())[name]
    g = np.empty(2)
    assert (objective(np.zeros(2), g, 3.0), g.tolist()) == (19, [-6, -20])
    again = pickle.loads(pickle.dumps(objective))
    assert ttcg_fast.minimize(again, [0, 0], 3.0, jac="inplace").x == pytest.approx([3, 1])


@pytest.mark.parametrize("differences", [False, True])
def test_a_compiled_module_with_bounds(differences):
    x = np.zeros(2)
    assert user.solve_bowl(x, BOX, differences) == (True, differences, None)
    assert_allclose(x, [2, -1], atol=1e-5)


def test_a_numba_cache():
    with event.install_recorder("numba:compile") as compilations:
        bounded, derived = callers.bounded(3.0, BOX), callers.derived(3.0)
        by_differences = callers.by_differences(3.0)
    assert not compilations.buffer
    for caller in callers.bounded, callers.derived, callers.by_differences:
        assert (caller.stats.cache_hits.total(), caller.stats.cache_misses.total()) == (1, 0)
    assert bounded.success and derived.success and by_differences.success
    assert_allclose([bounded.x, derived.x], [[2, 1], [3, 1]], atol=1e-5)
    assert_allclose(by_differences.x, [3, 1], atol=NOISE_LEVEL)


def test_columns_and_keys():
    outputs.assert_still_written("outputs_2.json")
