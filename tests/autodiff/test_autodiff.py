"""Generated gradients are right. Most run as plain Python, and compiled among the slow tests."""

import importlib
import math
from functools import partial

import numpy as np
import pytest
from autodiff_forms import DATA, FORMS, X
from autodiff_functions import FUNCTIONS
from autodiff_models import MODELS
from autodiff_programs import module_text
from autodiff_support import (
    assert_close,
    assert_matches_differences,
    compiled,
    differences,
    interpreted,
)  # fmt: skip
from formulas import VALUES

from ttcg_fast import jit, problems
from ttcg_fast._autodiff import runtime
from ttcg_fast._autodiff.building.arrays import Formula
from ttcg_fast._autodiff.rules.definitions import is_definition
from ttcg_fast._autodiff.rules.table import RULES

SLOW = pytest.mark.slow
# Numba takes seconds just to find the types in these, so they run once, among the slow tests.
HEAVY = {
    "anything_goes_without_x": compiled, "building_arrays": compiled, "eigenvalues": compiled,
    "gaussian_process": compiled, "list_operations": compiled, "lists": compiled,
    "lists_of_arrays": compiled, "outputs_and_filters": compiled, "linear_algebra": interpreted,
    "rarer_functions": interpreted, "rearranging": interpreted, "signals": interpreted,
    "reductions_beyond_numba": interpreted, "statistics": interpreted,
}  # fmt: skip


def both_ways(names):
    cases = [(interpreted, name) for name in names if name not in HEAVY]
    cases += [pytest.param(HEAVY.get(name, compiled), name, marks=SLOW) for name in names]
    return pytest.mark.parametrize(("evaluate", "name"), cases)


def test_every_test_function_has_a_value_only_version():
    assert set(FUNCTIONS) == set(problems.NAMES)


@both_ways(FUNCTIONS)
def test_the_test_functions_match_their_hand_written_gradients(evaluate, name):
    problem = problems.get(name)
    x = np.random.default_rng(1).uniform(-1.5, 1.5, problem.n if problem.n < 8 else 8)
    expected = np.empty_like(x)
    problem.fun(x, expected)
    value, g = evaluate(FUNCTIONS[name], x)
    assert_close(value, VALUES[name](x), 1e-12)
    assert_close(g, expected, 1e-12)


@pytest.mark.parametrize("name", [name for name in MODELS if name not in HEAVY])
def test_models_match_differences(name):
    x, args = MODELS[name].make(np.random.default_rng(0), 0.03)
    fun, direction = MODELS[name].fun, np.random.default_rng(1).normal(size=x.shape)
    value, g = interpreted(fun, x, *args)
    assert_close(value, fun(x, *args), 1e-12)
    slope = differences(lambda t: fun(x + t[0] * direction, *args), np.zeros(1))
    assert_close(np.sum(g * direction), slope, 1e-7)


@SLOW
@pytest.mark.parametrize("name", MODELS)
def test_compiled_models_match_jax(name):
    jax = pytest.importorskip("jax")
    fun, make, reference = MODELS[name]
    x, args = make(np.random.default_rng(0), 0.3)
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    try:
        expected = jax.jit(jax.value_and_grad(partial(reference, jax, jax.numpy)))(x, *args)
    finally:
        jax.config.update("jax_enable_x64", before)
    for found, wanted in zip(compiled(fun, x, *args), expected, strict=True):
        assert_close(found, np.asarray(wanted), 1e-10)


@both_ways(FORMS)
def test_forms_match_differences(evaluate, name):
    assert_matches_differences(evaluate, FORMS[name], X, DATA)


@pytest.mark.parametrize(
    ("evaluate", "seeds"),
    [
        (interpreted, range(10)),
        pytest.param(interpreted, range(10, 111), marks=SLOW),
        pytest.param(compiled, range(111, 116), marks=SLOW),
    ],
)
def test_random_programs_match_differences(evaluate, seeds, tmp_path, monkeypatch):
    name = f"programs_from_{seeds[0]}"
    (tmp_path / f"{name}.py").write_text(module_text(seeds))
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(name)
    for seed in seeds:
        assert_matches_differences(evaluate, getattr(module, f"program_{seed}"), X, DATA)


FORMULAS = [
    f
    for f, rule in RULES.items()
    if isinstance(rule, Formula) and rule.da and callable(f) and not is_definition(f)
]


@pytest.mark.parametrize("function", FORMULAS, ids=lambda function: function.__name__)
def test_each_formula_matches_its_function(function):
    rule = RULES[function]
    points = [(1.7, 0.6)] if "acosh" in rule.value else [(0.7, 0.3), (0.2, -0.9)]
    for point in points:
        x = np.array(point[: 1 + ("{b}" in rule.value)])
        names = {**runtime.GLOBALS, "a": point[0], "b": point[1]}
        names["r"] = eval(rule.value.format(a="a", b="b"), names)
        slopes = [eval((d or "0").format(a="a", b="b", r="r"), names) for d in (rule.da, rule.db)]
        assert_close(names["r"], function(*x), 1e-15)
        assert_close(np.array(slopes[: x.size]), differences(lambda x: function(*x), x), 1e-9)


def test_digamma():
    special = pytest.importorskip("scipy.special")
    points = [1e-8, 0.3, 1.0, 2.5, 9.99, 10.0, 1e3, 1e12, -0.5, -7.25]
    np.testing.assert_allclose([runtime.digamma(a) for a in points], special.digamma(points), 1e-13)


def unused_nans(x, y, A):
    total, roots = 0.0, np.sqrt(x)
    for i in range(len(x)):
        log, residual = np.log(x[i]) * x[0], y[i] * x[i]
        if x[i] > 0 and not np.isnan(residual):
            total += log + residual
    fitted = A @ x
    total += np.where(x > 0, roots, 0.0).sum() + np.where(x != 0, 1 / x, 0.0).sum()
    return total + roots[x > 0].sum() + fitted[~np.isnan(fitted)].sum()


def test_a_branch_not_taken_leaves_no_nan():
    x, y = np.array([4.0, -1.0, 0.0, 1.0]), np.array([2.0, 1.0, 1.0, np.nan])
    _, g = compiled(unused_nans, x, y, np.array([[1.0, 2.0, 3.0, 4.0], [np.nan] * 4]))
    np.testing.assert_allclose(g, [math.log(4) + 3 + 0.5 - 1 / 16 + 1, -1 + 2, 3, 1 - 1 + 4])


def saturated(x, edge):
    return 1 / (1 + np.exp(-x[0])) + math.erf((edge - x[1]) / x[2]) + np.exp(-((edge * x[2]) ** 2))


def test_an_overflow_that_leaves_the_value_finite_leaves_no_nan():
    value, g = compiled(saturated, np.array([-800.0, 1.0, 2.0]), np.inf)
    assert (value, list(g)) == (1, [0, 0, 0])


def corners(x, power):
    softplus = max(x[0], 0) + np.log1p(np.exp(-abs(x[0])))
    top = x.max()
    return softplus + top + np.log(np.exp(x - top).sum()) + np.linalg.norm(x) ** 2 + x[1] ** power


@pytest.mark.parametrize(("power", "slope"), [(0.0, 0.0), (1.0, 1.0), (2.5, 0.0)])
def test_smooth_functions_made_of_corners_are_right_at_zero(power, slope):
    assert list(compiled(corners, np.zeros(2), power)[1]) == [1.0, 0.5 + slope]


@pytest.mark.parametrize(
    ("name", "loops"),
    [("ext_rosenbrock", 1), ("gen_tridiagonal2", 1), ("ext_wood", 1), ("ext_penalty", 2)],
)
def test_a_loop_that_adds_terms_has_no_tape(name, loops):
    source = jit.value_and_gradient(FUNCTIONS[name]).source(np.ones(4))
    assert (source.count("for "), "tape" in source, "np.zeros" in source) == (loops, False, False)


def test_a_summed_array_expression_allocates_nothing():
    fun, make, _ = MODELS["total_variation_arrays"]
    x, args = make(np.random.default_rng(0), 0.1)
    source = jit.value_and_gradient(fun).source(x, *args)
    assert not any(word in source for word in ("np.empty", "np.zeros", "tape"))
