"""What goes into and comes out of an objective, and who owns it."""

import gc
import re
import sys
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import FORMS, MEMORIES, START, bits, in_form, rosenbrock, solve

from ttcg_fast import minimize, minimize_batch, problems


@MEMORIES
@pytest.mark.parametrize("form", [*FORMS, "3-point"])
def test_the_objective_may_overwrite_x(form, memory):
    def vandal(x):
        answer = rosenbrock(x)
        x[:] = np.nan
        return answer

    x0 = START.copy()
    result = minimize(x0=x0, memory=memory, callback=lambda x: x.fill(0), **in_form(vandal, form))
    assert bits(result) == bits(minimize(x0=START, memory=memory, **in_form(rosenbrock, form)))
    assert np.array_equal(x0, START)


@pytest.mark.parametrize("form", FORMS)
def test_the_objective_may_reuse_a_buffer_or_return_x(form):
    buffer = np.empty(2)

    def thrifty(x):
        value, buffer[:] = rosenbrock(x)
        return value, buffer

    result = minimize(x0=START, **in_form(thrifty, form))
    assert bits(result) == bits(solve(rosenbrock))
    assert not np.shares_memory(result.jac, buffer)
    assert_allclose(minimize(x0=START, **in_form(lambda x: (x @ x / 2, x), form)).x, 0, atol=1e-9)


@pytest.mark.parametrize("form", ["pair", "separate", "3-point"])
def test_kept_arrays_keep_their_values(form):
    kept = []

    def keep(x):
        kept.append((x, x.copy()))
        return rosenbrock(x)

    minimize(x0=START, callback=keep, **in_form(keep, form))
    assert len(kept) > 40
    assert all(np.array_equal(x, copy) for x, copy in kept)


def test_lent_arrays_never_dangle():
    kept, problem = [], problems.get("ext_himmelblau", 400_000)

    def keep(x, g):
        kept.extend([x, g])
        return problem.fun(x, g)

    minimize(keep, problem.x0, jac="inplace")
    before = [array.sum() for array in kept]
    gc.collect()
    minimize(problem.fun, 2 * problem.x0)
    assert [array.sum() for array in kept] == before


@pytest.mark.parametrize(
    "x0",
    [
        np.array([-1, 2]), np.array([-1, 2], "f4"), np.array([-1, 2], ">f8"), [-1, 2], (-1.0, 2.0),
        np.array([-1.0, 9, 2, 9])[::2], np.array([2.0, -1])[::-1], [Fraction(-1), 2],
        np.frombuffer(np.array([-1.0, 2]).tobytes()),
    ],
)  # fmt: skip
def test_any_real_x0_is_solved_in_float64(x0):
    result = solve(rosenbrock, x0)
    assert result.x.dtype == np.float64
    assert bits(result) == bits(solve(rosenbrock, np.array([-1.0, 2.0])))


@pytest.mark.parametrize("form", [*FORMS, "3-point"])
def test_the_shape_of_x0_is_kept_in_any_memory_order(form):
    target = np.arange(6.0).reshape(2, 3)

    def pair(x):
        return np.sum((x - target) ** 2), np.asfortranarray(2 * (x - target))

    result = minimize(x0=np.asfortranarray(target**2), **in_form(pair, form))
    assert result.x.shape == result.jac.shape == (2, 3)
    assert_allclose(result.x, target, atol=1e-7)


@pytest.mark.parametrize(
    "dress",
    [
        lambda f, g: (np.array([f]), list(g)),
        lambda f, g: [np.array([[f]]), g[:, None]],
        lambda f, g: (np.longdouble(f), g.astype(np.longdouble)),
        lambda f, g: (np.array(f), np.repeat(g, 2)[::2]),
    ],
)
def test_f_and_g_may_come_in_other_containers(dress):
    assert bits(solve(lambda x: dress(*rosenbrock(x)))) == bits(solve(rosenbrock))


@pytest.mark.parametrize(
    ("x0", "error", "words"),
    [
        ([1j, 1], TypeError, "x0.*complex"), ([], ValueError, "x0.*empty"),
        (np.empty((2, 0)), ValueError, "x0.*empty"), ([1, np.nan], ValueError, "x0.*finite"),
        ([np.inf, 1], ValueError, "x0.*finite"), (["1", "2"], TypeError, "x0.*real"),
        (None, TypeError, "x0.*None"), ([[1, 2], [3]], TypeError, "x0"),
        (np.broadcast_to(1.0, 2**56), MemoryError, "allocate|memory"),
    ],
)  # fmt: skip
def test_a_bad_x0_is_named(x0, error, words):
    with pytest.raises(error, match=words):
        solve(lambda x: pytest.fail("fun was called"), x0)


@pytest.mark.parametrize(
    ("returned", "error", "words"),
    [
        ((1.0, np.ones(5)), ValueError, "gradient.*shape"),
        ((1.0, 1.0), ValueError, "gradient.*shape"),
        ((1.0, np.ones((3, 2))), ValueError, "gradient.*shape"),
        ((1.0, np.ones(6) * 1j), TypeError, "gradient.*complex"),
        ((1.0, None), TypeError, "gradient.*None"),
        ((np.ones(2), np.ones(6)), ValueError, "scalar"),
        ((np.complex128(1), np.ones(6)), TypeError, "real scalar"),
        ((None, np.ones(6)), TypeError, "real scalar"),
        (("1", np.ones(6)), TypeError, "real scalar"),
        (1.0, TypeError, r"pair \(f, g\)"),
    ],
)
def test_a_bad_return_is_named(returned, error, words):
    with pytest.raises(error, match=words):
        solve(lambda x: returned, np.ones((2, 3)))


def test_a_forgotten_jac_is_pointed_out():
    with pytest.raises(TypeError, match="jac=True"):
        minimize(rosenbrock, START)


@MEMORIES
def test_alignment_changes_no_bit(memory):
    problem = problems.get("gen_tridiagonal1", 1003)
    expected = bits(minimize(problem.fun, problem.x0, memory=memory))
    for offset in [1, 4, 8, 16, 24, 40]:
        x0 = np.frombuffer(bytes(offset) + problem.x0.tobytes(), offset=offset)
        assert bits(minimize(problem.fun, x0, memory=memory)) == expected


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_an_error_of_a_vectorised_function_says_which_rows_it_got():
    data = np.ones((1000, 2))
    with pytest.raises(ValueError, match="broadcast") as caught:
        minimize_batch(lambda x: ((x - data) ** 2).sum(1), 0 * data, vectorized=True)
    assert "matching rows of batch_args" in caught.value.__notes__[0]
    assert re.search(r"got (\d+) points at once, .* shape \(\1, 2\)", caught.value.__notes__[0])


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_an_error_in_every_row_suggests_vectorized():
    with pytest.raises(IndexError) as caught:
        minimize_batch(lambda x: x[:, 0] ** 2, np.ones((5, 2)))
    assert "shape (2,). If it is written for several, pass" in caught.value.__notes__[0]


def test_an_error_that_takes_no_note_is_still_raised():
    @dataclass(frozen=True)
    class FrozenError(Exception):
        pass

    def fail(x):
        raise FrozenError

    with pytest.raises(FrozenError):
        minimize_batch(fail, np.ones((3, 2)))
