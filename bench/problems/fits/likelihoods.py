"""Negative log-likelihoods, on synthetic data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_factor, cho_solve
from scipy.signal import lfilter
from scipy.special import betaln, expit, gammaln, log_ndtr, logsumexp

from .fit import Fit


def normal_log_sigma(random: Generator) -> Fit:
    draws = random.normal(5, 2, 30_000)

    def f(p: np.ndarray) -> float:
        return np.sum(0.5 * ((draws - p[0]) / np.exp(p[1])) ** 2) + draws.size * p[1]

    return Fit(f, [0, 0], [5, 0.7], 0.5)


def normal_salaries(random: Generator) -> Fit:
    pay = random.normal(52_000, 12_000, 800)

    def f(p: np.ndarray) -> float:
        return np.sum(np.log(p[1]) + 0.5 * ((pay - p[0]) / p[1]) ** 2)

    return Fit(f, [40_000, 5_000], [52_000, 12_000], 0.5)


def gamma_rainfall(random: Generator) -> Fit:
    rain = random.gamma(2.5, 14, 600)

    def f(p: np.ndarray) -> float:
        shape, scale = p
        kernel = (shape - 1) * np.log(rain) - rain / scale
        return -np.sum(kernel - shape * np.log(scale) - gammaln(shape))

    return Fit(f, [1, 1], [2.5, 14], 0.5)


def weibull_censored(random: Generator) -> Fit:
    lives = 8000 * random.weibull(1.8, 300)
    hours, failed = np.minimum(lives, 9000), lives < 9000

    def f(p: np.ndarray) -> float:
        shape, scale = p
        hazard = np.log(shape / scale) + (shape - 1) * np.log(hours / scale)
        return np.sum((hours / scale) ** shape - failed * hazard)

    return Fit(f, [1, 1000], [1.8, 8000], 0.5)


def student_returns(random: Generator) -> Fit:
    returns = 4e-4 + 0.008 * random.standard_t(4, 1500)

    def f(p: np.ndarray) -> float:
        centre, scale, freedom = p
        if scale <= 0 or freedom <= 0:
            return np.inf
        tails = (freedom + 1) / 2 * np.log1p(((returns - centre) / scale) ** 2 / freedom)
        return np.sum(tails + np.log(scale * np.sqrt(freedom)) + betaln(0.5, freedom / 2))

    return Fit(f, [0, returns.std(), 10], [4e-4, 0.008, 4], 0.5)


def extreme_floods(random: Generator) -> Fit:
    peaks = 1200 + 350 * (random.exponential(size=90) ** -0.15 - 1) / 0.15

    def f(p: np.ndarray) -> float:
        location, scale, shape = p
        t = 1 + shape * (peaks - location) / scale
        if scale <= 0 or t.min() <= 0:
            return 1e10
        return np.sum(np.log(scale) + (1 + 1 / shape) * np.log(t) + t ** (-1 / shape))

    return Fit(f, [peaks.mean(), peaks.std(), 0.1], [1200, 350, 0.15], 0.5)


def box_cox(random: Generator) -> Fit:
    prices = random.normal(25, 4, 400) ** (1 / 0.3)

    def f(p: np.ndarray) -> float:
        spread = np.var((prices ** p[0] - 1) / p[0])
        return prices.size / 2 * np.log(spread) - (p[0] - 1) * np.log(prices).sum()

    return Fit(f, [1], [0.3], 0.5)


def logit_age_income(random: Generator) -> Fit:
    age, income = random.uniform(20, 70, 1000), random.lognormal(10.8, 0.5, 1000)
    design, truth = np.column_stack([np.ones(1000), age, income]), [-3, 0.04, 2e-5]
    bought = random.random(1000) < expit(design @ truth)

    def f(p: np.ndarray) -> float:
        chance = 1 / (1 + np.exp(-design @ p))
        return -np.sum(bought * np.log(chance) + (1 - bought) * np.log(1 - chance))

    return Fit(f, [0, 0, 0], truth, 0.5)


def _logit_mean_loss(random: Generator, n: int, dtype: type) -> Fit:
    design = (random.normal(size=(600, n)) + random.normal(size=(600, 1))).astype(dtype)
    truth = random.normal(0, 0.4, n)
    signs = np.sign(design @ truth + random.logistic(size=600)).astype(dtype)

    def f(p: np.ndarray) -> float:
        return np.logaddexp(0, -signs * (design @ p.astype(dtype))).mean()

    return Fit(f, np.zeros(n), truth, 0.5 / 600)


def logit_twenty(random: Generator) -> Fit:
    return _logit_mean_loss(random, 20, np.float64)


def logit_float32(random: Generator) -> Fit:
    return _logit_mean_loss(random, 6, np.float32)


def multinomial_logit(random: Generator) -> Fit:
    design = np.column_stack([np.ones(300), random.normal(size=(300, 3)) * [1, 5, 0.3]])
    truth = random.normal(size=(4, 3)) * [[0.5], [0.7], [0.1], [2]]

    def utilities(p: np.ndarray) -> np.ndarray:
        return np.column_stack([np.zeros(300), design @ p.reshape(4, 3)])

    chosen = np.argmax(utilities(truth) + random.gumbel(size=(300, 4)), axis=1)

    def f(p: np.ndarray) -> float:
        u = utilities(p)
        return np.sum(logsumexp(u, axis=1) - u[np.arange(300), chosen])

    return Fit(f, np.zeros(12), truth.ravel(), 0.5)


def elo_ratings(random: Generator) -> Fit:
    """The first of 16 players is held at 1,500."""
    ratings = np.append(1500, random.normal(1500, 150, 15))
    white, black = random.integers(16, size=(2, 700))

    def expected(ratings: np.ndarray) -> np.ndarray:
        return 1 / (1 + 10 ** ((ratings[black] - ratings[white]) / 400))

    won = random.random(700) < expected(ratings)

    def f(p: np.ndarray) -> float:
        chance = expected(np.append(1500, p))
        return -np.log(np.where(won, chance, 1 - chance)).sum()

    return Fit(f, np.full(15, 1500), ratings[1:], 0.5)


def poisson_by_year(random: Generator) -> Fit:
    year = np.repeat(np.arange(1995, 2025), 4)
    cases = random.poisson(np.exp(-57 + 0.03 * year))

    def f(p: np.ndarray) -> float:
        log_rate = p[0] + p[1] * year
        return np.sum(np.exp(log_rate) - cases * log_rate)

    return Fit(f, [0, 0], [-57, 0.03], 0.5)


def negative_binomial(random: Generator) -> Fit:
    design = np.column_stack([np.ones(400), random.normal(size=400), random.uniform(0, 40, 400)])
    truth = np.array([0.5, 0.4, 0.03, 2])
    visits = random.negative_binomial(2, 2 / (2 + np.exp(design @ truth[:3])))

    def f(p: np.ndarray) -> float:
        mean, size = np.exp(design @ p[:3]), p[3]
        kernel = size * np.log(size / (size + mean)) + visits * np.log(mean / (size + mean))
        return -np.sum(gammaln(visits + size) - gammaln(size) + kernel)

    return Fit(f, [0, 0, 0, 1], truth, 0.5)


def waiting_times_offset(random: Generator) -> Fit:
    covariate = random.normal(15_000, 8, 500)
    waits = random.exponential(np.exp(-749 + 0.05 * covariate))

    def f(p: np.ndarray) -> float:
        log_mean = p[0] + p[1] * covariate
        return np.sum(log_mean + waits * np.exp(-log_mean))

    return Fit(f, [0, 0], [-749, 0.05], 0.5)


def tobit_spending(random: Generator) -> Fit:
    design = np.column_stack([np.ones(500), random.normal(45, 12, 500), random.poisson(2, 500)])
    truth = np.array([-900, 22, 110, np.log(400)])
    spent = np.maximum(design @ truth[:3] + random.normal(0, 400, 500), 0)

    def f(p: np.ndarray) -> float:
        z = (spent - design @ p[:3]) / np.exp(p[3])
        return np.sum(np.where(spent > 0, z**2 / 2 + p[3], -log_ndtr(z)))

    return Fit(f, [spent.mean(), 0, 0, np.log(spent.std())], truth, 0.5)


def garch(random: Generator) -> Fit:
    returns, variance = np.empty(2000), 1e-4
    for day, shock in enumerate(random.normal(size=2000)):
        returns[day] = np.sqrt(variance) * shock
        variance = 3e-6 + 0.09 * returns[day] ** 2 + 0.88 * variance
    squares, first = returns**2, returns.var()

    def f(p: np.ndarray) -> float:
        omega, alpha, beta = p
        variances = lfilter([1], [1, -beta], np.append(first, omega + alpha * squares[:-1]))
        return 0.5 * np.sum(np.log(variances) + squares / variances)

    return Fit(f, [1e-5, 0.1, 0.8], [3e-6, 0.09, 0.88], 0.5)


def garch_bounded(random: Generator) -> Fit:
    return replace(garch(random), bounds=[(1e-12, None), (0, 1), (0, 1)])


def arma(random: Generator) -> Fit:
    series = 340 + lfilter([1, 0.4], [1, -0.9, 0.25], random.normal(0, 6, 500))

    def f(p: np.ndarray) -> float:
        shocks = lfilter([1, -p[1], -p[2]], [1, p[3]], series - p[0])
        return series.size / 2 * np.log(np.mean(shocks**2))

    return Fit(f, [series.mean(), 0, 0, 0], [340, 0.9, -0.25, 0.4], 0.5)


def gaussian_process(random: Generator) -> Fit:
    times = random.uniform(0, 10, 50)
    gaps, seen = np.subtract.outer(times, times) ** 2, 2 * np.sin(times) + random.normal(0, 0.3, 50)

    def f(p: np.ndarray) -> float:
        signal, length, noise = np.exp(p)
        covariance = signal**2 * np.exp(-gaps / (2 * length**2)) + noise**2 * np.eye(50)
        try:
            factor = cho_factor(covariance)
        except (np.linalg.LinAlgError, ValueError):
            return np.inf
        return seen @ cho_solve(factor, seen) / 2 + np.log(np.diag(factor[0])).sum()

    return Fit(f, [0, 0, 0], np.log([2, 2, 0.3]), 0.5)


def mixture_bounded(random: Generator) -> Fit:
    waits = np.append(random.normal(54, 6, 175), random.normal(80, 6, 325))

    def f(p: np.ndarray) -> float:
        short, long = (np.exp(-0.5 * ((waits - m) / s) ** 2) / s for m, s in (p[1:3], p[3:]))
        return -np.log(p[0] * short + (1 - p[0]) * long).sum()

    bounds = [(0, 1), *[(None, None), (1e-3, None)] * 2]
    return Fit(f, [0.5, 50, 10, 90, 10], [0.35, 54, 6, 80, 6], 0.5, bounds)


def meta_analysis_on_bound(random: Generator) -> Fit:
    """The studies agree better than their errors claim, so the variance between them is 0."""
    errors = random.uniform(0.05, 0.3, 25)
    effects = random.normal(0.3, 0.6 * errors)

    def f(p: np.ndarray) -> float:
        variances = errors**2 + p[1]
        return 0.5 * np.sum(np.log(variances) + (effects - p[0]) ** 2 / variances)

    return Fit(f, [0, 0.1], [0.3, 0], 0.5, [(None, None), (0, None)])


MAKERS = [
    normal_log_sigma, normal_salaries, gamma_rainfall, weibull_censored, student_returns,
    extreme_floods, box_cox, logit_age_income, logit_twenty, logit_float32, multinomial_logit,
    elo_ratings, poisson_by_year, negative_binomial, waiting_times_offset, tobit_spending, garch,
    garch_bounded, arma, gaussian_process, mixture_bounded, meta_analysis_on_bound,
]  # fmt: skip
