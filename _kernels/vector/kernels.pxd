# The vector passes, which are written in C. See kernels.h.
from libc.math cimport sqrt
from libc.stdint cimport intptr_t
from libc.stdlib cimport getenv
from libc.string cimport strcmp


cdef extern from "vector/kernels.h" nogil:
    ctypedef struct GradientSums:
        double gg, gy, gd

    ctypedef struct DirectionSums:
        double gd, dd

    ctypedef struct PairSums:
        double yy, yDy, dBd

    ctypedef struct Turn:
        double* x
        double* d
        double* trial
        const double* old_d
        const double* u
        const double* v
        const double* g
        double taken, a, b, c, step

    ctypedef struct Kernels:
        const char* name
        double start(intptr_t, const double*, double*, double*, double*) noexcept nogil
        void move(intptr_t, double*, const double*, double, const double*) noexcept nogil
        void measure(
            intptr_t, const double*, const double*, const double*, GradientSums*
        ) noexcept nogil
        void turn(intptr_t, const Turn*, DirectionSums*) noexcept nogil
        double dot(intptr_t, const double*, const double*) noexcept nogil
        double overlap(intptr_t, const double*, const double*) noexcept nogil
        double move_dot(
            intptr_t, double*, const double*, double, const double*, const double*
        ) noexcept nogil
        double scale_dot(
            intptr_t, double*, const double*, double, const double*, const double*
        ) noexcept nogil
        void form_pair(
            intptr_t, double*, const double*, const double*, const double*, PairSums*
        ) noexcept nogil
        double update_diagonal(
            intptr_t, double*, const double*, const double*, const PairSums*
        ) noexcept nogil
        double largest(intptr_t, const double*) noexcept nogil

    const Kernels* kernels "active_kernels"
    const Kernels* best_kernels()


cdef inline void choose_kernels() noexcept nogil:
    global kernels
    cdef const char* setting = getenv("TTCG_FAST_PORTABLE")
    if setting == NULL or setting[0] == 0 or strcmp(setting, "0") == 0:
        kernels = best_kernels()


cdef inline bint in_range(double sum_of_squares) noexcept nogil:
    """Whether a sum of squares is clear of underflow and overflow."""
    return 1e-280 < sum_of_squares < 1e280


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
