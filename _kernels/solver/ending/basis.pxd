# Measures the Hessian along a basis of conjugate directions, by a Cholesky factorisation that
# measures each row as it needs it.
#
# Where a pivot is lost in the errors of its terms, its conjugate direction is probed afresh, at
# its own length. So a narrow valley is measured along its floor, which no Hessian on the axes
# could do. It takes n(n - 1)/2 values besides a central gradient, or n gradients.
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memcpy, memset

from objectives.differences cimport Differences
from objectives.objective cimport RUNNING
from objectives.sampler cimport room, room_along, scatter
from solver.ending.model cimport (
    KINK, NOT_UNIQUE, REGULAR, SADDLE, UNRESOLVED, UNSEEN, Model, Site,
)
from solver.ending.probe cimport (
    VISIBLE, Probe, change_along, check_shape, fit_length, is_visible, probe, scale,
)
from solver.heuristics cimport uses
from vector.kernels cimport kernels
from vector.workspace cimport Workspace, allocate, release, room_for, take, take_vector

cdef enum:
    MOST_SWEEPS = 8


cdef struct Basis:
    const Site* site
    Model* model
    intptr_t n, count
    double* newton
    double* inverse  # n * n entries and then n, the largest level move of each variable; or NULL
    double* vectors  # as they were probed
    Probe* probes
    double* factor  # by rows
    double* weights
    double* conjugate
    double* level  # a sum of the level directions
    double* mixture  # and one of the others, each of curvature 1 at most
    double mixture_curvature


cdef inline bint measure_basis(
    const Site* site, Differences* D, Model* model, double* newton, double* inverse, bint reuse
) noexcept nogil:
    """`reuse` takes the axes from D's last gradient. Returns whether values gave any curvature."""
    cdef intptr_t i, n = site.sampler.n
    cdef Workspace work
    cdef Basis B
    cdef bint on_bound, by_values = site.product == NULL
    if not allocate(&work, 2 * room_for(8.0 * n * n) + 5 * room_for(<double>sizeof(Probe) * n)):
        model.finding = UNRESOLVED
        return True
    B.site, B.model, B.n, B.count, B.newton, B.inverse = site, model, n, 0, newton, inverse
    B.vectors, B.factor = take_vector(&work, n * n), take_vector(&work, n * n)
    B.probes, B.weights = <Probe*>take(&work, n * sizeof(Probe)), take_vector(&work, 4 * n)
    B.conjugate, B.level, B.mixture = B.weights + n, B.weights + 2 * n, B.weights + 3 * n
    B.mixture_curvature = 0
    memset(B.level, 0, 2 * n * sizeof(double))
    memset(newton, 0, n * sizeof(double))
    if inverse != NULL:
        memset(inverse, 0, (n + 1) * n * sizeof(double))
    # Variables on a bound come last, as no other direction may move them.
    for on_bound in range(2):
        for i in range(n):
            if site.sampler.status == RUNNING and model.finding < KINK:
                if (room(site.sampler, site.x, i) == 0) == on_bound:
                    by_values |= add_axis(&B, D, i, reuse)
    if reuse and B.count > 0 and model.finding < KINK and uses("model check"):
        check_mixture(&B)
    model.complete = model.has_step = True
    release(&work)
    return by_values


cdef inline bint add_axis(Basis* B, Differences* D, intptr_t axis, bint reuse) noexcept nogil:
    cdef const Site* site = B.site
    cdef double* u = B.vectors + B.count * B.n
    cdef double pivot, error, step = D.offsets[axis]
    cdef Probe found = Probe(site.g[axis] * step, D.second_differences[axis], 0, 0, 0, 0, REGULAR)
    cdef int sweep
    memset(u, 0, B.n * sizeof(double))
    u[axis] = step if reuse and step != 0 else copysign(site.steps[axis], -site.g[axis])
    if room_along(site.sampler, site.x, 1, u) + room_along(site.sampler, site.x, -1, u) == 0:
        return False
    found.ahead, found.behind = found.curvature / 2 + found.slope, found.curvature / 2 - found.slope
    found.central = 2 * fabs(step) <= room(site.sampler, site.x, axis)
    if not reuse or not is_held(B, u, &found) and not (
        is_visible(site, found.curvature) and found.curvature <= 1e3 * site.target
        and room_along(site.sampler, site.x, 1, u) >= 2
    ):
        found = probe(site, u)
        site.steps[axis] = fabs(u[axis]) if u[axis] != 0 else site.steps[axis]
    D.is_flat[axis] = found.finding != REGULAR and not is_held(B, u, &found)
    for sweep in range(MOST_SWEEPS + 1):
        if is_held(B, u, &found):
            add_step(B, u, axis, found.slope, 0, INFINITY)
            return sweep > 0
        if found.finding != REGULAR or site.sampler.status != RUNNING:
            break
        pivot = eliminate(B, u, &found, &error)
        if pivot >= error:
            add_curved(B, axis, &found, pivot)
            return found.fitted
        memcpy(u, B.conjugate, B.n * sizeof(double))
        pivot = fabs(pivot) + error / VISIBLE
        scale(site, u, sqrt((site.target if site.product == NULL else found.curvature) / pivot))
        found = probe(site, u)
    found.finding = found.finding or UNRESOLVED
    add_other(B, u, axis, &found)
    return True


cdef inline bint is_held(const Basis* B, const double* u, const Probe* found) noexcept nogil:
    """Whether the slope clearly leads into a bound that is within a probe or two."""
    return (
        fabs(found.slope) > max(2 * found.curvature, -found.curvature, UNSEEN * B.site.noise)
        and room_along(B.site.sampler, B.site.x, copysign(1, -found.slope), u) <= 2
    )


cdef inline double eliminate(
    Basis* B, const double* u, const Probe* found, double* error
) noexcept nogil:
    """Makes u conjugate to the basis. Returns its curvature, and the least that is believed."""
    cdef const Site* site = B.site
    cdef intptr_t i, j, k, n = B.n
    cdef double* row = B.factor + B.count * n
    cdef double pivot = found.curvature, spread = found.curvature, squares = 1
    for j in range(B.count):
        row[j] = mixed_difference(B, u, found, j)
        for k in range(j):
            row[j] -= B.factor[j * n + k] * row[k]
        row[j] /= B.factor[j * n + j]
        pivot -= row[j] * row[j]
    memcpy(B.conjugate, u, n * sizeof(double))
    memcpy(B.weights, row, B.count * sizeof(double))
    for j in range(B.count - 1, -1, -1):
        B.weights[j] /= B.factor[j * n + j]
        for k in range(j):
            B.weights[k] -= B.factor[j * n + k] * B.weights[j]
        for i in range(n):
            B.conjugate[i] -= B.weights[j] * B.vectors[j * n + i]
        squares += B.weights[j] * B.weights[j]
        spread += B.weights[j] * B.weights[j] * B.probes[j].curvature
    # The second term stands for the higher derivatives, which count for more in a long probe.
    error[0] = 0.9 * VISIBLE * site.noise * squares + spread * min(
        max(10 * sqrt(site.target / fabs(site.value)), 3e-3), 0.1
    )
    return pivot


cdef inline double mixed_difference(
    Basis* B, const double* u, const Probe* found, intptr_t j
) noexcept nogil:
    cdef const double* other = B.vectors + j * B.n
    cdef const Probe* known = &B.probes[j]
    cdef double total = 0
    cdef intptr_t i
    for i in range(B.n):
        B.conjugate[i] = u[i] + other[i]
        if B.site.product != NULL and other[i] != 0:
            total += B.site.product[i] * other[i]
    if B.site.product == NULL:
        total = change_along(B.site, 1, B.conjugate) - found.ahead - known.ahead
        if found.central and known.central and (found.fitted or known.fitted):
            total += change_along(B.site, -1, B.conjugate) - found.behind - known.behind
            total /= 2
    return total if isfinite(total) else 0


cdef inline void add_curved(
    Basis* B, intptr_t axis, const Probe* found, double pivot
) noexcept nogil:
    cdef const double* v = B.conjugate
    cdef double slope = found.slope, share = scatter(axis) / sqrt(pivot)
    cdef intptr_t i, j
    for j in range(B.count):
        slope -= B.weights[j] * B.probes[j].slope
    add_step(B, v, axis, slope, pivot, fabs(slope) / pivot)
    if room(B.site.sampler, B.site.x, axis) == 0:
        return
    for i in range(B.n):
        B.mixture[i] += share * v[i]
        for j in range(B.n if B.inverse != NULL and v[i] != 0 else 0):
            B.inverse[i * B.n + j] += (v[i] / sqrt(pivot)) * (v[j] / sqrt(pivot))
    B.mixture_curvature += scatter(axis) * scatter(axis)
    B.probes[B.count], B.factor[B.count * B.n + B.count] = found[0], sqrt(pivot)
    B.count += 1


cdef inline void add_step(
    Basis* B, const double* v, intptr_t axis, double slope, double curvature, double length
) noexcept nogil:
    """Adds a move downhill along v to the Newton step, as far as the axis's own bounds allow."""
    cdef const Site* site = B.site
    cdef intptr_t i
    if site.sampler.box.lower != NULL and v[axis] != 0:
        i = (slope > 0) == (v[axis] > 0)
        length = min(length, fabs(
            ((site.sampler.box.lower if i else site.sampler.box.upper)[axis] - site.x[axis])
            / v[axis]
        ))
    length = length if length < INFINITY else 2
    B.model.edm += length * (fabs(slope) - curvature * length / 2)
    for i in range(B.n):
        B.newton[i] -= copysign(length, slope) * v[i]


cdef inline void add_other(Basis* B, double* v, intptr_t axis, const Probe* found) noexcept nogil:
    """Takes in a direction along which f does not curve upward smoothly."""
    cdef const Site* site = B.site
    cdef intptr_t i
    cdef int sign
    cdef Probe combined
    note_finding(B, v, found)
    if found.finding >= KINK:
        return
    if fabs(found.slope) > UNSEEN * site.noise:
        add_step(B, v, axis, found.slope, 0, 0.25)
    if B.inverse != NULL and room(site.sampler, site.x, axis) > 0:
        for i in range(B.n):
            B.inverse[B.n * B.n + i] = max(B.inverse[B.n * B.n + i], fabs(v[i]))
    # f can decrease along a sum of level directions, as x0 * x1 does from the origin.
    for sign in range(1, -2, -2):
        if kernels.largest(B.n, B.level) > 0 and B.model.finding < KINK and uses("level pairs"):
            for i in range(B.n):
                B.conjugate[i] = B.level[i] + sign * v[i]
            combined = probe(site, B.conjugate)
            if combined.finding == SADDLE:
                note_finding(B, B.conjugate, &combined)
    for i in range(B.n):
        B.level[i] += v[i]


cdef inline void note_finding(Basis* B, const double* v, const Probe* found) noexcept nogil:
    B.model.finding = max(B.model.finding, found.finding)
    if found.finding == SADDLE:
        # Where both ways are as good, the positive one suits most parameters.
        B.site.sampler.lowest = INFINITY
        change_along(
            B.site, 2 if not found.central else -1 if found.slope > UNSEEN * B.site.noise else 1, v
        )


cdef inline void check_mixture(Basis* B) noexcept nogil:
    """The axes were measured at one length only, so a kink could pass for curvature."""
    cdef double before, length = sqrt(B.site.target / B.mixture_curvature)
    scale(B.site, B.mixture, length)
    before = kernels.largest(B.n, B.mixture)
    cdef Probe found = fit_length(B.site, B.mixture)
    length = kernels.largest(B.n, B.mixture) / before
    if not fabs(found.curvature / (length * length * B.site.target) - 1) < 0.1:
        found = check_shape(B.site, B.mixture, found)
        if found.finding >= KINK:
            note_finding(B, B.mixture, &found)
