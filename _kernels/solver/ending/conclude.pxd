# Joins the parts of an ending: measures f once, and takes the steps that `decide` asks for.
from libc.math cimport INFINITY, fabs
from libc.stdint cimport intptr_t

from objectives.differences cimport Differences
from objectives.evaluator cimport by_differences
from objectives.objective cimport ARRIVED, RUNNING, TOLERANCE_MET
from objectives.sampler cimport Sampler
from solver.direction.direction cimport MEMORY_ONLY, NOTHING
from solver.ending.decide cimport NEWTON_STEP, NO_STEP, Decision, Standing, Step, decide
from solver.ending.measure cimport measure
from solver.ending.model cimport DOMAIN_EDGE, KINK, UNSEEN, Model
from solver.iterate cimport Iterate, measure_direction, settle
from solver.search.line_search cimport BLOCKED
from solver.search.value_trials cimport search_by_values
from solver.state cimport Solver, observe
from solver.stopping cimport gradient_is_small, negligible_decrease
from ttcg_types cimport TTCG_MAXITER

cdef enum:
    CLEAR_PROGRESS = 1000  # times the noise
    MOST_REPEATS = 10  # endings without clear progress, or at a kink or the domain's edge

cdef extern from *:
    const double CURVATURE_ERROR "0.01"  # relative
    const double STILL_LOCAL "1e-6"  # of f: after a larger decrease, the model no longer holds


cdef inline bint shows_small_gradient(const Solver* s) noexcept nogil:
    """Small differences count only if they could have shown a gradient of that size."""
    cdef const Differences* D = &s.evaluator.differences
    return gradient_is_small(&s.stopping, &s.iterate) and (
        not by_differences(&s.evaluator) or D.second_order and D.resolution <= s.stopping.tolerance
    )


cdef inline int conclude(Solver* s, int cause) noexcept nogil:
    """Returns a stop, or RUNNING if the loop has something new to try."""
    cdef Iterate* it = &s.iterate
    cdef Model* model = &s.ending.model
    cdef Decision decision
    cdef double before
    cdef bint may_resume = cause == ARRIVED
    s.direction.past, s.stopping.failures = min(s.direction.past, MEMORY_ONLY), 0
    s.ending.repeats += KINK <= model.finding <= DOMAIN_EDGE or (
        it.value > s.ending.last_value - CLEAR_PROGRESS * model.noise
    )
    s.ending.last_value = min(s.ending.last_value, it.value)
    model[0] = measure(s, cause == TOLERANCE_MET)
    while s.evaluator.differences.sampler.status == RUNNING:
        decision, before = decide(model, standing_of(s, may_resume)), it.value
        model.finding = decision.reason
        if decision.step != NO_STEP:
            decision.status = take_step(s, decision.step)
        if decision.status != RUNNING:
            return decision.status
        if decision.step == NO_STEP or not still_holds(model, decision.step, before - it.value):
            return TTCG_MAXITER if it.nit >= s.plan.options.maxiter else RUNNING
        may_resume |= before - it.value > UNSEEN * model.noise
    return s.evaluator.differences.sampler.status


cdef inline Standing standing_of(const Solver* s, bint may_resume) noexcept nogil:
    cdef const Iterate* it = &s.iterate
    cdef bint has_iterations = it.nit < s.plan.options.maxiter
    return Standing(
        gradient_is_small=shows_small_gradient(s), by_differences=by_differences(&s.evaluator),
        verifies=s.plan.verifies, negligible=negligible_decrease(&s.stopping, it),
        total_decrease=s.stopping.first_value - it.value,
        sample_decrease=it.value - s.evaluator.differences.sampler.lowest,
        may_step=has_iterations and s.ending.repeats < MOST_REPEATS,
        may_resume=may_resume or not has_iterations,
    )


cdef inline int take_step(Solver* s, Step step) noexcept nogil:
    cdef Iterate* it = &s.iterate
    cdef Sampler* sampler = &s.evaluator.differences.sampler
    cdef intptr_t i
    cdef int status = RUNNING
    it.slope, it.step = -2 * s.ending.model.edm, 1
    if step != NEWTON_STEP:
        for i in range(it.space.n):
            it.d[i] = sampler.lowest_point[i] - it.x[i]
        # Half the secant's slope makes f look concave, so the search goes on beyond the sample.
        it.slope, s.direction.past = (sampler.lowest - it.value) / 2, NOTHING
        sampler.lowest = INFINITY
    measure_direction(it)
    s.trials.moved = False
    if it.direction_length > 0:
        status = search_by_values(&s.trials, it, &s.evaluator, s.stopping.lower_limit, True)
        if s.trials.verdict == BLOCKED:
            s.ending.model.finding = DOMAIN_EDGE
    if step != NEWTON_STEP and not s.trials.moved:
        s.ending.repeats = MOST_REPEATS
    if s.trials.moved:
        settle(it)
        status = observe(s, status)
    return status


cdef inline bint still_holds(Model* model, Step step, double decrease) noexcept nogil:
    """Updates the model after a step. The better it predicted the decrease, the less remains."""
    cdef double edm = model.edm
    model.value, model.has_step = model.value - decrease, False
    if step == NEWTON_STEP and decrease > 0 and edm > UNSEEN * model.noise:
        model.edm = (edm - decrease) * (1 - decrease / edm) + CURVATURE_ERROR ** 2 * edm
    return decrease <= max(
        UNSEEN * model.noise, STILL_LOCAL * fabs(model.value) if step == NEWTON_STEP else 0
    )
