# Estimates how far f can still fall, from values alone, along a basis of conjugate directions.
#
# Each axis is made conjugate to the directions before it, and then stretched until its own
# curvature shows. So a narrow valley is measured along its floor, at the floor's own scale,
# which no Hessian on the axes could do. It takes about n**2 + 7n calls.
from libc.math cimport copysign, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memset

from objectives.objective cimport RUNNING
from objectives.sampler cimport lower_bound, room, upper_bound
from solver.precision.chord cimport (
    NO_DOUBT, UNRESOLVED, Chord, Doubt, Shape, Site, bend_of, fit_chord, has_jump, measure_shape,
    rise_along,
)
from vector.workspace cimport Workspace, allocate, release, room_for, take, take_vector


cdef struct Outlook:
    double gain  # the fall in f that a Newton step promises
    Doubt doubt


cdef struct Basis:
    double* directions  # n entries each
    Chord* chords
    double* overlaps
    double* both  # scratch for a sum of two directions
    intptr_t count


cdef inline Outlook survey_basis(
    const Site* site, const double* g, double axis_rise, double* newton
) noexcept nogil:
    """g is the projected gradient, and the steps give `axis_rise`. Writes the step to `newton`."""
    cdef intptr_t i, n = site.sampler.n
    cdef Outlook outlook = Outlook(0, NO_DOUBT)
    cdef Workspace work
    cdef double step, bound, gain
    memset(newton, 0, n * sizeof(double))
    if not allocate(&work, room_for(8.0 * n * n) + 3 * room_for(<double>sizeof(Chord) * n)):
        return Outlook(0, UNRESOLVED)
    cdef Basis basis = Basis(
        take_vector(&work, n * n), <Chord*>take(&work, n * sizeof(Chord)), take_vector(&work, n),
        take_vector(&work, n), 0,
    )
    for i in range(n):
        step = site.steps[i] * sqrt(site.rise / axis_rise)
        if site.sampler.status != RUNNING:
            break
        if 2 * step <= room(site.sampler, site.x, i):
            add_axis(&basis, site, i, step, &outlook, newton)
        elif g[i] != 0:  # all but on a bound, and so taken by itself
            bound = lower_bound(site.sampler, i) if g[i] > 0 else upper_bound(site.sampler, i)
            newton[i] = -g[i] * step * (step / site.rise)
            gain = fabs(g[i]) * min(fabs(newton[i]) / 2, fabs(bound - site.x[i]))
            # Across a very narrow box, the slope itself may be noise.
            outlook.gain += gain if gain > 6 * site.noise else 0
    release(&work)
    return outlook


cdef inline void add_axis(
    Basis* basis, const Site* site, intptr_t axis, double step, Outlook* outlook, double* newton
) noexcept nogil:
    cdef intptr_t i, n = site.sampler.n
    cdef double* v = basis.directions + basis.count * n
    cdef double before, left, weight = 0
    cdef bint conjugate = basis.count == 0
    cdef int sweeps = 0
    memset(v, 0, n * sizeof(double))
    v[axis] = step
    cdef Chord chord = fit_chord(site, v)
    while not (conjugate or has_jump(site, &chord)) and sweeps < 8:
        before = fabs(bend_of(&chord))
        subtract_overlaps(basis, site, v, chord)
        chord = fit_chord(site, v)
        # If little of v's curvature is left, that may be only the error in the overlaps.
        left = fabs(bend_of(&chord)) / (before * chord.stretch * chord.stretch)
        conjugate = not left < 0.1 and (left < 2 or not chord.visible or bend_of(&chord) < 0)
        sweeps += 1
    cdef Shape shape = measure_shape(site, v, &chord)
    outlook.doubt = max(outlook.doubt, shape.doubt, NO_DOUBT if conjugate else UNRESOLVED)
    if shape.curvature != 0:
        weight = fabs(shape.slope / shape.curvature)
        basis.chords[basis.count] = chord
        basis.count += 1
    if shape.curvature < 0 or shape.curvature == 0 and fabs(shape.slope) > 4 * site.noise:
        weight = max(weight, 1.0)
    outlook.gain += weight * (fabs(shape.slope) + max(-shape.curvature, 0.0)) / 2
    for i in range(n):
        newton[i] -= copysign(weight, shape.slope) * v[i]


cdef inline void subtract_overlaps(
    Basis* basis, const Site* site, double* v, Chord chord
) noexcept nogil:
    """Gram-Schmidt in the Hessian's metric, whose products are mixed second differences."""
    cdef intptr_t i, j, n = site.sampler.n
    cdef const Chord* other
    cdef double bend, product
    for j in range(basis.count):
        other = &basis.chords[j]
        for i in range(n):
            basis.both[i] = v[i] + basis.directions[j * n + i]
        bend = rise_along(site, 1, basis.both) + rise_along(site, -1, basis.both)
        product = (bend - bend_of(&chord) - bend_of(other)) / 2
        basis.overlaps[j] = product / bend_of(other) if isfinite(product) else 0
    for j in range(basis.count):
        for i in range(n):
            v[i] -= basis.overlaps[j] * basis.directions[j * n + i]
