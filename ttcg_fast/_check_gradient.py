"""`check_gradient`: compares a gradient with differences of f."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import Array, Jac, as_args, as_point, finite_array, gradient_source
from ._kernels import SEPARATE, Outcome, solve_one
from ._minimize import settings_from
from ._objectives import adapt, copier_for, is_compiled

_TOLERANCE = 1e-5
_EVERY_COMPONENT_UP_TO = 64
_GROUPS = 16
# In the order tried, as fractions of each variable's size.
_STEPS = (1e-4, 1e-6, 1e-2, 1e-8, 1e-10, 1e-12)
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class GradientCheck:
    """The outcome of `check_gradient`. It is true when the gradient passed.

    Attributes
    ----------
    ok : bool
        Whether the gradient agrees with the differences.
    index : int
        The worst component found, as an index into ``x.flat``.
    gradient, difference : float
        That component of your gradient, and its estimate by finite differences.
    error : float
        Their relative difference, after allowing for the error of the estimate.
    nfev : int
        The number of calls of the objective.
    """

    ok: bool
    index: int
    gradient: float
    difference: float
    error: float
    nfev: int

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        if np.isnan(self.difference):
            return f"component {self.index} could not be checked: f is not finite near x"
        return (
            f"the gradient {'agrees' if self.ok else 'disagrees'} with differences; the worst "
            f"component is {self.index}: {self.gradient:.9g} given, {self.difference:.9g} "
            f"estimated (relative error {self.error:.2g})"
        )


class _Comparison(NamedTuple):
    error: float
    difference: float
    group: range


def check_gradient(fun: Any, x: ArrayLike, args: Any = (), *, jac: Jac = None) -> GradientCheck:
    """Compare a gradient with central differences, and name the worst component.

    Up to 64 components are checked one by one. Beyond that, groups are checked along random
    directions and the worst group is split again, so the calls grow only as log n. With
    ``jac="numba"``, "jax" or "torch", the differences use `fun` itself, not a compiled copy.

    Parameters
    ----------
    fun, args, jac
        The objective, as for `minimize`. `jac` must supply a gradient. A test problem or a
        C function needs no `jac`.
    x : array_like
        Where to compare. Avoid special points, such as zero or the minimum.

    Returns
    -------
    GradientCheck
        True if they agree to a relative 1e-5. Printing it gives the details.
    """
    point = finite_array("x", as_point("x", x))
    if gradient_source(jac) > SEPARATE and not is_compiled(fun):
        raise ValueError(f"jac must give a gradient to check, such as True or 'jax'; got {jac!r}")
    args, copy = as_args(args), None
    if copier := copier_for(fun, jac):
        copy = copier(fun, args, point)
        if not (copy.fresh or copy.frozen) and copy.check_start(point, None):
            copy.forget()
            copy = copier(fun, args, point)
    objective = copy.objective if copy else adapt(fun, jac, args, point)
    settings, calls = settings_from({"maxiter": 0}), 0

    def evaluate(flat: Array) -> Outcome:
        nonlocal calls
        calls += 1
        return solve_one(Outcome, settings, objective, flat.reshape(point.shape))

    def f(flat: Array) -> float:
        nonlocal calls
        if copy is None:
            return evaluate(flat).fun
        calls += 1
        with suppress(ArithmeticError, ValueError):  # as `math` raises beyond its domain
            return copy.itself(flat.reshape(point.shape))
        return np.nan

    centre = point.ravel()
    at_centre = evaluate(centre)
    if not np.isfinite(at_centre.fun):
        raise ValueError(f"f must be finite at x; got {at_centre.fun}")
    gradient = at_centre.jac.ravel()
    finite = np.isfinite(gradient)
    first_bad = int(np.argmin(finite))
    suspects = range(centre.size) if finite.all() else range(first_bad, first_bad + 1)
    random = np.random.default_rng(0)
    while True:
        comparisons = [_compare(f, centre, gradient, group, random) for group in _split(suspects)]
        worst = max(comparisons, key=lambda comparison: comparison.error)
        suspects = worst.group
        if len(suspects) == 1:
            break
    index = suspects[0]
    return GradientCheck(
        worst.error <= _TOLERANCE,
        index,
        float(gradient[index]),
        worst.difference,
        worst.error,
        calls,
    )


def _split(group: range) -> list[range]:
    size = 1 if len(group) <= _EVERY_COMPONENT_UP_TO else -(-len(group) // _GROUPS)
    return [group[first : first + size] for first in range(0, len(group), size)]


def _compare(
    f: Callable[[Array], float], x: Array, gradient: Array, group: range, random: Any
) -> _Comparison:
    """Compare slopes along a random direction within `group`."""
    part = slice(group.start, group.stop)
    weights = random.uniform(0.5, 1, len(group)) * random.choice([-1, 1], len(group))
    direction = weights * np.maximum(np.abs(x[part]), 1)
    claimed = float(gradient[part] @ direction)
    # An error in one component is judged against one component's size, not the group's.
    typical = float(np.mean(np.abs(gradient[part] * direction)))

    def at(step: float) -> float:
        moved = x.copy()
        moved[part] += step * direction
        return f(moved)

    least_doubt, slope = np.inf, np.nan
    for step in _STEPS:
        with np.errstate(all="ignore"):  # a step may leave the domain
            far_left, left, right, far_right = (at(k * step) for k in (-2, -1, 1, 2))
        near, far = (right - left) / (2 * step), (far_right - far_left) / (4 * step)
        rounding = (4 + np.sqrt(x.size)) * _EPSILON * max(abs(left), abs(right)) / step
        doubt = abs(near - far) + rounding
        estimate = near + (near - far) / 3
        # A step far beyond a variable's own scale can look precise and be wrong, so only
        # agreement ends the search.
        agrees = doubt <= 1e-3 * typical and abs(estimate - claimed) <= _TOLERANCE * typical
        if agrees or doubt < least_doubt:
            least_doubt, slope = doubt, estimate
        if agrees:
            break
    gap = abs(slope - claimed)
    error = np.inf
    if np.isfinite(gap):
        error = (gap - least_doubt) / max(typical, gap) if gap > least_doubt else 0.0
    return _Comparison(float(error), float(slope / direction[0]), group)
