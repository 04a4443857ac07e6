"""Jitted objectives in `minimize`, and `jit.minimize`."""

import threading
import time
import uuid
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba import njit, prange
from numba.core import event
from numba.core.errors import TypingError
from numpy.testing import assert_allclose
from support import MEMORIES, START, bits, rosenbrock_inplace, run_python

from ttcg_fast import Status, jit, minimize, minimize_batch

inplace = njit(rosenbrock_inplace)


@njit
def pair(x):
    g = np.empty(x.size)
    value = inplace(x, g)
    x[:] = np.nan
    return value, g


@njit
def value(x):
    return pair(x)[0]


@njit
def gradient(x):
    return pair(x)[1]


@njit
def shifted(x, g, centre, weights):
    g[:] = weights[0] * 2 * (x - centre)
    return weights[0] * np.sum((x - centre) ** 2) + weights[1][0]


@njit
def raises_on_call(x, g, calls):
    calls[0] -= 1
    if calls[0] == 0:
        raise KeyError("no luck", x.size)
    return inplace(x, g)


@pytest.mark.parametrize(
    ("fun", "jac"),
    [(inplace, "inplace"), (pair, True), (value, gradient), (value, None), (value, "2-point")],
)
def test_each_form_runs_natively_with_the_bits_of_python(fun, jac):
    python_jac = (lambda x: jac(x)) if callable(jac) else jac
    expected = minimize(lambda *arrays: fun(*arrays), START, jac=python_jac, memory=3)
    assert bits(minimize(fun, START, jac=jac, memory=3)) == bits(expected)


def test_a_python_jac_beside_a_jitted_fun():
    assert minimize(value, START, jac=lambda x: gradient(x)).success


def test_a_repeated_call_heeds_whatever_has_changed():
    @njit
    def bowl(x, centre=0.0):
        return np.sum((x - centre) ** 2), 2 * (x - centre)

    seen = []
    for _ in range(2):
        assert_allclose(minimize(bowl, START, jac=True).x, 0, atol=1e-8)
        assert_allclose(minimize(bowl, START, 3.0, jac=True).x, 3)
        assert minimize(bowl, np.ones((2, 3)), jac=True).x.shape == (2, 3)
    assert minimize(bowl, START, jac=True, callback=seen.append).nit == len(seen) > 0
    with pytest.raises(ValueError, match="precondition"):
        minimize(bowl, START, jac=True, precondition=[1, -1])
    for jac in ([True], 1, 1.0, np.True_):
        for args in ((), (3.0,)):
            with pytest.raises(TypeError, match="jac"):
                minimize(bowl, START, args, jac=jac)


def test_a_repeated_call_heeds_its_options():
    limit = np.array(1e-2)
    for _ in range(3):
        assert minimize(pair, START, jac=True, maxiter=3).nit == 3
    for _ in range(3):
        assert minimize(pair, START, jac=True, maxfev=3).nfev == 3
        assert minimize(pair, START, jac=True, history=True).history is not None
    for _ in range(3):
        limit /= 100
        assert minimize(pair, START, jac=True, gtol=limit).grad_norm <= limit


def test_args_compile_once_for_each_type():
    def solve(size, weight):
        centre = np.arange(size * 2.0)[::2]
        result = minimize(shifted, np.ones(size), (centre, (weight, np.array([7]))), jac="inplace")
        assert_allclose(result.x, centre, atol=1e-8)
        assert result.fun == pytest.approx(7)

    solve(3, 1.0)
    with event.install_recorder("numba:compile") as compilations:
        solve(5, 2.5)
        solve(9, 0.5)
    assert not compilations.buffer


Model = namedtuple("Model", "centre name")


def test_unusual_args():
    @njit
    def fun(x, model, table, many, nothing):
        return (x[0] - model.centre[0] - len(model.name) - table[1] - many[19][0]) ** 2

    table = numba.typed.Dict.empty(numba.int64, numba.float64)
    table[1] = 10.0
    args = (Model(np.ones(1), "abc"), table, tuple(np.full(1, 100.0) for _ in range(20)), None)
    for _ in range(3):
        assert minimize(fun, 0, args).x == pytest.approx([114])


def test_two_dimensions_and_loose_returns():
    target = np.arange(6.0).reshape(2, 3)
    fortran = njit(lambda x: (np.sum((x - target) ** 2), np.asfortranarray(2 * (x - target))))
    assert_allclose(minimize(fortran, np.ones((2, 3)), jac=True).x, target, atol=1e-8)
    listed = njit(lambda x: ((x - 2) ** 2, [2 * (x[0] - 2)]))
    assert minimize(listed, 0, jac=True).x == pytest.approx([2])


def test_bad_returns_are_named():
    with pytest.raises(ValueError, match="gradient must have the shape"):
        minimize(njit(lambda x: (1.0, np.ones(3))), START, jac=True)
    with pytest.raises(ValueError, match="scalar"):
        minimize(njit(lambda x: x), START)
    with pytest.warns(RuntimeWarning), pytest.raises(TypeError, match="jac=True"):
        minimize(pair, START)


@pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
def test_args_that_cannot_be_passed_natively_still_work():
    fun = njit(lambda x, centres: (x[0] - centres[1]) ** 2)
    with pytest.warns(RuntimeWarning, match="through Python"):
        assert minimize(fun, 0, ([1.0, 2.0],)).x == pytest.approx([2])


@pytest.mark.parametrize(
    "spoil", [lambda a: a.astype(">f8"), lambda a: a.astype("f2"), np.ma.masked_invalid]
)
def test_arrays_that_numba_would_misread_are_refused(spoil):
    plain, rest = np.ones(2), (1.0, np.ones(1))
    assert minimize(shifted, START, (plain, rest), jac="inplace").success
    for args in [(spoil(plain), rest), (plain, (1.0, spoil(rest[1])))]:
        with pytest.raises(TypeError, match=r"args .* cannot hold"):
            minimize(shifted, START, args, jac="inplace")
    with pytest.raises(TypeError, match=r"batch_args .* cannot hold"):
        minimize_batch(raises_on_call, [START], batch_args=spoil(np.ones((1, 1))), jac="inplace")


@njit
def solve_until_it_raises(x0, args):
    return jit.minimize(raises_on_call, x0, args)


@pytest.mark.parametrize("call", [1, 2, 10])
@pytest.mark.parametrize(
    "solve", [solve_until_it_raises, lambda *given: minimize(raises_on_call, *given, jac="inplace")]
)
def test_an_exception_reaches_the_caller(solve, call):
    calls = np.array([call])
    with pytest.raises(KeyError, match="'no luck', 2"):
        solve(START, (calls,))
    assert calls[0] == 0
    assert solve(START, (calls,)).success


def test_an_exception_in_object_mode_reaches_the_caller():
    @njit
    def fun(x):
        with numba.objmode(found="float64"):
            found = float("many")
        return found

    with pytest.raises(ValueError, match="many"):
        minimize(fun, START)


@njit(parallel=True)
def solve_in_parallel(fun, starts, memory):
    found = np.empty((len(starts), starts.shape[1] + 2))
    for row in prange(len(starts)):
        result = jit.minimize(fun, starts[row], memory=memory)
        found[row, 2:] = result.x
        found[row, 0], found[row, 1] = result.fun, result.nfev
    return found


@njit
def solve_inside(fun, x0, memory):
    return jit.minimize(fun, x0, memory=memory)


@MEMORIES
@pytest.mark.parametrize(
    "fun", [inplace, pytest.param(njit(fastmath=True)(rosenbrock_inplace), marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("n", [2, 38])
def test_every_entry_point_gives_the_same_bits(fun, n, memory):
    starts = np.random.default_rng(0).uniform(-2, 2, (40, n))
    alone = [minimize(fun, x0, jac="inplace", memory=memory) for x0 in starts]
    for workers in (1, 2, 5):
        batch = minimize_batch(fun, starts, jac="inplace", memory=memory, workers=workers)
        assert [bits(batch, row) for row in range(40)] == list(map(bits, alone))
    assert [bits(solve_inside(fun, x0, memory)) for x0 in starts] == list(map(bits, alone))
    assert solve_in_parallel(fun, starts, memory).tolist() == [[r.fun, r.nfev, *r.x] for r in alone]


@njit
def solve_with_options(x0, method, maxfev, diagonal):
    return jit.minimize(
        inplace, x0, gtol=0, norm=np.inf, rtol=1e-12, ftol=1e-30, xtol=1e-20, maxiter=50,
        maxfev=maxfev, max_time=60, method=method, preset="paper", c1=0.01, c2=0.2, max_step=0.5,
        mu=3, eta=1.5, precondition=diagonal,
    )  # fmt: skip


@pytest.mark.parametrize("method", ["mttbzau", "hs"])
def test_jit_passes_every_option(method):
    arguments = (np.array([-1, 2]), method, 30, np.array([1.0, 3.0]))
    result = solve_with_options(*arguments)
    assert result.status == Status.MAXFEV
    assert bits(result) == bits(solve_with_options.py_func(*arguments))


@pytest.mark.parametrize(
    ("x0", "method", "maxfev", "diagonal", "words"),
    [
        (START, "bfgs", 9, START**2, "method must be"),
        (START, "hs", 0, START**2, "maxfev must be"),
        (START, "hs", 9, START, "positive definite"),
        (START, "hs", 9, np.ones(3), "precondition must be a diagonal"),
        (START * np.inf, "hs", 9, START**2, "x0 must be finite"),
        (np.ones(0), "hs", 9, np.ones(0), "x0 must not be empty"),
    ],
)
def test_jit_names_a_bad_value(x0, method, maxfev, diagonal, words):
    with pytest.raises(ValueError, match=words):
        solve_with_options(x0, method, maxfev, diagonal)


def test_jit_names_a_bad_type():
    with pytest.raises(TypingError, match="x0 must be a real array"):
        solve_inside(inplace, START + 0j, 0)
    with pytest.raises(TypingError, match="fun must be an @njit function"):
        solve_inside(3, START, 0)
    with pytest.raises(MemoryError):
        solve_inside(inplace, START, 10**15)


CACHED = """
import numba, numpy as np, ttcg_fast.jit

@numba.njit(cache=True)
def bowl(x, g, centre):
    if centre < 0:
        raise ValueError("negative")
    g[0] = 2 * (x[0] - centre)
    return (x[0] - centre) ** 2

@numba.njit(cache=True)
def serial(centre):
    return ttcg_fast.jit.minimize(bowl, np.zeros(1), (centre,)).x[0]

@numba.njit(cache=True, parallel=True)
def parallel(centres):
    total = 0.0
    for i in numba.prange(centres.size):
        total += ttcg_fast.jit.minimize(bowl, np.zeros(1), (centres[i],), gtol=1e-9).x[0]
    return total

print(round(serial(3.0), 6), round(parallel(np.arange(5.0)), 6))
print(len(serial.stats.cache_hits), len(parallel.stats.cache_hits))
try:
    serial(-1.0)
except ValueError as error:
    print(error)
"""


@pytest.mark.slow
def test_a_cached_caller_works_in_a_new_process(tmp_path):
    script = tmp_path / "cached.py"
    script.write_text(CACHED)
    for hits in "011":
        done = run_python(script)
        assert done.stdout.split() == ["3.0", "10.0", hits, hits, "negative"], done.stderr
        assert "Cannot cache" not in done.stderr


def test_first_calls_from_several_threads(monkeypatch):
    # Numba draws a function's identifier without a lock. A slow draw makes that race certain.
    draw = uuid.uuid4
    monkeypatch.setattr(uuid, "uuid4", lambda: (time.sleep(0.05), draw())[1])
    fun, barrier = njit(lambda x: (x[0] - 2) ** 2), threading.Barrier(4)

    def solve(start):
        barrier.wait()
        return minimize(fun, start).x

    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(solve, range(4))), 2)


def test_a_recompiled_fun_or_jac_takes_effect():
    centre = 1.0
    fun, jac = njit(lambda x: (x[0] - centre) ** 2), njit(lambda x: (2 * (x[0] - centre),))
    start = np.zeros(1)

    def at_start():
        result = minimize(fun, start, jac=jac, maxiter=0)
        return result.fun, result.jac[0]

    assert at_start() == at_start() == (1, -2)
    centre = 3.0
    fun.recompile()
    assert at_start() == (9, -2)
    jac.recompile()
    assert at_start() == (9, -6)


@pytest.mark.slow
def test_a_recompiled_objective_reaches_jitted_callers():
    centre = 1.0

    @njit
    def fun(x, g):
        g[0] = 2 * (x[0] - centre)
        return (x[0] - centre) ** 2

    caller = njit(lambda: jit.minimize(fun, np.zeros(1)).x[0])
    assert caller() == pytest.approx(1)
    centre = 3.0
    fun.recompile()
    assert njit(caller.py_func)() == pytest.approx(3)
    caller.recompile()
    assert caller() == pytest.approx(3)


@njit(inline="always")
def inlined(x, g, centre):
    g[0] = 2 * (x[0] - centre)
    return (x[0] - centre) ** 2


def test_an_objective_that_is_always_inlined_runs_natively():
    # The warning of a call through Python is an error in these tests.
    assert minimize(inlined, 0, 2.0, jac="inplace").x == pytest.approx([2])
    fun, jac = (njit(inline="always")(f) for f in (lambda x: x[0] ** 2, lambda x: (2 * x[0],)))
    assert minimize(fun, 1, jac=jac).x == pytest.approx([0])


@pytest.mark.slow
def test_an_objective_that_is_always_inlined_in_jitted_code():
    assert njit(lambda: jit.minimize(inlined, np.zeros(1), (2.0,)).x)() == pytest.approx([2])


SUBINTERPRETER = """
import importlib, sys, numba, numpy as np
from ttcg_fast import jit

name = "_interpreters" if sys.version_info >= (3, 13) else "_xxsubinterpreters"
module = importlib.import_module(name)
module.destroy(module.create())

@numba.njit
def slow_bowl(x, g):
    g[0] = 2 * (x[0] - 1)
    return (x[0] - 1) ** 2 + 1e-300 * np.sum(np.sin(np.arange(1e7) + x[0]))

solve = numba.njit(nogil=True)(lambda: jit.minimize(slow_bowl, np.zeros(1)).x[0])
print(round(solve(), 6))
"""


@pytest.mark.slow
def test_jit_without_the_gil_after_a_subinterpreter():
    # The objective is slow enough for the solver to look for Ctrl-C between its calls.
    assert run_python("-c", SUBINTERPRETER).stdout == "1.0\n"


@pytest.mark.parametrize(
    "change",
    [
        "callconv.excinfo_t = ir.LiteralStructType(callconv.excinfo_t.elements[:3])",
        "callconv.UNWRAP_FUNC_IDX = 2",
        "del callconv.ALLOC_FLAG_IDX",
    ],
)
def test_a_numba_with_another_exception_struct_is_refused(monkeypatch, change):
    from llvmlite import ir
    from numba.core import callconv

    from ttcg_fast._numba.internals import require_known_internals

    for name in ("excinfo_t", "UNWRAP_FUNC_IDX", "ALLOC_FLAG_IDX"):
        monkeypatch.setattr(callconv, name, getattr(callconv, name))
    exec(change, {"callconv": callconv, "ir": ir})
    require_known_internals.cache_clear()
    with pytest.raises(RuntimeError, match="internals differ"):
        minimize(njit(lambda x: x[0] ** 2), 1)
