import pickle

import numpy as np
import pytest
from formulas import VALUES
from numpy.testing import assert_allclose
from support import as_pair

from ttcg_fast import check_gradient, problems


def sizes(name):
    fun = problems.get(name).fun
    if fun.multiple == 0:
        return [fun.least_n]
    return [k * fun.multiple for k in [*range(1, 22), 67] if k * fun.multiple >= fun.least_n]


def test_the_set_is_complete():
    assert len({p.name for p in problems.paper()}) == 37
    assert set(problems.NAMES) == set(VALUES)
    assert [p.id for p in problems.paper()] == list(range(1, 99))


@pytest.mark.parametrize("name", problems.NAMES)
def test_value_and_gradient_match_the_formula(name):
    for n in sizes(name):
        x = np.random.default_rng(n).uniform(-2, 2, n)
        value, gradient = as_pair(problems.get(name, n).fun)(x)
        # A complex step is a difference without cancellation.
        differences = [VALUES[name](x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(n)]
        assert value == pytest.approx(VALUES[name](x), rel=1e-12, abs=1e-12)
        assert_allclose(gradient, differences, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("name", problems.NAMES)
def test_gradient_passes_check_gradient(name):
    problem = problems.get(name)
    assert check_gradient(problem.fun, np.random.default_rng(0).uniform(-2, 2, problem.n))


def test_vector_exp_holds_over_its_whole_range():
    x = np.concatenate([np.linspace(-750, 709, 4001), [720, np.nan, -np.inf]])
    with np.errstate(all="ignore"):
        exponential, root = np.exp(x), np.sqrt(np.arange(1, x.size + 1))
        gradient = as_pair(problems.get("hager", x.size).fun)(x)[1]
    assert_allclose(gradient, exponential - root, rtol=1e-15, atol=3e-14)


@pytest.mark.parametrize("size", [3, 300, 1e6])
def test_vector_sine_and_cosine_hold_in_every_quadrant(size):
    x = np.zeros(9)
    for x[0] in np.linspace(-size, size, 101):
        a = x[0]
        expected = 2 * (a * a - np.sin(a)) * (2 * a - np.cos(a)) + 4 * (a * a - 100) * a
        gradient = as_pair(problems.get("ext_quad_penalty_qp2", 9).fun)(x)[1]
        assert gradient[0] == pytest.approx(expected, rel=1e-14, abs=1e-11)


def test_get_repeats_the_start_and_knows_the_papers_numbers():
    assert problems.get("ext_rosenbrock", 4).x0.tolist() == [-1.2, 1, -1.2, 1]
    assert [problems.get("ext_rosenbrock", n).id for n in (None, 10_000, 4)] == [5, 7, None]
    copy = pickle.loads(pickle.dumps(problems.get("booth")))
    assert copy.fun([1, 3], np.empty(2)) == 0


@pytest.mark.parametrize(
    ("name", "n", "words"),
    [
        ("rosenbrock", None, "did you mean 'ext_rosenbrock'"),
        ("ext_wood", 6, "multiple of 4"),
        ("booth", 3, "n = 2"),
        ("sphere", 0, "1 or more"),
    ],
)
def test_get_refuses_what_does_not_exist(name, n, words):
    with pytest.raises(ValueError, match=words):
        problems.get(name, n)


@pytest.mark.parametrize("g", [np.empty(3), np.empty(4, "f4"), np.empty(8)[::2], [0.0] * 4])
def test_fun_refuses_a_gradient_that_it_cannot_fill(g):
    with pytest.raises((TypeError, ValueError), match="g must"):
        problems.get("sphere", 4).fun(np.ones(4), g)
