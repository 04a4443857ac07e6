"""Calls a Python objective of many rows, and checks the shapes of what it returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._inputs import Array, Jac, gradient_source, real_array
from .._kernels import JOINT, SEPARATE
from .._objectives import is_compiled
from .lockstep import Vectorized, most_rows


def refuse_one_row_kinds(fun: Any, jac: Jac) -> None:
    """Refuse the objectives that can only ever take one point."""
    if is_compiled(fun) or (isinstance(jac, str) and jac == "numba"):
        raise ValueError(
            "with jac='numba', a C function or a built-in problem, omit vectorized=True and write "
            "fun for one point, not for many. These already run on threads, without Python"
        )
    if not callable(fun):
        raise TypeError(f"fun must be callable; got {type(fun).__name__}")


def vectorized_function(
    fun: Any, jac: Any, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...]
) -> Vectorized:
    """Return the objective that `fun` and `jac` make, for rows like `x`."""
    source = gradient_source(jac)

    def without_gradient(points: Array, *own: Any) -> tuple[Array, None]:
        count = len(points)  # fun may reshape its argument
        return _values(fun(points, *args, *own), count), None

    def as_pair(points: Array, *own: Any) -> tuple[Array, Array]:
        shape, pair = points.shape, fun(points, *args, *own)
        if not isinstance(pair, tuple | list) or len(pair) < 2:
            found = type(pair).__name__
            raise TypeError(f"with jac=True, fun must return a pair (f, g); got {found}")
        return _values(pair[0], shape[0]), _gradients(pair[1], shape)

    def in_place(points: Array, *own: Any) -> tuple[Array, Array]:
        count, gradients = len(points), np.full(points.shape, np.nan)
        return _values(fun(points, gradients, *args, *own), count), gradients

    def separately(points: Array, *own: Any) -> tuple[Array, Array]:
        values = _values(fun(points.copy(), *args, *own), len(points)).copy()
        finite, gradients = np.isfinite(values), np.empty(points.shape)
        if not finite.all():  # as in a single solve, jac is spared those points
            points, own = points[finite], tuple(array[finite] for array in own)
        if len(points):
            shape = points.shape
            gradients[finite] = _gradients(jac(points, *args, *own), shape)
        return values, gradients

    joint = as_pair if jac is True else in_place
    evaluate: Any = {JOINT: joint, SEPARATE: separately}.get(source, without_gradient)
    return Vectorized(evaluate, source, most_rows(x, args, batch_args))


def check_value_shape(shape: tuple[int, ...], count: int) -> None:
    """Refuse a result of this shape, unless it has a value for each of `count` points."""
    if shape != (count,) and not _same_but_for_ones(shape, (count,)):
        hint = "" if shape else ". For a function of one point, leave vectorized out"
        raise ValueError(
            f"with vectorized=True, fun must return a value for each point, of shape {(count,)}; "
            f"got shape {shape}{hint}"
        )


def _values(returned: Any, count: int) -> Array:
    if isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[1]) > 0:
        raise TypeError("fun must return values, not a pair; pass jac=True if it returns (f, g)")
    values = real_array("the result of fun", returned)
    check_value_shape(values.shape, count)
    return values.reshape(count)


def _gradients(returned: Any, shape: tuple[int, ...]) -> Array:
    gradients = real_array("the gradients", returned)
    if gradients.shape == shape:
        return gradients
    flat = (shape[0], int(np.prod(shape[1:])))
    if not any(_same_but_for_ones(gradients.shape, wanted) for wanted in (shape, flat)):
        raise ValueError(
            f"with vectorized=True, the gradients must have the shape of the points, {shape}; "
            f"got shape {gradients.shape}"
        )
    return gradients.reshape(shape)


def _same_but_for_ones(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    return [size for size in first if size != 1] == [size for size in second if size != 1]
