"""jac="jax"."""

import gc
import math
import sys
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from types import ModuleType
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import START, rosenbrock

from ttcg_fast import Status, check_gradient, minimize, minimize_batch

jax = pytest.importorskip("jax")
jnp = jax.numpy
TIMES = np.linspace(0, 2, 20, dtype=np.float32)


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def at_start(fun, x0, *args):
    result = minimize(fun, x0, args, jac="jax", maxiter=0)
    return [result.fun, *result.jac.flat]


def test_a_solve_in_float64_leaves_the_setting_alone():
    seen = []
    result = minimize(
        valley, START, jac="jax", gtol=1e-11, callback=lambda _: seen.append(jnp.ones(1).dtype)
    )
    assert result.status == Status.GTOL
    assert_allclose(result.x, 1, rtol=1e-10)
    assert_allclose(at_start(valley, START), np.hstack(rosenbrock(START)), rtol=1e-14)
    assert {*seen, jnp.ones(1).dtype} == {np.dtype("f4")}
    assert check_gradient(valley, START, jac="jax")


@pytest.mark.filterwarnings("error")
def test_float32_data_is_widened():
    closed, t = jnp.asarray(TIMES), TIMES.astype(float)

    def fun(x, data):
        return jnp.sum(jnp.exp(-x[0, 0] * closed) + x[0, 1] * jnp.sin(data["t"]) / data["by"])[None]

    slope = np.sum(np.sin(t)) / 3
    expected = [np.sum(np.exp(-0.1 * t)) + 0.2 * slope, -np.sum(t * np.exp(-0.1 * t)), slope]
    for times in (TIMES, closed, pd.Series(TIMES)):
        assert_allclose(at_start(fun, [[0.1, 0.2]], {"t": times, "by": 3}), expected, rtol=1e-14)


def test_a_narrowing_is_warned_of():
    with pytest.warns(RuntimeWarning, match="narrower") as caught:
        at_start(lambda x: jax.jit(lambda y: jnp.sum(y.astype(jnp.float32) ** 2))(x) + x[0], START)
    assert caught[0].filename == __file__


def test_it_compiles_once_for_each_function_and_shape():
    shapes = []

    class Model:
        def loss(self, x, centre, weight):
            if isinstance(x, jax.core.Tracer):
                shapes.append(x.shape)
            return weight * jnp.sum((x - centre) ** 2)

    model = Model()
    for n, centre in [(2, 1.0), (2, 5.0), (3, 1.0), (2, 7.0), (3, 2.0)]:
        result = minimize(model.loss, np.zeros(n), (np.full(n, centre), int(centre)), jac="jax")
        assert_allclose(result.x, centre)
    assert shapes == [(2,), (3,)]
    shapes.clear()
    assert minimize(model.loss, np.zeros(2), (np.ones(2), 1), jac="jax").success
    assert not shapes


SHIFT = 0.0


def test_a_change_to_what_the_function_reads_is_noticed(monkeypatch):
    class Model:
        def __call__(self, x, table):
            return x[0] + SHIFT + closed + data[0] + self.term + table["term"]

    model, closed, data, table = Model(), 0.0, np.zeros(1), {"term": 0}
    model.term = 0
    fun = partial(model, table=table)
    assert at_start(fun, 0)[0] == 0
    monkeypatch.setattr(sys.modules[__name__], "SHIFT", 1.0)
    assert at_start(fun, 0)[0] == 1
    closed = 2.0
    assert at_start(fun, 0)[0] == 3
    data[0] = 4
    assert at_start(fun, 0)[0] == 7
    model.term = jnp.array(8)
    assert at_start(fun, 0)[0] == 15
    table["term"] = 16
    assert at_start(fun, 0)[0] == 31


@dataclass(slots=True)
class Slotted:
    centre: float = 1.0

    @property
    def shifted(self):
        return 1 + SHIFT

    def loss(self, x):
        return (x[0] - self.centre) ** 2


class Constants:
    centre = 1.0


SLOTTED, OWN_MODULE, THIS = Slotted(), ModuleType("own"), sys.modules[__name__]
OWN_MODULE.centre = 1.0


def scanned(x):
    return jax.lax.scan(lambda z, _: (z - (1 + SHIFT) / 2, z), x[0], length=2)[0] ** 2


@pytest.mark.parametrize(
    ("fun", "owner", "name"),
    [
        (lambda x: (x[0] - Constants.centre) ** 2, Constants, "centre"),
        (SLOTTED.loss, SLOTTED, "centre"),
        (lambda x: (x[0] - OWN_MODULE.centre) ** 2, OWN_MODULE, "centre"),
        (lambda x: (x[0] - SLOTTED.shifted) ** 2, THIS, "SHIFT"),
        pytest.param(scanned, THIS, "SHIFT", marks=pytest.mark.slow),
    ],
)
def test_a_second_solve_gives_the_new_answer(monkeypatch, fun, owner, name):
    for change in (0, 0, 1e-6, 2):
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, getattr(owner, name) + change)
            assert minimize(fun, 0, jac="jax", gtol=1e-12).x == pytest.approx(1 + change, abs=1e-9)
    assert_allclose(minimize_batch(fun, [0, 5], jac="jax").x, 1)


@pytest.mark.slow
def test_sums_in_float32_may_round_differently():
    def fun(x):
        traces.append(isinstance(x, jax.core.Tracer))
        return jnp.mean(((y - y.mean()) / y.std() - x[0] - 1) ** 2)

    y, traces = jnp.asarray(np.random.default_rng(1).normal(1e3, 2, 2000)), []
    for start in (0, 5, 9):
        assert minimize(fun, start, jac="jax").x == pytest.approx(-1, abs=1e-3)
    assert sum(traces) == 1


def test_a_dict_in_args_keeps_its_order():
    def fun(x, table):
        return sum((x[k] - value) ** 2 for k, value in enumerate(table.values()))

    for table in ({"b": 1.0, "a": 2.0}, {"a": 1.0, "b": 2.0}):
        assert_allclose(minimize(fun, [0, 0], (table,), jac="jax").x, [1, 2])


@pytest.mark.parametrize("read", [lambda s: s[0], lambda s: s.std()])
def test_a_series_that_means_something_else_as_an_array_is_refused(read):
    series = pd.Series([1.0, 4.0], index=[1, 0])
    with pytest.raises(ValueError, match=r"fun gives .* the copy .* gives .*pandas Series"):
        minimize(lambda x, s: jnp.sum((x - read(s)) ** 2), 0, (series,), jac="jax")


def test_a_function_that_needs_jaxs_arrays_and_leaves_its_args_alone():
    def fun(x, data):
        data += 1
        return jnp.sum((x.at[0].add(1) - data.at[1].set(5)) ** 2)

    data = np.ones(2)
    assert_allclose(minimize(fun, [0, 0], (data,), jac="jax").x, [1, 5])
    assert list(data) == [1, 1]


@pytest.mark.slow
def test_random_numbers_that_change_with_precision_are_named():
    def fun(x, key, kind):
        return jnp.sum((x - jax.random.normal(key, (2,), kind)) ** 2)

    with pytest.raises(ValueError, match=r"jax\.random draws other numbers .* in float64"):
        minimize(fun, [0, 0], (jax.random.key(0), float), jac="jax")
    found = minimize(fun, [0, 0], (jax.random.key(0), jnp.float32), jac="jax").x
    assert_allclose(found, jax.random.normal(jax.random.key(0), (2,)), rtol=1e-6)


@pytest.mark.parametrize("given", ["closure", "method", "argument"])
def test_a_discarded_function_frees_its_data(given):
    class Model:
        def loss(self, x):
            return jnp.sum((x[0] - self.data) ** 2)

    def solve(model):
        model.data = jnp.ones(1234)
        fun, args = {
            "closure": (lambda x: model.loss(x), ()),
            "method": (model.loss, ()),
            "argument": (applied, (model.loss,)),
        }[given]
        assert minimize(fun, 0, args, jac="jax").x == pytest.approx(1)
        return weakref.ref(model)

    def applied(x, fun):
        return fun(x)

    left = [solve(Model()) for _ in range(3)]
    gc.collect()
    assert not any(model() for model in left)
    assert not [array for array in jax.live_arrays() if array.size == 1234]


def test_args_that_cannot_be_traced_are_constants():
    def powers(x, count, word, scale):
        return scale * sum(x[0] ** k for k in range(count)) + len(word)

    assert at_start(powers, 2, 3, "ab", 1.0) == [9, 5]
    assert at_start(powers, 2, 4, "", 2.0) == [30, 34]

    def selected(x, data):
        return x[0] * np.sum(data[data > 0])

    assert at_start(selected, 1, np.array([-1.0, 2])) == [2, 2]
    assert at_start(selected, 1, np.array([3.0, 2])) == [5, 5]


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.exp(x).sum(),
        lambda x: math.exp(x[0]) + x[1],
        lambda x: x[0] if x[0] > 0 else x[1],
        lambda x: jnp.sum(jax.lax.stop_gradient(x) ** 2),
        lambda x: 1.0,
    ],
)
def test_leaving_the_graph_is_named(fun):
    for solve in (minimize, minimize_batch):
        with pytest.raises(TypeError, match="left JAX's graph"):
            solve(fun, START if solve is minimize else [START] * 2, jac="jax")
    assert not jax.config.jax_enable_x64


def test_other_errors_come_as_they_are():
    with pytest.raises(ValueError, match="must return a scalar"):
        minimize(lambda x: x**2, START, jac="jax")
    with pytest.raises(TypeError, match="f alone"):
        minimize(lambda x: (x @ x, 2 * x), START, jac="jax")
    with pytest.raises(KeyError, match="absent"):
        minimize(lambda x, table: table["absent"], START, {"a": 1.0}, jac="jax")


def decay(rate, times, curve):
    return jnp.sum((jnp.exp(-rate[0] * times) - curve) ** 2)


def fit_decays(fun, executor):
    rates = np.linspace(0.5, 3, 12)
    curves = np.exp(-np.outer(rates, TIMES))
    result = minimize_batch(
        fun, np.ones(12), (TIMES,), batch_args=(curves,), jac="jax", gtol=1e-11, executor=executor
    )
    assert_allclose(result.x[:, 0], rates, rtol=1e-9)


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(2)])
def test_a_batch_compiles_once(executor):
    with mock.patch.object(jax, "jit", wraps=jax.jit) as jit:
        fit_decays(lambda x, *data: decay(x, *data), executor)
    assert sum(call.args[0].__module__.startswith("ttcg_fast") for call in jit.call_args_list) == 1


@pytest.mark.slow
def test_a_batch_on_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        fit_decays(decay, executor)


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_change_that_shows_in_one_ordinary_row_of_a_batch(vectorized):
    def fun(x, y):
        return (x[..., 0] - jnp.where(y == 77, special, y)) ** 2

    y = np.arange(2000.0)
    for special in (77.0, 80.0):
        found = minimize_batch(fun, 0 * y, batch_args=(y,), jac="jax", vectorized=vectorized)
        assert found.x[77] == pytest.approx(special)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_draw_from_numpy_is_refused(seed):
    random = np.random.default_rng(seed)
    with pytest.raises(ValueError, match="copy of it"):
        minimize(lambda x: jnp.mean((x[0] - random.choice(10, 3)) ** 2), 0, jac="jax")
