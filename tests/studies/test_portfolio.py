import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ttcg_fast.portfolio import min_variance, read_prices

PRINTED = 1e-5 * np.array([
    [134, 52, 133, 59, 49],
    [52, 127, 58, 53, 62],
    [133, 58, 273, 91, 59],
    [59, 53, 91, 166, 48],
    [49, 62, 59, 48, 142],
])  # fmt: skip
MEANS = 1e-5 * np.array([-204, 311, 33, 247, 47])
AS_PUBLISHED = PRINTED - np.diag([0, 0, 0, 50e-5, 0])
ROWS = [
    (PRINTED, [0.342635, 0.273169, -0.075139, 0.210444, 0.248891], 0.00074736),
    (AS_PUBLISHED, [0.312544, 0.229951, -0.100444, 0.337072, 0.220878], 0.00071189),
    (
        read_prices().pct_change().cov(),
        [0.186274, 0.405217, 0.051064, 0.100712, 0.256733],
        0.00136831,
    ),
]


def closed_form(covariance):
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return weights / weights.sum()


@pytest.mark.parametrize(("covariance", "weights", "variance"), ROWS)
@pytest.mark.parametrize("method", ["ttrmil", "mttprp", "mttbzau"])
@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_the_papers_cases_from_its_starts(covariance, weights, variance, method, preset):
    for x0 in [None, [0.25] * 4, [0.35, 0.15, 0.35, 0.15], [0.3, 0.3, 0.2, 0.2]]:
        best = min_variance(covariance, x0=x0, method=method, preset=preset)
        assert best.result.success
        assert_allclose(best.weights, weights, atol=1e-6, rtol=0)
        assert best.variance == pytest.approx(variance, abs=1e-8)


def test_the_start_is_used_and_the_return_is_the_papers():
    unmoved = min_variance(PRINTED, x0=[0.1, 0.2, 0.3, 0.15], maxiter=0)
    assert_allclose(unmoved.weights, [0.1, 0.2, 0.3, 0.15, 0.25])
    assert unmoved.expected_return is None
    assert min_variance(AS_PUBLISHED, MEANS).expected_return == pytest.approx(0.00098, abs=5e-6)


def test_means_are_matched_by_label():
    names = list("abcde")
    best = min_variance(pd.DataFrame(PRINTED, names, names), pd.Series(MEANS, names)[::-1])
    assert best.expected_return == pytest.approx(MEANS @ closed_form(PRINTED))


@pytest.mark.parametrize("scale", [1e-300, 1e-12, 1e12, 1e300])
def test_the_scale_has_no_effect(scale):
    assert_allclose(min_variance(scale * PRINTED).weights, closed_form(PRINTED), atol=1e-9)


def test_variances_far_apart():
    sizes = np.array([1e4, 1e-5, 1, 2e-5, 1e-2])
    covariance = PRINTED * np.outer(sizes, sizes)
    assert_allclose(min_variance(covariance).weights, closed_form(covariance), atol=1e-9)


@pytest.mark.parametrize("condition", [1e3, 1e5, 1e7, 1e10])
def test_an_ill_conditioned_covariance(condition):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(150, 150)))[0]
    covariance = basis * np.geomspace(1, condition, 150) @ basis.T
    best = min_variance(covariance)
    assert best.result.success
    assert_allclose(best.weights, closed_form(covariance), atol=1e-6, rtol=0)


@pytest.mark.parametrize("seed", [7, 61, 79, 98, 118])
def test_barely_more_returns_than_assets(seed):
    random = np.random.default_rng(seed)
    covariance = np.cov((random.normal(0, 0.015, (202, 200)) + random.normal(0, 0.008, (202, 1))).T)
    best = min_variance(covariance)
    assert best.result.success
    assert_allclose(best.weights, closed_form(covariance), atol=1e-7, rtol=0)


@cache
def one_factor(assets):
    random = np.random.default_rng(assets)
    returns = random.normal(size=(2500, assets)) * random.uniform(0.005, 0.03, assets)
    returns += 0.01 * random.normal(size=(2500, 1))
    return np.atleast_2d(np.cov(returns.T))


@pytest.mark.parametrize("assets", [1, 2, 300, pytest.param(2000, marks=pytest.mark.slow)])
def test_any_number_of_assets(assets):
    covariance = one_factor(assets)
    best = min_variance(covariance)
    assert best.result.success
    assert_allclose(best.weights, closed_form(covariance), atol=1e-8, rtol=0)


def assert_optimal(best, covariance, tolerance):
    """Every asset that is held adds to the variance at one rate, and no other would add less."""
    weights = best.weights
    rates = covariance @ weights / (weights @ covariance @ weights)
    assert best.result.success
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-14)
    assert_allclose(rates[weights != 0], 1, atol=tolerance, rtol=0)
    assert rates.min() >= 1 - tolerance
    assert best.variance == pytest.approx(weights @ covariance @ weights, rel=tolerance)


@pytest.mark.parametrize("assets", [1, 2, 300, pytest.param(2000, marks=pytest.mark.slow)])
def test_long_only_weights_are_optimal(assets):
    best = min_variance(one_factor(assets), long_only=True)
    assert_optimal(best, one_factor(assets), 1e-8)
    assert (best.weights == 0).any() == (assets > 2)


@pytest.mark.parametrize("method", ["ttrmil", "mttprp", "mttbzau"])
@pytest.mark.parametrize("x0", [None, [2, -3, 1, 0.5]])
def test_long_only_leaves_out_the_papers_short_position(method, x0):
    held = [0, 1, 3, 4]
    best = min_variance(1e200 * PRINTED, MEANS, x0, long_only=True, method=method)
    assert best.weights[2] == 0
    assert_allclose(best.weights[held], closed_form(PRINTED[np.ix_(held, held)]), atol=1e-9)
    assert best.expected_return == pytest.approx(MEANS @ best.weights)


@pytest.mark.parametrize("condition", [1e4, 1e10])
def test_long_only_with_an_ill_conditioned_covariance(condition):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(100, 100)))[0]
    covariance = basis * np.geomspace(1, condition, 100) @ basis.T
    assert_optimal(min_variance(covariance, long_only=True), covariance, 1e-8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([[1, 2], [2, 1]],), "indefinite"),
        (([[1, 0], [0, -1]],), "indefinite: asset 1"),
        (([[1, 0], [0, 0]],), "singular: the return of asset 1"),
        (([[1, 0, 2], [0, 1, 0], [2, 0, 4]],), "singular: assets 0 and 2"),
        ((np.cov(np.random.default_rng(0).normal(size=(6, 6))),), "singular.*no more returns"),
        (([[1, 0.5], [0.1, 1]],), "not symmetric"),
        (([[1, np.nan], [np.nan, 1]],), "covariance must be finite"),
        ((np.ones((9, 2)),), "square"),
        ((PRINTED, [1, 2]), "mean"),
        ((PRINTED, None, [1, 2]), "x0"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        min_variance(*arguments)


def test_a_reader_pickled_by_the_first_release_loads():
    assert pickle.loads(b"cttcg_fast._files.prices\nread_prices\n.") is read_prices
