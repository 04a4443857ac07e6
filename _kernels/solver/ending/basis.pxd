# Measures the Hessian along a basis of conjugate directions, by a Cholesky factorisation that
# measures each row as it needs it: n(n - 1)/2 values besides a central gradient, or n gradients.
#
# Where cancellation leaves a pivot smaller than its error, the conjugate direction is probed
# directly. That finds the curvature along a narrow valley, which probes on the axes cannot.
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memcpy, memset

from objectives.differences cimport Differences, is_fixed
from objectives.objective cimport RUNNING
from objectives.sampler cimport lower_bound, room, room_along, scatter, upper_bound
from solver.ending.model cimport KINK, REGULAR, SADDLE, UNRESOLVED, UNSEEN, VISIBLE, Model, Site
from solver.ending.probe cimport Probe, change_along, is_visible, probe, scale
from solver.heuristics cimport uses
from vector.kernels cimport kernels
from vector.workspace cimport Workspace, allocate, release, room_for, take, take_vector

cdef extern from *:
    const int MOST_SWEEPS "8"
    const double LONGEST_REUSED "1e3"  # largest second difference to reuse, over the target
    const double LEAST_PIVOT "3e-3", LEAST_NOISY_PIVOT "0.1"  # over the sum of its terms

cdef struct Basis:
    const Site* site
    Model* model
    intptr_t n, count
    bint by_values  # whether values gave any curvature
    double* newton
    # NULL, or n * n entries and then n for each variable's largest move along a level direction.
    double* inverse
    double* vectors  # as they were probed
    Probe* probes
    double* factor  # by rows
    double* weights
    double* conjugate
    double* level  # a sum of the level directions
    double* mixture  # and one of the others


cdef inline bint measure_basis(
    const Site* site, Model* model, double* newton, double* inverse, bint reuse
) noexcept nogil:
    """With `reuse`, the last gradient's differences serve as probes. Returns `by_values`."""
    cdef Differences* D = &site.evaluator.differences
    cdef intptr_t i, late, n = site.n
    cdef Workspace work
    cdef Basis B
    cdef Probe found
    if not allocate(&work, 2 * room_for(8.0 * n * n) + 3 * room_for(<double>sizeof(Probe) * n)):
        model.finding = UNRESOLVED
        return True
    B.site, B.model, B.n, B.count, B.newton, B.inverse = site, model, n, 0, newton, inverse
    B.vectors, B.factor = take_vector(&work, n * n), take_vector(&work, n * n)
    B.probes, B.weights = <Probe*>take(&work, n * sizeof(Probe)), take_vector(&work, 5 * n)
    B.conjugate, B.level, B.mixture = B.weights + n, B.weights + 2 * n, B.weights + 3 * n
    B.by_values = site.product == NULL
    memset(B.level, 0, 2 * n * sizeof(double))
    memset(newton, 0, n * sizeof(double))
    if inverse != NULL:
        memset(inverse, 0, (n + 1) * n * sizeof(double))
    # Variables at a bound come last, as no other direction may move them.
    cdef double* at_bound = B.weights + 4 * n
    for i in range(n):
        at_bound[i] = room(site.sampler, site.x, i) <= 2 * reuse * site.steps[i]
    for late in range(2):
        for i in range(n):
            if at_bound[i] == late and not is_fixed(D, i) and model.finding < KINK:
                add_axis(&B, D, i, reuse, late)
    if B.count > 0 and model.finding < KINK:
        scale(site, B.mixture, sqrt(site.target / (3 * B.count)))
        if kernels.largest(n, B.level) > 0 and D.flat > 0:
            look_for_saddle(&B, B.mixture)
        # The axes were measured at one length only, so a kink could pass for curvature.
        if reuse and uses("kink check"):
            found = probe(site, B.mixture)
            if found.finding >= KINK:
                note_finding(&B, B.mixture, &found)
    model.complete = model.has_step = True
    release(&work)
    return B.by_values


cdef inline void add_axis(
    Basis* B, Differences* D, intptr_t axis, bint reuse, bint at_bound
) noexcept nogil:
    cdef const Site* site = B.site
    cdef double* u = B.vectors + B.count * B.n
    cdef double pivot, error, step = D.offsets[axis], curvature = D.second_differences[axis]
    cdef Probe found = Probe(
        site.g[axis] * step, curvature, site.g[axis] * step + curvature / 2, not at_bound, False,
        REGULAR,
    )
    cdef int sweep
    memset(u, 0, B.n * sizeof(double))
    u[axis] = step if reuse and step != 0 else copysign(site.steps[axis], -site.g[axis])
    if D.is_flat[axis]:  # its step has grown very long, and must not set the probes' length
        site.steps[axis] /= site.farthest
    if not (reuse and (is_held(B, u, &found) or is_visible(site, curvature) and (
        curvature <= LONGEST_REUSED * site.target and room_along(site.sampler, site.x, 1, u) >= 2
    ))):
        found = probe(site, u)
        if found.finding == REGULAR:
            site.steps[axis] = fabs(u[axis])
    D.is_flat[axis] = found.finding != REGULAR and not is_held(B, u, &found)
    D.flat += D.is_flat[axis]
    for sweep in range(MOST_SWEEPS):
        if is_held(B, u, &found):
            add_step(B, u, axis, found.slope, 0, room_along(
                site.sampler, site.x, copysign(1, -found.slope), u
            ))
            return
        B.by_values |= found.fitted
        if found.finding != REGULAR or site.sampler.status != RUNNING:
            break
        pivot = eliminate(B, u, &found, &error)
        if pivot >= max(error, found.curvature / 2 if sweep else 0):
            add_curved(B, axis, &found, pivot, at_bound)
            return
        memcpy(u, B.conjugate, B.n * sizeof(double))
        pivot = fabs(pivot) + error / VISIBLE
        scale(site, u, sqrt((site.target if site.product == NULL else found.curvature) / pivot))
        found = probe(site, u)
    found.finding = found.finding or UNRESOLVED
    note_finding(B, u, &found)
    if found.finding < KINK:
        add_level(B, u, axis, found.slope, at_bound)


cdef inline bint is_held(const Basis* B, const double* u, const Probe* found) noexcept nogil:
    """Whether the slope clearly leads into a bound that is within a probe or two."""
    return (
        fabs(found.slope) > max(2 * found.curvature, -found.curvature, UNSEEN * B.site.noise)
        and room_along(B.site.sampler, B.site.x, copysign(1, -found.slope), u) <= 2
    )


cdef inline double eliminate(
    Basis* B, const double* u, const Probe* found, double* error
) noexcept nogil:
    """Makes u conjugate to the basis. Returns its curvature, and sets that value's error."""
    cdef intptr_t i, j, k, n = B.n
    cdef double* row = B.factor + B.count * n
    cdef double pivot = found.curvature, terms = found.curvature, squares = 1
    for j in range(B.count):
        row[j] = mixed_difference(B, u, found, j)
        for k in range(j):
            row[j] -= B.factor[j * n + k] * row[k]
        B.weights[j] = row[j] = row[j] / B.factor[j * n + j]
        pivot -= row[j] * row[j]
    memcpy(B.conjugate, u, n * sizeof(double))
    for j in range(B.count - 1, -1, -1):
        B.weights[j] /= B.factor[j * n + j]
        for k in range(j):
            B.weights[k] -= B.factor[j * n + k] * B.weights[j]
        for i in range(n):
            B.conjugate[i] -= B.weights[j] * B.vectors[j * n + i]
        squares += B.weights[j] * B.weights[j]
        terms += B.weights[j] * B.weights[j] * B.probes[j].curvature
    # The higher derivatives count for more where noise makes the probes long.
    terms *= min(max(10 * sqrt(B.site.target / fabs(B.site.value)), LEAST_PIVOT), LEAST_NOISY_PIVOT)
    error[0] = terms + VISIBLE * B.site.noise * squares / 2
    return pivot


cdef inline double mixed_difference(
    Basis* B, const double* u, const Probe* found, intptr_t j
) noexcept nogil:
    """u.Hv for the j-th basis vector v. It comes from the Hessian product if there is one, and
    else from one value of f, or from four where a probe may be long."""
    cdef const double* other = B.vectors + j * B.n
    cdef const Probe* known = &B.probes[j]
    cdef double total = 0
    cdef intptr_t i, sign
    if B.site.product != NULL:
        for i in range(B.n):
            total += B.site.product[i] * other[i]
        return total if isfinite(total) else 0
    for sign in range(1, -2, -2):
        for i in range(B.n):
            B.conjugate[i] = u[i] + sign * other[i]
        if not (found.central and known.central and (found.fitted or known.fitted)):
            total = change_along(B.site, 1, B.conjugate) - found.ahead - known.ahead
            break
        total += sign * change_along(B.site, 1, B.conjugate) / 4
        total += sign * change_along(B.site, -1, B.conjugate) / 4
    return total if isfinite(total) else 0


cdef inline void add_curved(
    Basis* B, intptr_t axis, const Probe* found, double pivot, bint at_bound
) noexcept nogil:
    cdef double* v = B.conjugate
    cdef double slope = found.slope
    cdef intptr_t i, j
    for j in range(B.count):
        slope -= B.weights[j] * B.probes[j].slope
    add_step(B, v, axis, slope, pivot, fabs(slope) / pivot)
    if at_bound:
        return
    scale(B.site, v, 1 / sqrt(pivot))
    for i in range(B.n):
        B.mixture[i] += scatter(axis) * v[i]
        for j in range(B.n if B.inverse != NULL and v[i] != 0 else 0):
            B.inverse[i * B.n + j] += v[i] * v[j]
    B.probes[B.count], B.factor[B.count * B.n + B.count] = found[0], sqrt(pivot)
    B.count += 1


cdef inline void add_level(
    Basis* B, const double* v, intptr_t axis, double slope, bint at_bound
) noexcept nogil:
    cdef intptr_t i
    if fabs(slope) > UNSEEN * B.site.noise:
        add_step(B, v, axis, slope, 0, 0.25)
    if kernels.largest(B.n, B.level) > 0:
        look_for_saddle(B, v)
    for i in range(B.n):
        B.level[i] += v[i]
        if B.inverse != NULL and not at_bound:
            B.inverse[B.n * B.n + i] = max(B.inverse[B.n * B.n + i], fabs(v[i]))


cdef inline void add_step(
    Basis* B, const double* v, intptr_t axis, double slope, double curvature, double length
) noexcept nogil:
    """Adds a move downhill along v to the Newton step, as far as the axis's own bounds allow."""
    cdef double bound = lower_bound(B.site.sampler, axis)
    cdef intptr_t i
    if (slope > 0) != (v[axis] > 0):
        bound = upper_bound(B.site.sampler, axis)
    length = min(length, fabs((bound - B.site.x[axis]) / v[axis]))
    B.model.edm += length * (fabs(slope) - curvature * length / 2)
    for i in range(B.n):
        B.newton[i] -= copysign(length, slope) * v[i]


cdef inline void look_for_saddle(Basis* B, const double* v) noexcept nogil:
    """f can decrease along a sum with a level direction, as x0 * x1 does from the origin."""
    cdef Probe found
    cdef intptr_t i, sign
    for sign in range(1, -2, -2):
        for i in range(B.n):
            B.conjugate[i] = B.level[i] + sign * v[i]
        if B.model.finding < KINK and uses("level sums"):
            found = probe(B.site, B.conjugate)
            if found.finding == SADDLE and not is_held(B, B.conjugate, &found):
                note_finding(B, B.conjugate, &found)


cdef inline void note_finding(Basis* B, const double* v, const Probe* found) noexcept nogil:
    B.model.finding = max(B.model.finding, found.finding)
    if found.finding == SADDLE:  # in a tie go forward, as most fits want positive parameters
        B.site.sampler.lowest = INFINITY
        change_along(
            B.site, 2 if not found.central else -1 if found.slope > UNSEEN * B.site.noise else 1, v
        )
