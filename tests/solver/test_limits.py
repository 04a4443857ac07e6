"""Limits, interruptions, and solves that run beside each other."""

import gc
import itertools
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import (
    FORMS,
    MEMORIES,
    POSIX,
    START,
    Recorder,
    bits,
    in_form,
    rosenbrock,
    run_python,
    solve,
)

from ttcg_fast import Status, minimize, problems


@MEMORIES
@pytest.mark.parametrize("form", [*FORMS, "3-point", "2-point"])
def test_maxfev_is_never_exceeded_and_the_best_point_is_kept(form, memory):
    for maxfev in range(1, 31):
        arguments, values = in_form(rosenbrock, form), []

        def counted(x, *g, fun=arguments["fun"], values=values):
            values.append(rosenbrock(x)[0])
            return fun(x, *g)

        result = minimize(counted, START, jac=arguments["jac"], maxfev=maxfev, memory=memory)
        assert (result.status, result.success) == (Status.MAXFEV, False)
        assert result.nfev == len(values) <= maxfev
        assert result.fun == rosenbrock(result.x)[0]
        if form in FORMS:
            assert result.fun == min(values)
            assert np.array_equal(result.jac, rosenbrock(result.x)[1])


def test_jac_is_counted_and_not_asked_where_f_is_not_finite():
    calls = []

    def jac(x):
        calls.append(x[0])
        return 1 - 0.01 / x

    result = minimize(lambda x: x - 0.01 * np.log(x) if x > 0 else np.inf, 0.5, jac=jac)
    assert result.njev == len(calls) < result.nfev
    assert min(calls) > 0


@pytest.mark.parametrize("maxiter", [0, 1, 5])
def test_maxiter(maxiter):
    result = solve(rosenbrock, maxiter=maxiter)
    assert (result.status, result.nit) == (Status.MAXITER, maxiter)
    assert (result.nfev == 1) == (maxiter == 0)


@pytest.mark.parametrize("form", ["pair", "3-point"])
@pytest.mark.parametrize("slow_call", [1, 2, 3, 7])
def test_no_call_begins_after_max_time(form, slow_call):
    def dawdle(x):
        time.sleep(0.3 if len(objective.points) == slow_call else 0)
        return rosenbrock(x)

    objective = Recorder(dawdle)
    result = minimize(x0=START, max_time=0.25, **in_form(objective, form))
    assert result.status == Status.MAX_TIME
    assert result.nfev == len(objective.points) <= slow_call
    assert result.fun == rosenbrock(result.x)[0]


def failing_at(call, error):
    calls = itertools.count(1)

    def pair(x):
        if next(calls) == call:
            raise error
        return rosenbrock(x)

    return pair


@pytest.mark.parametrize("form", [*FORMS, "3-point"])
@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt, StopIteration])
@pytest.mark.parametrize("call", [1, 2, 9])
def test_an_exception_reaches_the_caller_at_once(form, error, call):
    objective = Recorder(failing_at(call, error))
    with pytest.raises(error):
        minimize(x0=START, **in_form(objective, form))
    assert len(objective.points) == call
    assert solve(rosenbrock).success


def test_an_exception_in_the_callback_reaches_the_caller():
    with pytest.raises(KeyError):
        solve(rosenbrock, callback=failing_at(2, KeyError))


ENDLESS = """
import os, signal, subprocess, numba, numpy as np, ttcg_fast
from ttcg_fast import jit, minimize, minimize_batch

@numba.njit
def endless(x, g):
    total = 0.0
    for i in range(x.size):
        g[i] = 2 * (i + 1.0) ** 3 * x[i]
        total += g[i] * x[i] / 2
    return total

@numba.njit
def inside(x0):
    return jit.minimize(endless, x0, gtol=0.0, maxiter=None, memory=0)

options = dict(jac="inplace", gtol=0, maxiter=None, memory=0)
run = {call}
run(np.zeros(200_000))
signal.signal(signal.SIGINT, signal.default_int_handler)
subprocess.Popen(["sh", "-c", f"sleep 0.5; kill -INT {{os.getpid()}}"])
try:
    run(np.ones(200_000))
except KeyboardInterrupt:
    print("interrupted", minimize(lambda x: x @ x, [1.0]).success)
"""


@POSIX
@pytest.mark.parametrize(
    "call",
    [
        "lambda x0: minimize(endless, x0, **options)",
        "lambda x0: minimize_batch(endless, [x0] * 5, **options)",
        "inside",
    ],
)
def test_ctrl_c_ends_a_native_solve(call):
    assert run_python("-c", ENDLESS.format(call=call)).stdout.split() == ["interrupted", "True"]


def test_a_solve_inside_an_objective():
    alone = bits(solve(rosenbrock))

    def nested(x):
        assert bits(solve(rosenbrock)) == alone
        return rosenbrock(x)

    assert bits(solve(nested)) == alone


def test_solves_in_threads():
    def both(problem):
        through_python = minimize(lambda x, g: problem.fun(x, g), problem.x0, jac="inplace")
        return bits(minimize(problem.fun, problem.x0)), bits(through_python)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(both, problems.paper())) == [both(p) for p in problems.paper()]


@pytest.mark.slow
def test_100_000_solves_leak_nothing():
    problem, argument = problems.get("booth"), object()

    def pair(x, _):
        return x @ x, 2 * x

    def solves(rounds):
        for _ in range(rounds):
            minimize(problem.fun, problem.x0, memory=2, history=True)
            minimize(pair, START, argument, jac=True, callback=lambda x: x, precondition=np.copy)
            minimize(lambda x, g: problem.fun(x, g), START, jac="inplace", maxfev=2)
            minimize(lambda x: 1e9 + x @ x, [1e-3, 0], bounds=(-1, 1), maxiter=2)
            try:
                minimize(failing_at(2, KeyError), START, jac=True)
            except KeyError:
                continue
        gc.collect()
        # The interpreter keeps a few thousand attribute names that it has looked up.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return tracemalloc.get_traced_memory()[0], sys.getrefcount(argument), sys.getrefcount(START)

    tracemalloc.start()
    try:
        before, after = solves(100), solves(25_000)
    finally:
        tracemalloc.stop()
    assert after[0] - before[0] < 20_000  # under a byte for each solve of any one kind
    assert after[1:] == before[1:]
