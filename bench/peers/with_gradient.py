"""Every peer behind one interface, with the same objective and an equivalent stopping test.

A solver is made by `make(fg, answer, gtol)` and then called with x0. `fg(x, g) -> f` fills g.
It may also have `value(x) -> f` and `pair(x) -> (f, g)`, for the peers that those suit better.
All set-up happens in `make`, outside any timing. `answer` is a point near the minimum.
A peer that tests only the largest gradient entry gets gtol / sqrt(n).
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

Objective = Callable[[np.ndarray, np.ndarray], float]
Solve = Callable[[np.ndarray], np.ndarray]
MAXITER = 10_000


def cg_descent(fg: Objective, answer: np.ndarray, gtol: float, memory: int) -> Solve:
    import pycgdescent

    options = pycgdescent.OptimizeOptions(memory=memory, maxit=MAXITER, StopRule=True, StopFac=0.0)
    scratch = np.empty(answer.size)

    def swapped(g: np.ndarray, x: np.ndarray) -> float:
        return fg(x, g)

    def gradient(g: np.ndarray, x: np.ndarray) -> None:
        fg(x, g)

    value = getattr(fg, "value", lambda x: fg(x, scratch))
    minimize = partial(
        pycgdescent.minimize, value, jac=gradient, funjac=swapped,
        tol=gtol / np.sqrt(answer.size), options=options,
    )  # fmt: skip
    return lambda x0: minimize(x0.copy()).x


def _scipy(fg: Objective, method: str, options: dict[str, Any], bounds: Any = None) -> Solve:
    def pair(x: np.ndarray) -> tuple[float, np.ndarray]:
        g = np.empty_like(x)
        return fg(x, g), g

    fun = getattr(fg, "pair", pair)
    minimize = partial(scipy.optimize.minimize, jac=True, bounds=bounds, options=options)
    return lambda x0: minimize(fun, x0, method=method).x


def scipy_cg(fg: Objective, answer: np.ndarray, gtol: float) -> Solve:
    return _scipy(fg, "CG", {"gtol": gtol, "norm": 2, "maxiter": MAXITER})


def scipy_lbfgsb(fg: Objective, answer: np.ndarray, gtol: float, bounds: Any = None) -> Solve:
    options = {"gtol": gtol / np.sqrt(answer.size), "ftol": 0, "maxiter": MAXITER, "maxfun": 10**6}
    return _scipy(fg, "L-BFGS-B", options, bounds)


def liblbfgs(fg: Objective, answer: np.ndarray, gtol: float, memory: int) -> Solve:
    import lbfgs

    solver = lbfgs.LBFGS()
    # Its test is |g| < epsilon * max(1, |x|).
    solver.epsilon = gtol / max(1, np.linalg.norm(answer))
    solver.m, solver.max_iterations = memory, MAXITER

    def solve(x0: np.ndarray) -> np.ndarray:
        with contextlib.suppress(lbfgs.LBFGSError):
            return solver.minimize(fg, x0)
        return x0  # it keeps no point when it fails

    return solve


def nlopt_lbfgs(fg: Objective, answer: np.ndarray, gtol: float, memory: int) -> Solve:
    import nlopt

    solver = nlopt.opt(nlopt.LD_LBFGS, answer.size)
    solver.set_min_objective(fg)
    solver.set_vector_storage(memory)
    solver.set_param("tolg", gtol / np.sqrt(answer.size))
    solver.set_maxeval(10 * MAXITER)
    solver.set_exceptions_enabled(False)
    return solver.optimize


def scijit_lbfgsb(fg: Objective, answer: np.ndarray, gtol: float, memory: int) -> Solve:
    from . import in_numba

    return in_numba.lbfgsb(fg, answer, gtol, memory)


# The part before the comma names the solver; its fastest correct setting counts.
PEERS = {
    "CG_DESCENT, memory 0": partial(cg_descent, memory=0),
    "CG_DESCENT, memory 11": partial(cg_descent, memory=11),
    "liblbfgs, memory 3": partial(liblbfgs, memory=3),
    "liblbfgs, memory 8": partial(liblbfgs, memory=8),
    "NLopt's L-BFGS, memory 3": partial(nlopt_lbfgs, memory=3),
    "NLopt's L-BFGS, memory 8": partial(nlopt_lbfgs, memory=8),
    "SciPy's L-BFGS-B": scipy_lbfgsb,
    "SciPy's CG": scipy_cg,
}
SCIJIT_MEMORIES = {f"scijit's L-BFGS-B, memory {memory}": memory for memory in (3, 8)}
NATIVE_PEERS = {name: partial(scijit_lbfgsb, memory=m) for name, m in SCIJIT_MEMORIES.items()}
