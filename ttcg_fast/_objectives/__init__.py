"""Recognises each kind of objective, and picks the fastest way to call it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from .._inputs import Array, Jac, gradient_source
from .._kernels import SEPARATE, Native
from . import c_functions

Objective = Native | tuple[Any, Jac, tuple[Any, ...], int]
_JITTED = object()


def adapt(
    fun: Any, jac: Jac, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...] = ()
) -> Objective:
    """Return what the kernels need to call `fun` at points like `x`.

    A `Native` also passes on a row of each of `batch_args`; for a tuple, the caller must.
    """
    kind = _kind_of(type(fun))  # type: ignore[arg-type]
    if kind is None or kind is _JITTED:
        if not callable(fun):
            raise TypeError(f"fun must be callable; got {type(fun).__name__}")
        derived = isinstance(jac, str) and jac == "numba"
        if derived:
            fun, jac, kind = _numba_differentiator()(fun), "inplace", _JITTED
        if kind and (native := _numba_adapter()(fun, jac, x.ndim, args, batch_args, derived)):
            return native
        source = gradient_source(jac)
        return fun, jac if source <= SEPARATE else None, args, source
    if jac is not None and not (isinstance(jac, str) and jac == "inplace"):
        raise ValueError(
            f"jac must be None or 'inplace' for a compiled fun, which fills g itself; got {jac!r}"
        )
    if args or batch_args:
        raise ValueError(
            "args and batch_args must be empty for a built-in problem or a C function; "
            "a scipy.LowLevelCallable can carry a C function's data"
        )
    if kind is Native:
        fun.check_size(x.size)
        return fun
    return kind(fun)


def is_compiled(fun: Any) -> bool:
    """Whether `fun` is a built-in problem or a C function, and so fills g itself."""
    return _kind_of(type(fun)) not in (None, _JITTED)  # type: ignore[arg-type]


@lru_cache(maxsize=256)
def _kind_of(cls: type) -> Any:
    # Whoever made such an object has imported its library, so none is imported here.
    if issubclass(cls, Native):
        return Native
    registry = sys.modules.get("numba.core.registry")
    if registry is not None and issubclass(cls, registry.CPUDispatcher):
        return _JITTED
    return c_functions.reader_for(cls)


@lru_cache(maxsize=1)
def _numba_adapter() -> Callable[..., Native | None]:
    from .jitted.adapter import adapt_jitted

    return adapt_jitted


@lru_cache(maxsize=1)
def _numba_differentiator() -> Callable[[Any], Any]:
    from .._autodiff import value_and_gradient

    return value_and_gradient
