# The iteration. Every entry point ends in `solve`.
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.stdint cimport INT64_MAX, intptr_t
from libc.string cimport memcpy

from objectives.calls cimport begin_calls
from objectives.differences cimport Differences
from objectives.evaluator cimport Evaluator, evaluate
from objectives.objective cimport CENTRAL, INTERRUPTED, RUNNING
from solver.direction.direction cimport Direction, begin_directions, choose_direction
from solver.direction.memory cimport Pair, lay_out_memory
from solver.iterate cimport Iterate, settle
from solver.options cimport Plan
from solver.search.line_search cimport UNBOUNDED, WOLFE, is_parabola
from solver.search.trials cimport Trials, begin_trials, search_along
from solver.stopping cimport (
    Stopping, failure_test, gradient_norm, gradient_test, progress_test, set_thresholds, step_test,
)
from ttcg_types cimport (
    TTCG_GTOL, TTCG_INVALID_ARGUMENT, TTCG_MAXITER, TTCG_NONFINITE_START, TTCG_OBJECTIVE_ERROR,
    TTCG_XTOL, ttcg_result,
)
from vector.kernels cimport kernels, length
from vector.passes cimport dot
from vector.system cimport clock_seconds
from vector.workspace cimport Workspace, allocate, reuse, room_for, take_vector


cdef enum:
    # Up to this size, the limited memory takes under 20 kB.
    FALLBACK_UP_TO = 100
    FALLBACK_PAIRS = 8

# Called at the start and after each iteration. Returns RUNNING or a stop.
ctypedef int (*Observer)(
    void* data, const ttcg_result* progress, double distance, const double* x, const double* g
) noexcept nogil


# The entry point sets the plan, the observer, `iterate.space` and the first part of
# `evaluator.calls`. Only the loop sees the whole; each part is handed what it needs.
cdef struct Solver:
    const Plan* plan
    Observer observer  # may be NULL
    void* observer_data
    Evaluator evaluator
    Iterate iterate
    Direction direction
    Trials trials
    Stopping stopping


cdef inline bint has_limits(const Plan* plan) noexcept nogil:
    return plan.options.maxfev != INT64_MAX or plan.options.max_time != INFINITY


cdef inline intptr_t pairs_allowed(const Plan* plan, intptr_t n) noexcept nogil:
    """The caller's `memory`, or what a small problem may fall back on."""
    if plan.options.memory == 0 and plan.fast and plan.default_rule and n <= FALLBACK_UP_TO:
        return FALLBACK_PAIRS
    return plan.options.memory


cdef inline double work_vectors(const Plan* plan, intptr_t n) noexcept nogil:
    """How many vectors a solve needs besides the x and g that it returns."""
    cdef double pairs = pairs_allowed(plan, n)
    return 3 + has_limits(plan) + 2 * pairs + (plan.preconditioned or pairs > 0)


cdef inline bint allocate_for(Workspace* work, const Plan* plan, intptr_t n) noexcept nogil:
    return allocate(
        work,
        work_vectors(plan, n) * room_for(8.0 * n)
        + room_for(<double>pairs_allowed(plan, n) * sizeof(Pair)),
    )


cdef inline void solve(
    Solver* s, Workspace* work, const double* x0, double* x, double* g, ttcg_result* result
) noexcept nogil:
    """Minimises from x0, which may be x. Leaves the best point in x and its gradient in g."""
    cdef Iterate* it = &s.iterate
    cdef intptr_t pairs = pairs_allowed(s.plan, it.space.n)
    cdef int status
    it.x, it.g = x, g
    status = begin(s, work, x0)
    while status == RUNNING:
        if s.direction.memory.capacity < pairs and (
            s.plan.options.memory > 0 or is_slow(it) or s.stopping.failures > 0
        ):
            lay_out_memory(&s.direction.memory, work, it.space.n, pairs, not s.plan.preconditioned)
        status = choose_direction(&s.direction, it, s.stopping.tolerance, s.stopping.failures > 0)
        if status == RUNNING:
            status = take_step(s)
    settle(it)
    report(s, status, result)
    if it.g != g:
        memcpy(g, it.g, it.space.n * sizeof(double))


cdef inline bint is_slow(const Iterate* it) noexcept nogil:
    """Whether a solve has taken far more iterations than a quadratic would without rounding."""
    return it.nit > 20 + 5 * it.space.n


cdef inline int begin(Solver* s, Workspace* work, const double* x0) noexcept nogil:
    cdef const Plan* plan = s.plan
    cdef Iterate* it = &s.iterate
    cdef intptr_t n = it.space.n
    cdef int status
    reuse(work)
    it.d, it.trial_x, it.trial_g = take_vector(work, n), take_vector(work, n), take_vector(work, n)
    it.lowest_g = take_vector(work, n) if has_limits(plan) else NULL
    s.direction.scaled_g = take_vector(work, n) if plan.preconditioned else NULL
    begin_calls(&s.evaluator.calls, plan.options.maxfev, plan.options.max_time)
    s.evaluator.differences = Differences(plan.difference_step, 0)
    begin_directions(&s.direction, plan, s.evaluator.calls.objective.failed)
    begin_trials(&s.trials, plan)
    s.stopping.options = &plan.options
    it.pending = it.step = it.direction_length = it.nit = 0
    it.value = it.grad_length = s.stopping.tolerance = NAN
    it.start_length = length(n, it.x, kernels.start(n, x0, it.x, it.trial_x, it.g))
    if isnan(it.start_length):
        return TTCG_INVALID_ARGUMENT
    status = evaluate(&s.evaluator, n, it.trial_x, it.g, &it.value)
    it.sums.gg = dot(&it.space, it.g, it.g)
    it.grad_length = length(n, it.g, it.sums.gg)
    if status == RUNNING and not (isfinite(it.value) and isfinite(it.grad_length)):
        status = TTCG_NONFINITE_START
    status = observe(s, status)
    if status == RUNNING:
        set_thresholds(&s.stopping, it)
        status = gradient_test(&s.stopping, it, s.evaluator.differences.resolution)
    if status == RUNNING and plan.options.maxiter == 0:
        return TTCG_MAXITER
    return status


cdef inline int take_step(Solver* s) noexcept nogil:
    """Searches along d, moves, and tests for a stop. Returns RUNNING or a stop."""
    cdef Iterate* it = &s.iterate
    cdef Trials* trials = &s.trials
    cdef Direction* direction = &s.direction
    cdef double c2 = s.plan.options.c2
    cdef bint exact = s.plan.free_search
    if direction.memory.capacity > 0:
        c2, exact = s.plan.c2_with_memory, direction.on_quadratic
    cdef int status = search_along(trials, it, &s.evaluator, c2, exact, s.stopping.floor)
    if not trials.accepted:
        return after_failed_search(s, status)
    s.stopping.failures = 0
    direction.on_quadratic = (
        is_slow(it) and s.plan.free_search and is_parabola(&trials.search, &trials.trial)
    )
    direction.continues = trials.trial.slope > it.slope and not isnan(direction.metric_gg)
    status = observe(s, RUNNING)
    if status == RUNNING:
        status = gradient_test(&s.stopping, it, s.evaluator.differences.resolution)
    if status == RUNNING and trials.verdict == WOLFE and it.step < trials.search.longest:
        status = step_test(&s.stopping, it)
    if status == RUNNING:
        status = progress_test(&s.stopping, it, trials.search.noise)
    return status


cdef inline int after_failed_search(Solver* s, int status) noexcept nogil:
    cdef Iterate* it = &s.iterate
    cdef const Trials* trials = &s.trials
    cdef bint gained = trials.moved and it.decrease > trials.search.noise
    cdef int ending
    s.direction.continues = False
    if trials.moved:
        status = observe(s, status)
        if trials.verdict != UNBOUNDED and status != TTCG_OBJECTIVE_ERROR:
            ending = gradient_test(&s.stopping, it, s.evaluator.differences.resolution)
            if ending != RUNNING:
                return ending
    if status == RUNNING:
        status = failure_test(
            &s.stopping, trials.verdict, s.plan.fast and (gained or s.direction.conjugate),
            s.evaluator.calls.objective.gradient < CENTRAL,
        )
    if status == RUNNING:
        status = progress_test(&s.stopping, it, trials.search.noise)
    return status


cdef inline int observe(Solver* s, int status) noexcept nogil:
    """Shows the iterate to the observer, whose word counts unless the solve has stopped."""
    cdef Iterate* it = &s.iterate
    cdef ttcg_result progress
    cdef int wish
    if s.observer == NULL or status == TTCG_OBJECTIVE_ERROR or status == INTERRUPTED:
        return status
    settle(it)
    report(s, status, &progress)
    wish = s.observer(s.observer_data, &progress, it.step * it.direction_length, it.x, it.g)
    return wish if status == RUNNING or wish == TTCG_OBJECTIVE_ERROR else status


cdef inline void report(const Solver* s, int status, ttcg_result* result) noexcept nogil:
    result[0] = ttcg_result(
        fun=s.iterate.value, grad_norm=gradient_norm(&s.stopping, &s.iterate), nit=s.iterate.nit,
        nfev=s.evaluator.calls.nfev, njev=s.evaluator.calls.njev, nrestart=s.direction.nrestart,
        time=clock_seconds() - s.evaluator.calls.started, status=status,
        success=TTCG_GTOL <= status <= TTCG_XTOL, error=NULL,
    )
