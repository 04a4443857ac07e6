# Measures the slope and the curvature of f along one direction v, at a length that shows them.
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t

from objectives.evaluator cimport evaluate
from objectives.objective cimport RUNNING
from objectives.sampler cimport clip, room_along, value_along
from objectives.stencil cimport wide_step
from solver.ending.model cimport (
    DOMAIN_EDGE, KINK, NOT_UNIQUE, REGULAR, SADDLE, UNRESOLVED, UNSEEN, VISIBLE, Finding, Site,
)

cdef extern from *:
    const int MOST_LENGTHS "10"
    const double MOST_RESCALING "1e4"  # from one length to the next
    # Halving a probe leaves 1/4 of a parabola's second difference, 1/2 of a kink's, and 1/16 of
    # a quartic's.
    const double KINK_KEEPS "0.31", PARABOLA_KEEPS "0.22", HALF_PARABOLA_KEEPS "0.15"
    const double SECANT_MISFIT "1e-4"  # of the curvature
    const double LEVEL "1e-8"  # of f: the most that it may change along a level direction

cdef struct Probe:
    double slope, curvature  # for a move of v
    double ahead  # the change of f at x + v
    bint central  # whether x - v is in the box; x + 2v always is
    bint fitted  # whether its length was fitted from values
    Finding finding


cdef inline double change_along(const Site* site, double length, const double* v) noexcept nogil:
    return value_along(site.sampler, site.x, length, v) - site.value


cdef inline void scale(const Site* site, double* v, double factor) noexcept nogil:
    cdef intptr_t i
    for i in range(site.n):
        v[i] *= factor


cdef inline double reach(const Site* site, const double* v, double sign) noexcept nogil:
    """The longest probe. It keeps to half the room, so that the sum of two probes fits too."""
    cdef double most = room_along(site.sampler, site.x, sign, v) / 2
    cdef intptr_t i
    for i in range(site.n):
        most = min(most, max(wide_step(site.x[i]), site.farthest * site.steps[i]) / fabs(v[i]))
    return most


cdef inline bint is_visible(const Site* site, double size) noexcept nogil:
    return max(site.target / 10, VISIBLE * site.noise) <= size < INFINITY


cdef inline Probe probe(const Site* site, double* v) noexcept nogil:
    """Rescales v, and may reverse it. Uses a supplied gradient if the values agree with it."""
    cdef Probe found
    if reach(site, v, -1) > 4 * reach(site, v, 1):
        scale(site, v, -1)
    if site.product != NULL:
        found = fit_secant(site, v)
        if found.finding == REGULAR:
            return found
    return check_shape(site, v, fit_length(site, v))


cdef inline Probe fit_secant(const Site* site, double* v) noexcept nogil:
    """From the gradient at x + v. It is REGULAR if the change of f agrees with a parabola."""
    cdef Probe found
    cdef double noise, factor = 1
    cdef double* point = site.sampler.point
    cdef intptr_t i, _
    for _ in range(3):
        factor, found = min(factor, reach(site, v, 1)), Probe(0, 0, NAN, False, False, UNRESOLVED)
        for i in range(site.n):
            point[i] = clip(site.sampler, i, site.x[i] + factor * v[i])
            v[i] = point[i] - site.x[i]
        if site.sampler.status == RUNNING:
            site.sampler.status = evaluate(
                site.evaluator, site.n, point, site.product, &found.ahead, INFINITY
            )
        found.ahead -= site.value
        for i in range(site.n):
            site.product[i] -= site.g[i]
            found.slope += site.g[i] * v[i]
            found.curvature += site.product[i] * v[i]
        factor = min(sqrt(VISIBLE * site.target / found.curvature), MOST_RESCALING)
        if is_visible(site, found.curvature / 3) and found.curvature <= site.longest_secant:
            # The noise of a sum of squares grows with its root.
            noise = site.noise * sqrt(1 + found.curvature / max(fabs(site.value), site.noise))
            if fabs(found.ahead - found.slope - found.curvature / 2) <= (
                SECANT_MISFIT * found.curvature + UNSEEN * noise / 2
            ):
                found.finding = REGULAR
        if found.finding == REGULAR or not found.curvature > 0 or 0.1 < factor < 10:
            break
    return found


cdef inline Probe parabola(
    const Site* site, const double* v, double length, bint central
) noexcept nogil:
    """From two values. With a supplied gradient, the same weights give the product."""
    cdef double[2] weights = [0.5 if central else 2, -0.5]
    cdef double[2] changes
    cdef intptr_t i, k
    for k in range(2):
        changes[k] = change_along(site, length if k == 0 else -length if central else 2 * length, v)
        for i in range(site.n if site.product != NULL else 0):
            site.product[i] = (site.product[i] if k else 0) + (
                site.sampler.lent_g[i] - site.g[i]
            ) * weights[k] / length
    return Probe(
        weights[0] * changes[0] - changes[1] / 2, changes[1] + (1 if central else -2) * changes[0],
        changes[0], central, True, REGULAR,
    )


cdef inline Probe fit_length(const Site* site, double* v) noexcept nogil:
    """Rescales v until its second difference is near the target. The finding names any obstacle."""
    cdef double most = reach(site, v, 1), both_ways = min(most, reach(site, v, -1))
    cdef double size, length = 1, too_short = 0, too_long = INFINITY
    cdef Finding obstacle = REGULAR
    cdef Probe found
    cdef int _
    most = most if most > 4 * both_ways else both_ways
    cdef double proposal = min(1.0, most)
    for _ in range(MOST_LENGTHS):
        scale(site, v, proposal / length)
        length, found = proposal, parabola(site, v, 1, proposal <= both_ways)
        size = fabs(found.curvature)
        if site.sampler.status != RUNNING or is_visible(site, size) and size <= 10 * site.target:
            return found
        if size < site.target:
            too_short = length
        else:
            too_long, obstacle = length, KINK if isfinite(size) else DOMAIN_EDGE
        if too_short >= 0.7 * min(most, too_long):
            break
        proposal = max(sqrt(site.target / max(size, site.noise)), 1 / MOST_RESCALING)
        proposal = min(length * (proposal if isfinite(size) else 0.1), most)
        if not 2 * too_short < proposal < too_long / 2 and too_long < INFINITY:
            proposal = sqrt(too_short) * sqrt(too_long)
    found.finding = obstacle
    return found


cdef inline Probe check_shape(const Site* site, double* v, Probe whole) noexcept nogil:
    """Repeats the probe at half the length, to detect a kink and for Richardson extrapolation.
    While a quartic term dominates, as along a curved valley, v is halved."""
    cdef Probe half
    cdef double kept, least = VISIBLE * site.noise
    while whole.finding == REGULAR and whole.curvature >= least:
        half = parabola(site, v, 0.5, whole.central)
        kept = half.curvature / whole.curvature
        whole.slope = (8 * half.slope - whole.slope) / 3
        if not half.curvature <= KINK_KEEPS * whole.curvature + UNSEEN * site.noise:
            whole.finding = KINK
        elif kept > (PARABOLA_KEEPS if half.curvature >= least else HALF_PARABOLA_KEEPS):
            whole.curvature *= (16 * kept - 1) / 3
            return whole
        else:
            half.slope, half.curvature = whole.slope / 2, max(half.curvature, 0.0)
            whole = half
            scale(site, v, 0.5)
    if whole.finding == REGULAR and whole.curvature <= -least:
        whole.finding = SADDLE
    elif whole.finding == REGULAR:
        whole.finding = NOT_UNIQUE if is_level(site, v, whole.slope) else UNRESOLVED
    return whole


cdef inline bint is_level(const Site* site, const double* v, double slope) noexcept nogil:
    """Whether slope and noise are negligible, even over a move as large as the variables."""
    cdef double size, length = room_along(site.sampler, site.x, 1, v)
    cdef intptr_t i
    length += room_along(site.sampler, site.x, -1, v)
    for i in range(site.n):
        size = max(fabs(site.x[i]), min(1.0, 10 * site.farthest * site.steps[i]))
        length = min(length, size / fabs(v[i]))
    return (fabs(slope) + site.noise) * max(length, 1.0) <= LEVEL * fabs(site.value)
