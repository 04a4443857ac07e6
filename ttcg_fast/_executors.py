"""Sends chunks of a batch's rows to an executor, and brings back their results and exceptions."""

from __future__ import annotations

import math
import pickle
import sys
from collections.abc import Callable, Generator
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from ._result import BatchResult

# Enough chunks to balance a cluster, and none so large that losing a worker costs much.
_CHUNKS = 64
_CHUNK_ENTRIES = 1_000_000
# Vectorised rows share each call, so use fewer chunks if a chunk would have fewer rows than this.
_LOCKSTEP_ROWS = 256
_LOCKSTEP_CHUNKS = 8

Solve = Callable[..., BatchResult]


def solve_chunks(
    executor: Executor,
    solve: Solve,
    args: tuple[Any, ...],
    arrays: tuple[Any, ...],
    in_lockstep: bool,
) -> Generator[tuple[slice, BatchResult], None, None]:
    """Yield each chunk's rows and ``solve(args, *rows_of_arrays)``, as the chunks finish."""
    count = len(arrays[0])
    row_entries = sum(math.prod(array.shape[1:]) for array in arrays)
    size = math.ceil(count / _CHUNKS)
    if in_lockstep:
        size = max(size, min(_LOCKSTEP_ROWS, math.ceil(count / _LOCKSTEP_CHUNKS)))
    size = max(1, min(size, _CHUNK_ENTRIES // row_entries))
    job, pending = _share(executor, solve, args), {}
    try:
        for first in range(0, count, size):
            rows = slice(first, first + size)
            # Dask merges calls with equal arguments, so each gets a unique label.
            chunk = (array[rows] for array in arrays)
            pending[executor.submit(_solve_chunk, job, uuid4().hex, *chunk)] = rows
        for future in as_completed(pending):
            outcome = future.result()
            if isinstance(outcome, _Parcel):
                raise outcome.error
            results, errors = outcome
            results.errors = {row: parcel.error for row, parcel in errors.items()}
            yield pending.pop(future), results
    finally:
        for future in pending:
            future.cancel()


@dataclass(eq=False, repr=False)
class _Job:
    """What all chunks share. In a tuple, Dask could mistake some parts for tasks."""

    solve: Solve
    args: tuple[Any, ...]


def _solve_chunk(job: _Job, label: str, *arrays: Any) -> _Parcel | tuple[BatchResult, Any]:
    try:
        results = job.solve(job.args, *arrays)
    except Exception as error:
        return _Parcel(error)
    errors, results.errors = results.errors, {}
    return results, {row: _Parcel(error) for row, error in errors.items()}


def _share(executor: Any, solve: Solve, args: tuple[Any, ...]) -> Any:
    """Return the job, or on Dask a future of it, so that it is sent once and not with each chunk.

    Unlike scattered data, the result of a task outlives the worker that held it.
    """
    dask = sys.modules.get("distributed")
    if dask is None or not isinstance(executor, dask.cfexecutor.ClientExecutor):
        return _Job(solve, args)
    remote = {index: arg for index, arg in enumerate(args) if _holds(dask.Future, arg)}
    local = tuple(None if index in remote else arg for index, arg in enumerate(args))
    options = {**executor._kwargs, "pure": False}
    return executor._client.submit(_fill_in, _Job(solve, local), remote, **options)


def _holds(cls: type, value: Any) -> bool:
    if isinstance(value, tuple | list | dict):
        members = value.values() if isinstance(value, dict) else value
        return any(_holds(cls, member) for member in members)
    return isinstance(value, cls)


def _fill_in(job: _Job, fetched: dict[int, Any]) -> _Job:
    return _Job(job.solve, tuple(fetched.get(index, arg) for index, arg in enumerate(job.args)))


@dataclass(eq=False)
class _Parcel:
    """Carries an exception to another process. One that fails to unpickle would break the pool."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        cls, message = type(self.error), _message(self.error)
        forms = [
            self.error,
            (cls, self.error.args, vars(self.error)),
            (cls, (message,), {}),
        ]
        return _unpack, ([_pickled(form) for form in forms], cls.__name__, message)


def _unpack(forms: list[bytes], name: str, message: str) -> _Parcel:
    """Use the most complete form that unpickles with the original message."""
    for pickled in forms:
        with suppress(Exception):
            error = pickle.loads(pickled)
            if isinstance(error, tuple):  # made without its __init__, which wants other arguments
                cls, args, attributes = error
                error = cls.__new__(cls)
                error.args = args
                vars(error).update(attributes)
            # The message of an exception that holds an object may give that object's address.
            if _message(error) == message or " at 0x" in message:
                return _Parcel(error)
    return _Parcel(RuntimeError(f"{name}: {message}"))


def _pickled(value: Any) -> bytes:
    # A class that arrived by value, through cloudpickle, must return by value too.
    for name in ("pickle", "cloudpickle", "numba.cloudpickle"):
        with suppress(Exception):
            return sys.modules[name].dumps(value)
    return b""


def _message(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return repr(error.args)
