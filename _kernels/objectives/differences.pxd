# Gradients by finite differences.
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, isfinite
from libc.stdint cimport int64_t, intptr_t

from objectives.calls cimport Calls, call_once
from objectives.objective cimport CENTRAL, RUNNING
from ttcg_types cimport TTCG_MAXFEV


cdef extern from *:
    const double CENTRAL_STEP "6.0554544523933395e-06"  # the cube root of DBL_EPSILON
    const double FORWARD_STEP "1.4901161193847656e-08"  # its square root


cdef struct Differences:
    double fixed_step  # absolute; 0 scales the step to each variable
    double resolution  # the least gradient that the last differences could have seen


cdef inline int evaluate_by_differences(
    Differences* differences, Calls* calls, intptr_t n, double* x, double* g, double* value
) noexcept nogil:
    cdef int64_t needed = 1 + (2 * n if calls.objective.gradient == CENTRAL else n)
    cdef intptr_t i
    cdef int status
    if calls.nfev > 0 and needed > calls.maxfev - calls.nfev:
        return TTCG_MAXFEV
    status = call_once(calls, n, x, NULL, value)
    if status != RUNNING or not isfinite(value[0]):
        return status
    differences.resolution = 0
    for i in range(n):
        status = difference(differences, calls, n, x, i, value[0], &g[i])
        if status != RUNNING:
            return status
    calls.njev += 1
    return RUNNING


cdef struct Probe:
    double left, below, right, above  # two values of one variable, and f at each


cdef inline int difference(
    Differences* differences, Calls* calls, intptr_t n, double* x, intptr_t i, double value,
    double* derivative,
) noexcept nogil:
    """One partial derivative, with another step where the usual one proves unfit."""
    cdef bint central = calls.objective.gradient == CENTRAL
    cdef double size = fabs(x[i]), step = differences.fixed_step
    cdef bint adapts = size + step == size
    cdef Probe found, wider
    if adapts:
        step = (CENTRAL_STEP if central else FORWARD_STEP) * max(1.0, size)
    cdef int status = probe(calls, n, x, i, value, step, central, &found)
    if status == RUNNING and adapts and central and 0 < size < 1e-3:
        # A small variable over which f bends sharply has a scale of its own.
        if fabs(found.above - 2 * value + found.below) > 1e-6 * fabs(value):
            status = probe(calls, n, x, i, value, step * max(size, 1e-6), True, &found)
    # An f of few digits shows no change over a short step, which must not pass for a minimum.
    while status == RUNNING and adapts and found.above == found.below == value:
        step *= 30
        if step > 0.2 * max(1.0, size):
            break
        status = probe(calls, n, x, i, value, step, True, &wider)
        if wider.above != value and wider.below != value:
            found = wider
    if status == RUNNING:
        derivative[0] = (found.above - found.below) / (found.right - found.left)
        differences.resolution = max(
            differences.resolution, 0.5 * DBL_EPSILON * fabs(value) / (found.right - found.left)
        )
    return status


cdef inline int probe(
    Calls* calls, intptr_t n, double* x, intptr_t i, double value, double step, bint central,
    Probe* found,
) noexcept nogil:
    """Evaluates beside x. A side where f is not finite gives way to x itself."""
    cdef double centre = x[i]
    found[0] = Probe(centre - step, NAN, centre + step, NAN)
    x[i] = found.right
    cdef int status = call_once(calls, n, x, NULL, &found.above)
    if status == RUNNING and (central or not isfinite(found.above)):
        x[i] = found.left
        status = call_once(calls, n, x, NULL, &found.below)
    x[i] = centre
    if not isfinite(found.above):
        found.right, found.above = centre, value
    if not isfinite(found.below):
        found.left, found.below = centre, value
    return status
