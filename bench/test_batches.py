"""Many small solves: a batch of starts, and the robot arm's path."""

import numpy as np
import peers
import pytest
import scipy.optimize
from jitted import JITTED
from report import OURS

from ttcg_fast import minimize_batch, robot

STARTS = np.random.default_rng(0).uniform(-2, 2, (20_000, 2))
ROSENBROCK = JITTED["ext_rosenbrock"]
GTOL = 1e-6


def batch(workers):
    return lambda: minimize_batch(ROSENBROCK, STARTS, jac="inplace", workers=workers).x


def cg_descent_loop(memory):
    solve = peers.cg_descent(ROSENBROCK, STARTS[0], GTOL, memory)
    return lambda: np.array([solve(x0) for x0 in STARTS])


def optimistix_vmap():
    import jax
    import optimistix

    jax.config.update("jax_enable_x64", True)

    def solve(x0):
        # It has no test on the gradient; its test on steps is given the same tolerance.
        return optimistix.minimise(
            lambda x, _: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
            optimistix.BFGS(rtol=GTOL, atol=GTOL), x0, max_steps=1000, throw=False,
        ).value  # fmt: skip

    solve_all, starts = jax.jit(jax.vmap(solve)), jax.numpy.asarray(STARTS)
    return lambda: np.asarray(solve_all(starts))


BATCHES = {
    OURS: lambda: batch(2),
    "ours, one thread": lambda: batch(1),
    "loop over CG_DESCENT, memory 0": lambda: cg_descent_loop(0),
    "loop over CG_DESCENT, memory 11": lambda: cg_descent_loop(11),
    "Optimistix BFGS under vmap": optimistix_vmap,
}


@pytest.mark.benchmark(max_time=1)
@pytest.mark.parametrize("solver", [*BATCHES] * 2)
def test_batch(best_time, report, solver):
    seconds, found = best_time(BATCHES[solver]())
    right = np.abs(found - 1).max(axis=1) < 1e-4
    assert right.all() or not solver.startswith(OURS)
    report.time("20,000 Rosenbrock starts; ours has two threads", "it", solver, seconds)
    report.note("rows of the batch that reached the minimum", solver, f"{right.sum():,}")


def miss(angles, target):
    links = np.exp(1j * np.cumsum(angles))
    error = links.sum() - target
    return abs(error) ** 2 / 2, (error.conjugate() * 1j * np.cumsum(links[::-1])[::-1]).real


def scipy_loop():
    poses = [np.array([0, np.pi / 3])]
    for target in robot.lissajous() @ [1, 1j]:
        options = {"gtol": 1e-10, "norm": 2}  # the loosest that keeps the tip within 1e-9
        found = scipy.optimize.minimize(miss, poses[-1], target, "CG", jac=True, options=options)
        poses.append(found.x)
    return np.array(poses[1:])


@pytest.mark.parametrize("solver", [OURS, "loop over SciPy CG"])
def test_robot(best_time, report, solver):
    seconds, angles = best_time((lambda: robot.track().angles) if solver == OURS else scipy_loop)
    tips = np.exp(1j * np.cumsum(angles, axis=1)).sum(axis=1)
    assert abs(tips - robot.lissajous() @ [1, 1j]).max() < 1e-9
    report.time("the robot arm on the paper's path", "it", solver, seconds)
