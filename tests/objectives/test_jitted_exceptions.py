"""An exception from a jitted objective owns the arrays that it holds."""

import numba
import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_array_equal

from ttcg_fast import jit, minimize, minimize_batch


@njit
def raises_with_views(x, g, seen):
    """Raises on leaving the start, and records where."""
    for i in range(x.size):
        g[i], seen[i] = i + 1.0, x[i]
    if x[0] != 1:
        raise ValueError("bad", x, (g[::-1], seen[1:]))
    return 0.0


def assert_owns_copies(error, seen):
    expected = seen.copy()
    seen[:] = np.nan
    minimize(lambda x: (x @ x, 2 * x), np.full(seen.size, 7.0), jac=True)  # reuses the memory
    word, x, (g, rest) = error.args
    assert (word, x.flags.owndata, g.flags.owndata) == ("bad", True, True)
    assert_array_equal(x, expected)
    assert_array_equal(g, np.arange(x.size, 0, -1))
    assert_array_equal(rest, expected[1:])


@njit
def solve_inside(x0, args):
    return jit.minimize(raises_with_views, x0, args)


@pytest.mark.parametrize("n", [3, 100_000])
@pytest.mark.parametrize(
    "solve",
    [
        lambda x0, args: minimize(raises_with_views, x0, args, jac="inplace"),
        pytest.param(solve_inside, marks=pytest.mark.slow),
    ],
    ids=["minimize", "jit"],
)
def test_one_solve(solve, n):
    seen = np.empty(n)
    with pytest.raises(ValueError, match="bad") as raised:
        solve(np.ones(n), (seen,))
    assert_owns_copies(raised.value, seen)


def test_each_row_of_a_batch():
    starts, seen = np.ones((5, 3)), np.empty((5, 3))
    starts[:, 1], starts[0, 2] = np.arange(5), np.nan
    result = minimize_batch(raises_with_views, starts, batch_args=seen, jac="inplace", workers=2)
    assert sorted(result.errors) == [1, 2, 3, 4]
    for row, error in result.errors.items():
        assert_owns_copies(error, seen[row])


def raise_from_python(x):
    error = ValueError(x)
    error.point = x[:1]
    raise error


@pytest.mark.slow
def test_a_cfunc_and_object_mode():
    @njit
    def refuse(x):
        raise ValueError(x)

    @numba.cfunc("float64(intp, CPointer(float64), CPointer(float64), voidptr)")
    def compiled(n, x, g, data):
        refuse(numba.carray(x, n))
        return 0.0

    @njit
    def through_python(x, g):
        with numba.objmode():
            raise_from_python(x)
        return 0.0

    for fun in (compiled, through_python):
        with pytest.raises(ValueError) as raised:
            minimize(fun, np.arange(1e5), jac="inplace")
        assert raised.value.args[0].flags.owndata
        assert_array_equal(raised.value.args[0], np.arange(1e5))
    assert (raised.value.point.flags.owndata, raised.value.point.tolist()) == (True, [0])


@pytest.mark.slow
def test_nested_solves():
    @njit
    def inner(y, g, x):
        if y[0] > 0:
            raise ValueError(x, y)
        return 0.0

    outer = njit(lambda x, g: jit.minimize(inner, np.full(2, 5.0), (x,)).fun)
    with pytest.raises(ValueError) as raised:
        njit(lambda x0: jit.minimize(outer, x0))(np.arange(1e5))
    assert_array_equal(raised.value.args[0], np.arange(1e5))
    assert_array_equal(raised.value.args[1], [5, 5])
