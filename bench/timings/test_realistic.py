"""Large problems as users write them: four in NumPy, and three with @njit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness.judge import same_minimum
from harness.tables import is_ours, table
from peers import with_gradient
from peers.with_gradient import Solve
from problems import realistic_jitted, realistic_numpy
from problems.realistic_numpy import Objective

import ttcg_fast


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


def _made(
    make: Callable[[], tuple],
) -> tuple[Callable[..., Any], with_gradient.Objective, Any, float]:
    """Our `minimize` with its objective, the peers' objective, the start and gtol."""
    if make in realistic_numpy.PROBLEMS:
        fg, x0, gtol = make()
        ours = partial(ttcg_fast.minimize, fg.pair, jac=True)
    else:
        fun, x0, gtol, args = make()
        fg = (lambda x, g: fun(x, g, *args)) if args else fun
        ours = partial(ttcg_fast.minimize, fun, args=args, jac="inplace")
    _check_slope(fg, x0 + 0.01)
    ours(x0, maxiter=1)  # compiles
    return ours, fg, x0, gtol


MAKERS = [*realistic_numpy.PROBLEMS, *realistic_jitted.PROBLEMS]


@table(
    "realistic", "Realistic problems", {make.__name__.replace("_", " "): make for make in MAKERS},
    [*with_gradient.PEERS], variants=True, laps=2,
)  # fmt: skip
def test_realistic(race, problem, solver):
    ours, fg, x0, gtol = race.shared(_made, problem)
    if is_ours(solver):
        call = partial(ours, x0, gtol=gtol, **race.options)
    else:
        stopping = _Stopping(fg, gtol)
        solve = with_gradient.PEERS[solver](stopping, x0, 1e-4 * gtol)  # so ours is met first
        call = partial(stopping.run, solve, x0)
    race.run(call, same_minimum(race, fg, gtol))
