"""Gathers the points that the rows ask for, has them evaluated, and hands back the answers."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from .._inputs import Array, add_note
from .._kernels import Lockstep

_MOST_ROWS = 192  # more gain little, and their solvers no longer fit in the cache
MOST_ENTRIES = 2**22  # of all the rows under way
_SOLVER_VECTORS = 40


@dataclass(frozen=True)
class Vectorized:
    """An objective of many rows."""

    # Takes k points, and those rows of batch_args. Returns k values, and k gradients or None.
    evaluate: Callable[..., tuple[Array, Array | None]]
    gradient: int  # how it comes about, as the kernels name it
    most_rows: int

    def with_room_for(self, entries: int) -> Vectorized:
        """Return the same, with few enough rows under way that each may hold this much more."""
        return replace(self, most_rows=max(1, min(self.most_rows, MOST_ENTRIES // entries)))


class CannotMapError(Exception):
    """A function of one row cannot serve many at once, so they must be solved in turn."""


def most_rows(
    x: Array, args: tuple[Any, ...], batch_args: tuple[Any, ...], limit: int = _MOST_ROWS
) -> int:
    """Return how many rows like `x` may be under way at once."""
    # An objective is likely to make an array with a row for each point along its data's long axis.
    shapes = [getattr(arg, "shape", None) for arg in args]
    shared = max((max(shape) for shape in shapes if isinstance(shape, tuple) and shape), default=0)
    own = sum(math.prod(array.shape[1:]) for array in batch_args)
    return max(1, min(limit, MOST_ENTRIES // (_SOLVER_VECTORS * x.size + shared + own)))


def note_shape(error: Exception, shape: tuple[int, ...]) -> None:
    """Explain a number of rows that the user never chose."""
    add_note(
        error,
        f"With vectorized=True, fun got {shape[0]} points at once, as an array of shape {shape}, "
        "and the matching rows of batch_args only.",
    )


def solve_in_lockstep(
    batch: Lockstep, objective: Vectorized, batch_args: tuple[Any, ...], show: Callable[[int], None]
) -> None:
    """Solve all rows of `batch`, and keep telling `show` how many have finished."""
    with closing(batch):
        batch.start(min(objective.most_rows, batch.rows), objective.gradient)
        while batch.waiting:
            points, rows = batch.questions()
            own = [array.take(rows, axis=0) for array in batch_args]
            shape = points.shape  # fun may change it
            try:
                answers = objective.evaluate(points, *own)
            except Exception as error:
                note_shape(error, shape)
                raise
            batch.answer(*answers)
            show(batch.rows_done())
    show(batch.rows)
