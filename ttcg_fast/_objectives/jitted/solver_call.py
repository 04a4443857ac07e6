"""The call from jitted code into the solver."""

from __future__ import annotations

import inspect
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..._kernels import ADAPTIVE, JOINT
from ..._numba.internals import require_known_internals
from . import SOLVER_SYMBOL, register_solver
from . import frame as frames
from .entries import compile_entry, is_costly

require_known_internals()  # now, as a caller from Numba's cache runs none of our Python
register_solver()

_NUMBERS = types.UniTuple(types.float64, 8)
_DATA_ENTRIES = 3  # its place among the counts


def jac_of(fun: Any, arg_count: int) -> str | None:
    """Return "inplace", unless `fun` has parameters for x and its args but none for g."""

    def takes(count: int) -> bool:
        try:
            inspect.signature(getattr(fun, "py_func", fun)).bind(*range(count))
        except (TypeError, ValueError):
            return False
        return True

    return None if takes(1 + arg_count) and not takes(2 + arg_count) else "inplace"


def _on_stack(builder: Any, value: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)


def _as_string(context: Any, builder: Any, text: Any) -> Any:
    """Wrap a static C string, where NULL stands for the empty one."""
    empty = context.insert_const_string(builder.module, "")
    string = context.make_helper(builder, types.unicode_type)
    string.data = builder.select(cgutils.is_null(builder, text), empty, text)
    strlen_type = ir.FunctionType(cgutils.intp_t, [cgutils.voidptr_t])
    strlen = cgutils.get_or_insert_function(builder.module, strlen_type, "strlen")
    string.length = builder.call(strlen, [string.data])
    string.kind, string.is_ascii = string.kind.type(1), string.is_ascii.type(1)
    string.hash = string.hash.type(-1)
    return string._getvalue()


@intrinsic
def call_solver(
    _: Any, fun: Any, args: Any, x: Any, g: Any, diagonal: Any, bounds: Any, words: Any,
    reals: Any, counts: Any,
) -> Any:  # fmt: skip
    """Solve in x and g, as `jit_solve_2` in _kernels/entry/c_api.pxi describes.

    Returns what is wrong with the arguments, or "", and the result's numbers.
    """
    stored = types.Tuple([types.unliteral(args), types.Tuple([])])
    jac = jac_of(fun.dispatcher, len(args))
    source = JOINT if jac else ADAPTIVE
    entry = compile_entry(fun.dispatcher, jac, source, x.ndim, stored)
    result = types.Tuple([types.unicode_type, _NUMBERS])
    signature = result(
        fun, stored[0], x, g, diagonal, bounds, types.UniTuple(types.unicode_type, 2),
        types.UniTuple(types.float64, len(reals)), types.UniTuple(types.int64, len(counts)),
    )  # fmt: skip

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def data(index: int) -> Any:
            if signature.args[index] == types.none:
                return cgutils.voidptr_t(None)
            array = context.make_helper(builder, signature.args[index], values[index])
            return builder.bitcast(array.data, cgutils.voidptr_t)

        # Linked by name, the entry becomes part of the caller and is cached with it.
        context.add_linking_libs([entry.library])
        function = context.declare_function(builder.module, entry.fndesc)
        point = context.make_helper(builder, x, values[2])
        shared = frames.borrow(context, builder, stored[0], values[1])
        nothing = context.make_tuple(builder, stored[1], [])
        frame = _on_stack(builder, ir.ArrayType(cgutils.intp_t, frames.WORDS)(None))
        for index, pointer in [
            (frames.ENTRY, builder.bitcast(function, cgutils.voidptr_t)),
            (
                frames.ARGS,
                _on_stack(builder, context.make_tuple(builder, stored, [shared, nothing])),
            ),
            (frames.SHAPE, _on_stack(builder, point.shape)),
        ]:
            builder.store(pointer, frames.word(builder, frame, index, cgutils.voidptr_t))

        texts = [
            context.make_helper(builder, types.unicode_type, text).data
            for text in cgutils.unpack_tuple(builder, values[6])
        ]
        numbers = cgutils.alloca_once(builder, context.get_value_type(_NUMBERS))
        members = [*cgutils.unpack_tuple(builder, values[8]), ir.IntType(64)(source)]
        if is_costly(entry.library):
            members[_DATA_ENTRIES] = ir.IntType(64)(sys.maxsize)
        all_counts = cgutils.pack_array(builder, members)
        passed = [
            frame, point.nitems, data(2), data(3), data(4), data(5), *texts,
            _on_stack(builder, values[7]), _on_stack(builder, all_counts),
            builder.bitcast(numbers, cgutils.voidptr_t),
        ]  # fmt: skip
        solver_type = ir.FunctionType(cgutils.voidptr_t, [value.type for value in passed])
        solver = cgutils.get_or_insert_function(builder.module, solver_type, SOLVER_SYMBOL)
        error = _as_string(context, builder, builder.call(solver, passed))
        frames.propagate(context, builder, frame)
        return context.make_tuple(builder, result, [error, builder.load(numbers)])

    return signature, codegen
