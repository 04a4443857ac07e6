"""Checks the arrays and callables that come with an objective."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._kernels import ADAPTIVE, CENTRAL, FORWARD, JOINT, SEPARATE

Array = NDArray[np.float64]
Jac = Callable[..., Any] | bool | str | None
FLOAT64 = np.dtype(np.float64)
_SOURCES = {
    "inplace": JOINT,
    "numba": JOINT,
    "jax": JOINT,
    "torch": JOINT,
    "3-point": CENTRAL,
    "2-point": FORWARD,
}


def real_array(name: str, values: Any) -> Array:
    """Return `values` as float64, without a copy where possible. Masked entries become NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and not any(v is None or isinstance(v, str) for v in array.flat):
            array = array.astype(FLOAT64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        found = "None" if values is None else array.dtype
        raise TypeError(f"{name} must be an array of real numbers; got {found}")
    if array is not values and isinstance(values, np.ndarray) and np.ma.is_masked(values):
        return np.where(np.ma.getmask(values), np.nan, array.astype(FLOAT64))
    return array.astype(FLOAT64, copy=False)


def finite_array(name: str, values: Any) -> Array:
    """Like `real_array`, but refuse NaN and inf."""
    array = real_array(name, values)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or inf")
    return array


def as_point(name: str, values: Any) -> Array:
    """Return a point with at least one dimension and one entry."""
    point = np.atleast_1d(real_array(name, values))
    if point.size == 0:
        raise ValueError(f"{name} must not be empty; got shape {point.shape}")
    return point


def as_args(args: Any) -> tuple[Any, ...]:
    """Follow SciPy: anything but a tuple is a single argument."""
    return tuple(args) if isinstance(args, tuple) else (args,)


def add_note(error: BaseException, note: str) -> None:
    """Say how the user's function was called, under the error that it raised."""
    with suppress(AttributeError):  # before Python 3.11, or if the error is frozen
        error.add_note(note)


def from_series(value: Any) -> Any:
    """Return the array of a pandas Series, and anything else as it is."""
    is_series = hasattr(type(value), "to_numpy") and getattr(value, "ndim", None) == 1
    return value.to_numpy() if is_series else value


def gradient_source(jac: Jac) -> int:
    """Return the kernels' code for the source of the gradient."""
    if jac is True:
        return JOINT
    if jac is None or jac is False:
        return ADAPTIVE
    if isinstance(jac, str) and jac in _SOURCES:
        return _SOURCES[jac]
    if callable(jac):
        return SEPARATE
    raise (ValueError if isinstance(jac, str) else TypeError)(
        f"jac must be a callable, True, {', '.join(map(repr, _SOURCES))} or None; got {jac!r}"
    )


def as_preconditioner(precondition: Any, shape: tuple[int, ...]) -> Any:
    """Return a positive diagonal, or a function of arrays that have `shape`."""
    n = int(np.prod(shape))
    if hasattr(precondition, "matvec") or hasattr(precondition, "tocsr"):
        if precondition.shape != (n, n):
            raise ValueError(f"precondition must have shape {(n, n)}; got {precondition.shape}")
        apply = getattr(precondition, "matvec", None) or precondition.dot
        return lambda v: apply(v.ravel())
    if callable(precondition):
        return precondition
    diagonal = real_array("precondition", precondition)
    if diagonal.shape not in (shape, (n,)):
        raise ValueError(
            f"precondition must be a diagonal of shape {shape}, a callable, a sparse matrix "
            f"or a LinearOperator; got an array of shape {diagonal.shape}"
        )
    positive = (diagonal > 0) & np.isfinite(diagonal)
    if not positive.all():
        index = int(np.argmin(positive))
        raise ValueError(
            "precondition must be positive definite, with every entry finite and above 0; "
            f"entry {index} is {diagonal.flat[index]}"
        )
    return diagonal


def takes_intermediate_result(callback: Callable[..., Any]) -> bool:
    """Tell SciPy's two kinds of callback apart, as SciPy does: by the parameter's name."""
    if not callable(callback):
        raise TypeError(f"callback must be callable or None; got {type(callback).__name__}")
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some built-in callables have no signature
        return False
