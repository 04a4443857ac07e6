# How a solve ends where the gradient alone cannot say: with differences, and at a stall.
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from objectives.calls cimport calls_left
from objectives.differences cimport (
    Differences, diagonal_gain, gradient_calls, measure_noise, noise_at, second_order_gradient,
)
from objectives.evaluator cimport by_differences
from objectives.objective cimport FORWARD, RUNNING
from solver.direction.direction cimport MEMORY_ONLY, NOTHING
from solver.iterate cimport (
    Iterate, is_bent, is_bounded, settle, take_in_gradient, trial_gradient, whole_gradient,
)
from solver.precision.chord cimport KINK, LOWER_NEARBY, NO_DOUBT, PLATEAU, SADDLE, TOO_NOISY
from solver.precision.conjugate_basis cimport Outlook
from solver.precision.survey cimport survey, survey_with_gradient, uses_basis
from solver.search.value_trials cimport search_by_values
from solver.state cimport Solver, observe
from solver.stopping cimport gradient_is_small, progress_test
from ttcg_types cimport TTCG_GTOL, TTCG_MAXFEV, TTCG_PRECISION, TTCG_STALLED
from vector.kernels cimport length
from vector.passes cimport dot


cdef enum:
    MOST_REVISIONS = 4
    UNSEEN = 10  # times the noise: a fall of less cannot be told from it


cdef inline int gradient_test(Solver* s) noexcept nogil:
    """Returns RUNNING or a stop."""
    if not gradient_is_small(&s.stopping, &s.iterate):
        return RUNNING
    return differences_test(s) if by_differences(&s.evaluator) else TTCG_GTOL


cdef inline int differences_test(Solver* s) noexcept nogil:
    """Small differences count only if they could have shown a gradient, and if it is small in
    the variables' own scales too. Otherwise large units would pass for convergence."""
    cdef const Iterate* it = &s.iterate
    cdef const Differences* D = &s.evaluator.differences
    cdef int status = RUNNING
    if not D.second_order and is_small_in_scale(s):
        status = refine_gradient(s)
    if status != RUNNING or not (shows_small_gradient(s) and is_small_in_scale(s)):
        return status
    if on_plateau(s):
        s.floor.doubt, s.floor.variable = PLATEAU, D.last_flat
        return TTCG_STALLED
    if not s.plan.fast:
        return TTCG_GTOL
    # The diagonal cannot see a saddle or a valley, so a survey confirms, where that comes cheap.
    cdef double calls = it.space.n * (it.space.n + 7.0)
    s.floor.survey_due = (
        uses_basis(it, &s.evaluator) and calls <= max(200, s.evaluator.calls.nfev / 2)
        and 3 * calls + 40 < calls_left(&s.evaluator.calls) and it.nit < s.plan.options.maxiter
        and it.value != 0
    )
    return RUNNING if s.floor.survey_due else TTCG_GTOL


cdef inline bint is_small_in_scale(const Solver* s) noexcept nogil:
    return not s.plan.fast or (
        diagonal_gain(&s.evaluator.differences, s.iterate.g) <= negligible_fall(s)
    )


cdef inline double negligible_fall(const Solver* s) noexcept nogil:
    """The square of gtol, as a share of f. Only a far smaller share of its fall so far serves
    where f tends to 0, as a poor start makes that fall as large as it likes."""
    cdef double size = fabs(s.iterate.value), fall = s.stopping.first_value - s.iterate.value
    cdef double gtol = min(max(s.plan.options.gtol, s.plan.options.rtol), 1.0)
    return max(gtol * gtol * max(min(size, fall), gtol * gtol * gtol * fall), DBL_EPSILON * size)


cdef inline bint is_too_noisy(const Solver* s) noexcept nogil:
    cdef double fall = s.stopping.first_value - s.iterate.value
    return 1e4 * s.floor.noise > max(fabs(s.iterate.value), fall)


cdef inline bint has_vanished(const Solver* s, double gain) noexcept nogil:
    """Whether f is 0 to within squares of rounding errors, whose steps would pass for kinks."""
    cdef const Iterate* it = &s.iterate
    cdef intptr_t i
    if not max(fabs(it.value), gain) <= 1e3 * s.floor.noise:
        return False
    for i in range(it.space.n):
        if s.evaluator.differences.steps[i] > 1e-10 * fabs(it.x[i]):
            return s.floor.noise <= 1e-24 * (s.stopping.first_value - it.value)
    return True


cdef inline bint shows_small_gradient(const Solver* s) noexcept nogil:
    cdef const Differences* D = &s.evaluator.differences
    return (
        D.second_order and D.resolution <= s.stopping.tolerance
        and gradient_is_small(&s.stopping, &s.iterate)
    )


cdef inline bint on_plateau(const Solver* s) noexcept nogil:
    """Whether f has ceased to depend on a variable, or depends on none.

    That is to be expected where f has fallen to 0, or where a bound has switched a term off.
    """
    cdef const Differences* D = &s.evaluator.differences
    cdef const Iterate* it = &s.iterate
    cdef intptr_t i
    if it.value == 0 or not (D.lost > 0 or D.flat == D.free > 0):
        return False
    if is_bounded(it):
        for i in range(it.space.n):
            if it.g[i] != it.whole_g[i] and D.flat < D.free:
                return False
    return True


cdef inline int refine_gradient(Solver* s) noexcept nogil:
    """Takes second-order differences where the solve stands."""
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    cdef double* refined = trial_gradient(it)[0]
    cdef intptr_t i
    if calls_left(&s.evaluator.calls) < gradient_calls(D, True):
        return TTCG_MAXFEV
    settle(it)
    memcpy(it.trial_x, it.x, it.space.n * sizeof(double))
    cdef int status = second_order_gradient(D, it.trial_x, it.value, refined)
    if status == RUNNING:
        for i in range(it.space.n):
            if isfinite(refined[i]):
                whole_gradient(it)[i] = refined[i]
        take_in_gradient(it)
        s.direction.past = min(s.direction.past, MEMORY_ONLY)
    return status


cdef inline bint can_meet_tolerance(const Solver* s) noexcept nogil:
    """Whether steps that f cannot judge may yet lead to the gradient test."""
    return (
        s.evaluator.differences.resolution <= s.stopping.tolerance
        and s.evaluator.calls.objective.gradient != FORWARD
    )


cdef inline int at_noise_floor(Solver* s) noexcept nogil:
    """With differences, when no fall shows. Returns a stop, or RUNNING with a reason to go on."""
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    cdef int status
    settle(it)
    s.floor.survey_due = False
    if it.value < s.floor.value - 1e4 * s.floor.noise or not isfinite(s.floor.value):
        s.floor.revisions = s.floor.surveys = 0
    cdef double change = measure_noise(D, it.x, it.value)
    s.floor.value, s.floor.noise, s.floor.idle = it.value, noise_at(D, it.value), 0
    s.direction.past = min(s.direction.past, MEMORY_ONLY)
    if D.sampler.status != RUNNING:
        return D.sampler.status
    if not 1 / 30.0 < change < 30 and s.floor.revisions < MOST_REVISIONS:
        s.floor.revisions += 1
        s.stopping.failures = 0
        if change > 1:  # the memory holds what was only noise
            s.direction.past = NOTHING
        status = refine_gradient(s)
        return gradient_test(s) if status == RUNNING else status

    cdef Outlook outlook = survey(it, &s.evaluator, &s.direction)
    if has_vanished(s, outlook.gain):
        outlook = Outlook(0, NO_DOUBT)
    s.floor.surveys += 1
    s.floor.doubt, s.floor.gain = outlook.doubt, outlook.gain
    if D.sampler.status != RUNNING:
        return D.sampler.status
    cdef bint reached = outlook.gain <= UNSEEN * s.floor.noise
    cdef bint suffices = (
        outlook.gain <= negligible_fall(s) and outlook.doubt != SADDLE and shows_small_gradient(s)
    )
    if outlook.gain > s.floor.noise and not suffices and uses_basis(it, &s.evaluator):
        status = take_newton_step(s, outlook.gain)
        if status != RUNNING:
            return status
        if s.trials.moved and fabs(it.decrease - outlook.gain) <= UNSEEN * s.floor.noise:
            reached = outlook.gain <= 300 * s.floor.noise and not is_bent(it, &it.sums)
        if s.trials.moved and it.decrease > UNSEEN * s.floor.noise and s.floor.surveys < 10:
            if not (reached and outlook.doubt == NO_DOUBT):
                return RUNNING
    if on_plateau(s):
        s.floor.doubt = PLATEAU
    elif outlook.doubt != KINK and shows_small_gradient(s) and (reached or is_small_in_scale(s)):
        return TTCG_GTOL
    elif is_too_noisy(s):
        s.floor.doubt = TOO_NOISY
    elif outlook.doubt == NO_DOUBT and reached and s.plan.claims_precision:
        return TTCG_PRECISION
    elif outlook.doubt != KINK and s.floor.surveys == 1 and can_meet_tolerance(s):
        s.floor.idle = -20
        return RUNNING
    s.floor.doubt = max(s.floor.doubt, PLATEAU if D.flat else LOWER_NEARBY)
    s.floor.variable = D.last_flat
    return TTCG_STALLED


cdef inline int take_newton_step(Solver* s, double gain) noexcept nogil:
    """Searches along the step in d, which promises a fall of `gain`."""
    cdef Iterate* it = &s.iterate
    it.slope, it.step = -2 * gain, 1
    it.direction_length = length(it.space.n, it.d, dot(&it.space, it.d, it.d))
    s.trials.moved = False
    if not it.direction_length > 0:
        return RUNNING
    cdef int status = search_by_values(&s.trials, it, &s.evaluator, s.stopping.bottom, True)
    if status != RUNNING or not s.trials.moved:
        return status
    s.stopping.failures = 0
    status = observe(s, RUNNING)
    if status == RUNNING:
        status = gradient_test(s)
    return progress_test(&s.stopping, it, s.trials.search.noise) if status == RUNNING else status


cdef inline int after_stall(Solver* s) noexcept nogil:
    """With a supplied gradient. Returns a stop."""
    cdef Differences* D = &s.evaluator.differences
    settle(&s.iterate)
    cdef Outlook outlook = survey_with_gradient(
        &s.iterate, &s.evaluator, &s.direction, s.plan.options.max_step, s.stopping.first_value
    )
    if D.work.block == NULL:
        return TTCG_STALLED
    if D.sampler.status != RUNNING:
        return D.sampler.status
    s.floor.noise, s.floor.gain = noise_at(D, s.iterate.value), outlook.gain
    if is_too_noisy(s):
        outlook.doubt = TOO_NOISY
    if outlook.doubt == NO_DOUBT and outlook.gain <= UNSEEN * s.floor.noise:
        return TTCG_PRECISION
    s.floor.doubt = max(outlook.doubt, LOWER_NEARBY)
    return TTCG_STALLED
