# The test behind Status.PRECISION: no lower f can be told from the noise, and the curvature
# agrees that none is near.
from libc.math cimport INFINITY
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from objectives.differences cimport (
    Differences, first_look, measure_noise, noise_at, open_differences, second_order_gradient,
)
from objectives.evaluator cimport Evaluator, by_differences
from objectives.objective cimport RUNNING
from solver.direction.direction cimport Direction, best_diagonal
from solver.iterate cimport Iterate, trial_gradient
from solver.precision.chord cimport UNRESOLVED, Site
from solver.precision.conjugate_basis cimport Outlook, survey_basis
from solver.precision.krylov cimport survey_krylov
from vector.workspace cimport Workspace, allocate, release, room_for, take_vector


cdef enum:
    BASIS_UP_TO = 30
    # With differences, a basis costs about n / 2 central gradients.
    BASIS_WITH_DIFFERENCES_UP_TO = 200
    LARGEST_SURVEY = 4_000_000  # in variables; its vectors then take 256 MB


cdef inline bint uses_basis(const Iterate* it, const Evaluator* evaluator) noexcept nogil:
    if by_differences(evaluator):
        return it.space.n <= BASIS_WITH_DIFFERENCES_UP_TO
    return it.space.n <= BASIS_UP_TO


cdef inline Outlook survey(
    Iterate* it, Evaluator* evaluator, const Direction* direction
) noexcept nogil:
    """Needs a settled x, fitted steps and measured noise. With a basis, d gets the Newton step."""
    cdef Differences* D = &evaluator.differences
    cdef double noise = noise_at(D, it.value)
    cdef Site site = Site(
        &D.sampler, it.x, it.value, noise, min(max(D.rise, 300 * noise), 1e4 * noise),
        D.steps,
    )
    if uses_basis(it, evaluator):
        return survey_basis(&site, it.g, D.rise, it.d)
    cdef Workspace work
    if not allocate(&work, room_for(8.0 * it.space.n)):
        return Outlook(0, UNRESOLVED)
    cdef const double* diagonal = best_diagonal(
        direction, it.space.n, take_vector(&work, it.space.n)
    )
    cdef Outlook outlook = survey_krylov(&site, it, evaluator, diagonal, D.scratch)
    release(&work)
    return outlook


cdef inline Outlook survey_with_gradient(
    Iterate* it, Evaluator* evaluator, const Direction* direction, double longest,
    double first_value,
) noexcept nogil:
    """At a stall with a supplied gradient, where nothing has been measured yet."""
    cdef Differences* D = &evaluator.differences
    cdef intptr_t n = it.space.n
    cdef int _
    if n > LARGEST_SURVEY or not open_differences(D, &evaluator.calls, n, it.box, longest, 0):
        return Outlook(0, UNRESOLVED)
    first_look(D, it.x, it.value)
    D.first_value, D.rise = first_value, INFINITY
    if uses_basis(it, evaluator):
        D.rise = 0
        for _ in range(3):
            memcpy(it.trial_x, it.x, n * sizeof(double))
            second_order_gradient(D, it.trial_x, it.value, trial_gradient(it)[0])
            if 1 / 30.0 < measure_noise(D, it.x, it.value) < 10:
                break
    if D.sampler.status != RUNNING:
        return Outlook(0, UNRESOLVED)
    return survey(it, evaluator, direction)
