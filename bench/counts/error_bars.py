"""Standard errors of fits in raw units: ``python bench/count.py error_bars [fit ...]``.

They are compared with those of JAX's exact Hessian, at the minimum that Newton's method finds from
our answer. We and SciPy fit from the usual start. iminuit and numdifftools are handed the minimum.
The calls are those that the errors add to a fit; SciPy's BFGS adds none.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean
from unittest.mock import patch

import jax
import numpy as np
import scipy.optimize
from harness.markdown import print_table
from problems.fits import NAMES, Fit, curves, get, likelihoods

import ttcg_fast

TOLERANCE = 0.01
NEWTON_STEPS = 3
# JAX cannot trace these: they branch on the parameters, call SciPy's solvers, or are in float32.
NOT_IN_JAX = {
    "student_returns", "extreme_floods", "garch", "garch_bounded", "arma", "gaussian_process",
    "epidemic_odeint", "predators_odeint", "drug_solve_ivp", "logit_float32", "peak_float32",
}  # fmt: skip
FITS = [name for name in NAMES if name not in NOT_IN_JAX]


@dataclass
class Case:
    fit: Fit
    gradient: Callable[[np.ndarray], np.ndarray]
    minimum: np.ndarray
    free: np.ndarray  # the variables that are not on a bound there
    variances: np.ndarray  # of those: the diagonal of the exact inverse Hessian
    calls: int = 0

    def f(self, x: np.ndarray) -> float:
        self.calls += 1
        return float(self.fit.f(np.asarray(x)))


def _in_jax(fit: Fit, derivative: Callable) -> Callable[[np.ndarray], np.ndarray]:
    """Traces the fit's own code, with JAX's functions in place of NumPy's and SciPy's."""
    special = {n: getattr(jax.scipy.special, n) for n in ("gammaln", "log_ndtr", "logsumexp")}
    with (
        patch.multiple(likelihoods, np=jax.numpy, **special),
        patch.object(curves, "np", jax.numpy),
    ):
        compiled = jax.jit(derivative(fit.f)).lower(np.array(fit.x0, float)).compile()
    return lambda x: np.asarray(compiled(x))


def _inverse(hessian: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(abs(np.outer(np.diag(hessian), np.diag(hessian))))
    return np.linalg.inv(hessian / sizes) / sizes


def _case(name: str, seed: int) -> Case:
    fit = get(name, seed)
    gradient, hessian = _in_jax(fit, jax.grad), _in_jax(fit, jax.hessian)
    x = ttcg_fast.minimize(fit.f, fit.truth, bounds=fit.bounds).x
    free = np.array(
        [entry not in pair for entry, pair in zip(x, fit.bounds or [()] * len(x), strict=True)]
    )
    for _ in range(NEWTON_STEPS):
        inverse = _inverse(hessian(x)[np.ix_(free, free)])
        x[free] -= inverse @ gradient(x)[free]
    return Case(fit, gradient, x, free, np.diag(inverse))


# Each gives the variances of the free variables, and leaves its count in `calls`.
def _ours(with_gradient: bool, case: Case) -> np.ndarray:
    jac = case.gradient if with_gradient else None
    solve = partial(ttcg_fast.minimize, case.fit.f, case.fit.x0, jac=jac, bounds=case.fit.bounds)
    result = solve(hess_inv=True)
    case.calls = result.nfev - solve().nfev
    variances = np.diag(result.hess_inv)
    return variances[case.free] + (np.inf if variances[~case.free].any() else 0)


def _hesse(case: Case) -> np.ndarray:
    from iminuit import Minuit

    minuit = Minuit(case.f, case.minimum)
    minuit.errordef = case.fit.rise
    if case.fit.bounds:
        minuit.limits = case.fit.bounds
    minuit.fixed = ~case.free
    minuit.migrad()  # which sets the steps that HESSE starts from
    case.calls = 0
    return np.diag(np.array(minuit.hesse().covariance))[case.free] / (2 * case.fit.rise)


def _numdifftools(case: Case) -> np.ndarray:
    import numdifftools

    def of_free(entries: np.ndarray) -> float:
        x = case.minimum.copy()
        x[case.free] = entries
        return case.f(x)

    return np.diag(_inverse(numdifftools.Hessian(of_free)(case.minimum[case.free])))


def _bfgs(with_gradient: bool, case: Case) -> np.ndarray:
    jac, bounds = case.gradient if with_gradient else None, case.fit.bounds
    found = scipy.optimize.minimize(case.fit.f, case.fit.x0, jac=jac, bounds=bounds).hess_inv
    return np.diag(found.todense() if bounds else found)[case.free]


METHODS = {
    "ours": partial(_ours, False),
    "ours, with a gradient": partial(_ours, True),
    "iminuit's HESSE": _hesse,
    "numdifftools": _numdifftools,
    "SciPy's BFGS": partial(_bfgs, False),
    "SciPy's BFGS, with a gradient": partial(_bfgs, True),
}


def _attempt(method: Callable[[Case], np.ndarray], case: Case) -> tuple[float, int]:
    """The largest relative error of a standard error, and the calls."""
    case.calls = 0
    try:
        error = abs(np.sqrt(method(case) / case.variances) - 1).max()
    except (ArithmeticError, ValueError, RuntimeError):
        error = np.nan
    return error, case.calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=FITS, help="fits to run (default: all)")
    parser.add_argument("--rows", action="store_true", help="print every fit's error and calls")
    parser.add_argument("--seed", type=int, default=0, help="draw other data for the same models")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(FITS):
        parser.error(f"there is no fit in JAX called {unknown.pop()}")
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")  # of trials outside a model's domain
    found = {}
    for name in arguments.names:
        case = _case(name, arguments.seed)
        found[name] = [_attempt(method, case) for method in METHODS.values()]
    if arguments.rows:
        rows = [[name, *(f"{e:.1e} ({calls})" for e, calls in row)] for name, row in found.items()]
        print_table("The largest error, and the calls", [["Fit", *METHODS], *rows])
    rows = [["Method", "Fits with every standard error within 1%", "Calls added"]]
    for method, column in zip(METHODS, zip(*found.values(), strict=True), strict=True):
        right = sum(error <= TOLERANCE for error, _ in column)
        calls = geometric_mean(1 + calls for _, calls in column) - 1
        rows.append([method, f"{right} of {len(column)}", f"{calls:.0f}"])
    print_table("Standard errors", rows)


if __name__ == "__main__":
    main()
