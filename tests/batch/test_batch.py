import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from support import bits, run_python

from ttcg_fast import Status, minimize, minimize_batch, problems

ROSENBROCK = problems.get("ext_rosenbrock", 2).fun
STARTS = np.random.default_rng(0).uniform(-2, 2, (300, 2))


def bowl(x, g, weight, centre, level):
    if level < 0:
        raise ValueError("negative level")
    g[:] = 2 * weight * (x - centre)
    return weight * np.sum((x - centre) ** 2) + level


BOWLS = pytest.mark.parametrize("fun", [bowl, njit(bowl)], ids=["python", "jitted"])


def solve_bowls(fun, levels, x0=None, **options):
    x0 = np.zeros((len(levels), 2)) if x0 is None else x0
    batch_args = (STARTS[: len(levels)], levels)
    return minimize_batch(fun, x0, (3.0,), batch_args=batch_args, jac="inplace", **options)


@BOWLS
@pytest.mark.parametrize(
    "options", [{}, {"memory": 2}, {"precondition": [1, 2]}, {"precondition": np.copy}]
)
def test_each_row_gets_its_own_arguments(fun, options):
    result = solve_bowls(fun, np.arange(300.0), **options)
    assert result.success.all()
    assert_allclose(result.x, STARTS, atol=1e-6)
    assert_allclose(result.fun, np.arange(300), atol=1e-9)
    alone = minimize(fun, [0, 0], (3.0, STARTS[7], 7.0), jac="inplace", **options)
    assert bits(result, 7) == bits(alone)


@BOWLS
@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(2)])
def test_a_bad_row_spoils_no_other(fun, executor):
    x0 = np.zeros((5, 2))
    x0[3, 1] = np.nan
    result = solve_bowls(fun, np.array([0, -1, np.nan, 0, 0]), x0, executor=executor)
    failures = [Status.OBJECTIVE_ERROR, Status.NONFINITE_START, Status.NONFINITE_START]
    assert result.status.tolist() == [0, *failures, 0]
    assert list(result.errors) == [1]
    assert "negative level" in result.message[1]
    assert_allclose(result.x[[0, 4]], STARTS[[0, 4]], atol=1e-6)
    assert "2 GTOL" in repr(pickle.loads(pickle.dumps(result)))


@BOWLS
def test_an_exception_in_every_row_is_raised(fun):
    with pytest.raises(ValueError, match="negative level"):
        solve_bowls(fun, -np.ones(3))


def test_rows_of_any_shape_and_differences():
    fun = njit(lambda x, centre: np.sum((x - centre) ** 2))
    centres = np.arange(24.0).reshape(4, 2, 3)
    result = minimize_batch(fun, np.ones((4, 2, 3), int), batch_args=np.asfortranarray(centres))
    assert_allclose(result.x, centres, atol=1e-6)
    assert_allclose(minimize_batch(fun, [0, 0], batch_args=([1, 2],)).x, [[1], [2]])
    assert len(minimize_batch(ROSENBROCK, np.empty((0, 2)))) == 0


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(2)])
def test_progress_bar(executor, capsys):
    minimize_batch(ROSENBROCK, STARTS, executor=executor)
    assert capsys.readouterr().err == ""
    minimize_batch(ROSENBROCK, STARTS, progress=True, executor=executor)
    assert "300/300" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "value"),
    [("x0", 1.0), ("workers", 0), ("workers", 1.5), ("executor", 2), ("batch_args", ([1],)),
     ("callback", print), ("history", True), ("gtoll", 1), ("gtol", -1)],
)  # fmt: skip
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        minimize_batch(ROSENBROCK, **{"x0": STARTS, name: value})


def test_a_python_objective_sees_the_masks_of_its_rows():
    samples = np.ma.masked_equal([[1.0, 3, -99], [-99, 4, 6]], -99)
    found = minimize_batch(lambda x, row: ((row - x) ** 2).sum(), [0, 0], batch_args=samples)
    assert_allclose(found.x, [[2], [5]], atol=1e-6)


def test_a_masked_start_fails_only_its_row():
    starts = np.ma.masked_equal([[1.0, 2], [-99, 2]], -99)
    assert minimize_batch(ROSENBROCK, starts).status.tolist() == [0, Status.NONFINITE_START]


LATE = """
import atexit, threading, ttcg_fast

def solve():
    fun = ttcg_fast.problems.get("ext_rosenbrock", 2).fun
    print(ttcg_fast.minimize_batch(fun, [[0, 0]] * 50, workers=2).success.sum())

atexit.register(solve)
threading.Thread(target=lambda: (threading.main_thread().join(), solve())).start()
"""


def test_a_batch_after_the_main_thread_has_ended():
    done = run_python("-c", LATE)
    assert done.stdout.split() == ["50", "50"], done.stderr


@pytest.mark.parametrize(
    ("shape", "repeats"), [((2,), (5, 1)), ((1, 2), (5, 1)), ((1, 2, 2), (5, 1, 1))]
)
def test_one_shared_start_is_told_how_to_repeat_it(shape, repeats):
    def bowl(x, centre):
        return np.sum((x - centre) ** 2)

    start, centres = np.zeros(shape), np.arange(5.0)
    with pytest.raises(ValueError, match=r"^x0 needs a row for each problem") as caught:
        minimize_batch(bowl, start, batch_args=(centres,))
    assert f"np.tile(x0, {repeats})" in str(caught.value)
    result = minimize_batch(bowl, np.tile(start, repeats), batch_args=(centres,))
    assert_allclose(result.x.reshape(5, -1).T - centres, 0, atol=1e-5)


def test_batch_args_that_disagree_are_blamed_rather_than_the_starts():
    with pytest.raises(ValueError, match=r"^batch_args\[1\] must have one row"):
        minimize_batch(ROSENBROCK, np.zeros(3), batch_args=(np.ones(3), np.ones(5)))
