# Checks the options' values, for every entry point, and fills in what the preset decides.
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int64_t
from libc.string cimport strcmp

from solver.bounds cimport Bounds
from solver.direction.rules cimport Rule, rule_at
from ttcg_types cimport TTCG_CHOOSE_GTOL, TTCG_CHOOSE_MEMORY, ttcg_options

cdef extern from *:
    const double DEFAULT_GTOL "1e-6"


cdef struct Plan:
    ttcg_options options
    Rule rule
    bint default_rule
    Bounds bounds
    bint fast
    bint verifies  # whether an ending measures f, and so may be TTCG_PRECISION
    bint scales_gtol  # whether gtol was left to the solver
    bint preconditioned
    double c2_with_memory
    bint free_search  # whether a search may pass over a Wolfe step for a better one
    double difference_step  # absolute; 0 scales the step to each variable
    int64_t observer_skips  # iterates skipped between two that the observer sees


cdef inline const char* make_plan(const ttcg_options* given, Plan* plan) noexcept nogil:
    """Returns NULL, or what is wrong, in a sentence that starts with the option's name."""
    cdef int index = 0
    plan.options = given[0]
    plan.difference_step = plan.observer_skips = 0
    plan.bounds = Bounds(given.bounds, 2)
    plan.preconditioned = given.diagonal != NULL or given.precondition != NULL
    plan.rule = rule_at(index)
    while plan.rule.name != NULL and not is_word(given.method, plan.rule.name):
        index += 1
        plan.rule = rule_at(index)
    if plan.rule.name == NULL:
        return "method must be one of ttcg_fast.METHODS"
    plan.default_rule = index == 0
    plan.fast = is_word(given.preset, "fast")
    if not plan.fast and not is_word(given.preset, "paper"):
        return "preset must be 'fast' or 'paper'"
    plan.verifies, plan.scales_gtol = plan.fast, plan.fast and given.gtol == TTCG_CHOOSE_GTOL
    if given.gtol == TTCG_CHOOSE_GTOL:
        plan.options.gtol = DEFAULT_GTOL
    choose_wolfe_constants(plan)
    return range_error(&plan.options)


cdef inline bint is_word(const char* text, const char* word) noexcept nogil:
    return text != NULL and strcmp(text, word) == 0


cdef inline void choose_wolfe_constants(Plan* plan) noexcept nogil:
    # If the caller chose only one constant, the other is adjusted to keep c1 < c2.
    cdef ttcg_options* options = &plan.options
    plan.c2_with_memory = options.c2
    plan.free_search = plan.fast and isnan(options.c1) and isnan(options.c2)
    if isnan(options.c2):
        options.c2 = plan.c2_with_memory = plan.rule.paper_c2
        if plan.fast:
            options.c2, plan.c2_with_memory = 0.3, 0.9
        if options.c1 >= options.c2:
            options.c2 = (options.c1 + 1) / 2
        plan.c2_with_memory = max(plan.c2_with_memory, options.c2)
    if isnan(options.c1):
        options.c1 = min(1e-4, options.c2 / 10)


cdef inline const char* range_error(const ttcg_options* options) noexcept nogil:
    # Each test is written so that NaN fails it.
    if not options.gtol >= 0:
        return "gtol must be 0 or more"
    if options.norm != 2 and options.norm != INFINITY:
        return "norm must be 2 or inf"
    if not 0 <= options.rtol < INFINITY:
        return "rtol must be finite and 0 or more"
    if not options.ftol >= 0:
        return "ftol must be 0 or more"
    if not options.xtol >= 0:
        return "xtol must be 0 or more"
    if options.maxiter < 0:
        return "maxiter must be 0 or more"
    if options.maxfev < 1:
        return "maxfev must be 1 or more"
    if not options.max_time >= 0:
        return "max_time must be 0 or more seconds"
    if options.c1 >= 1:
        return "c1 must satisfy 0 < c1 < c2 < 1"
    if not 0 < options.c2 < 1:
        return "c2 must satisfy 0 < c1 < c2 < 1"
    if not 0 < options.c1 < options.c2:
        return "c1 must satisfy 0 < c1 < c2 < 1"
    if not options.max_step > 0:
        return "max_step must be positive"
    if not 1 <= options.eta < INFINITY:
        return "eta must be finite and satisfy mu > eta >= 1"
    if not options.eta < options.mu < INFINITY:
        return "mu must be finite and satisfy mu > eta >= 1"
    if options.memory < 0 and options.memory != TTCG_CHOOSE_MEMORY:
        return "memory must be 0 or more"
    if options.diagonal != NULL and options.precondition != NULL:
        return "precondition must be a diagonal or a function, not both"
    return NULL
