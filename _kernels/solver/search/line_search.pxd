# The strong Wolfe line search: bracket, then zoom. It sees only steps, values and slopes.
#
# The rounding rule: values within `noise` of each other count as equal, which leaves the
# slopes to decide. `noise` starts at a few roundings of f and grows where f proves rougher.
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from solver.search.interpolation cimport Point, model_minimum
from vector.system cimport unlikely


cdef enum:
    MOST_ZOOMS = 40
    MOST_REPEATS = 4

cdef extern from *:
    # How many times longer a stride may be than the last, where no model can be trusted.
    const double FIRST_REACH "6.0"
    const double LONGEST_REACH "20.0"
    const double SUDDEN "1e-6"  # of the first slope: a trial is rarely this exact by chance


cdef enum Verdict:
    TRY_NEXT
    WOLFE  # the trial meets both conditions
    AT_LIMIT  # f still decreases at the trial, but a longer step is forbidden or unsafe
    UNBOUNDED  # f is below `lower_limit`
    EXHAUSTED  # the search gave up without an acceptable step
    BLOCKED  # f decreases right up to where it stops being finite
    CONTRADICTED  # the values change smoothly, but not as the slopes say


cdef struct Search:
    # Set by the caller.
    Point origin
    double c1, c2, longest, lower_limit
    bint exact_on_parabolas
    bint past_breakpoint  # whether the trial lies beyond a corner of a projected path
    bint stays_interior  # whether to stop short of where f is not finite
    double final_slope  # a trial with a smaller slope may end the solve
    double noise, largest_value
    # `low` has sufficient decrease, and f decreases from it towards `high`.
    Point low, high, lowest
    bint bracketed
    double next_step
    double reach, retreat
    double[2] widths
    int zooms, repeats
    Point suspect
    int contradictions


cdef inline void begin_search(Search* search) noexcept nogil:
    search.low = search.high = search.lowest = search.suspect = search.origin
    search.bracketed = search.past_breakpoint = False
    search.reach = FIRST_REACH
    search.retreat = 0.1
    search.widths[0] = search.widths[1] = INFINITY
    search.zooms = search.repeats = search.contradictions = 0


cdef inline Verdict judge(Search* search, const Point* trial) noexcept nogil:
    """Takes in a trial. With TRY_NEXT, `search.next_step` is the step to try."""
    cdef Point behind = search.low
    cdef bint advanced = False
    if unlikely(not (isfinite(trial.value) and isfinite(trial.slope))):
        if trial.value == -INFINITY:
            return UNBOUNDED
        search.high = Point(trial.step, INFINITY, INFINITY)
        search.bracketed = True
        return zoom(search, NULL)
    if trial.value < search.lowest.value:
        search.lowest = trial[0]
        if trial.value < search.lower_limit:
            return UNBOUNDED
    if search.bracketed and (same_place(trial, &search.low) or same_place(trial, &search.high)):
        search.repeats += 1

    cdef bint high = too_high(search, trial)
    if high:
        if contradicts_slopes(search, trial):
            return CONTRADICTED
        learn_noise(search, trial)
    if high and too_high(search, trial) or may_be_plateau(search, trial):
        search.high = trial[0]
        search.bracketed = True
    elif meets_curvature_condition(search, trial):
        return WOLFE
    else:
        advanced = (trial.slope < 0) == (behind.slope < 0)
        if not advanced:
            search.high = behind
            search.bracketed = True
        search.low = trial[0]
        if rests_on_values(search):
            learn_noise(search, &search.high)
        if advanced and search.stays_interior and near_edge(search):
            return AT_LIMIT
    if search.bracketed:
        return zoom(search, &behind if advanced else NULL)
    return extend(search, &behind)


cdef inline bint meets_curvature_condition(const Search* search, const Point* trial) noexcept nogil:
    """The curvature condition, tightened for a first trial on a line that is a parabola.

    There one more trial is exact, and exact steps are what keeps directions conjugate.
    """
    cdef const Point* origin = &search.origin
    if search.past_breakpoint and trial.slope > 0:
        return True  # at a corner, the slope may jump past every value that is flat enough
    if fabs(trial.slope) > -search.c2 * origin.slope:
        return False
    if not search.exact_on_parabolas or search.bracketed or search.low.step > 0:
        return True
    return fabs(trial.slope) <= -1e-4 * origin.slope or not is_parabola(search, trial)


cdef inline bint may_be_plateau(const Search* search, const Point* trial) noexcept nogil:
    """Whether the slope has suddenly vanished, at what is the maximum of the cubic model.

    Such a step may have jumped over the minimum onto a plateau, which passes the gradient test.
    """
    cdef const Point* origin = &search.origin
    return (
        unlikely(fabs(trial.slope) < min(search.final_slope, -SUDDEN * origin.slope))
        and search.low.step == 0 and not search.past_breakpoint
        and origin.value - trial.value + search.noise < -origin.slope * trial.step / 3
    )


cdef inline bint near_edge(const Search* search) noexcept nogil:
    """Whether `low` is most of the way to where f stops being finite.

    Going right up to that edge would leave the next directions no room.
    """
    return search.high.value == INFINITY and search.low.step > 0.7 * search.high.step


cdef inline bint is_parabola(const Search* search, const Point* trial) noexcept nogil:
    cdef double parabola = trial.step * (search.origin.slope + trial.slope) / 2
    cdef double change = trial.value - search.origin.value
    return fabs(change - parabola) <= 1e-3 * fabs(parabola) + search.noise


cdef inline bint looks_steep(const Search* search, const Point* trial) noexcept nogil:
    """Whether the value alone suggests that a trial will fail the curvature condition."""
    cdef double predicted = trial.step * search.origin.slope
    cdef double change = trial.value - search.origin.value
    if search.bracketed or search.low.step > 0:
        return change > 0
    return fabs(2 * change - predicted) > -search.c2 * predicted + 2 * search.noise


cdef inline bint same_place(const Point* a, const Point* b) noexcept nogil:
    """Whether two steps seem to round to one x."""
    return a.value == b.value and a.slope == b.slope


cdef inline bint too_high(const Search* search, const Point* trial) noexcept nogil:
    cdef double armijo = search.origin.value + search.c1 * trial.step * search.origin.slope
    return trial.value > min(armijo, search.low.value) + search.noise


cdef inline bint within_tenth(double a, double b) noexcept nogil:
    return fabs(a - b) < 0.1 * fabs(b)


cdef inline bint contradicts_slopes(Search* search, const Point* trial) noexcept nogil:
    """Whether trials of several lengths lie on a line whose slope is not the reported one."""
    cdef Point* origin = &search.origin
    cdef double change = trial.value - origin.value
    if not within_tenth(trial.slope, origin.slope) or trial.step > search.suspect.step / 2 > 0:
        return False
    if search.suspect.step > 0 and within_tenth(
        change / trial.step, (search.suspect.value - origin.value) / search.suspect.step
    ):
        search.contradictions += 1
    else:
        search.contradictions = 0
    search.suspect = trial[0]
    return search.contradictions == 2


cdef inline void learn_noise(Search* search, const Point* trial) noexcept nogil:
    """Counts an increase in f as rounding if it is small, and the slopes cannot explain it.

    The limits keep `noise` under 2e-6 of |f|, or 2e-12 of the largest |f| among the iterates.
    """
    cdef Point* low = &search.low
    cdef double expected = fabs(trial.step - low.step) * max(fabs(trial.slope), fabs(low.slope))
    cdef double error = fabs(trial.value - low.value) + expected
    cdef double limit = 0
    if search.contradictions > 0:
        return
    if within_tenth(trial.slope, low.slope):
        limit = 1e-6 * fabs(trial.value)
        if error > 1e3 * expected:
            # Cancellation inside f leaves errors in proportion to its terms, not to its value.
            limit = max(limit, 1e-12 * search.largest_value)
    elif error > 3 * expected:
        limit = 1e-12 * fabs(trial.value)
    if error <= limit:
        search.noise = max(search.noise, 2 * error)
        if rests_on_values(search) and not too_high(search, &search.high):
            # The minimum lies beyond the far end after all: further out, or back at the origin.
            search.bracketed = search.high.step < low.step
            search.high = search.origin


cdef inline bint rests_on_values(const Search* search) noexcept nogil:
    """Whether there is a bracket that no change in the slope's sign confirms."""
    return (
        search.bracketed
        and search.high.value < INFINITY
        and (search.high.slope < 0) == (search.low.slope < 0)
    )


cdef inline Verdict extend(Search* search, const Point* behind) noexcept nogil:
    """Chooses a step beyond `low`, where f still decreases."""
    cdef double t = model_minimum(behind, &search.low, search.noise)
    cdef double secant = behind.slope / (behind.slope - search.low.slope)
    if search.low.step >= search.longest:
        return AT_LIMIT
    if 1 < t < INFINITY:
        # Where the cubic and the secant agree, the line is near a parabola: trust them far.
        t = min(t, 1e4 if within_tenth(t, secant) else 6 * search.reach)
    elif 1 < secant < INFINITY:
        # The slope flattens ever more slowly, so the secant falls short.
        t = min(2 * secant, max(secant, search.reach), 6 * search.reach)
    else:
        t = search.reach
    if behind.step > 0:
        t = max(t, 2.0)
    search.reach = min(2 * search.reach, LONGEST_REACH)
    search.next_step = min(behind.step + t * (search.low.step - behind.step), search.longest)
    return TRY_NEXT


cdef inline Verdict zoom(Search* search, const Point* behind) noexcept nogil:
    """Chooses a step inside the bracket. `behind` is the last `low`, if it lies outside."""
    cdef Point* low = &search.low
    cdef Point* high = &search.high
    cdef double width = high.step - low.step
    cdef double t = INFINITY
    cdef bint blocked = high.value == INFINITY
    if not blocked:
        t = model_minimum(low, high, search.noise)
    elif low.step == 0:
        t = search.retreat
        search.retreat = max(t * t, 1e-16)
    elif behind != NULL:
        t = (model_minimum(behind, low, search.noise) - 1) * (low.step - behind.step) / width

    # A model is followed only while the bracket shrinks quickly.
    if 0 < t < 1 and (fabs(width) < 0.66 * search.widths[0] or low.step == 0 and blocked):
        search.next_step = low.step + t * width
    elif high.step > 100 * low.step > 0:
        search.next_step = sqrt(low.step) * sqrt(high.step)
    else:
        search.next_step = low.step + 0.5 * width
    search.widths[0] = search.widths[1]
    search.widths[1] = fabs(width)
    search.zooms += 1
    if search.next_step == low.step or search.next_step == high.step:
        search.next_step = low.step + 0.5 * width
        search.repeats += 1
    if search.zooms > MOST_ZOOMS or search.repeats > MOST_REPEATS:
        return BLOCKED if blocked else EXHAUSTED
    return TRY_NEXT
