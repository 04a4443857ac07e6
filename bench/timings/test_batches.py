"""Many small solves: a batch of starts, bounded fits of a peak, and the robot arm's path."""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy.optimize
from harness.clock import Call
from harness.judge import point_of
from harness.plan import missing_module
from harness.tables import ONE_THREAD, OURS, is_ours, table
from peers.with_gradient import SCIJIT_MEMORIES, cg_descent
from problems import peaks
from problems.jitted import JITTED

from ttcg_fast import minimize_batch, robot

ROWS = {"all rows": 20_000}
ROSENBROCK = JITTED["ext_rosenbrock"]
GTOL = 1e-6
LOOPS = {f"a loop over CG_DESCENT, memory {memory}": memory for memory in (0, 11)}
VMAP, LEVENBERG = "Optimistix's BFGS under `jax.vmap`", "ndoptimize's Levenberg-Marquardt"


def _optimistix_vmap(starts: np.ndarray) -> Call:
    import jax
    import optimistix

    jax.config.update("jax_enable_x64", True)

    def solve(x0: jax.Array) -> jax.Array:
        # It has no test on the gradient; its test on steps is given the same tolerance.
        return optimistix.minimise(
            lambda x, _: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
            optimistix.BFGS(rtol=GTOL, atol=GTOL), x0, max_steps=1000, throw=False,
        ).value  # fmt: skip

    on_device = jax.numpy.asarray(starts)
    solve_all = jax.jit(jax.vmap(solve)).lower(on_device).compile()
    return lambda: np.asarray(solve_all(on_device))


def _loop(starts: np.ndarray, memory: int) -> Call:
    solve = cg_descent(ROSENBROCK, starts[0], GTOL, memory)
    return lambda: np.array([solve(x0) for x0 in starts])


def _scijit(solver: str, fg, starts: np.ndarray, gtol: float, *bounds_and_data) -> Call:
    from peers import in_numba

    return in_numba.batch(fg, starts, gtol, SCIJIT_MEMORIES[solver], *bounds_and_data)


@table(
    "batch", "20,000 two-variable Rosenbrock starts, two threads", ROWS,
    [ONE_THREAD, *LOOPS, *SCIJIT_MEMORIES, VMAP], headline=slice(None), other_work=True,
)  # fmt: skip
def test_batch(race, problem, solver):
    starts = np.random.default_rng(0).uniform(-2, 2, (race.plan.size(problem), 2))
    if is_ours(solver):
        options = {"jac": "inplace", "workers": 1 if solver == ONE_THREAD else 2, **race.options}
        call = partial(minimize_batch, ROSENBROCK, starts, **options)
    elif solver in LOOPS:
        call = _loop(starts, LOOPS[solver])
    elif solver == VMAP:
        call = _optimistix_vmap(starts)
    else:
        call = _scijit(solver, ROSENBROCK, starts, GTOL)
    race.run(call, lambda found: race.mostly(abs(point_of(found) - 1).max(axis=1) < 1e-4))


def _levenberg_marquardt(seen: np.ndarray, guess: np.ndarray) -> Call:
    import ndoptimize

    fit = partial(ndoptimize.least_squares, ndoptimize.models.gaussian, peaks.VELOCITY[:, None])
    fit(seen[:2], peaks.NOISE**2, guess[:2], *peaks.BOUNDS.T)  # compiles
    return lambda: fit(seen, peaks.NOISE**2, guess, *peaks.BOUNDS.T).parameters


def _peak_fit(race, solver: str, seen: np.ndarray, guess: np.ndarray) -> Call:
    if solver == LEVENBERG:
        return _levenberg_marquardt(seen, guess)
    if solver != OURS:
        return _scijit(solver, peaks.chi_squared, guess, peaks.GTOL, peaks.BOUNDS, seen)
    return partial(
        minimize_batch, peaks.chi_squared, guess, batch_args=(seen,), jac="inplace",
        bounds=peaks.BOUNDS, gtol=peaks.GTOL, workers=2, **race.plan.ours[OURS],
    )  # fmt: skip


def _least_misfits(race, seen: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """For each row, the lowest that any installed solver finds."""
    solvers = [s for s in race.plan.solvers(race.table, race.label) if not missing_module(s)]
    found = [point_of(_peak_fit(race, solver, seen, guess)()) for solver in solvers]
    return np.min([peaks.misfits(p, seen) for p in found], axis=0)


@table(
    "peaks", "20,000 bounded fits of a Gaussian peak, two threads", ROWS,
    [LEVENBERG, *SCIJIT_MEMORIES], other_work=True,
)  # fmt: skip
def test_peaks(race, problem, solver):
    seen, guess = race.shared(peaks.draw, race.plan.size(problem))
    least = race.shared(_least_misfits, race, seen, guess)

    def is_right(found) -> bool:
        x, g = point_of(found), np.empty_like(guess)
        for row in range(len(x)):
            peaks.chi_squared(x[row], g[row], seen[row])
        projected = np.clip(g, x - peaks.BOUNDS[:, 1], x - peaks.BOUNDS[:, 0])
        stationary = np.linalg.norm(projected, axis=1) <= 1.01 * peaks.GTOL
        return race.mostly(
            (peaks.misfits(x, seen) < least + 1e-4) & (stationary | (solver != OURS))
        )

    race.run(_peak_fit(race, solver, seen, guess), is_right)


def _miss(angles: np.ndarray, target: complex) -> tuple[float, np.ndarray]:
    links = np.exp(1j * np.cumsum(angles))
    error = links.sum() - target
    return abs(error) ** 2 / 2, (error.conjugate() * 1j * np.cumsum(links[::-1])[::-1]).real


def _scipy_loop() -> np.ndarray:
    poses = [np.array([0, np.pi / 3])]
    for target in robot.lissajous() @ [1, 1j]:
        options = {"gtol": 1e-10, "norm": 2}  # the loosest that keeps the tip within 1e-9
        found = scipy.optimize.minimize(_miss, poses[-1], target, "CG", jac=True, options=options)
        poses.append(found.x)
    return np.array(poses[1:])


@table(
    "robot", "the robot arm on the paper's path", {"the path": robot.lissajous()},
    ["a loop over SciPy's CG"], other_work=True,
)  # fmt: skip
def test_robot(race, problem, solver):
    def is_right(found) -> bool:
        tips = np.exp(1j * np.cumsum(getattr(found, "angles", found), axis=1)).sum(axis=1)
        return abs(tips - problem @ [1, 1j]).max() < 1e-9

    race.run(robot.track if solver == OURS else _scipy_loop, is_right)
