# Runs a line search on the objective: turns steps into trials, and trials into scalars.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from objectives.differences cimport noise_at
from objectives.evaluator cimport Evaluator, by_differences, evaluate
from objectives.objective cimport INTERRUPTED, RUNNING
from solver.bounds cimport last_breakpoint
from solver.heuristics cimport uses
from solver.iterate cimport (
    Iterate, Measures, is_bent, is_bounded, measure_trial, move_to, point_at, trial_gradient,
)
from solver.options cimport Plan
from solver.search.interpolation cimport Point
from solver.search.line_search cimport (
    AT_LIMIT, EXHAUSTED, TRY_NEXT, WOLFE, Search, Verdict, begin_search, judge, looks_steep,
)
from ttcg_types cimport TTCG_OBJECTIVE_ERROR
from vector.kernels cimport swap
from vector.passes cimport dot
from vector.system cimport unlikely


cdef enum:
    # After this many steps in a row towards the edge of the domain, a search goes right up to it.
    MOST_EDGE_STEPS = 30
    # Shorter vectors stay in the nearest cache, where one more to read costs nothing.
    SLOPE_ONLY_FROM = 1000

cdef extern from *:
    const double LONGEST_DISTANCE "1e300"  # keeps every trial point finite


cdef struct Trials:
    const Plan* plan
    # The last search, and its outcome.
    Search search
    Verdict verdict
    Point trial
    bint accepted  # whether it ended on a step that it could accept
    bint moved  # whether the iterate moved, if only to the lowest trial
    # Carried from one search to the next.
    double noise, largest_value
    int edge_steps  # in a row


cdef inline void begin_trials(Trials* trials, const Plan* plan) noexcept nogil:
    trials.plan = plan
    trials.noise = trials.largest_value = trials.edge_steps = 0


cdef inline int search_along(
    Trials* trials, Iterate* it, Evaluator* evaluator, double c2, bint exact_on_parabolas,
    double lower_limit,
) noexcept nogil:
    """Searches along d from the trial that is in place, and moves. Returns RUNNING or a stop."""
    cdef Search* search = &trials.search
    cdef Point* trial = &trials.trial
    cdef Measures sums
    cdef int status
    cdef double ceiling = INFINITY
    search.c2, search.exact_on_parabolas, search.lower_limit = c2, exact_on_parabolas, lower_limit
    if by_differences(evaluator):
        trials.noise = max(trials.noise, 4 * noise_at(&evaluator.differences, it.value))
    prepare_search(trials, it)
    trial.step, trials.verdict = it.step, TRY_NEXT
    while True:
        if by_differences(evaluator):  # a trial above this is refused whatever its slope
            ceiling = search.low.value + 1e3 * search.noise + 1e-5 * fabs(search.low.value)
        status = try_step(it, evaluator, search, trial, &sums, ceiling)
        if status != RUNNING:
            break
        if is_bounded(it) and isfinite(trial.slope) and trial.value <= ceiling:
            follow_path(trials, it, &sums)
        trials.verdict = judge(search, trial)
        if trials.verdict == WOLFE or trials.verdict == AT_LIMIT:
            if not trials.plan.free_search or (
                trial.value <= search.lowest.value + 1e3 * search.noise
            ):
                accept(trials, it, &sums)
                return RUNNING
            trials.verdict = EXHAUSTED  # an earlier, rejected trial had a much lower f
        if unlikely(it.lowest_g != NULL) and search.lowest.step == trial.step:
            swap(trial_gradient(it), &it.lowest_g)
        if trials.verdict != TRY_NEXT:
            break
        trial.step = search.next_step
        point_at(it, trial.step, it.trial_x)
    return move_to_lowest(trials, it, evaluator, status)


cdef inline void follow_path(
    Trials* trials, const Iterate* it, const Measures* sums
) noexcept nogil:
    """Tells the search how the bounds have bent the path up to its trial."""
    cdef Search* search = &trials.search
    cdef Point* trial = &trials.trial
    search.past_breakpoint = is_bent(it, sums)
    search.c1 = trials.plan.options.c1
    if is_bent(it, sums):
        if sums.moving == 0:  # the path has ended, and all longer steps give this point
            trial.step = min(trial.step, last_breakpoint(it.box, it.space.n, it.x, it.d))
        # Sufficient decrease is measured along the straight line from x to the trial.
        search.c1 *= min(max(sums.ps / (trial.step * it.slope), 0.0), 1.0)


cdef inline double longest_step(const Plan* plan, const Iterate* it) noexcept nogil:
    return min(min(plan.options.max_step, LONGEST_DISTANCE) / it.direction_length, 1e308)


cdef inline void prepare_search(Trials* trials, Iterate* it) noexcept nogil:
    cdef const Plan* plan = trials.plan
    cdef Search* search = &trials.search
    cdef double size = fabs(it.value)
    search.origin = Point(0, it.value, it.slope)
    search.c1 = plan.options.c1
    search.stays_interior = (
        plan.free_search and trials.edge_steps < MOST_EDGE_STEPS and uses("stay interior")
    )
    search.longest = longest_step(plan, it)
    search.largest_value = trials.largest_value = max(trials.largest_value, size)
    search.noise = max(trials.noise, (4 + sqrt(<double>it.space.n)) * DBL_EPSILON * size)
    begin_search(search)
    if unlikely(it.step > search.longest):
        it.step = search.longest
        point_at(it, it.step, it.trial_x)


cdef inline int try_step(
    Iterate* it, Evaluator* evaluator, const Search* search, Point* trial, Measures* sums,
    double ceiling,
) noexcept nogil:
    cdef int status = evaluate(
        evaluator, it.space.n, it.trial_x, trial_gradient(it)[0], &trial.value, ceiling
    )
    trial.slope = NAN
    if unlikely(status != RUNNING or not isfinite(trial.value)):
        return status
    if unlikely(trial.value > ceiling):  # it has no gradient, so a parabola gives the slope
        trial.slope = 2 * (trial.value - search.low.value) / (trial.step - search.low.step)
        trial.slope -= search.low.slope
        return status
    # A trial that will be rejected needs only its slope, which saves a third of the pass.
    if it.space.n >= SLOPE_ONLY_FROM and not is_bounded(it) and looks_steep(search, trial):
        sums.gg, sums.slope = NAN, dot(&it.space, it.trial_g, it.d)
    else:
        measure_trial(it, trial.step, sums)
    # The slope is finite only if every entry of the gradient is.
    trial.slope = sums.slope
    return status


cdef inline void accept(Trials* trials, Iterate* it, const Measures* sums) noexcept nogil:
    cdef const Search* search = &trials.search
    move_to(it, trials.trial.step, trials.trial.value, sums)
    trials.accepted = trials.moved = True
    trials.edge_steps = trials.edge_steps + 1 if trials.verdict == AT_LIMIT else 0
    # The learnt noise shrinks with f, and halves after each decrease that is far above it.
    trials.noise = search.noise * (0.5 if it.decrease > 1e3 * search.noise else 1.0)
    if fabs(it.value) < fabs(search.origin.value) - search.noise:
        trials.noise *= fabs(it.value / search.origin.value)


cdef inline int move_to_lowest(
    Trials* trials, Iterate* it, Evaluator* evaluator, int status
) noexcept nogil:
    """Ends a search that failed, or that `status` cut short."""
    cdef Point lowest = trials.search.lowest
    cdef Measures sums
    trials.accepted = False
    trials.moved = lowest.step > 0 and status != TTCG_OBJECTIVE_ERROR and status != INTERRUPTED
    if trials.moved and it.lowest_g != NULL:
        swap(trial_gradient(it), &it.lowest_g)
        measure_trial(it, lowest.step, &sums)
    elif trials.moved:
        point_at(it, lowest.step, it.trial_x)
        status = try_step(it, evaluator, &trials.search, &lowest, &sums, INFINITY)
        trials.moved = isfinite(lowest.slope) and lowest.value < it.value
    if trials.moved:
        move_to(it, lowest.step, lowest.value, &sums)
    return status
