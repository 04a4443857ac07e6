# The door for one solve called from Python.
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport intptr_t

from ttcg_types cimport TTCG_CALLBACK, TTCG_INVALID_ARGUMENT, TTCG_OBJECTIVE_ERROR, ttcg_result

# With a Python objective, passes over fewer entries are not worth giving up the GIL for.
cdef const intptr_t RELEASE_GIL_FROM = 50_000


def solve_one(Settings settings, objective, x0, precondition, callback, bint history, list caught):
    """Returns (x, fun, jac, grad_norm, nit, nfev, njev, nrestart, time, status, tolerance, history).

    `objective` is a Native, or (fun, jac, args, GradientSource). `precondition` is None, a
    diagonal or a callable. `callback` gets the first seven of those fields, and the time.
    An exception is appended to `caught` if that is a list, and raised otherwise.
    """
    cdef cnp.ndarray start = contiguous(x0)
    cdef cnp.ndarray x = aligned_like(start), g = aligned_like(start)
    cdef PythonCalls calls = PythonCalls.__new__(PythonCalls)
    cdef Plan plan = settings.plan
    cdef Solver s
    cdef ttcg_result result
    cdef bint native = isinstance(objective, Native)
    cdef const double* first = entries(start)
    cdef double* x_out = entries(x)
    cdef double* g_out = entries(g)
    s.plan, s.n = &plan, cnp.PyArray_SIZE(start)
    if precondition is not None:
        calls.precondition = attach_preconditioner(&plan, precondition, calls)
    cdef Block block = new_block(&plan, s.n)

    # A private array: the caller's x0 could be reshaped while the solve runs.
    calls.model, calls.callback = x, callback
    s.evaluator.poll_data = s.observer_data = <void*>calls
    s.evaluator.interrupted = signal_raised
    s.observer = NULL
    if history or callback is not None:
        s.observer = show_iterate
    if history:
        calls.history = History.__new__(History)
    if native:
        s.evaluator.objective = (<Native>objective).attach(&calls.frame, cnp.PyArray_DIMS(x))
    else:
        calls.fun, calls.jac, calls.args, gradient = objective
        calls.inplace, calls.lender = isinstance(calls.jac, str), (block, g)
        s.evaluator.objective = Objective(call_python, <void*>calls, gradient, &calls.frame.failed)

    if native or s.n >= RELEASE_GIL_FROM:
        with nogil:
            solve(&s, &block.work, first, x_out, g_out, &result)
    else:
        solve(&s, &block.work, first, x_out, g_out, &result)

    if result.status == TTCG_INVALID_ARGUMENT and caught is None:
        raise ValueError("x0 must be finite, but it holds NaN or inf")
    if calls.frame.failed:
        if calls.error is None:
            calls.error = (<Native>objective).exception_in(&calls.frame)
        if caught is None or not isinstance(calls.error, Exception):
            raise calls.error
        caught.append(calls.error)
    return (
        x, result.fun, g, result.grad_norm, result.nit, result.nfev, result.njev, result.nrestart,
        result.time, result.status, s.tolerance, calls.history.contents() if history else None,
    )


cdef object attach_preconditioner(Plan* plan, precondition, PythonCalls calls):
    """Returns what must stay alive during the solve."""
    plan.preconditioned = True
    if cnp.PyArray_Check(precondition):
        precondition = contiguous(precondition)
        plan.options.diagonal = entries(precondition)
    else:
        plan.options.precondition = call_preconditioner
        plan.options.precondition_data = <void*>calls
    return precondition


cdef bint signal_raised(void* data) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<PythonCalls>data).fail(error)
        return True
    return False


cdef int show_iterate(
    void* data, const ttcg_result* now, double distance, const double* x, const double* g
) noexcept nogil:
    if (<PythonCalls>data).history is not None:
        if not (<PythonCalls>data).history.append(now, distance):
            with gil:
                (<PythonCalls>data).fail(MemoryError("not enough memory for the history"))
            return TTCG_OBJECTIVE_ERROR
    if (<PythonCalls>data).callback is None or now.nit == 0:
        return RUNNING
    with gil:
        return call_back(<PythonCalls>data, now, x, g)


cdef int call_back(
    PythonCalls calls, const ttcg_result* now, const double* x, const double* g
) noexcept:
    try:
        calls.callback(
            copy_like(calls.model, x), now.fun, copy_like(calls.model, g), now.grad_norm,
            now.nit, now.nfev, now.njev, now.time,
        )
    except StopIteration:
        return TTCG_CALLBACK
    except BaseException as error:
        calls.fail(error)
        return TTCG_OBJECTIVE_ERROR
    return RUNNING
