"""Makes what users keep, with the release in the folder that is given. See .ci/compatibility."""

import pickle
import sys
from pathlib import Path

import callers
import numpy as np
import outputs
from Cython.Build import cythonize
from setuptools import Extension, setup

import ttcg_fast

release = Path(sys.argv[1]).resolve()
assert release in Path(ttcg_fast._kernels.__file__).resolve().parents

callers.solve(3.0, 100, "hs")
callers.sweep(np.arange(5.0))

fun, start = callers.bowl.py_func, np.zeros(2)
kept = {
    "result": ttcg_fast.minimize(fun, start, 3.0, jac="inplace", history=True),
    "stopped": ttcg_fast.minimize(fun, start, 3.0, jac="inplace", maxiter=1),
    "batch": ttcg_fast.minimize_batch(fun, [start] * 2, batch_args=[3.0, -1.0], jac="inplace"),
    "jit": callers.solve(3.0, 100, "hs"),
    "check": ttcg_fast.check_gradient(fun, start, 3.0, jac="inplace"),
    "fun": ttcg_fast.problems.get("ext_rosenbrock", 2).fun,
    "functions": (ttcg_fast.minimize, ttcg_fast.minimize_batch, ttcg_fast.scipy_method),
}
Path("kept.pickle").write_bytes(pickle.dumps({**kept, "printed": repr(kept["result"])}))
outputs.record(
    "outputs.json",
    ["solve booth", "suite --problems 1-2 --csv out.csv", "portfolio", "robot --csv out.csv"],
)

include = [ttcg_fast.get_include()]
extension = Extension("user", [str(release / "tests/data/user.pyx")], include_dirs=include)
setup(
    ext_modules=cythonize(extension, include_path=include, language_level=3, quiet=True),
    script_args=["--quiet", "build_ext", "--inplace"],
)
