# Values of f near a point, for the parts that measure it. It never leaves the box.
from libc.math cimport INFINITY, NAN, fabs, hypot
from libc.stdint cimport intptr_t, uint64_t
from libc.string cimport memcpy

from objectives.calls cimport Calls, call_once, call_with_gradient
from objectives.objective cimport RUNNING, has_gradient
from vector.kernels cimport Box
from vector.workspace cimport Workspace, take_vector


cdef struct Sampler:
    Calls* calls
    intptr_t n
    Box box
    double longest  # the greatest distance of a sample from the point
    int status  # RUNNING until a call is refused or fails; every value is NaN from then on
    double* point
    double lowest  # the least finite value seen around the present point,
    double* lowest_point  # and its place
    double* lent_x  # for an objective that fills g, and may overwrite x
    double* lent_g


cdef inline int sampler_vectors(const Calls* calls) noexcept nogil:
    return 4 if has_gradient(&calls.objective) else 2


cdef inline void open_sampler(
    Sampler* sampler, Workspace* work, Calls* calls, intptr_t n, Box box, double longest
) noexcept nogil:
    sampler[0] = Sampler(calls, n, box, longest, RUNNING, NULL, INFINITY, NULL, NULL, NULL)
    sampler.point, sampler.lowest_point = take_vector(work, n), take_vector(work, n)
    if has_gradient(&calls.objective):
        sampler.lent_x, sampler.lent_g = take_vector(work, n), take_vector(work, n)


cdef inline double lower_bound(const Sampler* sampler, intptr_t i) noexcept nogil:
    return sampler.box.lower[i] if sampler.box.lower != NULL else -INFINITY


cdef inline double upper_bound(const Sampler* sampler, intptr_t i) noexcept nogil:
    return sampler.box.upper[i] if sampler.box.upper != NULL else INFINITY


cdef inline double clip(const Sampler* sampler, intptr_t i, double entry) noexcept nogil:
    return min(max(entry, lower_bound(sampler, i)), upper_bound(sampler, i))


cdef inline double room(const Sampler* sampler, const double* x, intptr_t i) noexcept nogil:
    """How far a variable may move either way."""
    return min(x[i] - lower_bound(sampler, i), upper_bound(sampler, i) - x[i])


cdef inline double room_along(
    const Sampler* sampler, const double* x, double sign, const double* v
) noexcept nogil:
    """The longest move along sign * v, as a multiple of it."""
    cdef double bound, most = INFINITY
    cdef intptr_t i
    for i in range(sampler.n if sampler.box.lower != NULL else 0):
        if v[i] != 0:
            bound = sampler.box.upper[i] if sign * v[i] > 0 else sampler.box.lower[i]
            most = min(most, fabs((bound - x[i]) / v[i]))
    if sampler.longest < INFINITY:
        bound = 0
        for i in range(sampler.n):
            bound = hypot(bound, v[i])
        most = min(most, sampler.longest / bound)
    return most


cdef inline double value_at(Sampler* sampler, const double* x) noexcept nogil:
    cdef double value = NAN
    if sampler.status != RUNNING:
        return NAN
    if sampler.lent_x == NULL:
        sampler.status = call_once(sampler.calls, sampler.n, x, NULL, &value)
    else:
        memcpy(sampler.lent_x, x, sampler.n * sizeof(double))
        sampler.status = call_with_gradient(
            sampler.calls, sampler.n, sampler.lent_x, sampler.lent_g, &value
        )
    if -INFINITY < value < sampler.lowest:
        sampler.lowest = value
        memcpy(sampler.lowest_point, x, sampler.n * sizeof(double))
    return value


cdef inline double value_along(
    Sampler* sampler, const double* x, double step, const double* v
) noexcept nogil:
    cdef intptr_t i
    for i in range(sampler.n):
        sampler.point[i] = clip(sampler, i, x[i] + step * v[i])
    return value_at(sampler, sampler.point)


cdef inline double scatter(intptr_t i) noexcept nogil:
    """A fixed sequence that looks random, with sizes from 0.5 to 1 and either sign."""
    cdef uint64_t bits = <uint64_t>(i + 1) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 31)) * 0x9E3779B97F4A7C15ULL
    return (0.5 + (bits >> 48) / 131072.0) * (1 if (bits >> 47) & 1 else -1)
