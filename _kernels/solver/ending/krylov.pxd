# Measures the Newton step where n is too large for a basis.
#
# One scattered direction shows a kink or a wrong gradient in any variable. Then linear conjugate
# gradients, on differences of the gradient, add up the decrease that a Newton step would bring.
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdint cimport int64_t, intptr_t
from libc.string cimport memset

from objectives.evaluator cimport Evaluator, evaluate
from objectives.objective cimport RUNNING
from objectives.sampler cimport room, scatter
from objectives.stencil cimport wide_step
from solver.ending.model cimport LOWER_NEARBY, REGULAR, UNRESOLVED, UNSEEN, Model, Site
from solver.ending.probe cimport Probe, check_shape, fit_length
from solver.iterate cimport Iterate, point_at, trial_gradient
from vector.kernels cimport length
from vector.passes cimport dot

cdef extern from *:
    const double SOLVED "1e-6"  # the share of the residual's square that may be left


cdef inline void measure_krylov(
    const Site* site, Iterate* it, Evaluator* evaluator, Model* model, const double* diagonal,
    double* newton,
) noexcept nogil:
    """`diagonal` preconditions, and may be NULL. Overwrites d."""
    cdef intptr_t i, n = it.space.n
    cdef double* p = it.d
    cdef double* Hp = trial_gradient(it)[0]
    cdef double* residual = evaluator.differences.scratch
    cdef double rz = 0, first_rz = 0, last_rz, alpha
    cdef int64_t k
    memset(newton, 0, n * sizeof(double))
    for i in range(n):
        # A variable near a bound moves less, so that it does not hold the others back.
        p[i] = min(room(site.sampler, it.x, i) / wide_step(it.x[i]), 1.0) * site.steps[i]
        p[i] *= scatter(i) / sqrt(<double>n)
    cdef Probe found = check_shape(site, p, fit_length(site, p))
    model.complete, model.finding = True, found.finding and max(found.finding, UNRESOLVED)
    if not fabs(found.slope - dot(&it.space, it.g, p)) <= 2 * UNSEEN * site.noise:
        model.finding = max(model.finding, LOWER_NEARBY)
    if model.finding != REGULAR:
        return
    cdef double distance = length(n, p, dot(&it.space, p, p))
    # Variables that a probe could push onto a bound stay still, and count by themselves.
    cdef double margin = 3 * distance / sqrt(<double>n)
    for i in range(n):
        residual[i] = it.g[i] if room(site.sampler, it.x, i) > margin else 0
        model.edm += ((it.g[i] - residual[i]) * distance) ** 2 / (2 * site.target)
    for k in range(100 + it.nit):
        last_rz, rz = rz, 0
        for i in range(n):
            rz += residual[i] * residual[i] * (diagonal[i] if diagonal != NULL else 1)
        first_rz = rz if k == 0 else first_rz
        if rz <= SOLVED * first_rz < INFINITY:
            return
        for i in range(n):
            p[i] = (rz / last_rz * p[i] if k > 0 else 0) - residual[i] * (
                diagonal[i] if diagonal != NULL else 1
            )
        alpha = rz / hessian_product(site, it, evaluator, &distance, margin)
        if not 0 < alpha < INFINITY:
            break
        model.edm, model.has_step = model.edm + alpha * rz / 2, True
        for i in range(n):
            residual[i] += alpha * Hp[i]
            newton[i] += alpha * p[i]
    model.finding = UNRESOLVED


cdef inline double hessian_product(
    const Site* site, Iterate* it, Evaluator* evaluator, double* distance, double margin
) noexcept nogil:
    """Leaves Hd, over the variables that move, in the trial's gradient. Returns d.Hd, or NaN."""
    cdef intptr_t i, _, n = it.space.n
    cdef double* Hd = trial_gradient(it)[0]
    cdef double value, step, curvature, share, size = length(n, it.d, dot(&it.space, it.d, it.d))
    cdef double longest = site.sampler.longest / size
    for i in range(n):
        if it.d[i] != 0:
            longest = min(longest, room(site.sampler, it.x, i) / fabs(it.d[i]))
    for _ in range(4):
        step = min(distance[0] / size, longest)
        if not 0 < step < INFINITY:
            break
        point_at(it, step, it.trial_x)
        site.sampler.status = evaluate(evaluator, n, it.trial_x, Hd, &value, INFINITY)
        if site.sampler.status != RUNNING or not isfinite(value):
            break
        for i in range(n):
            Hd[i] = (Hd[i] - site.g[i]) / step if room(site.sampler, it.x, i) > margin else 0
        curvature = dot(&it.space, it.d, Hd)
        share = fabs(curvature) * step * step / site.target
        distance[0] = step * size / min(max(sqrt(share), 0.01), 100.0)
        if share < 1e3 and (share > 1e-2 or step == longest):
            return curvature
    return NAN
