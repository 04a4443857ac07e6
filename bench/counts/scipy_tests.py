"""Runs the installed SciPy's own tests with ours in place of BFGS, L-BFGS-B, CG and TNC.

    python bench/count.py scipy_tests [--through scipy_method] [--any-wording] [pytest's options]

It counts only the tests that reach our solver, and lists those of them that fail. With
--any-wording, an expected exception or warning need only have the right class.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import wraps
from inspect import signature
from pathlib import Path
from typing import Any

import pytest
import scipy.optimize

import ttcg_fast.optimize

FILES = ["test_optimize.py", "test_tnc.py", "test_lbfgsb_hessinv.py", "test_lbfgsb_setulb.py"]
SCIPY_MINIMIZE = scipy.optimize.minimize
# Tests with one of these in their name never reach our solver, and some are slow.
OTHERS = ["trust", "cobyqa", "cobyla", "slsqp", "powell", "nelder", "dogleg"]


def through_scipy_method(**given: Any) -> Any:
    return SCIPY_MINIMIZE(**{**given, "method": ttcg_fast.scipy_method})


ROUTES = {"minimize": ttcg_fast.optimize.minimize, "scipy_method": through_scipy_method}


def without_match(expect: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *positional, match=None, **keywords: expect(*positional, **keywords)


class Substitution:
    """A pytest plugin that stands in for SciPy's `minimize`, and notes who calls it."""

    def __init__(self, route: Callable[..., Any]) -> None:
        self.route, self.reached = route, False
        self.passed: list[str] = []
        self.failed: dict[str, str] = {}

    def pytest_configure(self) -> None:
        parameters = signature(SCIPY_MINIMIZE)

        @wraps(SCIPY_MINIMIZE)
        def minimize(*positional: Any, **keywords: Any) -> Any:
            given = parameters.bind(*positional, **keywords).arguments
            method = str(given.get("method") or "bfgs").lower()
            if given.get("constraints") or method not in ("bfgs", "l-bfgs-b", "cg", "tnc"):
                return SCIPY_MINIMIZE(**given)
            self.reached = True
            return self.route(**given)

        scipy.optimize.minimize = scipy.optimize._minimize.minimize = minimize

    def pytest_runtest_setup(self) -> None:
        self.reached = False

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.when == "call" and self.reached and not report.skipped:
            name = report.nodeid.partition("::")[2]
            if report.passed:
                self.passed.append(name)
            else:
                crash = report.longrepr.reprcrash
                cause = " ".join(crash.message.split())[:150]
                self.failed[name] = f"{Path(crash.path).name}:{crash.lineno} {cause}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--through", choices=ROUTES, default="minimize")
    parser.add_argument("--any-wording", action="store_true")
    chosen, for_pytest = parser.parse_known_args()
    if chosen.any_wording:
        pytest.raises, pytest.warns = without_match(pytest.raises), without_match(pytest.warns)
    folder = Path(scipy.optimize.__file__).parent / "tests"
    plugin = Substitution(ROUTES[chosen.through])
    quiet = ["-q", "--no-summary", "--disable-warnings", "-p", "no:cacheprovider"]
    quiet += ["-k", f"not ({' or '.join(OTHERS)})"]
    files = [str(folder / name) for name in FILES]
    code = pytest.main([*files, f"--rootdir={folder}", *quiet, *for_pytest], plugins=[plugin])
    for name, cause in plugin.failed.items():
        print(f"{name}\n    {cause}")
    total = len(plugin.passed) + len(plugin.failed)
    print(f"SciPy {scipy.__version__}: {len(plugin.passed)} of {total} pass")
    return 0 if code == pytest.ExitCode.TESTS_FAILED else code


if __name__ == "__main__":
    sys.exit(main())
