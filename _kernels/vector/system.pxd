# The clock, atomic counters and pages of memory. See system.h.
from libc.stdint cimport int64_t


cdef extern from "vector/system.h" nogil:
    double clock_seconds()
    int64_t fetch_add(int64_t* counter, int64_t amount)
    int64_t exchange(int64_t* counter, int64_t value)
    int64_t load_counter(int64_t* counter)
    void prefer_large_pages(void* block, size_t size)
    void forbid_access(void* start, size_t size)
    void allow_access(void* start, size_t size)


# Cython's own macros. They keep rare code out of the way of a small solve.
cdef extern from * nogil:
    bint likely(bint condition)
    bint unlikely(bint condition)
