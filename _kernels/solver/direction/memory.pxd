# The limited memory: the L-BFGS matrix H of the last few steps.
#
# The two-loop recursion runs on scalars, with the small matrix S'Y standing in for its
# intermediate vectors. That leaves three passes, which are in vector/pairs.h. They see g
# scaled to unit length, and so all that follows from g is in those units too.
from libc.math cimport fabs
from libc.stdint cimport intptr_t
from libc.string cimport memset

from vector.kernels cimport FirstLoop, Insertion, Pairs, kernels
from vector.passes cimport SPLIT_FROM, Space, run
from vector.team cimport PARTS
from vector.workspace cimport Workspace, allocate, release, room_for, take, take_vector


cdef struct Memory:
    Workspace work
    intptr_t capacity  # 0 while there is no memory
    Pairs pairs
    intptr_t newest  # slots fill in turn, and then the oldest is overwritten
    void* diagonal  # D, stored as the pairs are; H starts from a multiple of it
    double g_scale
    # By slot.
    double* products  # s_i.y_j at [j * capacity + i], where i is older than j
    double* over_sy
    double* ratios  # the true |s| / |y| over the stored one
    double* weights
    double* second_weights
    double* sums  # of the last pass


cdef inline double bytes_for(intptr_t n, double capacity, bint single) noexcept nogil:
    cdef double sums = (2 * capacity + 3) * (PARTS + 1 if n >= SPLIT_FROM else 1)
    return (
        (2 * capacity + 1) * room_for((4.0 if single else 8.0) * n)
        + room_for(8 * (capacity * (capacity + 4) + sums)) + room_for(16 * capacity)
    )


cdef inline bint open_memory(
    Memory* memory, intptr_t n, intptr_t capacity, bint single
) noexcept nogil:
    """Returns False, and leaves no memory, if there is no room."""
    cdef Workspace* work = &memory.work
    cdef intptr_t i, sums, size = n * (sizeof(float) if single else sizeof(double))
    if not allocate(work, bytes_for(n, capacity, single)):
        return False
    sums = (2 * capacity + 3) * (PARTS + 1 if n >= SPLIT_FROM else 1)
    memory.capacity, memory.pairs.single, memory.pairs.count = capacity, single, 0
    memory.diagonal = take(work, size)
    memory.products = take_vector(work, capacity * (capacity + 4) + sums)
    memory.over_sy = memory.products + capacity * capacity
    memory.ratios = memory.over_sy + capacity
    memory.weights = memory.ratios + capacity
    memory.second_weights = memory.weights + capacity
    memory.sums = memory.second_weights + capacity
    memory.pairs.s = <void**>take(work, 2 * capacity * sizeof(void*))
    memory.pairs.y = memory.pairs.s + capacity
    for i in range(2 * capacity):
        memory.pairs.s[i] = take(work, size)
    return True


cdef inline void close_memory(Memory* memory) noexcept nogil:
    if memory.capacity > 0:
        release(&memory.work)
    memory.capacity = memory.pairs.count = 0


cdef inline void set_diagonal(Memory* memory, intptr_t n, const double* source) noexcept nogil:
    """NULL stands for ones. Only D's shape matters, so it is put in the middle of its range."""
    cdef double entry, largest = kernels.largest(n, source) if source != NULL else 1
    cdef intptr_t i
    for i in range(n):
        entry = source[i] / largest if source != NULL else 1
        if memory.pairs.single:
            (<float*>memory.diagonal)[i] = max(entry, 1e-25) * (1e10 if source != NULL else 1)
        else:
            (<double*>memory.diagonal)[i] = max(entry, 1e-130)


cdef inline void copy_out(
    const Memory* memory, const void* stored, intptr_t n, double* out
) noexcept nogil:
    cdef intptr_t i
    for i in range(n):
        out[i] = (<const float*>stored)[i] if memory.pairs.single else (<const double*>stored)[i]


cdef inline void conjugate_pair(
    const Memory* memory, const Space* space, Insertion* request, double step, double dy
) noexcept nogil:
    """Has the coming pair made conjugate to the last, if f is near a quadratic over both.

    H then keeps the last secant equation as well, as it would after an exact line search. This
    is Vlcek and Luksan's correction.
    """
    cdef double[2] cross
    request.pairs, request.last = memory.pairs, memory.newest
    run(space, kernels.cross, request, cross, 2)
    cdef double over_sy = memory.over_sy[memory.newest]
    cdef double s_share = cross[0] * over_sy, y_share = cross[1] * over_sy
    cdef double sy = dy * request.s_scale * request.y_scale, sy_left = sy - s_share * cross[1]
    # A quadratic's Hessian is symmetric, which makes the two shares equal but for these units.
    cdef double units = memory.ratios[memory.newest] * request.s_scale / (step * request.y_scale)
    cdef double asymmetry = s_share - units * y_share
    if s_share * y_share > 0 and sy_left > 1e-6 * sy:
        if asymmetry * asymmetry <= 0.02 * units * sy_left * over_sy:
            request.s_share, request.y_share = s_share, y_share


cdef inline bint add_pair(
    Memory* memory, const Space* space, Insertion* request, double step
) noexcept nogil:
    """Stores the step along `request.d`, and takes S'g. Returns whether f curves up along it."""
    cdef intptr_t i, slot = 0
    if memory.pairs.count > 0 and memory.newest + 1 < memory.capacity:
        slot = memory.newest + 1
    request.last = memory.newest if memory.pairs.count > 0 else slot
    memory.g_scale = request.g_scale
    memory.newest, memory.pairs.count = slot, max(memory.pairs.count, slot + 1)
    request.pairs, request.slot, request.diagonal = memory.pairs, slot, memory.diagonal
    run(space, kernels.insert_pair, request, memory.sums, 3 + 2 * memory.pairs.count)
    for i in range(memory.pairs.count):
        memory.products[slot * memory.capacity + i] = memory.sums[4 + 2 * i]
    memory.over_sy[slot] = 1 / memory.sums[4 + 2 * slot]
    memory.ratios[slot] = step * (request.y_scale / request.s_scale)
    return memory.sums[4 + 2 * slot] > 0


cdef inline void project_gradient(
    Memory* memory, const Space* space, const double* g, double g_scale
) noexcept nogil:
    """Takes S'g, where there is no new pair."""
    cdef Insertion request = Insertion(
        memory.pairs, -1, 0, g, NULL, NULL, NULL, g_scale, 0, 0, 0, 0
    )
    memory.g_scale = g_scale
    run(space, kernels.insert_pair, &request, memory.sums, 3 + 2 * memory.pairs.count)


cdef inline double squared_cosine(const Memory* memory) noexcept nogil:
    """Of the angle between the s and y just added, in D's metric. Its inverse is at most about
    a quarter of the condition number."""
    cdef double over_sy = memory.over_sy[memory.newest]
    return 1 / ((over_sy * memory.sums[1]) * (over_sy * memory.sums[2]))


cdef inline intptr_t older(const Memory* memory, intptr_t slot) noexcept nogil:
    return slot - 1 if slot > 0 else memory.pairs.count - 1


cdef inline double first_loop(
    Memory* memory, const Space* space, const double* g, double* out, bint learns
) noexcept nogil:
    """Follows S'g. Writes Dq to `out`, and returns the share of g.Hg that the pairs explain.

    `learns` updates D from the pair just added. A loss below 1 keeps each entry positive.
    """
    cdef double* sums = memory.sums
    cdef FirstLoop request = FirstLoop(
        memory.pairs, memory.newest, memory.weights, g, out, memory.diagonal, memory.g_scale,
        0, 0, 0,
    )
    cdef double weight, explained = 0
    cdef const double* products
    cdef intptr_t i, _, left, j = memory.newest, count = memory.pairs.count
    if learns:
        request.size = sums[0] / sums[1]
        request.loss, request.gain = 0.99 / sums[2], 2 / sums[1]
    for left in reversed(range(count)):
        weight = -sums[3 + 2 * j] * memory.over_sy[j]
        memory.weights[j] = weight
        explained -= memory.ratios[j] * weight * sums[3 + 2 * j]
        products, i = memory.products + j * memory.capacity, j
        for _ in range(left):
            i = older(memory, i)
            sums[3 + 2 * i] += weight * products[i]
        j = older(memory, j)
    run(space, kernels.first_loop, &request, sums, 2 + count)
    return explained


cdef inline double project_on_changes(
    Memory* memory, const Space* space, const double* r, double* out
) noexcept nogil:
    """Puts a multiple of r in place of the first loop's Dq, and returns it. D must be all ones."""
    cdef double factor = 1 / max(kernels.largest(space.n, r), 1e-300)
    cdef FirstLoop request = FirstLoop(
        memory.pairs, memory.newest, memory.second_weights, r, out, memory.diagonal, factor, 0, 0, 0
    )
    memset(memory.second_weights, 0, memory.pairs.count * sizeof(double))
    run(space, kernels.first_loop, &request, memory.sums, 2 + memory.pairs.count)
    return factor


cdef inline double usual_scale(const Memory* memory, double yDy) noexcept nogil:
    """s.y / y.Dy of the newest pair, given the divisor as stored."""
    return memory.ratios[memory.newest] / (memory.over_sy[memory.newest] * yDy)


cdef inline double second_loop(Memory* memory, double scale) noexcept nogil:
    """Sets `second_weights`, so that Hg is scale * Dq + S second_weights.

    Returns a bound on their size.
    """
    cdef intptr_t i, _, done, j = memory.newest, count = memory.pairs.count
    cdef double* weights = memory.second_weights
    cdef double yr, largest = 1e-300
    cdef const double* products
    for done in range(count):
        j = j + 1 if j + 1 < count else 0
        yr, products = scale * memory.sums[2 + j], memory.products + j * memory.capacity
        i = max(j - done, 0)
        for _ in range(done):  # the older pairs, by slot
            if i == j:
                i += count - done
            yr += weights[i] * products[i]
            i += 1
        weights[j] = -memory.ratios[j] * memory.weights[j] - yr * memory.over_sy[j]
        largest = max(largest, fabs(weights[j]))
    return largest
