# Measures the noise in f: how far a few values on a short line deviate from a parabola.
from libc.float cimport DBL_EPSILON, DBL_MANT_DIG
from libc.math cimport INFINITY, NAN, fabs, frexp, hypot, isfinite, ldexp, sqrt
from libc.stdint cimport int64_t, intptr_t

from objectives.objective cimport RUNNING
from objectives.sampler cimport Sampler, lower_bound, room, scatter, upper_bound, value_along
from solver.heuristics cimport uses


cdef enum:
    POINTS = 6  # x itself among them
    NOISE_CALLS = 40  # a generous estimate of the calls that a measurement takes
    MOST_SHORTENINGS = 8

cdef extern from *:
    const double ROUNDING_ERROR "0.3"  # its standard deviation, in units of the last place
    const double SUSPECT "1e-6"  # of f: more noise than this must be seen on three lines


cdef struct Table:
    double noise  # a standard deviation; NaN if f was not finite
    double spread  # of the values
    double smallest_jump  # between two that differ
    bint crosses_zero
    bint coarse  # whether values repeat, as on a line too short for the precision of f or of x


# A line through x. Each variable moves by about `factor` times its step.
cdef struct Line:
    Sampler* sampler
    const double* x
    double value
    const double* steps
    double* direction  # scratch


cdef inline bint aim(const Line* line, double factor) noexcept nogil:
    """Sets the direction. Returns whether the box has room on both sides."""
    cdef const Sampler* sampler = line.sampler
    cdef const double* x = line.x
    cdef double size, above, below, share = 1 / sqrt(<double>sampler.n)
    cdef bint two_sided = True
    cdef intptr_t i
    for i in range(sampler.n):
        size = max(factor * share * line.steps[i], 8 * DBL_EPSILON * fabs(x[i]))
        size = min(size, share * sampler.longest) * scatter(i)
        if fabs(size) > room(sampler, x, i):
            above, below = upper_bound(sampler, i) - x[i], x[i] - lower_bound(sampler, i)
            size = min(fabs(size), above) if above > below else -min(fabs(size), below)
            two_sided = two_sided and size == 0
        line.direction[i] = size
    return two_sided


cdef inline Table tabulate(const Line* line, double factor, bint with_x) noexcept nogil:
    """Samples f on the line. Leaving x out avoids an outlier there, as at a singular point."""
    # Uneven places keep a staircase from looking like a straight line.
    cdef double[POINTS] places = [0, 0.173, 0.419, 0.571, 0.829, 1]
    cdef double[POINTS] changes
    cdef double least = 0, most = 0, smallest_jump = INFINITY, last_bit = INFINITY, noise = 0
    cdef int j, repeats = 0, unchanged = 0
    cdef bint two_sided = aim(line, factor)
    for j in range(POINTS):
        if two_sided:
            places[j] = (places[j] - 0.419) / 0.581
        if places[j] == 0 and not with_x:
            places[j] = 0.07
        changes[j] = 0
        if places[j] != 0:
            changes[j] = value_along(line.sampler, line.x, places[j], line.direction) - line.value
        if not isfinite(changes[j]):
            return Table(NAN, NAN, NAN, False, False)
        least, most = min(least, changes[j]), max(most, changes[j])
        unchanged += changes[j] == 0
        last_bit = min(last_bit, lowest_bit(changes[j]))
        if j > 0 and changes[j] == changes[j - 1]:
            repeats += 1
        elif j > 0:
            smallest_jump = min(smallest_jump, fabs(changes[j] - changes[j - 1]))
    for j in range(POINTS - 3):
        noise = hypot(noise, third_difference(&places[j], &changes[j]))
    noise /= sqrt(POINTS - 3.0)
    cdef bint coarse = repeats >= 3 and unchanged > with_x
    if 0 < repeats < POINTS - 1:
        noise = max(0 if coarse else noise, ROUNDING_ERROR * smallest_jump)
    if repeats == 0:
        noise = max(noise, ROUNDING_ERROR * last_bit)
    cdef bint crosses_zero = line.value + least <= 0 <= line.value + most
    return Table(noise, most - least, smallest_jump, crosses_zero, coarse)


cdef inline double lowest_bit(double number) noexcept nogil:
    """The largest power of 2 that divides it. A float32, or a cancellation, leaves it large."""
    cdef int exponent = 0, bits = <int>DBL_MANT_DIG
    cdef int64_t digits = <int64_t>ldexp(frexp(fabs(number), &exponent), bits)
    return ldexp(digits & -digits, exponent - bits) if digits else INFINITY


cdef inline double third_difference(const double* places, const double* values) noexcept nogil:
    """The third divided difference, scaled to have the variance of one value."""
    cdef double weight, total = 0, squares = 0
    cdef int j, k
    for j in range(4):
        weight = 1
        for k in range(4):
            if k != j:
                weight /= places[j] - places[k]
        total += weight * values[j]
        squares += weight * weight
    return total / sqrt(squares)


cdef inline Table tabulate_visibly(const Line* line, double* factor) noexcept nogil:
    """Shortens the line until f is finite, or lengthens it until f changes."""
    cdef Table table = tabulate(line, factor[0], True), longer
    cdef int _
    for _ in range(3):
        if line.sampler.status != RUNNING:
            break
        if not isfinite(table.noise):
            factor[0] /= 100
            table = tabulate(line, factor[0], True)
        elif table.spread == 0 and line.value != 0:  # a constant 0 is not due to rounding
            longer = tabulate(line, 30 * factor[0], True)
            if not isfinite(longer.noise):
                break
            factor[0] *= 30
            table = longer
    return table


cdef inline Table first_noise(const Line* line) noexcept nogil:
    """For steps that are only a guess. If they are too long, f's shape looks like noise."""
    cdef double factor = 1, size = fabs(line.value)
    cdef Table table = tabulate_visibly(line, &factor), finer
    while 1e-40 < factor <= 1 and line.sampler.status == RUNNING:
        if table.spread > max(0.01 * size, 100 * table.noise) and not table.crosses_zero:
            factor *= max(1e-3 * sqrt(size / table.spread), 1e-10)  # some guess is far too long
        elif factor < 1e-7 or not table.noise > 1e3 * DBL_EPSILON * max(size, table.spread):
            break
        elif table.coarse or table.noise <= min(1e-6 * size, 0.1 * table.spread):
            break
        else:
            factor /= 1e4 if size == 0 else 100
        finer = tabulate(line, factor, False)
        if not finer.spread > 0:
            break
        table = finer
    return table


cdef inline double noise_again(const Line* line, double harmless) noexcept nogil:
    """For steps that have been fitted to f. They are long if the noise was overrated, and over
    long steps f's shape looks like noise. But noise keeps its size on a shorter line.

    Returns NaN if f shows no change.
    """
    cdef double factor = 0.5, shortening = 50
    cdef bint doubtful = True
    cdef int _
    cdef Table table = tabulate_visibly(line, &factor), finer
    if not table.spread > 0:
        return NAN
    for _ in range(MOST_SHORTENINGS if uses("noise on shorter lines") else 0):
        if table.coarse or table.noise <= harmless:
            break
        finer = tabulate(line, factor / shortening, False)
        if finer.spread == 0 and shortening > 10:  # too short to tell
            shortening = sqrt(shortening)
        elif not finer.spread > 0:
            return min(table.noise, table.smallest_jump)
        elif finer.noise < table.noise / 10:
            table, factor, doubtful = finer, factor / shortening, True
        elif doubtful and table.noise > SUSPECT * fabs(line.value) and not finer.coarse:
            factor, doubtful = factor / shortening, False  # a logarithm passes one such test
        else:
            return max(table.noise, finer.noise)
    return table.noise
