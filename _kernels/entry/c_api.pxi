# The entry points for compiled callers: users' Cython, and `jit.minimize`.
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport INFINITY, NAN
from libc.stdint cimport INTPTR_MAX, int64_t, intptr_t, uintptr_t
from libc.string cimport memcpy

from objectives.objective cimport ADAPTIVE, JOINT, GradientSource, Objective
from solver.bounds cimport allows_a_point
from solver.loop cimport solve
from solver.options cimport Plan, make_plan
from solver.state cimport Solver, allocate_for
from ttcg_types cimport (
    TTCG_INVALID_ARGUMENT, TTCG_NO_MEMORY, ttcg_default_options, ttcg_objective, ttcg_options,
    ttcg_result,
)
from vector.passes cimport Space
from vector.workspace cimport Workspace, release


cdef extern from "Python.h":
    """
    /* PyGILState_Check would do, but it always says yes once a sub-interpreter has existed. */
    #if PY_VERSION_HEX < 0x030D0000
    #define PyThreadState_GetUnchecked _PyThreadState_UncheckedGet
    #endif
    static inline int holds_gil(void) {
        PyThreadState *running = PyThreadState_GetUnchecked();
        return running != NULL && running == PyGILState_GetThisThreadState();
    }
    """
    const size_t SIZE_OF_FIRST_OPTIONS "offsetof(ttcg_options, bounds)"
    bint holds_gil() noexcept nogil
    int check_signals_holding_gil "PyErr_CheckSignals"() noexcept nogil


cdef void checked_solve(
    Solver* s, const ttcg_options* options, intptr_t bounds_stride, bint knows_precision,
    double* x, double* g, ttcg_result* result,
) noexcept nogil:
    """Does for a compiled caller what the Python layer does for `solve_one`.

    Code compiled against 1.0 would read TTCG_PRECISION as a failure, so it never gets that status.
    """
    cdef Plan plan
    cdef Workspace work
    cdef const char* error = make_plan(options, &plan)
    plan.bounds.stride = bounds_stride
    plan.verifies = error == NULL and plan.verifies and knows_precision
    if s.iterate.space.n < 1:
        error = "x0 must not be empty"
    elif options.diagonal != NULL and not all_positive(s.iterate.space.n, options.diagonal):
        error = "precondition must be positive definite: every entry finite and above 0"
    elif options.bounds != NULL and not allows_a_point(plan.bounds, s.iterate.space.n):
        error = "bounds must be (lower, upper) pairs with lower <= upper, and no NaN"
    result[0] = ttcg_result(NAN, NAN, 0, 0, 0, 0, 0, TTCG_INVALID_ARGUMENT, False, error)
    if error != NULL:
        return
    if g == NULL or not allocate_for(&work, &plan, s.iterate.space.n):
        result.status = TTCG_NO_MEMORY
        return
    s.plan, s.observer, s.hess_inv = &plan, NULL, NULL
    solve(s, &work, x, x, g, result)
    release(&work)
    if result.status == TTCG_INVALID_ARGUMENT:
        result.error = "x0 must be finite, but it holds NaN or inf"


cdef bint all_positive(intptr_t n, const double* v) noexcept nogil:
    cdef intptr_t i
    for i in range(n):
        if not 0 < v[i] < INFINITY:
            return False
    return True


cdef api int _ttcg_minimize_sized(
    ttcg_objective fun, void* data, intptr_t n, double* x, double* g,
    const ttcg_options* given, size_t options_size, ttcg_result* out, size_t result_size,
) noexcept nogil:
    # A caller built against an older header has shorter structs.
    cdef ttcg_options options = ttcg_default_options()
    cdef ttcg_result result = ttcg_result(
        NAN, NAN, 0, 0, 0, 0, 0, TTCG_INVALID_ARGUMENT, False, "fun and x must not be NULL"
    )
    cdef double* own_g = NULL
    cdef Solver s
    if given != NULL:
        memcpy(&options, given, min(options_size, sizeof(ttcg_options)))
    if g == NULL and 0 < n < INTPTR_MAX // 16:
        g = own_g = <double*>PyMem_RawMalloc(n * sizeof(double))
    s.iterate.space, s.evaluator.calls.interrupted = Space(n, NULL), NULL
    s.evaluator.calls.objective = Objective(
        fun, data, ADAPTIVE if options.differences else JOINT, NULL, 0
    )
    if fun != NULL and x != NULL:
        checked_solve(
            &s, &options, 2, options_size > SIZE_OF_FIRST_OPTIONS, x, g, &result
        )
    PyMem_RawFree(own_g)
    if out != NULL:
        memcpy(out, &result, min(result_size, sizeof(ttcg_result)))
    return result.status


cdef bint signal_raised_in_jitted_code(void* data) noexcept nogil:
    # Waiting for the GIL inside a parallel region could deadlock, so it is never asked for.
    if holds_gil() and check_signals_holding_gil() != 0:
        (<Frame*>data).code = PYTHON_EXCEPTION_SET
        return True
    return False


cdef const char* jit_solve(
    Frame* frame, intptr_t n, double* x, double* g, const double* diagonal, const double* bounds,
    const char* method, const char* preset, const double* reals, const int64_t* counts,
    double* numbers, bint knows_precision,
) noexcept nogil:
    """Returns NULL, or what is wrong with the arguments."""
    cdef ttcg_options options = ttcg_default_options()
    cdef ttcg_result result
    cdef Solver s
    options.method, options.preset = method, preset
    options.diagonal, options.bounds = diagonal, bounds
    options.gtol, options.norm, options.rtol, options.ftol = reals[0], reals[1], reals[2], reals[3]
    options.xtol, options.max_time, options.c1, options.c2 = reals[4], reals[5], reals[6], reals[7]
    options.max_step, options.mu, options.eta = reals[8], reals[9], reals[10]
    options.maxiter, options.maxfev, options.memory = counts[0], counts[1], counts[2]
    frame.code, frame.data, frame.failed = 0, frame, False
    s.iterate.space = Space(n, NULL)
    s.evaluator.calls.objective = Objective(
        call_numba, frame, <GradientSource>counts[5], &frame.failed, counts[3]
    )
    s.evaluator.calls.interrupted = signal_raised_in_jitted_code
    s.evaluator.calls.poll_data = frame
    checked_solve(&s, &options, counts[4], knows_precision, x, g, &result)
    numbers[0], numbers[1], numbers[2] = result.fun, result.grad_norm, result.nit
    numbers[3], numbers[4], numbers[5] = result.nfev, result.njev, result.nrestart
    numbers[6], numbers[7] = result.status, result.time
    return result.error


cdef const char* jit_solve_1(
    Frame* frame, intptr_t n, double* x, double* g, const double* diagonal,
    const char* method, const char* preset, const double* reals, const int64_t* counts,
    double* numbers,
) noexcept nogil:
    cdef int64_t[6] every_count = [counts[0], counts[1], counts[2], 0, 0, JOINT]
    return jit_solve(
        frame, n, x, g, diagonal, NULL, method, preset, reals, every_count, numbers, False
    )


cdef const char* jit_solve_2(
    Frame* frame, intptr_t n, double* x, double* g, const double* diagonal, const double* bounds,
    const char* method, const char* preset, const double* reals, const int64_t* counts,
    double* numbers,
) noexcept nogil:
    """`counts` ends with the entries in args, the bounds' stride and the GradientSource."""
    return jit_solve(frame, n, x, g, diagonal, bounds, method, preset, reals, counts, numbers, True)


# Users' cached functions call these by name: a new signature needs a new symbol beside the old.
JIT_SYMBOLS = {
    "ttcg_fast_jit_solve_1": <uintptr_t>jit_solve_1,
    "ttcg_fast_jit_solve_2": <uintptr_t>jit_solve_2,
}
