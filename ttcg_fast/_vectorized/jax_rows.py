"""Compiles a JAX objective for blocks of rows of two sizes, and pads the rows to fill them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from .._inputs import Array
from .._kernels import JOINT
from .._objectives.jax_functions import (
    Copy,
    _checked,
    _enable_x64,
    _is_numeric,
    _LeftGraphError,
    _lock,
    _widened,
)
from .functions import check_value_shape
from .lockstep import MOST_ENTRIES, CannotMapError, Vectorized, most_rows, note_shape

_SMALL_BLOCK, _LARGE_BLOCK = 8, 256
_MOST_SMALL_BLOCKS = 2  # for one call, before a large one serves
# A row that takes more operations than this gains little from sharing JAX's dispatch.
_COSTLY_ROW = 50_000


class _InBlocks(Copy):
    """A copy that takes any number of rows. `transform` must give a row of f and g for each."""

    def __init__(
        self, fun: Any, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...] = ()
    ) -> None:
        super().__init__(fun, args, x, batch_args)
        self.row_shape, self.batch_args = x.shape, batch_args
        self.by_size: dict[int, tuple[Any, list[Any]]] = {}
        most = most_rows(x, args, batch_args, _LARGE_BLOCK)
        self.small = min(most, _SMALL_BLOCK)
        compiled = self._compiled_for(self.small)[0]
        if self.fresh:
            self._forget_larger_sizes()
        entries = getattr(compiled.memory_analysis(), "temp_size_in_bytes", 0) // (8 * self.small)
        self.row_cost = max(entries, _operations(compiled) / self.small)
        self.large = max(self.small, min(most, MOST_ENTRIES // (entries + 1)))
        self.objective = Vectorized(self.evaluate_rows, JOINT, self.large)

    def for_row(self, row: tuple[Any, ...]) -> None:
        """Compile nothing for a single row."""

    def evaluate(self, x: Array, row: tuple[Any, ...] = ()) -> tuple[float, Array]:
        """Return the copy's value and gradient, for one row."""
        values, gradients = self.evaluate_rows(x[None], *(np.asarray(own)[None] for own in row))
        return float(values[0]), gradients.reshape(x.shape)

    def evaluate_rows(self, *rows: Any) -> tuple[Array, Array]:
        """Return the values and gradients, for some points and their rows of batch_args."""
        count = len(rows[0])
        size = self.small if count <= _MOST_SMALL_BLOCKS * self.small else self.large
        compiled, shared = self._compiled_for(size)
        if count % size:  # the last row is repeated, as a made-up one might lie outside f's domain
            rows = tuple(a.take(np.arange(count + -count % size), 0, mode="clip") for a in rows)
        points, *own = map(_widened, rows)
        with _enable_x64(True):
            blocks = [
                compiled(points[block], *shared, *(array[block] for array in own))
                for block in (slice(first, first + size) for first in range(0, count, size))
            ]
        both = np.concatenate([np.asarray(block) for block in blocks])[:count]
        return both[:, 0], both[:, 1:]

    def _compiled_for(self, size: int) -> tuple[Any, list[Any]]:
        """Return the function of a block, and the shared arguments to pass it after the points."""
        if size not in self.by_size:
            block = tuple(array[:1].repeat(size, axis=0) for array in self.batch_args)
            if not all(map(_is_numeric, block)):
                raise TypeError("with jac='jax', batch_args must be arrays of numbers, unmasked")
            self.x = np.zeros((size, *self.row_shape))
            try:
                with _lock, _enable_x64(True):
                    compiled, traced = self._recall(block)
            except _LeftGraphError as error:
                raise TypeError(*error.args) from error.__cause__
            except Exception as error:
                note_shape(error, self.x.shape)
                raise
            self.by_size[size] = compiled, traced[: len(traced) - len(block)]
        return self.by_size[size]

    def _recall_with(
        self, row: tuple[Any, ...], tree: Any, leaves: list[Any], is_traced: Any
    ) -> tuple[Any, list[Any]]:
        # The rows of batch_args change with each call, so they cannot become constants.
        return super()._recall_with(
            row, tree, leaves, lambda leaf: is_traced(leaf) or any(leaf is own for own in row)
        )

    def _forget_larger_sizes(self) -> None:
        """Only the small size is compared with the function, so no other may be older."""
        with _lock:
            copies = self.record.get("all", {})
            for key in list(copies):
                transform, shape, *_ = key
                if transform is type(self).transform and shape[0] > len(self.x):
                    del copies[key]


class OfRows(_InBlocks):
    """For a function that takes many rows."""

    cause = f"Each value must depend on its own row alone. {Copy.cause}"

    def transform(self, fun: Callable[..., Any]) -> Callable[..., Any]:
        """Take the gradient of the sum, in which each row has only its own term."""

        def total(points: Any, *others: Any) -> tuple[Any, Any]:
            returned = fun(points, *others)
            if returned is None or isinstance(returned, tuple):
                raise TypeError(f"with jac='jax', fun must return f alone; got {type(returned)}")
            values = jax.numpy.asarray(returned)
            check_value_shape(values.shape, len(points))
            return _checked(values.sum)(), values

        def both(points: Any, *others: Any) -> Any:
            parts = jax.grad(total, has_aux=True)(points, *others)
            return jax.numpy.hstack([part.reshape(len(points), -1) for part in parts[::-1]])

        return both

    def itself(self, x: Array, row: tuple[Any, ...] = ()) -> float:
        """Call the function with one row."""
        return super().itself(x[None], tuple(np.asarray(own)[None] for own in row))


class Mapped(_InBlocks):
    """For a function of one row. Any failure may be one row's alone, or only vmap's."""

    def __init__(
        self, fun: Any, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...] = ()
    ) -> None:
        try:
            super().__init__(fun, args, x, batch_args)
        except Exception as error:
            raise CannotMapError from error
        if self.row_cost > _COSTLY_ROW:
            raise CannotMapError

    def transform(self, fun: Callable[..., Any]) -> Callable[..., Any]:
        """Map the gradient. The other way round, a branch that is not taken could give NaN."""
        one_row, own = super().transform(fun), len(self.batch_args)

        def mapped(points: Any, *others: Any) -> Any:
            axes = (0, *[None] * (len(others) - own), *[0] * own)
            return jax.vmap(one_row, axes)(points, *others)

        return mapped

    def _for_one_call(self, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
        shared = len(inputs) - len(self.batch_args)
        own = (jax.ShapeDtypeStruct(block.shape[1:], block.dtype) for block in inputs[shared:])
        return inputs[0][0], *inputs[1:shared], *own

    def evaluate_rows(self, *rows: Any) -> tuple[Array, Array]:
        """Return the values and gradients, for some points and their rows of batch_args."""
        try:
            return super().evaluate_rows(*rows)
        except Exception as error:
            raise CannotMapError from error


def _operations(compiled: Any) -> float:
    """XLA's count, where it gives one."""
    costs = compiled.cost_analysis() or {}
    costs = costs[0] if isinstance(costs, list) else costs  # as older versions of JAX give it
    return costs.get("flops", 0) + costs.get("transcendentals", 0)
