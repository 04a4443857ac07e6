"""Long vectors, whose passes are split into parts and shared among threads."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import bits

from ttcg_fast import _threads, minimize, minimize_batch, problems

N = 200_006
LINUX = pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="reads /proc")


@pytest.fixture(autouse=True)
def eight_cpus(monkeypatch):
    monkeypatch.setattr(_threads, "cpu_count", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.delenv("TTCG_FAST_THREADS", raising=False)


@pytest.mark.parametrize(
    "options", [{"memory": 0}, {"memory": 8}, {"memory": 5, "bounds": (0.1, 0.8)}], ids=str
)
def test_the_number_of_threads_changes_no_bit(monkeypatch, options):
    fun = problems.get("gen_quartic", N).fun
    x0 = np.random.default_rng(0).uniform(-1, 1, N)
    expected = bits(minimize_batch(fun, [x0], **options), 0)
    for threads in "1234":
        monkeypatch.setenv("TTCG_FAST_THREADS", threads)
        assert bits(minimize(fun, x0, **options)) == expected
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(lambda _: bits(minimize(fun, x0, **options)) == expected, range(6)))


def test_split_passes_follow_linear_conjugate_gradients():
    random = np.random.default_rng(1)
    curvatures, x0 = random.uniform(1, 50, N), random.normal(size=N)
    x, d = x0, -curvatures * x0
    for _ in range(6):
        p = curvatures * x
        x = x + (p @ p) / (d @ (curvatures * d)) * d
        g = curvatures * x
        d = (g @ g) / (p @ p) * d - g
    exact = {"memory": 8, "precondition": np.ones(N), "c1": 1e-12, "c2": 1e-10}
    for options, error in [({"memory": 0}, 1e-9), (exact, 1e-5)]:  # pairs this long are float32
        result = minimize(
            lambda x: (x @ (curvatures * x) / 2, curvatures * x), x0, jac=True, maxiter=6, **options
        )
        assert_allclose(result.x, x, atol=error)
        assert result.grad_norm == pytest.approx(np.linalg.norm(g), rel=1e-5)


@LINUX
@pytest.mark.parametrize(
    ("setting", "helpers"),
    [({}, 3), ({"TTCG_FAST_THREADS": "2"}, 1), ({"OMP_NUM_THREADS": "1"}, 0)],
)
def test_helpers_live_only_as_long_as_the_solve(monkeypatch, setting, helpers):
    before, started = set(os.listdir("/proc/self/task")), set()

    def fun(x):
        started.update(set(os.listdir("/proc/self/task")) - before)
        raise KeyError

    for name, value in setting.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(KeyError):
        minimize(fun, np.ones(N))
    assert len(started) == helpers
    for _ in range(1000):
        if started.isdisjoint(os.listdir("/proc/self/task")):
            return
        time.sleep(0.01)
    pytest.fail("a helper outlived its solve")
