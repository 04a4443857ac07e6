"""Turns an @njit objective and its arguments into something that the kernels can call."""

from __future__ import annotations

import re
import warnings
from threading import current_thread, main_thread
from typing import Any

import numpy as np
from numba import njit, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from ..._inputs import gradient_source
from ..._kernels import SEPARATE, Native
from ..._numba.internals import cache_of
from .. import caller_level
from .entries import as_native, compile_entry
from .frame import argument_types, borrow, can_borrow

# Each type of (args, batch_args) that has been packed, and the words that it takes.
_PACKED: list[tuple[Any, int]] = [(types.Tuple([types.Tuple([])] * 2), 0)]
_AUTODIFF = "ttcg_fast._autodiff"
_WRITES = re.compile(r"_writes_arg(\d+)$")
_USUAL_WORDS = 64
_UNTYPED = -1
_UNKNOWN = object()
_NOTHING = np.empty(1)


def adapt_jitted(
    fun: Any, jac: Any, ndim: int, args: tuple[Any, ...], batch_args: Any = None
) -> Native | None:
    """Return `fun` bound to its arguments, or None if it has to be called from Python.

    `batch_args` is a tuple for a batch, whose threads must not write to the same `args`.
    """
    native = bind(fun, jac, ndim, args, batch_args or ())
    if native and batch_args is not None and _writes_to_args(fun, len(args)):
        if current_thread() is not main_thread():  # an executor's other threads have the same args
            native = bind(fun, jac, ndim, _copied(args), batch_args) or native
        native.parallel = True  # so the batch starts only one thread
    return native


def _writes_to_args(fun: Any, count: int) -> bool:
    """Whether a derived gradient writes to any of its first args. Its compiled name says so."""
    found = (_WRITES.search(result.fndesc.qualname) for result in [*fun.overloads.values()])
    return any(int(match[1]) < count for match in found if match)


def _copied(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_copied, value))
    return value.copy("K") if isinstance(value, np.ndarray) and value.flags.writeable else value


def bind(fun: Any, jac: Any, ndim: int, args: Any, batch_args: Any) -> Native | None:
    """Like `adapt_jitted`, but for use by one thread."""
    kind, packed = _pack((args, batch_args)) if args or batch_args else (0, _NOTHING)
    key = (fun, jac, type(jac), ndim, kind)  # with the type, as 1 == True
    try:
        native = fun._ttcg_fast[key]  # `cache_of`, without the cost of a call
    except (AttributeError, KeyError, TypeError):
        native = _UNKNOWN
    if native is _UNKNOWN:
        source = gradient_source(jac)
        if source == SEPARATE and not isinstance(jac, CPUDispatcher):
            return None
        if type(fun).__module__.startswith(_AUTODIFF) and jac == "inplace":
            # Compiled on its own, a gradient that we derive raises its errors as they are.
            point = types.Array(types.float64, ndim, "C")
            given = map(fun.typeof_pyval, (*args, *(array[0] for array in batch_args)))
            kinds = given if kind == _UNTYPED else argument_types(_PACKED[kind][0])
            fun.get_call_template((point, point, *kinds), {})
        with global_compiler_lock:
            native = cache_of(fun, jac)[key] = _compile(fun, jac, source, ndim, kind)
    return native.with_args(packed, (args, batch_args)) if kind and native else native


def _compile(fun: Any, jac: Any, source: int, ndim: int, kind: int) -> Native | None:
    cause = "its args hold a type that cannot be passed natively"
    if kind != _UNTYPED:
        try:
            entry = compile_entry(fun, jac, source, ndim, _PACKED[kind][0])
        except (NumbaError, TypeError):
            # The same call from Python raises the clearer error, where there is one.
            cause = f"Numba could not compile the call; do jac={jac!r} and args fit its parameters?"
        else:
            symbol = entry.fndesc.llvm_func_name
            return as_native(entry.library, symbol, _NOTHING.ctypes.data, entry, source)
    message = f"{fun.__name__} is called through Python, which is slower: {cause}"
    warnings.warn(message, RuntimeWarning, stacklevel=caller_level())
    return None


def _pack(arguments: tuple[Any, ...]) -> tuple[int, Any]:
    """Return the index of the arguments' type in `_PACKED`, and their native form.

    Numba's dispatcher tells types apart far more quickly than `numba.typeof`.
    """
    _refuse_unreadable(arguments[0] + arguments[1])
    packed = np.empty(_USUAL_WORDS)
    try:
        kind = _write(arguments, packed)
    except (NumbaError, TypeError, ValueError, OverflowError):
        return _UNTYPED, _NOTHING
    if _PACKED[kind][1] > _USUAL_WORDS:
        packed = np.empty(_PACKED[kind][1])
        _write(arguments, packed)
    return kind, packed


def _refuse_unreadable(values: tuple[Any, ...]) -> None:
    """Refuse arrays that Numba cannot read. In a tuple, it overlooks byte order and masks."""
    for value in values:
        if isinstance(value, tuple):
            _refuse_unreadable(value)
        elif isinstance(value, np.ndarray):
            masked = type(value) is not np.ndarray and np.ma.isMaskedArray(value)
            if masked or not value.dtype.isnative or value.dtype.char == "e":
                raise TypeError(
                    "args and batch_args of an @njit fun cannot hold masked, byte-swapped or "
                    f"float16 arrays; got {type(value).__name__} of {value.dtype}"
                )


@intrinsic
def _store_if_room(_: Any, arguments: Any, buffer: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        llvm_type = context.get_value_type(arguments)
        words = context.get_abi_sizeof(llvm_type) // 8 + 1
        array = context.make_array(buffer)(context, builder, values[1])
        with builder.if_then(builder.icmp_signed(">=", array.nitems, cgutils.intp_t(words))):
            target = builder.bitcast(array.data, llvm_type.as_pointer())
            builder.store(borrow(context, builder, arguments, values[0]), target, align=1)
        _PACKED.append((arguments, words))
        return cgutils.intp_t(len(_PACKED) - 1)

    def refuse(*_: Any) -> Any:
        return cgutils.intp_t(_UNTYPED)

    return types.intp(arguments, buffer), codegen if can_borrow(arguments) else refuse


@njit(no_cfunc_wrapper=True)
def _write(arguments: tuple[Any, ...], buffer: Any) -> int:
    return _store_if_room(arguments, buffer)
