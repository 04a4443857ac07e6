"""`scipy_method`: the solver as a custom method of `scipy.optimize.minimize`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sized
from typing import Any, NoReturn

import numpy as np

from .._bounds import as_bounds
from .._inputs import Array, as_point, takes_intermediate_result
from .._minimize import run, settings_from
from .._options import real_number
from .._result import SHOWN, Progress
from .._status import SUCCESSES, Status
from .options import difference_step, first_inverse_hessian, solver_options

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
    eps: Any = None,
    **options: Any,
) -> Any:
    """Serve as ``scipy.optimize.minimize(..., method=ttcg_fast.scipy_method)``.

    Parameters
    ----------
    fun, x0, args, jac, bounds, callback
        As SciPy passes them.
    hess, hessp : optional
        Not used.
    constraints : None or empty
        Any other value is refused.
    tol : float, optional
        The default for ``gtol``.
    disp : bool, optional
        Whether to print the outcome.
    return_all : bool, optional
        Whether to return every iterate, the start included, as ``allvecs``.
    eps : float or array_like, optional
        An absolute step for finite differences. Unequal steps give way to measured ones.
    **options
        The options of `ttcg_fast.minimize`, with its defaults, and those of SciPy's BFGS,
        L-BFGS-B, CG and TNC.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `Result`. ``status`` has the codes of SciPy's CG; ours is ``ttcg_status``.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if has_constraints(constraints):
        raise ValueError("constraints are not supported: ttcg_fast takes only bounds")
    x0 = as_point("x0", x0)
    if options.get("gtol") is None:
        options["gtol"] = tol
    precondition, history = options.pop("precondition", None), options.pop("history", False)
    if (hess_inv0 := options.pop("hess_inv0", None)) is not None and precondition is None:
        precondition = first_inverse_hessian(hess_inv0, x0.size)
    watch = _Watch(x0, callback, return_all, real_number("xrtol", options.pop("xrtol", 0) or 0))
    options, unknown = solver_options(options, x0.size)
    # SciPy asks custom methods to put up with arguments that a later version may add.
    if unknown:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)

    # SciPy splits a jac=True objective in two; rejoined, a jitted one runs natively.
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        fun, jac = fun.fun, True
    if isinstance(jac, str) and jac == "cs":
        jac = None
    settings = settings_from(options, difference_step(eps, x0.size))
    observer = watch.see if watch.is_needed else None
    box = None if bounds is None else as_bounds(_pairs(bounds), x0.shape)
    result = run(fun, x0, args, jac, box, settings, precondition, observer, history)
    outcome = OptimizeResult({name: getattr(result, name) for name in SHOWN})
    if box is not None and result._by_differences:  # which cannot be taken in a fixed variable
        outcome.jac = np.where(box[..., 0] == box[..., 1], np.nan, result.jac)
    status = result.status
    if watch.converged and status == Status.CALLBACK:
        status = Status.XTOL
        outcome.update(success=True, message="converged: the last step is within xrtol")
    outcome.update(status=_SCIPY_STATUS.get(status, 2), ttcg_status=status)
    if disp:
        print(outcome)
    if return_all:
        outcome["allvecs"] = watch.iterates
    if history:
        outcome["history"] = result.history
    return outcome


class _CustomName(str):
    """What shgo calls any method that is a function."""

    def startswith(self, *_: Any) -> NoReturn:
        # lmfit would find no such name among its own, and run Nelder-Mead without a word.
        raise TypeError(
            "lmfit's minimize takes only names of methods; "
            "call Minimizer.scalar_minimize(method=ttcg_fast.scipy_method)"
        )


vars(scipy_method)["lower"] = lambda: _CustomName("_custom")


def has_constraints(constraints: Any) -> bool:
    """Whether SciPy's argument `constraints` holds any."""
    return constraints is not None and not (isinstance(constraints, Sized) and not len(constraints))


def _pairs(bounds: Any) -> Any:
    """SciPy reads anything but a Bounds as pairs, whatever it looks like."""
    if isinstance(bounds, tuple | list):
        bounds = [tuple(pair) if np.iterable(pair) else pair for pair in bounds]
        if bounds and isinstance(bounds[0], tuple) and any(map(np.ndim, bounds[0])):
            return [tuple(np.asarray(side).item() for side in pair) for pair in bounds]
    return bounds


class _Watch:
    """Sees the iterates for SciPy's `callback`, `return_all` and `xrtol`."""

    def __init__(
        self, x0: Array, callback: Callable[..., Any] | None, return_all: bool, xrtol: float
    ) -> None:
        self.callback, self.xrtol = callback, xrtol
        self.wants_result = callback is not None and takes_intermediate_result(callback)
        self.is_needed = callback is not None or return_all or xrtol > 0
        self.iterates = [x0.copy()] if return_all else []
        self.previous, self.converged = x0, False

    def see(self, intermediate_result: Progress) -> None:
        from scipy.optimize import OptimizeResult

        x, short = intermediate_result.x, False
        if self.iterates:
            self.iterates.append(x.copy())
        if self.xrtol > 0:
            step, self.previous = np.linalg.norm(x - self.previous), x.copy()
            short = bool(step <= self.xrtol * (self.xrtol + np.linalg.norm(x)))
        if self.callback is not None and self.wants_result:
            self.callback(intermediate_result=OptimizeResult(intermediate_result._asdict()))
        elif self.callback is not None:
            self.callback(x)
        if short:
            self.converged = True
            raise StopIteration
