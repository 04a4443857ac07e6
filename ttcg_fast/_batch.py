"""`minimize_batch`: one solve for each row, on threads or on an executor."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _numba_pool
from ._bounds import for_rows
from ._inputs import Array, add_note, as_args, real_array
from ._kernels import LARGEST_HESS_INV
from ._minimize import settings_from
from ._objectives import copier_for, prepare_to_send
from ._objectives.derived import solve_rows_checked
from ._options import whole_number
from ._result import BatchResult
from ._row_solver import Advance, RowSolver, blank_results, copy_rows, ignore
from ._threads import thread_limit
from ._vectorized.functions import refuse_one_row_kinds

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MOST_INVERSE_GIB = 2


def minimize_batch(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    *,
    batch_args: Any = (),
    bounds: Any = None,
    vectorized: bool = False,
    hess_inv: bool = False,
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
        The starting points, one in each row. To share one start, pass ``np.tile(start, (k, 1))``
        for k problems. A 1-D array is read as many problems of one variable each.
    args : tuple, optional
        Arguments that all rows share.
    batch_args : tuple of array_like, optional
        Arguments with one row for each problem.
    bounds : array_like or Bounds, optional
        As for `minimize`. The pairs broadcast against all of `x0`, so each row may have its own.
    vectorized : bool, optional
        Whether `fun` takes many points at once. It then gets an array of k points, ``*args``, and
        the matching k rows of each of `batch_args`. It returns k values, and k gradients if ``jac``
        asks for them. k varies from call to call. With ``jac="jax"``, a function of one point is
        vectorised automatically.
    hess_inv : bool, optional
        Whether to measure the inverse Hessian at each answer, as `minimize` does. The matrices
        together may take at most 2 GiB.
    workers : int, optional
        The number of threads for a compiled objective. The default is one for each available CPU.
        With `executor`, it is the number of threads for each chunk of rows, and the default is one.
        A Python objective always runs in the calling thread.
    executor : concurrent.futures.Executor, optional
        Where to send chunks of rows, such as a Dask ``client.get_executor()``.
    progress : bool, optional
        Whether to show a progress bar on standard error.
    **options
        `minimize`'s options, except ``callback`` and ``history``.

    Returns
    -------
    BatchResult
        The fields of `Result` as arrays. A row that fails or raises does not stop the others.

    Raises
    ------
    Exception
        The objective's exception, if every row raised. A vectorised objective's first exception
        ends the batch.
    """
    starts = _as_starts(x0)
    args = as_args(args)
    batch_args = _as_batch_args(batch_args, np.shape(x0))
    if workers is not None and whole_number("workers", workers) < 1:
        raise ValueError(f"workers must be 1 or more; got {workers}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor; got {executor!r}")
    if options.pop("callback", None) is not None or options.pop("history", False):
        raise TypeError("callback and history are not available in a batch; use progress=True")
    jac, precondition = options.pop("jac", None), options.pop("precondition", None)
    options["hess_inv"] = hess_inv
    settings_from(options)  # a bad option is refused here, and not on a worker
    if vectorized:
        refuse_one_row_kinds(fun, jac)
    if hess_inv:
        _refuse_large_inverses(len(starts), math.prod(starts.shape[1:]))
    threads = int(workers or (thread_limit() if executor is None else 1))
    if executor is not None:
        prepare_to_send(fun, jac)
    boxes = None if bounds is None else for_rows(bounds, np.shape(x0), starts.shape)
    by_row = boxes is not None and len(boxes) > 1
    arrays: tuple[Any, ...] = (starts, boxes, *batch_args) if by_row else (starts, *batch_args)
    solve = RowSolver(
        fun, jac, bool(vectorized), None if by_row else boxes, by_row, precondition, options,
        threads, _numba_pool.chosen_threads(),
    )  # fmt: skip

    with _progress_bar(len(starts), progress) as advance:
        if executor is None:
            results = solve(args, *arrays, advance=advance)
        elif isinstance(jac, str) and jac == "numba" and len(starts) and copier_for(fun, jac):
            # A worker may lack fun's file. So we send the compiled copy, and check it here.
            def send(copy: Any) -> BatchResult:
                sent = replace(solve, fun=copy.gradient, jac="inplace")
                return _run_executor(executor, sent, copy.passed, arrays, advance)

            derive = partial(copier_for(fun, jac), fun, args, starts[0], batch_args)
            results = solve_rows_checked(derive, send, starts, boxes, batch_args)
        else:
            results = _run_executor(executor, solve, args, arrays, advance)
    if results.errors and len(results.errors) == len(results):
        add_note(
            results.errors[0],
            f"Every row failed. fun got one point at a time, of shape {starts.shape[1:]}. "
            "If it is written for several, pass vectorized=True.",
        )
        raise results.errors[0]
    return results


def _as_starts(x0: ArrayLike) -> Array:
    starts = real_array("x0", x0)
    if starts.ndim == 0 or 0 in starts.shape[1:]:
        raise ValueError(f"x0 must have a non-empty row for each problem; got shape {starts.shape}")
    return starts[:, None] if starts.ndim == 1 else starts


def _as_batch_args(batch_args: Any, x0_shape: tuple[int, ...]) -> tuple[Any, ...]:
    try:
        arrays = tuple(
            values if np.ma.isMaskedArray(values) else np.asarray(values, order="C")
            for values in as_args(batch_args)
        )
    except ValueError as error:
        raise ValueError(f"batch_args must be arrays with rows of one shape: {error}") from None
    rows, counts = x0_shape[0], {len(array) if array.ndim else 0 for array in arrays}
    may_be_one_start = len(x0_shape) == 1 or rows == 1
    if may_be_one_start and len(counts) == 1 and (wanted := counts.pop()) not in (0, rows):
        repeats = (wanted, *[1] * max(1, len(x0_shape) - 1))
        raise ValueError(
            f"x0 needs a row for each problem, but has shape {x0_shape}, while batch_args has "
            f"{wanted} rows. To start every problem from one point, pass np.tile(x0, {repeats})"
        )
    for index, array in enumerate(arrays):
        if array.shape[:1] != (rows,):
            raise ValueError(
                f"batch_args[{index}] must have one row for each of the {rows} rows of x0; "
                f"got shape {array.shape}"
            )
    return arrays


def _refuse_large_inverses(rows: int, n: int) -> None:
    if n > LARGEST_HESS_INV:
        raise ValueError(f"hess_inv is for up to {LARGEST_HESS_INV:,} variables; got {n:,}")
    if (size := 8 * rows * n * n / 2**30) > _MOST_INVERSE_GIB:
        raise ValueError(
            f"hess_inv may take at most {_MOST_INVERSE_GIB} GiB in a batch; {rows:,} rows "
            f"of {n} variables need {size:.3g} GiB. Solve fewer rows at a time"
        )


@contextmanager
def _progress_bar(rows: int, shown: bool) -> Iterator[Advance]:
    if not shown:
        yield ignore
        return
    from tqdm import tqdm

    with tqdm(total=rows, unit=" solves") as bar:
        yield bar.update


def _run_executor(
    executor: Executor,
    solve: RowSolver,
    args: tuple[Any, ...],
    arrays: tuple[Any, ...],
    advance: Advance,
) -> BatchResult:
    from ._executors import solve_chunks

    results = blank_results(arrays[0], solve.hess_inv)
    with closing(solve_chunks(executor, solve, args, arrays, solve.in_lockstep)) as chunks:
        for rows, chunk in chunks:
            copy_rows(chunk, results, rows)
            advance(len(chunk))
    return results
