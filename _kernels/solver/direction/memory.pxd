# The limited memory: the L-BFGS matrix H of the last few steps, by the two-loop recursion.
# Each pass finishes one update and takes the inner product that the next one needs.
from libc.stdint cimport intptr_t

from vector.kernels cimport PairSums, kernels
from vector.passes cimport Space, move, move_dot
from vector.workspace cimport Workspace, take, take_vector


cdef struct Pair:
    double* d  # the step was `step * d`
    double* y
    double step, dy
    double weight  # carried from the first loop to the second


cdef struct Memory:
    Pair* pairs  # newest first
    intptr_t capacity, count
    double* diagonal  # H starts from a multiple of this; NULL if the caller has a preconditioner


cdef inline void lay_out_memory(
    Memory* memory, Workspace* work, intptr_t n, intptr_t pairs, bint learns_diagonal
) noexcept nogil:
    cdef intptr_t i
    memory.diagonal = take_vector(work, n) if learns_diagonal else NULL
    memory.pairs = <Pair*>take(work, pairs * sizeof(Pair))
    memory.capacity = pairs
    for i in range(pairs):
        memory.pairs[i].d = take_vector(work, n)
        memory.pairs[i].y = take_vector(work, n)


cdef inline double learn_diagonal(
    Memory* memory, intptr_t n, const double* g, double* y, const double* d, bint frozen
) noexcept nogil:
    """Turns the previous gradient in `y` into y, and updates the diagonal D. Returns y.Dy."""
    cdef PairSums sums
    cdef intptr_t i
    if memory.count == 0:
        for i in range(n):
            memory.diagonal[i] = 1
    kernels.form_pair(n, y, g, d, memory.diagonal, &sums)
    return sums.yDy if frozen else kernels.update_diagonal(n, memory.diagonal, y, d, &sums)


cdef inline void remember(
    Memory* memory, double** d, double** y, double step, double dy
) noexcept nogil:
    """Takes the buffers `d` and `y`, and gives back those of the oldest pair."""
    cdef intptr_t i, last = min(memory.count, memory.capacity - 1)
    cdef Pair freed = memory.pairs[last]
    for i in range(last, 0, -1):
        memory.pairs[i] = memory.pairs[i - 1]
    memory.pairs[0] = Pair(d[0], y[0], step, dy, 0)
    memory.count = last + 1
    d[0], y[0] = freed.d, freed.y


cdef inline void unwind(
    Memory* memory, const Space* space, const double* g, double gd, double* q
) noexcept nogil:
    """The first loop, from g to q. `gd` is g's product with the newest d."""
    cdef const double* source = g
    cdef Pair* pair
    cdef intptr_t i
    for i in range(memory.count):
        pair = &memory.pairs[i]
        pair.weight = gd / pair.dy
        if i + 1 < memory.count:
            gd = move_dot(space, q, source, -pair.weight, pair.y, pair[1].d)
        else:
            move(space, q, source, -pair.weight, pair.y)
        source = q


cdef inline const double* oldest_y(const Memory* memory) noexcept nogil:
    return memory.pairs[memory.count - 1].y


cdef inline double rewind(
    const Memory* memory, const Space* space, const double* g, double yq, double* q
) noexcept nogil:
    """The second loop, which turns q into Hg. `yq` is q's product with the oldest y.

    Returns g.Hg.
    """
    cdef const Pair* pair
    cdef const double* next_vector
    cdef intptr_t i
    for i in range(memory.count - 1, -1, -1):
        pair = &memory.pairs[i]
        next_vector = <const double*>(pair - 1).y if i > 0 else g
        yq = move_dot(space, q, q, pair.step * pair.weight - yq / pair.dy, pair.d, next_vector)
    return yq
