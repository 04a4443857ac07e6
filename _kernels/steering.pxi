# Chooses the next direction: preconditioning, the rule, and restarts.
from libc.math cimport INFINITY, NAN, fabs

from ttcg_types cimport (
    TTCG_BAD_PRECONDITIONER, TTCG_OBJECTIVE_ERROR, TTCG_STALLED, ttcg_options,
)

cdef enum:
    MUST_RESTART = -102

# The usual scale s.y / y.y fits the stiffest directions, and so falls short in the rest.
cdef const double OVERREACH = 1.2


cdef inline int steer(Solver* s) noexcept nogil:
    """Sets d, and puts the first trial in `trial_x`. Returns RUNNING or a stop."""
    cdef int status = MUST_RESTART
    if s.memory.count > 0 and on_valley_wall(s):
        s.next_descent = s.nit + 10 + s.nit // 3
        s.continues = False
    if needs_rescue(s):
        lay_out_memory(s)
    if s.continues and in_range(s.sums.gg):
        status = turn_with_memory(s) if s.memory.capacity > 0 else turn_by_rule(s)
    return restart(s) if status == MUST_RESTART else status


cdef inline bint is_slow(const Solver* s) noexcept nogil:
    """Whether a solve has taken far more iterations than a quadratic would without rounding."""
    return s.nit > 20 + 5 * s.space.n


cdef inline bint needs_rescue(const Solver* s) noexcept nogil:
    """Whether a small problem has shown itself too ill-conditioned for conjugacy to last."""
    return (
        (is_slow(s) or s.failures > 0)
        and s.memory.capacity == 0
        and pairs_allowed(s.plan, s.space.n) > 0
    )


cdef inline Products plain_products(const Solver* s) noexcept nogil:
    return Products(
        gg=s.sums.gg, gy=s.sums.gy, pp=s.metric_gg, gd=s.sums.gd, pd=s.slope, dd=s.metric_dd,
        step=s.step, curvature=1,
    )


cdef inline int turn_by_rule(Solver* s) noexcept nogil:
    cdef Products q = plain_products(s)
    cdef Coefficients k
    cdef const double* u = s.g
    cdef double** v = &s.trial_g
    cdef double slope, step = 1
    if s.plan.preconditioned:
        swap(&s.scaled_g, &s.trial_x)
        u, v = s.scaled_g, &s.trial_x
        q.gg = precondition(s, s.g, s.scaled_g, 1, s.g)
        if not in_range(q.gg):
            return MUST_RESTART
        q.gy = q.gg - dot(&s.space, u, s.trial_g)
    if s.plan.fast:
        # The paper's g.s has other units than the terms beside it; this evens them.
        q.curvature = (q.gd - q.pd) / (q.step * q.dd)

    s.conjugate = not (s.plan.fast and lost_conjugacy(&q))
    if s.conjugate:
        k = apply_rule(s.plan.method, &q, s.plan.options.mu, s.plan.options.eta)
        slope, s.metric_dd = slope_of(&k, &q), square_of(&k, &q)
        # The paper's proof of descent fails where beta is clipped, so the slope is checked.
        s.conjugate = slope < 0 < s.metric_dd < INFINITY and (k.b != 0 or not s.plan.fast)
    if not s.conjugate:
        k, slope, s.metric_dd = two_term(0), -q.gg, q.gg
        s.nrestart += 1
    s.metric_gg = q.gg
    if s.plan.fast:
        step = next_step(&s.cycle, q.curvature, q.step * q.pd, not s.conjugate, slope, s.metric_dd)
    return place_trial(s, &k, u, s.d, v, step)


cdef inline bint lost_conjugacy(const Products* q) noexcept nogil:
    """Powell's test: g and p are far from orthogonal."""
    return fabs(q.gg - q.gy) >= 0.2 * q.gg


cdef int turn_with_memory(Solver* s) noexcept nogil:
    cdef Products q = plain_products(s)
    cdef Coefficients k = two_term(0)
    cdef const double* old_d = s.d
    cdef double* y = s.trial_g
    cdef double dy = q.gd - q.pd, yPy, yq
    if s.plan.preconditioned:
        move(&s.space, y, s.g, -1, y)
        yPy = precondition(s, y, s.trial_x, 1, y)
        if yPy < 0:
            return TTCG_BAD_PRECONDITIONER
    else:
        yPy = learn_diagonal(&s.memory, s.space.n, s.g, y, s.d, s.grinds)
    if not (in_range(yPy) and 0 < q.step * dy / yPy < INFINITY):
        return MUST_RESTART
    remember(&s.memory, &s.d, &s.trial_g, q.step, dy)
    s.conjugate = True
    unwind(&s.memory, &s.space, s.g, q.gd, s.trial_g)
    yq = precondition(s, s.trial_g, s.trial_x, OVERREACH * q.step * dy / yPy, oldest_y(&s.memory))
    q.gg = rewind(&s.memory, &s.space, s.g, yq, s.trial_x)
    # As Hy = s, Hp is Hg - s, and every product follows from g.Hg.
    q.gy, q.pp, q.dd = q.step * q.gd, q.gg - q.step * (q.gd + q.pd), dy / q.step
    q.curvature = 1 / q.step  # as if d were s, whose length does not depend on the scale of f
    # After an overshoot, the rule would only shorten a step that H has already sized.
    if q.gd < 0 or not s.plan.fast:
        k = apply_rule(s.plan.method, &q, s.plan.options.mu, s.plan.options.eta)
        if k.b == 0 or not slope_of(&k, &q) < 0:
            k = two_term(0)
    k = Coefficients(k.a + k.c, k.b - k.c * q.step, 0)
    return place_trial(s, &k, s.trial_x, old_d, &s.trial_x, 1)


cdef inline bint on_valley_wall(const Solver* s) noexcept nogil:
    """Whether the path is flat enough to stop on, while the gradient across it is not.

    Quasi-Newton steps can follow such a valley for ever without touching its floor. A restart
    drops onto it.
    """
    return (
        -s.slope < s.tolerance * s.direction_length
        and s.grad_length > 100 * s.tolerance
        and s.nit >= s.next_descent
        and s.plan.fast
    )


cdef int restart(Solver* s) noexcept nogil:
    """Steepest descent, with nothing kept from earlier steps."""
    cdef const double* u = s.g
    cdef double factor = -1, direction_length = s.grad_length, step = 1, size
    settle(s)
    s.nrestart += s.nit > 0
    s.memory.count = s.cycle.place = 0
    s.conjugate = False
    s.metric_gg = s.sums.gg
    if not in_range(s.sums.gg):
        # A direction of unit length keeps the slope finite; no rule can follow it.
        factor = -min(1 / s.grad_length, 1e300)
        direction_length *= -factor
        s.metric_gg = NAN
    elif s.plan.preconditioned:
        u = s.scaled_g
        s.metric_gg = precondition(s, s.g, s.scaled_g, 1, s.g)
        if not 0 < s.metric_gg < INFINITY:
            if has_failed(&s.evaluator.objective):
                return TTCG_OBJECTIVE_ERROR
            return TTCG_BAD_PRECONDITIONER
        direction_length = length(s.space.n, u, dot(&s.space, u, u))
    s.metric_dd = s.metric_gg
    if s.plan.fast and s.nit > 0 and s.failures == 0:
        step = s.step * s.direction_length / direction_length
    elif s.plan.fast:
        size = vector.overlap(s.space.n, s.x, u) * -factor / direction_length
        step = blind_distance(s.start_length, size, s.value, s.grad_length) / direction_length
    cdef Turn request = Turn(s.x, s.d, s.trial_x, u, u, u, s.g, 0, factor, 0, 0, step)
    return RUNNING if form_direction(s, &request) else TTCG_STALLED


cdef inline double precondition(
    Solver* s, const double* v, double* out, double factor, const double* w
) noexcept nogil:
    """Writes factor * P v to `out`, and returns its product with w."""
    cdef const ttcg_options* options = &s.plan.options
    cdef const double* diagonal = options.diagonal
    if not s.plan.preconditioned:
        diagonal = s.memory.diagonal
    elif options.precondition != NULL:
        if has_failed(&s.evaluator.objective):
            return NAN
        options.precondition(s.space.n, v, out, options.precondition_data)
        v = out
    return vector.scale_dot(s.space.n, out, v, factor, diagonal, w)


cdef inline int place_trial(
    Solver* s, const Coefficients* k, const double* u, const double* old_d, double** v, double step
) noexcept nogil:
    # The trial overwrites v, which is read for the last time here and so is in the cache.
    cdef Turn request = Turn(s.x, s.d, v[0], old_d, u, v[0], s.g, s.pending, k.a, k.b, k.c, step)
    swap(v, &s.trial_x)
    return RUNNING if form_direction(s, &request) else MUST_RESTART


cdef inline bint form_direction(Solver* s, const Turn* request) noexcept nogil:
    """Runs the pass, and says whether it gave a step downhill."""
    cdef DirectionSums sums
    cdef double direction_length
    turn(&s.space, request, &sums)
    s.pending = 0
    direction_length = length(s.space.n, s.d, sums.dd)
    if not (-INFINITY < sums.gd < 0 < request.step and direction_length < INFINITY):
        return False
    s.slope, s.direction_length, s.step = sums.gd, direction_length, request.step
    return True
