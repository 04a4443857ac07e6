# With differences, the checks of an ending, which may send the solve on.
from libc.math cimport INFINITY, fabs, isnan
from libc.stdint cimport intptr_t

from objectives.calls cimport calls_left
from objectives.differences cimport (
    Differences, is_rounding, measure_noise, noise_at, noise_was_shape,
)
from objectives.objective cimport RUNNING
from solver.direction.direction cimport NOTHING
from solver.endings cimport (
    UNSEEN, gradient_test, negligible_fall, refine_gradient, take_newton_step,
)
from solver.iterate cimport Iterate, is_bounded, settle
from solver.precision.chord cimport NO_DOUBT, PLATEAU, UNRESOLVED
from solver.state cimport Solver
from ttcg_types cimport TTCG_GTOL, TTCG_PRECISION, TTCG_STALLED


cdef inline int second_look(Solver* s, int status) noexcept nogil:
    """Returns the same stop, another, or RUNNING."""
    cdef Differences* D = &s.evaluator.differences
    cdef Iterate* it = &s.iterate
    cdef int revised
    while status == TTCG_GTOL or status == TTCG_PRECISION or status == TTCG_STALLED:
        if it.nit >= s.plan.options.maxiter:
            break
        settle(it)
        if status == TTCG_GTOL and it.value == 0 and is_bounded(it) and it.space.n > 1:
            sample_off_the_axes(s)
        if saw_lower(s, status):
            revised = go_to_lowest(s)
            if revised != RUNNING or s.trials.moved:
                status = revised
                continue
        if status == TTCG_GTOL or not (plateau_was_rounding(s) or noise_was_overrated(s)):
            status = status if D.sampler.status == RUNNING else D.sampler.status
            break
        start_afresh(s)
        status = refine_gradient(s)
        status = gradient_test(s) if status == RUNNING else status
    if status == TTCG_GTOL and D.flat:  # for the message
        s.floor.doubt, s.floor.variable = PLATEAU, D.last_flat
    elif status == TTCG_GTOL and s.floor.doubt != UNRESOLVED:
        s.floor.doubt = NO_DOUBT
    return status


cdef inline void sample_off_the_axes(Solver* s) noexcept nogil:
    """No survey is made where f is 0, yet from a corner a product of powers falls along no axis."""
    if calls_left(&s.evaluator.calls) > 40:
        measure_noise(&s.evaluator.differences, s.iterate.x, s.iterate.value)


cdef inline bint saw_lower(const Solver* s, int status) noexcept nogil:
    """Whether a sample belies the slopes, as beside a flat shoulder or an infinite slope."""
    cdef const Differences* D = &s.evaluator.differences
    cdef double unseen = UNSEEN * noise_at(D, s.iterate.value)
    if status == TTCG_GTOL:  # which does not plead noise
        unseen = min(unseen, 0.01 * fabs(s.iterate.value))
    return D.sampler.lowest < s.iterate.value - max(unseen, 100 * negligible_fall(s))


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


cdef inline bint plateau_was_rounding(Solver* s) noexcept nogil:
    """As an exact fit tends to 0, the rounding of its residuals does not shrink with it."""
    cdef Differences* D = &s.evaluator.differences
    cdef const Iterate* it = &s.iterate
    if s.floor.doubt != PLATEAU or not isnan(s.floor.noise):  # or it has been measured already
        return False
    if not fabs(it.value) < 1e-10 * (s.stopping.first_value - it.value):
        return False
    cdef double change = measure_noise(D, it.x, it.value)
    s.floor.noise = noise_at(D, it.value)
    return change > 30


cdef inline bint noise_was_overrated(Solver* s) noexcept nogil:
    """Noise lengthens the steps, and over long steps f's shape looks like noise. As that can feed
    on itself, noise above rounding is measured anew, each time that f has clearly fallen."""
    cdef Differences* D = &s.evaluator.differences
    cdef const Iterate* it = &s.iterate
    if is_rounding(D) or D.fixed_step > 0:
        return False
    if not it.value < s.floor.checked_at - UNSEEN * noise_at(D, it.value):
        return False
    s.floor.checked_at = it.value
    return noise_was_shape(D, it.x, it.value)


cdef inline void start_afresh(Solver* s) noexcept nogil:
    s.floor.value, s.floor.doubt, s.floor.idle = INFINITY, NO_DOUBT, 0
    s.stopping.failures, s.direction.past = 0, NOTHING
