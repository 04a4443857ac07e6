# Measures the Newton step where n is too large for a basis: by linear conjugate gradients, on
# differences of the gradient. First, one pseudo-random probe tests for a kink or a wrong gradient.
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t, intptr_t

from objectives.sampler cimport room, scatter
from objectives.stencil cimport wide_step
from solver.ending.model cimport LOWER_NEARBY, REGULAR, UNRESOLVED, UNSEEN, Model, Site
from solver.ending.probe cimport Probe, check_shape, fit_length, fit_secant, scale
from solver.iterate cimport Iterate, trial_gradient
from vector.kernels cimport kernels
from vector.passes cimport dot

cdef extern from *:
    const double SOLVED "1e-6"  # the share of the residual's square that may be left
    const int EXTRA_PRODUCTS "100"  # beyond the solve's own iterations


cdef inline void measure_krylov(
    Site site, Iterate* it, Model* model, const double* diagonal, double* p, double* residual
) noexcept nogil:
    """Leaves the step in d. `diagonal` preconditions, and may be NULL."""
    cdef intptr_t i, n = site.n
    cdef double* z = it.trial_x
    cdef double rz, alpha, beta, first_rz = 0
    cdef int64_t k
    for i in range(n):  # a variable near a bound moves less, or it would shorten the whole probe
        p[i] = min(room(site.sampler, it.x, i) / wide_step(it.x[i]), 1.0) * site.steps[i]
        p[i] *= scatter(i) / sqrt(<double>n)
    site.product = NULL
    cdef Probe found = check_shape(&site, p, fit_length(&site, p))
    model.complete, model.finding = True, found.finding and max(found.finding, UNRESOLVED)
    if not fabs(found.slope - dot(&it.space, it.g, p)) <= 2 * UNSEEN * site.noise:
        model.finding = max(model.finding, LOWER_NEARBY)
    cdef double size = kernels.largest(n, p), margin = 3 * size
    for i in range(n):  # variables within a probe of a bound are left out, and estimated singly
        residual[i], it.d[i] = it.g[i] if room(site.sampler, it.x, i) > margin else 0, 0
        model.edm += n * ((it.g[i] - residual[i]) * size) ** 2 / (2 * site.target)
    site.product = trial_gradient(it)[0]
    for k in range(EXTRA_PRODUCTS + it.nit if model.finding == REGULAR else 0):
        for i in range(n):
            z[i] = residual[i] * (diagonal[i] if diagonal != NULL else 1)
        rz = dot(&it.space, residual, z)
        first_rz = first_rz or rz
        if rz <= SOLVED * first_rz < INFINITY:
            return
        beta = dot(&it.space, z, site.product) / found.curvature if k > 0 else 0
        for i in range(n):
            p[i] = beta * p[i] - z[i]
        scale(&site, p, size / kernels.largest(n, p))
        found = fit_secant(&site, p)
        if not 0 < found.curvature < INFINITY:
            break
        alpha, size = -dot(&it.space, residual, p) / found.curvature, kernels.largest(n, p)
        model.edm, model.has_step = model.edm + alpha * alpha * found.curvature / 2, True
        for i in range(n):
            residual[i] += alpha * site.product[i] if room(site.sampler, it.x, i) > margin else 0
            it.d[i] += alpha * p[i]
    model.finding = max(model.finding, UNRESOLVED)
