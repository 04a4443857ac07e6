# The direction rules: inner products in, three coefficients out.
#
# g is the new gradient, p the previous one, y = g - p, d the previous direction, and
# s = step * d. With a preconditioner H, read Hg and Hp for g and p in the direction,
# u.Hv for a product of two gradients, and d.inv(H)d for dd.
from libc.math cimport fabs


cdef struct Products:
    double gg, gy, pp, gd, pd, dd
    double step
    double curvature  # weights g.s; the paper's formulas have 1


cdef struct Coefficients:
    double a, b, c  # the new direction is a*g + b*d + c*p


cdef inline Coefficients two_term(double beta) noexcept nogil:
    return Coefficients(-1, beta, 0)


cdef inline Coefficients minus_y(double beta, double theta) noexcept nogil:
    return Coefficients(-1 - theta, beta, theta)


cdef inline Coefficients apply_rule(
    Method method, const Products* q, double mu, double eta
) noexcept nogil:
    # Only ratios are multiplied, so nothing overflows before the products themselves do.
    cdef double over_D = 1 / (mu * fabs(q.gd) - eta * q.pd)
    cdef double gs = q.curvature * q.step * q.gd
    cdef double beta
    if method == MTTBZAU:
        beta = (q.gy - q.pp * over_D * gs) * over_D
        return Coefficients(-1, 0 if beta < 0 else beta, q.gd * over_D)
    if method == TTBZAU:
        # The paper prints this without the factor on y.
        return minus_y(q.gy * over_D, q.gd * over_D)
    if method == TTRMIL:
        return minus_y(q.gy / q.dd, q.gd / q.dd)
    if method == MTTPRP:
        return Coefficients(-1, (q.gy - gs) / q.pp, q.gd / q.pp)
    if method == HS:
        return two_term(q.gy / (q.gd - q.pd))
    if method == FR:
        return two_term(q.gg / q.pp)
    if method == PRP:
        return two_term(q.gy / q.pp)
    if method == CD:
        return two_term(-q.gg / q.pd)
    if method == LS:
        return two_term(-q.gy / q.pd)
    if method == DY:
        return two_term(q.gg / (q.gd - q.pd))
    return two_term(q.gy / q.dd)


cdef inline double slope_of(const Coefficients* k, const Products* q) noexcept nogil:
    """The new direction's product with g, known before the direction is formed."""
    return k.a * q.gg + k.b * q.gd + k.c * (q.gg - q.gy)


cdef inline double square_of(const Coefficients* k, const Products* q) noexcept nogil:
    """The new direction's product with itself, likewise."""
    return (
        k.a * (k.a * q.gg + 2 * (k.b * q.gd + k.c * (q.gg - q.gy)))
        + k.b * (k.b * q.dd + 2 * k.c * q.pd)
        + k.c * k.c * q.pp
    )
