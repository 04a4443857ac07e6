"""SciPy's `minimize`, with our solver in place of BFGS, L-BFGS-B, CG and TNC.

Every other name here is `scipy.optimize`'s own, so a program need only change its import.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._extras import require
from ._scipy import has_constraints, scipy_method

__all__ = ["minimize"]

_scipy_optimize = require("scipy.optimize", "all")
_scipy_minimize = _scipy_optimize.minimize
_REPLACED = ("BFGS", "L-BFGS-B", "CG", "TNC")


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
        Those of SciPy's four methods, and those of `ttcg_fast.minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``status`` is 0 for every success.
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
    result = scipy_method(fun, x0, args, jac=jac, bounds=bounds, callback=callback, **options)
    result.message += f" [ttcg_fast in place of {name}]"
    if options.get("disp") and not result.success and name in ("BFGS", "CG"):
        warnings.warn(result.message, _scipy_optimize.OptimizeWarning, stacklevel=2)
    return result


def _replaced_method(method: Any, bounds: Any) -> str | None:
    if method is None:
        return "BFGS" if bounds is None else "L-BFGS-B"
    return method.upper() if isinstance(method, str) and method.upper() in _REPLACED else None


def __getattr__(name: str) -> Any:
    if name in _scipy_optimize.__all__:
        return getattr(_scipy_optimize, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
