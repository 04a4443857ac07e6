# Gives an exception from jitted code its own copy of each array that it holds.
#
# Such arrays are views of buffers that the solver lent. Numba makes them Python objects only
# when the exception reaches Python, and by then those buffers have been changed or freed.
cimport numpy as cnp
from cpython.exc cimport PyErr_SetNone, PyErr_SetObject
from cpython.ref cimport Py_INCREF
from libc.stdint cimport int32_t, intptr_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy


cdef extern from "Python.h":
    void* raise_if_set "PyErr_Occurred"() except *


cdef extern from *:
    object PyArray_NewFromDescr(
        type, cnp.dtype, int, cnp.npy_intp*, cnp.npy_intp*, void*, int, void*
    )


# What jitted code returns when it fails. A positive code comes with a RaisedException.
cdef enum:
    PYTHON_EXCEPTION_SET = -1

ctypedef object (*BoxValues)(void* values)

# Numba's `excinfo_t`. Where the exception has arguments that were known only at run time,
# `box(values)` returns their tuple.
cdef struct RaisedException:
    const char* pickled
    int32_t pickled_size
    void* values
    BoxValues box
    int32_t value_count


# Stands in for an exception's `values` and `box`. The copies follow it in memory.
cdef struct Snapshot:
    void* values
    BoxValues box
    size_t size
    const double* lent[2]


cdef intptr_t secure_exception(
    intptr_t code, RaisedException* exception, intptr_t n, const double* x, const double* g
) noexcept nogil:
    """Call this as soon as the objective has failed with `code`. Returns the code to pass on."""
    cdef Snapshot* snapshot
    cdef size_t size = n * sizeof(double)
    cdef int i
    if code == PYTHON_EXCEPTION_SET:
        secure_python_exception()
    if code <= 0 or exception.value_count <= 0:
        return code
    snapshot = <Snapshot*>malloc(sizeof(Snapshot) + 2 * size)
    if snapshot == NULL:
        with gil:
            PyErr_SetNone(MemoryError)
        return PYTHON_EXCEPTION_SET
    snapshot.values, snapshot.box, snapshot.size = exception.values, exception.box, size
    snapshot.lent[0], snapshot.lent[1] = x, g
    for i in range(2):
        if snapshot.lent[i] != NULL:
            memcpy(<char*>(snapshot + 1) + i * size, snapshot.lent[i], size)
    exception.values, exception.box = snapshot, box_copies
    return code


cdef void secure_python_exception() noexcept with gil:
    """For what an object-mode block raised. The frames of its traceback hold views too."""
    raised = None
    try:
        raise_if_set()
    except BaseException as error:
        raised = error.with_traceback(None)
    if raised is not None:
        raised.args = with_copies(raised.args, NULL)
        raised.__dict__.update(with_copies(raised.__dict__, NULL))
        PyErr_SetObject(type(raised), raised)


cdef inline Snapshot* inner_snapshot(Snapshot* snapshot) noexcept:
    """An exception gets one from each solve that it leaves, when solves are nested."""
    return <Snapshot*>snapshot.values if snapshot.box == box_copies else NULL


cdef object box_copies(void* values):
    cdef Snapshot* snapshot = <Snapshot*>values
    cdef Snapshot* inner = snapshot
    while inner_snapshot(inner) != NULL:
        inner = inner_snapshot(inner)
    try:
        return with_copies(inner.box(inner.values), snapshot)
    finally:
        while snapshot != NULL:
            inner = inner_snapshot(snapshot)
            free(snapshot)
            snapshot = inner


cdef object with_copies(value, Snapshot* snapshot):
    """`value`, with a copy in place of each array that does not keep its memory alive."""
    if type(value) is tuple or isinstance(value, tuple) and hasattr(value, "_make"):
        return getattr(value, "_make", tuple)(with_copies(list(value), snapshot))
    if type(value) is list:
        return [with_copies(member, snapshot) for member in value]
    if type(value) is dict:
        return dict(zip(value, with_copies(list(value.values()), snapshot)))
    owner = value
    while cnp.PyArray_Check(owner) and owner.base is not None:
        owner = owner.base
    if not cnp.PyArray_Check(owner) or owner.flags.owndata:
        return value
    cdef cnp.ndarray view = value
    cdef cnp.dtype dtype = value.dtype
    Py_INCREF(dtype)  # the new array takes over a reference
    return PyArray_NewFromDescr(
        type(value), dtype, cnp.PyArray_NDIM(view), cnp.PyArray_DIMS(view),
        cnp.PyArray_STRIDES(view), preserved(cnp.PyArray_DATA(view), snapshot), 0, NULL,
    ).copy()


cdef void* preserved(void* address, Snapshot* snapshot) noexcept:
    """Where to find what lay at `address` when the exception was raised."""
    cdef size_t offset
    cdef int i
    while snapshot != NULL:
        for i in range(2):
            offset = <uintptr_t>address - <uintptr_t>snapshot.lent[i]
            if snapshot.lent[i] != NULL and offset < snapshot.size:
                return <char*>(snapshot + 1) + i * snapshot.size + offset
        snapshot = inner_snapshot(snapshot)
    return address
