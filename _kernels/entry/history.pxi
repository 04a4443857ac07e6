# A growing table of iterates, written without the GIL.
cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.stdint cimport int64_t, intptr_t

from ttcg_types cimport ttcg_result

import numpy


cdef struct Record:
    double fun, grad_norm, step
    int64_t nfev
    double time

HISTORY_FIELDS = [
    ("fun", "f8"), ("grad_norm", "f8"), ("step", "f8"), ("nfev", "i8"), ("time", "f8"),
]


@cython.final
cdef class History:
    cdef Record* records
    cdef intptr_t count, capacity

    def __dealloc__(self):
        PyMem_RawFree(self.records)

    cdef bint append(self, const ttcg_result* now, double distance) noexcept nogil:
        """Returns False when out of memory."""
        cdef void* grown
        if self.count == self.capacity:
            grown = PyMem_RawRealloc(self.records, (2 * self.capacity + 256) * sizeof(Record))
            if grown == NULL:
                return False
            self.records, self.capacity = <Record*>grown, 2 * self.capacity + 256
        self.records[self.count] = Record(now.fun, now.grad_norm, distance, now.nfev, now.time)
        self.count += 1
        return True

    cdef object contents(self):
        records = bytearray((<char*>self.records)[:self.count * sizeof(Record)])
        return numpy.frombuffer(records, HISTORY_FIELDS).view(numpy.recarray)
