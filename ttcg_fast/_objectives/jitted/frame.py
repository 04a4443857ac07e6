"""Jitted access to the Frame, through which the kernels and a jitted objective talk.

The struct is declared in _kernels/objectives/.
"""

from __future__ import annotations

import operator
from typing import Any

from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from ..._numba.internals import call_status

ENTRY, ARGS, SHAPE, ROW, EXCEPTION, CODE = range(6)
WORDS = 16  # with room for the struct to grow

DOUBLES = types.CPointer(types.float64)


def word(builder: Any, frame: Any, index: int, llvm_type: Any = cgutils.intp_t) -> Any:
    """Return a pointer to one of the frame's fields."""
    words = builder.bitcast(frame, cgutils.intp_t.as_pointer())
    return builder.bitcast(builder.gep(words, [cgutils.intp_t(index)]), llvm_type.as_pointer())


def can_borrow(value_type: Any) -> bool:
    """Whether a value's native form stays valid for as long as its Python object lives."""
    if isinstance(value_type, types.BaseTuple):
        return all(can_borrow(member) for member in value_type)
    return isinstance(
        value_type,
        types.Number | types.Boolean | types.NoneType | types.Array | types.UnicodeType
        | types.Record | types.NPDatetime | types.NPTimedelta | types.EnumMember | types.Dispatcher
        | types.ListType | types.DictType | types.ClassInstanceType | types.StructRef,
    )  # fmt: skip


def borrow(context: Any, builder: Any, value_type: Any, value: Any) -> Any:
    """Drop the reference counts of arrays and strings, which threads would contend for."""
    if isinstance(value_type, types.BaseTuple):
        for index, member in enumerate(value_type):
            borrowed = borrow(context, builder, member, builder.extract_value(value, index))
            value = builder.insert_value(value, borrowed, index)
    elif isinstance(value_type, types.Array | types.UnicodeType):
        struct = context.make_helper(builder, value_type, value)
        struct.meminfo = struct.meminfo.type(None)
        value = struct._getvalue()
    return value


def array_reader(ndim: int) -> Any:
    """Return the intrinsic ``(pointer, frame) -> array`` for a solve's x or g."""
    array_type = types.Array(types.float64, ndim, "C")

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, frame = values
        lengths = builder.load(word(builder, frame, SHAPE, cgutils.intp_t.as_pointer()))
        shape = [builder.load(builder.gep(lengths, [cgutils.intp_t(i)])) for i in range(ndim)]
        strides = [cgutils.intp_t(8)]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(array_type)(context, builder)
        populate_array(array, pointer, shape, strides, strides[-1], meminfo=None)
        return array._getvalue()

    return intrinsic(lambda _, pointer, frame: (array_type(pointer, frame), codegen))


def argument_types(stored: Any) -> list[Any]:
    """Return the types of ``(*args, *rows)``. `stored` types (args, batch_args)."""
    shared, batched = stored
    return [*shared, *(a.dtype if a.ndim == 1 else a.copy(ndim=a.ndim - 1) for a in batched)]


def argument_reader(stored: Any) -> Any:
    """Return the intrinsic ``frame -> (*args, *rows)``. `stored` types (args, batch_args)."""
    shared, batched = stored
    passed = argument_types(stored)
    result, rows = types.Tuple(passed), passed[len(shared) :]

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        llvm_type = context.get_value_type(stored).as_pointer()
        both = builder.load(builder.load(word(builder, values[0], ARGS, llvm_type)), align=1)
        row = builder.load(word(builder, values[0], ROW))
        members = cgutils.unpack_tuple(builder, builder.extract_value(both, 0), len(shared))
        context.nrt.incref(builder, shared, builder.extract_value(both, 0))
        for index, (array_type, row_type) in enumerate(zip(batched, rows, strict=True)):
            getitem = context.get_function(operator.getitem, row_type(array_type, types.intp))
            members.append(getitem(builder, [builder.extract_value(both, [1, index]), row]))
        return context.make_tuple(builder, result, members)

    return intrinsic(lambda _, frame: (result(frame), codegen))


def propagate(context: Any, builder: Any, frame: Any) -> None:
    """Leave the function being built with the frame's exception, if it holds one."""
    code = builder.trunc(builder.load(word(builder, frame, CODE)), cgutils.int32_t)
    status = call_status(
        context, builder, code, lambda kind: builder.load(word(builder, frame, EXCEPTION, kind))
    )
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)


@intrinsic
def _raise_from(_: Any, address: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        propagate(context, builder, builder.inttoptr(values[0], cgutils.voidptr_t))
        return context.get_dummy_value()

    return types.none(types.intp), codegen


@njit
def rethrow(address: int) -> None:
    """Raise the exception in the frame at `address`."""
    _raise_from(address)
