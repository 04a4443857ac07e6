# Gradients by finite differences, with a step for each variable that is measured from f.
#
# Every step is fitted to give the same second difference, `rise`, which is a multiple of the
# noise level. So the steps also give the Hessian's diagonal: it is rise / step**2.
from libc.float cimport DBL_EPSILON
from libc.math cimport cbrt, fabs, hypot, isfinite, sqrt
from libc.stdint cimport int64_t, intptr_t

from objectives.calls cimport Calls, calls_left
from objectives.noise cimport NOISE_CALLS, Line, Table, first_noise, noise_again
from objectives.objective cimport FORWARD, RUNNING
from objectives.sampler cimport (
    Sampler, lower_bound, open_sampler, sampler_vectors, scatter, upper_bound,
)
from objectives.stencil cimport Aim, Axis, Fit, fit_step, forward_difference
from solver.heuristics cimport uses
from vector.kernels cimport Box
from vector.workspace cimport Workspace, allocate, room_for, take, take_vector


cdef enum:
    MOST_TRIES = 8  # to fit one step
    HARMLESS = 10_000  # roundings of f: a noise level below this does no harm, even if overrated

cdef extern from *:
    const double LEAST_NOISE "1e-300"
    const double UNEVENNESS "1e-3"


cdef struct Differences:
    Workspace work
    Sampler sampler
    double fixed_step  # the caller's; 0 for none
    double* steps
    double* inverse_curvatures
    double* scratch
    double* start  # x where the steps were first guessed
    double fitted_at  # |f| when the steps were last fitted
    int64_t gradients_since
    double target  # the second difference that the steps aim for
    double forward_share  # a forward step over a central one

    double measured_noise, measured_at  # and |f| there
    double rounding_of_x  # the change in f that rounding x causes
    double first_value, first_size

    # Of the last gradient.
    bint second_order
    double resolution  # its largest error, among the entries that were lost in the noise
    double taken_at  # f there
    double* offsets  # each variable's move, and the second difference over it
    double* second_differences
    char* is_flat  # whether f showed no change with each variable
    intptr_t flat  # how many did so
    bint free  # whether the bounds let any variable move


cdef inline bint open_differences(
    Differences* D, Calls* calls, intptr_t n, Box box, double longest, double fixed_step
) noexcept nogil:
    if not allocate(&D.work, (7 + sampler_vectors(calls)) * room_for(8.0 * n)):
        return False
    open_sampler(&D.sampler, &D.work, calls, n, box, longest)
    D.steps, D.scratch = take_vector(&D.work, n), take_vector(&D.work, n)
    D.inverse_curvatures, D.start = take_vector(&D.work, n), take_vector(&D.work, n)
    D.offsets, D.second_differences = take_vector(&D.work, n), take_vector(&D.work, n)
    D.is_flat = <char*>take(&D.work, n)
    D.fixed_step, D.second_order = fixed_step, False
    D.measured_noise = D.measured_at = D.rounding_of_x = D.resolution = D.flat = 0
    return True


cdef inline double guessed_step(double entry) noexcept nogil:
    return 6e-6 * (fabs(entry) if entry != 0 else 1)


cdef inline void guess_steps(Differences* D, const double* x, double value) noexcept nogil:
    """Sets each step from the size of its variable."""
    cdef intptr_t i
    D.free = False
    for i in range(D.sampler.n):
        D.steps[i], D.start[i] = guessed_step(x[i]), x[i]
        D.offsets[i] = D.second_differences[i] = D.is_flat[i] = 0
        D.free |= not is_fixed(D, i)
    D.first_value, D.first_size, D.target = value, fabs(value), 0


cdef inline void start_differences(Differences* D, const double* x, double value) noexcept nogil:
    """Guesses the steps, and measures the noise."""
    cdef Line line = Line(&D.sampler, x, value, D.steps, D.scratch)
    cdef Table table = Table(0, 0, 0, False, False)
    guess_steps(D, x, value)
    if D.free and D.fixed_step == 0 and calls_left(D.sampler.calls) > 2 * D.sampler.n + NOISE_CALLS:
        table = first_noise(&line)
    if isfinite(table.noise):
        D.measured_noise, D.measured_at = max(table.noise, DBL_EPSILON * table.spread), fabs(value)
        if table.crosses_zero:  # then |f| says nothing of the scale of f
            D.first_size = 1e5 * table.spread


cdef inline double measure_noise(Differences* D, const double* x, double value) noexcept nogil:
    """Measures it again, along the fitted steps. Returns the new noise level over the old."""
    cdef Line line = Line(&D.sampler, x, value, D.steps, D.scratch)
    cdef double old = noise_at(D, value)
    cdef double new = noise_again(&line, HARMLESS * max(DBL_EPSILON * fabs(value), D.rounding_of_x))
    D.measured_noise, D.measured_at = new if isfinite(new) else old, fabs(value)
    D.first_size = 0
    return noise_at(D, value) / old


cdef inline bint is_rounding(const Differences* D) noexcept nogil:
    return D.measured_noise <= 1e3 * DBL_EPSILON * D.measured_at


cdef inline double noise_at(const Differences* D, double value) noexcept nogil:
    """The standard deviation of f's error. Rounding shrinks with f; other noise may not."""
    cdef double size = fabs(value), noise = D.measured_noise
    if size < D.measured_at and is_rounding(D):
        noise *= size / D.measured_at
    return max(noise, 0.3 * DBL_EPSILON * size, D.rounding_of_x, LEAST_NOISE)


cdef inline bint noise_is_stale(const Differences* D, double value) noexcept nogil:
    return not is_rounding(D) and max(fabs(value), 100 * D.measured_noise) < D.measured_at / 100


cdef inline bint steps_are_stale(const Differences* D, double value) noexcept nogil:
    return D.gradients_since >= 7 or fabs(value) < D.fitted_at / 1e4


cdef inline Aim choose_aim(const Differences* D, double value) noexcept nogil:
    """Balances noise against truncation error. Assumes that the curvature stays about the same
    while f changes by `size`."""
    cdef double noise = noise_at(D, value), size = D.first_size, multiple
    if value < D.first_value:
        size = min(fabs(value), D.first_value - value)  # leaves out a constant added to f
    multiple = min(max(cbrt(size / noise), 100.0), 1e8)
    return Aim(
        noise, multiple * noise, multiple * multiple * noise, sqrt(sqrt(multiple)), MOST_TRIES
    )


cdef inline int64_t gradient_calls(const Differences* D, bint second_order) noexcept nogil:
    return 1 if D.sampler.lent_g != NULL else D.sampler.n * (2 if second_order else 1)


cdef inline bint is_fixed(const Differences* D, intptr_t i) noexcept nogil:
    return lower_bound(&D.sampler, i) == upper_bound(&D.sampler, i)


cdef inline int second_order_gradient(
    Differences* D, double* x, double value, double* g
) noexcept nogil:
    """Fits the steps as it goes. Returns RUNNING or a stop."""
    cdef Calls* calls = D.sampler.calls
    cdef Axis axis = Axis(&D.sampler, x, 0, value, calls.objective.gradient == FORWARD)
    cdef Aim aim = choose_aim(D, value)
    cdef double rescale = min(max(sqrt(aim.target / D.target), 1e-6), 1e4) if D.target > 0 else 1
    cdef double error
    cdef intptr_t i, n = D.sampler.n
    cdef Fit fit
    D.target, D.forward_share = aim.target, sqrt(min(30 * aim.noise / aim.target, 1.0))
    D.resolution = D.flat = 0
    D.fitted_at, D.taken_at = fabs(value), value
    for i in range(n):
        if is_fixed(D, i):
            g[i] = D.inverse_curvatures[i] = 0
            continue
        # Under a limit on calls, leave two for each of the remaining variables.
        aim.tries = max(1, min(MOST_TRIES, calls_left(calls) // 2 - (n - 1 - i)))
        axis.i, D.steps[i] = i, rescale * D.steps[i]
        if D.fixed_step > 0 or value == 0 < D.first_value and uses("zero reached"):
            aim.tries = 1
        fit = fit_step(&axis, D.fixed_step if D.fixed_step > 0 else D.steps[i], &aim)
        if D.sampler.status != RUNNING:
            return D.sampler.status
        g[i], D.steps[i] = fit.stencil.slope, fit.step
        D.inverse_curvatures[i] = min(fit.step * (fit.step / D.target), 1e300)
        if uses("uneven diagonal"):  # so that a symmetric start does not stay symmetric
            D.inverse_curvatures[i] *= 1 + UNEVENNESS * scatter(i)
        error = aim.noise * fit.stencil.error
        if not fabs(g[i]) > 10 * error:
            D.resolution = max(D.resolution, error)
        D.offsets[i], D.second_differences[i] = fit.stencil.offset, fit.stencil.second_difference
        D.is_flat[i] = fit.flat and aim.tries == MOST_TRIES
        D.flat += D.is_flat[i]
    return finish_gradient(D, x, g, True)


cdef inline int forward_gradient(Differences* D, double* x, double value, double* g) noexcept nogil:
    cdef Axis axis = Axis(&D.sampler, x, 0, value, True)
    cdef intptr_t i
    for i in range(D.sampler.n):
        axis.i = i
        g[i] = 0 if is_fixed(D, i) else forward_difference(&axis, D.forward_share * D.steps[i])
    return finish_gradient(D, x, g, False) if D.sampler.status == RUNNING else D.sampler.status


cdef inline int finish_gradient(
    Differences* D, const double* x, const double* g, bint second_order
) noexcept nogil:
    cdef double by_slope = 0, by_curvature = 0, rounding, seen
    cdef intptr_t i
    for i in range(D.sampler.n):
        # A variable that sits on a bound is not rounded.
        if lower_bound(&D.sampler, i) < x[i] < upper_bound(&D.sampler, i):
            rounding = 0.2 * DBL_EPSILON * x[i]
            by_slope = hypot(by_slope, g[i] * rounding)
            # Not the target alone: that comes from the noise, so an overestimate would feed itself.
            seen = min(fabs(D.second_differences[i]), D.target)
            by_curvature += seen * min((rounding / D.steps[i]) ** 2, 0.01)
    if isfinite(by_slope):
        D.rounding_of_x = by_slope + by_curvature
    D.second_order = second_order
    D.gradients_since = 0 if second_order else D.gradients_since + 1
    D.sampler.calls.njev += 1
    return RUNNING


cdef inline double forward_error(
    const Differences* D, double value, const double* d
) noexcept nogil:
    """About how far forward differences may be off in the slope along d."""
    cdef double total = 0
    cdef intptr_t i
    for i in range(D.sampler.n):
        total += fabs(d[i]) / D.steps[i]
    return total * (D.target * D.forward_share / 2 + 2 * noise_at(D, value) / D.forward_share)


cdef inline double diagonal_edm(const Differences* D, const double* g) noexcept nogil:
    """The estimated distance to the minimum, if the Hessian were its diagonal."""
    cdef double total = 0
    cdef intptr_t i
    for i in range(D.sampler.n):
        total += g[i] * D.steps[i] * (g[i] * D.steps[i] / D.target)
    return total / 2
