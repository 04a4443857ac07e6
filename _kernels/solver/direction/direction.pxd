# Chooses the next direction, from the rule, the memory and the preconditioner.
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t, intptr_t

from objectives.objective cimport NO_STEP_HELPS, RUNNING, Objective
from solver.direction.memory cimport (
    Memory, add_pair, close_memory, conjugate_pair, copy_out, first_loop, open_memory,
    project_gradient, project_on_changes, second_loop, set_diagonal, squared_cosine, usual_scale,
)
from solver.direction.memory_policy cimport (
    MemoryPolicy, begin_policy, may_want_pairs, note_pair, pairs_wanted,
)
from solver.direction.preconditioner cimport Preconditioner, has_raised, precondition
from solver.direction.restarts cimport lost_conjugacy, on_valley_wall
from solver.direction.rules cimport Coefficients, Products, slope_of, square_of, two_term
from solver.heuristics cimport uses
from solver.iterate cimport (
    Iterate, form_direction, head_along, is_bounded, settle, straighten, turn,
)
from solver.options cimport Plan
from solver.search.first_trial cimport Cycle, blind_distance, forget_cycle, next_step
from ttcg_types cimport TTCG_BAD_PRECONDITIONER, TTCG_NO_MEMORY, TTCG_OBJECTIVE_ERROR
from vector.kernels cimport Insertion, SecondLoop, Turn, in_range, kernels, length, swap
from vector.passes cimport dot, overlap
from vector.system cimport unlikely


cdef enum:
    MUST_RESTART = -102

# What the next direction may build on.
cdef enum Past:
    NOTHING
    MEMORY_ONLY  # the last step showed no curvature, or the gradient has been refined since
    LAST_STEP


cdef struct Direction:
    const Plan* plan
    Preconditioner preconditioner
    const double* inverse_curvatures  # as differences measure them; else NULL
    bint remeasured  # whether those are newer than the memory's diagonal
    double* scaled_g  # the preconditioner times g
    MemoryPolicy policy
    Memory memory
    Cycle cycle
    Past past
    double metric_gg, metric_dd  # g.g and d.d where d was chosen, as `Products` means them
    double previous_length  # of the gradient there
    double yPy  # of the newest pair, where the preconditioner is a function
    bint conjugate  # whether d is more than steepest descent
    int64_t nrestart
    int64_t next_descent  # the first iteration at which `on_valley_wall` may count again


cdef inline int begin_directions(
    Direction* direction, const Plan* plan, const Iterate* it, const Objective* objective
) noexcept nogil:
    direction.plan = plan
    direction.preconditioner = Preconditioner(
        plan.options.diagonal, plan.options.precondition, plan.options.precondition_data,
        objective.failed,
    )
    direction.inverse_curvatures, direction.remeasured = NULL, False
    begin_policy(&direction.policy, plan, objective, it.space.n)
    direction.memory.capacity = direction.memory.pairs.count = 0
    direction.past = NOTHING
    direction.conjugate = False
    direction.nrestart = direction.next_descent = 0
    forget_cycle(&direction.cycle)
    # Memory that the caller asked for is refused before the objective is ever called.
    return fit_memory(direction, it, False) if plan.options.memory > 0 else RUNNING


cdef inline int fit_memory(
    Direction* direction, const Iterate* it, bint search_failed
) noexcept nogil:
    cdef Memory* memory = &direction.memory
    cdef intptr_t pairs = pairs_wanted(&direction.policy, it, memory.capacity, search_failed)
    if pairs != memory.capacity:
        close_memory(memory)
        if pairs == 0:
            direction.past = NOTHING
        elif not open_memory(memory, it.space.n, pairs, direction.policy.single):
            direction.policy.refused, direction.past = True, NOTHING
            return TTCG_NO_MEMORY if direction.plan.options.memory > 0 else RUNNING
    return RUNNING


cdef inline int choose_direction(
    Direction* direction, Iterate* it, double tolerance, bint search_failed
) noexcept nogil:
    """Sets d, and places the first trial. Returns RUNNING or a stop."""
    cdef int status = MUST_RESTART
    if may_want_pairs(&direction.policy, it, direction.memory.capacity, search_failed):
        fit_memory(direction, it, search_failed)
    if direction.memory.pairs.count > 0 and direction.plan.fast and uses("valley restart"):
        if it.nit >= direction.next_descent and on_valley_wall(it, tolerance):
            direction.next_descent = it.nit + 10 + it.nit // 3
            direction.past = NOTHING
    if direction.past != NOTHING and in_range(it.sums.gg) and not isnan(direction.metric_gg):
        if direction.memory.capacity > 0:
            status = turn_with_memory(direction, it)
        elif direction.past == LAST_STEP:
            status = turn_by_rule(direction, it)
    direction.previous_length = it.grad_length
    return restart(direction, it, search_failed) if status == MUST_RESTART else status


cdef inline const double* best_diagonal(
    const Direction* direction, intptr_t n, double* scratch
) noexcept nogil:
    """Of the inverse Hessian, up to a factor; NULL if nothing is known. It may lie in `scratch`."""
    if direction.memory.pairs.count > 0:
        copy_out(&direction.memory, direction.memory.diagonal, n, scratch)
        return scratch
    if direction.plan.preconditioned:
        return direction.preconditioner.diagonal
    return direction.inverse_curvatures


cdef inline Products plain_products(const Direction* direction, const Iterate* it) noexcept nogil:
    return Products(
        gg=it.sums.gg, gy=it.sums.gy, pp=direction.metric_gg, gd=it.sums.gd, pd=it.slope,
        dd=direction.metric_dd, step=it.step, curvature=1,
    )


cdef inline int turn_by_rule(Direction* direction, Iterate* it) noexcept nogil:
    cdef const Plan* plan = direction.plan
    cdef Products q = plain_products(direction, it)
    cdef Coefficients k = two_term(0)
    cdef const double* u = it.g
    cdef double** v = &it.trial_g
    cdef double slope = 0, dd = 0, step = 1, curvature = (q.gd - q.pd) / (q.step * q.dd)
    if unlikely(plan.preconditioned):
        swap(&direction.scaled_g, &it.trial_x)
        u, v = direction.scaled_g, &it.trial_x
        q.gg = precondition(&direction.preconditioner, &it.space, it.g, direction.scaled_g)
        if not in_range(q.gg):
            return MUST_RESTART
        q.gy = q.gg - dot(&it.space, u, it.trial_g)
    if plan.fast and uses("curvature weight"):
        # The paper's g.s has other units than the terms beside it; this evens them.
        q.curvature = curvature

    direction.conjugate = not (plan.fast and uses("Powell restart") and lost_conjugacy(&q))
    if direction.conjugate:
        k = plan.rule.apply(&q, plan.options.mu, plan.options.eta)
        slope, dd = slope_of(&k, &q), square_of(&k, &q)
        # The paper's proof of descent fails where beta is clipped, so the slope is checked.
        direction.conjugate = slope < 0 < dd < INFINITY
    if not direction.conjugate:
        k, slope, dd = two_term(0), -q.gg, q.gg
        direction.nrestart += 1
    direction.metric_gg, direction.metric_dd = q.gg, dd
    if plan.fast:
        step = next_step(
            &direction.cycle, curvature, q.step * q.pd, not direction.conjugate, slope, dd
        )
    # The trial overwrites v, which is read for the last time here and so is in the cache.
    cdef Turn request = Turn(
        it.x, it.d, v[0], it.d, u, v[0], it.g, it.pending, k.a, k.b, k.c, step, it.box
    )
    swap(v, &it.trial_x)
    return RUNNING if turn(it, &request) else MUST_RESTART


cdef inline int remember_step(Direction* direction, Iterate* it) noexcept nogil:
    cdef Memory* memory = &direction.memory
    cdef const Preconditioner* P = &direction.preconditioner
    cdef Insertion request
    request.g, request.p, request.d = it.g, it.trial_g, it.d
    request.g_scale, request.s_scale = 1 / it.grad_length, 1 / it.direction_length
    request.y_scale = 1 / (it.grad_length + direction.previous_length)
    request.s_share = request.y_share = 0
    if direction.plan.fast and memory.pairs.count > 0 and uses("conjugate pairs"):
        conjugate_pair(memory, &it.space, &request, it.step, it.sums.gd - it.slope)
    if not add_pair(memory, &it.space, &request, it.step):
        return MUST_RESTART
    note_pair(&direction.policy, squared_cosine(memory))
    if P.function != NULL:
        copy_out(memory, memory.pairs.y[memory.newest], it.space.n, it.trial_x)
        direction.yPy = precondition(P, &it.space, it.trial_x, direction.scaled_g)
        if direction.yPy < 0:
            return TTCG_BAD_PRECONDITIONER
    return RUNNING


cdef inline int turn_with_memory(Direction* direction, Iterate* it) noexcept nogil:
    cdef const Plan* plan = direction.plan
    cdef Memory* memory = &direction.memory
    cdef bint adds = direction.past == LAST_STEP
    cdef int status = RUNNING
    if memory.pairs.count == 0 or direction.remeasured:
        direction.remeasured = False
        set_diagonal(
            memory, it.space.n,
            direction.preconditioner.diagonal if plan.preconditioned
            else direction.inverse_curvatures,
        )
    if adds and is_bounded(it):
        straighten(it)
        adds = 0 < it.sums.gd - it.slope < INFINITY
    if adds:
        status = remember_step(direction, it)
    elif memory.pairs.count > 0:
        project_gradient(memory, &it.space, it.g, 1 / it.grad_length)
    else:
        status = MUST_RESTART
    if status != RUNNING:
        return status

    cdef bint has_diagonal = plan.preconditioned or direction.inverse_curvatures != NULL
    cdef bint learns = adds and not has_diagonal and uses("learnt diagonal")
    cdef double* r = it.trial_g
    cdef double gHg = first_loop(memory, &it.space, it.g, r, learns)
    cdef double yDy = memory.sums[0], qDq = memory.sums[1], factor = 1
    if direction.preconditioner.function != NULL:
        yDy = direction.yPy
        qDq = precondition(&direction.preconditioner, &it.space, r, direction.scaled_g)
        factor = project_on_changes(memory, &it.space, direction.scaled_g, r)
    # The usual scale fits the stiffest directions, and so falls short in the rest.
    cdef double scale = (1.15 if uses("enlarged scale") else 1) * usual_scale(memory, yDy)
    if not 0 < scale < INFINITY:
        return MUST_RESTART
    cdef double largest_weight = second_loop(memory, scale / factor)
    cdef Coefficients k = two_term(0)
    if adds:
        gHg = (gHg + scale * qDq) * it.sums.gg
        k = rule_with_memory(direction, it.sums.gd, it.slope, it.step, gHg)
    direction.conjugate = True
    cdef SecondLoop request = SecondLoop(
        memory.pairs, memory.second_weights, scale / factor, largest_weight,
        Turn(it.x, it.d, r, it.d, r, r, it.g, it.pending, k.a * it.grad_length, k.b, 0, 1, it.box),
    )
    swap(&it.trial_g, &it.trial_x)
    return RUNNING if form_direction(it, kernels.second_loop, &request, 1) else MUST_RESTART


cdef inline Coefficients rule_with_memory(
    const Direction* direction, double gd, double pd, double step, double gHg
) noexcept nogil:
    """As Hy = s, Hp is Hg - s. So every product follows from g.Hg, and c is 0."""
    cdef const Plan* plan = direction.plan
    cdef Coefficients k = two_term(0)
    cdef Products q = Products(
        gg=gHg, gy=step * gd, pp=gHg - step * (gd + pd), gd=gd, pd=pd, dd=(gd - pd) / step,
        step=step,
        curvature=1 / step,  # as if d were s, whose length does not depend on the scale of f
    )
    # After an overshoot, the rule would only shorten a step that H has already sized.
    if gd < 0 or not (plan.fast and uses("plain step after overshoot")):
        k = plan.rule.apply(&q, plan.options.mu, plan.options.eta)
        if k.b == 0 or not slope_of(&k, &q) < 0:
            k = two_term(0)
    return Coefficients(k.a + k.c, k.b - k.c * step, 0)


cdef inline int restart(Direction* direction, Iterate* it, bint search_failed) noexcept nogil:
    """Steepest descent, with nothing kept from earlier steps."""
    cdef Preconditioner P = direction.preconditioner
    cdef const double* u = it.g
    cdef double factor = -1, direction_length = it.grad_length, step = 1, size
    cdef bint measured = (
        direction.inverse_curvatures != NULL and direction.memory.capacity > 0
        and not direction.plan.preconditioned
    )
    settle(it)
    direction.nrestart += it.nit > 0
    direction.memory.pairs.count = direction.cycle.place = 0
    direction.conjugate = False
    direction.metric_gg = it.sums.gg
    if not in_range(it.sums.gg):
        # A direction of unit length keeps the slope finite; no rule can follow it.
        factor = -min(1 / it.grad_length, 1e300)
        direction_length *= -factor
        direction.metric_gg = NAN
    elif measured:
        P.diagonal = direction.inverse_curvatures
        precondition(&P, &it.space, it.g, it.trial_g)
        # A whole step would suit each variable alone, and overshoots where they act alike.
        if head_along(it, it.trial_g, -1, 0.3):
            return RUNNING
    elif direction.plan.preconditioned:
        u = direction.scaled_g
        direction.metric_gg = precondition(&P, &it.space, it.g, direction.scaled_g)
        if not 0 < direction.metric_gg < INFINITY:
            return TTCG_OBJECTIVE_ERROR if has_raised(&P) else TTCG_BAD_PRECONDITIONER
        direction_length = length(it.space.n, u, dot(&it.space, u, u))
    direction.metric_dd = direction.metric_gg
    if direction.plan.fast and it.nit > 0 and not search_failed:
        step = it.distance / direction_length
    elif direction.plan.fast:
        size = overlap(&it.space, it.x, u) * -factor / direction_length
        step = blind_distance(it.space.n, it.start_length, size, it.value, it.grad_length)
        step /= direction_length
    return RUNNING if head_along(it, u, factor, step) else NO_STEP_HELPS
