# The iteration. Every entry point ends in `solve`.
#
# Apart from limits and failures, it reports only that the tolerance is met or that no step helps.
# `ending/` then decides whether the point is a minimum.
from libc.string cimport memcpy

from objectives.calls cimport calls_left
from objectives.differences cimport (
    Differences, diagonal_edm, forward_error, measure_noise, noise_at, noise_is_stale,
    steps_are_stale,
)
from objectives.evaluator cimport by_differences
from objectives.objective cimport (
    ADAPTIVE, ARRIVED, CENTRAL, FORWARD, NO_STEP_HELPS, RUNNING, TOLERANCE_MET,
)
from solver.direction.direction cimport LAST_STEP, MEMORY_ONLY, NOTHING, choose_direction
from solver.direction.memory cimport close_memory
from solver.ending.conclude cimport conclude, shows_small_gradient
from solver.ending.inverse cimport close_inverse, open_inverse
from solver.ending.model cimport BASIS_UP_TO, REGULAR
from solver.heuristics cimport uses
from solver.iterate cimport Iterate, is_bent, is_bounded, settle, whole_gradient
from solver.search.line_search cimport BLOCKED, UNBOUNDED, WOLFE
from solver.search.trials cimport MOST_EDGE_STEPS, Trials, search_along
from solver.search.value_trials cimport search_by_values
from solver.state cimport Solver, begin, is_first_ending, observe, refine_gradient, report
from solver.stopping cimport (
    failure_test, gradient_is_small, negligible_decrease, passes_plain_test, progress_test,
    step_test, tolerance_is_out_of_reach,
)
from ttcg_types cimport (
    TTCG_GTOL, TTCG_MAXITER, TTCG_NONFINITE_REGION, TTCG_OBJECTIVE_ERROR, ttcg_result,
)
from vector.workspace cimport Workspace, release

cdef enum:
    MOST_IDLE_STEPS = 3
    UNJUDGED = 4  # times the noise: a decrease that the values cannot judge
    # With few variables, the ending's Newton step finishes sooner than the loop would.
    EARLY_UP_TO = 20
    NEWTON_FROM = 10_000  # times the noise

cdef extern from *:
    # Limits on the error of forward differences, as a share of the slope. Above the first, the
    # next gradient is central. Above the second, this one is taken again.
    const double FORWARD_ERROR "0.003"
    const double MOST_ERROR "0.3"


cdef inline void solve(
    Solver* s, Workspace* work, const double* x0, double* x, double* g, ttcg_result* result
) noexcept nogil:
    """Minimises from x0, which may be x. Leaves the best point in x and its gradient in g."""
    cdef Iterate* it = &s.iterate
    it.x, it.g = x, g
    cdef int status = open_inverse(s, begin(s, work, x0))
    if status == RUNNING:
        status = tolerance_test(s)
    if status == RUNNING and s.plan.options.maxiter == 0:
        status = TTCG_MAXITER
    while status == RUNNING or ARRIVED <= status <= TOLERANCE_MET:
        status = advance(s) if status == RUNNING else conclude(s, status)
    settle(it)
    close_memory(&s.direction.memory)
    status = close_inverse(s, status)
    release(&s.evaluator.differences.work)
    report(s, status, result)
    if whole_gradient(it) != g:
        memcpy(g, whole_gradient(it), it.space.n * sizeof(double))


cdef inline int advance(Solver* s) noexcept nogil:
    cdef Differences* D = &s.evaluator.differences
    cdef bint differences = by_differences(&s.evaluator)
    s.direction.remeasured = differences and D.second_order and s.plan.fast
    cdef int status = choose_direction(
        &s.direction, &s.iterate, s.stopping.tolerance, s.stopping.failures > 0
    )
    if status == RUNNING:
        status = step_by_differences(s) if differences else step_by_gradient(s)
    if status == NO_STEP_HELPS and differences and not D.second_order:
        status = refine_gradient(s)
        return tolerance_test(s) if status == RUNNING else status
    return status


cdef inline int tolerance_test(Solver* s) noexcept nogil:
    if not gradient_is_small(&s.stopping, &s.iterate):
        return RUNNING
    if not by_differences(&s.evaluator) or not s.evaluator.differences.free:
        if not passes_plain_test(&s.stopping, &s.iterate):
            return RUNNING
        s.ending.model.finding = REGULAR  # what an earlier ending found was found elsewhere
        return TOLERANCE_MET if s.stopping.uneven_units and uses("uneven units") else TTCG_GTOL
    cdef int status = RUNNING
    if not s.evaluator.differences.second_order and is_small_in_scale(s):
        status = refine_gradient(s)
    if status == RUNNING and shows_small_gradient(s) and is_small_in_scale(s):
        return TOLERANCE_MET
    return status


cdef inline bint is_small_in_scale(const Solver* s) noexcept nogil:
    """Tests the gradient in each variable's own scale, as large units make it look small."""
    return not s.plan.fast or diagonal_edm(
        &s.evaluator.differences, s.iterate.g
    ) <= negligible_decrease(&s.stopping, &s.iterate)


cdef inline int step_by_gradient(Solver* s) noexcept nogil:
    """Searches along d, moves, and tests for a stop."""
    cdef bint has_memory = s.direction.memory.capacity > 0
    s.trials.search.final_slope = (
        s.stopping.tolerance * s.iterate.direction_length
        if s.plan.free_search and uses("look back") else 0
    )
    cdef int status = search_along(
        &s.trials, &s.iterate, &s.evaluator,
        s.plan.c2_with_memory if has_memory else s.plan.options.c2,
        s.plan.free_search and not has_memory and uses("exact parabolas"), s.stopping.lower_limit,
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
    cdef double predicted = -it.slope * it.step
    cdef bint early = it.space.n <= EARLY_UP_TO and is_first_ending(s) and uses("early ending")
    cdef int status, source = s.evaluator.calls.objective.gradient
    if not D.second_order and (error > MOST_ERROR or predicted <= UNJUDGED * noise):
        return NO_STEP_HELPS
    # An ending cannot measure every direction of a large problem. So the loop goes on for as long
    # as the differences are accurate enough to meet the tolerance.
    cdef bint by_slopes = (
        it.space.n > BASIS_UP_TO and source != FORWARD and D.resolution <= s.stopping.tolerance
        and uses("finish by slopes")
    )
    if s.plan.fast and not by_slopes and (
        s.ending.idle_steps >= MOST_IDLE_STEPS
        or s.direction.conjugate and predicted <= noise * (NEWTON_FROM if early else UNJUDGED)
    ):
        s.ending.idle_steps = 0
        return NO_STEP_HELPS
    cdef bint second_order = (
        source == CENTRAL or D.fixed_step > 0 or it.nit == 0 and D.flat > 0
        or source == ADAPTIVE and error > FORWARD_ERROR or steps_are_stale(D, it.value)
    )
    if s.plan.free_search:
        status = search_by_values(
            &s.trials, it, &s.evaluator, s.stopping.lower_limit, second_order
        )
        status = after_step(s) if s.trials.accepted else after_failed_search(s, status)
    else:
        status = step_by_gradient(s)
    s.ending.idle_steps = s.ending.idle_steps + 1 if it.decrease <= UNJUDGED * noise else 0
    if status == RUNNING and s.trials.edge_steps > MOST_EDGE_STEPS and s.plan.free_search:
        return TTCG_NONFINITE_REGION
    return status


cdef inline int after_step(Solver* s) noexcept nogil:
    cdef Iterate* it = &s.iterate
    cdef const Trials* trials = &s.trials
    s.stopping.failures, s.direction.past = 0, LAST_STEP
    # On a projected path, only the memory's own pass can tell whether the step showed curvature.
    if not trials.trial.slope > it.slope and not (is_bounded(it) and s.direction.memory.capacity):
        s.direction.past = MEMORY_ONLY
    cdef int status = observe(s, RUNNING)
    if status == RUNNING:
        status = tolerance_test(s)
    if status == RUNNING and trials.verdict == WOLFE and it.step < trials.search.longest:
        if not is_bent(it, &it.sums):
            status = step_test(&s.stopping, it)
    if status == RUNNING:
        status = progress_test(&s.stopping, it, trials.search.noise)
    if status == RUNNING and it.decrease <= trials.search.noise and is_first_ending(s):
        if not by_differences(&s.evaluator) and tolerance_is_out_of_reach(&s.stopping, it):
            return ARRIVED
    return status


cdef inline int after_failed_search(Solver* s, int status) noexcept nogil:
    cdef Iterate* it = &s.iterate
    cdef const Trials* trials = &s.trials
    cdef bint retries, decreased = trials.moved and it.decrease > trials.search.noise
    cdef bint differences = by_differences(&s.evaluator)
    cdef int ending
    if status == RUNNING and differences and not trials.moved and trials.verdict != UNBOUNDED:
        if not s.evaluator.differences.second_order or s.plan.fast and trials.verdict != BLOCKED:
            s.direction.past = MEMORY_ONLY
            return NO_STEP_HELPS
    s.direction.past = NOTHING
    if trials.moved:
        status = observe(s, status)
        if trials.verdict != UNBOUNDED and status != TTCG_OBJECTIVE_ERROR:
            ending = tolerance_test(s)
            if ending == TTCG_GTOL or ending != RUNNING and status == RUNNING:
                return ending
    if status == RUNNING:
        retries = (decreased or s.direction.conjugate) and uses("restart after failure")
        status = failure_test(&s.stopping, trials.verdict, s.plan.fast and retries, not differences)
    if status == RUNNING:
        status = progress_test(&s.stopping, it, trials.search.noise)
    return status
