"""`minimize`: one solve, called from Python."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import unwrap
from typing import Any, TypeVar, cast

from numpy.typing import ArrayLike

from ._bounds import as_bounds, for_one_solve
from ._inputs import Jac, as_args, as_point, as_preconditioner, takes_intermediate_result
from ._kernels import Settings, is_point, solve_one, with_shortcut
from ._objectives import Objective, adapt, copier_for, turn_for
from ._objectives.derived import Derived, solve_checked
from ._options import NAMES, NO_LIMIT, check_options, refuse_scipy_keywords
from ._result import Progress, Result
from ._threads import pass_threads

_Function = TypeVar("_Function", bound=Callable[..., Result])


def _shortened(function: _Function) -> _Function:
    shortened = with_shortcut(function, run, Result, pass_threads, refuse_scipy_keywords)
    return cast(_Function, wraps(function)(shortened))


def minimize(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Jac = None,
    bounds: Any = None,
    method: str = "mttbzau",
    preset: str = "fast",
    gtol: float | None = None,
    norm: float = 2,
    rtol: float = 0.0,
    ftol: float = 0.0,
    xtol: float = 0.0,
    maxiter: int | None = 10_000,
    maxfev: int | None = None,
    max_time: float | None = None,
    c1: float | None = None,
    c2: float | None = None,
    max_step: float | None = None,
    mu: float = 2.0,
    eta: float = 1.0,
    memory: int | None = None,
    precondition: Any = None,
    callback: Callable[..., Any] | None = None,
    history: bool = False,
    hess_inv: bool = False,
) -> Result:
    """Minimise a smooth function, within bounds if any are given.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> f``, or another form that `jac` selects. It may be a
        Python function, an ``@njit`` function, a C function or a test problem's ``fun``.
    x0 : array_like
        The start, of any shape; a scalar counts as shape ``(1,)``. It is never changed.
    args : tuple, optional
        Further arguments for `fun` and `jac`.
    jac : callable, True, str or None, optional
        Where the gradient comes from:

        - None: finite differences. "3-point" uses only central ones, "2-point" only forward ones.
        - "numba", "jax" or "torch": that package differentiates `fun` exactly.
        - A callable: ``jac(x, *args) -> g``.
        - True: ``fun(x, *args) -> (f, g)``.
        - "inplace": ``fun(x, g, *args) -> f`` fills ``g``.
    bounds : array_like or Bounds, optional
        A ``(lower, upper)`` pair for each variable, one pair for all, or an object with ``lb`` and
        ``ub``. An array of pairs broadcasts against `x0`. None or an infinity means no bound.
        `fun` is never called outside the bounds, so `x0` is clipped. The test on `gtol` leaves out
        each variable that is pushed against its bound.
    method : str, optional
        The formula for the search direction, one of `METHODS`.
    preset : {"fast", "paper"}, optional
        "paper" runs the published algorithm. "fast" adds our step sizes, scaling and restarts.
    gtol, rtol : float, optional
        Converge when ``norm(g) <= max(gtol, rtol * norm(g0))``, where ``g0`` is the gradient at
        `x0`. By default `gtol` is 1e-6, and the fast preset is stricter where f is small.
    norm : {2, inf}, optional
        The norm used in that test.
    ftol : float, optional
        If positive, also converge when a step lowers f by at most ``ftol * max(abs(f), 1)``.
    xtol : float, optional
        If positive, also converge when a step moves x by at most `xtol`, in the 2-norm.
    maxiter, maxfev : int or None, optional
        The limits on iterations and on calls of `fun`. None means no limit.
    max_time : float, optional
        The time limit in seconds. It is checked between calls of `fun`, so `x0` is always
        evaluated.
    c1, c2 : float, optional
        The line search's strong Wolfe constants, ``0 < c1 < c2 < 1``. The preset sets the defaults.
    max_step : float, optional
        The limit on the 2-norm of a step. It also applies to the line search's trial steps.
    mu, eta : float, optional
        The constants of "mttbzau" and "ttbzau", ``mu > eta >= 1``.
    memory : int, optional
        How many past steps to keep, as in L-BFGS. By default the solver chooses.
    precondition : array_like, callable or LinearOperator, optional
        An approximate inverse Hessian: its diagonal, or an operator that multiplies an array
        shaped like `x0` by it. It must be symmetric and positive definite.
    callback : callable, optional
        Called as ``callback(x)`` after each iteration. Name its parameter ``intermediate_result``
        to get a `Progress` instead. Raise StopIteration to stop and keep the result.
    history : bool, optional
        Whether to record each iteration in ``Result.history``.
    hess_inv : bool, optional
        Whether to measure the inverse Hessian at the answer, into ``Result.hess_inv``. It gives
        the standard errors of a fit, and is allowed for up to 1,000 variables.

    Returns
    -------
    Result
        The best point, and why the solve stopped. A failure to converge does not raise.

    Raises
    ------
    TypeError, ValueError
        If an argument, or what `fun` returns, is not allowed.

    Examples
    --------
    >>> minimize(lambda x: ((x - 3) @ (x - 3), 2 * (x - 3)), [0, 0], jac=True).x.round(6)
    array([3., 3.])
    """
    settings = check_options(
        method, preset, gtol, norm, rtol, ftol, xtol, maxiter, maxfev, max_time,
        c1, c2, max_step, mu, eta, memory, hess_inv,
    )  # fmt: skip
    return run(fun, x0, args, jac, bounds, settings, precondition, callback, history)


def run(
    fun: Any,
    x0: Any,
    args: Any,
    jac: Jac,
    bounds: Any,
    settings: Settings,
    precondition: Any,
    callback: Callable[..., Any] | None,
    history: bool,
) -> Result:
    """Do the work of `minimize`, with options that have been checked."""
    if not is_point(x0):
        x0 = as_point("x0", x0)
    if type(args) is not tuple:
        args = as_args(args)
    if bounds is not None:
        bounds = for_one_solve(as_bounds(bounds, x0.shape), x0.shape)
    if precondition is not None:
        precondition = as_preconditioner(precondition, x0.shape)
    if callback is not None:
        callback = _taking_fields(callback)
    rest = x0, precondition, callback, history, pass_threads, None, bounds
    if not (copier := copier_for(fun, jac)):
        return _solve(settings, adapt(fun, jac, args, x0), rest)

    if jac == "numba" and (result := copier.solve_again(fun, args, Result, settings, rest)):
        return result
    return _solve_derived(copier, fun, args, settings, rest)


def _solve_derived(
    copier: Any, fun: Any, args: tuple[Any, ...], settings: Settings, rest: tuple[Any, ...]
) -> Result:
    def derive() -> Derived:
        copy = copier(fun, args, rest[0])
        copy.most_calls = settings.given["maxfev"]
        return copy

    def solve(copy: Derived) -> Result:
        if not copy.calls or copy.most_calls == NO_LIMIT:
            return _solve(settings, copy.objective, rest)
        left = Settings({**settings.given, "maxfev": copy.most_calls - copy.calls})
        result = _solve(left, copy.objective, rest)
        result._settings = settings
        return result

    return solve_checked(derive, solve, rest)


def _solve(settings: Settings, objective: Objective, rest: tuple[Any, ...]) -> Result:
    if isinstance(objective, tuple) or not objective.parallel:
        return solve_one(Result, settings, objective, *rest)
    with turn_for(objective):
        return solve_one(Result, settings, objective, *rest)


def settings_from(options: dict[str, Any], difference_step: float = 0.0) -> Settings:
    """Check options that come by name, with `minimize`'s defaults for the rest."""
    for name in options:
        if name not in NAMES:
            raise TypeError(f"unknown option {name!r}; the solver's options are {', '.join(NAMES)}")
    given = {**unwrap(minimize).__kwdefaults__, **options}
    return check_options(*(given[name] for name in NAMES), difference_step=difference_step)


def _taking_fields(callback: Callable[..., Any]) -> Callable[..., Any]:
    if takes_intermediate_result(callback):
        return lambda *fields: callback(intermediate_result=Progress(*fields))
    return lambda x, *_: callback(x)


minimize = _shortened(minimize)
