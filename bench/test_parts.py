"""The solver's parts, and what it costs beyond the objective."""

import timeit
from statistics import geometric_mean

import numpy as np
import pytest
import scipy.optimize
from jitted import JITTED
from report import OURS

from ttcg_fast import _kernels, minimize, problems


def least_time(call, n):
    """For ratios within one test, as pytest-benchmark times only one call in each."""
    number = max(1, 300_000 // n)
    return min(timeit.repeat(call, number=number, repeat=3 if n > 10**7 else 15)) / number


def aligned_rows(rows, n):
    """Rows that start on cache lines, as the solver's vectors do."""
    block = np.random.default_rng(0).uniform(0.5, 1, rows * n + 8)
    return block[-block.ctypes.data % 64 // 8 :][: rows * n].reshape(rows, n)


def copy_time(n):
    source, target = np.ones(n), np.ones(n)
    return min(least_time(lambda: np.copyto(target, source), n) for _ in range(3))


@pytest.mark.parametrize("n", [10**4, 10**6])
@pytest.mark.parametrize("name", ["move", "measure", "turn", "move_dot"])
def test_pass(best_time, report, name, n):
    rows = aligned_rows(4, n)
    seconds, _ = best_time(lambda: _kernels.run_pass(name, rows, 1e-3))
    report.note(
        "vector passes / np.copyto", f"{name}, n = {n:.0e}", f"{seconds / copy_time(n):.2f}"
    )


@pytest.mark.parametrize(
    "name", [name for name in problems.NAMES if problems.get(name).fun.multiple]
)
def test_function(best_time, report, name):
    fun, (x, g) = problems.get(name, 10_000).fun, aligned_rows(2, 10_000)
    seconds, value = best_time(lambda: fun(x, g))
    figure = f"{seconds / copy_time(x.size):.1f} x np.copyto"
    if name in JITTED:
        assert JITTED[name](x, g) == pytest.approx(value)
        figure += f"; @njit takes {least_time(lambda: JITTED[name](x, g), x.size) / seconds:.1f} x"
    report.note("test functions at n = 10,000", name, figure)


def wave(t):
    return (t - 30) ** 4 + np.sin(t), 4 * (t - 30) ** 3 + np.cos(t)


SEARCHES = {
    OURS: lambda: _kernels.search_line(wave, 1, 1e-4, 1e-3)[1],
    "SciPy line_search": lambda: scipy.optimize.line_search(
        lambda x: wave(x[0])[0], lambda x: wave(x)[1], np.zeros(1), np.ones(1), c2=1e-3
    )[0],
}


@pytest.mark.parametrize("solver", SEARCHES)
def test_line_search(best_time, report, solver):
    seconds, step = best_time(SEARCHES[solver])
    assert abs(wave(step)[1]) <= 1e-3 * abs(wave(0)[1])
    report.time("one line search on a Python function", "it", solver, seconds)


@pytest.mark.parametrize(
    ("n", "threads"), [*((10**k, 1) for k in range(3, 8)), (10**6, 2), (10**7, 2)]
)
def test_own_time(report, monkeypatch, n, threads):
    """A whole call less its evaluations, which are timed alone on vectors that are in the cache."""
    monkeypatch.setenv("TTCG_FAST_THREADS", str(threads))
    starts = [p for p in problems.paper() if p.n == 10_000 and (n < 10**7 or p.id == 7)]
    starts = [problems.Problem(p.id, p.name, np.resize(p.x0, n), p.fun) for p in starts]
    x, g = aligned_rows(2, n)
    copies, nanoseconds = [], []
    for problem in starts:
        fun, x0 = problem.fun, problem.x0
        result = minimize(fun, x0)
        assert result.success
        each = least_time(lambda f=fun, x0=x0: minimize(f, x0), 30 * n) / result.nfev
        copies.append((each - least_time(lambda f=fun: f(x, g), n)) / copy_time(n))
        nanoseconds.append(1e9 * each / n)
    report.note(
        "time per evaluation",
        f"n = {n:.0e}, threads = {threads}",
        f"the solver's own: {geometric_mean(copies):.2f} x np.copyto; "
        f"with the objective: {geometric_mean(nanoseconds):.2f} ns for each variable",
    )


def bowl(x):
    return x @ x, 2 * x


AT_THE_OPTIMUM = {
    OURS: lambda x0: minimize(bowl, x0, jac=True),
    "SciPy CG": lambda x0: scipy.optimize.minimize(bowl, x0, jac=True, method="CG"),
}


@pytest.mark.parametrize("solver", AT_THE_OPTIMUM)
def test_call_at_the_optimum(best_time, report, solver):
    solve, x0 = AT_THE_OPTIMUM[solver], np.zeros(2)
    seconds, result = best_time(lambda: solve(x0))
    assert (result.success, result.nfev) == (True, 1)
    report.time("a call that starts at the optimum, Python objective", "it", solver, seconds)
