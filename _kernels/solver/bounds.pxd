# The box that bounds make. The passes that clip to it are in vector/box.h.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport intptr_t

from vector.kernels cimport Box
from vector.workspace cimport Workspace, take_vector


cdef struct Bounds:
    const double* pairs  # (lower, upper) for each variable; NULL for none
    intptr_t stride  # from one variable's pair to the next: 2, or 0 if one serves all


cdef inline bint allows_a_point(Bounds bounds, intptr_t n) noexcept nogil:
    cdef const double* pair
    cdef intptr_t i
    for i in range(n if bounds.stride else 1):
        pair = bounds.pairs + i * bounds.stride
        if not (pair[0] <= pair[1] and pair[0] < INFINITY and pair[1] > -INFINITY):
            return False
    return True


cdef inline Box make_box(Bounds bounds, intptr_t n, Workspace* work) noexcept nogil:
    """Bounds that are all infinite make no box, and so cost nothing more."""
    cdef double* lower = take_vector(work, n)
    cdef double* upper = take_vector(work, n)
    cdef bint any_finite = False
    cdef intptr_t i
    for i in range(n):
        lower[i], upper[i] = bounds.pairs[i * bounds.stride], bounds.pairs[i * bounds.stride + 1]
        any_finite |= isfinite(lower[i]) or isfinite(upper[i])
    return Box(lower, upper) if any_finite else Box(NULL, NULL)


cdef inline double last_breakpoint(
    Box box, intptr_t n, const double* x, const double* d
) noexcept nogil:
    """The step at which the last variable that moves has surely reached its bound."""
    cdef double last = 0
    cdef intptr_t i
    for i in range(n):
        if d[i] != 0:
            last = max(last, ((box.upper[i] if d[i] > 0 else box.lower[i]) - x[i]) / d[i])
    return last * (1 + 4 * DBL_EPSILON)
