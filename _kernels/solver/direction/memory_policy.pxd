# How much memory a solve has at each iteration. It follows from facts, and never from a clock.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, intptr_t

from objectives.objective cimport Objective, has_gradient, is_costly
from solver.direction.memory cimport bytes_for
from solver.heuristics cimport uses
from solver.iterate cimport Iterate
from solver.options cimport Plan
from ttcg_types cimport TTCG_CHOOSE_MEMORY


cdef enum:
    SMALL = 100  # up to this size, even a pair for each variable takes only 250 kB
    SINGLE_FROM = 1000  # from this size, the memory's passes wait on the cache
    LARGE = 20_000  # and from this one, on main memory
    MOST_BYTES = 256 << 20  # that the solver adds of its own accord
    # A cheap solve that ends sooner than this is quicker without memory. A later start would save
    # small solves 2% of their time, but cost a tenth more calls.
    CHEAP_ITERATIONS = 32
    REVIEW_ITERATIONS = 50

cdef extern from *:
    const double STIFF_SQUARED_COSINE "0.01"  # of the angle between s and y
    const double NEWEST_WEIGHT "0.05"  # of a pair, in the running share of stiff ones


cdef struct MemoryPolicy:
    const Plan* plan
    bint costly  # whether a call of the objective outweighs the memory's passes
    bint by_differences
    bint single  # whether to store the pairs as float
    bint refused  # whether there was no room
    # A few directions far stiffer than the rest, as penalties make, make y almost orthogonal
    # to s. That spoils the memory's scale, but does not harm restarted conjugate gradients.
    double stiff_share  # of the recent pairs
    bint may_pause  # not with differences, nor where D's metric is not the preconditioner's
    bint paused  # whether the memory has been dropped for that reason
    int64_t next_review
    double least_length, reviewed_length  # of the gradient: so far, and up to the last review


cdef inline void begin_policy(
    MemoryPolicy* policy, const Plan* plan, const Objective* objective, intptr_t n
) noexcept nogil:
    policy[0] = MemoryPolicy(
        plan, is_costly(objective, n), not has_gradient(objective), n >= SINGLE_FROM, False, 0,
        has_gradient(objective) and plan.options.precondition == NULL, False, 0, INFINITY, INFINITY,
    )


cdef inline void note_pair(MemoryPolicy* policy, double squared_cosine) noexcept nogil:
    cdef bint stiff = squared_cosine < STIFF_SQUARED_COSINE
    policy.stiff_share += NEWEST_WEIGHT * (stiff - policy.stiff_share)


cdef inline bint may_want_pairs(
    const MemoryPolicy* policy, const Iterate* it, intptr_t held, bint search_failed
) noexcept nogil:
    """A quick test that saves a short, cheap solve the call of `pairs_wanted`."""
    return held > 0 or policy.costly or search_failed or it.nit > 20


cdef inline intptr_t pairs_wanted(
    MemoryPolicy* policy, const Iterate* it, intptr_t held, bint search_failed
) noexcept nogil:
    cdef const Plan* plan = policy.plan
    cdef intptr_t pairs, n = it.space.n
    if plan.options.memory > 0:
        return plan.options.memory
    if not (plan.fast and plan.default_rule) or policy.refused:
        return 0
    # Far more iterations than a quadratic would take without rounding.
    cdef bint slow = it.nit > 20 + 5 * n
    if plan.options.memory != TTCG_CHOOSE_MEMORY:
        return 8 if n <= SMALL and (held > 0 or slow or search_failed) else 0
    if not (policy.costly or held > 0 or slow or search_failed or it.nit > CHEAP_ITERATIONS):
        return 0
    if n <= SMALL:
        pairs = 12 if policy.costly else 8
        # With a pair for each variable, it copes with any conditioning, as dense BFGS does.
        slow = it.nit > 20 + (5 if policy.costly else 20) * n and uses("memory growth")
        if slow or policy.by_differences:
            pairs = max(pairs, n + 2)
        return pairs
    if review_pause(policy, it, search_failed):
        return 0
    pairs = 4 if not policy.costly else 12 if n < LARGE else 8
    while pairs > 0 and bytes_for(n, pairs, policy.single) > MOST_BYTES:
        pairs -= 1
    return pairs


cdef inline bint review_pause(
    MemoryPolicy* policy, const Iterate* it, bint search_failed
) noexcept nogil:
    """Whether to go without memory. A pause lasts while it keeps halving the gradient."""
    policy.least_length = min(policy.least_length, it.grad_length)
    if it.nit < policy.next_review and not (policy.paused and search_failed):
        return policy.paused
    if policy.paused:
        policy.paused = policy.least_length < policy.reviewed_length / 2 and not search_failed
        policy.next_review = it.nit + (REVIEW_ITERATIONS if policy.paused else it.nit)
    elif policy.stiff_share > 0.5 and policy.may_pause and uses("memory pause"):
        policy.paused, policy.stiff_share = True, 0
        policy.next_review = it.nit + REVIEW_ITERATIONS
    policy.reviewed_length = policy.least_length
    return policy.paused
