# Gives f and g at a point, wherever the gradient comes from.
from libc.math cimport isfinite
from libc.stdint cimport intptr_t

from objectives.calls cimport Calls, call_once, call_with_gradient, calls_left
from objectives.differences cimport (
    Differences, gradient_calls, second_order_gradient, start_differences,
)
from objectives.objective cimport RUNNING, has_gradient
from ttcg_types cimport TTCG_MAXFEV
from vector.system cimport unlikely


cdef struct Evaluator:
    Calls calls
    Differences differences  # open only where there is no gradient, or in an ending


cdef inline bint by_differences(const Evaluator* e) noexcept nogil:
    return unlikely(not has_gradient(&e.calls.objective))


cdef inline int evaluate(
    Evaluator* e, intptr_t n, double* x, double* g, double* value, double ceiling
) noexcept nogil:
    """Computes f and g at x, which the objective may overwrite. Returns RUNNING or a stop.

    No differences are taken where f is above `ceiling`.
    """
    if not by_differences(e):
        return call_with_gradient(&e.calls, n, x, g, value)
    cdef bint first = e.calls.nfev == 0
    if not first and calls_left(&e.calls) <= gradient_calls(&e.differences, True):
        return TTCG_MAXFEV
    cdef int status = call_once(&e.calls, n, x, NULL, value)
    if status != RUNNING or not isfinite(value[0]) or value[0] > ceiling:
        return status
    if first:
        start_differences(&e.differences, x, value[0])
    return second_order_gradient(&e.differences, x, value[0], g)
