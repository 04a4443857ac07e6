"""Puts the options of SciPy's BFGS, L-BFGS-B, CG and TNC into the solver's terms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._inputs import finite_array, real_array
from .._options import NAMES, NO_LIMIT, real_number

# These tune parts of SciPy's algorithms that ours lacks. TNC's `stepmx` is no limit on steps:
# it is in scaled variables, and TNC raises it as it goes.
_INTERNAL = frozenset([
    "accuracy", "finite_diff_rel_step", "iprint", "maxCGit", "maxcor", "maxls", "mesg_num",
    "minfev", "offset", "rescale", "scale", "stepmx", "workers",
])  # fmt: skip
_TOLERANCES = ("gtol", "ftol", "xtol")
_DEFAULT_MU = 2.0


def solver_options(given: dict[str, Any], n: int) -> tuple[dict[str, Any], list[str]]:
    """Return the options for a solve of `n` variables, and the unknown names."""
    # To SciPy, None is an option's default. Only maxiter=None is kept, and means no limit.
    given = {name: value for name, value in given.items() if value is not None or name == "maxiter"}
    if "maxfun" in given:
        given.setdefault("maxfev", max(1, _count("maxfun", given.pop("maxfun"))))
    if given.get("maxiter") is not None:
        given["maxiter"] = _count("maxiter", given["maxiter"])
    for name in _TOLERANCES:
        if name in given and real_number(name, given[name]) < 0:  # in TNC, this means the default
            del given[name]
    if "mu" not in given and not 1 <= real_number("eta", given.get("eta", 1)) < _DEFAULT_MU:
        del given["eta"]  # outside our eta's range, so it is TNC's line search option
    if not isinstance(given.get("norm", ""), str):
        given["norm"], ratio = _bounding_norm(real_number("norm", given["norm"]), n)
        if "gtol" in given:
            given["gtol"] /= ratio
    known = {name: value for name, value in given.items() if name in NAMES}
    return known, [name for name in given if name not in known and name not in _INTERNAL]


def _count(name: str, limit: Any) -> int:
    """Return the count at which a loop ``while count < limit`` ends."""
    return math.ceil(min(max(real_number(name, limit), 0), NO_LIMIT))


def _bounding_norm(order: float, n: int) -> tuple[float, float]:
    """Return a supported norm, and the largest ratio of the requested norm to that one."""
    if order == 0:
        raise ValueError("norm must not be 0")
    if order < 0 or order == math.inf:
        return math.inf, 1.0
    with np.errstate(over="ignore"):
        return 2, float(np.float64(n) ** max(0.0, 1 / order - 1 / 2))


def difference_step(eps: Any, n: int) -> float:
    """Return the one step that `eps` asks for, or 0 to have a step measured for each variable."""
    if eps is None:
        return 0.0
    steps = np.abs(finite_array("eps", eps))
    if steps.size not in (1, n):
        raise ValueError(f"eps must be one step, or one for each variable ({n}); got {steps.size}")
    return float(steps.max()) if steps.min() == steps.max() else 0.0


def first_inverse_hessian(hess_inv0: Any, n: int) -> Any:
    """Return BFGS's `hess_inv0` as a preconditioner, or None if it is not finite."""
    matrix = np.atleast_2d(real_array("hess_inv0", hess_inv0))
    if matrix.shape != (n, n):
        raise ValueError(f"hess_inv0 must have shape {(n, n)}; got {matrix.shape}")
    if not np.isfinite(matrix).all():  # as when a failed solve is resumed with its hess_inv
        return None
    matrix = (matrix + matrix.T) / 2
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError("hess_inv0 must be positive definite") from None
    return lambda v: matrix @ v.ravel()
