"""SciPy's `minimize`, with our solver in place of BFGS, L-BFGS-B, CG and TNC.

Every other name here is `scipy.optimize`'s own, so a program need only change its import.
"""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._extras import require
from ._scipy import has_constraints, scipy_method
from ._scipy.steps import Steps

__all__ = ["minimize"]

_scipy_optimize = require("scipy.optimize", "all")
_scipy_minimize = _scipy_optimize.minimize
_REPLACED = ("BFGS", "L-BFGS-B", "CG", "TNC")
_WITH_HESS_INV = ("BFGS", "L-BFGS-B")
# The most variables for which hess_inv is measured by default. It takes n to 2n gradients.
_MEASURED_BY_GRADIENTS, _MEASURED_BY_VALUES = 50, 20
_LIMITED_PAIRS = 10  # as many as SciPy's L-BFGS-B keeps


def minimize(
    fun: Any,
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Minimise a function, as `scipy.optimize.minimize` does.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, tol, callback
        As for `scipy.optimize.minimize`.
    method : str or callable, optional
        None, "BFGS", "L-BFGS-B", "CG" and "TNC", in any letter case, run our solver.
        Any other goes to SciPy.
    constraints : optional
        If there are any, the call goes to SciPy.
    options : dict, optional
        The options of those four SciPy methods, and the options of `ttcg_fast.minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``status`` is 0 for every success. BFGS and L-BFGS-B give ``hess_inv``. It is measured
        for up to 50 variables, or up to 20 if there is no gradient. For more, it is estimated from
        the steps. Set the option ``hess_inv`` to True to always measure it, or to False to omit it.
    """
    name = _replaced_method(method, bounds)
    if name is None or has_constraints(constraints):
        return _scipy_minimize(
            fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options
        )
    if np.ndim(x0) > 1:
        raise ValueError(f"x0 must have one dimension; got shape {np.shape(x0)}")
    if hess is not None or hessp is not None:
        warnings.warn(f"{name} does not use hess or hessp", RuntimeWarning, stacklevel=2)
    options = {"tol": tol, **(options or {})}
    if options["tol"] is not None or options.get("gtol") is not None:
        options.setdefault("norm", math.inf)  # which is what SciPy's tolerances refer to
    if name in _WITH_HESS_INV and options.get("hess_inv") is None:
        options["hess_inv"] = _source_of_hess_inv(name, np.size(x0), jac)
    result = scipy_method(fun, x0, args, jac=jac, bounds=bounds, callback=callback, **options)
    result = _with_hess_inv(result, name, options.get("hess_inv"))
    result.message += f" [ttcg_fast in place of {name}]"
    if options.get("disp") and not result.success and name in ("BFGS", "CG"):
        warnings.warn(result.message, _scipy_optimize.OptimizeWarning, stacklevel=2)
    return result


def _replaced_method(method: Any, bounds: Any) -> str | None:
    if method is None:
        return "BFGS" if bounds is None else "L-BFGS-B"
    return method.upper() if isinstance(method, str) and method.upper() in _REPLACED else None


def _source_of_hess_inv(name: str, n: int, jac: Any) -> Steps | bool:
    """Return True to measure hess_inv, or else a record of steps from which to estimate it."""
    by_values = not jac or (isinstance(jac, str) and jac in ("2-point", "3-point", "cs"))
    if n <= (_MEASURED_BY_VALUES if by_values else _MEASURED_BY_GRADIENTS):
        return True
    return Steps(n, sys.maxsize if name == "BFGS" else _LIMITED_PAIRS)


def _with_hess_inv(result: Any, name: str, source: Any) -> Any:
    from ._scipy.hess_inv import DenseWhenRead, MeasuredInverse

    if isinstance(source, Steps):
        result.hess_inv = _scipy_optimize.LbfgsInvHessProduct(*source.pairs(result.x, result.jac))
        return DenseWhenRead(result) if name == "BFGS" else result
    if source and name == "L-BFGS-B":
        result.hess_inv = MeasuredInverse(result.hess_inv)
    return result


def __getattr__(name: str) -> Any:
    if name in _scipy_optimize.__all__:
        return getattr(_scipy_optimize, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
