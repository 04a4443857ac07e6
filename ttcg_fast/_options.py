"""Checks the types of the solver's options. The kernels check their values."""

from __future__ import annotations

import math
import operator
import sys
from numbers import Real
from typing import Any

import numpy as np

from ._kernels import Settings

NO_LIMIT = 2**63 - 1
CHOOSE_MEMORY = -(2**63)  # TTCG_CHOOSE_MEMORY of ttcg_fast.h
CHOOSE_GTOL = -sys.float_info.max  # and TTCG_CHOOSE_GTOL

# In the order of `minimize`'s signature.
NAMES = (
    "method", "preset", "gtol", "norm", "rtol", "ftol", "xtol", "maxiter", "maxfev", "max_time",
    "c1", "c2", "max_step", "mu", "eta", "memory", "hess_inv",
)  # fmt: skip
WHEN_NONE = {
    "gtol": CHOOSE_GTOL,
    "maxiter": NO_LIMIT,
    "maxfev": NO_LIMIT,
    "max_time": math.inf,
    "max_step": math.inf,
    "c1": math.nan,
    "c2": math.nan,
    "memory": CHOOSE_MEMORY,
}


_INSTEAD = {
    "options": "pass its entries as keywords, as in maxiter=100",
    "tol": "pass gtol, the tolerance on the gradient",
    "constraints": "only bounds are supported",
    "hess": "pass a fixed approximation of the inverse Hessian as precondition",
    "hessp": "pass a fixed approximation of the inverse Hessian as precondition",
    "maxfun": "pass maxfev",
    "disp": "print the result, or pass history=True",
}


def refuse_scipy_keywords(keywords: dict[str, Any]) -> None:
    """If a keyword is one that only SciPy takes, raise an error that says what to use."""
    for name in filter(_INSTEAD.__contains__, keywords):
        raise TypeError(f"minimize has no argument {name}: {_INSTEAD[name]}") from None


def check_options(*values: Any, difference_step: float = 0.0) -> Settings:
    """Return settings for the options, which come in the order of `NAMES`."""
    given = {name: _convert(name, value) for name, value in zip(NAMES, values, strict=True)}
    return Settings(given, difference_step)


def _convert(name: str, value: Any) -> Any:
    if value is None and name in WHEN_NONE:
        return WHEN_NONE[name]
    if name in ("method", "preset"):
        if not isinstance(value, str):
            raise TypeError(f"{name} must be a string; got {value!r}")
        return value.lower()
    if name in ("maxiter", "maxfev", "memory"):
        return max(-NO_LIMIT, min(whole_number(name, value), NO_LIMIT))
    if name == "hess_inv":
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"hess_inv must be True or False; got {value!r}")
        return bool(value)
    if name == "norm" and isinstance(value, str):
        if value != "inf":
            raise ValueError(f"norm must be 2 or inf; got {value!r}")
        return math.inf
    return real_number(name, value)


def whole_number(name: str, value: Any) -> int:
    """Return `value` as an int. A whole float such as 1e6 is accepted."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer; got {value!r}")
    return operator.index(value)


def real_number(name: str, value: Any) -> float:
    """Return `value` as a float that is not NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number; got {value!r}")
    if math.isnan(value):
        raise ValueError(f"{name} must be a number; got nan")
    return float(value)
