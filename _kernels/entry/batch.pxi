# Many solves of one compiled objective. Threads share a counter of rows.
cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from ttcg_types cimport TTCG_NO_MEMORY
from vector.system cimport fetch_add, load_counter

# Quick rows are claimed several at a time, so that threads seldom touch one cache line.
cdef const double CLAIM_SECONDS = 2e-4
cdef const int64_t LARGEST_CLAIM = 64


@cython.final
cdef class Batch(Rows):
    """Any number of threads may call `work` at once."""

    cdef Native objective
    cdef int64_t cancelled

    def __init__(self, Settings settings, Native objective, diagonal, boxes, results):
        Rows.__init__(self, settings, diagonal, boxes, results)
        self.objective = objective

    def cancel(self):
        fetch_add(&self.cancelled, 1)

    def work(self):
        cdef Block block = new_block(&self.plan, self.x.shape[1])
        cdef Frame frame
        cdef RowSolver solver
        cdef int64_t first, last, row, claim = 1
        cdef double seconds
        self.prepare(&solver)
        solver.s.evaluator.calls.objective = self.objective.attach(
            &frame, cnp.PyArray_DIMS(self.points) + 1
        )
        solver.s.evaluator.calls.interrupted = is_set
        solver.s.evaluator.calls.poll_data = &self.cancelled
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
                    frame.row, frame.failed = row, False
                    self.solve_row(&solver, &block.work, row)
                    seconds += self.time[row]
                    if self.status[row] == TTCG_NO_MEMORY:
                        with gil:
                            raise no_memory(&self.plan, self.x.shape[1])
                    if frame.failed:
                        with gil:
                            self.errors[row] = self.objective.exception_in(&frame)
                fetch_add(&self.finished, last - first)
                claim = 2 * claim if seconds < CLAIM_SECONDS else (claim + 1) // 2
                claim = min(claim, LARGEST_CLAIM)


cdef bint is_set(void* flag) noexcept nogil:
    return load_counter(<int64_t*>flag) != 0
