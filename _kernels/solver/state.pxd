# All that a solve holds, how it starts, and how it reports. Only the loop and its endings see
# the whole; each part is handed what it needs.
from libc.math cimport INFINITY, NAN, isfinite
from libc.stdint cimport INT64_MAX, intptr_t
from libc.string cimport memcpy

from objectives.calls cimport begin_calls, calls_left
from objectives.differences cimport (
    Differences, gradient_calls, open_differences, second_order_gradient,
)
from objectives.evaluator cimport Evaluator, by_differences, evaluate
from objectives.objective cimport INTERRUPTED, RUNNING
from solver.bounds cimport make_box
from solver.direction.direction cimport MEMORY_ONLY, Direction, begin_directions
from solver.ending.model cimport REGULAR, Model
from solver.iterate cimport (
    Iterate, is_bounded, point_at, set_start, settle, take_in_gradient, trial_gradient,
    whole_gradient,
)
from solver.options cimport Plan
from solver.search.trials cimport Trials, begin_trials
from solver.stopping cimport Stopping, gradient_norm, set_thresholds
from ttcg_types cimport (
    TTCG_GTOL, TTCG_INVALID_ARGUMENT, TTCG_MAXFEV, TTCG_NO_MEMORY, TTCG_NONFINITE_START,
    TTCG_OBJECTIVE_ERROR, TTCG_PRECISION, TTCG_XTOL, ttcg_result,
)
from vector.kernels cimport Box
from vector.system cimport clock_seconds
from vector.workspace cimport Workspace, allocate, reuse, room_for, take_vector

# Called at the start and after each iteration. Returns RUNNING or a stop.
ctypedef int (*Observer)(
    void* data, const ttcg_result* progress, double distance, const double* x, const double* g
) noexcept nogil


cdef struct Ending:
    Model model  # the last that was measured
    double last_value  # f there
    int idle_steps  # in a row, whose decrease was lost in the noise
    int repeats  # measurements with no clear progress since the one before
    Workspace work
    double* inverse  # for `measure_basis`; NULL unless the inverse Hessian is wanted
    bint has_inverse


# The entry point sets the plan, the observer, `hess_inv`, `iterate.space` and the first part of
# `evaluator.calls`.
cdef struct Solver:
    const Plan* plan
    Observer observer  # may be NULL
    void* observer_data
    double* hess_inv  # n * n entries for the inverse Hessian at the answer; may be NULL
    Evaluator evaluator
    Iterate iterate
    Direction direction
    Trials trials
    Stopping stopping
    Ending ending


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
    s.evaluator.differences.sampler.status = RUNNING
    s.evaluator.differences.sampler.lowest = INFINITY
    s.ending.model = Model(NAN, NAN, NAN, REGULAR, 0, False, False, False)
    s.ending.has_inverse = s.ending.idle_steps = s.ending.repeats = 0
    s.ending.last_value = INFINITY
    begin_trials(&s.trials, plan)
    s.stopping.options, s.stopping.scales_gtol = &plan.options, plan.scales_gtol
    it.pending = it.step = it.distance = it.decrease = it.nit = 0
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


cdef inline int refine_gradient(Solver* s) noexcept nogil:
    """Takes second-order differences at the present point. Returns RUNNING or a stop."""
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    cdef double* refined = trial_gradient(it)[0]
    cdef intptr_t i
    if calls_left(&s.evaluator.calls) < gradient_calls(D, True):
        return TTCG_MAXFEV
    settle(it)
    memcpy(it.trial_x, it.x, it.space.n * sizeof(double))
    cdef int status = second_order_gradient(D, it.trial_x, it.value, refined)
    if status == RUNNING:
        for i in range(it.space.n):
            if isfinite(refined[i]):
                whole_gradient(it)[i] = refined[i]
        take_in_gradient(it)
        s.direction.past = min(s.direction.past, MEMORY_ONLY)
    return status


cdef inline bint is_first_ending(const Solver* s) noexcept nogil:
    return s.ending.last_value == INFINITY


cdef inline bint is_success(int status) noexcept nogil:
    return TTCG_GTOL <= status <= TTCG_XTOL or status == TTCG_PRECISION


cdef inline int observe(Solver* s, int status) noexcept nogil:
    """Shows the iterate to the observer, which may stop a solve that is still running."""
    cdef Iterate* it = &s.iterate
    cdef ttcg_result progress
    cdef int wish
    if s.observer == NULL or status == TTCG_OBJECTIVE_ERROR or status == INTERRUPTED:
        return status
    if (it.nit - 1) % (s.plan.observer_skips + 1) != 0:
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
        success=is_success(status), error=NULL,
    )
