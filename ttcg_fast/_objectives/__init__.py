"""Recognises each kind of objective, and picks the fastest way to call it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from importlib import import_module
from types import BuiltinFunctionType
from typing import Any

from .. import _numba_pool
from .._inputs import Array, Jac, gradient_source
from .._kernels import SEPARATE, Native
from . import c_functions

Objective = Native | tuple[Any, Jac, tuple[Any, ...], int]
_DIFFERENTIATORS = frozenset(["numba", "jax", "torch"])
_COPIERS: dict[str, Any] = {}
_JITTED = object()
_BUILT_IN = object()  # the class does not tell whether cffi made it


def adapt(fun: Any, jac: Jac, args: tuple[Any, ...], x: Array, batch_args: Any = None) -> Objective:
    """Return what the kernels need to call `fun` at points like `x`.

    A `Native` also passes on a row of each of `batch_args`; for a tuple, the caller must.
    """
    kind = _kind_of(type(fun))  # type: ignore[arg-type]
    if kind is _BUILT_IN:
        kind = c_functions.reader_for_built_in(fun)
    if kind is None or kind is _JITTED:
        if not callable(fun):
            raise TypeError(f"fun must be callable; got {type(fun).__name__}")
        if kind and (native := _numba_adapter()(fun, jac, x.ndim, args, batch_args)):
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


def copier_for(fun: Any, jac: Jac) -> Any:
    """Return the subclass of `Derived` that `jac` names, if any. Else `adapt` takes the pair."""
    if not (isinstance(jac, str) and jac in _DIFFERENTIATORS):
        return None
    if _kind_of(type(fun)) is not _JITTED and (is_compiled(fun) or not callable(fun)):  # type: ignore[arg-type]
        return None
    if jac not in _COPIERS or not sys.modules.get(jac):
        _COPIERS[jac] = _load(jac).Copy
    return _COPIERS[jac]


def caller_level() -> int:
    """Return the `stacklevel` at which a warning names the line that called this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ttcg_fast."):
        frame, level = frame.f_back, level + 1
    return level


def is_compiled(fun: Any) -> bool:
    """Whether `fun` is a built-in problem or a C function, and so fills g itself."""
    kind = _kind_of(type(fun))  # type: ignore[arg-type]
    if kind is _BUILT_IN:
        kind = c_functions.reader_for_built_in(fun)
    return kind not in (None, _JITTED)


def turn_for(objective: Objective) -> AbstractContextManager[Any]:
    """Return the context to solve in, which keeps two threads from Numba's pool if need be."""
    if isinstance(objective, Native):
        parallel = objective.parallel
    else:
        # Called through Python, a jitted function shows what it needs only once it has run.
        jitted = _jitted_among(*objective[:2])
        parallel = any(_numba_pool.is_workqueue() or not fun.overloads for fun in jitted)
    return _numba_pool.turn() if parallel else nullcontext()


def prepare_to_send(fun: Any, jac: Jac) -> None:
    """See that other processes will learn of a later `recompile()` of `fun` or `jac`."""
    for function in _jitted_among(fun, jac):
        from .._numba.internals import watch

        watch(function)


def _jitted_among(*functions: Any) -> list[Any]:
    return [fun for fun in functions if _kind_of(type(fun)) is _JITTED]  # type: ignore[arg-type]


@lru_cache(maxsize=256)
def _kind_of(cls: type) -> Any:
    # Whoever made such an object has imported its library, so none is imported here.
    if issubclass(cls, Native):
        return Native
    if issubclass(cls, BuiltinFunctionType):
        return _BUILT_IN
    registry = sys.modules.get("numba.core.registry")
    if registry is not None and issubclass(cls, registry.CPUDispatcher):
        return _JITTED
    return c_functions.reader_for(cls)


@lru_cache(maxsize=1)
def _numba_adapter() -> Callable[..., Native | None]:
    from .jitted.adapter import adapt_jitted

    return adapt_jitted


def _load(name: str) -> Any:
    try:
        import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        message = f"jac={name!r} needs the package {name}: run pip install {name}"
        raise ModuleNotFoundError(message, name=name) from error
    return import_module(f"{__name__}.{name}_functions")
