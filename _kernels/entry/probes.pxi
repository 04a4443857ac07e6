# Single parts of the solver, opened to the tests and benchmarks.
from libc.math cimport INFINITY
from libc.stdint cimport intptr_t

from solver.direction.rules cimport Coefficients, Products, rule_at, slope_of, square_of
from solver.search.interpolation cimport Point
from solver.search.line_search cimport TRY_NEXT, WOLFE, Search, Verdict, begin_search, judge
from vector.kernels cimport Box, Operands, Turn, kernels


def rule_coefficients(str method, dict products, double mu, double eta):
    cdef Products q = products
    cdef Coefficients k = rule_at(METHODS.index(method)).apply(&q, mu, eta)
    return k.a, k.b, k.c, slope_of(&k, &q), square_of(&k, &q)


def search_line(phi, double step, double c1, double c2, double noise=0):
    """Searches `phi(step) -> (value, slope)`. Returns (met the conditions, step, trials)."""
    cdef Search search
    cdef Point trial
    cdef Verdict verdict = TRY_NEXT
    cdef int trials = 0
    search.origin.step, (search.origin.value, search.origin.slope) = 0, phi(0.0)
    search.c1, search.c2, search.noise, search.next_step = c1, c2, noise, step
    search.longest, search.lower_limit, search.largest_value = 1e300, -INFINITY, 0
    search.exact_on_parabolas = search.stays_interior = False
    search.final_slope = 0
    begin_search(&search)
    while verdict == TRY_NEXT:
        trial.step, (trial.value, trial.slope) = search.next_step, phi(search.next_step)
        verdict = judge(&search, &trial)
        trials += 1
    return verdict == WOLFE, trial.step, trials


def run_pass(str name, double[:, ::1] rows, double factor):
    """Runs one vector pass on four rows (x, g, p, d). Returns its sums."""
    cdef intptr_t n = rows.shape[1]
    cdef double* x = &rows[0, 0]
    cdef double* g = &rows[1, 0]
    cdef double* p = &rows[2, 0]
    cdef double* d = &rows[3, 0]
    cdef Turn turn = Turn(
        x, d, p, d, g, p, g, factor, -1, factor, factor / 2, factor / 4, Box(NULL, NULL)
    )
    cdef Operands operands = Operands(p, x, d, g, factor)
    cdef double[3] sums
    if name == "move":
        kernels.move(&operands, 0, n, sums)
        return ()
    if name == "measure":
        operands = Operands(NULL, g, p, d, 0)
        kernels.measure(&operands, 0, n, sums)
        return sums[0], sums[1], sums[2]
    if name == "turn":
        kernels.turn(&turn, 0, n, sums)
        return sums[0], sums[1]
    if name == "largest":
        return (kernels.largest(n, g),)
    if name == "scale_dot":
        kernels.scale_dot(&operands, 0, n, sums)
    elif name in ("overlap", "dot"):
        operands.v = g
        (kernels.dot if name == "dot" else kernels.overlap)(&operands, 0, n, sums)
    else:
        raise ValueError(f"no pass is named {name!r}")
    return (sums[0],)
