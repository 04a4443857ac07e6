# An objective, as the solver sees every kind.
from libc.stdint cimport intptr_t

from ttcg_types cimport ttcg_objective


# Statuses that never leave the kernels.
cdef enum:
    RUNNING = -100
    INTERRUPTED = -101
    # Why the loop hands over to the ending.
    TOLERANCE_MET = -110
    NO_STEP_HELPS = -111
    ARRIVED = -112  # f has stopped decreasing, though the loop could go on


cdef enum GradientSource:
    JOINT  # each call gives f and g
    SEPARATE  # the adapter asks for g only where f is finite
    # Differences. The adapter gets g = NULL, and leaves x as it was.
    CENTRAL
    FORWARD
    ADAPTIVE  # forward while that is accurate enough, then central


cdef struct Objective:
    ttcg_objective call
    void* data
    GradientSource gradient
    const int* failed  # an adapter that meets an error sets this and returns NaN; may be NULL
    intptr_t data_entries  # in the arrays among its args; INTPTR_MAX if it is costly anyway


cdef inline bint has_gradient(const Objective* objective) noexcept nogil:
    return objective.gradient < CENTRAL


cdef inline bint is_costly(const Objective* objective, intptr_t n) noexcept nogil:
    """Whether a gradient is known to take longer than several passes over x."""
    return not has_gradient(objective) or objective.data_entries / 8 > n


cdef inline bint has_failed(const Objective* objective) noexcept nogil:
    return objective.failed != NULL and objective.failed[0] != 0
