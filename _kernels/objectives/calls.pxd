# Calls the objective, counts the calls, and keeps to the limits on calls and time.
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.stdint cimport int64_t, intptr_t

from objectives.objective cimport INTERRUPTED, JOINT, RUNNING, Objective, has_failed
from ttcg_types cimport TTCG_MAX_TIME, TTCG_MAXFEV, TTCG_OBJECTIVE_ERROR
from vector.system cimport clock_seconds, unlikely


cdef extern from *:
    const double POLL_SECONDS "0.05"

ctypedef bint (*Poll)(void* data) noexcept nogil

cdef struct Calls:
    Objective objective
    Poll interrupted  # may be NULL
    void* poll_data
    # Set by `begin_calls`.
    int64_t maxfev
    double max_time
    int64_t nfev, njev
    double started, last_reading, last_poll
    int until_reading, stride


cdef inline void begin_calls(Calls* calls, int64_t maxfev, double max_time) noexcept nogil:
    calls.maxfev, calls.max_time = maxfev, max_time
    calls.nfev = calls.njev = 0
    calls.started = calls.last_reading = calls.last_poll = clock_seconds()
    calls.until_reading = calls.stride = 1


cdef inline int read_clock(Calls* calls) noexcept nogil:
    # Reading the clock costs as much as a small objective, so quick calls share one reading.
    cdef double now = clock_seconds()
    cdef bint quick = now - calls.last_reading < 1e-4 * calls.stride
    calls.stride = 32 if quick and calls.max_time == INFINITY else 1
    calls.until_reading = calls.stride
    calls.last_reading = now
    if now - calls.started >= calls.max_time:
        return TTCG_MAX_TIME
    if calls.interrupted != NULL and now - calls.last_poll > POLL_SECONDS:
        calls.last_poll = now
        if calls.interrupted(calls.poll_data):
            return INTERRUPTED
    return RUNNING


cdef inline int call_once(
    Calls* calls, intptr_t n, const double* x, double* g, double* value
) noexcept nogil:
    cdef int status
    if unlikely(calls.nfev >= calls.maxfev):
        return TTCG_MAXFEV
    if unlikely(calls.until_reading == 0):
        status = read_clock(calls)
        if status != RUNNING:
            return status
    calls.until_reading -= 1
    calls.nfev += 1
    value[0] = calls.objective.call(n, x, g, calls.objective.data)
    if unlikely(isnan(value[0])) and has_failed(&calls.objective):
        return TTCG_OBJECTIVE_ERROR
    return RUNNING


cdef inline int call_with_gradient(
    Calls* calls, intptr_t n, double* x, double* g, double* value
) noexcept nogil:
    """For an objective that fills g, and may overwrite x. Returns RUNNING or a stop."""
    cdef int64_t before = calls.nfev
    # If a C function returns without writing g, the old contents must not pass for a gradient.
    g[0] = NAN
    cdef int status = call_once(calls, n, x, g, value)
    if calls.objective.gradient == JOINT:
        calls.njev += calls.nfev - before
    elif status == RUNNING and isfinite(value[0]):
        calls.njev += 1
    return status


cdef inline int64_t calls_left(const Calls* calls) noexcept nogil:
    return calls.maxfev - calls.nfev
