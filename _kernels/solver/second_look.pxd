# With differences, two checks of an ending, which may send the solve on.
from libc.math cimport INFINITY
from libc.stdint cimport intptr_t

from objectives.differences cimport Differences, is_rounding, noise_at, noise_was_shape
from objectives.objective cimport RUNNING
from solver.direction.direction cimport NOTHING
from solver.endings cimport (
    UNSEEN, gradient_test, negligible_fall, refine_gradient, take_newton_step,
)
from solver.iterate cimport Iterate, settle
from solver.precision.chord cimport NO_DOUBT, PLATEAU
from solver.state cimport Solver
from ttcg_types cimport TTCG_GTOL, TTCG_PRECISION, TTCG_STALLED


cdef inline int second_look(Solver* s, int status) noexcept nogil:
    """Returns the same stop, another, or RUNNING."""
    cdef Differences* D = &s.evaluator.differences
    cdef int revised
    while status == TTCG_GTOL or status == TTCG_PRECISION or status == TTCG_STALLED:
        settle(&s.iterate)
        if saw_lower(s):
            revised = go_to_lowest(s)
            if revised != RUNNING or s.trials.moved:
                status = revised
                continue
        if status == TTCG_GTOL or not doubts_noise(s):
            break
        if not noise_was_shape(D, s.iterate.x, s.iterate.value):
            return status if D.sampler.status == RUNNING else D.sampler.status
        s.floor.checked_at = s.iterate.value
        start_afresh(s)
        status = refine_gradient(s)
        status = gradient_test(s) if status == RUNNING else status
    if status == TTCG_GTOL:  # the message names a variable that f was not seen to use
        s.floor.doubt, s.floor.variable = PLATEAU if D.flat else NO_DOUBT, D.last_flat
    return status


cdef inline bint saw_lower(const Solver* s) noexcept nogil:
    """Whether a sample belies the slopes, as beside a flat shoulder or an infinite slope."""
    cdef const Differences* D = &s.evaluator.differences
    cdef double unseen = max(UNSEEN * noise_at(D, s.iterate.value), 100 * negligible_fall(s))
    return D.sampler.lowest < s.iterate.value - unseen and s.iterate.nit < s.plan.options.maxiter


cdef inline int go_to_lowest(Solver* s) noexcept nogil:
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    cdef double fall = it.value - D.sampler.lowest
    cdef intptr_t i
    for i in range(it.space.n):
        it.d[i] = D.sampler.lowest_point[i] - it.x[i]
    D.sampler.lowest = INFINITY
    cdef int status = take_newton_step(s, fall)
    if status == RUNNING and s.trials.moved:
        start_afresh(s)
    return status


cdef inline bint doubts_noise(const Solver* s) noexcept nogil:
    """Noise lengthens the steps, and over long steps f's shape looks like noise. As that can feed
    on itself, noise above rounding is measured anew, each time that f has clearly fallen."""
    cdef const Differences* D = &s.evaluator.differences
    return (
        not is_rounding(D) and D.fixed_step == 0 and s.iterate.nit < s.plan.options.maxiter
        and s.iterate.value < s.floor.checked_at - UNSEEN * noise_at(D, s.iterate.value)
    )


cdef inline void start_afresh(Solver* s) noexcept nogil:
    s.floor.value, s.floor.doubt, s.floor.idle = INFINITY, NO_DOUBT, 0
    s.stopping.failures, s.direction.past = 0, NOTHING
