# The inverse Hessian at the answer, for error bars.
#
# A curvature that comes from values is believed only when probes of another length agree with it.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isinf, sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from objectives.differences cimport Differences, guess_steps
from objectives.evaluator cimport by_differences
from objectives.objective cimport INTERRUPTED, RUNNING
from solver.ending.basis cimport measure_basis
from solver.ending.measure cimport find_noise, open_sampling, site_of
from solver.ending.model cimport REGULAR, UNRESOLVED, UNSEEN, VISIBLE, Model, Site
from solver.state cimport Solver, is_success
from ttcg_types cimport TTCG_NO_MEMORY, TTCG_OBJECTIVE_ERROR
from vector.workspace cimport allocate, release, room_for, take_vector

cdef enum:
    USUAL_ROUNDINGS = 30  # the noise level that is assumed for f, in roundings
    MOST_PASSES = 9
    GROWTH = 10  # of the second differences, from one pass to the next

cdef extern from *:
    const double AGREEMENT "0.01"  # of the variances


cdef inline int open_inverse(Solver* s, int status) noexcept nogil:
    """Makes room for what an ending measures, if the caller wants it."""
    cdef intptr_t n = s.iterate.space.n
    s.ending.inverse = s.ending.work.block = NULL
    if s.hess_inv == NULL or status != RUNNING:
        return status
    if not allocate(&s.ending.work, room_for(8.0 * n * (n + 1))):
        return TTCG_NO_MEMORY
    s.ending.inverse = take_vector(&s.ending.work, n * (n + 1))
    return RUNNING


cdef inline int close_inverse(Solver* s, int status) noexcept nogil:
    """Fills `hess_inv`. A limit that is reached meanwhile leaves NaN, and the status as it was."""
    cdef intptr_t i, n = s.iterate.space.n
    cdef int stop = RUNNING
    if s.hess_inv == NULL:
        return status
    if not (is_success(status) and (from_gradients(s, &stop) or by_passes(s, &stop))):
        for i in range(n * n):
            s.hess_inv[i] = NAN
    release(&s.ending.work)
    return stop if stop == TTCG_OBJECTIVE_ERROR or stop == INTERRUPTED else status


cdef inline bint from_gradients(Solver* s, int* stop) noexcept nogil:
    """If f's values agree with every difference of gradients, the noise need not be measured."""
    cdef Differences* D = &s.evaluator.differences
    cdef Model model = Model(0, 0, 0, REGULAR, 0, False, False, False)
    if by_differences(&s.evaluator) or not open_sampling(s):
        return False
    guess_steps(D, s.iterate.x, s.iterate.value)
    D.measured_noise = USUAL_ROUNDINGS * DBL_EPSILON * fabs(s.iterate.value)
    cdef Site site = site_of(s)
    site.longest_secant = INFINITY
    cdef bint by_values = measure_basis(&site, &model, s.iterate.d, s.ending.inverse, False)
    stop[0] = D.sampler.status
    memcpy(s.hess_inv, s.ending.inverse, site.n * site.n * sizeof(double))
    return stop[0] == RUNNING and not by_values and model.finding == REGULAR


cdef inline bint by_passes(Solver* s, int* stop) noexcept nogil:
    cdef Model model = s.ending.model
    cdef bint by_values, has_last = (
        by_differences(&s.evaluator) and model.complete and s.ending.has_inverse
    )
    cdef int _
    if stop[0] != RUNNING or not has_last and not find_noise(s):
        return False
    cdef Site site = site_of(s)
    site.longest_secant = INFINITY
    if fabs(site.value) < site.target and not has_last:  # an exact fit, whose noise grows with f
        for _ in range(6):
            lengthen_probes(&site)
    for _ in range(MOST_PASSES):
        if has_last:
            mark_undetermined(&site, s.ending.inverse)
            memcpy(s.hess_inv, s.ending.inverse, site.n * site.n * sizeof(double))
            lengthen_probes(&site)
        model.finding = REGULAR
        by_values = measure_basis(&site, &model, s.iterate.d, s.ending.inverse, False)
        stop[0] = site.sampler.status
        if stop[0] != RUNNING:
            break
        mark_undetermined(&site, s.ending.inverse)
        if model.finding < UNRESOLVED and (
            not by_values or has_last and agree(site.n, s.hess_inv, s.ending.inverse)
        ):
            memcpy(s.hess_inv, s.ending.inverse, site.n * site.n * sizeof(double))
            return True
        has_last = True
    return False


cdef inline void lengthen_probes(Site* site) noexcept nogil:
    cdef intptr_t i
    site.target *= GROWTH
    for i in range(site.n):
        site.steps[i] *= sqrt(GROWTH)


cdef inline void mark_undetermined(const Site* site, double* inverse) noexcept nogil:
    """A variable is undetermined if a level direction moves it so far that, by its variance,
    f should have changed visibly. Its variance becomes inf, and its covariances NaN."""
    cdef intptr_t i, j, n = site.n
    cdef double move
    for i in range(n):
        move = inverse[n * n + i]
        if move * move > UNSEEN * VISIBLE * site.noise * inverse[i * n + i]:
            for j in range(n):
                inverse[i * n + j] = inverse[j * n + i] = NAN
            inverse[i * n + i] = INFINITY


cdef inline bint agree(intptr_t n, const double* last, const double* new) noexcept nogil:
    cdef intptr_t i, j
    cdef double allowed
    for i in range(n):
        if isinf(last[i * n + i]) != isinf(new[i * n + i]):
            return False
        for j in range(n):
            allowed = AGREEMENT * sqrt(new[i * n + i]) * sqrt(new[j * n + j])
            if fabs(last[i * n + j] - new[i * n + j]) > allowed:
                return False
    return True
