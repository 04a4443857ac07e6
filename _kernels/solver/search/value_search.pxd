# A line search on values alone, for when a slope costs n calls. It sees only scalars.
#
# Parabolas stand in for the slopes: a step is accepted once it is near their minimum.
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from solver.heuristics cimport uses
from solver.search.interpolation cimport Point
from solver.search.line_search cimport (
    AT_LIMIT, BLOCKED, EXHAUSTED, TRY_NEXT, UNBOUNDED, WOLFE, Verdict,
)


cdef enum:
    MOST_REFINEMENTS = 3
    WALL = 30  # an increase of this many times the decrease is too steep for a parabola
    FAR = 16  # times the best step: a wider bracket is split at its geometric mean


cdef struct ValueSearch:
    # Set by the caller.
    Point origin
    double c1, longest, lower_limit, noise
    double tolerance  # how far the model's minimum may lie from the step, as a share of it
    int most_retreats
    # In order along the line. `best` has sufficient decrease, unless it is the origin.
    Point behind, before, best, after
    double next_step, retreat, reach
    int retreats, refinements


cdef inline void begin_value_search(ValueSearch* search) noexcept nogil:
    search.behind = search.before = search.best = search.origin
    search.after = Point(INFINITY, INFINITY, 0)
    search.retreat, search.reach = 0.1, 4
    search.retreats = search.refinements = 0


cdef inline Verdict judge_value(ValueSearch* search, double step, double value) noexcept nogil:
    """Takes in a trial. With WOLFE and AT_LIMIT, the step to take is `search.best`."""
    cdef Point trial = Point(step, value if isfinite(value) else INFINITY, 0)
    cdef double predicted = -step * search.origin.slope
    if value == -INFINITY:
        return UNBOUNDED
    if search.best.step == 0 and search.retreats == 0 and predicted <= 8 * search.noise:
        # The predicted decrease is lost in the noise, so the slope is trusted.
        if fabs(trial.value - search.origin.value) <= 4 * search.noise + predicted:
            search.best = trial
            return WOLFE
    if trial.value < min(search.best.value, search.origin.value - search.c1 * predicted):
        if step > search.best.step:
            search.behind, search.before = search.before, search.best
        else:
            search.after = search.best
        search.best = trial
        if value < search.lower_limit:
            return UNBOUNDED
    elif step > search.best.step:
        search.after = trial
    else:
        search.behind, search.before = search.before, trial
    return step_back(search) if search.best.step == 0 else improve(search)


cdef inline bint is_wall(const ValueSearch* search, double value) noexcept nogil:
    """Whether f increased at the first trial by far more than the predicted decrease."""
    return not value - search.origin.value <= WALL * search.next_step * -search.origin.slope


cdef inline Verdict step_back(ValueSearch* search) noexcept nogil:
    cdef const Point* after = &search.after
    cdef double share = parabola_by_slope(&search.origin, after) / after.step
    search.retreats += 1
    if -after.step * search.origin.slope <= search.noise or search.retreats > search.most_retreats:
        return BLOCKED if after.value == INFINITY else EXHAUSTED
    if share < search.retreat:
        share, search.retreat = search.retreat, max(search.retreat * search.retreat, 1e-8)
    search.next_step = min(share, 0.5) * after.step
    return TRY_NEXT


cdef inline Verdict improve(ValueSearch* search) noexcept nogil:
    cdef const Point* best = &search.best
    cdef const Point* after = &search.after
    cdef double step, farthest = min(search.reach * best.step, (best.step + after.step) / 2)
    # A parabola through a huge value, such as a penalty's, says nothing of f below it.
    cdef bint wall = after.value == INFINITY or uses("walls") and (
        after.value - best.value > WALL * (search.origin.value - best.value)
    )
    cdef bint far = after.step > FAR * best.step
    if search.before.step == 0:
        step = parabola_by_slope(&search.origin, best)
    elif wall:
        step = parabola_by_values(&search.behind, &search.before, best)
    else:
        step = parabola_by_values(&search.before, best, after)
    if fabs(step - best.step) <= search.tolerance * best.step:
        return WOLFE
    if step > best.step >= search.longest:
        return AT_LIMIT
    if far and after.step < INFINITY:
        farthest = sqrt(best.step * after.step)
    step = min(step, farthest, search.longest)
    search.next_step = max(step, (search.before.step + best.step) / 2)
    search.reach = min(2 * search.reach, 100.0)
    search.refinements += not far or step < best.step
    if search.refinements > MOST_REFINEMENTS or search.next_step == best.step:
        return AT_LIMIT
    return TRY_NEXT


cdef inline double parabola_by_slope(const Point* origin, const Point* trial) noexcept nogil:
    """The place of its minimum; INFINITY if it has none."""
    cdef double predicted = -trial.step * origin.slope
    cdef double excess = trial.value - origin.value + predicted
    return trial.step * (0.5 * predicted / excess) if excess > 0 else INFINITY


cdef inline double parabola_by_values(
    const Point* a, const Point* b, const Point* c
) noexcept nogil:
    cdef double first = (b.value - a.value) / (b.step - a.step)
    cdef double second = (c.value - b.value) / (c.step - b.step)
    if not second > first:
        return INFINITY
    return (a.step + b.step - (c.step - a.step) * (first / (second - first))) / 2
