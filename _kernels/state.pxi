# What a solve knows, and how its vectors lie in one block of memory.
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, INTPTR_MAX, int64_t, intptr_t, uintptr_t

from ttcg_types cimport ttcg_result

cdef const intptr_t CACHE_LINE = 64
# Up to this size, the limited memory takes under 20 kB.
cdef const intptr_t RESCUE_UP_TO = 100
cdef const intptr_t RESCUE_PAIRS = 8


# Called at the start and after each iteration. Returns RUNNING or a stop.
ctypedef int (*Observer)(
    void* data, const ttcg_result* progress, double distance, const double* x, const double* g
) noexcept nogil


cdef struct Solver:
    # Set by the door.
    const Plan* plan
    Space space
    Evaluator evaluator
    Observer observer  # may be NULL
    void* observer_data

    # The iterate is x + pending * d: the sum waits for a pass that reads both anyway.
    # x is never lent, so an objective that overwrites its argument does no harm.
    double* x
    double pending
    char* unused  # the rest of the workspace
    # These buffers trade places; their contents are never copied.
    double* g
    double* d
    double* trial_x
    double* trial_g  # between searches, the previous gradient
    double* spare_g  # see `keeps_spare`
    double* scaled_g  # the preconditioner times g
    Memory memory

    double value, grad_length
    GradientSums sums  # of g, with the previous gradient and d
    double slope, direction_length  # of d, where it was chosen
    double metric_gg, metric_dd  # g.g and d.d there, as `Products` means them
    double step  # along d: the first trial, and after the search the step taken
    double decrease  # of f, by that step
    Cycle cycle
    double start_length  # of x0
    bint conjugate  # whether d is more than steepest descent
    bint continues  # whether the next direction may build on d
    # Whether a long solve has come to a quadratic. Exact steps and a fixed diagonal then turn
    # the limited memory into conjugate gradients, which beat it where conditioning is bad.
    bint grinds
    int64_t nit, nrestart
    int64_t next_descent  # the first iteration at which `on_valley_wall` may hold again

    double tolerance, floor, largest_value, noise
    double progress_value, progress_length  # the least f and |g| that counted as progress
    int64_t progress_nit
    int failures, edge_steps  # searches in a row


cdef struct Workspace:
    char* block
    intptr_t size


cdef inline bint keeps_spare(const Plan* plan) noexcept nogil:
    """Whether to hold on to the lowest trial's gradient, as a limit may forbid asking again."""
    return plan.options.maxfev != INT64_MAX or plan.options.max_time != INFINITY


cdef inline intptr_t vector_stride(intptr_t n) noexcept nogil:
    return (n * <intptr_t>sizeof(double) // CACHE_LINE + 1) * CACHE_LINE


cdef inline intptr_t pairs_allowed(const Plan* plan, intptr_t n) noexcept nogil:
    """The caller's `memory`, or what a small problem may fall back on; see `needs_rescue`."""
    if plan.options.memory == 0 and plan.fast and plan.method == MTTBZAU and n <= RESCUE_UP_TO:
        return RESCUE_PAIRS
    return plan.options.memory


cdef inline double work_vectors(const Plan* plan, intptr_t n) noexcept nogil:
    """How many vectors a solve needs besides the x and g that it returns."""
    cdef double pairs = pairs_allowed(plan, n)
    return 3 + keeps_spare(plan) + 2 * pairs + (plan.preconditioned or pairs > 0)


cdef bint allocate(Workspace* work, const Plan* plan, intptr_t n) noexcept nogil:
    cdef double size = (
        work_vectors(plan, n) * vector_stride(n) + <double>pairs_allowed(plan, n) * sizeof(Pair)
        + CACHE_LINE
    )
    work.block = NULL
    if n < INTPTR_MAX // 16 and size < INTPTR_MAX // 2:
        work.size = <intptr_t>size
        work.block = <char*>PyMem_RawMalloc(work.size)
    if work.block != NULL:
        prefer_large_pages(work.block, work.size)
    return work.block != NULL


cdef void release(Workspace* work) noexcept nogil:
    if work.block != NULL:
        allow_access(work.block, work.size)
        PyMem_RawFree(work.block)


cdef inline double* take_vector(Solver* s) noexcept nogil:
    cdef double* taken = <double*>s.unused
    s.unused += vector_stride(s.space.n)
    forbid_access(taken + s.space.n, s.unused - <char*>(taken + s.space.n))
    return taken


cdef inline void lay_out(Solver* s, const Workspace* work) noexcept nogil:
    allow_access(work.block, work.size)
    s.unused = work.block + (-<uintptr_t>work.block) % CACHE_LINE
    s.d = take_vector(s)
    s.trial_x = take_vector(s)
    s.trial_g = take_vector(s)
    s.spare_g = take_vector(s) if keeps_spare(s.plan) else NULL
    s.scaled_g = take_vector(s) if s.plan.preconditioned else NULL
    s.memory.capacity = s.memory.count = 0
    if s.plan.options.memory > 0:
        lay_out_memory(s)


cdef void lay_out_memory(Solver* s) noexcept nogil:
    cdef intptr_t i, pairs = pairs_allowed(s.plan, s.space.n)
    s.memory.diagonal = NULL if s.plan.preconditioned else take_vector(s)
    s.memory.pairs = <Pair*>(s.unused + 2 * pairs * vector_stride(s.space.n))
    s.memory.capacity = pairs
    for i in range(pairs):
        s.memory.pairs[i].d = take_vector(s)
        s.memory.pairs[i].y = take_vector(s)


cdef inline void settle(Solver* s) noexcept nogil:
    """Brings x up to date."""
    if s.pending != 0:
        move(&s.space, s.x, s.x, s.pending, s.d)
        s.pending = 0
