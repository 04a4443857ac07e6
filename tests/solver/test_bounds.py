"""Bounds on the variables, through `minimize` and SciPy."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import FORMS, START, Recorder, bits, in_form, rosenbrock, solve

from ttcg_fast import METHODS, Status, minimize, problems, scipy_method

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EVERY_FORM = pytest.mark.parametrize("form", [*FORMS, "differences", "3-point", "2-point"])
EVERY_MEMORY = pytest.mark.parametrize("memory", [None, 0, 5])


def projected(gradient, x, lower, upper):
    return np.where((x <= lower) & (gradient > 0) | (x >= upper) & (gradient < 0), 0, gradient)


@settings(max_examples=400)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 11),
    form=st.sampled_from(["pair", "inplace", "differences", "3-point", "2-point"]),
    scaled=st.booleans(),
    options=st.fixed_dictionaries({
        "method": st.sampled_from(["mttbzau"] * 10 + list(METHODS)),
        "preset": st.sampled_from(["fast", "fast", "paper"]),
        "memory": st.sampled_from([None, 0, 3]),
        "maxfev": st.sampled_from([None, None, None, 7, 40]),
    }),
)  # fmt: skip
def test_f_is_never_called_outside_and_success_is_true(seed, n, form, scaled, options):
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(2 * n, n)), 3 * random.normal(size=2 * n)
    lower = random.normal(size=n)
    upper = lower + random.choice([0, 1e-15, 1e-9, 0.1, 3, np.inf], n)
    lower[random.random(n) < 0.2] = -np.inf

    def pair(x):
        r = A @ x - b
        return np.sum(r**2 + 0.1 * r**4), (2 * r + 0.4 * r**3) @ A

    objective = Recorder(pair)
    result = minimize(
        x0=3 * random.normal(size=n), bounds=np.stack([lower, upper], axis=-1), maxiter=500,
        precondition=random.uniform(1, 3, n) if scaled else None,
        **in_form(objective, form), **options,
    )  # fmt: skip
    assert ((lower <= objective.points) & (objective.points <= upper)).all()
    value, gradient = pair(result.x)
    assert result.fun == value <= objective.values[0]
    if form in FORMS:
        assert_array_equal(result.jac, gradient)
        size = np.linalg.norm(projected(gradient, result.x, lower, upper))
        assert result.grad_norm == pytest.approx(size, rel=1e-12)
        assert size <= 1e-6 or result.status != Status.GTOL
    if options["preset"] == "fast" and options["method"] == "mttbzau" and not options["maxfev"]:
        assert result.success, result.message
    if result.success:
        best = scipy.optimize.minimize(
            pair, result.x, jac=True, bounds=scipy.optimize.Bounds(lower, upper), tol=1e-15
        )
        assert value <= best.fun + 1e-9 * (1 + value)


@EVERY_FORM
def test_a_start_outside_is_clipped(form):
    objective = Recorder(rosenbrock)
    result = minimize(x0=[-5, 9], bounds=[(-1, 0.5), (None, 2)], **in_form(objective, form))
    assert_array_equal(objective.points[0], [-1, 2])
    assert result.success
    assert result.x[0] == 0.5
    assert result.x[1] == pytest.approx(0.25, abs=1e-6)


@EVERY_FORM
@pytest.mark.parametrize("second", [(None, None), (3, 3)])
def test_fixed_variables_stay_fixed(form, second):
    seen = []
    result = minimize(
        x0=START, bounds=[(2, 2), second], history=True, **in_form(rosenbrock, form),
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )  # fmt: skip
    assert result.success
    assert result.x[0] == 2
    assert result.x[1] == pytest.approx(second[0] or 4, abs=1e-6)
    for point in [result, *seen]:
        assert point.x[0] == 2
        assert np.isfinite([*point.x, *point.jac, point.fun, point.grad_norm]).all()


@EVERY_FORM
@EVERY_MEMORY
def test_f_that_is_infinite_on_its_bound(form, memory):
    objective = in_form(lambda x: (x - 2 * np.log(x), 1 - 2 / x), form)
    result = minimize(x0=30, bounds=(0, None), memory=memory, **objective)
    assert result.success
    assert result.x == pytest.approx([2], abs=1e-5)


@EVERY_MEMORY
@pytest.mark.parametrize(
    ("pair", "answer"),
    [
        (lambda x: (np.sqrt(x), 0.5 / np.sqrt(x)), 0),
        (lambda x: (x - np.sqrt(x), 1 - 0.5 / np.sqrt(x)), 0.25),
    ],
)
def test_a_gradient_that_is_infinite_on_the_bound(pair, answer, memory):
    result = solve(pair, 9, bounds=(0, None), memory=memory)
    assert result.success
    assert result.x == pytest.approx([answer], abs=1e-6)


@EVERY_FORM
@EVERY_MEMORY
@pytest.mark.parametrize("x0", [0, 0.1, 0.3 - 1e-16])
def test_a_line_ends_exactly_on_its_bound(form, memory, x0):
    result = minimize(
        x0=x0, bounds=[(0, 0.3)], memory=memory, **in_form(lambda x: (-x, [-1]), form)
    )
    assert result.success
    assert result.x[0] == 0.3
    assert result.grad_norm == 0
    assert result.jac[0] == pytest.approx(-1)


def test_differences_fit_a_box_narrower_than_their_step():
    box = (1000, 1000 + 1e-7)
    objective = Recorder(lambda x: ((1e7 * (x - 1000) - 0.3) ** 2, None))
    result = minimize(lambda x: objective(x)[0], 1000, bounds=box)
    assert result.success
    assert 1e7 * (result.x[0] - 1000) == pytest.approx(0.3, abs=1e-4)
    assert box[0] <= np.min(objective.points) and np.max(objective.points) <= box[1]


@EVERY_FORM
@pytest.mark.parametrize(
    "bounds", [(None, None), [(-np.inf, np.inf), (None, np.inf)], scipy.optimize.Bounds()], ids=str
)
def test_infinite_bounds_change_no_bit(form, bounds):
    objective = in_form(rosenbrock, form)
    assert bits(minimize(x0=START, bounds=bounds, **objective)) == bits(
        minimize(x0=START, **objective)
    )


@pytest.mark.parametrize(
    ("n", "bounds", "words"),
    [
        (3, [(0, 1), (2, 1), (0, 1)], r"variable 1 are \(2.0, 1.0\): lower must not exceed upper"),
        (3, [(0, 1), (0, 1), (np.nan, 1)], "variable 2 .* NaN"),
        (3, [(0, 1), (None, 1), (0, np.nan)], "variable 2 .* NaN"),
        (2, [(0, 1), (np.inf, np.inf)], "variable 1 .* no finite value"),
        (3, scipy.optimize.Bounds([0, 5, 0], 1), "variable 1"),
        (3, [(0, 1), (0, 1)], r"pairs .* shape \(3, 2\).* got shape \(2, 2\)"),
        (3, [(0, 1), (0, 1, 2), (0, 1)], "pairs"),
        (3, [], "pairs"),
        (3, 5, "pairs"),
        (3, (np.zeros(3), np.ones(3)), r"np.stack\(\[lower, upper\]"),
        (3, ([0, None, 0], [1, 1, None]), r"np.stack\(\[lower, upper\]"),
        (2, (np.zeros(2), np.ones(2)), r"looks like \(lowers, uppers\)"),
        (2, [np.zeros(2), np.ones(2)], r"looks like \(lowers, uppers\)"),
        (2, ([-1, 0], [3, 4]), r"looks like \(lowers, uppers\)"),
    ],
)
def test_bad_bounds_are_named(n, bounds, words):
    with pytest.raises(ValueError, match=words):
        minimize(np.sum, np.zeros(n), bounds=bounds)


@pytest.mark.parametrize(
    "bounds",
    [(0, 1), [(0, 1)], [(0, 1)] * 3, [(0, 1)] * 6, [[(0, 1)]] * 2, scipy.optimize.Bounds(0, 1)],
    ids=str,
)
def test_pairs_broadcast_against_x0(bounds):
    target = np.array([[-1, 0.5, 2], [0.25, 3, -4]])
    result = solve(
        lambda x: (np.sum((x - target) ** 2), 2 * (x - target)), np.zeros((2, 3)), bounds=bounds
    )
    assert_allclose(result.x, target.clip(0, 1), atol=1e-6)


@EVERY_MEMORY
@pytest.mark.parametrize("n", [5, 60, 1100])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_nonnegative_least_squares(n, memory, preconditioned):
    random = np.random.default_rng(n)
    A, b = random.normal(size=(n + 20, n)) * random.uniform(1, 3, n), random.normal(size=n + 20)
    sizes = np.sum(A * A, axis=0)
    result = solve(
        lambda x: (np.sum((A @ x - b) ** 2), 2 * (A @ x - b) @ A), np.ones(n), bounds=(0, None),
        memory=memory, precondition=(lambda v: v / sizes) if preconditioned else None,
    )  # fmt: skip
    expected = scipy.optimize.nnls(A, b)[0]
    assert result.success
    assert_allclose(result.x, expected, atol=1e-6)
    assert_array_equal(result.x == 0, expected == 0)
    assert result.nit < 300  # so many bounds change in one step


@EVERY_MEMORY
def test_watching_a_solve_changes_no_bit(memory):
    problem, seen = problems.get("fletchcr", 13), []
    options = {"bounds": (-0.1, 0.6), "memory": memory, "jac": "inplace"}
    plain = minimize(problem.fun, np.linspace(-1, 1, 13), **options)
    watched = minimize(
        problem.fun, np.linspace(-1, 1, 13), callback=seen.append, history=True, **options
    )
    assert bits(plain) == bits(watched)
    assert_array_equal(seen[-1], plain.x)
    assert_allclose(watched.history.step[2:], np.linalg.norm(np.diff(seen, axis=0), axis=1), 1e-6)


@pytest.mark.parametrize("bounds", [([0, 0.5], [2, 3]), scipy.optimize.Bounds([0, 2], [0.5, 3])])
def test_through_scipy(bounds):
    result = scipy.optimize.minimize(
        scipy.optimize.rosen, START, bounds=bounds, method=scipy_method
    )
    assert result.success
    assert_array_equal(result.x, [0.5, 2])


def test_pairs_from_zip():
    assert_array_equal(solve(rosenbrock, bounds=zip([0, 2], [0.5, 3], strict=True)).x, [0.5, 2])


def test_as_the_optimiser_of_a_gaussian_process():
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    def optimiser(objective, start, bounds):
        result = minimize(objective, start, jac=True, bounds=bounds)
        assert result.success
        return result.x, result.fun

    random = np.random.default_rng(0)
    X = random.uniform(0, 5, (40, 2))
    y = np.sin(X[:, 0]) + 0.1 * random.normal(size=40)
    kernel = 1.0 * kernels.RBF([1, 1], (0.1, 20)) + kernels.WhiteKernel(0.1)
    with pytest.warns(UserWarning, match="upper bound"):  # the second input does not matter
        ours, theirs = (
            GaussianProcessRegressor(kernel, optimizer=choice).fit(X, y)
            for choice in (optimiser, "fmin_l_bfgs_b")
        )
    assert ours.log_marginal_likelihood_value_ >= theirs.log_marginal_likelihood_value_ - 1e-9
    assert_allclose(ours.kernel_.theta, theirs.kernel_.theta, atol=1e-3)


def test_as_the_polish_of_differential_evolution():
    bounds, polished = [(-2, 0.5), (-2, 2)], []

    def polish(f, x0, **given):
        polished.append(scipy.optimize.minimize(f, x0, method=scipy_method, **given))
        return polished[-1]

    found = scipy.optimize.differential_evolution(
        scipy.optimize.rosen, bounds, maxiter=3, seed=0, polish=polish
    )
    if not polished:  # before SciPy 1.17, `polish` is only a flag
        found = polish(scipy.optimize.rosen, found.x, bounds=bounds)
    assert polished[0].success
    assert_allclose(found.x, [0.5, 0.25], atol=1e-6)
