# The passes as the solver calls them: whole on short vectors, and in parts on long ones.
#
# The parts, and the order in which their sums are added, depend on n alone. So the number of
# threads changes no bit of a result.
from libc.stdint cimport intptr_t

from vector.kernels cimport Operands, Pass, kernels
from vector.system cimport likely
from vector.team cimport PARTS, Team, share_out


cdef enum:
    SPLIT_FROM = 200_000  # below this size, waking a helper takes as long as the pass
    FEW_SUMS = 8


cdef struct Space:
    intptr_t n
    Team* team


cdef struct Job:
    Pass work
    const void* request
    intptr_t n, count
    double* sums  # `count` for each part


cdef inline void run_part(void* data, int part) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef intptr_t size = job.n // (8 * PARTS) * 8, first = part * size
    cdef intptr_t last = first + size if part < PARTS - 1 else job.n
    job.work(job.request, first, last, job.sums + part * job.count)


cdef inline void run_in_parts(
    const Space* space, Pass work, const void* request, double* sums, intptr_t count
) noexcept nogil:
    """Beyond FEW_SUMS, `sums` must have room for `count` of each part too."""
    cdef double[PARTS * FEW_SUMS] few
    cdef double* by_part = &few[0] if count <= FEW_SUMS else sums + count
    cdef Job job = Job(work, request, space.n, count, by_part)
    cdef intptr_t i, part
    share_out(<Team*>space.team, run_part, &job)
    for i in range(count):
        sums[i] = 0
        for part in range(PARTS):
            sums[i] += job.sums[part * count + i]


ctypedef void (*InParts)(const Space*, Pass, const void*, double*, intptr_t) noexcept nogil


cdef inline void run(
    const Space* space, Pass work, const void* request, double* sums, intptr_t count
) noexcept nogil:
    # Inlined, its sums would add kilobytes to each frame, which a vectorised batch must copy.
    cdef volatile InParts in_parts
    if likely(space.n < SPLIT_FROM):
        work(request, 0, space.n, sums)
    else:
        in_parts = run_in_parts
        in_parts(space, work, request, sums, count)


cdef inline void move(
    const Space* space, double* out, const double* x, double step, const double* d
) noexcept nogil:
    cdef Operands request = Operands(out, x, d, NULL, step)
    run(space, kernels.move, &request, NULL, 0)


cdef inline double sum_of(const Space* space, Pass work, Operands request) noexcept nogil:
    cdef double total
    run(space, work, &request, &total, 1)
    return total


cdef inline double dot(const Space* space, const double* u, const double* v) noexcept nogil:
    return sum_of(space, kernels.dot, Operands(NULL, u, v, NULL, 0))


cdef inline double overlap(const Space* space, const double* u, const double* v) noexcept nogil:
    """The sum of |u * v|."""
    return sum_of(space, kernels.overlap, Operands(NULL, u, v, NULL, 0))
