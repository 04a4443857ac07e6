"""The solver for use inside ``@njit`` functions and ``prange`` loops."""

from __future__ import annotations

import math
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

from ._inputs import Array
from ._inputs import as_args as _as_args
from ._minimize import minimize as _minimize
from ._objectives.jitted import arguments as _arguments
from ._objectives.jitted.solver_call import call_solver as _call_solver
from ._objectives.jitted.solver_call import jac_of as _jac_of
from ._options import CHOOSE_GTOL as _CHOOSE_GTOL
from ._options import CHOOSE_MEMORY as _CHOOSE_MEMORY
from ._options import NO_LIMIT as _NO_LIMIT
from ._status import SUCCESSES as _SUCCESSES

__all__ = ["Result", "minimize", "value_and_gradient"]

_NO_MEMORY = -2
_or = _arguments.or_default
_SUCCESS_BITS = sum(1 << status for status in _SUCCESSES)


class Result(NamedTuple):
    """The numeric fields of `ttcg_fast.Result`. `status` is a value of `ttcg_fast.Status`."""

    x: Array
    fun: float
    jac: Array
    grad_norm: float
    nit: int
    nfev: int
    njev: int
    nrestart: int
    success: bool
    status: int
    time: float


def minimize(
    fun: Any,
    x0: Any,
    args: tuple[Any, ...] = (),
    gtol: float | None = None,
    norm: float = 2.0,
    rtol: float = 0.0,
    ftol: float = 0.0,
    xtol: float = 0.0,
    maxiter: int | None = 10_000,
    maxfev: int | None = None,
    max_time: float | None = None,
    method: str = "mttbzau",
    preset: str = "fast",
    c1: float | None = None,
    c2: float | None = None,
    max_step: float | None = None,
    mu: float = 2.0,
    eta: float = 1.0,
    memory: int | None = None,
    precondition: Array | None = None,
    bounds: Array | None = None,
) -> Result:
    """Minimise a jitted objective, from jitted code or from Python.

    Parameters
    ----------
    fun : jitted function
        Either ``fun(x, g, *args) -> f``, which fills the gradient ``g``, or ``fun(x, *args) -> f``.
        The second form uses finite differences. The number of parameters tells them apart.
    x0 : ndarray
        The start: a real array with one dimension or more. It is never changed.
    args : tuple, optional
        Further arguments for `fun`.
    gtol, norm, rtol, ftol, xtol, maxiter, maxfev, max_time : optional
        When to stop, as for `ttcg_fast.minimize`.
    method, preset, c1, c2, max_step, mu, eta, memory : optional
        The algorithm, as for `ttcg_fast.minimize`.
    precondition : ndarray, optional
        The diagonal of an approximate inverse Hessian.
    bounds : ndarray, optional
        ``(lower, upper)`` pairs along the last axis, which broadcast against `x0`.

    Returns
    -------
    Result
        A named tuple.
    """
    given: dict[str, Any] = dict(locals(), jac=_jac_of(fun, len(_as_args(args))))
    result = _minimize(given.pop("fun"), given.pop("x0"), **given)
    return Result(*(getattr(result, name) for name in Result._fields))


def value_and_gradient(fun: Any) -> Any:
    """Compile a function together with its exact gradient.

    Parameters
    ----------
    fun : function
        ``fun(x, *args) -> f``, plain or ``@njit``. Its source must be in a file or a notebook cell.

    Returns
    -------
    jitted function
        ``(x, g, *args) -> f``, which fills ``g``. It is compiled on its first call, and cached on
        disk if `fun` is. Its method ``source(x, *args)`` returns the generated code.

    Raises
    ------
    ValueError
        If `fun` cannot be differentiated. This may be raised only on the first call. The message
        gives the file, the line and a workaround.
    """
    from ._autodiff import value_and_gradient

    return value_and_gradient(fun)


def _solve(
    fun: Any, x0: Any, args: Any = (), gtol: Any = None, norm: Any = 2.0, rtol: Any = 0.0,
    ftol: Any = 0.0, xtol: Any = 0.0, maxiter: Any = 10_000, maxfev: Any = None,
    max_time: Any = None, method: Any = "mttbzau", preset: Any = "fast", c1: Any = None,
    c2: Any = None, max_step: Any = None, mu: Any = 2.0, eta: Any = 1.0, memory: Any = None,
    precondition: Any = None, bounds: Any = None,
) -> Result:  # fmt: skip
    x, g = _arguments.as_float64(x0, x0.size), np.empty(x0.shape)
    reals = (
        _or(gtol, _CHOOSE_GTOL), norm, rtol, ftol, xtol, _or(max_time, math.inf),
        _or(c1, math.nan), _or(c2, math.nan), _or(max_step, math.inf), mu, eta,
    )  # fmt: skip
    pairs, stride = _arguments.as_pairs(bounds, x)
    counts = (
        _or(maxiter, _NO_LIMIT), _or(maxfev, _NO_LIMIT), _or(memory, _CHOOSE_MEMORY),
        _arguments.count_entries(args), stride,
    )  # fmt: skip
    diagonal = _arguments.as_float64(precondition, x.size)
    error, numbers = _call_solver(fun, args, x, g, diagonal, pairs, (method, preset), reals, counts)
    value, grad_norm, nit, nfev, njev, nrestart, status, time = numbers
    if len(error):
        raise ValueError(error)
    if status == _NO_MEMORY:
        raise MemoryError("not enough memory for the solver's vectors")
    return Result(
        x, value, g, grad_norm, int(nit), int(nfev), int(njev), int(nrestart),
        _SUCCESS_BITS >> int(status) & 1 == 1, int(status), time,
    )  # fmt: skip


# Inlining removes the function object from the caller, which is what lets Numba cache it.
@overload(minimize, strict=False, jit_options={"forceinline": True})
@wraps(_solve)
def _typed_minimize(fun: Any, x0: Any, args: Any = (), *_: Any, **__: Any) -> Any:
    if not isinstance(fun, types.Dispatcher):
        raise TypingError(f"fun must be an @njit function fun(x, g, *args); got {fun}")
    if not (isinstance(x0, types.Array) and x0.ndim and x0.dtype in _arguments.REAL_TYPES):
        raise TypingError(f"x0 must be a real array with one dimension or more; got {x0}")
    if not isinstance(args, tuple | types.BaseTuple | types.Omitted):
        raise TypingError(f"args must be a tuple; got {args}")
    return _solve
