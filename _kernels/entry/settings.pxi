# What the entry points that Python calls have in common: options and workspaces.
cimport cython
from libc.stdint cimport intptr_t

from objectives.objective cimport ADAPTIVE, CENTRAL, FORWARD, JOINT, SEPARATE
from solver.direction.rules cimport rule_at
from solver.ending.model cimport (
    KINK, LOWER_NEARBY, NOT_UNIQUE, PLATEAU, SADDLE, UNRESOLVED, UNUSED_VARIABLE,
)
from solver.options cimport Plan, make_plan
from solver.state cimport allocate_for
from ttcg_types cimport ttcg_default_options, ttcg_options
from vector.workspace cimport Workspace, release

globals().update(JOINT=JOINT, SEPARATE=SEPARATE, CENTRAL=CENTRAL, FORWARD=FORWARD)
globals().update(ADAPTIVE=ADAPTIVE, SADDLE=SADDLE, NOT_UNIQUE=NOT_UNIQUE)
globals().update(UNUSED_VARIABLE=UNUSED_VARIABLE)
globals().update(LOWER_NEARBY=LOWER_NEARBY, UNRESOLVED=UNRESOLVED, PLATEAU=PLATEAU, KINK=KINK)


cdef tuple list_methods():
    names = []
    while rule_at(len(names)).name != NULL:
        names.append(rule_at(len(names)).name.decode())
    return tuple(names)


METHODS = list_methods()
LARGEST_HESS_INV = 1000  # variables: the work grows as the cube


@cython.final
cdef class Settings:
    """Options whose values have been checked. `given` maps each name to its value."""

    cdef Plan plan
    cdef bytes method, preset
    cdef readonly dict given
    cdef readonly bint hess_inv

    def __init__(self, dict given, double difference_step=0):
        cdef ttcg_options options = ttcg_default_options()
        self.given, self.hess_inv = given, given["hess_inv"]
        self.method, self.preset = ascii_word(given["method"]), ascii_word(given["preset"])
        options.method, options.preset = self.method, self.preset
        options.gtol, options.norm, options.rtol = given["gtol"], given["norm"], given["rtol"]
        options.ftol, options.xtol = given["ftol"], given["xtol"]
        options.maxiter, options.maxfev = given["maxiter"], given["maxfev"]
        options.max_time, options.max_step = given["max_time"], given["max_step"]
        options.c1, options.c2 = given["c1"], given["c2"]
        options.mu, options.eta, options.memory = given["mu"], given["eta"], given["memory"]
        cdef const char* error = make_plan(&options, &self.plan)
        if error != NULL:
            listed = ", ".join(map(repr, METHODS))
            hint = "or left out (ttcg_fast.optimize.minimize takes SciPy's methods)"
            message = error.decode().replace("ttcg_fast.METHODS", f"{listed}, {hint}")
            raise ValueError(f"{message}; got {given[message.split()[0]]!r}")
        self.plan.difference_step = difference_step


cdef bytes ascii_word(word):
    return word.encode("unicode_escape")


@cython.final
@cython.freelist(4)
cdef class Block:
    """Owns a workspace, so that arrays lent from it can outlive the solve."""

    cdef Workspace work

    def __dealloc__(self):
        release(&self.work)


cdef Block new_block(const Plan* plan, intptr_t n):
    cdef Block block = Block.__new__(Block)
    if not allocate_for(&block.work, plan, n):
        raise no_memory(plan, n)
    return block


cdef object no_memory(const Plan* plan, intptr_t n):
    cause = f" and memory={plan.options.memory}" if plan.options.memory > 0 else ""
    return MemoryError(f"not enough memory for the solver's vectors, with n = {n}{cause}")
