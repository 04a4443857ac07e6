"""Every use of Numba's private attributes, and the test that they are what we take them for."""

from __future__ import annotations

from functools import lru_cache
from typing import Any
from weakref import WeakSet

import numba
from llvmlite.ir import PointerType
from numba.core import callconv
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

GRADIENT = "_ttcg_fast_gradient"  # the attribute in which a function keeps its derived gradient
_PACKAGE = __name__.partition(".")[0]
# `RaisedException` in _kernels/objectives/exceptions.pxi: each field's name in Numba, and type.
_EXCEPTION_FIELDS = {
    "PICKLE_BUF_IDX": "pointer",
    "PICKLE_BUFSZ_IDX": "i32",
    "HASH_BUF_IDX": "pointer",
    "UNWRAP_FUNC_IDX": "pointer",
    "ALLOC_FLAG_IDX": "i32",
}


@lru_cache(maxsize=1)
def require_known_internals() -> None:
    """Raise unless Numba is laid out as we assume. The kernels write to its exception struct."""
    try:
        struct = callconv.excinfo_t
        fields = [
            "pointer" if isinstance(kind, PointerType) else str(kind) for kind in struct.elements
        ]
        known = (
            fields == list(_EXCEPTION_FIELDS.values())
            and not struct.packed
            and all(getattr(callconv, name) == k for k, name in enumerate(_EXCEPTION_FIELDS))
            and (callconv.RETCODE_OK.constant, callconv.RETCODE_EXC.constant) == (0, -1)
            and callable(CPUDispatcher._reset_overloads)
        )
    except AttributeError:
        known = False
    if not known:
        raise RuntimeError(
            f"ttcg_fast cannot call code from Numba {numba.__version__}, whose internals differ "
            "from those it was written for. Upgrade ttcg_fast, or install an older Numba"
        )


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
            self.fun.__dict__.pop(GRADIENT, None)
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


def declared_signatures(fun: Any) -> list[Any]:
    """Return the signatures to which a jitted function is limited, if it is."""
    return [] if getattr(fun, "_can_compile", True) else fun.signatures


def is_cached_on_disk(fun: Any) -> bool:
    """Whether a jitted function has ``cache=True``."""
    return not isinstance(fun._cache, NullCache)


def cache_on_disk(fun: Any, enabled: bool) -> None:
    """Give a jitted function a new cache, under the present contents of its closure, or none."""
    fun._cache = FunctionCache(fun.py_func) if enabled else NullCache()


def folded(fun: Any, kinds: list[Any]) -> tuple[Any, ...]:
    """Return a type for each of a jitted function's parameters, given those of a call."""
    return fun._compiler.fold_argument_types(kinds, {})[1]


def kernel_of(vectorized: Any) -> Any:
    """Return the Python function under ``@vectorize``."""
    return vectorized._dispatcher.py_func


def overloads_of(function_type: Any) -> list[Any]:
    """Return the functions that ``@overload`` registered for a function."""
    templates = getattr(function_type, "templates", ())
    return [t._overload_func for t in templates if hasattr(t, "_overload_func")]


def cfunc_parts(cfunc: Any) -> tuple[Any, Any]:
    """Return the signature and the library of a ``@cfunc``."""
    return cfunc._sig, cfunc._library


@global_compiler_lock
def function_names(library: Any) -> list[str]:
    """Return what a library defines or calls. `get_llvm_str` fails for code from a cache."""
    return [function.name for function in library._get_module_for_linking().functions]


def call_status(context: Any, builder: Any, code: Any, load_exception: Any) -> Any:
    """Build the status of a call. `load_exception` gets the type of the pointer to load."""
    convention = context.call_conv
    pointer_type = convention._get_excinfo_argument(builder.function).type.pointee
    return convention._get_return_status(builder, code, load_exception(pointer_type))
