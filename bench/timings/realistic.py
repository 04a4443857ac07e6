"""Large problems as users write them: four in NumPy, and three with @njit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from peers import with_gradient
from peers.with_gradient import Solve
from problems import realistic_jitted, realistic_numpy
from problems.realistic_numpy import Objective

import ttcg_fast

from .judge import same_minimum
from .race import Call, Plan, Race, ready


class _Reached(Exception):
    pass


class _Stopping:
    """Ends a peer's solve at the first point that passes our test.

    These gradients are uneven, so a test on the largest entry would ask far more of it.
    """

    def __init__(self, fg: with_gradient.Objective, gtol: float) -> None:
        self.fg, self.gtol, self.point = fg, gtol, None
        if isinstance(fg, Objective):
            self.value, self.pair = fg.value, self._pair

    def _check(self, x: np.ndarray, g: np.ndarray) -> None:
        if g @ g <= self.gtol**2:
            self.point = x.copy()
            raise _Reached

    def __call__(self, x: np.ndarray, g: np.ndarray) -> float:
        value = self.fg(x, g)
        self._check(x, g)
        return value

    def _pair(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        value, g = self.fg.pair(x)
        self._check(x, g)
        return value, g

    def run(self, solve: Solve, x0: np.ndarray) -> np.ndarray:
        self.point = None
        try:
            return solve(x0)
        except (_Reached, SystemError):  # NLopt turns one into the other
            if self.point is None:
                raise
            return self.point


def _check_slope(fg: with_gradient.Objective, x: np.ndarray) -> None:
    step, g = np.random.default_rng(0).normal(0, 1e-6, x.size), np.empty_like(x)
    rise = (fg(x + step, g) - fg(x - step, g)) / 2
    fg(x, g)
    np.testing.assert_allclose(g @ step, rise, 1e-3)


def _chosen(plan: Plan, makers: list[Callable[[], tuple]]) -> list[Callable[[], tuple]]:
    return plan.some([make for make in makers if plan.wants(make.__name__)])


def _run(
    race: Race,
    name: str,
    minimize: Callable[..., Any],
    fg: with_gradient.Objective,
    x0: np.ndarray,
    gtol: float,
) -> None:
    """`minimize` is ours, with its objective; the peers get `fg`."""
    _check_slope(fg, x0 + 0.01)
    ours = {
        label: lambda options=options: minimize(x0, gtol=gtol, **options).x
        for label, options in race.plan.ours.items()
    }
    stopping = _Stopping(fg, gtol)

    def set_up(peer: str) -> Call:
        solve = with_gradient.PEERS[peer](
            stopping, x0, 1e-4 * gtol
        )  # its own test is out of the way
        return partial(stopping.run, solve, x0)

    entrants = ready(ours) | {
        peer: partial(set_up, peer) for peer in race.plan.some([*with_gradient.PEERS])
    }
    label = name.replace("_", " ")
    race.run(label, entrants, same_minimum(race, label, fg, gtol))


def realistic(plan: Plan) -> Race:
    race = Race("seven realistic problems", plan, laps=1 if plan.quick else 2, quick_peers=1)
    for make in _chosen(plan, realistic_numpy.PROBLEMS):
        fg, x0, gtol = make()
        _run(race, make.__name__, partial(ttcg_fast.minimize, fg.pair, jac=True), fg, x0, gtol)
    for make in _chosen(plan, realistic_jitted.PROBLEMS):
        fun, x0, gtol, args = make()
        fg = (lambda x, g, fun=fun, args=args: fun(x, g, *args)) if args else fun
        ours = partial(ttcg_fast.minimize, fun, args=args, jac="inplace")
        _run(race, make.__name__, ours, fg, x0, gtol)
    return race
