# Chooses the next direction, from the rule, the memory and the preconditioner.
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t

from objectives.objective cimport RUNNING
from solver.direction.memory cimport Memory, learn_diagonal, oldest_y, remember, rewind, unwind
from solver.direction.preconditioner cimport Preconditioner, has_raised, precondition
from solver.direction.restarts cimport lost_conjugacy, on_valley_wall
from solver.direction.rules cimport Coefficients, Products, slope_of, square_of, two_term
from solver.iterate cimport Iterate, form_direction, settle
from solver.options cimport Plan
from solver.search.first_trial cimport Cycle, blind_distance, forget_cycle, next_step
from ttcg_types cimport TTCG_BAD_PRECONDITIONER, TTCG_OBJECTIVE_ERROR, TTCG_STALLED
from vector.kernels cimport Turn, in_range, kernels, length, swap
from vector.passes cimport dot, move


cdef enum:
    MUST_RESTART = -102

cdef extern from *:
    # The usual scale s.y / y.y fits the stiffest directions, and so falls short in the rest.
    const double SCALE_BOOST "1.2"


cdef struct Direction:
    const Plan* plan
    Preconditioner preconditioner
    double* scaled_g  # the preconditioner times g
    Memory memory
    Cycle cycle
    double metric_gg, metric_dd  # g.g and d.d where d was chosen, as `Products` means them
    bint conjugate  # whether d is more than steepest descent
    bint continues  # whether the next direction may build on d
    # Whether a long solve has come to a quadratic. Exact steps and a fixed diagonal then turn
    # the limited memory into conjugate gradients, which beat it where conditioning is bad.
    bint on_quadratic
    int64_t nrestart
    int64_t next_descent  # the first iteration at which `on_valley_wall` may count again


cdef inline void begin_directions(
    Direction* direction, const Plan* plan, const int* failed
) noexcept nogil:
    direction.plan = plan
    direction.preconditioner = Preconditioner(
        plan.options.diagonal, plan.options.precondition, plan.options.precondition_data, failed
    )
    direction.memory.capacity = direction.memory.count = 0
    direction.continues = direction.conjugate = direction.on_quadratic = False
    direction.nrestart = direction.next_descent = 0
    forget_cycle(&direction.cycle)


cdef inline int choose_direction(
    Direction* direction, Iterate* it, double tolerance, bint search_failed
) noexcept nogil:
    """Sets d, and places the first trial. Returns RUNNING or a stop."""
    cdef int status = MUST_RESTART
    if direction.memory.count > 0 and direction.plan.fast and it.nit >= direction.next_descent:
        if on_valley_wall(it, tolerance):
            direction.next_descent = it.nit + 10 + it.nit // 3
            direction.continues = False
    if direction.continues and in_range(it.sums.gg):
        if direction.memory.capacity > 0:
            status = turn_with_memory(direction, it)
        else:
            status = turn_by_rule(direction, it)
    return restart(direction, it, search_failed) if status == MUST_RESTART else status


cdef inline Products plain_products(const Direction* direction, const Iterate* it) noexcept nogil:
    return Products(
        gg=it.sums.gg, gy=it.sums.gy, pp=direction.metric_gg, gd=it.sums.gd, pd=it.slope,
        dd=direction.metric_dd, step=it.step, curvature=1,
    )


cdef inline int turn_by_rule(Direction* direction, Iterate* it) noexcept nogil:
    cdef const Plan* plan = direction.plan
    cdef Products q = plain_products(direction, it)
    cdef Coefficients k
    cdef const double* u = it.g
    cdef double** v = &it.trial_g
    cdef double slope, dd, step = 1
    if plan.preconditioned:
        swap(&direction.scaled_g, &it.trial_x)
        u, v = direction.scaled_g, &it.trial_x
        q.gg = precondition(&direction.preconditioner, it.space.n, it.g, <double*>u, 1, it.g)
        if not in_range(q.gg):
            return MUST_RESTART
        q.gy = q.gg - dot(&it.space, u, it.trial_g)
    if plan.fast:
        # The paper's g.s has other units than the terms beside it; this evens them.
        q.curvature = (q.gd - q.pd) / (q.step * q.dd)

    direction.conjugate = not (plan.fast and lost_conjugacy(&q))
    if direction.conjugate:
        k = plan.rule.apply(&q, plan.options.mu, plan.options.eta)
        slope, dd = slope_of(&k, &q), square_of(&k, &q)
        # The paper's proof of descent fails where beta is clipped, so the slope is checked.
        direction.conjugate = slope < 0 < dd < INFINITY and (k.b != 0 or not plan.fast)
    if not direction.conjugate:
        k, slope, dd = two_term(0), -q.gg, q.gg
        direction.nrestart += 1
    direction.metric_gg, direction.metric_dd = q.gg, dd
    if plan.fast:
        step = next_step(
            &direction.cycle, q.curvature, q.step * q.pd, not direction.conjugate, slope, dd
        )
    return combine(it, &k, u, it.d, v, step)


cdef inline int turn_with_memory(Direction* direction, Iterate* it) noexcept nogil:
    cdef const Plan* plan = direction.plan
    cdef Memory* memory = &direction.memory
    cdef Preconditioner P = direction.preconditioner
    cdef Products q = plain_products(direction, it)
    cdef Coefficients k = two_term(0)
    cdef const double* old_d = it.d
    cdef double* y = it.trial_g
    cdef double dy = q.gd - q.pd, yPy, yq
    if plan.preconditioned:
        move(&it.space, y, it.g, -1, y)
        yPy = precondition(&P, it.space.n, y, it.trial_x, 1, y)
        if yPy < 0:
            return TTCG_BAD_PRECONDITIONER
    else:
        yPy = learn_diagonal(memory, it.space.n, it.g, y, it.d, direction.on_quadratic)
        P.diagonal = memory.diagonal
    if not (in_range(yPy) and 0 < q.step * dy / yPy < INFINITY):
        return MUST_RESTART
    remember(memory, &it.d, &it.trial_g, q.step, dy)
    direction.conjugate = True
    unwind(memory, &it.space, it.g, q.gd, it.trial_g)
    yq = precondition(
        &P, it.space.n, it.trial_g, it.trial_x, SCALE_BOOST * q.step * dy / yPy, oldest_y(memory)
    )
    q.gg = rewind(memory, &it.space, it.g, yq, it.trial_x)
    # As Hy = s, Hp is Hg - s, and every product follows from g.Hg.
    q.gy, q.pp, q.dd = q.step * q.gd, q.gg - q.step * (q.gd + q.pd), dy / q.step
    q.curvature = 1 / q.step  # as if d were s, whose length does not depend on the scale of f
    # After an overshoot, the rule would only shorten a step that H has already sized.
    if q.gd < 0 or not plan.fast:
        k = plan.rule.apply(&q, plan.options.mu, plan.options.eta)
        if k.b == 0 or not slope_of(&k, &q) < 0:
            k = two_term(0)
    k = Coefficients(k.a + k.c, k.b - k.c * q.step, 0)
    return combine(it, &k, it.trial_x, old_d, &it.trial_x, 1)


cdef inline int restart(Direction* direction, Iterate* it, bint search_failed) noexcept nogil:
    """Steepest descent, with nothing kept from earlier steps."""
    cdef const double* u = it.g
    cdef double factor = -1, direction_length = it.grad_length, step = 1, size
    settle(it)
    direction.nrestart += it.nit > 0
    direction.memory.count = direction.cycle.place = 0
    direction.conjugate = False
    direction.metric_gg = it.sums.gg
    if not in_range(it.sums.gg):
        # A direction of unit length keeps the slope finite; no rule can follow it.
        factor = -min(1 / it.grad_length, 1e300)
        direction_length *= -factor
        direction.metric_gg = NAN
    elif direction.plan.preconditioned:
        u = direction.scaled_g
        direction.metric_gg = precondition(
            &direction.preconditioner, it.space.n, it.g, direction.scaled_g, 1, it.g
        )
        if not 0 < direction.metric_gg < INFINITY:
            if has_raised(&direction.preconditioner):
                return TTCG_OBJECTIVE_ERROR
            return TTCG_BAD_PRECONDITIONER
        direction_length = length(it.space.n, u, dot(&it.space, u, u))
    direction.metric_dd = direction.metric_gg
    if direction.plan.fast and it.nit > 0 and not search_failed:
        step = it.step * it.direction_length / direction_length
    elif direction.plan.fast:
        size = kernels.overlap(it.space.n, it.x, u) * -factor / direction_length
        step = blind_distance(it.start_length, size, it.value, it.grad_length) / direction_length
    cdef Turn request = Turn(it.x, it.d, it.trial_x, u, u, u, it.g, 0, factor, 0, 0, step)
    return RUNNING if form_direction(it, &request) else TTCG_STALLED


cdef inline int combine(
    Iterate* it, const Coefficients* k, const double* u, const double* old_d, double** v,
    double step,
) noexcept nogil:
    # The trial overwrites v, which is read for the last time here and so is in the cache.
    cdef Turn request = Turn(
        it.x, it.d, v[0], old_d, u, v[0], it.g, it.pending, k.a, k.b, k.c, step
    )
    swap(v, &it.trial_x)
    return RUNNING if form_direction(it, &request) else MUST_RESTART
