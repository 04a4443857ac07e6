# A local model of f. `measure` fills it in, and `decide` reads nothing else of f.
from libc.stdint cimport intptr_t

from objectives.evaluator cimport Evaluator
from objectives.sampler cimport Sampler

cdef enum:
    UNSEEN = 10  # times the noise level: a smaller change of f cannot be told from noise
    VISIBLE = 100  # times the noise level: the least second difference that is trusted
    BASIS_UP_TO = 200  # variables, for which every direction is measured

# What f is like around the point. A finding overrides those listed before it.
cdef enum Finding:
    REGULAR  # it curves upward smoothly in every direction
    NOT_UNIQUE  # it is level in some direction
    UNUSED_VARIABLE  # it is level along an axis, at every point that was tried
    UNRESOLVED  # in some direction, it could be shown neither to curve nor to be level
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
    Evaluator* evaluator
    Sampler* sampler
    intptr_t n
    const double* x
    const double* g  # the whole gradient
    double value, noise
    double target, longest_secant  # second differences: the aim, and the largest from gradients
    double* steps  # a short move for each variable
    double farthest  # the longest probe, in multiples of `steps`
    double* product  # the Hessian times the last probe, where gradients are used; else NULL
