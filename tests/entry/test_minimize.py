"""The interface: forms of objective, options, stopping rules and results."""

import inspect
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import (
    FORMS,
    MEMORIES,
    ROOT,
    START,
    Recorder,
    bits,
    in_form,
    iterates,
    rosenbrock,
    run_python,
    solve,
)

import ttcg_fast
from ttcg_fast import Status, minimize


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bits(form):
    result = minimize(x0=START, **in_form(rosenbrock, form))
    assert bits(result) == bits(solve(rosenbrock))
    assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize("args", [(np.array([1.0, 2.0]),), np.array([1.0, 2.0]), [1.0, 2.0]])
def test_args_reach_fun_and_jac(args):
    result = minimize(lambda x, c: (x - c) @ (x - c), [0, 0], args, jac=lambda x, c: 2 * (x - c))
    assert_allclose(result.x, [1, 2])


@pytest.mark.parametrize("norm", [2, np.inf])
@pytest.mark.parametrize(("gtol", "rtol"), [(1e-3, 0), (0, 1e-4), (1e-2, 1e-9)])
def test_it_stops_at_the_first_iterate_within_tolerance(norm, gtol, rtol):
    result, points = iterates(rosenbrock, np.linspace(-1, 2, 40), norm=norm, gtol=gtol, rtol=rtol)
    norms = [np.linalg.norm(rosenbrock(x)[1], norm) for x in points]
    assert result.status == Status.GTOL == 0
    assert norms[-1] <= max(gtol, rtol * norms[0]) < min(norms[:-1])
    assert result.grad_norm == pytest.approx(norms[-1])


def test_ftol():
    result, points = iterates(rosenbrock, START, ftol=1e-3)
    values = np.array([rosenbrock(x)[0] for x in points])
    falls = -np.diff(values) / np.maximum(values[:-1], 1)
    assert (result.status, result.success) == (Status.FTOL, True)
    assert falls[-1] <= 1e-3 < falls[:-1].min()


def test_xtol():
    result, points = iterates(rosenbrock, START, xtol=1e-3)
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    assert (result.status, result.success) == (Status.XTOL, True)
    assert lengths[-1] <= 1e-3 < lengths[:-1].min()


@MEMORIES
def test_max_step_bounds_every_probe_and_is_no_convergence(memory):
    objective, centres = Recorder(rosenbrock), [(0, START)]

    def note(x):
        centres.append((len(objective.points), x))

    result = solve(objective, max_step=0.01, memory=memory, callback=note)
    assert result.success
    for (first, centre), (last, _) in pairwise(centres):
        assert np.linalg.norm(objective.points[first:last] - centre, axis=1).max() <= 0.01 + 1e-12
    assert solve(lambda x: (x @ x, 2 * x), [9], max_step=0.1, xtol=0.2).x == pytest.approx(
        0, abs=0.2
    )


def test_callback_and_history_see_each_iteration_and_change_nothing():
    seen = []
    result = solve(
        rosenbrock,
        history=True,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    history, points = result.history, [START, *(step.x for step in seen)]
    assert bits(result) == bits(solve(rosenbrock))
    assert [step.nit for step in seen] == list(range(1, result.nit + 1))
    assert history.fun.tolist() == [rosenbrock(x)[0] for x in points]
    assert history.nfev.tolist() == [1, *(step.nfev for step in seen)]
    assert_allclose(history.grad_norm, [np.linalg.norm(rosenbrock(x)[1]) for x in points])
    assert_allclose(history.step[1:], np.linalg.norm(np.diff(points, axis=0), axis=1), atol=1e-15)
    assert (np.diff([0, *history.time, result.time]) >= 0).all()
    assert solve(rosenbrock).history is None


def test_a_long_history():
    problem = ttcg_fast.problems.get("power", 1000)
    result = minimize(problem.fun, problem.x0, memory=0, history=True)
    assert len(result.history) == result.nit + 1 > 1000
    assert result.history[-1].fun == result.fun


def test_stop_iteration_keeps_the_result():
    def stop_at_three(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    result = solve(rosenbrock, callback=stop_at_three)
    assert (result.status, result.success) == (Status.CALLBACK, False)
    assert bits(result)[:-1] == bits(solve(rosenbrock, maxiter=3))[:-1]


@pytest.mark.parametrize(
    ("option", "value", "error"),
    [
        ("method", "bfgs", ValueError), ("method", None, TypeError), ("method", "hs\0", ValueError),
        ("preset", "slow", ValueError), ("gtol", -1, ValueError), ("gtol", np.nan, ValueError),
        ("gtol", "1e-6", TypeError), ("gtol", [1], TypeError), ("norm", 1, ValueError),
        ("rtol", -1, ValueError), ("ftol", -1, ValueError), ("xtol", -1, ValueError),
        ("maxiter", -1, ValueError), ("maxiter", 1.5, TypeError), ("maxiter", True, TypeError),
        ("maxfev", 0, ValueError), ("max_time", -1, ValueError), ("c1", 0, ValueError),
        ("c1", 1, ValueError), ("c2", 1, ValueError), ("c2", 0, ValueError),
        ("max_step", 0, ValueError), ("mu", 1, ValueError), ("eta", 0.5, ValueError),
        ("memory", -1, ValueError), ("memory", 10**15, MemoryError), ("callback", 3, TypeError),
        ("jac", "exact", ValueError), ("jac", np.ones(2), TypeError), ("fun", 3, TypeError),
    ],
)  # fmt: skip
def test_a_bad_argument_is_named(option, value, error):
    with pytest.raises(error, match=option):
        minimize(**{"fun": rosenbrock, "x0": START, "jac": True, option: value})


@pytest.mark.parametrize(
    "options",
    [{"c1": 0.45}, {"c2": 1e-5}, {"maxiter": 1e4}, {"maxiter": None}, {"gtol": np.array(1e-6)},
     {"method": "MTTBZAU"}, {"norm": "inf"}, {"maxfev": 10**30}],
    ids=str,
)  # fmt: skip
def test_reasonable_spellings_are_accepted(options):
    assert solve(rosenbrock, **options).success


def test_a_built_in_problem_checks_its_arguments():
    fun = ttcg_fast.problems.get("booth").fun
    with pytest.raises(ValueError, match="n = 2"):
        minimize(fun, np.ones(1))
    with pytest.raises(ValueError, match="jac"):
        minimize(fun, START, jac=True)
    with pytest.raises(ValueError, match="args"):
        minimize(fun, START, (1,))


def test_result_prints_and_pickles():
    result = solve(rosenbrock, maxiter=2, history=True)
    copy = pickle.loads(pickle.dumps(result))
    assert "maxiter = 2" in copy.message
    assert "MAXITER" in repr(copy) == repr(result)
    assert bits(copy) == bits(result)
    assert np.array_equal(copy.history, result.history)


def test_results_pickled_by_the_first_release_open_whole():
    single, batch = pickle.loads((ROOT / "tests" / "data" / "results_1.pickle").read_bytes())
    assert (single.status, single.success, single.nit, single.nfev) == (Status.MAXITER, False, 0, 1)
    assert (single.x.tolist(), single.fun, single.jac.tolist()) == ([3, 4], 25, [6, 8])
    assert (single.grad_norm, single.njev, single.nrestart, single.time > 0) == (10, 1, 0, True)
    assert single.history.grad_norm.tolist() == [10]
    assert "maxiter = 0" in single.message
    assert (batch.x.tolist(), batch.success.tolist()) == ([[0, 0], [1, 1]], [True, False])
    assert isinstance(batch.errors[1], KeyError)


def test_status_has_the_numbers_of_the_c_header():
    header = (Path(ttcg_fast.get_include()) / "ttcg_fast.h").read_text()
    assert all(f"TTCG_{status.name} = {status.value}" in header for status in Status)


def test_import_and_a_plain_solve_load_nothing_heavy():
    code = (
        "import sys, ttcg_fast; ttcg_fast.minimize(lambda x: x @ x, [1.0]);"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = set(run_python("-c", code).stdout.split())
    assert "ttcg_fast" in loaded
    assert not loaded & {"numba", "llvmlite", "scipy", "pandas", "matplotlib", "tqdm"}


def test_minimize_can_be_inspected_and_pickled():
    assert inspect.signature(minimize).parameters["gtol"].default is None
    assert minimize.__doc__.startswith("Minimise")
    assert pickle.loads(pickle.dumps(minimize)) is minimize
