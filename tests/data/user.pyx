from libc.stdint cimport intptr_t
from ttcg_fast cimport (
    _ttcg_minimize_sized, ttcg_default_options, ttcg_minimize, ttcg_options, ttcg_result,
)


cdef double call(intptr_t n, const double* x, double* g, void* data) noexcept with gil:
    import numpy
    return (<object>data)(numpy.asarray(<double[:n]><double*>x), numpy.asarray(<double[:n]>g))


cdef void halve_second(intptr_t n, const double* v, double* out, void* data) noexcept nogil:
    out[0], out[1] = v[0], 0.5 * v[1]


def solve(fun, double[::1] x, double[::1] g, bytes method, memory, bint halved):
    cdef ttcg_options options = ttcg_default_options()
    cdef ttcg_result result
    options.method, options.memory = method, memory
    if halved:
        options.precondition = halve_second
    with nogil:
        ttcg_minimize(call, <void*>fun, x.shape[0], &x[0], &g[0], &options, &result)
    return result.status, result.fun, result.nfev, <bytes>result.error if result.error else None


cdef double bowl(intptr_t n, const double* x, double* g, void* data) noexcept nogil:
    if g != NULL:
        g[0], g[1] = 2 * (x[0] - 3), 2 * (x[1] + 1)
    return (x[0] - 3) ** 2 + (x[1] + 1) ** 2


def solve_bowl(double[::1] x, const double[:, ::1] bounds, bint differences):
    cdef ttcg_options options = ttcg_default_options()
    cdef ttcg_result result
    options.bounds, options.differences = &bounds[0, 0], differences
    ttcg_minimize(bowl, NULL, 2, &x[0], NULL, &options, &result)
    return result.success, result.nfev > result.njev, <bytes>result.error if result.error else None


def solve_plainly(fun, double[::1] x):
    return ttcg_minimize(call, <void*>fun, x.shape[0], &x[0], NULL, NULL, NULL)


def solve_as_of_old(fun, double[::1] x):
    """As if the options ended before `memory`, and the result before `nit`."""
    cdef ttcg_options options = ttcg_default_options()
    cdef ttcg_result result
    options.memory = result.nit = -7
    status = _ttcg_minimize_sized(
        call, <void*>fun, x.shape[0], &x[0], NULL,
        &options, <char*>&options.memory - <char*>&options,
        &result, <char*>&result.nit - <char*>&result,
    )
    return status, result.fun, result.nit
