"""Many small solves: a batch of starts, bounded fits of a peak, and the robot arm's path."""

from __future__ import annotations

from functools import partial
from math import exp

import numpy as np
import scipy.optimize
from numba import njit
from peers import with_gradient
from problems.jitted import JITTED

from ttcg_fast import minimize_batch, robot

from .race import ONE_THREAD, OURS, Call, Plan, Race, ready

ROWS = 20_000
ROSENBROCK = JITTED["ext_rosenbrock"]
GTOL = 1e-6
VELOCITY, NOISE = np.linspace(-100, 100, 41), 0.5
PEAK_GTOL = 1e-4  # leaves chi-squared about 1e-8 above its minimum, as ndoptimize's default does
PEAK_BOUNDS = np.array([[0, np.inf], [-20, 20], [10, 25]])  # height, centre and width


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


def rosenbrock_starts(plan: Plan) -> Race:
    from peers import in_numba

    race = Race("20,000 two-variable Rosenbrock starts, two threads", plan, laps=5)
    starts = np.random.default_rng(0).uniform(-2, 2, (plan.size(ROWS), 2))

    def ours(workers: int) -> np.ndarray:
        options = plan.ours[OURS]
        return minimize_batch(ROSENBROCK, starts, jac="inplace", workers=workers, **options).x

    def cg_descent_loop(memory: int) -> Call:
        solve = with_gradient.cg_descent(ROSENBROCK, starts[0], GTOL, memory)
        return lambda: np.array([solve(x0) for x0 in starts])

    entrants = {
        **ready({OURS: partial(ours, 2), ONE_THREAD: partial(ours, 1)}),
        **{f"a loop over CG_DESCENT, memory {m}": partial(cg_descent_loop, m) for m in (0, 11)},
        **{
            name: partial(in_numba.batch, ROSENBROCK, starts, GTOL, memory)
            for name, memory in in_numba.MEMORIES.items()
        },
        "Optimistix's BFGS under `jax.vmap`": partial(_optimistix_vmap, starts),
    }
    race.run("all rows", entrants, lambda s, x: race.count_misses(s, abs(x - 1).max(axis=1) < 1e-4))
    return race


@njit(cache=True)
def _chi_squared(p: np.ndarray, g: np.ndarray, seen: np.ndarray) -> float:
    height, centre, width = p
    total = by_height = by_centre = by_width = 0.0
    for i in range(seen.size):
        z = (VELOCITY[i] - centre) / width
        shape = exp(-z * z / 2)
        misfit = height * shape - seen[i]
        total += misfit * misfit
        by_height += misfit * shape
        by_centre += misfit * shape * z
        by_width += misfit * shape * z * z
    weight = 2 / NOISE**2
    g[0] = weight * by_height
    g[1], g[2] = weight * by_centre * height / width, weight * by_width * height / width
    return total / NOISE**2


def bounded_peaks(plan: Plan) -> Race:
    """Each has 41 points. About a fifth of the fits end on a bound."""
    import ndoptimize
    from peers import in_numba

    race = Race("20,000 bounded fits of a Gaussian peak, two threads", plan, laps=5)
    random = np.random.default_rng(0)

    def peaks(p: np.ndarray) -> np.ndarray:
        return p[:, :1] * np.exp(-0.5 * ((VELOCITY - p[:, 1:2]) / p[:, 2:]) ** 2)

    seen = random.normal(
        peaks(random.uniform([2, -22, 9], [8, 22, 26], (plan.size(ROWS), 3))), NOISE
    )
    guess = np.column_stack(
        [seen.max(axis=1), VELOCITY[seen.argmax(axis=1)], np.full(len(seen), 15)]
    )
    guess = np.clip(guess, *PEAK_BOUNDS.T)

    def ours() -> np.ndarray:
        return minimize_batch(
            _chi_squared, guess, batch_args=(seen,), jac="inplace",
            bounds=PEAK_BOUNDS, gtol=PEAK_GTOL, workers=2, **plan.ours[OURS],
        ).x  # fmt: skip

    def levenberg_marquardt() -> np.ndarray:
        model, points = ndoptimize.models.gaussian, VELOCITY[:, np.newaxis]
        return ndoptimize.least_squares(
            model, points, seen, NOISE**2, guess, *PEAK_BOUNDS.T
        ).parameters

    calls = {OURS: ours, "ndoptimize's Levenberg-Marquardt": levenberg_marquardt}
    for name, memory in in_numba.MEMORIES.items():
        calls[name] = in_numba.batch(_chi_squared, guess, PEAK_GTOL, memory, PEAK_BOUNDS, seen)

    def chi_squared(p: np.ndarray) -> np.ndarray:
        inside = (p == np.clip(p, *PEAK_BOUNDS.T)).all(axis=1)
        return np.where(inside, np.sum((peaks(p) - seen) ** 2, axis=1) / NOISE**2, np.inf)

    least = np.min([chi_squared(call()) for call in calls.values()], axis=0)  # compiles, too
    race.run(
        "all rows", ready(calls), lambda s, p: race.count_misses(s, chi_squared(p) < least + 1e-4)
    )
    return race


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


def robot_arm(plan: Plan) -> Race:
    def is_right(_: str, angles: np.ndarray) -> bool:
        tips = np.exp(1j * np.cumsum(angles, axis=1)).sum(axis=1)
        return bool(abs(tips - robot.lissajous() @ [1, 1j]).max() < 1e-9)

    race = Race("the robot arm on the paper's path", plan, laps=2)
    calls = {OURS: lambda: robot.track().angles, "a loop over SciPy's CG": _scipy_loop}
    race.run("the path", ready(calls), is_right)
    return race
