# The stopping rules, and what a failed search means for the solve.
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, intptr_t

from objectives.objective cimport RUNNING
from solver.iterate cimport Iterate
from solver.search.line_search cimport BLOCKED, CONTRADICTED, UNBOUNDED, Verdict
from ttcg_types cimport (
    TTCG_BAD_GRADIENT, TTCG_FTOL, TTCG_MAXITER, TTCG_NONFINITE_REGION, TTCG_STALLED,
    TTCG_UNBOUNDED, TTCG_XTOL, ttcg_options,
)
from vector.kernels cimport kernels


cdef enum:
    MOST_FAILURES = 6
    IDLE_ITERATIONS = 200

cdef extern from *:
    # f counts as unbounded once it has fallen by this many times its size at the start.
    const double UNBOUNDED_FALL "1e40"


cdef struct Stopping:
    const ttcg_options* options
    double tolerance  # on the gradient's norm
    double first_value
    double bottom  # below which f counts as unbounded
    double progress_value, progress_length  # the least f and |g| that counted as progress
    int64_t progress_nit
    int failures  # searches in a row


cdef inline void set_thresholds(Stopping* stopping, const Iterate* it) noexcept nogil:
    cdef double size = max(1.0, fabs(it.value), it.grad_length * max(1.0, it.start_length))
    cdef double rtol = stopping.options.rtol
    stopping.tolerance = stopping.options.gtol
    if rtol > 0:
        stopping.tolerance = max(stopping.tolerance, rtol * gradient_norm(stopping, it))
    stopping.first_value, stopping.bottom = it.value, -UNBOUNDED_FALL * size
    stopping.progress_value, stopping.progress_length = it.value, it.grad_length
    stopping.progress_nit = stopping.failures = 0


cdef inline double gradient_norm(const Stopping* stopping, const Iterate* it) noexcept nogil:
    return it.grad_length if stopping.options.norm == 2 else kernels.largest(it.space.n, it.g)


cdef inline bint gradient_is_small(const Stopping* stopping, const Iterate* it) noexcept nogil:
    cdef double tolerance = stopping.tolerance
    # The 2-norm is at hand, and rules out most passes for the largest entry.
    if stopping.options.norm != 2 and it.grad_length > 2 * tolerance * sqrt(<double>it.space.n):
        return False
    return gradient_norm(stopping, it) <= tolerance


cdef inline int step_test(const Stopping* stopping, const Iterate* it) noexcept nogil:
    """ftol and xtol, which apply only to a Wolfe step that max_step did not cut short."""
    cdef double ftol = stopping.options.ftol, xtol = stopping.options.xtol
    if ftol > 0 and it.decrease <= ftol * max(1.0, fabs(it.value), fabs(it.value + it.decrease)):
        return TTCG_FTOL
    if xtol > 0 and it.distance <= xtol:
        return TTCG_XTOL
    return RUNNING


cdef inline bint is_single(const Iterate* it) noexcept nogil:
    """Whether g was computed in float32, which leaves it few digits that f does not show."""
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
        return TTCG_STALLED
    elif it.nit - stopping.progress_nit == 15 + stopping.progress_nit // 4 and is_single(it):
        return TTCG_STALLED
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
    return TTCG_STALLED
