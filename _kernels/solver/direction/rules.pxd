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


ctypedef Coefficients (*Formula)(const Products* q, double mu, double eta) noexcept nogil

cdef struct Rule:
    const char* name
    Formula apply
    double paper_c2  # the curvature constant that the paper runs it with


cdef inline Coefficients two_term(double beta) noexcept nogil:
    return Coefficients(-1, beta, 0)


cdef inline Coefficients minus_y(double beta, double theta) noexcept nogil:
    return Coefficients(-1 - theta, beta, theta)


cdef inline Coefficients mttbzau(const Products* q, double mu, double eta) noexcept nogil:
    # Only ratios are multiplied, so nothing overflows before the products themselves do.
    cdef double over_D = 1 / (mu * fabs(q.gd) - eta * q.pd)
    cdef double beta = (q.gy - q.pp * over_D * (q.curvature * q.step * q.gd)) * over_D
    return Coefficients(-1, 0 if beta < 0 else beta, q.gd * over_D)


cdef inline Coefficients ttbzau(const Products* q, double mu, double eta) noexcept nogil:
    cdef double over_D = 1 / (mu * fabs(q.gd) - eta * q.pd)
    return minus_y(q.gy * over_D, q.gd * over_D)  # the paper omits the factor on y


cdef inline Coefficients ttrmil(const Products* q, double mu, double eta) noexcept nogil:
    return minus_y(q.gy / q.dd, q.gd / q.dd)


cdef inline Coefficients mttprp(const Products* q, double mu, double eta) noexcept nogil:
    return Coefficients(-1, (q.gy - q.curvature * q.step * q.gd) / q.pp, q.gd / q.pp)


cdef inline Coefficients hs(const Products* q, double mu, double eta) noexcept nogil:
    return two_term(q.gy / (q.gd - q.pd))


cdef inline Coefficients fr(const Products* q, double mu, double eta) noexcept nogil:
    return two_term(q.gg / q.pp)


cdef inline Coefficients prp(const Products* q, double mu, double eta) noexcept nogil:
    return two_term(q.gy / q.pp)


cdef inline Coefficients cd(const Products* q, double mu, double eta) noexcept nogil:
    return two_term(-q.gg / q.pd)


cdef inline Coefficients ls(const Products* q, double mu, double eta) noexcept nogil:
    return two_term(-q.gy / q.pd)


cdef inline Coefficients dy(const Products* q, double mu, double eta) noexcept nogil:
    return two_term(q.gg / (q.gd - q.pd))


cdef inline Coefficients rmil(const Products* q, double mu, double eta) noexcept nogil:
    return two_term(q.gy / q.dd)


cdef inline Rule rule_at(int index) noexcept nogil:
    """The table of rules. The first is the default, and the last entry has no name."""
    return (
        Rule("mttbzau", mttbzau, 1e-3) if index == 0 else
        Rule("ttbzau", ttbzau, 1e-3) if index == 1 else
        Rule("ttrmil", ttrmil, 1e-3) if index == 2 else
        Rule("mttprp", mttprp, 0.8) if index == 3 else
        Rule("hs", hs, 1e-3) if index == 4 else
        Rule("fr", fr, 1e-3) if index == 5 else
        Rule("prp", prp, 1e-3) if index == 6 else
        Rule("cd", cd, 1e-3) if index == 7 else
        Rule("ls", ls, 1e-3) if index == 8 else
        Rule("dy", dy, 1e-3) if index == 9 else
        Rule("rmil", rmil, 1e-3) if index == 10 else
        Rule(NULL, NULL, 0)
    )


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
