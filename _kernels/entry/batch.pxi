# Many solves of one compiled objective. Threads share a counter of rows.
cimport cython
cimport numpy as cnp
from libc.stdint cimport int8_t, int64_t, intptr_t

from solver.loop cimport solve
from solver.options cimport Plan
from solver.state cimport Solver
from ttcg_types cimport TTCG_NO_MEMORY, ttcg_result
from vector.passes cimport Space
from vector.system cimport fetch_add, load_counter
from vector.workspace cimport Workspace

# Quick rows are claimed several at a time, so that threads seldom touch one cache line.
cdef const double CLAIM_SECONDS = 2e-4
cdef const int64_t LARGEST_CLAIM = 64


@cython.final
cdef class Batch:
    """Solves each row of `x` in place. Any number of threads may call `work` at once."""

    cdef Settings settings
    cdef Plan plan
    cdef Native objective
    cdef object diagonal
    cdef const double[:, ::1] boxes
    cdef bint box_by_row
    cdef cnp.ndarray points
    cdef double[:, ::1] x, jac
    cdef double[::1] fun, grad_norm, time
    cdef int64_t[::1] nit, nfev, njev, nrestart
    cdef int8_t[::1] status
    cdef dict errors
    cdef readonly int64_t rows
    cdef int64_t next_row, finished, cancelled

    def __init__(self, Settings settings, Native objective, diagonal, boxes, results):
        """`boxes` is None, or has one row of bounds for all rows or one for each."""
        self.settings, self.plan, self.objective = settings, settings.plan, objective
        if diagonal is not None:
            self.diagonal = attach_preconditioner(&self.plan, diagonal, None)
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

    def rows_done(self):
        return load_counter(&self.finished)

    def cancel(self):
        fetch_add(&self.cancelled, 1)

    def work(self):
        cdef Block block = new_block(&self.plan, self.x.shape[1])
        cdef Plan plan = self.plan
        cdef Frame frame
        cdef Solver s
        cdef int64_t first, last, row, claim = 1
        cdef double seconds
        s.plan, s.iterate.space, s.observer = &plan, Space(self.x.shape[1], NULL), NULL
        s.evaluator.calls.objective = self.objective.attach(
            &frame, cnp.PyArray_DIMS(self.points) + 1
        )
        s.evaluator.calls.interrupted, s.evaluator.calls.poll_data = is_set, &self.cancelled
        with nogil:
            while not self.cancelled:
                first = fetch_add(&self.next_row, claim)
                last = min(first + claim, self.rows)
                if first >= self.rows:
                    break
                seconds = 0
                for row in range(first, last):
                    if self.cancelled:
                        break
                    if self.box_by_row:
                        plan.bounds.pairs = &self.boxes[row, 0]
                    seconds += self.solve_row(&s, &block.work, &frame, row)
                    if self.status[row] == TTCG_NO_MEMORY:
                        with gil:
                            raise no_memory(&plan, s.iterate.space.n)
                    if frame.failed:
                        with gil:
                            self.errors[row] = self.objective.exception_in(&frame)
                fetch_add(&self.finished, last - first)
                claim = 2 * claim if seconds < CLAIM_SECONDS else (claim + 1) // 2
                claim = min(claim, LARGEST_CLAIM)

    cdef double solve_row(
        self, Solver* s, Workspace* work, Frame* frame, intptr_t row
    ) noexcept nogil:
        cdef ttcg_result result
        frame.row, frame.failed = row, False
        solve(s, work, &self.x[row, 0], &self.x[row, 0], &self.jac[row, 0], &result)
        self.fun[row], self.grad_norm[row] = result.fun, result.grad_norm
        self.nit[row], self.nfev[row], self.njev[row] = result.nit, result.nfev, result.njev
        self.nrestart[row], self.status[row] = result.nrestart, result.status
        self.time[row] = result.time
        return result.time


cdef bint is_set(void* flag) noexcept nogil:
    return load_counter(<int64_t*>flag) != 0
