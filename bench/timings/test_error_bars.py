"""What error bars add to the time of many small fits."""

from __future__ import annotations

from functools import partial

import numpy as np
from harness.tables import OURS, table
from problems import peaks
from problems.peaks import BOUNDS, NOISE, VELOCITY

from ttcg_fast import minimize_batch

WITHOUT = "our fits without them"
TOLERANCE = 0.01  # of a standard error


def _exact_errors(p: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """From the Hessian, by complex steps in the gradient. A variable on a bound has none."""

    def gradient(q: np.ndarray) -> np.ndarray:
        height, centre, width = q.T[:, :, None]
        z = (VELOCITY - centre) / width
        shape = np.exp(-z * z / 2)
        by_centre = height * shape * z / width
        slopes = np.stack([shape, by_centre, by_centre * z], axis=1)
        return np.einsum("rim,rm->ri", slopes, height * shape - seen) * 2 / NOISE**2

    hessians = np.stack([gradient(p + 1e-30j * axis).imag / 1e-30 for axis in np.eye(3)], axis=1)
    free = (BOUNDS[:, 0] < p) & (p < BOUNDS[:, 1])
    hessians = np.where(free[:, :, None] & free[:, None, :], hessians, np.eye(3))
    return free * np.sqrt(np.einsum("rii->ri", np.linalg.inv(hessians)))


@table(
    "error-bars", "20,000 bounded fits of a peak with error bars, two threads",
    {"all rows": 20_000}, [WITHOUT], other_work=True,
)  # fmt: skip
def test_error_bars(race, problem, solver):
    seen, guess = race.shared(peaks.draw, race.plan.size(problem))
    fit = partial(
        minimize_batch, peaks.chi_squared, guess, batch_args=(seen,), jac="inplace", bounds=BOUNDS,
        workers=2, hess_inv=solver == OURS, **race.options,
    )  # fmt: skip

    def is_right(found) -> bool:
        if found.hess_inv is None:
            return race.mostly(found.success)
        errors, exact = np.sqrt(np.einsum("rii->ri", found.hess_inv)), _exact_errors(found.x, seen)
        return race.mostly((abs(errors - exact) <= TOLERANCE * exact).all(axis=1))

    race.run(fit, is_right)
