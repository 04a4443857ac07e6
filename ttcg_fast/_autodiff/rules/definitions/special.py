"""The functions of `scipy.special` that likelihoods use. Numba itself has none of them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .primitives import DEFINITIONS, defines, erfc, log_gamma

DEFINITIONS |= {
    "expit": lambda x: np.exp(-np.logaddexp(0.0, -x)),
    "log_expit": lambda x: -np.logaddexp(0.0, -x),
    "logit": lambda p: np.log(p / (1 - p)),
    "xlogy": lambda x, y: np.where((x == 0) & ((y <= 0) | (y == np.inf)), 0.0, x * np.log(y)),
    "xlog1py": lambda x, y: np.where((x == 0) & ((y <= -1) | (y == np.inf)), 0.0, x * np.log1p(y)),
}


@defines("betaln")
def _betaln(a: Any, b: Any) -> Any:
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


@defines("beta")
def _beta(a: Any, b: Any) -> Any:
    signs = _sign_of_gamma(a) * _sign_of_gamma(b) * _sign_of_gamma(a + b)
    return signs * np.exp(_betaln(a, b))


def _sign_of_gamma(x: Any) -> Any:
    return 1.0 - 2.0 * (x < 0) * (np.floor(x) % 2)


@defines("ndtr")
def _ndtr(x: Any) -> Any:
    return erfc(-x / math.sqrt(2)) / 2


@defines("log_ndtr")
def _log_ndtr(x: Any) -> Any:
    # Far down the tail the probability underflows, and its asymptotic series takes over.
    s = 1 / x**2
    series = 1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s * (1 - 11 * s)))))
    tail = np.log(series / -x) - (x**2 + math.log(2 * math.pi)) / 2
    return np.where(x < -30, tail, np.where(x > 0, np.log1p(-_ndtr(-x)), np.log(_ndtr(x))))


def _peak(a: Any, axis: Any) -> Any:
    """Return the shift that keeps exp finite. As the result is free of it, it has no adjoint."""
    return np.floor(np.clip(np.max(a, axis, keepdims=True), -1e300, 1e300))


@defines("logsumexp")
def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    values = np.asarray(a) if b is None else np.asarray(a) + 0.0 * b
    peak = _peak(values, axis)
    terms = np.exp(values - peak) if b is None else b * np.exp(values - peak)
    logs = np.log(np.sum(terms, axis, keepdims=True)) + peak
    return logs if keepdims else np.sum(logs, axis)


@defines("log_softmax")
def _log_softmax(x: Any, axis: Any = None) -> Any:
    shifted = np.asarray(x) - _peak(x, axis)
    return shifted - np.log(np.sum(np.exp(shifted), axis, keepdims=True))


@defines("softmax")
def _softmax(x: Any, axis: Any = None) -> Any:
    terms = np.exp(np.asarray(x) - _peak(x, axis))
    return terms / np.sum(terms, axis, keepdims=True)
