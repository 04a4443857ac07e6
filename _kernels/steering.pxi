# Chooses the next direction and its first trial step: preconditioning, rule and restarts.
from libc.math cimport INFINITY, NAN, fabs, sqrt, pow

from ttcg_types cimport TTCG_BAD_PRECONDITIONER, TTCG_OBJECTIVE_ERROR


cdef inline int steer(Solver* s) noexcept nogil:
    """Sets d, and puts the first trial in `trial_x`. Returns RUNNING or a stop."""
    cdef bint turned = False
    if s.continues and in_range(s.sums.gg):
        if s.memory.capacity > 0:
            turned = turn_with_memory(s)
        else:
            turned = turn_by_rule(s)
    return RUNNING if turned else restart(s)


cdef inline Products plain_products(const Solver* s) noexcept nogil:
    return Products(
        s.sums.gg, s.sums.gy, s.metric_gg, s.sums.gd, s.slope, s.metric_dd, s.step, 1
    )


cdef inline bint turn_by_rule(Solver* s) noexcept nogil:
    cdef Products q = plain_products(s)
    cdef Coefficients k
    cdef const double* u = s.g
    cdef double** v = &s.trial_g
    cdef double curvature = (q.gd - q.pd) / (q.step * q.dd), step = 1, slope, a1, a2
    if s.plan.preconditioned:
        swap(&s.scaled_g, &s.trial_x)
        u, v = s.scaled_g, &s.trial_x
        q.gg = precondition(s, s.g, s.scaled_g, 1, s.g)
        if not (q.gg > 0 and in_range(q.gg)):
            return False
        q.gy = q.gg - vector.dot(s.n, u, s.trial_g)
    if s.plan.fast:
        q.curvature = curvature
    k = apply_rule(s.plan.method, &q, s.plan.options.mu, s.plan.options.eta)
    s.since += 1
    # The paper's proof of descent fails where beta is clipped, so the slope is checked.
    s.conjugate = slope_of(&k, &q) < 0 and 0 < square_of(&k, &q) < INFINITY
    if s.plan.fast and (fabs(q.gg - q.gy) >= T[12] * q.gg and s.since >= T[24] or k.b == 0 or s.since >= T[23] * s.n):
        s.conjugate = False
    if not s.conjugate:
        k = two_term(0)
        s.nrestart += 1
        s.since = 0
    s.metric_gg, s.metric_dd = q.gg, square_of(&k, &q)
    if s.plan.fast:
        slope = slope_of(&k, &q)
        a1 = -slope / (curvature * s.metric_dd)
        a2 = q.step * q.pd / slope
        step = T[13] * pow(a1, 1 - T[14] - T[15]) * pow(a2, T[14]) * pow(q.step, T[15])
        step = min(step, T[25] * q.step * sqrt(q.dd / s.metric_dd))
    return place_trial(s, &k, u, s.d, v, step)


cdef bint turn_with_memory(Solver* s) noexcept nogil:
    cdef Products q = plain_products(s)
    cdef Coefficients k
    cdef double dy = q.gd - q.pd, scale, yq, yy, step = 1
    cdef double* y = s.trial_g
    cdef const double* old_d = s.d
    cdef intptr_t i
    cdef double yDy, sBs, sy, si, b, w
    yy = vector.move_dot(s.n, y, s.g, -1, y, y)
    if s.plan.preconditioned:
        yy = precondition(s, y, s.trial_x, 1, y)
    scale = q.step * dy / yy
    if not 0 < scale < INFINITY:
        return False
    sy = q.step * dy
    scale = scale * pow(q.step * q.step * s.direction_length * s.direction_length / sy / scale, T[16])
    if T[17] > 0 and not s.plan.preconditioned:
        if s.memory.count == 0:
            for i in range(s.n):
                s.diag[i] = 1
        yDy = sBs = 0
        for i in range(s.n):
            yDy += y[i] * y[i] * s.diag[i]
            sBs += q.step * q.step * s.d[i] * s.d[i] / s.diag[i]
        w = 0
        for i in range(s.n):
            si = q.step * s.d[i] / s.diag[i]
            b = (1 / s.diag[i] - T[17] * si * si / sBs) * yDy / sy + T[17] * y[i] * y[i] / sy
            s.diag[i] = 1 / b if b > 1e-10 * yDy / sy / s.diag[i] else s.diag[i] * sy / yDy
            w += s.diag[i] * y[i] * y[i]
        scale = T[18] * (sy / w if T[19] else 1)
    remember(&s.memory, &s.d, &s.trial_g, q.step, dy)
    unwind(&s.memory, s.n, s.g, q.gd, s.trial_g)
    if T[17] > 0 and not s.plan.preconditioned:
        yq = vector.scale_dot(s.n, s.trial_x, s.trial_g, scale, s.diag, oldest_y(&s.memory))
    else:
        yq = precondition(s, s.trial_g, s.trial_x, scale, oldest_y(&s.memory))
    q.gg = rewind(&s.memory, s.n, s.g, yq, s.trial_x)
    # As Hy = s, every product follows from g.Hg, and Hp is Hg - s.
    q.gy = q.step * q.gd
    q.pp = q.gg - q.step * (q.gd + q.pd)
    q.dd = dy / q.step
    k = apply_rule(s.plan.method, &q, s.plan.options.mu, s.plan.options.eta)
    if k.b <= 0 or not slope_of(&k, &q) < 0 or T[20] == 1:
        k = two_term(0)
    if T[20] == 2:
        step = -slope_of(&k, &q) / square_of(&k, &q)
    k = Coefficients(k.a + k.c, k.b - k.c * q.step, 0)
    s.conjugate = True
    return place_trial(s, &k, s.trial_x, old_d, &s.trial_x, step)


cdef int restart(Solver* s) noexcept nogil:
    """Steepest descent, with nothing kept from earlier steps."""
    cdef Coefficients k = two_term(0)
    cdef const double* u = s.g
    cdef double* scaled = s.trial_g if s.scaled_g == NULL else s.scaled_g
    cdef double direction_length = s.grad_length, step = 1
    settle(s)
    if has_failed(&s.evaluator.objective):
        return TTCG_OBJECTIVE_ERROR
    s.nrestart += s.nit > 0
    s.memory.count = 0
    s.since = 0
    s.conjugate = False
    s.metric_gg = s.sums.gg
    if not in_range(s.sums.gg):
        # A direction of unit length keeps the slope finite; no rule can follow it.
        k.a = -min(1 / s.grad_length, 1e300)
        direction_length *= -k.a
        s.metric_gg = NAN
    elif s.plan.preconditioned:
        u = scaled
        s.metric_gg = precondition(s, s.g, scaled, 1, s.g)
        if has_failed(&s.evaluator.objective):
            return TTCG_OBJECTIVE_ERROR
        if not 0 < s.metric_gg < INFINITY:
            return TTCG_BAD_PRECONDITIONER
        direction_length = length(s.n, u, vector.dot(s.n, u, u))
    s.metric_dd = s.metric_gg
    if s.plan.fast:
        step = first_distance(s) / direction_length
    cdef Turn turn = Turn(s.x, s.d, s.trial_x, u, u, u, s.g, 0, k.a, 0, 0, step)
    return RUNNING if form_direction(s, &turn) else TTCG_STALLED


cdef inline double first_distance(const Solver* s) noexcept nogil:
    """How far to try when no curvature is known. It does not depend on the scale of f."""
    cdef double size = s.start_length if s.start_length > 0 else 1
    cdef double to_zero = T[22] * fabs(s.value) / s.grad_length
    if s.nit > 0 and s.failures == 0:
        return s.step * s.direction_length
    return min(T[21] * size, max(to_zero, 1e-3 * size))


cdef inline double precondition(
    Solver* s, const double* v, double* out, double factor, const double* w
) noexcept nogil:
    """Writes factor * P v to `out`, and returns its product with w."""
    cdef const ttcg_options* options = &s.plan.options
    if options.precondition != NULL:
        options.precondition(s.n, v, out, options.precondition_data)
        v = out
    return vector.scale_dot(s.n, out, v, factor, options.diagonal, w)


cdef inline bint place_trial(
    Solver* s, const Coefficients* k, const double* u, const double* old_d, double** v, double step
) noexcept nogil:
    # The trial overwrites v, which is read for the last time here and so is in the cache.
    cdef Turn turn = Turn(s.x, s.d, v[0], old_d, u, v[0], s.g, s.pending, k.a, k.b, k.c, step)
    swap(v, &s.trial_x)
    return form_direction(s, &turn)


cdef inline bint form_direction(Solver* s, const Turn* turn) noexcept nogil:
    """Runs the pass, and says whether d came out downhill."""
    cdef DirectionSums sums
    vector.turn(s.n, turn, &sums)
    s.pending = 0
    s.slope, s.direction_length = sums.gd, length(s.n, s.d, sums.dd)
    s.step = turn.step
    return -INFINITY < s.slope < 0 and s.direction_length < INFINITY and 0 < s.step
