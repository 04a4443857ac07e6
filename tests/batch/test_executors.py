"""Batches on thread pools, process pools and Dask."""

import os
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from awkward_errors import TwoPartError, WordyError, fails_awkwardly
from numba import njit
from numpy.testing import assert_allclose
from support import bits
from test_batch import ROSENBROCK, STARTS, bowl, solve_bowls

from ttcg_fast import Status, minimize_batch


def test_each_chunk_carries_only_its_own_rows():
    sizes = []

    class Measuring(ThreadPoolExecutor):
        def submit(self, *task):
            sizes.append(len(pickle.dumps(task)))
            return super().submit(*task)

    data = np.zeros((256, 1000))
    with Measuring(1) as executor:
        minimize_batch(
            bowl, data, (1,), batch_args=(data, data[:, 0]), jac="inplace", executor=executor
        )
    assert len(sizes) > 1
    assert sum(sizes) < 1.1 * 2 * data.nbytes


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        yield executor


def test_a_process_pool(processes):
    result = minimize_batch(ROSENBROCK, STARTS, executor=processes)
    assert bits(result) == bits(minimize_batch(ROSENBROCK, STARTS))


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster) as made,
    ):
        yield made


def test_a_dask_cluster(client):
    @njit
    def fun(x, g, weight, centre, level):
        g[0], g[1] = 2 * weight * (x[0] - centre[0]), 2 * (x[1] - centre[1])
        return weight * (x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2 + level

    levels = np.arange(300.0)
    assert bits(solve_bowls(fun, levels, executor=client.get_executor())) == bits(
        solve_bowls(fun, levels)
    )


def test_a_dask_worker_dies_partway(client, tmp_path):
    marker = tmp_path / "died"

    def fatal_once(x, g, weight, centre, level):
        if level == 150 and not marker.exists():
            marker.write_text(str(os.getpid()))
            os._exit(1)
        g[:] = 2 * weight * (x - centre)
        return weight * np.sum((x - centre) ** 2) + level

    result = solve_bowls(fatal_once, np.arange(300.0), executor=client.get_executor())
    assert int(marker.read_text()) != os.getpid()
    assert bits(result) == bits(solve_bowls(bowl, np.arange(300.0)))


@pytest.fixture(params=["processes", "client"])
def remote(request):
    made = request.getfixturevalue(request.param)
    return made.get_executor() if request.param == "client" else made


def test_an_exception_that_pickles_badly_fails_only_its_row(remote):
    result = minimize_batch(fails_awkwardly, np.ones(6), batch_args=range(6), executor=remote)
    assert result.status.tolist() == [0, *[Status.OBJECTIVE_ERROR] * 4, 0]
    messages = ["row 1: too cold", "bad row 2", "locked", "of a local class"]
    assert all(str(result.errors[row]).endswith(messages[row - 1]) for row in range(1, 5))
    assert [type(result.errors[row]) for row in (1, 2, 3)] == [TwoPartError, WordyError, OSError]
    assert (result.errors[1].row, str(result.errors[2])) == (1, "bad row 2")


def test_an_exception_outside_the_rows_is_raised(remote):
    with pytest.raises(ValueError, match="precondition"):
        minimize_batch(ROSENBROCK, STARTS, precondition=[1, -1], executor=remote)


def test_dask_runs_every_chunk_of_every_call(client, tmp_path):
    file = tmp_path / "centre"

    def fun(x):
        centre = [float(file.read_text()), np.random.default_rng().random()]
        return x[0] + centre[0], centre[1:]

    for level in (1, 2):
        file.write_text(str(level))
        result = minimize_batch(
            fun, np.zeros(8), jac=True, maxiter=0, executor=client.get_executor()
        )
        assert result.fun.tolist() == [level] * 8
        assert np.unique(result.jac).size == 8


@pytest.mark.slow
def test_dask_is_sent_shared_args_once(client):
    data = np.random.default_rng(0).random(1_000_000)
    tracemalloc.start()
    try:
        result = minimize_batch(
            lambda x, data: ((x[0] - data[5]) ** 2, 2 * (x - data[5])),
            np.zeros(64), (data,), jac=True, executor=client.get_executor(),
        )  # fmt: skip
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(result.x, data[5])
    assert peak < 10 * data.nbytes  # this process holds the scheduler too


def test_scattered_args(client):
    def fun(x, near, pair, table, call):
        return (x[0] - near[0] - pair[1][0] - table["far"][0] - call[0](call[1])) ** 2

    one, ten, hundred = (client.scatter(np.full(3, 10.0**power)) for power in range(3))
    args = (one, (None, ten), {"far": hundred}, (abs, -1000))
    result = minimize_batch(fun, np.zeros(4), args, executor=client.get_executor())
    assert_allclose(result.x, 1111)


@pytest.mark.slow
def test_workers_learn_of_a_recompiled_objective(remote):
    centre = 1.0
    fun = njit(lambda x: (x[0] - centre) ** 2)
    assert_allclose(minimize_batch(fun, np.zeros(4), executor=remote).x, 1)
    centre = 2.0
    fun.recompile()
    assert_allclose(minimize_batch(fun, np.zeros(4), executor=remote).x, 2)
