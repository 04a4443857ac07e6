"""Fits of a peak written in NumPy and JAX, where one call of the objective serves many rows."""

from __future__ import annotations

from functools import partial

import numpy as np
import pytest
from harness.clock import Call
from harness.judge import point_of
from harness.tables import OURS, table
from problems import peaks
from problems.peaks import NOISE, VELOCITY

from ttcg_fast import minimize_batch

ROWS = 4000
ROW_BY_ROW = "our solves row by row"
SAME_MISFIT = 1e-4
# Optimistix has no test on the gradient, so it tries several tolerances on the step.
OPTIMISTIX = {
    f"Optimistix's {name} under `jax.vmap`, tolerance {tolerance}": (name, tolerance)
    for name in ("BFGS", "Levenberg-Marquardt")
    for tolerance in (1e-2, 1e-4)
}


def _residuals(xp, p, seen):
    z = (VELOCITY - p[..., 1:2]) / p[..., 2:]
    return (p[..., :1] * xp.exp(-z * z / 2) - seen) / NOISE


def _value(xp, p, seen, *_):
    return (_residuals(xp, p, seen) ** 2).sum(axis=-1)


def _plain_pair(p, seen):
    """It serves one row or many, as `_value` does."""
    height, centre, width = p[..., :1], p[..., 1:2], p[..., 2:]
    z = (VELOCITY - centre) / width
    shape = np.exp(-0.5 * z**2)
    misfit = (height * shape - seen) / NOISE
    by_centre = height * shape * z / width
    slopes = [np.sum(2 * misfit * by / NOISE, axis=-1) for by in (shape, by_centre, by_centre * z)]
    return np.sum(misfit**2, axis=-1), np.stack(slopes, axis=-1)


# The tuned functions use inner products, and for one row scalars, which helps row by row most.
def _dot(u, v):
    return np.einsum("ij,ij->i", u, v)


def _pair_of_rows(p, seen):
    height, centre, width = p.T[:, :, None]
    z = (VELOCITY - centre) / width
    shape = np.exp(-0.5 * z * z)
    misfit = height * shape - seen
    moment, ratio = shape * z, p[:, 0] / p[:, 2]
    slopes = [_dot(misfit, shape), ratio * _dot(misfit, moment), ratio * _dot(misfit, moment * z)]
    return _dot(misfit, misfit) / NOISE**2, np.column_stack(slopes) * (2 / NOISE**2)


def _value_of_rows(p, seen):
    z = (VELOCITY - p[:, 1:2]) / p[:, 2:]
    misfit = p[:, :1] * np.exp(-0.5 * z * z) - seen
    return _dot(misfit, misfit) / NOISE**2


def _pair(p, seen):
    height, centre, width = p
    z = (VELOCITY - centre) / width
    shape = np.exp(-0.5 * z * z)
    misfit = height * shape - seen
    moment, ratio = shape * z, height / width
    slopes = np.array([misfit @ shape, ratio * (misfit @ moment), ratio * (misfit @ (moment * z))])
    return misfit @ misfit / NOISE**2, slopes * (2 / NOISE**2)


def _one_value(p, seen):
    z = (VELOCITY - p[1]) / p[2]
    misfit = p[0] * np.exp(-0.5 * z * z) - seen
    return misfit @ misfit / NOISE**2


def _in_jax(seen, guess, row_by_row: bool, **options) -> Call:
    fun = partial(_value, pytest.importorskip("jax.numpy"))
    # A string cannot be mapped, so with one the rows are solved in turn.
    own = (seen, np.full(len(seen), "")) if row_by_row else (seen,)

    def fit(rows: slice = slice(None)):
        batch_args = tuple(array[rows] for array in own)
        return minimize_batch(fun, guess[rows], batch_args=batch_args, jac="jax", **options)

    fit(slice(2 if row_by_row else None))  # compiles
    return fit


def _judge(race, seen, guess, bounds):
    """Checks chi-squared against that of the compiled objective's fits."""

    def least():
        options = {"batch_args": (seen,), "jac": "inplace", "bounds": bounds}
        return minimize_batch(peaks.chi_squared, guess, **options).fun

    misfit = peaks.misfits if bounds is not None else partial(_value, np)
    return lambda found: race.mostly(misfit(point_of(found), seen) < least() + SAME_MISFIT)


# The function of many rows, that of one, and jac.
FORMS = {
    "plain NumPy": (_plain_pair, _plain_pair, True),
    "plain NumPy with no gradient": (partial(_value, np), partial(_value, np), None),
    "tuned NumPy": (_pair_of_rows, _pair, True),
    "tuned NumPy with no gradient": (_value_of_rows, _one_value, None),
    "JAX": (None, None, "jax"),
}


@table("vectorized", "4,000 bounded fits of a peak, vectorised", FORMS, [ROW_BY_ROW], laps=2)
def test_vectorized(race, problem, solver):
    seen, guess = race.shared(peaks.draw, race.plan.size(ROWS))
    of_rows, of_one, jac = problem
    options = {"bounds": peaks.BOUNDS, **race.options}
    if jac == "jax":
        call = _in_jax(seen, guess, solver == ROW_BY_ROW, **options)
    else:
        fun, options["vectorized"] = (of_rows, True) if solver == OURS else (of_one, False)
        call = partial(minimize_batch, fun, guess, batch_args=(seen,), jac=jac, **options)
    race.run(call, _judge(race, seen, guess, peaks.BOUNDS))


def _optimistix(name: str, tolerance: float, seen, guess) -> Call:
    import jax
    import optimistix

    jax.config.update("jax_enable_x64", True)
    if name == "BFGS":
        entry, fun, method = optimistix.minimise, _value, optimistix.BFGS
    else:
        entry, fun, method = optimistix.least_squares, _residuals, optimistix.LevenbergMarquardt

    def fit(p, own):
        solver = method(rtol=tolerance, atol=tolerance)
        return entry(partial(fun, jax.numpy), solver, p, own, throw=False).value

    inputs = jax.device_put((guess, seen))
    fit_all = jax.jit(jax.vmap(fit)).lower(*inputs).compile()
    return lambda: np.asarray(fit_all(*inputs))


@table(
    "optimistix", "4,000 fits of a peak in JAX, without bounds", {"all rows": ROWS}, [*OPTIMISTIX],
    laps=3, other_work=True,
)  # fmt: skip
def test_beside_optimistix(race, problem, solver):
    seen, guess = race.shared(peaks.draw, race.plan.size(problem))
    if solver == OURS:
        call = _in_jax(seen, guess, False, **race.options)
    else:
        call = _optimistix(*OPTIMISTIX[solver], seen, guess)
    race.run(call, _judge(race, seen, guess, None))
