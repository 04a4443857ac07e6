# A local model of f. `measure` fills it in, and `decide` reads nothing else of f.
from libc.stdint cimport intptr_t

from objectives.sampler cimport Sampler


cdef enum:
    UNSEEN = 10  # times the noise level: a smaller change of f cannot be told from noise


# What f is like around the point. A later one overrides an earlier.
cdef enum Finding:
    REGULAR  # it curves upward smoothly in every direction
    NOT_UNIQUE  # it is level in some direction
    UNUSED_VARIABLE  # it is level along an axis, as far as was looked
    UNRESOLVED  # in some direction, neither curvature nor levelness could be shown
    LOWER_NEARBY
    PLATEAU  # it has ceased to depend on a variable
    KINK
    DOMAIN_EDGE  # it is not finite close by
    SADDLE


cdef struct Model:
    double value, noise
    double edm  # estimated distance to the minimum: the decrease that a Newton step predicts
    Finding finding
    intptr_t variable  # with UNUSED_VARIABLE and PLATEAU
    bint complete  # whether more than the Hessian's diagonal was measured
    bint has_step  # whether the Newton step is at hand
    bint at_last_digits  # whether the probes were close to the rounding of x


# Where and how f is measured.
cdef struct Site:
    Sampler* sampler
    const double* x
    const double* g  # the whole gradient
    double value, noise
    double target  # the second difference that a probe aims for
    double longest_secant  # in the same terms
    double* steps  # a short move for each variable
    double* product  # with a supplied gradient, the Hessian times the last probe; else NULL
