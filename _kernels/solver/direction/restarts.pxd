# When the fast preset gives up its direction for steepest descent.
from libc.math cimport fabs

from solver.direction.rules cimport Products
from solver.iterate cimport Iterate


cdef inline bint lost_conjugacy(const Products* q) noexcept nogil:
    """Powell's test: g and p are far from orthogonal."""
    return fabs(q.gg - q.gy) >= 0.2 * q.gg


cdef inline bint on_valley_wall(const Iterate* it, double tolerance) noexcept nogil:
    """Whether the path is flat enough to stop on, while the gradient across it is not.

    Quasi-Newton steps can follow such a valley for ever without reaching its lowest line. A
    restart from steepest descent heads straight for it.
    """
    return -it.slope < tolerance * it.direction_length and it.grad_length > 100 * tolerance
