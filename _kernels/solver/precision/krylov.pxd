# Estimates how far f can still fall where n is too large for a basis.
#
# One scattered direction shows a kink or a wrong gradient in any variable. Then linear conjugate
# gradients, on differences of the gradient, add up the fall that a Newton step would bring.
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdint cimport int64_t, intptr_t

from objectives.evaluator cimport Evaluator, evaluate
from objectives.objective cimport RUNNING
from objectives.sampler cimport room, scatter
from objectives.stencil cimport wide_step
from solver.iterate cimport Iterate, point_at, trial_gradient, whole_gradient
from solver.precision.chord cimport (
    LOWER_NEARBY, NO_DOUBT, UNRESOLVED, Chord, Shape, Site, fit_chord, measure_shape,
)
from solver.precision.conjugate_basis cimport Outlook
from vector.kernels cimport length
from vector.passes cimport dot


cdef inline Outlook survey_krylov(
    const Site* site, Iterate* it, Evaluator* evaluator, const double* diagonal, double* residual
) noexcept nogil:
    """`diagonal` preconditions, and may be NULL. Overwrites d."""
    cdef intptr_t i, n = it.space.n
    cdef double* v = it.d
    cdef double share
    for i in range(n):
        # A variable near a bound moves less, so that it does not hold the others back.
        share = min(room(site.sampler, it.x, i) / wide_step(it.x[i]), 1.0)
        v[i] = share * site.steps[i] * scatter(i) / sqrt(<double>n)
    cdef Chord chord = fit_chord(site, v)
    cdef Shape shape = measure_shape(site, v, &chord)
    if shape.doubt != NO_DOUBT:
        return Outlook(0, shape.doubt)
    if not fabs(shape.slope - dot(&it.space, it.g, v)) <= 20 * site.noise:
        return Outlook(0, LOWER_NEARBY)
    return newton_gain(site, it, evaluator, diagonal, residual, length(n, v, dot(&it.space, v, v)))


cdef inline Outlook newton_gain(
    const Site* site, Iterate* it, Evaluator* evaluator, const double* diagonal, double* residual,
    double distance,
) noexcept nogil:
    cdef intptr_t i, n = it.space.n
    cdef double* p = it.d
    cdef double* Hp = trial_gradient(it)[0]
    cdef double gain = 0, rz = 0, first_rz = 0, last_rz, alpha, curvature
    cdef int64_t k
    # Variables that a probe could push onto a bound stay still, and count by themselves.
    cdef double margin = 3 * distance / sqrt(<double>n)
    for i in range(n):
        residual[i] = it.g[i] if room(site.sampler, it.x, i) > margin else 0
        gain += ((it.g[i] - residual[i]) * distance) ** 2 / (2 * site.rise)
    for k in range(100 + it.nit):
        last_rz, rz = rz, 0
        for i in range(n):
            rz += residual[i] * residual[i] * (diagonal[i] if diagonal != NULL else 1)
        first_rz = rz if k == 0 else first_rz
        if rz <= 1e-6 * first_rz < INFINITY:
            return Outlook(gain, NO_DOUBT)
        for i in range(n):
            p[i] = (rz / last_rz * p[i] if k > 0 else 0) - residual[i] * (
                diagonal[i] if diagonal != NULL else 1
            )
        curvature = hessian_product(site, it, evaluator, &distance, margin)
        if not curvature > 0:
            break
        alpha = rz / curvature
        gain += alpha * rz / 2
        if gain > 100 * site.noise:
            return Outlook(gain, LOWER_NEARBY)
        for i in range(n):
            residual[i] += alpha * Hp[i]
    return Outlook(gain, UNRESOLVED)


cdef inline double hessian_product(
    const Site* site, Iterate* it, Evaluator* evaluator, double* distance, double margin
) noexcept nogil:
    """Leaves Hd, over the variables that move, in the trial's gradient. Returns d.Hd, or NaN."""
    cdef intptr_t i, _, n = it.space.n
    cdef double* Hd = trial_gradient(it)[0]
    cdef const double* g = whole_gradient(it)
    cdef double value, step, curvature, bend, size = length(n, it.d, dot(&it.space, it.d, it.d))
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
            Hd[i] = (Hd[i] - g[i]) / step if room(site.sampler, it.x, i) > margin else 0
        curvature = dot(&it.space, it.d, Hd)
        bend = fabs(curvature) * step * step / site.rise
        distance[0] = step * size / min(max(sqrt(bend), 0.01), 100.0)
        if bend < 1e3 and (bend > 1e-2 or step == longest):
            return curvature
    return NAN
