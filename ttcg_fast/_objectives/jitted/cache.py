"""Keeps what has been compiled for a jitted function, until that function is recompiled."""

from __future__ import annotations

from typing import Any
from weakref import WeakSet

from numba.core.compiler_lock import global_compiler_lock

_PACKAGE = __name__.partition(".")[0]


def cache_of(fun: Any, jac: Any = None) -> dict[Any, Any]:
    """Return what has been compiled for `fun`. Kept on the function, it goes when that goes.

    It is emptied when `fun` or `jac` is recompiled. `recall_native` in the kernels reads it too.
    """
    watch(fun)
    if hasattr(jac, "recompile"):
        watch(jac).dependants.add(fun)
    return fun.__dict__.setdefault("_ttcg_fast", {})


def watch(fun: Any) -> _Reset:
    """Make ``fun.recompile()`` discard all that holds the old code."""
    return fun.__dict__.setdefault("_reset_overloads", _Reset(fun))


class _Reset:
    """Stands in for the method by which `recompile` drops old code, so no call needs a check."""

    def __init__(self, fun: Any) -> None:
        self.fun = fun
        self.dependants: WeakSet[Any] = WeakSet()

    def __call__(self) -> None:
        with global_compiler_lock:
            type(self.fun)._reset_overloads(self.fun)
            for fun in (self.fun, *self.dependants):
                cache_of(fun).clear()
            _forget_typed_calls(self.fun)
            # Another process that has seen this identifier would go on with its old copy.
            self.fun.__dict__.pop("_MemoMixin__uuid", None)


def _forget_typed_calls(fun: Any) -> None:
    """Drop Numba's versions of `jit.minimize` for `fun`, which a new caller would be given."""
    for function_type in list(fun.typingctx._globals.values()):
        for template in getattr(function_type, "templates", ()):
            if str(getattr(template.key, "__module__", "")).partition(".")[0] == _PACKAGE:
                typed = getattr(template, "_impl_cache", {})
                for key in list(typed):
                    _, positional, named, *_ = key
                    if fun._numba_type_ in (*positional, *dict(named).values()):
                        del typed[key]
