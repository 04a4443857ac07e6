"""A user's Cython module, compiled against the installed package."""

import importlib.util
import shutil

import numpy as np
import pytest
from support import ROOT, START, rosenbrock_inplace, run_python

from ttcg_fast import Status, minimize

pytestmark = pytest.mark.slow

BUILD = """
import ttcg_fast
from Cython.Build import cythonize
from setuptools import Extension, setup

include = [ttcg_fast.get_include()]
extension = Extension("user", ["user.pyx"], include_dirs=include)
setup(ext_modules=cythonize(extension, include_path=include, language_level=3))
"""


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cython")
    shutil.copy(ROOT / "tests" / "data" / "user.pyx", folder)
    (folder / "setup.py").write_text(BUILD)
    run_python("setup.py", "build_ext", "--inplace", cwd=folder)
    (built,) = [path for path in folder.iterdir() if path.suffix in (".so", ".pyd")]
    spec = importlib.util.spec_from_file_location("user", built)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("memory", [0, 8])
@pytest.mark.parametrize("halved", [False, True])
def test_the_same_bits_as_minimize(user, memory, halved):
    x, g = START.copy(), np.empty(2)
    found = user.solve(rosenbrock_inplace, x, g, b"mttbzau", memory, halved)
    precondition = (lambda v: v * [1, 0.5]) if halved else None
    expected = minimize(
        rosenbrock_inplace, START, jac="inplace", memory=memory, precondition=precondition
    )
    assert found == (0, expected.fun, expected.nfev, None)
    assert [*x, *g] == [*expected.x, *expected.jac]


def test_errors_are_statuses(user):
    def solve(x, method=b"hs", memory=0):
        return user.solve(rosenbrock_inplace, x, np.empty(2), method, memory, False)[::3]

    assert solve(START.copy(), b"bfgs")[1].startswith(b"method must be")
    assert solve(START * np.nan) == (-1, b"x0 must be finite, but it holds NaN or inf")
    assert solve(START.copy(), memory=10**15) == (-2, None)


def test_null_for_all_that_is_optional(user):
    x = START.copy()
    assert user.solve_plainly(rosenbrock_inplace, x) == Status.GTOL
    assert x == pytest.approx([1, 1], abs=1e-5)


def test_a_caller_with_shorter_structs(user):
    status, value, untouched = user.solve_as_of_old(rosenbrock_inplace, START.copy())
    assert (status, untouched) == (Status.GTOL, -7)
    assert 0 <= value < 1e-10


@pytest.mark.parametrize("differences", [False, True])
def test_bounds_and_differences(user, differences):
    x = START.copy()
    found = user.solve_bowl(x, np.array([[0, 2], [-np.inf, np.inf]]), differences)
    assert found == (True, differences, None)
    assert x == pytest.approx([2, -1], abs=1e-6)
    assert b"lower <= upper" in user.solve_bowl(x, np.array([[0, 2], [1, np.nan]]), differences)[2]
