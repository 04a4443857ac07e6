"""`minimize_batch`: one solve for each row, on threads or on an executor."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from threading import Event, Thread
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _numba_pool
from ._bounds import for_rows
from ._inputs import Array, Jac, as_args, as_preconditioner, real_array
from ._kernels import Batch, Native, Outcome, Settings, solve_one
from ._minimize import settings_from
from ._objectives import adapt, copier_for, prepare_to_send, turn_for
from ._objectives.derived import Derived, solve_rows_checked
from ._options import whole_number
from ._result import BatchResult
from ._status import Status
from ._threads import thread_limit

if TYPE_CHECKING:
    from concurrent.futures import Executor

_COLUMNS = [field.name for field in fields(BatchResult) if field.name != "errors"]

Advance = Callable[[int], object]


def minimize_batch(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    *,
    batch_args: Any = (),
    bounds: Any = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> BatchResult:
    """Solve one problem for each row of `x0`.

    Parameters
    ----------
    fun : callable
        The objective, as for `minimize`. It gets ``*args``, then its row of each of `batch_args`.
    x0 : array_like
        The starts, along the first axis. A 1-D array holds problems of one variable.
    args : tuple, optional
        Arguments that all rows share.
    batch_args : tuple of array_like, optional
        Arguments with one row for each problem.
    bounds : array_like or Bounds, optional
        As for `minimize`. The pairs broadcast against all of `x0`, so each row may have its own.
    workers : int, optional
        Threads for a compiled objective: by default one for each CPU that may be used, or with
        `executor` one in each chunk. A Python objective runs in the calling thread.
    executor : concurrent.futures.Executor, optional
        Where to send chunks of rows, such as a Dask ``client.get_executor()``.
    progress : bool, optional
        Whether to show a progress bar on standard error.
    **options
        `minimize`'s options, except ``callback`` and ``history``.

    Returns
    -------
    BatchResult
        The fields of `Result` as arrays. A row that fails, or raises, only gets its own status.

    Raises
    ------
    Exception
        What the objective raised, if it raised in every row.
    """
    starts = _as_starts(x0)
    args = as_args(args)
    batch_args = _as_batch_args(batch_args, len(starts))
    if workers is not None and whole_number("workers", workers) < 1:
        raise ValueError(f"workers must be 1 or more; got {workers}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor; got {executor!r}")
    if options.pop("callback", None) is not None or options.pop("history", False):
        raise TypeError("callback and history are not available in a batch; use progress=True")
    jac, precondition = options.pop("jac", None), options.pop("precondition", None)
    settings_from(options)  # a bad option is refused here, and not on a worker
    threads = int(workers or (thread_limit() if executor is None else 1))
    if executor is not None:
        prepare_to_send(fun, jac)
    boxes = None if bounds is None else for_rows(bounds, np.shape(x0), starts.shape)
    by_row = boxes is not None and len(boxes) > 1
    arrays: tuple[Any, ...] = (starts, boxes, *batch_args) if by_row else (starts, *batch_args)
    solve = _RowSolver(
        fun, jac, None if by_row else boxes, by_row, precondition, options, threads,
        _numba_pool.chosen_threads(),
    )  # fmt: skip

    with _progress_bar(len(starts), progress) as advance:
        if executor is None:
            results = solve(args, *arrays, advance=advance)
        elif isinstance(jac, str) and jac == "numba" and len(starts) and copier_for(fun, jac):
            # The copy travels with its source, which a worker may lack, so it is checked here.
            def send(copy: Any) -> BatchResult:
                sent = replace(solve, fun=copy.gradient, jac="inplace")
                return _run_executor(executor, sent, copy.passed, arrays, advance)

            derive = partial(copier_for(fun, jac), fun, args, starts[0], batch_args)
            results = solve_rows_checked(derive, send, starts, boxes, batch_args)
        else:
            results = _run_executor(executor, solve, args, arrays, advance)
    if results.errors and len(results.errors) == len(results):
        raise results.errors[0]
    return results


def _as_starts(x0: ArrayLike) -> Array:
    starts = real_array("x0", x0)
    if starts.ndim == 0 or 0 in starts.shape[1:]:
        raise ValueError(f"x0 must have a non-empty row for each problem; got shape {starts.shape}")
    return starts[:, None] if starts.ndim == 1 else starts


def _as_batch_args(batch_args: Any, rows: int) -> tuple[Any, ...]:
    try:
        arrays = tuple(
            values if np.ma.isMaskedArray(values) else np.asarray(values, order="C")
            for values in as_args(batch_args)
        )
    except ValueError as error:
        raise ValueError(f"batch_args must be arrays with rows of one shape: {error}") from None
    for index, array in enumerate(arrays):
        if array.shape[:1] != (rows,):
            raise ValueError(
                f"batch_args[{index}] must have one row for each of x0's {rows}; "
                f"got shape {array.shape}"
            )
    return arrays


@contextmanager
def _progress_bar(rows: int, shown: bool) -> Iterator[Advance]:
    if not shown:
        yield _ignore
        return
    from tqdm import tqdm

    with tqdm(total=rows, unit=" solves") as bar:
        yield bar.update


def _ignore(rows: int) -> None:
    pass


def _blank_results(starts: Array) -> BatchResult:
    blank: Callable[..., Any] = partial(np.empty, len(starts))
    return BatchResult(
        x=starts.copy(order="C"), fun=blank(), jac=np.empty(starts.shape), grad_norm=blank(),
        nit=blank(np.int64), nfev=blank(np.int64), njev=blank(np.int64), nrestart=blank(np.int64),
        time=blank(), status=blank(np.int8),
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class _RowSolver:
    """All that a solve needs beside its arguments. It travels to an executor's workers."""

    fun: Any
    jac: Jac
    shared_box: Array | None
    box_by_row: bool  # then the bounds come with the rows, before the batch_args
    precondition: Any
    options: dict[str, Any]
    workers: int
    numba_threads: int | None  # the caller's setting, which other threads do not inherit

    def __call__(
        self, args: tuple[Any, ...], starts: Array, *batch_args: Any, advance: Advance = _ignore
    ) -> BatchResult:
        if len(starts) == 0:
            return _blank_results(starts)
        boxes = self.shared_box
        if self.box_by_row:
            boxes, batch_args = batch_args[0], batch_args[1:]
        solve = partial(self._solve, args, starts, boxes, batch_args, advance)
        if copier := copier_for(self.fun, self.jac):
            derive = partial(copier, self.fun, args, starts[0], batch_args)
            return solve_rows_checked(derive, solve, starts, boxes, batch_args)
        return solve(None)

    def _solve(
        self, args: tuple[Any, ...], starts: Array, boxes: Any, batch_args: tuple[Any, ...],
        advance: Advance, copy: Derived | None,
    ) -> BatchResult:  # fmt: skip
        results, settings = _blank_results(starts), settings_from(self.options)
        precondition = self.precondition
        if precondition is not None:
            precondition = as_preconditioner(precondition, starts.shape[1:])
        fun, jac = self.fun, self.jac
        objective = copy.objective if copy else adapt(fun, jac, args, starts[0], batch_args)
        limit = min(thread_limit(), self.numba_threads or sys.maxsize)
        if isinstance(objective, Native) and not callable(precondition):
            batch = Batch(settings, objective, precondition, boxes, results)
            with turn_for(objective):
                _run_threads(batch, 1 if objective.parallel else self.workers, limit, advance)
        else:
            for row, start in enumerate(starts):
                own = tuple(array[row] for array in batch_args)
                objective = copy.for_row(own) if copy else adapt(fun, jac, args + own, start)
                box = None if boxes is None else boxes[row % len(boxes)]
                with turn_for(objective), _numba_pool.limited_to(limit):
                    _solve_row(objective, settings, precondition, box, results, row)
                advance(1)
        # The kernels refuse a start that is not finite; in a batch that is one row's failure.
        results.status[results.status < 0] = Status.NONFINITE_START
        return results


def _solve_row(
    objective: Any, settings: Settings, precondition: Any, box: Any, results: BatchResult, row: int
) -> None:
    caught: list[BaseException] = []
    outcome = solve_one(
        Outcome, settings, objective, results.x[row], precondition, caught=caught, bounds=box
    )
    for name in _COLUMNS:
        getattr(results, name)[row] = getattr(outcome, "_code" if name == "status" else name)
    if caught:
        results.errors[row] = caught[0]


def _run_threads(batch: Batch, threads: int, numba_threads: int, advance: Advance) -> None:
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

    running, shown = [], 0
    try:
        for _ in range(min(threads, batch.rows)):
            finished = Event()
            try:
                Thread(target=work, args=(finished,), name="ttcg_fast").start()
            except RuntimeError:  # the system, or an interpreter that is closing, grants no more
                work(finished)
            running.append(finished)
        while running:
            if running[-1].wait(0.1):
                running.pop()
            done = batch.rows_done()
            advance(done - shown)
            shown = done
    finally:
        batch.cancel()
        for finished in running:
            finished.wait()
    if failures:
        raise failures[0]


def _run_executor(
    executor: Executor,
    solve: _RowSolver,
    args: tuple[Any, ...],
    arrays: tuple[Any, ...],
    advance: Advance,
) -> BatchResult:
    from ._executors import solve_chunks

    results = _blank_results(arrays[0])
    with closing(solve_chunks(executor, solve, args, arrays)) as chunks:
        for rows, chunk in chunks:
            for name in _COLUMNS:
                getattr(results, name)[rows] = getattr(chunk, name)
            results.errors.update({rows.start + row: error for row, error in chunk.errors.items()})
            advance(len(chunk))
    return results
