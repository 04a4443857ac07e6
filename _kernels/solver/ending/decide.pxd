# Decides from the model how a solve goes on or ends. It sees only scalars.
from libc.math cimport fabs, signbit

from objectives.objective cimport RUNNING
from solver.ending.model cimport (
    DOMAIN_EDGE, KINK, LOWER_NEARBY, PLATEAU, REGULAR, SADDLE, UNRESOLVED, UNSEEN, Finding, Model,
)
from solver.heuristics cimport uses
from ttcg_types cimport TTCG_GTOL, TTCG_NONFINITE_REGION, TTCG_PRECISION, TTCG_STALLED

cdef extern from *:
    # At an exact fit, f is a sum of rounding errors, or of their squares.
    const double EXACT_FIT "1e3"  # the largest such f, over the noise level
    const double ROUNDING "1e-12"  # the largest rounding error, as a share of f's decrease
    const double MOST_NOISE "1e-4"  # of f or its decrease: more may be real steps in f


cdef enum Step:
    NO_STEP
    NEWTON_STEP
    TO_LOWEST_SAMPLE


# The state of the solve, relative to its tolerances.
cdef struct Standing:
    bint gradient_is_small, by_differences, verifies
    double negligible  # a decrease that is too small to matter at this tolerance
    double total_decrease, sample_decrease  # so far, and from here to the lowest sample
    bint may_step
    bint may_resume  # whether the loop has something new to try


cdef struct Decision:
    Step step
    int status  # RUNNING with a step, or to resume the loop
    Finding reason


cdef inline bint noise_is_rounding(const Model* m, double total_decrease) noexcept nogil:
    """A jump, as at a penalty, also shrinks the probes to the last digits of x, and then passes for
    noise. So where f is not smooth, the noise must be tiny beside f's decrease as well."""
    if m.at_last_digits:
        return m.finding < PLATEAU or m.noise <= ROUNDING * total_decrease
    return m.noise <= ROUNDING * ROUNDING * total_decrease


cdef inline bint has_vanished(const Model* m, const Standing* now) noexcept nogil:
    """Whether a loss that is never negative has reached 0, where its shape does not matter.
    A value of -0.0 does not count, as it is a negative number that has underflowed."""
    return (
        not signbit(m.value) and now.sample_decrease <= m.value <= EXACT_FIT * m.noise
        and (m.value == 0 or noise_is_rounding(m, now.total_decrease))
        and (now.gradient_is_small or now.verifies and (now.by_differences or m.finding != KINK))
        and uses("exact fit")
    )


cdef inline Decision decide(const Model* m, Standing now) noexcept nogil:
    cdef double unseen = UNSEEN * m.noise, lower = now.sample_decrease if now.verifies else 0
    cdef bint suffices = now.gradient_is_small and m.edm <= now.negligible
    cdef bint contradicted = lower > unseen and (
        m.finding == SADDLE or lower > max(2 * m.edm, now.negligible)
    )
    cdef Finding finding = max(m.finding, LOWER_NEARBY if contradicted else REGULAR)
    if 0 < fabs(m.value) < ROUNDING * ROUNDING * m.noise and not now.gradient_is_small:
        finding = max(finding, KINK)  # real noise would not leave f so near 0, so this is a jump
    elif has_vanished(m, &now):
        finding = finding if finding < UNRESOLVED else REGULAR
        return Decision(NO_STEP, TTCG_GTOL if now.gradient_is_small else TTCG_PRECISION, finding)
    if now.may_step and contradicted:
        return Decision(TO_LOWEST_SAMPLE, RUNNING, finding)
    if now.may_step and m.has_step and m.edm > m.noise and not suffices:
        return Decision(NEWTON_STEP, RUNNING, finding)
    if finding <= UNRESOLVED and (suffices or now.gradient_is_small and m.edm <= unseen):
        return Decision(NO_STEP, TTCG_GTOL, finding)
    if m.noise > MOST_NOISE * max(fabs(m.value), now.total_decrease):
        finding = max(finding, UNRESOLVED)
    if finding < UNRESOLVED and m.complete and m.edm <= unseen:
        return Decision(NO_STEP, TTCG_PRECISION, finding)
    if now.may_resume:
        return Decision(NO_STEP, RUNNING, finding)
    if now.may_step and lower > unseen:
        return Decision(TO_LOWEST_SAMPLE, RUNNING, finding)
    if finding == DOMAIN_EDGE:
        return Decision(NO_STEP, TTCG_NONFINITE_REGION, finding)
    if m.complete and finding < UNRESOLVED:
        finding = LOWER_NEARBY
    return Decision(NO_STEP, TTCG_STALLED, finding)
