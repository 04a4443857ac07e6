# The paper's test functions as objectives. They are written in test_functions.h.
cimport cython
cimport numpy as cnp
from libc.stdint cimport intptr_t, uintptr_t

from ttcg_types cimport ttcg_objective


cdef extern from "problems/table.h" nogil:
    ctypedef struct TestFunction:
        const char* name
        ttcg_objective call
        intptr_t least_n, multiple

    const TestFunction* active_functions()


@cython.final
cdef class Builtin(Native):
    """A test function, called as ``fun(x, g) -> f``."""

    cdef readonly str name
    cdef readonly intptr_t least_n, multiple

    def __init__(self, str name):
        cdef const TestFunction* function = active_functions() + <int>TEST_FUNCTIONS.index(name)
        Native.__init__(self, <uintptr_t>function.call, 0, None)
        self.name, self.least_n, self.multiple = name, function.least_n, function.multiple

    cpdef check_size(self, intptr_t n):
        if self.multiple == 0 and n != self.least_n:
            raise ValueError(f"{self.name} needs n = {self.least_n}; got {n}")
        if n < self.least_n:
            raise ValueError(f"{self.name} needs n of {self.least_n} or more; got {n}")
        if self.multiple > 1 and n % self.multiple:
            raise ValueError(f"{self.name} needs n to be a multiple of {self.multiple}; got {n}")

    def __call__(self, x, g):
        cdef cnp.ndarray point = contiguous(x)
        cdef intptr_t n = cnp.PyArray_SIZE(point)
        if not (
            cnp.PyArray_Check(g) and cnp.PyArray_TYPE(g) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY(g)
        ):
            raise TypeError("g must be a writeable, C-contiguous float64 array")
        if cnp.PyArray_SIZE(g) != n:
            raise ValueError(f"g must have the size of x, {n}; got {cnp.PyArray_SIZE(g)}")
        self.check_size(n)
        if entries(g) < entries(point) + n and entries(point) < entries(g) + n:
            point = point.copy()
        return (<ttcg_objective>self.address)(n, entries(point), entries(g), NULL)

    def __reduce__(self):
        return Builtin, (self.name,)

    def __repr__(self):
        return f"<compiled test function {self.name}>"


cdef tuple list_test_functions():
    cdef const TestFunction* function = active_functions()
    names = []
    while function.name != NULL:
        names.append(function.name.decode())
        function += 1
    return tuple(names)


TEST_FUNCTIONS = list_test_functions()
