"""Uses what make.py left in this folder, on the installed build. See .ci/compatibility."""

import pickle
from pathlib import Path

import callers
import numpy as np
import outputs
import pytest
import user
from numba.core import event
from numpy.testing import assert_allclose

import ttcg_fast
from ttcg_fast import Status


def test_pickles():
    kept = pickle.loads(Path("kept.pickle").read_bytes())
    result, stopped, batch = kept["result"], kept["stopped"], kept["batch"]
    assert (result.status, result.success) == (Status.GTOL, True)
    assert (stopped.status, stopped.success) == (Status.MAXITER, False)
    assert result.message in kept["printed"]
    assert result.message in repr(pickle.loads(pickle.dumps(result)))
    assert result.history.fun[[0, -1]].tolist() == [19, result.fun]
    assert batch.success.tolist() == [True, False]
    assert batch.status[1] == Status.OBJECTIVE_ERROR
    assert "negative" in batch.message[1]
    assert_allclose([result.x, batch.x[0], kept["jit"].x], [[3, 1]] * 3, atol=1e-6)
    fresh = ttcg_fast.minimize(kept["fun"], [0, 0]), ttcg_fast.minimize_batch(kept["fun"], [[0, 0]])
    for stored, new in zip((result, batch), fresh, strict=True):  # newer fields have a value too
        assert not [name for name in dir(new) if name[0] != "_" and not hasattr(stored, name)]
    assert kept["check"].ok
    assert_allclose(ttcg_fast.minimize(kept["fun"], [0, 0]).x, 1, atol=1e-5)
    assert kept["functions"] == (
        ttcg_fast.minimize,
        ttcg_fast.minimize_batch,
        ttcg_fast.scipy_method,
    )


@pytest.mark.parametrize(("memory", "preconditioned"), [(0, False), (8, False), (0, True)])
def test_a_compiled_module(memory, preconditioned):
    def fun(x, g):
        return callers.bowl.py_func(x, g, 3.0)

    x, g = np.zeros(2), np.empty(2)
    status, value, nfev, error = user.solve(fun, x, g, b"mttbzau", memory, preconditioned)
    assert (status, error) == (Status.GTOL, None)
    assert_allclose([*x, *g, value], [3, 1, 0, 0, 0], atol=1e-6)
    precondition = (lambda v: v * [1, 0.5]) if preconditioned else None
    now = ttcg_fast.minimize(fun, [0, 0], jac="inplace", memory=memory, precondition=precondition)
    assert nfev == now.nfev
    assert user.solve(fun, x, g, b"bfgs", 0, False)[3].startswith(b"method must be")
    assert user.solve_plainly(fun, np.zeros(2)) == Status.GTOL


def test_a_numba_cache():
    with event.install_recorder("numba:compile") as compilations:
        result, stopped = callers.solve(3.0, 100, "hs"), callers.solve(3.0, 1, "hs")
        found = callers.sweep(np.arange(5.0))
        with pytest.raises(ValueError, match="negative") as raised:
            callers.solve(-1.0, 100, "hs")
        with pytest.raises(ValueError, match="method must be"):
            callers.solve(3.0, 100, "bfgs")
    assert not compilations.buffer
    for caller in (callers.solve, callers.sweep):
        assert (caller.stats.cache_hits.total(), caller.stats.cache_misses.total()) == (1, 0)
    assert (result.success, result.status) == (True, Status.GTOL)
    assert (stopped.success, stopped.status, stopped.nit) == (False, Status.MAXITER, 1)
    assert_allclose([*result.x, *found], [3, 1, 0, 1, 2, 3, 4], atol=1e-6)
    assert raised.value.args[1].tolist() == [7, 7]


def test_a_cached_caller_beside_a_new_one():
    assert ttcg_fast.minimize(callers.bowl, [0, 0], 2.0, jac="inplace").x == pytest.approx([2, 1])
    assert callers.solve(4, 100, "hs").x == pytest.approx([4, 1])  # compiled now, for an integer
    assert callers.solve(5.0, 100, "hs").x == pytest.approx([5, 1])


def test_columns_and_keys():
    outputs.assert_still_written("outputs.json")
