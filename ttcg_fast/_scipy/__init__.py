"""`scipy_method`: the solver as a custom method of `scipy.optimize.minimize`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sized
from typing import Any, NoReturn

import numpy as np

from .. import _kernels
from .._bounds import as_bounds
from .._inputs import Array, as_point, takes_intermediate_result
from .._minimize import run, settings_from
from .._options import real_number
from .._result import SHOWN, Progress
from .._status import SUCCESSES, Status
from .options import difference_step, first_inverse_hessian, solver_options
from .steps import Steps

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
        Constraints are not supported, and raise a ValueError.
    tol : float, optional
        The default for ``gtol``.
    disp : bool, optional
        Whether to print the message, the value of f and the counts.
    return_all : bool, optional
        Whether to return every iterate, the start included, as ``allvecs``.
    eps : float or array_like, optional
        An absolute step for finite differences. If its entries differ, it is ignored, and the
        solver chooses the steps.
    **options
        The options of `ttcg_fast.minimize`, with its defaults, and those of SciPy's BFGS,
        L-BFGS-B, CG and TNC.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `Result`. ``status`` has the codes of SciPy's CG, and ``ttcg_status`` is
        a `Status`.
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
    if isinstance(options.get("hess_inv"), Steps):  # from `optimize.minimize`, for an estimate
        watch.steps = options.pop("hess_inv")
    options, unknown = solver_options(options, x0.size)
    # SciPy asks custom methods to accept arguments that a later version may add.
    if unknown:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)

    # SciPy splits a jac=True objective in two. Rejoin it, so that a jitted one runs natively.
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        fun, jac = fun.fun, True
    if isinstance(jac, str) and jac == "cs":
        jac = None
    step = difference_step(eps, x0.size)
    settings = settings_from(options, step)
    if watch.steps and not (watch.needs_every_iterate or history):
        _kernels.skip_iterates(settings, watch.steps.skips)
    observer = watch.see if watch.steps or watch.needs_every_iterate else None
    box = None if bounds is None else as_bounds(_pairs(bounds), x0.shape)
    result = run(fun, x0, args, jac, box, settings, precondition, observer, history)
    outcome = OptimizeResult({name: getattr(result, name) for name in SHOWN})
    if result.hess_inv is not None:
        outcome["hess_inv"] = result.hess_inv
    if box is not None and result._by_differences:  # a fixed variable has no finite difference
        outcome.jac = np.where(box[..., 0] == box[..., 1], np.nan, result.jac)
    status = result.status
    if watch.converged and status == Status.CALLBACK:
        status = Status.XTOL
        outcome.update(success=True, message="converged: the last step is within xrtol")
        # The solver saw a stop by the callback, so it did not measure hess_inv.
        if "hess_inv" in outcome and (calls_left := settings.given["maxfev"] - result.nfev) > 0:
            there = settings_from({"gtol": math.inf, "maxfev": calls_left, "hess_inv": True}, step)
            measured = run(fun, result.x, args, jac, box, there, None, None, False)
            outcome.hess_inv = measured.hess_inv
            outcome.update(nfev=result.nfev + measured.nfev, njev=result.njev + measured.njev)
    outcome.update(status=_SCIPY_STATUS.get(status, 2), ttcg_status=status)
    if disp:
        print(_summary(outcome))
    if return_all:
        outcome["allvecs"] = watch.iterates
    if history:
        outcome["history"] = result.history
    return outcome


def _summary(outcome: Any) -> str:
    """Return the text for ``disp``, laid out as SciPy's BFGS and CG lay it out."""
    lines = [
        outcome.message,
        f"Current function value: {outcome.fun:f}",
        f"Iterations: {outcome.nit}",
        f"Function evaluations: {outcome.nfev}",
        f"Gradient evaluations: {outcome.njev}",
    ]
    return "\n         ".join(lines)


class _CustomName(str):
    """The name that shgo expects from ``method.lower()`` when the method is a function."""

    def startswith(self, *_: Any) -> NoReturn:
        # lmfit would find no such name among its own, and silently run Nelder-Mead.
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
    """Observes the iterates for SciPy's `callback`, `return_all`, `xrtol` and `hess_inv`."""

    def __init__(
        self, x0: Array, callback: Callable[..., Any] | None, return_all: bool, xrtol: float
    ) -> None:
        self.callback, self.xrtol = callback, xrtol
        self.wants_result = callback is not None and takes_intermediate_result(callback)
        self.needs_every_iterate = callback is not None or return_all or xrtol > 0
        self.iterates = [x0.copy()] if return_all else []
        self.previous, self.converged = x0, False
        self.steps: Steps | None = None

    def see(self, intermediate_result: Progress) -> None:
        x, short = intermediate_result.x, False
        if self.steps:
            own = np.copy if self.callback else np.asarray  # a callback may overwrite them
            self.steps.note(intermediate_result.nit, own(x), own(intermediate_result.jac))
        if self.iterates:
            self.iterates.append(x.copy())
        if self.xrtol > 0:
            step, self.previous = np.linalg.norm(x - self.previous), x.copy()
            short = bool(step <= self.xrtol * (self.xrtol + np.linalg.norm(x)))
        if self.callback is not None and self.wants_result:
            from scipy.optimize import OptimizeResult

            self.callback(intermediate_result=OptimizeResult(intermediate_result._asdict()))
        elif self.callback is not None:
            self.callback(x)
        if short:
            self.converged = True
            raise StopIteration
