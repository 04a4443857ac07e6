# Applies the caller's approximate inverse Hessian.
from libc.math cimport NAN
from libc.stdint cimport intptr_t

from ttcg_types cimport ttcg_preconditioner
from vector.kernels cimport kernels


cdef struct Preconditioner:
    const double* diagonal  # NULL stands for ones
    ttcg_preconditioner function  # may be NULL
    void* data
    const int* failed  # set once the function has raised; may be NULL


cdef inline bint has_raised(const Preconditioner* P) noexcept nogil:
    return P.failed != NULL and P.failed[0] != 0


cdef inline double precondition(
    const Preconditioner* P, intptr_t n, const double* v, double* out, double factor,
    const double* w,
) noexcept nogil:
    """Writes factor * P v to `out`, and returns its product with w."""
    if P.function != NULL:
        if has_raised(P):
            return NAN
        P.function(n, v, out, P.data)
        v = out
    return kernels.scale_dot(n, out, v, factor, P.diagonal, w)
