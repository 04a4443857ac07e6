"""Objectives and helpers that several test files share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ttcg_fast

ROOT = Path(__file__).parents[1]
START = np.array([-1.2, 1.0])
FORMS = ["pair", "separate", "inplace"]
MEMORIES = pytest.mark.parametrize("memory", [None, 0, 8])
POSIX = pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")


def rosenbrock_inplace(x, g):
    total = 0.0
    for i in range(0, x.size, 2):
        r, s = x[i + 1] - x[i] * x[i], 1 - x[i]
        g[i], g[i + 1] = -400 * x[i] * r - 2 * s, 200 * r
        total += 100 * r * r + s * s
    return total


def as_pair(inplace):
    def pair(x):
        g = np.empty(np.shape(x))
        return inplace(x, g), g

    return pair


rosenbrock = as_pair(rosenbrock_inplace)


def in_form(pair, form):
    """`minimize`'s fun and jac for an objective that returns (f, g)."""

    def inplace(x, g):
        value, g[...] = pair(x)
        return value

    return {
        "pair": {"fun": pair, "jac": True},
        "separate": {"fun": lambda x: pair(x)[0], "jac": lambda x: pair(x)[1]},
        "inplace": {"fun": inplace, "jac": "inplace"},
        "differences": {"fun": lambda x: pair(x)[0], "jac": None},
        "3-point": {"fun": lambda x: pair(x)[0], "jac": "3-point"},
        "2-point": {"fun": lambda x: pair(x)[0], "jac": "2-point"},
    }[form]


def solve(pair, x0=START, **options):
    with np.errstate(all="ignore"):
        return ttcg_fast.minimize(pair, x0, jac=True, **options)


def iterates(pair, x0, **options):
    """The result, and every iterate from x0 on."""
    points = [np.array(x0, float)]
    return solve(pair, x0, callback=points.append, **options), points


class Recorder:
    """Wraps an objective that returns (f, g), and keeps what it was asked."""

    def __init__(self, pair):
        self.pair, self.points, self.values = pair, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        value, gradient = self.pair(x)
        self.values.append(np.asarray(value).item())
        return value, gradient


def bits(result, row=...):
    """All that must not depend on the entry point or the thread."""
    names = ["x", "jac", "fun", "grad_norm", "nit", "nfev", "njev", "nrestart", "status"]
    return [np.asarray(getattr(result, name), float)[row].tobytes() for name in names]


def run_python(*arguments, cwd=None, check=True, **environment):
    """Runs Python on the same copy of the package as this process."""
    paths = [str(Path(ttcg_fast.__file__).parents[1]), str(ROOT / "tests")]
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(paths), **environment},
        cwd=cwd, capture_output=True, text=True, timeout=300,
    )  # fmt: skip
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def as_json(outcome):
    assert outcome[0] == 0, outcome
    return json.loads(outcome[1], parse_constant=pytest.fail)
