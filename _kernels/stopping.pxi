# The stopping rules, and what a failed search means for the solve.
from libc.math cimport INFINITY, fabs, sqrt

from ttcg_types cimport (
    TTCG_BAD_GRADIENT, TTCG_FTOL, TTCG_GTOL, TTCG_MAXITER, TTCG_NONFINITE_REGION, TTCG_STALLED,
    TTCG_UNBOUNDED, TTCG_XTOL,
)

# f counts as unbounded once it has fallen by this many times its size at the start.
cdef const double BOTTOMLESS_FALL = 1e40
cdef const int MOST_FAILURES = 6
cdef const int IDLE_ITERATIONS = 200


cdef inline void set_thresholds(Solver* s) noexcept nogil:
    cdef double size = max(1.0, fabs(s.value), s.grad_length * max(1.0, s.start_length))
    s.tolerance = s.plan.options.gtol
    if s.plan.options.rtol > 0:
        s.tolerance = max(s.tolerance, s.plan.options.rtol * gradient_norm(s))
    s.floor = -BOTTOMLESS_FALL * size
    s.progress_value, s.progress_length, s.progress_nit = s.value, s.grad_length, 0


cdef inline double gradient_norm(const Solver* s) noexcept nogil:
    return s.grad_length if s.plan.options.norm == 2 else vector.largest(s.space.n, s.g)


cdef inline int gradient_test(const Solver* s) noexcept nogil:
    # The 2-norm is at hand, and rules out most passes for the largest entry.
    if s.plan.options.norm != 2 and s.grad_length > 2 * s.tolerance * sqrt(<double>s.space.n):
        return RUNNING
    if not gradient_norm(s) <= s.tolerance:
        return RUNNING
    # Differences that round to nothing do not show that the gradient is small.
    return TTCG_STALLED if s.evaluator.resolution > s.tolerance > 0 else TTCG_GTOL


cdef inline int step_test(const Solver* s) noexcept nogil:
    """ftol and xtol, which apply only to a Wolfe step that max_step did not cut short."""
    cdef double ftol = s.plan.options.ftol, xtol = s.plan.options.xtol
    if ftol > 0 and s.decrease <= ftol * max(1.0, fabs(s.value), fabs(s.value + s.decrease)):
        return TTCG_FTOL
    if xtol > 0 and s.step * s.direction_length <= xtol:
        return TTCG_XTOL
    return RUNNING


cdef inline int patience_test(Solver* s, double noise) noexcept nogil:
    """Stops a solve that has long lowered neither f nor the gradient, or is out of iterations."""
    if s.value < s.progress_value - noise:
        s.progress_value, s.progress_length, s.progress_nit = s.value, s.grad_length, s.nit
    elif s.grad_length < 0.9 * s.progress_length:
        s.progress_length, s.progress_nit = s.grad_length, s.nit
    elif s.nit - s.progress_nit > IDLE_ITERATIONS + s.progress_nit:
        return TTCG_STALLED
    return TTCG_MAXITER if s.nit >= s.plan.options.maxiter else RUNNING


cdef int failure_test(Solver* s, Verdict verdict, bint gained) noexcept nogil:
    """After a failed search, goes on only if a restart would try something new."""
    s.failures += 1
    if verdict == BOTTOMLESS:
        return TTCG_UNBOUNDED
    if s.plan.fast and s.failures < MOST_FAILURES and (gained or s.conjugate):
        return RUNNING
    if verdict == BLOCKED:
        return TTCG_NONFINITE_REGION
    if verdict == CONTRADICTED and s.evaluator.objective.gradient < CENTRAL:
        return TTCG_BAD_GRADIENT
    return TTCG_STALLED
