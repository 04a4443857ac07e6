# A block of memory, from which aligned vectors are taken one after another.
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport INTPTR_MAX, intptr_t, uintptr_t

from vector.system cimport allow_access, forbid_access, prefer_large_pages


cdef enum:
    CACHE_LINE = 64


cdef struct Workspace:
    char* block
    intptr_t size
    char* unused


cdef inline double room_for(double size) noexcept nogil:
    """The most bytes that taking `size` of them uses up. Doubles cannot overflow."""
    return size + CACHE_LINE


cdef inline bint allocate(Workspace* work, double size) noexcept nogil:
    work.block = NULL
    if size < INTPTR_MAX // 2:
        work.size = <intptr_t>size + CACHE_LINE
        work.block = <char*>PyMem_RawMalloc(work.size)
    if work.block != NULL:
        prefer_large_pages(work.block, work.size)
        reuse(work)
    return work.block != NULL


cdef inline void reuse(Workspace* work) noexcept nogil:
    """Makes the whole block free to take again."""
    allow_access(work.block, work.size)
    work.unused = work.block + (-<uintptr_t>work.block) % CACHE_LINE


cdef inline void release(Workspace* work) noexcept nogil:
    if work.block != NULL:
        allow_access(work.block, work.size)
        PyMem_RawFree(work.block)
        work.block = NULL


cdef inline void* take(Workspace* work, intptr_t size) noexcept nogil:
    cdef char* taken = work.unused
    work.unused += (size // CACHE_LINE + 1) * CACHE_LINE
    forbid_access(taken + size, work.unused - (taken + size))
    return taken


cdef inline double* take_vector(Workspace* work, intptr_t n) noexcept nogil:
    return <double*>take(work, n * sizeof(double))
