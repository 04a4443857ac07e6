# Gives f and g at a point, wherever the gradient comes from.
from libc.math cimport NAN, isfinite
from libc.stdint cimport int64_t, intptr_t

from objectives.calls cimport Calls, call_once
from objectives.differences cimport Differences, evaluate_by_differences
from objectives.objective cimport CENTRAL, JOINT, RUNNING


cdef struct Evaluator:
    Calls calls
    Differences differences


cdef inline int evaluate(
    Evaluator* e, intptr_t n, double* x, double* g, double* value
) noexcept nogil:
    """Computes f and g at x, which the objective may overwrite. Returns RUNNING or a stop."""
    cdef int status
    cdef int64_t before = e.calls.nfev
    if e.calls.objective.gradient >= CENTRAL:
        return evaluate_by_differences(&e.differences, &e.calls, n, x, g, value)
    # A C function that gives up without a word must not pass off stale numbers as g.
    g[0] = NAN
    status = call_once(&e.calls, n, x, g, value)
    if e.calls.objective.gradient == JOINT:
        e.calls.njev += e.calls.nfev - before
    elif status == RUNNING and isfinite(value[0]):
        e.calls.njev += 1
    return status
