# The passes as the solver calls them: whole on short vectors, and in parts on long ones.
#
# The parts, and the order in which their sums are added, depend on n alone. So the number of
# threads changes no bit of a result.
from libc.stdint cimport intptr_t

from vector.kernels cimport DirectionSums, GradientSums, Turn, kernels
from vector.team cimport PARTS, Team, share_out


cdef enum:
    SPLIT_FROM = 200_000  # below this size, waking a helper takes as long as the pass


cdef struct Space:
    intptr_t n
    Team* team


cdef enum Pass:
    MOVE, MEASURE, TURN, DOT, MOVE_DOT


cdef struct Totals:
    double first, second, third


cdef struct Job:
    Pass kind
    intptr_t n
    Turn t  # the operands; a pass that is no turn reads `trial`, `u`, `v`, `g` and `step`
    double[PARTS][3] sums


cdef inline void run_part(void* data, int part) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef intptr_t size = job.n // (8 * PARTS) * 8, first = part * size
    cdef intptr_t n = size if part < PARTS - 1 else job.n - first
    cdef double* sums = job.sums[part]
    cdef Turn t = job.t
    cdef GradientSums measured
    cdef DirectionSums turned
    t.trial, t.u, t.v, t.g = t.trial + first, t.u + first, t.v + first, t.g + first
    sums[0] = sums[1] = sums[2] = 0
    if job.kind == MOVE:
        kernels.move(n, t.trial, t.u, t.step, t.v)
    elif job.kind == MEASURE:
        kernels.measure(n, t.g, t.u, t.v, &measured)
        sums[0], sums[1], sums[2] = measured.gg, measured.gy, measured.gd
    elif job.kind == TURN:
        t.x, t.d, t.old_d = t.x + first, t.d + first, t.old_d + first
        kernels.turn(n, &t, &turned)
        sums[0], sums[1] = turned.gd, turned.dd
    elif job.kind == DOT:
        sums[0] = kernels.dot(n, t.u, t.v)
    else:
        sums[0] = kernels.move_dot(n, t.trial, t.u, t.step, t.v, t.g)


cdef inline Totals in_parts(const Space* space, Pass kind, Turn operands) noexcept nogil:
    cdef Job job
    cdef double first = 0, second = 0, third = 0
    cdef int part
    job.kind, job.n, job.t = kind, space.n, operands
    share_out(<Team*>space.team, run_part, &job)
    for part in range(PARTS):
        first += job.sums[part][0]
        second += job.sums[part][1]
        third += job.sums[part][2]
    return Totals(first, second, third)


cdef inline Turn operands(
    const double* out, const double* u, double step, const double* v, const double* g
) noexcept nogil:
    return Turn(NULL, NULL, <double*>out, NULL, u, v, g, 0, 0, 0, 0, step)


cdef inline void move(
    const Space* space, double* out, const double* x, double step, const double* d
) noexcept nogil:
    if space.n < SPLIT_FROM:
        kernels.move(space.n, out, x, step, d)
    else:
        in_parts(space, MOVE, operands(out, x, step, d, d))


cdef inline void measure(
    const Space* space, const double* g, const double* p, const double* d, GradientSums* sums
) noexcept nogil:
    cdef Totals totals
    if space.n < SPLIT_FROM:
        kernels.measure(space.n, g, p, d, sums)
    else:
        totals = in_parts(space, MEASURE, operands(g, p, 0, d, g))
        sums[0] = GradientSums(totals.first, totals.second, totals.third)


cdef inline void turn(const Space* space, const Turn* t, DirectionSums* sums) noexcept nogil:
    cdef Totals totals
    if space.n < SPLIT_FROM:
        kernels.turn(space.n, t, sums)
    else:
        totals = in_parts(space, TURN, t[0])
        sums[0] = DirectionSums(totals.first, totals.second)


cdef inline double dot(const Space* space, const double* u, const double* v) noexcept nogil:
    if space.n < SPLIT_FROM:
        return kernels.dot(space.n, u, v)
    return in_parts(space, DOT, operands(u, u, 0, v, v)).first


cdef inline double move_dot(
    const Space* space, double* out, const double* u, double step, const double* v, const double* w
) noexcept nogil:
    if space.n < SPLIT_FROM:
        return kernels.move_dot(space.n, out, u, step, v, w)
    return in_parts(space, MOVE_DOT, operands(out, u, step, v, w)).first
