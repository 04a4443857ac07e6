"""Batches in lockstep with jac="jax" and jac="torch"."""

import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ttcg_fast import Status, minimize_batch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TIMES = np.linspace(0, 2, 20)
RATES = np.linspace(0.5, 3, 600)
CURVES = np.exp(-np.outer(RATES, TIMES))
FRAMEWORKS = pytest.mark.parametrize("jac", ["jax", pytest.param("torch", marks=pytest.mark.slow)])


@pytest.fixture
def jax():
    return pytest.importorskip("jax")


def namespace(jac):
    return pytest.importorskip({"jax": "jax.numpy", "torch": "torch"}[jac])


def decays(xp):
    """It serves one row or many."""
    return lambda rate, times, curve: ((xp.exp(-rate * times) - curve) ** 2).sum(-1)


def fit(fun, jac, rows=5, curves=CURVES, **options):
    return minimize_batch(
        fun, np.ones(rows), (TIMES,), batch_args=(curves[:rows],), jac=jac, gtol=1e-10, **options
    )


@FRAMEWORKS
@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(2)])
def test_a_function_of_many_rows(jac, executor):
    curves = CURVES.astype(np.float32)
    curves[7] = np.nan
    result = fit(decays(namespace(jac)), jac, 40, curves, vectorized=True, executor=executor)
    assert list(np.flatnonzero(~result.success)) == [7]
    assert result.status[7] == Status.NONFINITE_START
    assert_allclose(np.delete(result.x[:, 0], 7), np.delete(RATES[:40], 7), rtol=1e-6)


@FRAMEWORKS
def test_wrong_functions_of_many_rows_are_named(jac):
    xp = namespace(jac)
    with pytest.raises(ValueError, match=r"shape \((\d),\); got shape \(\1, 20\)"):
        fit(lambda rate, times, curve: rate * times - curve, jac, vectorized=True)
    with pytest.raises(ValueError, match="leave vectorized out"):
        fit(lambda *given: decays(xp)(*given).sum(), jac, vectorized=True)
    with pytest.raises(TypeError, match=r"left \w+'s graph"):
        fit(lambda rate, times, curve: curve[:, 3], jac, vectorized=True)
    with pytest.raises(KeyError, match="absent"):
        fit(lambda *_: {}["absent"], jac, vectorized=True)


@pytest.mark.slow
def test_a_term_that_leaves_torchs_graph_is_noticed():
    def leaking(rate, times, curve):
        return decays(namespace("torch"))(rate, times, curve) + rate[:, 0].detach() ** 2

    with pytest.raises(TypeError, match="left PyTorch's graph"):
        fit(leaking, "torch", vectorized=True)


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
def test_jax_compiles_a_few_shapes_once_and_again_after_a_change(jax, vectorized):
    unit = [1.0]

    def fun(rate, times, curve):
        return decays(jax.numpy)(rate, unit[0] * times, curve)

    import_module("ttcg_fast._objectives.jax_functions")  # which calls jax.jit itself
    with mock.patch.object(jax, "jit", wraps=jax.jit) as jit:
        for rows in (600, 77, 3):
            found = fit(fun, "jax", rows, vectorized=vectorized)
            assert_allclose(found.x[:, 0], RATES[:rows], 1e-8)
    assert sum(call.args[0].__module__.startswith("ttcg_fast") for call in jit.call_args_list) == 2
    unit[0] = 2.0
    assert_allclose(fit(fun, "jax", 30, vectorized=vectorized).x[:, 0], RATES[:30] / 2, 1e-8)


def test_a_function_of_one_row_is_mapped(jax):
    sizes = []

    def note(rate):
        sizes.append(np.size(rate))
        return np.zeros(np.shape(rate))

    def fun(rate, times, curve):
        kind, held = jax.ShapeDtypeStruct((), float), jax.lax.stop_gradient(rate[0])
        noted = jax.pure_callback(note, kind, held, vmap_method="expand_dims")
        return jax.numpy.sum((jax.numpy.exp(-rate[0] * times) - curve) ** 2) + noted

    result = fit(fun, "jax", 16)
    assert_allclose(result.x[:, 0], RATES[:16], rtol=1e-8)
    assert len(sizes) < result.nfev.sum() / 3


def test_a_branch_that_is_not_taken_gives_no_nan(jax):
    def fun(x, centre):
        root = jax.lax.cond(centre > 0, lambda: jax.numpy.sqrt(x[0]), lambda: x[0])
        return (root - centre) ** 2

    result = minimize_batch(fun, [1, -1], batch_args=[2.0, -3.0], jac="jax")
    assert_allclose(result.x[:, 0], [4, -3], rtol=1e-4)


def test_rows_that_cannot_be_mapped_are_solved_in_turn(jax):
    def mean_of_first(x, count):
        if count < 0:
            raise KeyError(count)
        return sum((x[0] - k) ** 2 for k in range(count))

    result = minimize_batch(mean_of_first, [9, 9, 9], batch_args=[2, -1, 3], jac="jax")
    assert_allclose(result.x[[0, 2], 0], [0.5, 1])
    assert list(result.errors) == [1]
    words = minimize_batch(
        lambda x, word: (x[0] - len(word)) ** 2, [0, 0], batch_args=["a", "abc"], jac="jax"
    )
    assert_allclose(words.x[:, 0], [1, 3])


def test_a_mapped_row_that_raises_spoils_no_other(jax):
    def refuse_negative(centre):
        if centre < 0:
            raise ValueError("negative")
        return centre

    def fun(x, centre):
        kind = jax.ShapeDtypeStruct((), np.int32)
        return (
            x[0] - jax.pure_callback(refuse_negative, kind, centre, vmap_method="sequential")
        ) ** 2

    result = minimize_batch(fun, [0, 0, 0], batch_args=np.int32([1, -1, 2]), jac="jax")
    assert list(result.errors) == [1]
    assert_allclose(result.x[[0, 2], 0], [1, 2])


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_copy_that_differs_from_its_function_is_refused(jax, vectorized):
    calls = []

    def drifting(x):
        calls.append(1)
        return ((x - len(calls)) ** 2).sum(-1)

    with pytest.raises(ValueError, match="copy of it"):
        minimize_batch(drifting, [0, 0], jac="jax", vectorized=vectorized)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_an_error_while_jax_traces_explains_the_shape(jax):
    with pytest.raises(TypeError, match="dot_general") as caught:
        minimize_batch(
            lambda b: jax.numpy.dot(np.ones((6, 3)), b), np.ones((20, 3)),
            jac="jax", vectorized=True,
        )  # fmt: skip
    assert sum("8 points at once" in note for note in caught.value.__notes__) == 1
