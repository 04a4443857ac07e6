# Many solves whose objective takes all their points in one call.
#
# Each runs the one loop in a greenlet, which is suspended while it waits for a value. A suspended
# greenlet's stack is moved to the heap, so nothing may follow a pointer into it: each solve copies
# its own point out before it is suspended, and its own gradient in after it is resumed.
cimport cython
cimport numpy as cnp
from libc.math cimport NAN, isfinite
from libc.stdint cimport INTPTR_MAX, intptr_t
from libc.string cimport memcpy

from objectives.objective cimport GradientSource, Objective
from ttcg_types cimport TTCG_NO_MEMORY

import numpy


cdef extern from *:
    """
    /* AddressSanitizer would take greenlet's copying of the stack for an overflow. */
    #ifdef __SANITIZE_ADDRESS__
    #include <sanitizer/asan_interface.h>
    #define present_frame() ((char *)__builtin_frame_address(0))
    #define allow_stack_copy(top) allow_between(present_frame() - 4096, top)
    #define allow_between(low, top) if (low < top) ASAN_UNPOISON_MEMORY_REGION(low, top - (low))
    #else
    #define present_frame() NULL
    #define allow_stack_copy(top) ((void)0)
    #endif
    """
    char* present_frame() noexcept
    void allow_stack_copy(char* top) noexcept


@cython.final
cdef class Lockstep(Rows):
    """Keeps up to `width` rows under way. Call `start`, `answer` while any wait, then `close`."""

    cdef list seats
    cdef intptr_t turn  # the seats before this one have had their answers
    cdef object resume  # the caller's greenlet
    cdef char* stack_top  # of the seats; known only under AddressSanitizer
    cdef bint closed
    # The points that wait for a value, in the order in which their seats were suspended.
    cdef readonly intptr_t waiting
    cdef cnp.ndarray asked_points, asked_rows
    # The answers, while `answer` runs.
    cdef const double* values
    cdef const double* gradients

    def start(self, intptr_t width, GradientSource gradient):
        from contextvars import copy_context

        from greenlet import getcurrent, greenlet

        cdef Seat seat
        self.seats, self.resume, self.stack_top = [], getcurrent().switch, present_frame()
        self.new_questions(width)
        while self.waiting < width and self.next_row < self.rows:
            seat = Seat(self, gradient)
            runner = greenlet(seat.run)
            if callable(self.precondition):
                runner.gr_context = copy_context()
            seat.resume = runner.switch
            self.seats.append(seat)
            self.turn = len(self.seats)
            self.switch_to(seat.resume)

    def questions(self):
        """The points that wait for a value, and their rows. The arrays are the caller's to keep."""
        return self.asked_points[: self.waiting], self.asked_rows[: self.waiting]

    def answer(self, values, gradients):
        """Runs each solve that waits, until it asks again. A new row replaces one that ends."""
        cdef cnp.ndarray f = contiguous(values)
        cdef cnp.ndarray g = None if gradients is None else contiguous(gradients)
        if f.size != self.waiting or g is not None and g.size != self.waiting * self.x.shape[1]:
            raise ValueError("there must be an answer for each point")
        self.values, self.gradients = entries(f), NULL if g is None else entries(g)
        self.new_questions(self.waiting)
        self.turn = 0
        # The seats resume each other, which halves the switches. One that ends returns here.
        while (resume := self.next_turn()) is not self.resume:
            self.switch_to(resume)

    def close(self):
        """Lets each unfinished solve end as after an error, so that it frees what it holds."""
        cdef Seat seat
        self.closed = True
        for seat in self.seats or ():
            if seat.waits:
                self.switch_to(seat.resume)
            seat.resume = None
        self.seats, self.waiting = None, 0

    cdef object next_turn(self):
        """What resumes the next seat that waits for its answer, or else the caller."""
        cdef Seat seat
        while self.turn < len(self.seats):
            seat = <Seat>self.seats[self.turn]
            self.turn += 1
            if seat.waits:
                return seat.resume
        return self.resume

    cdef int new_questions(self, intptr_t most) except -1:
        cdef cnp.npy_intp count = most
        self.asked_rows = cnp.PyArray_SimpleNew(1, &count, cnp.NPY_INTP)
        self.asked_points = numpy.empty((most, *(<object>self.points).shape[1:]))
        self.waiting = 0
        return 0

    cdef int switch_to(self, resume) except -1:
        allow_stack_copy(self.stack_top)
        resume()
        return 0


@cython.final
cdef class Seat(PythonCalls):
    """One greenlet, which solves one row after another. Its solver is kept off the stack, so
    that a switch has less to copy."""

    cdef Lockstep batch
    cdef object resume
    cdef RowSolver solver
    cdef intptr_t row
    cdef bint waits

    def __init__(self, Lockstep batch, GradientSource gradient):
        self.batch, self.precondition, self.model = batch, batch.precondition, batch.points[0]
        batch.prepare(&self.solver)
        self.solver.plan.options.precondition_data = <void*>self
        self.solver.s.evaluator.calls.objective = Objective(
            call_in_lockstep, <void*>self, gradient, &self.frame.failed, INTPTR_MAX
        )

    def run(self):
        cdef Lockstep batch = self.batch
        cdef Block block = new_block(&batch.plan, batch.x.shape[1])
        while batch.next_row < batch.rows and not batch.closed:
            self.row, self.error, self.frame.failed = batch.next_row, None, False
            batch.next_row += 1
            batch.solve_row(&self.solver, &block.work, self.row)
            if batch.status[self.row] == TTCG_NO_MEMORY:
                raise no_memory(&batch.plan, batch.x.shape[1])
            if isinstance(self.error, Exception):  # the preconditioner's, and so this row's own
                batch.errors[self.row] = self.error
            elif self.error is not None:
                raise self.error
            batch.finished += 1

    cdef double ask(self, intptr_t n, const double* x, double* g) except? -1:
        cdef Lockstep batch = self.batch
        cdef intptr_t place = batch.waiting
        if not batch.closed:
            memcpy(entries(batch.asked_points) + place * n, x, n * sizeof(double))
            (<cnp.npy_intp*>cnp.PyArray_DATA(batch.asked_rows))[place] = self.row
            batch.waiting, self.waits = place + 1, True
            try:
                batch.switch_to(batch.next_turn())
            finally:
                self.waits = False
        if batch.closed:
            self.frame.failed = True
            return NAN
        if g != NULL and batch.gradients != NULL and isfinite(batch.values[place]):
            memcpy(g, batch.gradients + place * n, n * sizeof(double))
        return batch.values[place]


cdef double call_in_lockstep(intptr_t n, const double* x, double* g, void* data) noexcept with gil:
    try:
        return (<Seat>data).ask(n, x, g)
    except BaseException as error:
        (<Seat>data).fail(error)
        return NAN
