# Objectives that run without the GIL: C functions and Numba functions.
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport NAN
from libc.stdint cimport INTPTR_MAX, intptr_t, uintptr_t

from objectives.objective cimport JOINT, GradientSource, Objective
from ttcg_types cimport ttcg_objective


# Numba's own calling convention, which unlike a cfunc's can report an exception.
ctypedef int (*NumbaEntry)(
    double* value, void** exception, intptr_t n, const double* x, double* g, void* data
) noexcept nogil


# One solve's link to jitted code. _objectives/jitted/frame.py reads it as pointer-sized words,
# and so do users' cached functions: fields may only be added at the end.
cdef struct Frame:
    NumbaEntry entry
    void* args
    const intptr_t* shape
    intptr_t row
    void* exception
    intptr_t code
    void* data
    int failed


cdef double call_numba(intptr_t n, const double* x, double* g, void* data) noexcept nogil:
    cdef Frame* frame = <Frame*>data
    cdef double value
    frame.code = frame.entry(&value, &frame.exception, n, x, g, frame.data)
    frame.failed = frame.code != 0
    if not frame.failed:
        return value
    frame.code = secure_exception(frame.code, <RaisedException*>frame.exception, n, x, g)
    return NAN


cdef class Native:
    """A compiled objective at `address`. `owner` keeps it, and `data`, alive.

    With `rethrow`, it has Numba's calling convention, and `rethrow(frame_address)` raises its
    exception. If there is `data`, the objective then gets a Frame whose `args` is `data`.
    """

    cdef void* address
    cdef void* data
    cdef GradientSource gradient
    cdef intptr_t data_entries
    cdef object owner, rethrow
    cdef public bint parallel  # whether it runs threads of its own
    cdef public bint costly  # whether it counts as costly, whatever the size of its data

    def __init__(
        self, uintptr_t address, uintptr_t data, owner, GradientSource gradient=JOINT, rethrow=None
    ):
        self.address, self.data = <void*>address, <void*>data
        self.owner, self.gradient, self.rethrow = owner, gradient, rethrow

    cdef Objective attach(self, Frame* frame, const cnp.npy_intp* shape) noexcept:
        frame[0] = Frame(
            entry=<NumbaEntry>self.address, args=self.data, shape=<intptr_t*>shape, row=0,
            exception=NULL, code=0, data=NULL, failed=False,
        )
        if self.rethrow is None:
            return Objective(
                <ttcg_objective>self.address, self.data, self.gradient, &frame.failed, 0
            )
        if self.data != NULL:
            frame.data = frame
        cdef intptr_t data_entries = INTPTR_MAX if self.costly else self.data_entries
        return Objective(call_numba, frame, self.gradient, &frame.failed, data_entries)

    cdef object exception_in(self, Frame* frame):
        try:
            raise_if_set()  # an object-mode block leaves its exception set
            self.rethrow(<intptr_t>frame)
        except BaseException as error:
            return error.with_traceback(None)

    def with_args(self, cnp.ndarray packed, args):
        """A copy whose `data` is `packed`, which points into `args`."""
        cdef Native bound = Native.__new__(Native)
        bound.address, bound.data = self.address, cnp.PyArray_DATA(packed)
        bound.owner, bound.gradient = (self, packed, args), self.gradient
        bound.rethrow, bound.parallel, bound.costly = self.rethrow, self.parallel, self.costly
        bound.data_entries = count_entries(args[0], False) + count_entries(args[1], True)
        return bound


cdef intptr_t count_entries(args, bint by_row) except -1:
    """The entries of the arrays in a tuple, or of one row of each."""
    cdef intptr_t total = 0
    for value in args:
        if isinstance(value, tuple):
            total += count_entries(value, by_row)
        elif cnp.PyArray_Check(value):
            total += cnp.PyArray_SIZE(value) // (max(len(value), 1) if by_row else 1)
    return total


def capsule_contents(capsule):
    """A capsule's pointer and context, as integers."""
    return (
        <uintptr_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)),
        <uintptr_t>PyCapsule_GetContext(capsule),
    )
