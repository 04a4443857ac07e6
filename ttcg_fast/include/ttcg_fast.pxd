# The solver for Cython code: `from ttcg_fast cimport ttcg_minimize, ...`.
# ttcg_fast.h describes the types.
from libc.stdint cimport intptr_t

include "ttcg_types.pxd"


cdef int _ttcg_minimize_sized(
    ttcg_objective, void*, intptr_t, double*, double*,
    const ttcg_options*, size_t, ttcg_result*, size_t,
) noexcept nogil


cdef inline int ttcg_minimize(
    ttcg_objective fun, void* data, intptr_t n, double* x, double* g,
    const ttcg_options* options, ttcg_result* result,
) noexcept nogil:
    # x holds the start and receives the answer; g receives the gradient there.
    # g, options and result may each be NULL. Returns the status.
    return _ttcg_minimize_sized(
        fun, data, n, x, g, options, sizeof(ttcg_options), result, sizeof(ttcg_result)
    )
