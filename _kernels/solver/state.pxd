# All that a solve holds, how it starts, and how it reports. Only the loop and its endings see
# the whole; each part is handed what it needs.
from libc.math cimport INFINITY, NAN, isfinite
from libc.stdint cimport INT64_MAX, intptr_t

from objectives.calls cimport begin_calls
from objectives.differences cimport open_differences
from objectives.evaluator cimport Evaluator, by_differences, evaluate
from objectives.objective cimport INTERRUPTED, RUNNING
from solver.bounds cimport make_box
from solver.direction.direction cimport Direction, begin_directions
from solver.iterate cimport (
    Iterate, is_bounded, point_at, set_start, take_in_gradient, whole_gradient,
)
from solver.options cimport Plan
from solver.precision.chord cimport NO_DOUBT, Doubt
from solver.search.trials cimport Trials, begin_trials
from solver.stopping cimport Stopping, gradient_norm, set_thresholds
from ttcg_types cimport (
    TTCG_GTOL, TTCG_INVALID_ARGUMENT, TTCG_NO_MEMORY, TTCG_NONFINITE_START, TTCG_OBJECTIVE_ERROR,
    TTCG_PRECISION, TTCG_XTOL, ttcg_result,
)
from vector.kernels cimport Box
from vector.system cimport clock_seconds
from vector.workspace cimport Workspace, allocate, reuse, room_for, take_vector

# Called at the start and after each iteration. Returns RUNNING or a stop.
ctypedef int (*Observer)(
    void* data, const ttcg_result* progress, double distance, const double* x, const double* g
) noexcept nogil


# How a solve stands with the noise in f.
cdef struct Floor:
    bint survey_due  # whether the gradient test has passed, and waits to be confirmed
    int idle  # iterations in a row whose fall was lost in the noise
    int revisions, surveys  # of the noise and of the curvature, since f last clearly fell
    double value  # of f then
    double checked_at  # f where the noise was last given a second look
    Doubt doubt  # why the last survey claimed no success
    double noise, gain
    intptr_t variable  # with PLATEAU, one that f does not depend on


# The entry point sets the plan, the observer, `iterate.space` and the first part of
# `evaluator.calls`.
cdef struct Solver:
    const Plan* plan
    Observer observer  # may be NULL
    void* observer_data
    Evaluator evaluator
    Iterate iterate
    Direction direction
    Trials trials
    Stopping stopping
    Floor floor


cdef inline bint has_limits(const Plan* plan) noexcept nogil:
    return plan.options.maxfev != INT64_MAX or plan.options.max_time != INFINITY


cdef inline int work_vectors(const Plan* plan) noexcept nogil:
    """How many vectors a solve needs besides its memory, and the x and g that it returns."""
    return 3 + has_limits(plan) + plan.preconditioned + 4 * (plan.bounds.pairs != NULL)


cdef inline bint allocate_for(Workspace* work, const Plan* plan, intptr_t n) noexcept nogil:
    return allocate(work, work_vectors(plan) * room_for(8.0 * n))


cdef inline void lay_out(Solver* s, Workspace* work) noexcept nogil:
    cdef const Plan* plan = s.plan
    cdef Iterate* it = &s.iterate
    cdef intptr_t n = it.space.n
    reuse(work)
    it.d, it.trial_x, it.trial_g = take_vector(work, n), take_vector(work, n), take_vector(work, n)
    it.lowest_g = take_vector(work, n) if has_limits(plan) else NULL
    s.direction.scaled_g = take_vector(work, n) if plan.preconditioned else NULL
    it.box = make_box(plan.bounds, n, work) if plan.bounds.pairs != NULL else Box(NULL, NULL)
    it.whole_g = it.trial_whole_g = NULL
    if is_bounded(it):
        it.whole_g, it.g, it.trial_whole_g = it.g, take_vector(work, n), take_vector(work, n)


cdef inline int begin(Solver* s, Workspace* work, const double* x0) noexcept nogil:
    """Evaluates the start. Returns RUNNING or a stop."""
    cdef const Plan* plan = s.plan
    cdef Iterate* it = &s.iterate
    cdef intptr_t n = it.space.n
    cdef int status
    lay_out(s, work)
    begin_calls(&s.evaluator.calls, plan.options.maxfev, plan.options.max_time)
    s.evaluator.differences.work.block = NULL
    s.floor = Floor(False, 0, 0, 0, INFINITY, INFINITY, NO_DOUBT, NAN, NAN, 0)
    begin_trials(&s.trials, plan)
    s.stopping.options = &plan.options
    it.pending = it.step = it.distance = it.nit = 0
    it.value = it.grad_length = s.stopping.tolerance = NAN
    status = begin_directions(&s.direction, plan, it, &s.evaluator.calls.objective)
    if not set_start(it, x0):
        return TTCG_INVALID_ARGUMENT
    if status != RUNNING:
        return status
    if by_differences(&s.evaluator):
        if not open_differences(
            &s.evaluator.differences, &s.evaluator.calls, n, it.box, plan.options.max_step,
            plan.difference_step,
        ):
            return TTCG_NO_MEMORY
        if plan.fast:
            s.direction.inverse_curvatures = s.evaluator.differences.inverse_curvatures
    status = evaluate(&s.evaluator, n, it.trial_x, whole_gradient(it), &it.value, INFINITY)
    take_in_gradient(it)
    if status == RUNNING and not (isfinite(it.value) and isfinite(it.grad_length)):
        status = TTCG_NONFINITE_START
    status = observe(s, status)
    if status == RUNNING:
        set_thresholds(&s.stopping, it)
    return status


cdef inline int observe(Solver* s, int status) noexcept nogil:
    """Shows the iterate to the observer, whose word counts unless the solve has stopped."""
    cdef Iterate* it = &s.iterate
    cdef ttcg_result progress
    cdef int wish
    if s.observer == NULL or status == TTCG_OBJECTIVE_ERROR or status == INTERRUPTED:
        return status
    cdef const double* x = it.x
    if it.pending != 0:
        x = it.trial_x  # free between searches
        point_at(it, it.pending, it.trial_x)
    report(s, status, &progress)
    wish = s.observer(s.observer_data, &progress, it.distance, x, whole_gradient(it))
    return wish if status == RUNNING or wish == TTCG_OBJECTIVE_ERROR else status


cdef inline void report(const Solver* s, int status, ttcg_result* result) noexcept nogil:
    result[0] = ttcg_result(
        fun=s.iterate.value, grad_norm=gradient_norm(&s.stopping, &s.iterate), nit=s.iterate.nit,
        nfev=s.evaluator.calls.nfev, njev=s.evaluator.calls.njev, nrestart=s.direction.nrestart,
        time=clock_seconds() - s.evaluator.calls.started, status=status,
        success=TTCG_GTOL <= status <= TTCG_XTOL or status == TTCG_PRECISION, error=NULL,
    )
