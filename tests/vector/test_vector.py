import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, as_pair, run_python

import ttcg_fast
from ttcg_fast._kernels import run_pass

SIZES = [*range(1, 35), 1001]


@pytest.mark.parametrize("n", SIZES)
def test_passes_match_numpy(n):
    rows = np.random.default_rng(n).normal(size=(4, n))
    (x, g, p, d), t = rows, 0.7
    moved, turned = x + t * d, -g + t * d + t / 2 * p
    for name, sums, after in [
        ("move", [], [x, g, moved, d]),
        ("measure", [g @ g, g @ (g - p), g @ d], rows),
        ("turn", [g @ turned, turned @ turned], [moved, g, moved + t / 4 * turned, turned]),
        ("scale_dot", [d * x @ g], [x, g, d * x, d]),
        ("dot", [x @ g], rows),
        ("overlap", [abs(x) @ abs(g)], rows),
        ("largest", [abs(g).max()], rows),
    ]:
        work = rows.copy()
        assert_allclose(run_pass(name, work, t), sums, rtol=1e-12, atol=1e-12, err_msg=name)
        assert_allclose(work, after, rtol=1e-14, atol=1e-14, err_msg=name)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_largest_notices_any_entry_that_is_not_finite(bad):
    for position in range(15):
        rows = np.ones((4, 15))
        rows[1, position] = bad
        assert np.isnan(run_pass("largest", rows, 1)[0])


def answers():
    gradients, minima = [], []
    for name in ["hager", "gen_tridiagonal1", "sum_squares"]:
        for n in [2, 3, 5, 7, 13, 31, 1001]:
            problem = ttcg_fast.problems.get(name, n)
            gradients.extend(as_pair(problem.fun)(np.sin(np.arange(n)))[1])
            for memory in (0, 3):
                result = ttcg_fast.minimize(problem.fun, problem.x0, memory=memory, gtol=1e-10)
                minima.extend(result.x)
    return ttcg_fast.VECTOR_PATH, gradients, minima


def test_the_portable_path_agrees():
    code = "import pickle, test_vector; print(pickle.dumps(test_vector.answers()).hex())"
    printed = run_python("-c", code, TTCG_FAST_PORTABLE="1").stdout
    path, gradients, minima = pickle.loads(bytes.fromhex(printed))
    assert path == "portable"
    assert_allclose(answers()[1], gradients, rtol=1e-13, atol=1e-13)
    assert_allclose(answers()[2], minima, rtol=0, atol=1e-6)


@pytest.mark.slow
def test_the_portable_path_passes_the_kernels_tests():
    names = ["vector", "problems", "paper", "bounds", "memory"]
    files = [next((ROOT / "tests").glob(f"*/test_{name}.py")) for name in names]
    options = ["-k", "not portable", "-p", "no:cacheprovider"]
    assert " passed" in run_python("-m", "pytest", *files, *options, TTCG_FAST_PORTABLE="1").stdout
