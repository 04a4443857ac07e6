# An objective, as the solver sees every kind.
from ttcg_types cimport ttcg_objective


# Statuses that never leave the kernels.
cdef enum:
    RUNNING = -100
    INTERRUPTED = -101


cdef enum GradientSource:
    JOINT  # each call gives f and g
    SEPARATE  # the adapter asks for g only where f is finite
    CENTRAL  # differences; the adapter gets g = NULL and leaves x as it was
    FORWARD


cdef struct Objective:
    ttcg_objective call
    void* data
    GradientSource gradient
    const int* failed  # an adapter that meets an error sets this and returns NaN; may be NULL


cdef inline bint has_failed(const Objective* objective) noexcept nogil:
    return objective.failed != NULL and objective.failed[0] != 0
