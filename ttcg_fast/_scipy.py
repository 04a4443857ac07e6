"""`scipy_method`: the solver as a custom method of `scipy.optimize.minimize`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._inputs import as_point, takes_intermediate_result
from ._minimize import run, settings_from
from ._options import NAMES, real_number
from ._result import SHOWN, Progress
from ._status import SUCCESSES, Status

# The codes of SciPy's CG, which callers compare with. Any other failure is 2.
_SCIPY_STATUS = {
    **dict.fromkeys(SUCCESSES, 0),
    **dict.fromkeys([Status.MAXITER, Status.MAXFEV, Status.MAX_TIME], 1),
    **dict.fromkeys([Status.NONFINITE_START, Status.NONFINITE_REGION], 3),
    Status.CALLBACK: 99,
}


def scipy_method(
    fun: Any,
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    disp: bool = False,
    return_all: bool = False,
    eps: float | None = None,
    **options: Any,
) -> Any:
    """Serve as ``scipy.optimize.minimize(..., method=ttcg_fast.scipy_method)``.

    Parameters
    ----------
    fun, x0, args, jac, bounds, callback
        As SciPy passes them.
    hess, hessp : None
        Not used; either one draws a warning.
    constraints : None or empty
        Any other value is refused.
    tol : float, optional
        The default for ``gtol``.
    disp : bool, optional
        Whether to print the outcome.
    return_all : bool, optional
        Whether to return every iterate, the start included, as ``allvecs``.
    eps : float, optional
        An absolute step for finite differences.
    **options
        The options of `ttcg_fast.minimize`, with its defaults.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `Result`. ``status`` has the codes of SciPy's CG; ours is ``ttcg_status``.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if constraints is not None and not (isinstance(constraints, tuple | list) and not constraints):
        raise ValueError("constraints are not supported: ttcg_fast takes only bounds")
    if hess is not None or hessp is not None:
        warnings.warn("ttcg_fast does not use hess or hessp", RuntimeWarning, stacklevel=3)
    if eps is not None and not 0 < real_number("eps", eps) < math.inf:
        raise ValueError(f"eps must be positive and finite; got {eps}")
    if tol is not None:
        options.setdefault("gtol", tol)
    precondition, history = options.pop("precondition", None), options.pop("history", False)
    # SciPy asks custom methods to put up with arguments that a later version may add.
    unknown = {name: options.pop(name) for name in list(options) if name not in NAMES}
    if names := [name for name, value in unknown.items() if value is not None]:
        warnings.warn(f"Unknown solver options: {', '.join(names)}", OptimizeWarning, stacklevel=3)

    # SciPy splits a jac=True objective in two; rejoined, a jitted one runs natively.
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        fun, jac = fun.fun, True
    iterates = [as_point("x0", x0).copy()] if return_all else []
    wants_result = callback is not None and takes_intermediate_result(callback)

    def observe(intermediate_result: Progress) -> None:
        if return_all:
            iterates.append(intermediate_result.x.copy())
        if callback is not None and wants_result:
            callback(intermediate_result=OptimizeResult(intermediate_result._asdict()))
        elif callback is not None:
            callback(intermediate_result.x)

    if isinstance(bounds, tuple | list):  # SciPy reads it as pairs, whatever it looks like
        bounds = [tuple(pair) if np.iterable(pair) else pair for pair in bounds]
    settings = settings_from(options, eps or 0.0)
    observer = observe if return_all or callback is not None else None
    result = run(fun, x0, args, jac, bounds, settings, precondition, observer, history)
    if disp:
        print(result)
    outcome = OptimizeResult({name: getattr(result, name) for name in SHOWN})
    outcome.update(status=_SCIPY_STATUS.get(result.status, 2), ttcg_status=result.status)
    if return_all:
        outcome["allvecs"] = iterates
    if history:
        outcome["history"] = result.history
    return outcome
