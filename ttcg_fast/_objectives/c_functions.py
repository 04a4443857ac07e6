"""Takes the address of a C objective, after checking its signature."""

from __future__ import annotations

import ctypes
import gc
import re
import sys
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from .. import _numba_pool
from .._kernels import JOINT, Native, capsule_contents

_SIZE_TYPES = {
    name
    for ctype, names in [
        (ctypes.c_ssize_t, "intptr_t ssize_t Py_ssize_t ptrdiff_t npy_intp"),
        (ctypes.c_size_t, "uintptr_t size_t npy_uintp"),
        (ctypes.c_int64, "int64_t int64 longlong uint64_t uint64 ulonglong unsignedlonglong"),
        (ctypes.c_long, "long ulong unsignedlong"),
        (ctypes.c_int, "int int32_t int32 uint32_t uint32 uint unsignedint"),
    ]
    if ctypes.sizeof(ctype) == ctypes.sizeof(ctypes.c_void_p)
    for name in names.split()
}
_NUMBA_NAMES = {"float64": "double", "float64*": "double*"}


def reader_for(cls: type) -> Callable[[Any], Native] | None:
    """Return the function that adapts objects of this class, if they are C functions."""
    for base in cls.__mro__:
        package = str(base.__module__).partition(".")[0]
        if (package, base.__name__) in _READERS:
            return _READERS[package, base.__name__]
    return None


def reader_for_built_in(fun: Any) -> Callable[[Any], Native] | None:
    """Return the function that adapts `fun`, if it belongs to a library that cffi compiled."""
    backend = sys.modules.get("_cffi_backend")
    if backend is None or type(fun.__self__) is not backend.Lib:
        return None
    # One that takes x as a single number is called from Python, like any other function.
    first = [parameter.cname for parameter in backend.FFI().typeof(fun).args[:1]]
    return None if first == ["double"] else _from_cffi_library


def _check_signature(result: str, parameters: Sequence[str]) -> None:
    types = [re.sub(r"\bconst\b|\s", "", name) for name in (result, *parameters)]
    if not (
        len(types) == 5
        and types[1] in _SIZE_TYPES
        and [types[0], *types[2:]] == ["double", "double*", "double*", "void*"]
    ):
        raise TypeError(
            "a C fun must have the signature double (intptr_t n, const double *x, double *g, "
            f"void *data); got {result} ({', '.join(parameters)})"
        )


def _native(address: int | None, owner: Any, data: int = 0) -> Native:
    if not address:
        raise ValueError("fun is a null function pointer")
    native = Native(address, data, owner)
    native.parallel = _numba_pool.is_workqueue() and _is_parallel_cfunc(address)
    return native


@lru_cache(maxsize=256)
def _is_parallel_cfunc(address: int) -> bool:
    """Look for the cfunc behind a bare pointer, which keeps no link to it."""
    from numba.core.ccallback import CFunc

    from .._numba.internals import cfunc_parts
    from .jitted.entries import runs_threads

    cfuncs: Any = (found for found in gc.get_referrers(CFunc) if type(found) is CFunc)
    return any(fun.address == address and runs_threads(cfunc_parts(fun)[1]) for fun in cfuncs)


def _from_cfunc(fun: Any) -> Native:
    from .._numba.internals import cfunc_parts
    from .jitted.entries import as_native

    signature, library = cfunc_parts(fun)
    names = [_NUMBA_NAMES.get(str(t), str(t)) for t in (signature.return_type, *signature.args)]
    _check_signature(names[0], names[1:])
    # The C wrapper prints an exception and returns 0. The function inside it reports one.
    inner = as_native(library, fun.native_name.removeprefix("cfunc."), 0, fun, JOINT)
    return inner or _native(fun.address, fun)


def _ctypes_name(ctype: Any) -> str:
    if getattr(ctype, "_dtype_", None) == "float64":  # numpy.ctypeslib.ndpointer
        return "double *"
    if isinstance(ctype, type) and issubclass(ctype, ctypes._Pointer):
        return f"{_ctypes_name(ctype._type_)} *"
    name = getattr(ctype, "__name__", "void").removeprefix("c_")
    return "void *" if name == "void_p" else name


def _from_ctypes(fun: Any) -> Native:
    _check_signature(_ctypes_name(fun.restype), [_ctypes_name(t) for t in fun.argtypes or ()])
    if fun._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise TypeError("a C fun runs without the GIL: use CDLL or CFUNCTYPE, not PyDLL")
    return _native(ctypes.cast(fun, ctypes.c_void_p).value, fun)


def _from_cffi(fun: Any) -> Native:
    from _cffi_backend import FFI  # type: ignore[import-not-found, import-untyped, unused-ignore]

    ffi = FFI()
    ctype = ffi.typeof(fun)
    if ctype.kind != "function":
        raise TypeError(f"a cffi fun must be a function pointer with its signature; got {ctype}")
    _check_signature(ctype.result.cname, [t.cname for t in ctype.args] + ["..."] * ctype.ellipsis)
    return _native(int(ffi.cast("uintptr_t", fun)), fun)


def _from_cffi_library(fun: Any) -> Native:
    return _from_cffi(sys.modules["_cffi_backend"].FFI().addressof(fun.__self__, fun.__name__))


def _from_low_level_callable(fun: Any) -> Native:
    result, _, parameters = (fun.signature or "").partition("(")
    _check_signature(result.strip(), [name.strip() for name in parameters.rstrip(") ").split(",")])
    address, data = capsule_contents(tuple.__getitem__(fun, 0))
    return _native(address, fun, data)


_READERS = {
    ("numba", "CFunc"): _from_cfunc,
    ("_ctypes", "CFuncPtr"): _from_ctypes,
    ("_cffi_backend", "_CDataBase"): _from_cffi,
    ("scipy", "LowLevelCallable"): _from_low_level_callable,
}
