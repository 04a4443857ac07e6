# Calls the objective: counts, finite differences, and the limits on calls and time.
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.stdint cimport int64_t, intptr_t

from ttcg_types cimport (
    TTCG_MAX_TIME, TTCG_MAXFEV, TTCG_OBJECTIVE_ERROR, ttcg_objective,
)

# Statuses that never leave the kernels.
cdef enum:
    RUNNING = -100
    INTERRUPTED = -101

cdef const double EPSILON = 2.220446049250313e-16
cdef const double CENTRAL_STEP = 6.0554544523933395e-06  # the cube root of EPSILON
cdef const double FORWARD_STEP = 1.4901161193847656e-08  # its square root
cdef const double POLL_SECONDS = 0.05


cdef enum GradientSource:
    JOINT  # each call gives f and g
    SEPARATE  # the adapter asks for g only where f is finite
    CENTRAL  # differences; the adapter gets g = NULL and leaves x as it was
    FORWARD


cdef struct Objective:
    ttcg_objective call
    void* data
    GradientSource gradient
    const int* failed  # an adapter that meets an error sets this and returns NaN; may be NULL


ctypedef bint (*Poll)(void* data) noexcept nogil

cdef struct Evaluator:
    Objective objective
    Poll interrupted  # may be NULL
    void* poll_data
    # Set by `begin_evaluations`.
    const Plan* plan
    int64_t nfev, njev
    double started, last_reading, last_poll
    int until_reading, stride
    double resolution  # the least gradient that the last differences could have seen


cdef inline void begin_evaluations(Evaluator* e, const Plan* plan) noexcept nogil:
    e.plan = plan
    e.nfev = e.njev = 0
    e.started = e.last_reading = e.last_poll = clock_seconds()
    e.until_reading = e.stride = 1
    e.resolution = 0


cdef int read_clock(Evaluator* e) noexcept nogil:
    # A reading costs as much as a small objective, so quick calls share one.
    cdef double now = clock_seconds()
    cdef bint quick = now - e.last_reading < 1e-4 * e.stride
    e.stride = 32 if quick and e.plan.options.max_time == INFINITY else 1
    e.until_reading = e.stride
    e.last_reading = now
    if now - e.started >= e.plan.options.max_time:
        return TTCG_MAX_TIME
    if e.interrupted != NULL and now - e.last_poll > POLL_SECONDS:
        e.last_poll = now
        if e.interrupted(e.poll_data):
            return INTERRUPTED
    return RUNNING


cdef inline bint has_failed(const Objective* objective) noexcept nogil:
    return objective.failed != NULL and objective.failed[0] != 0


cdef inline int call_once(
    Evaluator* e, intptr_t n, const double* x, double* g, double* value
) noexcept nogil:
    cdef int status
    if e.nfev >= e.plan.options.maxfev:
        return TTCG_MAXFEV
    if e.until_reading == 0:
        status = read_clock(e)
        if status != RUNNING:
            return status
    e.until_reading -= 1
    e.nfev += 1
    value[0] = e.objective.call(n, x, g, e.objective.data)
    if isnan(value[0]) and has_failed(&e.objective):
        return TTCG_OBJECTIVE_ERROR
    return RUNNING


cdef inline int evaluate(
    Evaluator* e, intptr_t n, double* x, double* g, double* value
) noexcept nogil:
    """Computes f and g at x, which the objective may overwrite. Returns RUNNING or a stop."""
    cdef int status
    cdef int64_t before = e.nfev
    if e.objective.gradient >= CENTRAL:
        return evaluate_by_differences(e, n, x, g, value)
    # A C function that gives up without a word must not pass off stale numbers as g.
    g[0] = NAN
    status = call_once(e, n, x, g, value)
    if e.objective.gradient == JOINT:
        e.njev += e.nfev - before
    elif status == RUNNING and isfinite(value[0]):
        e.njev += 1
    return status


cdef int evaluate_by_differences(
    Evaluator* e, intptr_t n, double* x, double* g, double* value
) noexcept nogil:
    cdef int64_t calls = 1 + (2 * n if e.objective.gradient == CENTRAL else n)
    cdef intptr_t i
    cdef int status
    if e.nfev > 0 and calls > e.plan.options.maxfev - e.nfev:
        return TTCG_MAXFEV
    status = call_once(e, n, x, NULL, value)
    if status != RUNNING or not isfinite(value[0]):
        return status
    e.resolution = 0
    for i in range(n):
        status = difference(e, n, x, i, value[0], &g[i])
        if status != RUNNING:
            return status
    e.njev += 1
    return RUNNING


cdef struct Probe:
    double left, below, right, above  # two values of one variable, and f at each


cdef int difference(
    Evaluator* e, intptr_t n, double* x, intptr_t i, double value, double* derivative
) noexcept nogil:
    """One partial derivative, with another step where the usual one proves unfit."""
    cdef bint central = e.objective.gradient == CENTRAL
    cdef double size = fabs(x[i]), step = e.plan.difference_step
    cdef bint adapts = size + step == size
    cdef Probe found, wider
    if adapts:
        step = (CENTRAL_STEP if central else FORWARD_STEP) * max(1.0, size)
    cdef int status = probe(e, n, x, i, value, step, central, &found)
    if status == RUNNING and adapts and central and 0 < size < 1e-3:
        # A small variable over which f bends sharply has a scale of its own.
        if fabs(found.above - 2 * value + found.below) > 1e-6 * fabs(value):
            status = probe(e, n, x, i, value, step * max(size, 1e-6), True, &found)
    # An f of few digits shows no change over a short step, which must not pass for a minimum.
    while status == RUNNING and adapts and found.above == found.below == value:
        step *= 30
        if step > 0.2 * max(1.0, size):
            break
        status = probe(e, n, x, i, value, step, True, &wider)
        if wider.above != value and wider.below != value:
            found = wider
    if status == RUNNING:
        derivative[0] = (found.above - found.below) / (found.right - found.left)
        e.resolution = max(e.resolution, 0.5 * EPSILON * fabs(value) / (found.right - found.left))
    return status


cdef int probe(
    Evaluator* e, intptr_t n, double* x, intptr_t i, double value, double step, bint central,
    Probe* found,
) noexcept nogil:
    """Evaluates beside x. A side where f is not finite gives way to x itself."""
    cdef double centre = x[i]
    found[0] = Probe(centre - step, NAN, centre + step, NAN)
    x[i] = found.right
    cdef int status = call_once(e, n, x, NULL, &found.above)
    if status == RUNNING and (central or not isfinite(found.above)):
        x[i] = found.left
        status = call_once(e, n, x, NULL, &found.below)
    x[i] = centre
    if not isfinite(found.above):
        found.right, found.above = centre, value
    if not isfinite(found.below):
        found.left, found.below = centre, value
    return status
