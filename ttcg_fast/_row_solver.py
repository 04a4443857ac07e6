"""Solves the rows of a batch in this process: on threads, in lockstep, or one after another."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from importlib import import_module
from threading import Event, Thread
from typing import Any

import numpy as np

from . import _numba_pool
from ._inputs import Array, Jac, as_preconditioner
from ._kernels import Batch, Lockstep, Native, Outcome, Settings, solve_one
from ._minimize import settings_from
from ._objectives import adapt, copier_for, turn_for
from ._objectives.branches import go_on_in_rows
from ._objectives.derived import Derived, solve_rows_checked
from ._result import BatchResult
from ._status import Status
from ._threads import thread_limit
from ._vectorized.functions import vectorized_function
from ._vectorized.lockstep import CannotMapError, Vectorized, solve_in_lockstep

_COLUMNS = [field.name for field in fields(BatchResult) if field.name not in ("errors", "hess_inv")]

Advance = Callable[[int], object]


def ignore(rows: int) -> None:
    """Show no progress."""


def blank_results(starts: Array, hess_inv: bool) -> BatchResult:
    """Return results whose `x` holds the starts, and whose other arrays are uninitialised."""
    blank: Callable[..., Any] = partial(np.empty, len(starts))
    n = math.prod(starts.shape[1:])
    return BatchResult(
        x=starts.copy(order="C"), fun=blank(), jac=np.empty(starts.shape), grad_norm=blank(),
        nit=blank(np.int64), nfev=blank(np.int64), njev=blank(np.int64), nrestart=blank(np.int64),
        time=blank(), status=blank(np.int8),
        hess_inv=np.empty((len(starts), n, n)) if hess_inv else None,
    )  # fmt: skip


def copy_rows(source: BatchResult, target: BatchResult, rows: slice) -> None:
    """Write the results of a chunk into those rows of the whole."""
    for name in _COLUMNS:
        getattr(target, name)[rows] = getattr(source, name)
    if target.hess_inv is not None:
        target.hess_inv[rows] = source.hess_inv
    target.errors.update({rows.start + row: error for row, error in source.errors.items()})


@dataclass(frozen=True, eq=False)
class RowSolver:
    """All that a solve needs apart from its arguments. It is sent to an executor's workers."""

    fun: Any
    jac: Jac
    vectorized: bool
    shared_box: Array | None
    box_by_row: bool  # then the bounds come with the rows, before the batch_args
    precondition: Any
    options: dict[str, Any]
    workers: int
    numba_threads: int | None  # the caller's setting, which other threads do not inherit

    @property
    def hess_inv(self) -> bool:
        """Whether each row's inverse Hessian is wanted."""
        return bool(self.options["hess_inv"])

    @property
    def in_lockstep(self) -> bool:
        """Whether one call of the objective is meant to serve many rows."""
        return self.vectorized or (isinstance(self.jac, str) and self.jac == "jax")

    def __call__(
        self, args: tuple[Any, ...], starts: Array, *batch_args: Any, advance: Advance = ignore
    ) -> BatchResult:
        """Solve from each of `starts`, and tell `advance` how many more rows have finished."""
        if len(starts) == 0:
            return blank_results(starts, self.hess_inv)
        boxes = self.shared_box
        if self.box_by_row:
            boxes, batch_args = batch_args[0], batch_args[1:]
        solve = partial(self._solve_fully, args, starts, boxes, batch_args, _Progress(advance))

        def solve_checked(copier: Any) -> BatchResult:
            derive = partial(copier, self.fun, args, starts[0], batch_args)
            return solve_rows_checked(derive, solve, starts, boxes, batch_args)

        if not (copier := copier_for(self.fun, self.jac)):
            return solve(None)
        if self.in_lockstep:
            copiers = import_module(f"._vectorized.{self.jac}_rows", __package__)
            if self.vectorized:
                return solve_checked(copiers.OfRows)
            if len(starts) > 1:
                with suppress(CannotMapError):
                    return solve_checked(copiers.Mapped)
        return solve_checked(copier)

    def _solve_fully(
        self, args: tuple[Any, ...], starts: Array, boxes: Any, batch_args: tuple[Any, ...],
        progress: _Progress, copy: Any,
    ) -> BatchResult:  # fmt: skip
        """Solve, then resume the rows where a derived gradient came from the wrong branch."""
        results, solver = self._solve(args, starts, boxes, batch_args, progress, copy), self
        if copy and isinstance(copy.objective, Native):  # which is bound to all the rows
            solver, args, copy = replace(self, fun=copy.gradient, jac="inplace"), copy.passed, None

        def solve(rows: Any, points: Array, options: dict[str, Any]) -> BatchResult:
            rows = slice(None) if len(rows) == len(starts) else rows
            return replace(solver, options={**self.options, **options})._solve(
                args, points, boxes[rows] if self.box_by_row else boxes,
                tuple(array[rows] for array in batch_args), _Progress(ignore), copy,
            )  # fmt: skip

        if copy or type(solver.fun).__module__.startswith(f"{__package__}._autodiff"):
            go_on_in_rows(solve, results, starts, boxes, settings_from(self.options).given)
        return results

    def _solve(
        self, args: tuple[Any, ...], starts: Array, boxes: Any, batch_args: tuple[Any, ...],
        progress: _Progress, copy: Derived | None,
    ) -> BatchResult:  # fmt: skip
        results, settings = blank_results(starts, self.hess_inv), settings_from(self.options)
        precondition = self.precondition
        if precondition is not None:
            precondition = as_preconditioner(precondition, starts.shape[1:])
        fun, jac = self.fun, self.jac
        adapter = vectorized_function if self.vectorized else adapt
        objective = copy.objective if copy else adapter(fun, jac, args, starts[0], batch_args)
        limit = min(thread_limit(), self.numba_threads or sys.maxsize)
        if isinstance(objective, Vectorized):
            if self.hess_inv:
                objective = objective.with_room_for(starts[0].size ** 2)
            lockstep = Lockstep(settings, precondition, boxes, results)
            with turn_for((fun, jac, args, objective.gradient)), _numba_pool.limited_to(limit):
                solve_in_lockstep(lockstep, objective, batch_args, progress.show)
        elif isinstance(objective, Native) and not callable(precondition):
            batch = Batch(settings, objective, precondition, boxes, results)
            with turn_for(objective):
                _run_threads(batch, 1 if objective.parallel else self.workers, limit, progress.show)
        else:
            for row, start in enumerate(starts):
                own = tuple(array[row] for array in batch_args)
                objective = copy.for_row(own) if copy else adapt(fun, jac, args + own, start)
                box = None if boxes is None else boxes[row % len(boxes)]
                with turn_for(objective), _numba_pool.limited_to(limit):
                    _solve_row(objective, settings, precondition, box, results, row)
                progress.show(row + 1)
        # The kernels refuse a start that is not finite; in a batch that is one row's failure.
        results.status[results.status < 0] = Status.NONFINITE_START
        return results


@dataclass
class _Progress:
    """Turns totals of finished rows into increments. Rows that are solved again count once."""

    advance: Advance
    shown: int = 0

    def show(self, done: int) -> None:
        if done > self.shown:
            self.advance(done - self.shown)
            self.shown = done


def _solve_row(
    objective: Any, settings: Settings, precondition: Any, box: Any, results: BatchResult, row: int
) -> None:
    caught: list[BaseException] = []
    outcome = solve_one(
        Outcome, settings, objective, results.x[row], precondition, caught=caught, bounds=box
    )
    if results.hess_inv is not None:
        results.hess_inv[row] = outcome.hess_inv
    for name in _COLUMNS:
        getattr(results, name)[row] = getattr(outcome, "_code" if name == "status" else name)
    if caught:
        results.errors[row] = caught[0]


def _run_threads(
    batch: Batch, threads: int, numba_threads: int, show: Callable[[int], None]
) -> None:
    """Work on plain threads, as a ThreadPoolExecutor takes no work once the main thread ends."""
    failures: list[BaseException] = []

    def work(finished: Event) -> None:
        try:
            with _numba_pool.limited_to(numba_threads):
                batch.work()
        except BaseException as error:
            failures.append(error)
            batch.cancel()
        finally:
            finished.set()

    running = []
    try:
        for _ in range(min(threads, batch.rows)):
            finished = Event()
            try:
                Thread(target=work, args=(finished,), name="ttcg_fast").start()
            except RuntimeError:  # out of threads, or the interpreter is shutting down
                work(finished)
            running.append(finished)
        while running:
            if running[-1].wait(0.1):
                running.pop()
            show(batch.rows_done())
    finally:
        batch.cancel()
        for finished in running:
            finished.wait()
    if failures:
        raise failures[0]
