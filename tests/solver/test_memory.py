"""The limited memory against its statement in NumPy, and the solver's choice of its size."""

import tracemalloc

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from support import as_pair, bits, iterates, solve

from ttcg_fast import jit, minimize, problems


def unit(v):
    return v / np.linalg.norm(v)


def made_conjugate(s, y, last_s, last_y):
    a, b = s @ last_y / (last_s @ last_y), y @ last_s / (last_s @ last_y)
    new_s, new_y = s - a * last_s, y - b * last_y
    left = new_s @ new_y
    symmetric = (a - b) ** 2 * (last_s @ last_y) <= 0.02 * left
    return (new_s, new_y) if a * b > 0 and left > 1e-6 * s @ y and symmetric else (s, y)


def bfgs_times(v, pairs, diagonal):
    if not pairs:
        return diagonal * v
    s, y = pairs[-1]
    weight = s @ v / (s @ y)
    r = bfgs_times(v - weight * y, pairs[:-1], diagonal)
    return r + (weight - y @ r / (s @ y)) * s


@pytest.mark.parametrize(("n", "error"), [(6, 1e-7), (45, 1e-7), (1111, 1e-4)])
@pytest.mark.parametrize("memory", [1, 3, 6])
@pytest.mark.parametrize("kind", ["learnt", "diagonal", "function"])
def test_memory_preconditions_the_rule_with_the_bfgs_matrix(n, error, memory, kind):
    curved = as_pair(problems.get("gen_tridiagonal1", n).fun)
    diagonal = np.ones(n) if kind == "learnt" else np.linspace(0.5, 2, n)
    given = {"learnt": None, "diagonal": diagonal, "function": diagonal.__mul__}[kind]
    x0 = np.resize([2.0, 0.5, 1.0, 2.5, 0.3, 1.7], n)
    _, points = iterates(curved, x0, memory=memory, maxiter=11, precondition=given)
    gradients = [curved(x)[1] for x in points]
    d, pairs, three_term_steps, corrections = -diagonal * gradients[0], [], 0, 0
    for step, p, g in zip(np.diff(points, axis=0), gradients, gradients[1:], strict=False):
        assert_allclose(unit(step), unit(d), atol=error)
        s, y = made_conjugate(step, g - p, *pairs[-1]) if pairs else (step, g - p)
        corrections += s is not step
        pairs = [*pairs, (s, y)][-memory:]
        if kind == "learnt":
            B = 1 / diagonal
            diagonal = 1 / (B - 0.99 * (B * s) ** 2 / (s @ (B * s)) + 2 * y**2 / (y @ (y / B)))
        Hg = bfgs_times(g, pairs, 1.15 * diagonal * (s @ y) / (y @ (diagonal * y)))
        Hp, D = Hg - step, 2 * abs(g @ step) - p @ step
        beta = g @ step / D * (1 - (g @ Hg - (g + p) @ step) / D)
        three_term = g @ step < 0 and beta > 0
        three_term_steps += three_term
        d = -Hg + beta * step + g @ step / D * Hp if three_term else -Hg
    assert three_term_steps > 0 and corrections > 0


def test_the_size_of_args_decides_for_a_compiled_objective():
    weights = np.geomspace(1, 100, 20)

    @njit
    def bowl(x, g, data):
        total = 0.0
        for i in range(x.size):
            g[i] = 4 * weights[i] * x[i] ** 3 + x[i]
            total += weights[i] * x[i] ** 4 + x[i] ** 2 / 2
        return total

    def run(entries, **options):
        return bits(minimize(bowl, np.ones(20), np.zeros(entries), jac="inplace", **options))

    assert run(20, maxiter=10) == run(20, maxiter=10, memory=0)
    assert run(1000) == run(1000, memory=12) != run(1000, memory=0)


def test_compiled_code_that_calls_exp_has_memory_from_the_start():
    @njit
    def hill(x, g):
        total = 0.0
        for i in range(x.size):
            g[i] = (i + 1) * (np.exp(x[i]) - 1)
            total += g[i] - (i + 1) * x[i]
        return total

    x0 = np.linspace(1, 2, 20)
    expected = bits(minimize(hill, x0, jac="inplace", memory=12))
    assert expected != bits(minimize(hill, x0, jac="inplace", memory=0))
    assert expected == bits(minimize(hill, x0, jac="inplace"))
    assert expected == bits(njit(lambda x0: jit.minimize(hill, x0))(x0))


def test_a_cheap_solve_takes_up_memory_once_it_proves_long():
    problem = problems.get("power", 1000)
    chosen, plain = (minimize(problem.fun, problem.x0, memory=m, history=True) for m in (None, 0))
    assert np.array_equal(chosen.history.fun[:30], plain.history.fun[:30])
    assert chosen.success
    assert chosen.nfev < plain.nfev / 5


@pytest.mark.parametrize("stiffness", [1e6, 1e8])
def test_memory_is_dropped_where_a_stiff_penalty_spoils_it(stiffness):
    rows, weights = np.random.default_rng(1).normal(size=(5, 300)) / 17, np.linspace(1, 30, 300)

    def penalised(x):
        miss = rows @ x - 1
        value = stiffness * miss @ miss + weights @ x**2 + np.sum(x**4)
        return value, 2 * stiffness * miss @ rows + 2 * weights * x + 4 * x**3

    chosen, kept = (solve(penalised, np.ones(300), gtol=1e-4, memory=m) for m in (None, 12))
    assert chosen.success
    assert chosen.nfev < kept.nfev / 2


def test_memory_grows_for_a_small_problem_that_no_scaling_helps():
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 30)))[0]
    hessian = basis * np.geomspace(1, 1e8, 30) @ basis.T
    result = solve(lambda x: (x @ hessian @ x / 2, hessian @ x), np.ones(30))
    assert result.success
    assert result.nfev < 1500


@pytest.mark.parametrize("options", [{"method": "hs"}, {"preset": "paper"}], ids=str)
def test_other_rules_and_the_paper_preset_take_none(options):
    pair, x0 = as_pair(problems.get("power", 50).fun), np.ones(50)
    assert bits(solve(pair, x0, **options)) == bits(solve(pair, x0, memory=0, **options))


@pytest.mark.slow
@pytest.mark.parametrize("n", [3_000_000, 20_000_000])
def test_what_it_adds_is_capped(n):
    fun, x0 = problems.get("ext_rosenbrock", n).fun, np.zeros(n)

    def peak(memory):
        tracemalloc.start()
        minimize(lambda x, g: fun(x, g), x0, jac="inplace", maxiter=3, memory=memory)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert 2**27 < peak(None) - peak(0) <= 2**28 + 10_000
