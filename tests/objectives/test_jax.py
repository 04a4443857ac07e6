"""jac="jax"."""

import math
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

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
    traces = []
    fit_decays(lambda x, *data: (traces.append(type(x)), decay(x, *data))[1], executor)
    assert sum(issubclass(kind, jax.core.Tracer) for kind in traces) == 1


@pytest.mark.slow
def test_a_batch_on_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        fit_decays(decay, executor)
