# Runs a search on values, and takes differences only at the step that it accepts.
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from objectives.calls cimport calls_left
from objectives.differences cimport (
    Differences, forward_gradient, gradient_calls, noise_at, second_order_gradient,
)
from objectives.evaluator cimport Evaluator, by_differences, evaluate
from objectives.objective cimport RUNNING
from objectives.sampler cimport value_at
from solver.heuristics cimport uses
from solver.iterate cimport (
    Iterate, Measures, is_bounded, measure_direction, measure_trial, move_to, point_at,
    trial_gradient,
)
from solver.search.interpolation cimport Point
from solver.search.line_search cimport AT_LIMIT, BLOCKED, TRY_NEXT, UNBOUNDED
from solver.search.trials cimport Trials, longest_step
from solver.search.value_search cimport ValueSearch, begin_value_search, is_wall, judge_value
from ttcg_types cimport TTCG_MAXFEV
from vector.passes cimport dot

cdef extern from *:
    const double TOWARDS_BOUND "0.8"  # of the way


cdef inline bint keep_off_bounds(Iterate* it, double step) noexcept nogil:
    """For an f that is huge or not finite on a bound: slows the variables that the step would put
    there, so that they do not hold the others back. Returns whether that changed d."""
    cdef double* slowed = it.trial_x
    cdef double gap
    cdef bint changed = False
    cdef intptr_t i
    for i in range(it.space.n):
        gap = (it.box.upper[i] if it.d[i] > 0 else it.box.lower[i]) - it.x[i]
        slowed[i] = TOWARDS_BOUND * gap / step if fabs(step * it.d[i]) >= fabs(gap) else it.d[i]
        changed |= slowed[i] != it.d[i]
    cdef double slope = dot(&it.space, it.g, slowed)
    if changed and slope < 0:
        memcpy(it.d, slowed, it.space.n * sizeof(double))
        it.slope = slope
        measure_direction(it)
    return changed and slope < 0


cdef inline int search_by_values(
    Trials* trials, Iterate* it, Evaluator* evaluator, double lower_limit, bint second_order
) noexcept nogil:
    """Searches along d, and moves. Returns RUNNING or a stop."""
    cdef Differences* D = &evaluator.differences
    cdef ValueSearch search
    cdef Measures sums
    cdef double value
    cdef int status = RUNNING
    cdef bint may_redirect = is_bounded(it) and uses("keep off bounds")
    search.origin, search.lower_limit = Point(0, it.value, it.slope), lower_limit
    search.c1 = 0 if is_bounded(it) else trials.plan.options.c1  # a projected path is less steep
    search.longest = trials.search.longest = longest_step(trials.plan, it)
    search.noise = noise_at(D, it.value)
    trials.search.noise = 4 * search.noise
    # The more calls a gradient costs, the more a better step is worth.
    search.tolerance = max(0.7 / sqrt(<double>it.space.n), 0.1)
    search.most_retreats = 3 if by_differences(evaluator) and not D.second_order else 40
    begin_value_search(&search)
    search.next_step = min(it.step, search.longest)
    trials.verdict, trials.accepted, trials.moved = TRY_NEXT, False, False
    while trials.verdict == TRY_NEXT:
        if calls_left(&evaluator.calls) <= gradient_calls(D, second_order):
            if search.best.step == 0:
                return TTCG_MAXFEV
            trials.verdict = AT_LIMIT
            break
        point_at(it, search.next_step, it.trial_x)
        value = value_at(&D.sampler, it.trial_x)
        if D.sampler.status != RUNNING:
            return D.sampler.status
        if may_redirect and is_wall(&search, value) and keep_off_bounds(it, search.next_step):
            search.origin.slope, may_redirect = it.slope, False
            continue
        may_redirect = False
        trials.verdict = judge_value(&search, search.next_step, value)
    if search.best.step == 0:
        return RUNNING

    # At the edge of the domain, f is finite over only a tiny part of each proposed step.
    cdef bint at_edge = search.after.value == INFINITY and search.after.step < 1e-3 * it.step
    trials.edge_steps = trials.edge_steps + 1 if at_edge else max(trials.edge_steps - 1, 0)
    trials.trial = search.best
    point_at(it, search.best.step, it.trial_x)
    D.sampler.lowest = INFINITY
    if not by_differences(evaluator):
        status = evaluate(
            evaluator, it.space.n, it.trial_x, trial_gradient(it)[0], &value, INFINITY
        )
    elif second_order:
        status = second_order_gradient(D, it.trial_x, search.best.value, trial_gradient(it)[0])
    else:
        status = forward_gradient(D, it.trial_x, search.best.value, trial_gradient(it)[0])
    if status != RUNNING:
        return status
    measure_trial(it, search.best.step, &sums)
    trials.trial.slope = sums.slope
    if isfinite(sums.slope):
        move_to(it, search.best.step, search.best.value, &sums)
        trials.moved, trials.accepted = True, trials.verdict != UNBOUNDED
    elif trials.verdict != UNBOUNDED:
        trials.verdict = BLOCKED
    return RUNNING
