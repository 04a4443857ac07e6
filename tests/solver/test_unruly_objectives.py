"""Objectives that are hard, wrong, or not finite."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import FORMS, MEMORIES, START, Recorder, in_form, rosenbrock, solve

from ttcg_fast import METHODS, Status, minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
T = np.arange(1.0, 51)
WEIGHTS = np.arange(1.0, 11)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("where", range(12))
def test_not_finite_at_the_start(form, bad, where):
    numbers = np.where(np.arange(12) == where, bad, 0.0)
    result = minimize(x0=np.ones(11), **in_form(lambda x: (numbers[11], numbers[:11]), form))
    assert (result.status, result.success) == (Status.NONFINITE_START, False)
    assert (result.nit, result.nfev) == (0, 1)
    assert ("f is not finite" if where == 11 else f"entry {where} ") in result.message


@MEMORIES
@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.parametrize("outside", [np.nan, np.inf])
def test_a_domain_with_an_edge(outside, preset, memory):
    objective = Recorder(
        lambda x: (x - 0.01 * np.log(x), 1 - 0.01 / x) if x > 0 else (outside, [outside])
    )
    result = solve(objective, 0.5, memory=memory, preset=preset)
    assert result.success
    assert result.x == pytest.approx([0.01], rel=1e-5)
    assert np.isfinite(objective.points).all()


def exponential_fit(b):
    residual = np.exp(b * T) - np.exp(0.1 * T)
    return residual @ residual, [2 * residual @ (T * np.exp(b * T))]


def morse(r):
    e = np.exp(-1.5 * (r - 0.5))
    return 2.5 * (1 - e) ** 2, 7.5 * (1 - e) * e


def sine(x, offset=0):
    return offset - np.sin(2 * np.pi * x), -2 * np.pi * np.cos(2 * np.pi * x)


@MEMORIES
@pytest.mark.parametrize(
    ("pair", "x0", "answer"),
    [
        (exponential_fit, 0, 0.1),
        (lambda x: (100 - x + np.exp(x - 100), np.exp(x - 100) - 1), 0, 100),
        (morse, 1, 0.5),
        (sine, 0, 0.25),
        (lambda x: sine(x, 1), 0, 0.25),
        (lambda x: (np.cosh(x), np.sinh(x)), 600, 0),
        (lambda x: ((x - 1e9) ** 2, 2 * (x - 1e9)), 1e-9, 1e9),
    ],
)
def test_lines_that_mislead_a_search(pair, x0, answer, memory):
    result = solve(pair, x0, memory=memory)
    assert result.success
    assert result.x == pytest.approx([answer], abs=1e-5)


@MEMORIES
@pytest.mark.parametrize("scale", [1e-100, 1e-12, 1e12, 1e100])
def test_the_scale_of_f_does_not_matter(scale, memory):
    plain = solve(rosenbrock, memory=memory)
    scaled = solve(lambda x: [scale * v for v in rosenbrock(x)], gtol=1e-6 * scale, memory=memory)
    assert scaled.success
    assert_allclose(scaled.x, plain.x, atol=1e-6)
    assert abs(scaled.nfev - plain.nfev) <= 3


@MEMORIES
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_gradient_whose_square_is_out_of_range(scale, memory):
    def pair(x):
        return scale * WEIGHTS @ (x - 1) ** 2, 2 * scale * WEIGHTS * (x - 1)

    result = solve(pair, np.zeros(10), gtol=1e-6 * scale, memory=memory)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)


@MEMORIES
def test_a_large_constant_does_not_hide_the_minimum(memory):
    result = solve(
        lambda x: (1e12 + WEIGHTS @ (x - 1) ** 2, 2 * WEIGHTS * (x - 1)),
        np.zeros(10), gtol=1e-8, memory=memory,
    )  # fmt: skip
    assert result.success
    assert_allclose(result.x, 1, atol=1e-8)
    assert solve(lambda x: (1e12 + rosenbrock(x)[0], rosenbrock(x)[1]), memory=memory).success


def solves_to_the_floor(n, seed, memory):
    """Yields least-squares solves with gtol = 0, each with its largest error."""
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(2 * n, n)), random.normal(size=2 * n)
    best = np.linalg.lstsq(A, b, rcond=None)[0]
    # With the least value taken off, f is all cancellation near the minimum.
    for offset in (1e12, 0, -np.sum((A @ best - b) ** 2)):
        result = solve(
            lambda x, offset=offset: (offset + np.sum((A @ x - b) ** 2), 2 * (A @ x - b) @ A),
            np.zeros(n), gtol=0, memory=memory,
        )  # fmt: skip
        yield result, np.abs(result.x - best).max()


@MEMORIES
@pytest.mark.parametrize("n", [3, 30, 120])
def test_the_rounding_floor_is_a_success(n, memory):
    solves = [pair for seed in range(n, n + 3) for pair in solves_to_the_floor(n, seed, memory)]
    for result, error in solves:
        assert result.status == (Status.PRECISION if result.grad_norm > 0 else Status.GTOL)
        assert error < 1e-7
    # Noise steers a solve on the floor, so a single one's figures vary with the compiler.
    assert np.median([result.nfev for result, _ in solves]) < 3000
    assert np.median([error for _, error in solves]) < 1e-12


def test_starting_at_the_minimum():
    result = solve(lambda x: (x**2, 2 * x), 0, gtol=0)
    assert (result.success, result.nit, result.nfev) == (True, 0, 1)


@MEMORIES
@pytest.mark.parametrize("gtol", [0, 1e-6])
def test_starting_where_f_is_zero(gtol, memory):
    assert solve(lambda x: (x @ x - 2, 2 * x), [1, 1], gtol=gtol, memory=memory).success


@MEMORIES
@pytest.mark.parametrize("maxfev", [None, 1000])
@pytest.mark.parametrize("kink", [0, 0.3])
def test_a_kink_returns_the_lowest_point_seen(kink, maxfev, memory):
    objective = Recorder(lambda x: (abs(x - kink), np.where(x > kink, 1.0, -1.0)))
    result = solve(objective, 1.1, memory=memory, maxfev=maxfev)
    assert result.status == Status.STALLED
    assert result.fun == min(objective.values) == abs(result.x[0] - kink) < 1e-9
    assert result.jac == objective.pair(result.x)[1]


@MEMORIES
@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.parametrize(
    ("pair", "x0"),
    [
        (lambda x: (x, [1.0]), 0),
        (lambda x: (-np.exp(x), -np.exp(x)), 2),
        (lambda x: (x**3, 3 * x**2), -1),
        (lambda x: (x[0] ** 2 - x[1] ** 2, [2 * x[0], -2 * x[1]]), [1, 0.1]),
        (lambda x: (x[0] + x[1] ** 2, [1, 2 * x[1]]), [1, 1]),
    ],
)
def test_unbounded(pair, x0, preset, memory):
    result = solve(pair, x0, memory=memory, preset=preset)
    assert result.status == Status.UNBOUNDED
    assert "unbounded" in result.message
    assert np.isfinite([*result.x, result.fun]).all()


@MEMORIES
def test_a_minimum_on_the_edge_of_the_domain(memory):
    result = solve(lambda x: (x if x >= 1 else np.nan, [1.0]), 3, memory=memory)
    assert result.status == Status.NONFINITE_REGION
    assert result.x == pytest.approx([1])


@MEMORIES
@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.parametrize("pair", [rosenbrock, lambda x: (x @ x, 2 * x)])
def test_a_gradient_of_the_wrong_sign(pair, preset, memory):
    result = solve(lambda x: (pair(x)[0], -pair(x)[1]), memory=memory, preset=preset)
    assert result.status == Status.BAD_GRADIENT
    assert "check_gradient" in result.message
    assert np.array_equal(result.x, START)


@pytest.mark.parametrize("written", [0, 1])
def test_a_gradient_that_is_never_written(written):
    def forgetful(x, g):
        g[:written] = 1
        return x @ x

    result = minimize(forgetful, START, jac="inplace")
    assert not result.success
    assert "write every entry" in result.message
    assert "check_gradient" in result.message


@settings(max_examples=600)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 12),
    exponent=st.sampled_from([-170, -30, -8, 0, 0, 8, 30, 170]),
    offset=st.sampled_from([0, 0, 1e9]),
    holes=st.sampled_from([0, 0.05, 0.4]),
    options=st.fixed_dictionaries({
        "method": st.sampled_from(METHODS),
        "preset": st.sampled_from(["fast", "paper"]),
        "memory": st.sampled_from([None, 0, 1, 5]),
        "norm": st.sampled_from([2, np.inf]),
        "rtol": st.sampled_from([0, 1e-5]),
        "maxfev": st.none() | st.integers(1, 60),
    }),
    gtol=st.sampled_from([0, 1e-9, 1e-4]),
)  # fmt: skip
def test_success_means_the_test_holds(seed, n, exponent, offset, holes, options, gtol):
    random, scale = np.random.default_rng(seed), 10.0**exponent
    A, b, x0 = random.normal(size=(n + 1, n)), random.normal(size=n + 1), random.normal(size=n)
    quartic, ripple = random.uniform(-0.1, 1), random.uniform(0, 3)

    def pair(x):
        r = A @ x - b
        value = np.sum(r**2 + quartic * r**4 + ripple * np.sin(3 * r)) + offset
        numbers = scale * np.append(
            (2 * r + 4 * quartic * r**3 + 3 * ripple * np.cos(3 * r)) @ A, value
        )
        luck = np.random.default_rng(np.frombuffer(x.tobytes(), np.uint32))
        if luck.random() < holes:
            numbers[luck.integers(n + 1)] = luck.choice([np.nan, np.inf])
        return numbers[-1], numbers[:-1]

    def size(gradient):
        return np.linalg.norm(gradient / scale, options["norm"])

    objective = Recorder(pair)
    result = solve(objective, x0, gtol=gtol * scale, maxiter=200, **options)
    (value0, gradient0), (value, gradient) = pair(x0), pair(result.x)
    assert np.isfinite(objective.points).all()
    assert result.nfev == len(objective.points) <= (options["maxfev"] or np.inf)
    assert np.array_equal(result.fun, value, equal_nan=True)
    if result.status != Status.NONFINITE_START:
        assert np.array_equal(result.jac, gradient)
        assert value <= value0 + 1e-5 * abs(value0)
    if result.status == Status.PRECISION:  # as f is smooth, that too means a small gradient
        assert size(gradient) <= 1e-5 * np.sqrt(1 + abs(value / scale))
    elif result.success:
        assert size(gradient) <= max(gtol, options["rtol"] * size(gradient0)) * (1 + 1e-12)


@MEMORIES
@pytest.mark.parametrize("costs", [np.linspace(-5, 5, 300), np.linspace(-8, 8, 5)], ids=len)
def test_a_minimum_close_to_an_edge(costs, memory):
    def entropy(x):
        return x @ (np.log(x) + costs), np.log(x) + 1 + costs

    result = solve(entropy, np.ones(costs.size), memory=memory)
    assert result.success
    assert result.x == pytest.approx(np.exp(-1 - costs), rel=1e-5)


def test_a_large_variable_does_not_fling_a_small_one_onto_a_plateau():
    t, y = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224])

    def misfit(b):
        decay = np.exp(-b[1] * t)
        r = b[0] * (1 - decay) - y
        return r @ r, 2 * np.array([r @ (1 - decay), r @ (b[0] * t * decay)])

    assert solve(misfit, [100, 0.75]).fun == pytest.approx(1168.0089)


@MEMORIES
def test_no_step_jumps_over_the_minimum_onto_a_plateau(memory):
    # A peak that narrows to fit between two data points has no gradient left.
    t = np.linspace(-5, 5, 41)

    def misfit(p, y):
        z = (t - p[1]) / p[2]
        shape = np.exp(-z * z / 2)
        r, moment = p[0] * shape - y, p[0] * shape * z / p[2]
        return r @ r, 2 * np.array([r @ shape, r @ moment, r @ (moment * z)])

    for peak in np.random.default_rng(0).uniform([1, 0.8, 0.6], [1.3, 1, 1.2], (200, 3)):
        y = peak[0] * np.exp(-(((t - peak[1]) / peak[2]) ** 2) / 2)
        result = solve(misfit, [2, 0, 1], args=(y,), memory=memory)
        assert result.success
        assert_allclose(abs(result.x), peak, atol=1e-4)


@pytest.mark.parametrize("power", [2, 3, 4])
@pytest.mark.parametrize("start", np.geomspace(1e-2, 1e3, 6))
def test_a_flat_bottom_is_a_minimum(power, start):
    def hinge(x):
        excess = np.maximum(x - [0, 0.005], 0)
        return 1 + np.sum(excess**power), power * excess ** (power - 1)

    result = solve(hinge, [start, start])
    assert result.status == Status.GTOL
    assert result.fun < 1 + 1e-8
    assert result.nfev < 50


@MEMORIES
def test_a_small_quadratic_that_no_scaling_helps(memory):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    hessian = basis * np.geomspace(1, 1e8, 10) @ basis.T
    result = solve(lambda x: (x @ hessian @ x / 2, hessian @ x), np.ones(10), memory=memory)
    assert result.success
    assert result.nfev < 1500


def test_the_first_trial_does_not_land_on_zero():
    objective = Recorder(lambda x: (100 + (x + 2) ** 2, 2 * (x + 2)))
    assert solve(objective, 1).success
    assert np.abs(objective.points).min() > 0.01
