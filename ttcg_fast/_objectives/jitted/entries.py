"""Compiles the function through which the solver calls a jitted objective."""

from __future__ import annotations

from functools import partial
from typing import Any

from numba import njit, types
from numba.extending import overload

from ..._kernels import SEPARATE
from .frame import DOUBLES, argument_reader, array_reader

_SIGNATURE = types.float64(types.intp, DOUBLES, DOUBLES, types.voidptr)
_REAL = (types.Integer, types.Float, types.Boolean)
_WRONG_SHAPE = "the gradient must have the shape of x0"

_internal = partial(overload, strict=False, jit_options={"no_cfunc_wrapper": True})


def cache_of(fun: Any) -> dict[Any, Any]:
    """Return what has been compiled for `fun`. Kept on the function, it goes when that goes.

    `recall_native` in the kernels reads it too.
    """
    return fun.__dict__.setdefault("_ttcg_fast", {})


def compile_entry(fun: Any, jac: Any, source: int, ndim: int, stored: Any) -> Any:
    """Return the entry's compile result. `stored` is the type of (args, batch_args)."""
    cache, key = cache_of(fun), ("entry", fun, jac, ndim, stored)
    if key not in cache:
        entry = _define_entry(fun, jac, source, array_reader(ndim), argument_reader(stored))
        # A cached caller carries its entry along, under a symbol that no other may share.
        entry.__qualname__ = f"entry_{fun._uuid.replace('-', '')}_{len(cache)}"
        compiled = njit(_SIGNATURE, no_cpython_wrapper=True, no_cfunc_wrapper=True)(entry)
        cache[key] = compiled.overloads[_SIGNATURE.args]
    return cache[key]


def _define_entry(fun: Any, jac: Any, source: int, array: Any, arguments: Any) -> Any:
    def inplace(n: int, x: Any, g: Any, frame: Any) -> float:
        return _scalar(fun(array(x, frame), array(g, frame), *arguments(frame)))

    def joint(n: int, x: Any, g: Any, frame: Any) -> float:
        value, gradient = fun(array(x, frame), *arguments(frame))
        _store(gradient, array(g, frame), g)
        return _scalar(value)

    def separate(n: int, x: Any, g: Any, frame: Any) -> float:
        # fun may overwrite its argument, so it gets a copy, for which g has room.
        for i in range(n):
            g[i] = x[i]
        value = _scalar(fun(array(g, frame), *arguments(frame)))
        if value - value == 0:
            _store(jac(array(x, frame), *arguments(frame)), array(g, frame), g)
        return value

    def value_only(n: int, x: Any, g: Any, frame: Any) -> float:
        return _scalar(fun(array(x, frame).copy(), *arguments(frame)))

    if source > SEPARATE:
        return value_only
    return separate if source == SEPARATE else joint if jac is True else inplace


def _scalar(value: Any) -> float:
    raise NotImplementedError("only for jitted code")


@_internal(_scalar)
def _typed_scalar(value: Any) -> Any:
    def from_array(value: Any) -> Any:
        if value.size != 1:
            raise ValueError("fun must return a scalar; got an array of another size")
        return float(value.flat[0])

    if isinstance(value, types.Array) and isinstance(value.dtype, _REAL):
        return from_array
    return (lambda value: float(value)) if isinstance(value, _REAL) else None


def _store(gradient: Any, model: Any, g: Any) -> None:
    raise NotImplementedError("only for jitted code")


@_internal(_store)
def _typed_store(gradient: Any, model: Any, g: Any) -> Any:
    def from_sequence(gradient: Any, model: Any, g: Any) -> Any:
        if len(gradient) != model.size:
            raise ValueError(_WRONG_SHAPE)
        for i in range(model.size):
            g[i] = gradient[i]

    def from_grid(gradient: Any, model: Any, g: Any) -> Any:
        if gradient.shape != model.shape:
            raise ValueError(_WRONG_SHAPE)
        for i, entry in enumerate(gradient.flat):
            g[i] = entry

    if not isinstance(getattr(gradient, "dtype", None), _REAL):
        return None
    ndim = getattr(gradient, "ndim", 1)
    return from_sequence if ndim == 1 else from_grid if ndim == model.ndim else None
