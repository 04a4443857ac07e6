import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from support import MEMORIES, bits, solve

from ttcg_fast import Status

WEIGHTS = np.logspace(0, 8, 200)
X0 = np.zeros(200)


def stiff(x):
    return 0.5 * np.sum(WEIGHTS * (x.ravel() - 1) ** 2), WEIGHTS * (x.ravel() - 1)


@MEMORIES
@pytest.mark.parametrize(
    "precondition",
    [
        lambda v: v * (1 / WEIGHTS),
        aslinearoperator(np.diag(1 / WEIGHTS)),
        scipy.sparse.diags(1 / WEIGHTS),
        list(1 / WEIGHTS),
    ],
    ids=["callable", "operator", "sparse", "list"],
)
def test_the_exact_inverse_hessian_solves_a_quadratic_at_once(precondition, memory):
    result = solve(stiff, X0, precondition=precondition, memory=memory)
    assert result.success
    assert result.nit <= 3
    assert np.allclose(result.x, 1)


@MEMORIES
def test_a_rough_preconditioner_helps_at_any_scale(memory):
    rough = np.random.default_rng(0).uniform(1, 4, 200) / WEIGHTS
    result = solve(stiff, X0, precondition=rough, memory=memory)
    assert result.success
    assert result.nit < 50 < solve(stiff, X0, maxiter=51).nit
    assert bits(solve(stiff, X0, precondition=rough * 2.0**40, memory=memory)) == bits(result)


def test_a_callable_sees_the_shape_of_x0():
    shaped = WEIGHTS.reshape(10, 20)
    assert solve(stiff, X0.reshape(10, 20), precondition=lambda v: v / shaped).nit <= 3


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_a_diagonal_must_be_positive(bad):
    with pytest.raises(ValueError, match=r"positive definite.*entry 7"):
        solve(stiff, X0, precondition=np.where(np.arange(200) == 7, bad, 1.0))


@MEMORIES
@pytest.mark.parametrize("signs", [-1, 0, np.nan, np.where(np.arange(200) < 150, -1, 1)])
def test_an_indefinite_operator_gets_its_own_status(signs, memory):
    result = solve(stiff, X0, precondition=lambda v: signs * v / WEIGHTS, memory=memory)
    assert result.status == Status.BAD_PRECONDITIONER
    assert "not positive definite" in result.message
    assert result.fun == stiff(result.x)[0] <= stiff(X0)[0]


@pytest.mark.parametrize(
    "wrong", [np.ones(3), np.eye(200), lambda v: v[1:], aslinearoperator(np.eye(3))]
)
def test_a_wrong_shape_is_refused(wrong):
    with pytest.raises(ValueError, match=r"precondition.*shape"):
        solve(stiff, X0, precondition=wrong)


@MEMORIES
@pytest.mark.parametrize("good_calls", range(4))
def test_its_exception_reaches_the_caller(good_calls, memory):
    factors = [1.0] * good_calls
    with pytest.raises(IndexError):
        solve(stiff, X0, precondition=lambda v: factors.pop() * v, memory=memory)
