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


cdef int difference(
    Evaluator* e, intptr_t n, double* x, intptr_t i, double value, double* derivative
) noexcept nogil:
    """One partial derivative. A side where f is not finite gives way to the other."""
    cdef bint central = e.objective.gradient == CENTRAL
    cdef double centre = x[i], step = e.plan.difference_step
    cdef double above = NAN, below = NAN, right, left
    cdef int status
    if centre + step == centre:
        step = (CENTRAL_STEP if central else FORWARD_STEP) * max(1.0, fabs(centre))
    right, left = centre + step, centre - step
    x[i] = right
    status = call_once(e, n, x, NULL, &above)
    if status == RUNNING and (central or not isfinite(above)):
        x[i] = left
        status = call_once(e, n, x, NULL, &below)
    x[i] = centre
    if not isfinite(above):
        right, above = centre, value
    if not isfinite(below):
        left, below = centre, value
    if status == RUNNING:
        derivative[0] = (above - below) / (right - left)
        e.resolution = max(e.resolution, 0.5 * EPSILON * fabs(value) / (right - left))
    return status
