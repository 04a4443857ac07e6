import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, as_pair, run_python

import ttcg_fast
from ttcg_fast._kernels import VECTOR_PATHS, run_pass

HERE = Path(__file__).parent
OTHER_PATHS = [path for path in VECTOR_PATHS if path != ttcg_fast.VECTOR_PATH]
WIDE_SIZES = range(255, 265)  # AVX-512 starts among these, and meets each remainder
SIZES = [*range(1, 35), *WIDE_SIZES, 1001]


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
@pytest.mark.parametrize("n", [15, 263])
def test_largest_notices_any_entry_that_is_not_finite(bad, n):
    for position in range(n):
        rows = np.ones((4, n))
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


def on_path(path, function):
    """What a function of this file returns in a process that takes that path."""
    code = f"import pickle, test_vector; print(pickle.dumps(test_vector.{function}()).hex())"
    printed = run_python("-c", code, cwd=HERE, TTCG_FAST_VECTOR_PATH=path, TTCG_FAST_PORTABLE="")
    return pickle.loads(bytes.fromhex(printed.stdout))


@pytest.mark.parametrize("path", OTHER_PATHS)
def test_the_other_paths_agree(path):
    taken, gradients, minima = on_path(path, "answers")
    assert taken == path
    assert_allclose(answers()[1], gradients, rtol=1e-13, atol=1e-13)
    assert_allclose(answers()[2], minima, rtol=0, atol=1e-6)


def bits():
    found = {}
    for n in [*WIDE_SIZES, 10_007]:
        rows = np.random.default_rng(n).normal(size=(4, n))
        for name in ["move", "measure", "turn", "scale_dot", "dot", "overlap", "largest"]:
            work = rows.copy()
            found[n, name] = run_pass(name, work, 0.7), zlib.crc32(work)
        problem = ttcg_fast.problems.get("gen_tridiagonal1", n)
        for k, options in enumerate([{}, {"preset": "paper"}, {"memory": 3}, {"bounds": (1.5, 9)}]):
            result = ttcg_fast.minimize(problem.fun, problem.x0, maxiter=40, **options)
            found[n, k] = result.nfev, zlib.crc32(result.x)
    return found


@pytest.mark.skipif("avx512" not in VECTOR_PATHS, reason="needs AVX-512")
def test_avx512_gives_the_bits_of_avx2():
    assert on_path("avx512", "bits") == on_path("avx2", "bits")


def path_under(**environment):
    code = "import ttcg_fast; print(ttcg_fast.VECTOR_PATH)"
    unset = {"TTCG_FAST_VECTOR_PATH": "", "TTCG_FAST_PORTABLE": "0"}
    done = run_python("-c", code, **unset | environment)
    return done.stdout.strip(), done.stderr


def test_the_switch_for_the_portable_path_comes_first():
    chosen = path_under(TTCG_FAST_PORTABLE="1", TTCG_FAST_VECTOR_PATH=VECTOR_PATHS[-1])
    assert chosen == ("portable", "")


def test_an_unknown_path_gets_a_warning_and_the_usual_one():
    path, warning = path_under(TTCG_FAST_VECTOR_PATH="mmx")
    assert path == path_under()[0]
    assert "TTCG_FAST_VECTOR_PATH=mmx is ignored: this machine has portable" in warning


@pytest.mark.slow
@pytest.mark.parametrize("path", OTHER_PATHS)
def test_the_other_paths_pass_the_kernels_tests(path):
    names = ["vector", "problems", "paper", "bounds", "memory"]
    files = [next((ROOT / "tests").glob(f"*/test_{name}.py")) for name in names]
    options = ["-k", "not other_paths and not avx512", "-p", "no:cacheprovider"]
    environment = {"TTCG_FAST_VECTOR_PATH": path, "TTCG_FAST_PORTABLE": ""}
    assert " passed" in run_python("-m", "pytest", *files, *options, **environment).stdout
