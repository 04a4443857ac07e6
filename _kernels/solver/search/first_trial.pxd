# The fast preset's first trial steps. None depends on the scale of f.
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, intptr_t

from solver.heuristics cimport uses

cdef enum:
    CYCLE_PLACES = 4

cdef extern from *:
    # With one variable, a move by its own size would land on 0, where many models are singular.
    const double SHORT_OF_ZERO "0.9"
    const double FIRST_CYCLE_SHARE "0.7"  # of the trial, where only the last step is a guide


# In a valley, the directions after each restart run alternately across it and along it. So
# the step at the same place in the last cycle is a better guide than the step just taken.
cdef struct Cycle:
    int64_t place  # directions since the last restart
    double[CYCLE_PLACES] curvatures  # 0 where none is known


cdef inline void forget_cycle(Cycle* cycle) noexcept nogil:
    cdef int i
    for i in range(CYCLE_PLACES):
        cycle.curvatures[i] = 0


cdef inline double next_step(
    Cycle* cycle, double curvature, double change, bint restarts, double slope, double dd
) noexcept nogil:
    """The first trial along a direction with this slope and squared length.

    The last step measured `curvature`, and predicted this `change` in f: step times slope.
    The trial is a geometric mean of two steps. One is exact at a known curvature, and the other
    repeats that predicted change.
    """
    if cycle.place < CYCLE_PLACES:
        cycle.curvatures[cycle.place] = curvature
    cycle.place = 0 if restarts else cycle.place + 1
    if not uses("cyclic first trial"):
        forget_cycle(cycle)
    cdef bint known = cycle.place < CYCLE_PLACES and cycle.curvatures[cycle.place] > 0
    cdef double exact = -slope / ((cycle.curvatures[cycle.place] if known else curvature) * dd)
    cdef double ratio = change / slope / exact
    return exact * sqrt(sqrt(ratio)) if known else FIRST_CYCLE_SHARE * exact * sqrt(ratio)


cdef inline double blind_distance(
    intptr_t n, double x_length, double moving_size, double value, double slope
) noexcept nogil:
    """How far to try when no curvature is known.

    That is the size of the variables that the direction moves, unless f / slope is far smaller.
    The size of all of x could carry a small variable onto a plateau.
    """
    cdef double size = min(x_length, max(1.0, moving_size)) if x_length > 0 else 1
    if not uses("scaled start"):
        return 1
    if n == 1 and size == x_length and uses("short of zero"):
        size *= SHORT_OF_ZERO
    return min(size, max(20 * fabs(value / slope), 1e-3 * size))
