"""Limits on the number of threads, and objectives that run threads of their own."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import run_python

from ttcg_fast import _row_solver, _threads, minimize_batch, problems

LIMITS = ["TTCG_FAST_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"]
SEVERAL = pytest.mark.skipif(
    min(numba.config.NUMBA_NUM_THREADS, _threads.cpu_count()) < 2, reason="needs two CPUs"
)


@pytest.fixture
def workers_used(monkeypatch):
    """Counts the threads of a batch on a machine of eight CPUs."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(_threads, "_cpu_quotas", tuple)
    for name in LIMITS:
        monkeypatch.delenv(name, raising=False)

    def count(**options):
        made = []

        def thread(**given):
            made.append(threading.Thread(**given))
            return made[-1]

        monkeypatch.setattr(_row_solver, "Thread", thread)
        fun = problems.get("ext_rosenbrock", 2).fun
        assert minimize_batch(fun, np.zeros((20, 2)), **options).success.all()
        return len(made)

    return count


@pytest.fixture
def one_numba_thread():
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    yield
    numba.set_num_threads(before)


@pytest.mark.parametrize(
    ("setting", "workers"),
    [
        ({}, 8),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "1,1"}, 1),
        ({"OMP_NUM_THREADS": " 3, 2"}, 3),
        ({"OMP_NUM_THREADS": "many"}, 8),
        ({"OMP_NUM_THREADS": "64"}, 8),
        ({"NUMBA_NUM_THREADS": "2"}, 2),
        ({"TTCG_FAST_THREADS": "1"}, 1),
        ({"TTCG_FAST_THREADS": "0"}, 1),
        ({"TTCG_FAST_THREADS": "5", "OMP_NUM_THREADS": "1"}, 5),
    ],
)
def test_default_workers_keep_to_the_environment(workers_used, monkeypatch, setting, workers):
    for name, value in setting.items():
        monkeypatch.setenv(name, value)
    assert workers_used() == workers
    assert workers_used(workers=4) == 4
    assert _threads.pass_threads() == min(workers, 4)


@SEVERAL
def test_default_workers_keep_to_numbas_setting(one_numba_thread, workers_used):
    assert workers_used() == 1


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


read_quotas = _threads._cpu_quotas


@pytest.mark.parametrize(
    ("groups", "files", "workers"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "max 100000\n"}, 8),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "500000 100000"}, 3),
        ("0::/a", {"b/cpu.max": "100000 100000"}, 8),
        ("3:memory:/\n2:cpu,cpuacct:/docker/1f", version_1("cpu,cpuacct", 20_000), 1),
        ("2:cpuacct,cpu:/job", version_1("cpu/job", 400_000), 4),
        ("1:cpu:/", version_1("cpu", -1), 8),
        (None, {}, 8),
    ],
)
def test_default_workers_keep_to_a_quota(
    workers_used, monkeypatch, tmp_path, groups, files, workers
):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": groups}.items() if groups else ():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_threads, "_cpu_quotas", lambda: read_quotas(tmp_path))
    assert workers_used() == workers


@numba.njit
def threads_allowed(x, g):
    g[0] = 0.0
    return numba.get_num_threads()


@SEVERAL
@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(2)])
@pytest.mark.parametrize(
    "fun", [threads_allowed, threads_allowed.py_func], ids=["jitted", "python"]
)
def test_the_objective_keeps_to_the_limit(fun, executor, monkeypatch, request):
    def allowed():
        return set(minimize_batch(fun, np.zeros(4), jac="inplace", executor=executor).fun)

    for name in LIMITS[:2]:
        monkeypatch.delenv(name, raising=False)
    before = numba.get_num_threads()
    with monkeypatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "1")
        assert allowed() == {1}
    assert min(allowed()) > 1
    assert numba.get_num_threads() == before
    request.getfixturevalue("one_numba_thread")
    assert allowed() == {1}


PARALLEL = """
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np
from ttcg_fast import minimize, minimize_batch

total = numba.njit(parallel=True)(lambda x: np.sum((x - 1) ** 2))
fun = numba.njit(lambda x: (total(x), 2 * (x - 1)))
starts, pool = np.zeros((300, 1000)), ThreadPoolExecutor(4)
"""
COMMON = """
for executor in (pool, None):
    print(minimize_batch(fun, starts, jac=True, workers=2, executor=executor).success.all())
"""
RARER = """
print(minimize_batch(total, starts, jac=lambda x: 2 * (x - 1), executor=pool).success.all())

@numba.cfunc("float64(intp, CPointer(float64), CPointer(float64), voidptr)", cache=True)
def compiled(n, x, g, data):
    value, gradient = fun(numba.carray(x, n))
    for i in range(n):
        g[i] = gradient[i]
    return value

for objective, options in [
    (fun, {"jac": True, "precondition": np.copy}),
    (compiled, {}),
    (compiled.ctypes, {}),
]:
    for executor in (pool, None):
        print(minimize_batch(objective, starts, executor=executor, **options).success.all())
print(all(pool.map(lambda x0: minimize(compiled, x0).success, starts)))
print(all(pool.map(lambda x0: minimize(fun, x0, jac=True).success, starts)))
"""


@pytest.mark.slow
def test_a_parallel_objective_on_numbas_workqueue():
    done = run_python("-c", PARALLEL + COMMON, NUMBA_THREADING_LAYER="workqueue")
    assert done.stdout.split() == ["True"] * 2


@pytest.mark.slow
def test_every_way_to_a_parallel_objective_on_numbas_workqueue(tmp_path):
    script = tmp_path / "parallel.py"
    script.write_text(PARALLEL + RARER)
    for _ in ("compiled", "cached"):
        assert run_python(script, NUMBA_THREADING_LAYER="workqueue").stdout.split() == ["True"] * 9
