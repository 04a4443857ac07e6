# Applies an approximate inverse Hessian: the caller's, or the diagonal that differences measure.
from libc.math cimport NAN

from ttcg_types cimport ttcg_preconditioner
from vector.kernels cimport Operands, kernels
from vector.passes cimport Space, sum_of


cdef struct Preconditioner:
    const double* diagonal  # one of these two, or neither
    ttcg_preconditioner function
    void* data
    const int* failed  # set once the function has raised; may be NULL


cdef inline bint has_raised(const Preconditioner* P) noexcept nogil:
    return P.failed != NULL and P.failed[0] != 0


cdef inline double precondition(
    const Preconditioner* P, const Space* space, const double* v, double* out
) noexcept nogil:
    """Writes Pv to `out`, and returns v.Pv."""
    cdef const double* source = v
    if P.function != NULL:
        if has_raised(P):
            return NAN
        P.function(space.n, v, out, P.data)
        source = out
    return sum_of(space, kernels.scale_dot, Operands(out, source, P.diagonal, v, 0))
