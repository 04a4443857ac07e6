# Where a solve stands: the point, the gradient, the direction, and the trial along it.
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int64_t

from solver.search.interpolation cimport Point
from vector.kernels cimport DirectionSums, GradientSums, Turn, length, swap
from vector.passes cimport Space, measure, move, turn


cdef struct Iterate:
    Space space
    # The point is x + pending * d: the sum waits for a pass that reads both anyway.
    # x is never lent, so an objective that overwrites its argument does no harm.
    double* x
    double pending
    # These buffers trade places; their contents are never copied.
    double* g
    double* d
    double* trial_x
    double* trial_g  # between searches, the previous gradient
    double* lowest_g  # at the lowest trial, where a limit may forbid asking again; else NULL

    double value, grad_length
    GradientSums sums  # of g, with the previous gradient and d
    double slope, direction_length  # of d, where it was chosen
    double step  # along d: the first trial, and after the search the step taken
    double decrease  # of f, by that step
    double start_length  # of x0
    int64_t nit


cdef inline void settle(Iterate* it) noexcept nogil:
    """Brings x up to date."""
    if it.pending != 0:
        move(&it.space, it.x, it.x, it.pending, it.d)
        it.pending = 0


cdef inline void place_trial(Iterate* it, double step) noexcept nogil:
    move(&it.space, it.trial_x, it.x, step, it.d)


cdef inline bint form_direction(Iterate* it, const Turn* request) noexcept nogil:
    """Sets d and places the first trial. Returns whether that is a step downhill."""
    cdef DirectionSums sums
    cdef double direction_length
    turn(&it.space, request, &sums)
    it.pending = 0
    direction_length = length(it.space.n, it.d, sums.dd)
    if not (-INFINITY < sums.gd < 0 < request.step and direction_length < INFINITY):
        return False
    it.slope, it.direction_length, it.step = sums.gd, direction_length, request.step
    return True


cdef inline void move_to(Iterate* it, const Point* trial, const GradientSums* sums) noexcept nogil:
    """Accepts the trial whose gradient is in `trial_g`."""
    it.sums = sums[0]
    if isnan(sums.gg):
        measure(&it.space, it.trial_g, it.g, it.d, &it.sums)
    swap(&it.g, &it.trial_g)
    it.pending = it.step = trial.step
    it.decrease = it.value - trial.value
    it.value = trial.value
    it.grad_length = length(it.space.n, it.g, it.sums.gg)
    it.nit += 1
