# The declarations of ttcg_fast.h, shared by ttcg_fast.pxd and the kernels.
from libc.stdint cimport int64_t, intptr_t


cdef extern from "ttcg_fast.h" nogil:
    ctypedef double (*ttcg_objective)(intptr_t, const double*, double*, void*) noexcept nogil
    ctypedef void (*ttcg_preconditioner)(intptr_t, const double*, double*, void*) noexcept nogil

    enum:
        TTCG_NO_MEMORY, TTCG_INVALID_ARGUMENT
        TTCG_GTOL, TTCG_FTOL, TTCG_XTOL
        TTCG_MAXITER, TTCG_MAXFEV, TTCG_MAX_TIME, TTCG_CALLBACK
        TTCG_STALLED, TTCG_BAD_GRADIENT, TTCG_NONFINITE_START, TTCG_NONFINITE_REGION
        TTCG_UNBOUNDED, TTCG_BAD_PRECONDITIONER, TTCG_OBJECTIVE_ERROR, TTCG_PRECISION

    const double TTCG_CHOOSE_GTOL
    const int64_t TTCG_CHOOSE_MEMORY

    ctypedef struct ttcg_options:
        const char* method
        const char* preset
        double gtol, norm, rtol, ftol, xtol
        int64_t maxiter, maxfev
        double max_time, c1, c2, max_step, mu, eta
        int64_t memory
        const double* diagonal
        ttcg_preconditioner precondition
        void* precondition_data
        const double* bounds
        int64_t differences

    ctypedef struct ttcg_result:
        double fun, grad_norm
        int64_t nit, nfev, njev, nrestart
        double time
        int status, success
        const char* error

    ttcg_options ttcg_default_options()
