"""What `jac="numba"` costs: in one evaluation, in a whole solve, and in compiling."""

from __future__ import annotations

from functools import partial
from statistics import geometric_mean

import numpy as np
import pytest
from harness.fresh import measure, run_fresh
from harness.judge import same_minimum
from harness.markdown import Rows
from harness.ratios import Standings, duration, figure
from harness.tables import OURS, table
from numba import njit
from peers.with_gradient import PEERS
from problems.differentiable import FUNCTIONS, MODELS
from problems.jitted import JITTED
from problems.paper import GTOL, TEN

from ttcg_fast import jit, minimize

VALUE, JAX, BY_HAND = "ours, value alone", "JAX", "ours, gradient by hand"
NO_GRADIENT, CACHED = "ours, no gradient", "ours, from the cache"
TITLE = "Exact gradients from Numba"
HEADER = ['With `jac="numba"`', "Mean", "Worst"]
SAME = 1e-10  # the most that a value or a gradient may differ from JAX's, relatively


def _row(words: str, figures: dict[str, float]) -> list[str]:
    if not figures:
        return [words, "", ""]
    worst = max(figures, key=figures.get)
    return [words, figure(geometric_mean(figures.values())), f"{figure(figures[worst])}, {worst}"]


def _ours_over(standings: Standings, solver: str) -> dict[str, float]:
    return {p: 1 / ratio for p, ratio in standings.ratios().get(solver, {}).items()}


def _gradient_rows(standings: Standings) -> Rows:
    to_jax, pairs = _ours_over(standings, JAX), standings.complete(OURS, VALUE)
    wins = f"we win {sum(ratio < 1 for ratio in to_jax.values())} of {len(to_jax)}"
    alone = _row("", {name: value.first for name, (_, value) in pairs.items()})[1]
    rows = [
        _row("value and gradient, over the value alone", _ours_over(standings, VALUE)),
        _row(f"the same, over `jax.jit(jax.value_and_grad(...))`; {wins}", to_jax),
        _row(
            f"seconds of compiling, where the value alone takes {alone}",
            {name: ours.first for name, (ours, _) in pairs.items()},
        ),
    ]
    return [HEADER, *rows]


def _by_jax(model, x: np.ndarray, args: tuple) -> tuple:
    """A call that gives the value and the gradient on one thread, and what it gives."""
    jax = pytest.importorskip("jax", reason="the gradients are checked by JAX, which is missing")
    jax.config.update("jax_enable_x64", True)
    njit(lambda: 0)()  # Numba's own start, which the first objective would pay for
    both = jax.jit(
        jax.value_and_grad(partial(model[2], jax, jax.numpy)),
        compiler_options={"xla_cpu_multi_thread_eigen": False},
    )
    placed = jax.device_put((x, *args))

    def call() -> tuple:
        return jax.block_until_ready(both(*placed))

    return call, *call()


@table("gradients", TITLE, MODELS, [VALUE, JAX], report=_gradient_rows)
def test_gradient(race, problem, solver):
    """The first run compiles. Ours goes first, so that it finds nothing of the value compiled."""
    fun, make, _ = problem
    x, args = race.shared(make, np.random.default_rng(0), 1)
    theirs, expected, slope = race.shared(_by_jax, problem, x, args)
    g = np.empty_like(x)

    def is_right(found) -> bool:
        value, gradient = found if solver == JAX else (found, g if solver == OURS else slope)
        error = np.abs(gradient - slope).max() / np.abs(slope).max()
        return np.isclose(value, expected, SAME, 0) and error <= SAME

    if solver == OURS:
        race.run(partial(jit.value_and_gradient(fun), x, g, *args), is_right)
    else:
        race.run(theirs if solver == JAX else partial(njit(fun), x, *args), is_right)


def _solve_rows(standings: Standings) -> Rows:
    rows = [
        _row(
            "a solve of the ten at n = 10,000, over ours with a gradient by hand",
            _ours_over(standings, BY_HAND),
        ),
        _row(
            "the same, over CG_DESCENT with a gradient by hand", _ours_over(standings, "CG_DESCENT")
        ),
    ]
    return [HEADER, *rows]


@table(
    "derived", TITLE, TEN,
    [BY_HAND, *(peer for peer in PEERS if "CG_DESCENT" in peer)], report=_solve_rows,
)  # fmt: skip
def test_derived(race, problem, solver):
    x0, by_hand = problem.x0, JITTED[problem.name]
    if solver in PEERS:
        call = partial(PEERS[solver](by_hand, x0, GTOL), x0)
    else:
        derived = njit(FUNCTIONS[problem.name])  # a plain loop would be checked in Python
        fun, jac = (derived, "numba") if solver == OURS else (by_hand, "inplace")
        call = partial(minimize, fun, x0, jac=jac, gtol=GTOL)
    race.run(call, same_minimum(race, problem.fun, GTOL))


FIRST_SOLVE = """
from numba import njit
from problems.differentiable import MODELS, rosenbrock
from ttcg_fast import minimize

name = {!r}
if name in MODELS:
    fun, (x, args) = MODELS[name].fun, MODELS[name].make(np.random.default_rng(0), 0.1)
else:
    fun, x, args = rosenbrock, np.zeros(10), ()
njit(lambda: 0)()  # Numba's own start, which any jitted function pays
"""
COMPILED = {name: name for name in ["rosenbrock", "kalman_filter", "network_arrays"]}


def _compiling_rows(standings: Standings) -> Rows:
    rows = [
        [name, *(duration(entry.seconds) for entry in entries)]
        for name, entries in standings.complete(NO_GRADIENT, OURS, CACHED).items()
    ]
    header = ["Objective", "no gradient", '`jac="numba"`', "the same, from the cache"]
    return [header, *rows]


@table(
    "compiling", "The first solve in a new process", COMPILED, [NO_GRADIENT, CACHED],
    laps=0, report=_compiling_rows,
)  # fmt: skip
def test_compiling(race, problem, solver, tmp_path):
    jac, cache = None if solver == NO_GRADIENT else "numba", solver == CACHED
    statement = f"minimize(njit(fun, cache={cache}), x, args, jac={jac!r}, maxiter=1)"
    work = FIRST_SOLVE.format(problem), statement, "result.fun < fun(x, *args)"
    if cache:
        measure(*work, NUMBA_CACHE_DIR=str(tmp_path))
    run_fresh(race, *work, NUMBA_CACHE_DIR=str(tmp_path))
