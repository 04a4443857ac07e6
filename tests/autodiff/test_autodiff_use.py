"""A generated gradient is an ordinary jitted objective, and is never out of date."""

import ast
import linecache
import pickle
import sys
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from autodiff_functions import ext_rosenbrock
from autodiff_support import compiled, interpreted
from numba import njit, prange
from support import run_python

import ttcg_fast
from ttcg_fast import jit


@njit
def distance(x, target, weight=2.0):
    if target < -100:
        raise ValueError("the target is too low")
    total = 0.0
    for value in x.flat:
        total += weight * (value - target) ** 2
    return total


OBJECTIVE = jit.value_and_gradient(distance)


def test_a_plain_function_is_solved_natively():
    result = ttcg_fast.minimize(ext_rosenbrock, np.tile([-1.2, 1], 5000), jac="numba")
    assert result.success and result.nfev < 200
    np.testing.assert_allclose(result.x, 1, atol=1e-6)


def test_args_defaults_grids_and_exceptions():
    result = ttcg_fast.minimize(distance, np.zeros((2, 3)), args=(3.0,), jac="numba")
    np.testing.assert_allclose(result.x, np.full((2, 3), 3.0))
    with pytest.raises(ValueError, match="too low"):
        ttcg_fast.minimize(distance, np.zeros((2, 3)), args=(-101.0,), jac="numba")


def test_bounds():
    bounds = [(None, 1), (0, 5)]
    result = ttcg_fast.minimize(distance, np.zeros(2), args=(3.0,), jac="numba", bounds=bounds)
    assert result.success
    np.testing.assert_allclose([result.x, result.jac], [[1, 3], [-8, 0]], atol=1e-6)


def test_a_batch():
    targets = np.arange(4.0)
    result = ttcg_fast.minimize_batch(distance, np.ones((4, 2)), batch_args=(targets,), jac="numba")
    np.testing.assert_allclose(result.x.T, [targets] * 2, atol=1e-8)


@pytest.mark.slow
def test_inside_prange():
    @njit(parallel=True)
    def sweep(targets):
        found = np.empty_like(targets)
        for i in prange(targets.size):
            found[i] = jit.minimize(OBJECTIVE, np.ones(2), (targets[i],)).x[1]
        return found

    np.testing.assert_allclose(sweep(np.arange(8.0)), np.arange(8.0), atol=1e-8)


Model = namedtuple("Model", "data work")


def starred(x, *rest):
    function, model = rest
    model.work[:] = x * model.data
    return function(model.work, 0.0)


@pytest.mark.filterwarnings("ignore:First-class function")  # Numba's, of a function in a tuple
def test_starred_args_with_a_function_and_scratch_space_in_a_named_tuple():
    model = Model(np.array([1.0, 2.0]), np.empty(2))
    value, g = compiled(starred, np.ones(2), distance, model)
    assert (value, list(g)) == (10, [4, 16])


def test_a_declared_signature_converts_args():
    fun = njit("f8(f8[::1], f8)")(lambda x, n: n**-1 * x[0])
    assert compiled(fun, np.ones(1), 2) == (0.5, 0.5)


def test_a_strided_x():
    x = np.arange(6.0).reshape(2, 3).T
    g = np.empty(x.shape)
    OBJECTIVE(x, g, 1.0)
    assert np.array_equal(g, 4 * (x - 1))


def test_lambdas_on_one_line_are_told_apart():
    funs = [lambda x: 2 * x[0], lambda x: 3 * x[0]]
    assert [interpreted(fun, np.ones(1))[1] for fun in funs] == [2, 3]


def test_the_same_function_gives_the_same_objective_until_what_it_reads_changes():
    def fun(x):
        return scale * x[0]

    scale = 2.0
    first = jit.value_and_gradient(fun)
    assert jit.value_and_gradient(fun) is first
    assert interpreted(fun, np.ones(1))[1] == 2
    scale = 3.0
    assert jit.value_and_gradient(fun) is not first
    assert interpreted(fun, np.ones(1))[1] == 3


def test_recompiling_renews_the_gradient():
    weights = np.array([2.0])
    fun = njit(lambda x: weights[0] * x[0])
    assert compiled(fun, np.ones(1))[1] == 2
    weights[0] = 3.0
    fun.recompile()
    assert compiled(fun, np.ones(1))[1] == 3


CELL = """
from numba import njit

@njit
def square(z):
    return z * z

@njit
def fun(x, shift):
    return square(x[0] - shift)
"""


def test_a_notebook_cell_and_a_process_that_has_never_seen_it(tmp_path, monkeypatch):
    # A notebook keeps a cell's text in `linecache`, under a name that is no file.
    name, cell = "<ipython-input-1-0123456789ab>", {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, name, (len(CELL), None, CELL.splitlines(True), name))
    exec(compile(CELL, name, "exec"), cell)
    objective = jit.value_and_gradient(cell["fun"])
    assert pickle.loads(pickle.dumps(objective)) is objective
    (tmp_path / "sent").write_bytes(pickle.dumps(objective))
    worker = """if True:
        import pickle, numpy as np
        objective, g = pickle.load(open("sent", "rb")), np.empty(1)
        print(objective(np.ones(1), g, 4.0), g)
    """
    assert run_python("-c", worker, cwd=tmp_path).stdout == "9.0 [-6.]\n"


@pytest.mark.slow
def test_on_dask_workers():
    distributed = pytest.importorskip("dask.distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(**options) as client:
        futures = [
            client.submit(ttcg_fast.minimize, fun, np.ones(2), args=(3.0,), jac=jac)
            for fun, jac in [(OBJECTIVE, "inplace"), (distance, "numba")]
        ]
        np.testing.assert_allclose([result.x for result in client.gather(futures)], 3.0)


CACHED = """
import os
import numpy as np
from numba import njit
from ttcg_fast import jit
import helpers

@njit(cache=True)
def fun(x):
    return WEIGHTS[0] * helpers.term(x[0]) + {shift} * x[0]

objective, g = jit.value_and_gradient(fun), np.empty(1)
WEIGHTS = np.array([float(os.environ["WEIGHT"])])
objective(np.ones(1), g)
print(g[0], "hit" if objective.stats.cache_hits else "miss")
"""
HELPERS = "from numba import njit\n@njit\ndef term(z):\n    return z ** {power}\n"


@pytest.mark.slow
def test_the_cache_serves_only_what_is_unchanged(tmp_path):
    def run(shift=0, power=2, weight=1):
        for name, text in [
            ("main", CACHED.format(shift=shift)),
            ("helpers", HELPERS.format(power=power)),
        ]:
            file = tmp_path / f"{name}.py"
            if not file.exists() or file.read_text() != text:
                file.write_text(text)
        return run_python("-B", "main.py", cwd=tmp_path, WEIGHT=str(weight)).stdout.strip()

    assert [run(), run()] == ["2.0 miss", "2.0 hit"]
    assert [run(power=3), run(weight=2), run(shift=5)] == ["3.0 miss", "4.0 miss", "7.0 miss"]


def test_importing_the_package_does_not_load_the_compiler():
    check = "import sys, ttcg_fast.jit; print('ttcg_fast._autodiff' in sys.modules)"
    assert run_python("-c", check).stdout == "False\n"
    assert "ttcg_fast._autodiff" in sys.modules


def test_the_builder_does_not_import_the_rules():
    for file in (Path(ttcg_fast.__file__).parent / "_autodiff" / "building").glob("*.py"):
        nodes = ast.walk(ast.parse(file.read_text()))
        assert not [n for n in nodes if isinstance(n, ast.ImportFrom) and "rules" in str(n.module)]
