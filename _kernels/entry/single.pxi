# One solve, called from Python.
cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INTPTR_MAX, int64_t, intptr_t

from objectives.evaluator cimport by_differences
from objectives.objective cimport RUNNING, Objective
from solver.loop cimport solve
from solver.options cimport Plan
from solver.state cimport Solver
from ttcg_types cimport (
    TTCG_CALLBACK, TTCG_INVALID_ARGUMENT, TTCG_NO_MEMORY, TTCG_OBJECTIVE_ERROR, ttcg_result,
)
from vector.passes cimport SPLIT_FROM, Space
from vector.team cimport disband, form_team

# With a Python objective, passes over fewer entries are not worth giving up the GIL for.
cdef const intptr_t RELEASE_GIL_FROM = 50_000


@cython.final
cdef class Watched(PythonCalls):
    """Adds the callback and the history."""

    cdef object callback
    cdef History history


cdef class Outcome:
    """The base of `Result`. Filling it here saves a tenth of a small solve's time."""

    cdef public object x, jac
    cdef public double fun, grad_norm, time, _tolerance, _noise, _edm
    cdef public int64_t nit, nfev, njev, nrestart, _variable
    cdef public int _code, _finding
    cdef public bint _by_differences
    cdef public object history, hess_inv, _settings


cpdef solve_one(
    type result_type, Settings settings, objective, x0, precondition=None, callback=None,
    bint history=False, count_threads=None, list caught=None, bounds=None,
):
    """Returns an Outcome of `result_type`.

    `objective` is a Native, or (fun, jac, args, GradientSource). `precondition` is None, a
    diagonal or a callable. `callback` gets the fields of `Progress`. `count_threads` is asked
    only for a large problem. An exception goes to `caught` if that is a list, and else is raised.
    """
    cdef cnp.ndarray start = contiguous(x0)
    cdef cnp.ndarray x = aligned_like(start), g = aligned_like(start)
    cdef Watched calls = Watched.__new__(Watched)
    cdef Plan plan = settings.plan
    cdef Solver s
    cdef ttcg_result result
    cdef bint native = isinstance(objective, Native)
    cdef const double* first = entries(start)
    cdef double* x_out = entries(x)
    cdef double* g_out = entries(g)
    s.plan, s.iterate.space = &plan, Space(cnp.PyArray_SIZE(start), NULL)
    if precondition is not None:
        calls.precondition = attach_preconditioner(&plan, precondition, calls)
    if bounds is not None:
        bounds = attach_bounds(&plan, bounds, s.iterate.space.n)
    cdef Block block = new_block(&plan, s.iterate.space.n)

    # A private array: the caller's x0 could be reshaped while the solve runs.
    calls.model, calls.callback = x, callback
    s.evaluator.calls.poll_data = s.observer_data = <void*>calls
    s.evaluator.calls.interrupted = signal_raised
    s.observer = s.hess_inv = NULL
    inverse = new_square(s.iterate.space.n) if settings.hess_inv else None
    if inverse is not None:
        s.hess_inv = entries(inverse)
    if history or callback is not None:
        s.observer = show_iterate
    if history:
        calls.history = History.__new__(History)
    if native:
        s.evaluator.calls.objective = (<Native>objective).attach(&calls.frame, cnp.PyArray_DIMS(x))
    else:
        calls.fun, calls.jac, calls.args, gradient = objective
        calls.inplace, calls.lender = isinstance(calls.jac, str), (block, g)
        s.evaluator.calls.objective = Objective(
            call_python, <void*>calls, gradient, &calls.frame.failed, INTPTR_MAX
        )

    if s.iterate.space.n >= SPLIT_FROM and count_threads is not None:
        s.iterate.space.team = form_team(count_threads())
    if native or s.iterate.space.n >= RELEASE_GIL_FROM:
        with nogil:
            solve(&s, &block.work, first, x_out, g_out, &result)
            disband(s.iterate.space.team)
    else:
        solve(&s, &block.work, first, x_out, g_out, &result)

    if result.status == TTCG_NO_MEMORY:
        raise no_memory(&plan, s.iterate.space.n)
    if result.status == TTCG_INVALID_ARGUMENT and caught is None:
        raise ValueError("x0 must be finite, but it holds NaN or inf")
    if calls.frame.failed:
        if calls.error is None:
            calls.error = (<Native>objective).exception_in(&calls.frame)
        if caught is None or not isinstance(calls.error, Exception):
            raise calls.error
        caught.append(calls.error)
    cdef Outcome outcome = result_type.__new__(result_type)
    outcome.x, outcome.fun, outcome.jac, outcome.grad_norm = x, result.fun, g, result.grad_norm
    outcome.nit, outcome.nfev, outcome.njev = result.nit, result.nfev, result.njev
    outcome.nrestart, outcome.time, outcome._code = result.nrestart, result.time, result.status
    outcome._settings, outcome._tolerance = settings, s.stopping.tolerance
    outcome._finding, outcome._variable = s.ending.model.finding, s.ending.model.variable
    outcome._noise, outcome._edm = s.ending.model.noise, s.ending.model.edm
    outcome.hess_inv = inverse
    outcome._by_differences = by_differences(&s.evaluator)
    outcome.history = calls.history.contents() if history else None
    return outcome


cdef object new_square(intptr_t n):
    cdef cnp.npy_intp[2] shape = [n, n]
    if n > LARGEST_HESS_INV:
        raise ValueError(f"hess_inv is for up to {LARGEST_HESS_INV:,} variables; got {n:,}")
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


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


cdef object attach_bounds(Plan* plan, bounds, intptr_t n):
    """Takes one pair, or one for each variable. Returns what must stay alive during the solve."""
    cdef cnp.ndarray pairs = contiguous(bounds)
    if cnp.PyArray_SIZE(pairs) not in (2, 2 * n):
        raise ValueError("bounds must have a pair for each variable")
    plan.bounds.pairs, plan.bounds.stride = entries(pairs), 2 * (cnp.PyArray_SIZE(pairs) > 2)
    return pairs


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
    if (<Watched>data).history is not None:
        if not (<Watched>data).history.append(now, distance):
            with gil:
                (<PythonCalls>data).fail(MemoryError("not enough memory for the history"))
            return TTCG_OBJECTIVE_ERROR
    if (<Watched>data).callback is None or now.nit == 0:
        return RUNNING
    with gil:
        return call_back(<Watched>data, now, x, g)


cdef int call_back(
    Watched calls, const ttcg_result* now, const double* x, const double* g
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
