# Where a model through two points of the line has its minimum.
from libc.math cimport INFINITY, fabs, pow, sqrt

from solver.heuristics cimport uses


cdef struct Point:
    double step, value, slope


cdef inline double model_minimum(const Point* a, const Point* b, double noise) noexcept nogil:
    """The minimum's place, where `a` is 0 and `b` is 1; INFINITY if the model has none.

    The function must decrease from `a` towards `b`. A quadratic is reproduced exactly.
    """
    # Units in which the slope at `a` is -1 keep the squares below from overflowing.
    cdef double unit = -1 / (a.slope * (b.step - a.step))
    cdef double curvature = 1 - b.slope / a.slope
    cdef double excess = 1 + (b.value - a.value) * unit  # over the tangent at `a`
    cdef double cubic = curvature - 2 * excess
    cdef double square = excess - cubic
    cdef double root
    if fabs(cubic) <= 4 * noise * unit:
        # The values add only rounding to what the slopes say.
        return 1 / curvature if curvature > 0 else INFINITY
    if curvature > 1 and excess > 0 and curvature > 4 * excess and uses("power model"):
        # Steeper than a cubic can follow: fit -t + excess * t**power.
        return pow(curvature, -1 / (curvature / excess - 1))
    root = square + sqrt(square * square + 3 * cubic)
    if root > 0 and root < INFINITY:
        return 1 / root
    return 0.5 / excess if excess > 1 else INFINITY
