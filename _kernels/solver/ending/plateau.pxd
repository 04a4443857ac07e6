# Tells a plateau from a variable that f never uses, and looks for the plateau's edge.
from libc.math cimport fabs
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from objectives.differences cimport Differences
from objectives.sampler cimport clip, lower_bound, upper_bound, value_at
from objectives.stencil cimport wide_step
from solver.ending.model cimport PLATEAU, REGULAR, UNSEEN, UNUSED_VARIABLE, Finding, Model, Site
from solver.heuristics cimport uses

cdef enum:
    STRIDES = 4
    BISECTIONS = 10

cdef extern from *:
    const double NARROW "1e-9"  # of a variable: between bounds this close, it counts as fixed


cdef inline void examine_flat_axes(const Site* site, Model* model) noexcept nogil:
    cdef const Differences* D = &site.evaluator.differences
    cdef intptr_t i, free = 0, unused = 0
    cdef Finding finding
    for i in range(site.n):
        if upper_bound(&D.sampler, i) - lower_bound(&D.sampler, i) <= NARROW * fabs(site.x[i]):
            continue
        free += 1
        if D.is_flat[i]:
            finding = examine_axis(site, i, D.start[i]) if site.value != 0 else UNUSED_VARIABLE
            unused += finding == UNUSED_VARIABLE
            if finding > model.finding:
                model.finding, model.variable = finding, i
    if unused == free > 0:
        model.finding = max(model.finding, PLATEAU)


cdef inline double change_at(const Site* site, intptr_t i, double entry) noexcept nogil:
    memcpy(site.sampler.point, site.x, site.n * sizeof(double))
    entry = min(max(entry, site.x[i] - site.sampler.longest), site.x[i] + site.sampler.longest)
    site.sampler.point[i] = clip(site.sampler, i, entry)
    return value_at(site.sampler, site.sampler.point) - site.value


cdef inline Finding examine_axis(const Site* site, intptr_t i, double start) noexcept nogil:
    """Samples f on either side, then towards the start and 0. Elsewhere, f might raise an error."""
    cdef double x = site.x[i], wide = wide_step(x), unseen = UNSEEN * site.noise
    cdef double[2] sides = [x - wide, x + wide]
    cdef double[2] ends = [start, x / 1000]
    cdef int k, stride, walls = 0, changes = 0
    for k in range(2):
        if clip(site.sampler, i, sides[k]) == x:
            walls += 1
        elif not change_at(site, i, sides[k]) <= unseen:
            walls, changes = walls + 1, changes + 1
    if walls == 2 and changes > 0:
        return REGULAR  # a well with a flat bottom
    for k in range(2 if uses("plateau's edge") else 0):
        for stride in range(1, STRIDES + 1 if ends[k] != x else 0):
            if finds_edge(site, i, x + (ends[k] - x) * stride / STRIDES):
                return PLATEAU
    return PLATEAU if changes > 0 else UNUSED_VARIABLE


cdef inline bint finds_edge(const Site* site, intptr_t i, double far) noexcept nogil:
    """Whether f differs at `far`. If it is higher, bisection looks for a lower value in between."""
    cdef double middle, near = site.x[i], unseen = UNSEEN * site.noise
    cdef double change = change_at(site, i, far)
    cdef int _
    if not fabs(change) > unseen:
        return False
    for _ in range(BISECTIONS):
        if change < -unseen:
            break
        middle = (near + far) / 2
        change = change_at(site, i, middle)
        near, far = (middle, far) if change <= unseen else (near, middle)
    return True
