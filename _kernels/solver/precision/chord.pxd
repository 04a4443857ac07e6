# Measures f's slope and curvature along one direction, from values at x + v and x - v.
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t

from objectives.objective cimport RUNNING
from objectives.sampler cimport Sampler, room, value_along
from objectives.stencil cimport wide_step


# What stands in the way of calling a point a minimum. A later one overrides an earlier.
cdef enum Doubt:
    NO_DOUBT
    LOWER_NEARBY  # the curvature promises a fall that the noise would not hide
    UNRESOLVED  # in some direction, f shows no upward curvature that can be measured
    SADDLE
    PLATEAU  # f does not depend on some variable
    KINK
    TOO_NOISY  # what passes for noise is no small share of f, and may be its shape


cdef struct Site:
    Sampler* sampler
    const double* x
    double value, noise
    double rise  # the second difference to aim for
    const double* steps  # of the differences


cdef struct Chord:
    double ahead, behind  # f at x + v and at x - v, less f at x
    double stretch  # what v was multiplied by
    bint visible  # whether the second difference stands clear of the noise


cdef struct Shape:
    double slope, curvature  # for a step of v
    Doubt doubt


cdef inline double rise_along(const Site* site, double step, const double* v) noexcept nogil:
    return value_along(site.sampler, site.x, step, v) - site.value


cdef inline double most_stretch(const Site* site, const double* v) noexcept nogil:
    """It keeps to half the room, so that the sum of two such directions fits too."""
    cdef double most = INFINITY, squares = 0, allowed
    cdef intptr_t i
    for i in range(site.sampler.n):
        if v[i] != 0:
            allowed = max(wide_step(site.x[i]), 1e4 * site.steps[i])
            most = min(most, min(allowed, room(site.sampler, site.x, i) / 2) / fabs(v[i]))
            squares += v[i] * v[i]
    return min(most, site.sampler.longest / (2 * sqrt(squares)))


cdef inline Chord fit_chord(const Site* site, double* v) noexcept nogil:
    """Rescales v until the second difference over it is near `site.rise`."""
    cdef Chord chord = Chord(0, 0, 1, False)
    cdef double bend, most = most_stretch(site, v), factor = min(1.0, most)
    cdef double least_bend = max(site.rise / 10, 120 * site.noise)
    cdef intptr_t i, _
    for _ in range(8):
        for i in range(site.sampler.n):
            v[i] *= factor
        chord.stretch *= factor
        chord.ahead, chord.behind = rise_along(site, 1, v), rise_along(site, -1, v)
        bend = fabs(chord.ahead + chord.behind)
        chord.visible = least_bend <= bend < INFINITY
        if site.sampler.status != RUNNING or chord.visible and bend <= 10 * site.rise:
            break
        if not isfinite(bend):
            most, factor = chord.stretch / 4, 0.25
        elif bend > site.rise:
            most, factor = chord.stretch, max(sqrt(site.rise / bend), 1e-4)
            if chord.stretch > 1:  # it has just overshot, so f may grow like a fourth power
                factor = sqrt(factor)
        elif chord.stretch >= 0.7 * most:
            break
        else:
            factor = min(sqrt(site.rise / max(bend, site.noise)), 0.8 * most / chord.stretch)
    return chord


cdef inline double bend_of(const Chord* chord) noexcept nogil:
    return chord.ahead + chord.behind


cdef inline bint has_jump(const Site* site, const Chord* chord) noexcept nogil:
    """Whether no length gave the rise aimed for."""
    return chord.visible and fabs(bend_of(chord)) > 30 * site.rise


cdef inline Shape measure_shape(const Site* site, double* v, Chord* chord) noexcept nogil:
    """Adds the half-way points. They take out the cubic and quartic terms, and show a kink.

    Where the quartic term is large, as along a valley that curves, v and the chord are halved.
    """
    cdef double ahead, behind, kept, bend = bend_of(chord), slope = (chord.ahead - chord.behind) / 2
    cdef intptr_t i
    if not chord.visible:
        return Shape(slope if isfinite(slope) else 0, 0, UNRESOLVED)
    if has_jump(site, chord):
        return Shape(slope, bend, KINK)
    while True:
        ahead, behind = rise_along(site, 0.5, v), rise_along(site, -0.5, v)
        # A parabola keeps 1/4 of its second difference, a kink 1/2, and a quartic 1/16.
        kept = (ahead + behind) / bend
        if not (kept < 0.22 and ahead + behind >= 100 * site.noise):
            break
        chord.ahead, chord.behind, bend, slope = ahead, behind, ahead + behind, (ahead - behind) / 2
        for i in range(site.sampler.n):
            v[i] /= 2
    if bend < 0:
        return Shape(slope, bend, SADDLE)
    if not isfinite(kept) or kept < 0.15:
        return Shape(slope, bend, UNRESOLVED)
    if kept > 0.33:
        return Shape(slope, bend, KINK)
    return Shape((4 * (ahead - behind) - slope) / 3, bend * (16 * kept - 1) / 3, NO_DOUBT)
