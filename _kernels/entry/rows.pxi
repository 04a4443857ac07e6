# What every kind of batch has: the arrays of a BatchResult, and the solve of one row of them.
cimport numpy as cnp
from libc.stdint cimport int8_t, int64_t, intptr_t
from libc.string cimport memset

from solver.loop cimport solve
from solver.options cimport Plan
from solver.state cimport Solver
from ttcg_types cimport ttcg_result
from vector.passes cimport Space
from vector.system cimport load_counter
from vector.workspace cimport Workspace


# Solves one row after another. It points into itself, so it must not be moved.
cdef struct RowSolver:
    Solver s
    Plan plan  # with the present row's bounds


cdef class Rows:
    """Each row of `results.x` is a start, and is overwritten by its answer."""

    cdef Settings settings
    cdef Plan plan
    cdef object precondition
    cdef const double[:, ::1] boxes
    cdef bint box_by_row
    cdef cnp.ndarray points
    cdef double[:, ::1] x, jac
    cdef double[:, ::1] hess_inv
    cdef bint wants_hess_inv
    cdef double[::1] fun, grad_norm, time
    cdef int64_t[::1] nit, nfev, njev, nrestart
    cdef int8_t[::1] status
    cdef dict errors
    cdef readonly int64_t rows
    cdef int64_t next_row, finished

    def __init__(self, Settings settings, precondition, boxes, results):
        """`boxes` is None, or has one row of bounds for all rows or one for each."""
        self.settings, self.plan = settings, settings.plan
        if precondition is not None:
            self.precondition = attach_preconditioner(&self.plan, precondition, None)
        if boxes is not None:
            boxes = contiguous(boxes)
            self.boxes, self.box_by_row = boxes, len(boxes) > 1
            attach_bounds(&self.plan, boxes[0], results.x[0].size)
        self.points, self.rows, self.errors = results.x, len(results.x), results.errors
        self.x = results.x.reshape(len(results.x), -1)
        self.jac = results.jac.reshape(len(results.x), -1)
        self.fun, self.grad_norm, self.time = results.fun, results.grad_norm, results.time
        self.nit, self.nfev, self.njev = results.nit, results.nfev, results.njev
        self.nrestart, self.status = results.nrestart, results.status
        self.wants_hess_inv = results.hess_inv is not None
        if self.wants_hess_inv:
            self.hess_inv = results.hess_inv.reshape(len(results.x), -1)

    def rows_done(self):
        return load_counter(&self.finished)

    cdef void prepare(self, RowSolver* solver) noexcept:
        """Sets up all but the objective."""
        memset(solver, 0, sizeof(RowSolver))
        solver.plan = self.plan
        solver.s.plan, solver.s.iterate.space = &solver.plan, Space(self.x.shape[1], NULL)

    cdef void solve_row(self, RowSolver* solver, Workspace* work, intptr_t row) noexcept nogil:
        cdef ttcg_result result
        if self.box_by_row:
            solver.plan.bounds.pairs = &self.boxes[row, 0]
        if self.wants_hess_inv:
            solver.s.hess_inv = &self.hess_inv[row, 0]
        solve(&solver.s, work, &self.x[row, 0], &self.x[row, 0], &self.jac[row, 0], &result)
        self.fun[row], self.grad_norm[row] = result.fun, result.grad_norm
        self.nit[row], self.nfev[row], self.njev[row] = result.nit, result.nfev, result.njev
        self.nrestart[row], self.status[row] = result.nrestart, result.status
        self.time[row] = result.time
