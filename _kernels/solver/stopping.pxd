# The stopping rules, and what a failed search means for the solve.
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, intptr_t

from objectives.objective cimport NO_STEP_HELPS, RUNNING
from solver.ending.model cimport BASIS_UP_TO
from solver.heuristics cimport uses
from solver.iterate cimport Iterate
from solver.search.line_search cimport BLOCKED, CONTRADICTED, UNBOUNDED, Verdict
from ttcg_types cimport (
    TTCG_BAD_GRADIENT, TTCG_FTOL, TTCG_MAXITER, TTCG_NONFINITE_REGION, TTCG_UNBOUNDED,
    TTCG_XTOL, ttcg_options,
)
from vector.kernels cimport kernels
from vector.passes cimport overlap


cdef enum:
    MOST_FAILURES = 6
    IDLE_ITERATIONS = 200

cdef extern from *:
    # f counts as unbounded once it has decreased by this many times its size at the start.
    const double UNBOUNDED_DECREASE "1e40"
    # The default gtol also limits the gradient relative to f: a move by the variables' own size
    # may change f by at most this share.
    const double RELATIVE_GRADIENT "1e-5"
    const double VANISHED "1e-14"  # f counts as 0 below this share of its total decrease
    const double UNEVEN "1e-7"  # the norm overlooks an entry below this share of it


cdef struct Stopping:
    const ttcg_options* options
    double tolerance  # on the gradient's norm
    bint scales_gtol  # whether it is less where f is small
    bint uneven_units  # whether the first gradient had entries that the norm would never see
    double first_value
    double lower_limit  # below which f counts as unbounded
    double progress_value, progress_length  # the least f and |g| that counted as progress
    int64_t progress_nit
    int failures  # searches in a row


cdef inline void set_thresholds(Stopping* stopping, const Iterate* it) noexcept nogil:
    cdef double size = max(1.0, fabs(it.value), it.grad_length * max(1.0, it.start_length))
    cdef double rtol = stopping.options.rtol
    cdef intptr_t i
    stopping.tolerance = stopping.options.gtol
    if rtol > 0:
        stopping.tolerance = max(stopping.tolerance, rtol * gradient_norm(stopping, it))
    stopping.first_value, stopping.lower_limit = it.value, -UNBOUNDED_DECREASE * size
    stopping.progress_value, stopping.progress_length = it.value, it.grad_length
    stopping.progress_nit = stopping.failures = stopping.uneven_units = 0
    for i in range(it.space.n if stopping.scales_gtol and it.space.n <= BASIS_UP_TO else 0):
        stopping.uneven_units |= 0 < fabs(it.g[i]) < UNEVEN * it.grad_length


cdef inline double gradient_norm(const Stopping* stopping, const Iterate* it) noexcept nogil:
    return it.grad_length if stopping.options.norm == 2 else kernels.largest(it.space.n, it.g)


cdef inline bint gradient_is_small(const Stopping* stopping, const Iterate* it) noexcept nogil:
    cdef double tolerance = stopping.tolerance
    # The 2-norm is at hand, and rules out most passes for the largest entry.
    if stopping.options.norm != 2 and it.grad_length > 2 * tolerance * sqrt(<double>it.space.n):
        return False
    return gradient_norm(stopping, it) <= tolerance


cdef inline bint passes_plain_test(const Stopping* stopping, const Iterate* it) noexcept nogil:
    """Whether a supplied gradient that is within the tolerance is also small relative to f."""
    cdef double size = fabs(it.value)
    if not stopping.scales_gtol or stopping.tolerance > stopping.options.gtol:  # set by rtol
        return True
    if size <= VANISHED * (stopping.first_value - it.value):
        return True
    cdef double change = max(gradient_norm(stopping, it), overlap(&it.space, it.x, it.g))
    return change <= RELATIVE_GRADIENT * size


cdef inline bint tolerance_is_out_of_reach(
    const Stopping* stopping, const Iterate* it
) noexcept nogil:
    """Whether merely rounding x changes the gradient by more than the tolerance."""
    cdef double curvature = (it.sums.gd - it.slope) / (it.distance * it.direction_length)
    return stopping.scales_gtol and uses("tolerance out of reach") and (
        curvature * DBL_EPSILON * kernels.largest(it.space.n, it.x) > stopping.tolerance
    )


cdef inline double negligible_decrease(const Stopping* stopping, const Iterate* it) noexcept nogil:
    """A decrease too small to pursue: gtol squared times |f|, or times the total decrease if less.

    Where f tends to 0, only the total decrease gives a scale. A poor start inflates that, so a far
    smaller share of it is used.
    """
    cdef double size = fabs(it.value), decrease = stopping.first_value - it.value
    cdef double gtol = min(max(stopping.options.gtol, stopping.options.rtol), 1.0)
    return max(gtol * gtol * max(min(size, decrease), gtol ** 3 * decrease), DBL_EPSILON * size)


cdef inline int step_test(const Stopping* stopping, const Iterate* it) noexcept nogil:
    """ftol and xtol, which apply only to a Wolfe step that max_step did not cut short."""
    cdef double ftol = stopping.options.ftol, xtol = stopping.options.xtol
    if ftol > 0 and it.decrease <= ftol * max(1.0, fabs(it.value), fabs(it.value + it.decrease)):
        return TTCG_FTOL
    if xtol > 0 and it.distance <= xtol:
        return TTCG_XTOL
    return RUNNING


cdef inline bint is_single(const Iterate* it) noexcept nogil:
    """Whether g was computed in float32. It then reaches its noise level about when f does."""
    cdef intptr_t i
    for i in range(it.space.n):
        if <float>it.g[i] != it.g[i]:
            return False
    return True


cdef inline int progress_test(Stopping* stopping, const Iterate* it, double noise) noexcept nogil:
    """Stops a solve that has long lowered neither f nor the gradient, or is out of iterations."""
    if it.value < stopping.progress_value - noise:
        stopping.progress_value = it.value
        stopping.progress_length, stopping.progress_nit = it.grad_length, it.nit
    elif it.grad_length < 0.9 * stopping.progress_length:
        stopping.progress_length, stopping.progress_nit = it.grad_length, it.nit
    elif it.nit - stopping.progress_nit > IDLE_ITERATIONS + stopping.progress_nit:
        return NO_STEP_HELPS
    elif it.nit - stopping.progress_nit == 15 + stopping.progress_nit // 4 and is_single(it):
        return NO_STEP_HELPS
    return TTCG_MAXITER if it.nit >= stopping.options.maxiter else RUNNING


cdef inline int failure_test(
    Stopping* stopping, Verdict verdict, bint restart_differs, bint gradient_supplied
) noexcept nogil:
    """After a failed search, goes on only if a restart would try something new."""
    stopping.failures += 1
    if verdict == UNBOUNDED:
        return TTCG_UNBOUNDED
    if restart_differs and stopping.failures < MOST_FAILURES:
        return RUNNING
    if verdict == BLOCKED:
        return TTCG_NONFINITE_REGION
    if verdict == CONTRADICTED and gradient_supplied:
        return TTCG_BAD_GRADIENT
    return NO_STEP_HELPS
