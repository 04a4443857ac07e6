"""Solvers that are given only f, each with its defaults, and a count of their calls."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

import ttcg_fast

Function = Callable[[np.ndarray], float]
Answer = tuple[np.ndarray, bool, str]  # the point, whether success is claimed, and the status
Solver = Callable[[Function, np.ndarray, Any], Answer]  # takes f, x0 and the bounds or None


@dataclass(frozen=True)
class Run:
    x: np.ndarray
    success: bool
    status: str
    calls: int


def ours(**options: Any) -> Solver:
    def solve(f: Function, x0: np.ndarray, bounds: Any) -> Answer:
        result = ttcg_fast.minimize(f, x0, **options, **({"bounds": bounds} if bounds else {}))
        return result.x, result.success, result.status.name

    return solve


def _scipy(method: str, f: Function, x0: np.ndarray, bounds: Any) -> Answer:
    result = scipy.optimize.minimize(f, x0, method=method, bounds=bounds)
    return result.x, bool(result.success), str(result.message)


def _migrad(f: Function, x0: np.ndarray, bounds: Any) -> Answer:
    from iminuit import Minuit

    minuit = Minuit(f, x0)
    if bounds:
        minuit.limits = bounds
    minuit.migrad()
    return np.array(minuit.values), minuit.valid, "valid" if minuit.valid else "invalid"


PEERS: dict[str, Solver] = {
    **{method: partial(_scipy, method) for method in ["BFGS", "L-BFGS-B", "Nelder-Mead"]},
    "iminuit": _migrad,
}


def run(solver: Solver, f: Function, x0: Any, bounds: Any = None) -> Run:
    calls = 0

    def counted(x: np.ndarray) -> float:
        nonlocal calls
        calls += 1
        return f(x)

    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        x, success, status = solver(counted, np.array(x0, float), bounds)
    return Run(x, success, status, calls)
