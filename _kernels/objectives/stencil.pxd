# One partial derivative, from values of f on one axis, at a step that suits the variable.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t

from objectives.objective cimport RUNNING
from objectives.sampler cimport Sampler, clip, lower_bound, upper_bound, value_at


cdef struct Axis:
    Sampler* sampler
    double* x  # put back as it was after each sample
    intptr_t i
    double value
    bint one_sided  # even where there is room on both sides


cdef struct Sample:
    double offset, quotient  # the variable's move after rounding, and the difference quotient


cdef struct Stencil:
    double slope  # NaN if f is finite on neither side
    double size  # of the second difference
    double reach  # the step that it was taken over
    double offset, second_difference  # `reach` and `size`, with their signs
    double error  # in the slope, for each unit of noise in f
    bint at_wall  # whether f is the same on one side, and higher on the other


# What a step should achieve.
cdef struct Aim:
    double noise
    double target  # a second difference of this size,
    double change  # or a first difference of this one
    double slack  # how many times too long or too short it may be
    int tries


cdef struct Fit:
    Stencil stencil
    double step  # for next time
    bint flat  # whether f shows no change, even over a step as long as `wide_step`


cdef inline double shortest_step(double centre) noexcept nogil:
    return max(4 * DBL_EPSILON * fabs(centre), 1e-290)


cdef inline double wide_step(double centre) noexcept nogil:
    """The farthest to look for a change in f. Farther out, an objective may raise an exception."""
    return 0.2 * max(1.0, fabs(centre))


cdef inline Sample sample(const Axis* axis, double offset) noexcept nogil:
    cdef double centre = axis.x[axis.i], value = NAN
    axis.x[axis.i] = clip(axis.sampler, axis.i, centre + offset)
    offset = axis.x[axis.i] - centre
    if offset != 0:
        value = value_at(axis.sampler, axis.x)
    axis.x[axis.i] = centre
    return Sample(offset, (value - axis.value) / offset)


cdef inline double room_towards(const Axis* axis, double sign) noexcept nogil:
    cdef double centre = axis.x[axis.i]
    if sign > 0:
        return min(upper_bound(axis.sampler, axis.i) - centre, axis.sampler.longest)
    return min(centre - lower_bound(axis.sampler, axis.i), axis.sampler.longest)


cdef inline double open_side(const Axis* axis, double span) noexcept nogil:
    """1 if `span` fits above x, and else the sign of the side with more room."""
    return 1 if room_towards(axis, 1) >= min(span, room_towards(axis, -1)) else -1


cdef inline double forward_difference(const Axis* axis, double step) noexcept nogil:
    step = min(max(step, shortest_step(axis.x[axis.i])), axis.sampler.longest)
    cdef double side = open_side(axis, step)
    cdef double slope = sample(axis, side * step).quotient
    return slope if isfinite(slope) else sample(axis, -side * step).quotient


cdef inline Stencil three_points(const Axis* axis, double step) noexcept nogil:
    """Central where it can be. A side where f is not finite counts as a bound."""
    cdef Sample near, far
    cdef double side = open_side(axis, 2 * step), bias
    cdef bint central = not axis.one_sided and (
        step <= min(room_towards(axis, 1), room_towards(axis, -1))
    )
    if not central:
        step = min(step, room_towards(axis, side) / 2)
    near = sample(axis, side * step)
    if central or not isfinite(near.quotient):
        far = sample(axis, -side * step)
        if not isfinite(near.quotient):
            near, far = far, near
    if not (central and isfinite(far.quotient)):
        central = False
        if near.offset == 0:  # the box is a rounding or two wide
            near = sample(axis, side * room_towards(axis, side))
        far = Sample(0, NAN)
        if isfinite(near.quotient):
            far = sample(axis, copysign(min(2 * step, axis.sampler.longest), near.offset))
    step = fabs(near.offset)
    if not isfinite(far.quotient) or far.offset == near.offset:
        return Stencil(near.quotient, 0, step, 0, 0, 2 / step, False)
    bias = (far.quotient - near.quotient) * (near.offset / (far.offset - near.offset))
    return Stencil(
        near.quotient - bias, 2 * fabs(bias) * step, step, near.offset, 2 * bias * near.offset,
        (0.7 if central else 2.5) / step,
        min(near.quotient * near.offset, far.quotient * far.offset) == 0,
    )


cdef inline Fit fit_step(const Axis* axis, double step, const Aim* aim) noexcept nogil:
    """Tries steps, from this one on, until one is near the aim."""
    cdef double centre = axis.x[axis.i], too_short = 0, too_long = INFINITY, stride = 30
    cdef double change, ratio
    cdef Fit fit = Fit(Stencil(NAN, 0, step, 0, 0, INFINITY, False), step, False)
    cdef Stencil found
    cdef int _
    for _ in range(aim.tries):
        step = max(step, shortest_step(centre))
        found = three_points(axis, step)
        if axis.sampler.status != RUNNING:
            break
        if fit.flat and found.at_wall and found.size > 100 * aim.noise:
            break  # f is flat here, and an increase farther out is not part of the slope
        if not (isfinite(found.slope) and isfinite(found.size)):
            ratio, too_long = 0.01, step
        else:
            fit.stencil, change = found, fabs(found.slope) * found.reach
            ratio = sqrt(aim.target / max(found.size, aim.noise))
            ratio = max(min(ratio, aim.change / change), 1e-6)
            fit.flat = max(change, found.size) <= 4 * aim.noise
            if not fit.flat:
                fit.step = ratio * found.reach
            if ratio > 1 and found.reach < 0.7 * step:  # the box allows no more
                fit.step, fit.flat = ratio * found.reach, False
                break
            if 1 / aim.slack <= ratio <= aim.slack or fit.flat and step >= wide_step(centre):
                break
            if fit.flat:
                stride = max(stride, ratio)
                ratio = (0.2 * fabs(centre) if step < 0.1 * fabs(centre) else wide_step(centre))
                ratio, stride = min(stride, ratio / step), stride * stride
            if ratio > 1:
                too_short = step = found.reach if not fit.flat else step
            else:
                too_long = step = found.reach
        if too_long <= 3 * max(too_short, shortest_step(centre)):
            break
        step *= ratio
        if not 1.5 * too_short < step < too_long / 1.5:
            step = sqrt(too_short) * sqrt(too_long) if too_long < INFINITY else step
            if too_long < INFINITY:
                fit.step = step
    return fit
