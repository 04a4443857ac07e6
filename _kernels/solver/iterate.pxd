# Where a solve stands: the point, the gradient, the direction, and the trial along it.
#
# With bounds, the trials lie on the projected path, and `g` is the projected gradient. The
# parts that use an Iterate need know little else of them.
from libc.math cimport INFINITY, isnan, sqrt
from libc.stdint cimport int64_t, intptr_t
from libc.string cimport memset

from vector.kernels cimport Box, Operands, Pass, Path, Turn, kernels, length, swap
from vector.passes cimport Space, dot, move, run
from vector.system cimport unlikely


# With g a trial's gradient and y its change. The passes fill this as an array.
cdef struct Measures:
    double gg, gy, gd
    double slope  # of the path
    # Only with bounds: d.d over the variables that have met one and over the rest, and the
    # chord's products with the old gradient and with itself.
    double stopped, moving, ps, ss


cdef struct Iterate:
    Space space
    Box box
    # The point is x + pending * d: the sum waits for a pass that reads both anyway.
    # The objective never gets x itself, so it may overwrite its argument.
    double* x
    double pending
    # These buffers trade places; their contents are never copied.
    double* g
    double* d
    double* trial_x
    double* trial_g  # between searches, the previous gradient
    double* whole_g  # with bounds, those two before they were projected
    double* trial_whole_g
    double* lowest_g  # at the lowest trial, where a limit may forbid asking again; else NULL

    double value, grad_length
    Measures sums  # of g, with the previous gradient and d
    double slope, direction_length  # of d, where it was chosen
    double step  # along d: the first trial, and after the search the step taken
    double distance, decrease  # of x and of f, by that step
    double start_length  # of x0
    int64_t nit


cdef inline bint is_bounded(const Iterate* it) noexcept nogil:
    return unlikely(it.box.lower != NULL)


cdef inline bint is_bent(const Iterate* it, const Measures* sums) noexcept nogil:
    """Whether a variable met a bound on the way to this trial."""
    return is_bounded(it) and sums.stopped > 0


cdef inline double* whole_gradient(const Iterate* it) noexcept nogil:
    return it.whole_g if is_bounded(it) else it.g


cdef inline double** trial_gradient(Iterate* it) noexcept nogil:
    """The buffer that the objective fills at a trial."""
    return &it.trial_whole_g if is_bounded(it) else &it.trial_g


cdef inline void point_at(Iterate* it, double step, double* out) noexcept nogil:
    cdef Path path
    if is_bounded(it):
        path = Path(it.box, it.x, it.d, NULL, step, NULL, NULL, out)
        run(&it.space, kernels.move_in_box, &path, NULL, 0)
    else:
        move(&it.space, out, it.x, step, it.d)


cdef inline void settle(Iterate* it) noexcept nogil:
    """Brings x up to date."""
    if it.pending != 0:
        point_at(it, it.pending, it.x)
        it.pending = 0


cdef inline bint set_start(Iterate* it, const double* x0) noexcept nogil:
    """Copies x0, clipped, to x and to the trial. Returns whether it is finite."""
    cdef intptr_t n = it.space.n
    it.start_length = length(n, it.x, kernels.start(n, x0, it.x, it.trial_x, whole_gradient(it)))
    if is_bounded(it):
        kernels.start(n, it.x, it.x, it.d, it.g)
        if not isnan(it.start_length):
            point_at(it, 0, it.x)
            it.start_length = length(n, it.x, kernels.start(n, it.x, it.x, it.trial_x, it.g))
    return not isnan(it.start_length)


cdef inline void take_in_gradient(Iterate* it) noexcept nogil:
    """Updates g and its length from a new whole gradient. x must be settled. Overwrites d."""
    cdef Path path
    if is_bounded(it):
        memset(it.d, 0, it.space.n * sizeof(double))
        path = Path(it.box, it.x, it.d, it.d, 0, it.whole_g, NULL, it.g)
        run(&it.space, kernels.measure_in_box, &path, <double*>&it.sums, 8)
    else:
        it.sums.gg = dot(&it.space, it.g, it.g)
    it.grad_length = length(it.space.n, it.g, it.sums.gg)


cdef inline void measure_trial(Iterate* it, double step, Measures* sums) noexcept nogil:
    cdef Operands request
    cdef Path path
    if is_bounded(it):
        path = Path(it.box, it.x, it.d, it.g, step, it.trial_whole_g, NULL, it.trial_g)
        run(&it.space, kernels.measure_in_box, &path, <double*>sums, 8)
    else:
        request = Operands(NULL, it.trial_g, it.g, it.d, 0)
        run(&it.space, kernels.measure, &request, <double*>sums, 3)
        sums.slope = sums.gd


cdef inline void measure_direction(Iterate* it) noexcept nogil:
    """Updates the length of d, after d has been changed outside a pass."""
    it.direction_length = length(it.space.n, it.d, dot(&it.space, it.d, it.d))


cdef inline bint form_direction(
    Iterate* it, Pass work, const void* request, double step
) noexcept nogil:
    """Runs a pass that sets d and places the first trial. Returns whether that is downhill."""
    cdef double[2] sums
    cdef double direction_length
    run(&it.space, work, request, sums, 2)
    it.pending = 0
    direction_length = length(it.space.n, it.d, sums[1])
    if not (-INFINITY < sums[0] < 0 < step and direction_length < INFINITY):
        return False
    it.slope, it.direction_length, it.step = sums[0], direction_length, step
    return True


cdef inline bint turn(Iterate* it, const Turn* request) noexcept nogil:
    return form_direction(
        it, kernels.turn_in_box if is_bounded(it) else kernels.turn, request, request.step
    )


cdef inline bint head_along(
    Iterate* it, const double* u, double factor, double step
) noexcept nogil:
    """Takes factor * u for d, from a settled x."""
    cdef Turn request = Turn(it.x, it.d, it.trial_x, u, u, u, it.g, 0, factor, 0, 0, step, it.box)
    return turn(it, &request)


cdef inline void move_to(
    Iterate* it, double step, double value, const Measures* sums
) noexcept nogil:
    """Accepts the trial whose gradient was measured last."""
    if unlikely(isnan(sums.gg)):
        measure_trial(it, step, &it.sums)
    elif is_bounded(it):
        it.sums = sums[0]
    else:
        it.sums.gg, it.sums.gy, it.sums.gd = sums.gg, sums.gy, sums.gd
    swap(&it.g, &it.trial_g)
    swap(&it.whole_g, &it.trial_whole_g)
    it.pending = it.step = step
    it.distance = sqrt(sums.ss) if is_bent(it, sums) else step * it.direction_length
    it.decrease = it.value - value
    it.value = value
    it.grad_length = length(it.space.n, it.g, it.sums.gg)
    it.nit += 1


cdef inline void straighten(Iterate* it) noexcept nogil:
    """Restates the last step on a projected path as a straight one, and settles x."""
    cdef double[3] sums
    cdef Path path = Path(
        it.box, it.x, it.d, it.trial_g, it.step, it.whole_g, it.trial_whole_g, it.g
    )
    run(&it.space, kernels.straighten, &path, sums, 3)
    it.pending = 0
    it.sums.gd, it.slope = sums[0], sums[0] - sums[1]
    it.direction_length = length(it.space.n, it.d, sums[2])
