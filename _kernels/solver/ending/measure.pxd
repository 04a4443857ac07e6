# Builds the local model of f: its noise level first, and then its slopes and curvature.
from libc.math cimport NAN, cbrt, fabs, sqrt
from libc.stdint cimport intptr_t

from objectives.calls cimport calls_left
from objectives.differences cimport (
    Differences, diagonal_edm, measure_noise, noise_at, open_differences, start_differences,
)
from objectives.evaluator cimport by_differences
from objectives.noise cimport NOISE_CALLS
from objectives.objective cimport RUNNING
from solver.direction.direction cimport NOTHING, best_diagonal
from solver.ending.basis cimport measure_basis
from solver.ending.krylov cimport measure_krylov
from solver.ending.model cimport BASIS_UP_TO, KINK, REGULAR, Model, Site
from solver.ending.plateau cimport examine_flat_axes
from solver.heuristics cimport uses
from solver.iterate cimport Iterate, settle, whole_gradient
from solver.state cimport Solver, refine_gradient
from vector.kernels cimport kernels
from vector.workspace cimport Workspace, allocate, release, room_for, take_vector

cdef enum:
    LARGEST_MODEL = 4_000_000  # variables; the vectors for a model then take 400 MB
    REFIT_FROM = 30  # the steps are fitted again if the noise level changes by this factor
    MOST_REFITS = 3

cdef extern from *:
    const double LEAST_TARGET "300.0", MOST_TARGET "3e4"  # times the noise
    const double LONGEST_SECANT "1e4"  # times the target
    const double LAST_DIGITS "1e-9"  # of x


cdef inline Site site_of(Solver* s) noexcept nogil:
    """The target balances noise against the higher derivatives."""
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    cdef double noise = noise_at(D, it.value), size = fabs(it.value)
    cdef double target = noise * min(max(cbrt(size / noise), LEAST_TARGET), MOST_TARGET)
    cdef double* product = NULL if by_differences(&s.evaluator) else D.scratch
    return Site(
        &s.evaluator, &D.sampler, it.space.n, it.x, whole_gradient(it), it.value, noise, target,
        LONGEST_SECANT * target, D.steps, min(max(0.03 * sqrt(size / target), 30.0), 1e4), product,
    )


cdef inline bint open_sampling(Solver* s) noexcept nogil:
    """Prepares to sample f where the gradient is supplied. Returns False if out of memory."""
    release(&s.evaluator.differences.work)
    return s.iterate.space.n <= LARGEST_MODEL and open_differences(
        &s.evaluator.differences, &s.evaluator.calls, s.iterate.space.n, s.iterate.box,
        s.plan.options.max_step, 0,
    )


cdef inline bint find_noise(Solver* s) noexcept nogil:
    """Returns False if out of memory."""
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    cdef double change
    cdef int _
    if not by_differences(&s.evaluator):
        if not open_sampling(s):
            return False
        start_differences(D, it.x, it.value)
        return True
    for _ in range(MOST_REFITS):
        change = measure_noise(D, it.x, it.value)
        if 1.0 / REFIT_FROM < change < REFIT_FROM and D.second_order and D.taken_at == it.value:
            break
        if change >= REFIT_FROM:  # the stored pairs came from gradients that were mostly noise
            s.direction.past = NOTHING
        if D.sampler.status == RUNNING:
            D.sampler.status = refine_gradient(s)
    return True


cdef inline bint has_reached_zero(const Iterate* it, const Differences* D) noexcept nogil:
    """Whether f is exactly 0 after every variable has moved. A saddle there is very unlikely."""
    cdef intptr_t i
    for i in range(it.space.n):
        if it.x[i] == D.start[i]:
            return False
    return it.value == 0 < D.first_value and uses("zero reached")


cdef inline Model measure(Solver* s, bint tolerance_met) noexcept nogil:
    """Leaves the Newton step in d. A stop, such as a limit on calls, is left in the sampler."""
    cdef Iterate* it = &s.iterate
    cdef Differences* D = &s.evaluator.differences
    cdef intptr_t n = it.space.n
    cdef bint differences = by_differences(&s.evaluator)
    cdef bint small = n <= BASIS_UP_TO
    cdef double spare = calls_left(&s.evaluator.calls) - NOISE_CALLS
    cdef Model model = Model(it.value, NAN, 0, REGULAR, 0, False, False, False)
    settle(it)
    if s.plan.verifies and (spare > 2 * n or not tolerance_met):
        if not find_noise(s):
            return model
    elif not differences:
        return model
    cdef Site site = site_of(s)
    model.noise = site.noise
    if differences and (
        not s.plan.verifies or tolerance_met and not (small and spare > n * (n + 7.0))
        or has_reached_zero(it, D)
    ):
        model.edm = diagonal_edm(D, it.g) if s.plan.verifies else 0
    elif small:
        measure_basis(&site, &model, it.d, s.ending.inverse, differences)
        s.ending.has_inverse = True
    else:
        measure_large(s, &site, &model)
    if model.finding <= KINK:
        examine_flat_axes(&site, &model)
    model.at_last_digits = kernels.largest(n, D.steps) <= LAST_DIGITS * kernels.largest(n, it.x)
    return model


cdef inline void measure_large(Solver* s, const Site* site, Model* model) noexcept nogil:
    cdef Workspace work
    if allocate(&work, 3 * room_for(8.0 * site.n)):
        measure_krylov(
            site[0], &s.iterate, model,
            best_diagonal(&s.direction, site.n, take_vector(&work, site.n)),
            take_vector(&work, site.n), take_vector(&work, site.n),
        )
        release(&work)
