# The vector passes, which are written in C. See kernels.h.
from libc.math cimport sqrt
from libc.stdint cimport intptr_t

from vector.system cimport likely


cdef extern from "vector/kernels.h" nogil:
    ctypedef void (*Pass)(const void*, intptr_t, intptr_t, double*) noexcept nogil

    ctypedef struct Operands:
        double* out
        const double* u
        const double* v
        const double* w
        double factor

    ctypedef struct Box:
        const double* lower
        const double* upper

    ctypedef struct Turn:
        double* x
        double* d
        double* trial
        const double* old_d
        const double* u
        const double* v
        const double* g
        double taken, a, b, c, step
        Box box

    ctypedef struct Path:
        Box box
        double* x
        double* d
        double* p
        double step
        const double* whole_g
        const double* whole_p
        double* out

    ctypedef struct Pairs:
        void** s
        void** y
        intptr_t count
        bint single

    ctypedef struct Insertion:
        Pairs pairs
        intptr_t slot, last
        const double* g
        const double* p
        const double* d
        const void* diagonal
        double g_scale, s_scale, y_scale, s_share, y_share

    ctypedef struct FirstLoop:
        Pairs pairs
        intptr_t slot
        const double* weights
        const double* g
        double* out
        void* diagonal
        double g_scale, size, loss, gain

    ctypedef struct SecondLoop:
        Pairs pairs
        const double* weights
        double scale, largest_weight
        Turn turn

    ctypedef struct Kernels:
        const char* name
        double start(intptr_t, const double*, double*, double*, double*) noexcept nogil
        double largest(intptr_t, const double*) noexcept nogil
        Pass move, measure, turn, dot, overlap, scale_dot, cross
        Pass move_in_box, measure_in_box, turn_in_box, straighten
        Pass insert_pair, first_loop, second_loop

    const Kernels* kernels "active_kernels"
    const Kernels* usable_kernels(int index)
    bint slows_the_clock(const Kernels* kernels)


cdef inline bint in_range(double sum_of_squares) noexcept nogil:
    """Whether a sum of squares is clear of underflow and overflow."""
    return likely(1e-280 < sum_of_squares < 1e280)


cdef inline double length(intptr_t n, const double* v, double sum_of_squares) noexcept nogil:
    """The 2-norm at any scale; NaN if an entry is not finite."""
    cdef double largest, total = 0
    cdef intptr_t i
    if in_range(sum_of_squares):
        return sqrt(sum_of_squares)
    largest = kernels.largest(n, v)
    if not largest > 0:
        return largest
    for i in range(n):
        total += (v[i] / largest) * (v[i] / largest)
    return largest * sqrt(total)


cdef inline void swap(double** a, double** b) noexcept nogil:
    a[0], b[0] = b[0], a[0]
