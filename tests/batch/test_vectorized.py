"""`minimize_batch(..., vectorized=True)` with NumPy functions."""

import gc
import signal
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from greenlet import greenlet
from numpy.testing import assert_allclose
from support import bits

from ttcg_fast import Status, minimize, minimize_batch, problems

RANDOM = np.random.default_rng(0)
ROWS = 600  # more than are under way at once
STARTS, ENDS = RANDOM.uniform(-2, 2, (ROWS, 2)), RANDOM.uniform(0.5, 1.5, ROWS)
ANSWERS = np.column_stack([ENDS, ENDS**2])


# Plain arithmetic gives a row the same bits alone as among others.
def valley(x, steepness, end):
    across, along = x[..., 1] - x[..., 0] * x[..., 0], end - x[..., 0]
    return steepness * across * across + along * along


def slopes(x, steepness, end):
    across = 2 * steepness * (x[..., 1] - x[..., 0] * x[..., 0])
    return np.stack([-2 * x[..., 0] * across - 2 * (end - x[..., 0]), across], axis=-1)


def pair(x, *args):
    return valley(x, *args), slopes(x, *args)


def inplace(x, g, *args):
    g[...] = slopes(x, *args)
    return valley(x, *args)


FORMS = {
    "differences": (valley, None), "3-point": (valley, "3-point"), "pair": (pair, True),
    "separate": (valley, slopes), "inplace": (inplace, "inplace"),
}  # fmt: skip


def solve(fun=pair, jac=True, rows=ROWS, x0=STARTS, **options):
    return minimize_batch(
        fun, x0[:rows], (10.0,), batch_args=(ENDS[:rows],), jac=jac, vectorized=True, **options
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "options",
    [{}, {"maxfev": 25}, {"memory": 0, "precondition": [1, 2]}, {"precondition": np.copy},
     {"bounds": [(None, 1), (0, None)]}],
    ids=["default", "limit", "diagonal", "callable", "bounds"],
)  # fmt: skip
def test_each_row_gets_the_bits_that_it_would_alone(form, options):
    fun, jac = FORMS[form]
    result = solve(fun, jac, 300, **options)
    for row in (0, 1, 150, 250, 299):
        alone = minimize(fun, STARTS[row], (10.0, ENDS[row]), jac=jac, **options)
        assert bits(result, row) == bits(alone)


def test_bounds_for_each_row():
    tops = RANDOM.uniform(0, 2, ROWS)
    bounds = np.tile([-5.0, 5.0], (ROWS, 2, 1))
    bounds[:, 0, 1] = tops

    def fenced(x, steepness, end):
        assert (x[:, 0] <= tops[np.argsort(ENDS)[np.searchsorted(np.sort(ENDS), end)]]).all()
        return valley(x, steepness, end)

    assert_allclose(solve(fenced, None, bounds=bounds).x[:, 0], np.minimum(ENDS, tops), atol=1e-5)


def test_only_unfinished_rows_are_evaluated_and_few_at_once():
    counts = []
    result = solve(lambda x, *args: counts.append(len(x)) or pair(x, *args))
    assert_allclose(result.x, ANSWERS, atol=1e-5)
    assert sum(counts) == result.nfev.sum()
    assert counts == sorted(counts, reverse=True)
    assert 100 < counts[0] < ROWS
    assert min(counts) >= 1


def traced(call):
    """The bytes that a call leaves allocated, and the most that it held."""
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()


def test_memory_grows_only_by_the_results():
    def peak(rows):
        x0 = np.ones((rows, 2))
        return traced(lambda: minimize_batch(pair, x0, (1, 1.5), jac=True, vectorized=True))[1]

    assert peak(2000) - peak(500) < 1500 * 150


def test_fewer_rows_are_under_way_if_they_are_large():
    counts = []

    def bowl(x):
        counts.append(len(x))
        return (x * x).sum(axis=1), 2 * x

    assert minimize_batch(bowl, np.ones((20, 20_000)), jac=True, vectorized=True).success.all()
    assert 1 < max(counts) < 10


@pytest.mark.parametrize("form", FORMS)
def test_a_row_of_nan_harms_no_other(form):
    fun, jac = FORMS[form]
    x0, ends = STARTS[:6].copy(), ENDS[:6].copy()
    x0[1, 0] = ends[4] = np.nan
    result = minimize_batch(fun, x0, (10.0,), batch_args=(ends,), jac=jac, vectorized=True)
    assert list(result.status[[1, 4]]) == [Status.NONFINITE_START] * 2
    assert bits(result, [0, 2, 3, 5]) == bits(solve(fun, jac, 6), [0, 2, 3, 5])


def test_jac_is_spared_the_points_where_f_is_not_finite():
    def barrier(x, level):
        return np.ma.masked_where(x[:, 0] <= 0, x[:, 0] - level * np.log(abs(x[:, 0]) + 1e-300))

    def slope(x, level):
        assert (x > 0).all()
        return 1 - level / x[:, 0]

    levels = np.array([1e-3, 1, 1e-2, 5])
    result = minimize_batch(barrier, [9, 9, 9, -1], batch_args=levels, jac=slope, vectorized=True)
    assert_allclose(result.x[:3, 0], levels[:3], rtol=1e-4)
    assert (result.njev < result.nfev)[[0, 3]].all()


def test_rows_of_any_shape_which_fun_may_keep_or_overwrite():
    centres, kept = RANDOM.normal(size=(5, 2, 3)), []

    def bowl(x, centre):
        x -= centre
        kept.append((x, x.copy()))
        return (x * x).sum(axis=(1, 2), keepdims=True)

    def slope(x, centre):
        return 2 * (x - centre).reshape(len(x), -1)

    result = minimize_batch(bowl, 0 * centres, batch_args=centres, jac=slope, vectorized=True)
    assert_allclose(result.x, centres)
    assert all(np.array_equal(*arrays) for arrays in kept)
    assert len(solve(rows=0)) == 0


@pytest.mark.parametrize(
    ("fun", "jac", "error", "message"),
    [
        (lambda x, *_: x, None, ValueError, r"shape \(7,\); got shape \(7, 2\)"),
        (lambda x, *_: x.sum(), None, ValueError, r"\(7,\); got shape \(\).*leave vectorized out"),
        (valley, lambda x, *_: x.T, ValueError, r"\(7, 2\); got shape \(2, 7\)"),
        (lambda x, *_: (x[:, 0], x[0]), True, ValueError, r"\(7, 2\); got shape \(2,\)"),
        (lambda x, *_: 1j * x[:, 0], None, TypeError, "real numbers"),
        (pair, None, TypeError, "pass jac=True"),
        (valley, True, TypeError, "must return a pair"),
        (valley, "numba", ValueError, "not for"),
        (problems.get("booth").fun, None, ValueError, "not for"),
        (None, None, TypeError, "callable"),
    ],
)
def test_a_wrong_objective_is_named(fun, jac, error, message):
    with pytest.raises(error, match=message):
        solve(fun, jac, 7)


def failing_at(call, fail, fun):
    calls = []

    def failing(*given):
        calls.append(1)
        if len(calls) == call:
            fail()
        return fun(*given)

    return failing


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def ctrl_c_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_raises")
@pytest.mark.parametrize(
    ("error", "options"),
    [
        (KeyError, lambda: {"fun": failing_at(1, {}.popitem, pair)}),
        (KeyError, lambda: {"fun": failing_at(30, {}.popitem, valley), "jac": None}),
        (KeyboardInterrupt, lambda: {"fun": failing_at(5, press_ctrl_c, pair)}),
        (KeyboardInterrupt, lambda: {"precondition": failing_at(400, press_ctrl_c, np.copy)}),
    ],
)
def test_an_exception_reaches_the_caller_and_leaves_nothing_allocated(error, options):
    def attempt():
        with pytest.raises(error):
            solve(**options())

    attempt()
    left, most = traced(attempt)
    assert left < 150 * ROWS  # at most the results, which a traceback may hold
    assert most > 10 * left


def test_an_exception_in_a_preconditioner_is_one_rows_own():
    result = solve(rows=5, precondition=failing_at(3, {}.popitem, np.copy))
    assert [type(error) for error in result.errors.values()] == [KeyError]
    assert result.success.sum() == 4


def test_it_nests_and_runs_in_a_greenlet():
    def outer(x, *args):
        assert solve(rows=2).success.all()
        return pair(x, *args)

    assert bits(greenlet(lambda: solve(outer, rows=3)).switch()) == bits(solve(rows=3))


@pytest.mark.parametrize(
    "make_executor",
    [
        lambda: ThreadPoolExecutor(2),
        pytest.param(lambda: ProcessPoolExecutor(1, get_context("spawn")), marks=pytest.mark.slow),
    ],
)
def test_executors(make_executor, capsys):
    with make_executor() as executor:
        assert bits(solve(executor=executor, progress=True)) == bits(solve())
        assert f"{ROWS}/{ROWS}" in capsys.readouterr().err
        with pytest.raises(ValueError, match="got shape"):
            solve(slopes, None, executor=executor)


def test_progress_bar(capsys):
    solve(progress=True)
    assert f"{ROWS}/{ROWS}" in capsys.readouterr().err
