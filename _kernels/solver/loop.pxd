# The iteration. Every entry point ends in `solve`.
from libc.string cimport memcpy

from objectives.calls cimport calls_left
from objectives.differences cimport (
    Differences, forward_error, measure_noise, noise_at, noise_is_stale, steps_are_stale,
)
from objectives.evaluator cimport by_differences
from objectives.objective cimport ADAPTIVE, CENTRAL, RUNNING
from solver.direction.direction cimport LAST_STEP, MEMORY_ONLY, NOTHING, choose_direction
from solver.direction.memory cimport close_memory
from solver.endings cimport (
    after_stall, at_noise_floor, can_meet_tolerance, gradient_test, refine_gradient,
)
from solver.heuristics cimport uses
from solver.iterate cimport Iterate, is_bent, is_bounded, settle, whole_gradient
from solver.precision.chord cimport NO_DOUBT
from solver.search.line_search cimport BLOCKED, UNBOUNDED, WOLFE
from solver.search.trials cimport MOST_EDGE_STEPS, Trials, search_along
from solver.search.value_trials cimport search_by_values
from solver.second_look cimport second_look
from solver.state cimport Solver, begin, observe, report
from solver.stopping cimport failure_test, progress_test, step_test
from ttcg_types cimport (
    TTCG_MAXITER, TTCG_NONFINITE_REGION, TTCG_OBJECTIVE_ERROR, TTCG_STALLED, ttcg_result,
)
from vector.workspace cimport Workspace, release


cdef inline void solve(
    Solver* s, Workspace* work, const double* x0, double* x, double* g, ttcg_result* result
) noexcept nogil:
    """Minimises from x0, which may be x. Leaves the best point in x and its gradient in g."""
    cdef Iterate* it = &s.iterate
    cdef bint differences = by_differences(&s.evaluator)
    it.x, it.g = x, g
    cdef int status = begin(s, work, x0)
    if status == RUNNING:
        status = gradient_test(s)
    if status == RUNNING and s.plan.options.maxiter == 0:
        status = TTCG_MAXITER
    while goes_on(s, &status):
        if differences:
            s.direction.remeasured = s.evaluator.differences.second_order and s.plan.fast
            if s.floor.survey_due:
                status = at_noise_floor(s)
                continue
        status = choose_direction(&s.direction, it, s.stopping.tolerance, s.stopping.failures > 0)
        if status == RUNNING:
            status = step_by_differences(s) if differences else step_by_gradient(s)
        elif status == TTCG_STALLED and differences:
            status = no_way_down(s)
    if status == TTCG_STALLED and not differences and s.plan.claims_precision:
        status = after_stall(s)
    close_memory(&s.direction.memory)
    release(&s.evaluator.differences.work)
    settle(it)
    report(s, status, result)
    if whole_gradient(it) != g:
        memcpy(g, whole_gradient(it), it.space.n * sizeof(double))


cdef inline bint goes_on(Solver* s, int* status) noexcept nogil:
    if status[0] != RUNNING and by_differences(&s.evaluator) and s.plan.fast:
        status[0] = second_look(s, status[0])
    return status[0] == RUNNING


cdef inline int step_by_gradient(Solver* s) noexcept nogil:
    """Searches along d, moves, and tests for a stop. Returns RUNNING or a stop."""
    cdef bint has_memory = s.direction.memory.capacity > 0
    cdef int status = search_along(
        &s.trials, &s.iterate, &s.evaluator,
        s.plan.c2_with_memory if has_memory else s.plan.options.c2,
        s.plan.free_search and not has_memory and uses("exact parabolas"), s.stopping.bottom,
    )
    return after_step(s) if s.trials.accepted else after_failed_search(s, status)


cdef inline int step_by_differences(Solver* s) noexcept nogil:
    """The same, but first makes sure that the differences and the values can be trusted."""
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    if noise_is_stale(D, it.value) and calls_left(&s.evaluator.calls) > 2 * it.space.n + 40:
        measure_noise(D, it.x, it.value)
        if D.sampler.status != RUNNING:
            return D.sampler.status
    cdef double noise = noise_at(D, it.value), error = forward_error(D, it.value, it.d) / -it.slope
    cdef bint unseen = -it.slope * it.step <= 4 * noise
    cdef int status, source = s.evaluator.calls.objective.gradient
    if not D.second_order and (error > 0.3 or unseen):
        return no_way_down(s)
    if s.plan.fast and (
        s.floor.idle >= 3 or unseen and s.direction.conjugate and not can_meet_tolerance(s)
    ):
        return at_noise_floor(s) if D.second_order else no_way_down(s)
    cdef bint second_order = (
        source == CENTRAL or D.fixed_step > 0 or it.nit == 0 and D.flat > 0
        or source == ADAPTIVE and error > 0.003 or steps_are_stale(D, it.value)
    )
    if s.plan.free_search:
        status = search_by_values(&s.trials, it, &s.evaluator, s.stopping.bottom, second_order)
        if s.trials.accepted:
            status = after_step(s)
        else:
            status = after_failed_search(s, status)
    else:
        status = step_by_gradient(s)
    s.floor.idle = s.floor.idle + 1 if it.decrease <= 4 * noise else min(s.floor.idle, 0)
    if status == RUNNING and s.trials.edge_steps > MOST_EDGE_STEPS and s.plan.free_search:
        return TTCG_NONFINITE_REGION
    if status == TTCG_STALLED and s.floor.doubt == NO_DOUBT:
        return no_way_down(s)
    return status


cdef inline int no_way_down(Solver* s) noexcept nogil:
    """Forward differences give way to second-order ones, and those to a survey of the noise."""
    cdef int status
    if s.evaluator.differences.second_order:
        return at_noise_floor(s) if s.plan.fast else TTCG_STALLED
    status = refine_gradient(s)
    return gradient_test(s) if status == RUNNING else status


cdef inline int after_step(Solver* s) noexcept nogil:
    cdef Iterate* it = &s.iterate
    cdef const Trials* trials = &s.trials
    s.stopping.failures, s.floor.doubt = 0, NO_DOUBT
    s.direction.past = LAST_STEP
    # On a projected path, only the memory's own pass can tell whether the step showed curvature.
    if not trials.trial.slope > it.slope and not (is_bounded(it) and s.direction.memory.capacity):
        s.direction.past = MEMORY_ONLY
    cdef int status = observe(s, RUNNING)
    if status == RUNNING:
        status = gradient_test(s)
    if status == RUNNING and trials.verdict == WOLFE and it.step < trials.search.longest:
        if not is_bent(it, &it.sums):
            status = step_test(&s.stopping, it)
    if status == RUNNING:
        status = progress_test(&s.stopping, it, trials.search.noise)
    return status


cdef inline int after_failed_search(Solver* s, int status) noexcept nogil:
    cdef Iterate* it = &s.iterate
    cdef const Trials* trials = &s.trials
    cdef bint retries, gained = trials.moved and it.decrease > trials.search.noise
    cdef bint differences = by_differences(&s.evaluator)
    cdef int ending
    s.floor.doubt = NO_DOUBT
    if status == RUNNING and differences and not trials.moved and trials.verdict != UNBOUNDED:
        if not s.evaluator.differences.second_order or s.plan.fast and trials.verdict != BLOCKED:
            s.direction.past = MEMORY_ONLY
            return TTCG_STALLED
    s.direction.past = NOTHING
    if trials.moved:
        status = observe(s, status)
        if trials.verdict != UNBOUNDED and status != TTCG_OBJECTIVE_ERROR:
            ending = gradient_test(s)
            if ending != RUNNING:
                return ending
    if status == RUNNING:
        retries = (gained or s.direction.conjugate) and uses("restart after failure")
        status = failure_test(&s.stopping, trials.verdict, s.plan.fast and retries, not differences)
    if status == RUNNING:
        status = progress_test(&s.stopping, it, trials.search.noise)
    return status
