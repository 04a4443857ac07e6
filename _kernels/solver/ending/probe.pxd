# Measures the slope and the curvature of f along one direction v, at a length that shows them.
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t

from objectives.objective cimport RUNNING
from objectives.sampler cimport clip, room_along, value_along
from objectives.stencil cimport wide_step
from solver.ending.model cimport (
    DOMAIN_EDGE, KINK, NOT_UNIQUE, REGULAR, SADDLE, UNRESOLVED, UNSEEN, Finding, Site,
)
from solver.heuristics cimport uses

cdef enum:
    VISIBLE = 100  # times the noise: the least second difference that is believed
    MOST_LENGTHS = 10

cdef extern from *:
    # Halving a probe leaves 1/4 of a parabola's second difference, 1/2 of a kink's, and 1/16 of
    # a quartic's.
    const double KINK_KEEPS "0.33"
    const double PARABOLA_KEEPS "0.22"
    const double LEAST_KEPT "0.15"  # where it cannot be halved: half of it is a parabola
    const double SECANT_MISFIT "1e-4"  # of the curvature
    const double LEVEL "1e-8"  # of f: the most that it may change along a level direction
    const double FARTHEST "1e4"  # in steps, where that is more than a wide step


cdef struct Probe:
    double slope, curvature  # for a move of v
    double ahead, behind  # the changes of f at x + v and, if it is central, at x - v
    bint central  # x + 2v is in the box either way
    bint fitted  # whether its length was fitted from values
    Finding finding


cdef inline double change_along(const Site* site, double length, const double* v) noexcept nogil:
    return value_along(site.sampler, site.x, length, v) - site.value


cdef inline void scale(const Site* site, double* v, double factor) noexcept nogil:
    cdef intptr_t i
    for i in range(site.sampler.n):
        v[i] *= factor


cdef inline double reach(const Site* site, const double* v, double sign) noexcept nogil:
    """The longest probe. It keeps to half the room, so that the sum of two probes fits too."""
    cdef double most = room_along(site.sampler, site.x, sign, v) / 2
    cdef intptr_t i
    for i in range(site.sampler.n):
        if v[i] != 0:
            most = min(most, max(wide_step(site.x[i]), FARTHEST * site.steps[i]) / fabs(v[i]))
    return most


cdef inline void add_gradient(const Site* site, double kept, double weight) noexcept nogil:
    cdef intptr_t i
    for i in range(site.sampler.n if site.product != NULL else 0):
        site.product[i] = (site.product[i] if kept else 0) + weight * (
            site.sampler.lent_g[i] - site.g[i]
        )


cdef inline Probe parabola(
    const Site* site, const double* v, double length, bint central
) noexcept nogil:
    cdef double weight = 0.5 if central else 2, near = change_along(site, length, v), far
    add_gradient(site, False, weight / length)
    far = change_along(site, -length if central else 2 * length, v)
    add_gradient(site, True, -0.5 / length)
    return Probe(
        weight * near - far / 2, far + (near if central else -2 * near), near, far, central,
        True, REGULAR,
    )


cdef inline Probe secant(const Site* site, double* v) noexcept nogil:
    """From one gradient. It is REGULAR if the change of f agrees with a parabola."""
    cdef Probe found = Probe(0, 0, 0, 0, False, False, UNRESOLVED)
    cdef intptr_t i
    for i in range(site.sampler.n):
        v[i] = clip(site.sampler, i, site.x[i] + v[i]) - site.x[i]
    found.ahead = change_along(site, 1, v)
    add_gradient(site, False, 1)
    for i in range(site.sampler.n):
        if v[i] != 0:
            found.slope += site.g[i] * v[i]
            found.curvature += site.product[i] * v[i]
    cdef double misfit = fabs(found.ahead - found.slope - found.curvature / 2)
    # The noise of a sum of squares grows with its root.
    cdef double noise = site.noise * sqrt(1 + found.curvature / max(fabs(site.value), site.noise))
    if misfit <= SECANT_MISFIT * found.curvature + UNSEEN * noise / 2:
        if max(10 * VISIBLE * site.noise, site.target / 30) <= found.curvature:
            found.finding = REGULAR if found.curvature <= site.longest_secant else UNRESOLVED
    return found


cdef inline Probe probe(const Site* site, double* v) noexcept nogil:
    """Rescales v, and may reverse it."""
    cdef Probe found
    cdef double factor = 1
    cdef int _
    if reach(site, v, -1) > 4 * reach(site, v, 1):
        scale(site, v, -1)
    for _ in range(3 if site.product != NULL and uses("secant probes") else 0):
        scale(site, v, min(factor, reach(site, v, 1)))
        found = secant(site, v)
        if found.finding == REGULAR:
            return found
        factor = min(sqrt(VISIBLE * site.target / found.curvature), FARTHEST)
        if not found.curvature > 0 or 0.1 < factor < 10:
            break
    return check_shape(site, v, fit_length(site, v))


cdef inline Probe fit_length(const Site* site, double* v) noexcept nogil:
    """Rescales v until the second difference over it is near the target, or says what forbids."""
    cdef double most = reach(site, v, 1), both_ways = min(most, reach(site, v, -1))
    cdef double size, length = 1, too_short = 0, too_long = INFINITY
    cdef Finding obstacle = REGULAR
    cdef Probe found
    cdef int _
    most = most if most > 4 * both_ways else both_ways
    cdef double proposal = min(1.0, most)
    for _ in range(MOST_LENGTHS):
        scale(site, v, proposal / length)
        length = proposal
        found = parabola(site, v, 1, length <= both_ways)
        size = fabs(found.curvature)
        if site.sampler.status != RUNNING or is_visible(site, size) and size <= 10 * site.target:
            return found
        if size < site.target:
            too_short = length
        else:
            too_long, obstacle = length, KINK if isfinite(size) else DOMAIN_EDGE
        if too_short >= 0.7 * min(most, too_long):
            break
        proposal = max(sqrt(site.target / max(size, site.noise)), 1 / FARTHEST)
        proposal = min(length * (proposal if isfinite(size) else 0.1), most)
        if not 2 * too_short < proposal < too_long / 2 and too_long < INFINITY:
            proposal = sqrt(too_short) * sqrt(too_long)
    found.finding = obstacle
    return found


cdef inline bint is_visible(const Site* site, double size) noexcept nogil:
    return max(site.target / 10, VISIBLE * site.noise) <= size < INFINITY


cdef inline Probe check_shape(const Site* site, double* v, Probe whole) noexcept nogil:
    """Compares the probe with its half, which shows a kink and takes out the higher terms.

    While a quartic term rules, as along a curved valley, v is halved.
    """
    cdef Probe half
    cdef double kept
    if whole.finding != REGULAR:
        return whole
    while fabs(whole.curvature) >= VISIBLE * site.noise:
        if whole.curvature < 0:
            whole.finding = SADDLE
            return whole
        half = parabola(site, v, 0.5, whole.central)
        kept = half.curvature / whole.curvature
        if not half.curvature <= KINK_KEEPS * whole.curvature + UNSEEN * site.noise:
            whole.finding = KINK
            return whole
        whole.slope = (8 * half.slope - whole.slope) / 3
        if kept > PARABOLA_KEEPS or kept > LEAST_KEPT and half.curvature < VISIBLE * site.noise:
            whole.curvature *= (16 * kept - 1) / 3
            return whole
        half.slope = half.slope if half.curvature >= VISIBLE * site.noise else whole.slope / 2
        whole = half
        scale(site, v, 0.5)
    whole.finding = NOT_UNIQUE if is_level(site, v, whole.slope) else UNRESOLVED
    whole.curvature = 0
    return whole


cdef inline bint is_level(const Site* site, const double* v, double slope) noexcept nogil:
    """Whether the slope, which may be noise, is nothing even over the variables' own sizes."""
    cdef double length = room_along(site.sampler, site.x, 1, v)
    cdef intptr_t i
    length += room_along(site.sampler, site.x, -1, v)
    for i in range(site.sampler.n):
        if v[i] != 0:
            length = min(
                length, max(fabs(site.x[i]), min(1.0, 10 * FARTHEST * site.steps[i])) / fabs(v[i])
            )
    return (fabs(slope) + site.noise) * max(length, 1.0) <= LEVEL * fabs(site.value)
