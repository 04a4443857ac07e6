"""Checks that the compiled copy, which gives the gradient, agrees with the user's function."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain, takewhile
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from .._inputs import Array
from .branches import go_on, may_be_on_a_switch

_T = TypeVar("_T")

ROUNDING = 64 * float(np.finfo(float).eps)
# Allowed gaps between the two, relative to the change in f if each variable moved by its own size.
_FRESH_GAP = 1e-6
_FLOAT32_GAP = 1e-3  # sums in float32 differ this much, by the order of their terms
STALE_GAP = 1e-10  # a copy that has once agreed better than that must go on doing so
_MARGIN = 30  # the safety factor on a measured gap, or on measured noise
# Steps, relative to each variable's size.
_NEAR = 1e-7
_FAR = (1e-3, -1e-3, 1e-6, -1e-6)  # the first at which f is finite
_NEGLIGIBLE = 1e-12  # a variable below this says nothing of its scale
_CHECKING_SHARE = 0.05  # of a batch's time, for rows beyond the extreme ones
_REPEATS = 4  # of a call, to see whether the function draws random numbers


class Derived:
    """A function with its args, and the copy that gives its gradient.

    A subclass is made as ``kind(fun, args, x, batch_args)``, and finds or compiles the copy. The
    methods take the args of one row of a batch as `row`.
    """

    objective: Any  # the copy, as the kernels take it
    record: dict[Any, Any]  # stays with the copy
    fresh: bool  # the copy has only just been made
    cause: str  # why a fresh copy may differ
    frozen = False  # the function cannot change under its copy
    checks_indices = True
    checked_rows: float = 0  # of a batch, however long they take
    calls = 0  # of the function, where those of the checks count too
    most_calls = math.inf

    def itself(self, x: Array, row: tuple[Any, ...] = ()) -> float:
        """Call the function, as its user would."""
        raise NotImplementedError

    def evaluate(self, x: Array, row: tuple[Any, ...] = ()) -> tuple[float, Array]:
        """Return the copy's value and gradient."""
        raise NotImplementedError

    def for_row(self, row: tuple[Any, ...]) -> Any:
        """Return the objective for one row of a batch."""
        raise NotImplementedError

    def row_passes(self, x: Array, value: float, box: Any, row: tuple[Any, ...]) -> bool:
        """Whether a row of a batch is plainly right, and so needs no `check`."""
        return False

    def narrow(self, row: tuple[Any, ...]) -> bool:
        """Whether some of the arithmetic may be in float32."""
        return bool(self.record.get("narrow"))

    def forget(self) -> None:
        """Discard the copy, so that the next is made afresh."""
        self.record.clear()

    def check_start(self, x: Array, box: Any, row: tuple[Any, ...] = ()) -> Exception | None:
        """Like `check`, at a point where the solver has not been, and where f may well raise."""
        x = _clipped(np.array(x, float), box)
        try:
            with np.errstate(all="ignore"):
                self.itself(x, row)
        except Exception as error:
            if isinstance(error, IndexError) and not self.checks_indices:
                self.forget()
                raise
            return None
        try:
            value = self.evaluate(x, row)[0]
        except Exception as error:
            return error
        return self.check(x, value, box, row)

    def check(
        self, x: Array, value: float, box: Any, row: tuple[Any, ...] = ()
    ) -> Exception | None:
        """Return the error to raise, if the copy differs from the function at x or beside it.

        `value` is the copy's at x. `box` is None, or pairs of bounds, within which all calls lie.
        """
        if not self.fresh and self._still_agrees(x, value, box, row):
            return None
        with np.errstate(all="ignore"):
            try:
                own = self.itself(x, row)
            except Exception as error:
                # Python raises where compiled code goes on with inf or NaN.
                if isinstance(error, ArithmeticError) or not math.isfinite(value):
                    return None
                raise
            if math.isfinite(own) and math.isfinite(value):
                differing = self._differing_values(x, own, value, box, row)
            else:
                differing = (own, value, x) if math.isfinite(own) or math.isfinite(value) else None
        return differing and ValueError(
            f"fun gives {differing[0]!r}, but the copy of it that was differentiated gives "
            f"{differing[1]!r}, at x = "
            f"{np.array2string(differing[2], threshold=6, floatmode='unique')}. {self.cause}. "
            "Leave jac out to use finite differences instead"
        )

    def _still_agrees(self, x: Array, value: float, box: Any, row: tuple[Any, ...]) -> bool:
        """Settle the usual case with one call of the function."""
        try:
            if self.frozen:
                gap, share = abs(self.itself(x, row) - value), STALE_GAP
                if gap <= share * abs(value) < math.inf:
                    return True
                value, gradient = self.evaluate(x, row)
            else:
                # Not at x itself, where a term that has changed may be exactly zero.
                answer, reported, x, share = x, value, beside(x, box, _NEAR), ROUNDING
                value, gradient = self.evaluate(x, row)
                change = 2 * np.abs(gradient * (x - answer)).sum() + STALE_GAP * abs(value)
                if not abs(value - reported) <= change:  # as when a worker has another copy
                    return False
                with np.errstate(all="ignore"):
                    gap = abs(self.itself(x, row) - value)
            return bool(gap <= share * (abs(value) + np.abs(gradient * x).sum()) < math.inf)
        except Exception:
            return False

    def _differing_values(
        self, x: Array, own: float, value: float, box: Any, row: tuple[Any, ...]
    ) -> tuple[float, float, Array] | None:
        """Compare f at x, and its change over a step, which a large constant in f cannot hide."""

        def both(point: Array) -> tuple[float, float, Array]:
            with suppress(Exception):  # beyond the domain, where the solver need never go
                return self.itself(point, row), *self.evaluate(point, row)
            return math.nan, math.nan, point

        for step in _FAR:
            point = beside(x, box, step)
            own_there, value_there, gradient = both(point)
            if math.isfinite(own_there - value_there):
                break
        else:
            point, own_there, value_there, gradient = x, own, value, np.zeros(x.shape)
        # At an exact fit f is near 0, so the slope nearby sets the scale of rounding errors.
        scale = np.abs(np.nan_to_num(gradient, posinf=0, neginf=0) * _sizes(x)).sum()
        scale += abs(value_there - value) + np.finfo(float).tiny
        offset, change = abs(own - value), abs(own_there - value_there - (own - value))
        gaps = np.array([offset, change - ROUNDING * abs(value)]) / [scale + abs(value), scale]
        usual = self.record.get("gaps", np.full(2, STALE_GAP))
        if (gaps <= usual).all():
            return None

        def is_rounding(gap: float) -> bool:
            return gap <= _FRESH_GAP or (gap <= _FLOAT32_GAP and self.narrow(row))

        if self.fresh and is_rounding(gaps.max()):
            self.record["gaps"] = np.maximum(usual, _MARGIN * gaps)
            return None
        # Rounding varies from one point to the next, and a true difference is smooth.
        line = [both(x + share * (point - x)) for share in np.linspace(0.002, 0.012, 6)]
        noise = np.abs(np.diff([first - second for first, second, _ in line], 2)).max()
        if max(offset, change) <= _MARGIN * noise < math.inf:
            # Random numbers vary too, but also between calls at one point.
            spread = np.ptp([own_there, *(both(point)[0] for _ in range(_REPEATS))])
            if math.isnan(spread) or is_rounding(spread / (scale + abs(value))):
                return None
            self.cause = "fun gives different values at the same x. Draw random numbers beforehand"
        return (own, value, x) if offset >= change else (own_there, value_there, point)


def solve_checked(derive: Callable[[], Derived], solve: Callable[[Derived], _T], rest: Any) -> _T:
    """Solve with a copy that agrees with its function. `rest` is as for `solve_one`."""
    x0, _, callback, *_, box = rest

    def solve_fully(copy: Derived) -> Any:
        result: Any = solve(copy)
        return go_on(copy, result, rest) if may_be_on_a_switch(result.x, x0, box) else result

    def at_answer(copy: Derived, result: Any) -> Exception | None:
        doubt = copy.check(result.x, result.fun, box)
        result.nfev = copy.calls or result.nfev
        return doubt

    watched = callback is not None  # it must not see the iterates of a stale copy
    return _solve_until_agreed(
        derive, solve_fully, lambda c: c.check_start(x0, box), at_answer, watched
    )


def solve_rows_checked(
    derive: Callable[[], Derived], solve: Callable[[Derived], _T], starts: Array, boxes: Any,
    batch_args: tuple[Any, ...],
) -> _T:  # fmt: skip
    """Do the same for a batch. `boxes` has a row for all, or for each."""
    seconds = 0.0

    def of_row(k: int) -> tuple[Any, tuple[Any, ...]]:
        box = None if boxes is None else boxes[k % len(boxes)]
        return box, tuple(array[k] for array in batch_args)

    def timed(copy: Derived) -> _T:
        nonlocal seconds
        began, results = perf_counter(), solve(copy)
        seconds = _CHECKING_SHARE * (perf_counter() - began)
        return results

    def doubtful(copy: Derived, results: Any, solved: Any) -> Iterator[int]:
        rows = np.flatnonzero(solved)
        count = min(len(rows), copy.checked_rows)
        for k in rows[np.linspace(0, len(rows) - 1, int(count)).round().astype(int)].tolist():
            if not copy.row_passes(results.x[k], results.fun[k], *of_row(k)):
                yield k

    def at_answers(copy: Derived, results: Any) -> Exception | None:
        solved = np.isfinite(results.fun)
        solved[list(results.errors)] = False
        sample = _rows_to_check(solved, (results.x, results.fun, *batch_args), seconds)
        with np.errstate(all="ignore"):
            for k in chain(sample, doubtful(copy, results, solved)):
                if doubt := copy.check(results.x[k], float(results.fun[k]), *of_row(k)):
                    return doubt
        # A copy that is not finite where the function is shows only in the rows that failed.
        k = int(np.argmin(solved))
        return None if solved[k] or k in results.errors else copy.check_start(starts[k], *of_row(k))

    return _solve_until_agreed(
        derive, timed, lambda copy: copy.check_start(starts[0], *of_row(0)), at_answers, True
    )


def _rows_to_check(solved: Any, tables: tuple[Any, ...], seconds: float) -> Iterator[int]:
    """Yield the rows with each table's least and greatest entry, then others for some seconds.

    A cap, a threshold or a penalty that acts in few rows acts in the extreme ones.
    """
    rows = np.flatnonzero(solved)
    if not len(rows):
        return
    extremes = {0}
    for table in tables:
        with suppress(TypeError, ValueError, RuntimeError):  # it need not hold numbers
            entries = np.asarray(table if len(rows) == len(solved) else table[rows])
            found = [entries.argmin(), entries.argmax()]
            if np.isnan(entries.flat[found[0]]):
                found = [np.nanargmin(entries), np.nanargmax(entries)]
            extremes.update(int(index) // entries[0].size for index in found)
    yield from rows[sorted(extremes)].tolist()
    end, others = perf_counter() + seconds, np.delete(rows, [*extremes])
    yield from takewhile(lambda _: perf_counter() <= end, np.random.default_rng(0).permuted(others))


def _solve_until_agreed(
    derive: Callable[[], Derived], solve: Callable[[Derived], _T], at_start: Any, at_answer: Any,
    always_at_start: bool,
) -> _T:  # fmt: skip
    for _ in range(2):
        copy = derive()
        if (copy.fresh or always_at_start) and (doubt := at_start(copy)):
            copy.forget()
            if copy.fresh:
                break
            continue
        try:
            result = solve(copy)
        except Exception:
            if copy.fresh or not (doubt := at_start(copy)):
                raise
        else:
            if not (doubt := at_answer(copy, result)):
                return result
        copy.forget()
    raise doubt


def beside(x: Array, box: Any, step: float) -> Array:
    """Return a point near x and within the box, which differs in every variable that has room."""
    move = step * _sizes(x) * _uneven(x.size).reshape(x.shape)
    if box is None:
        return x + move
    forward, backward = _clipped(x + move, box), _clipped(x - move, box)
    return np.where(2 * np.abs(forward - x) >= np.abs(backward - x), forward, backward)


def _sizes(x: Array) -> Array:
    """Guess each variable's scale. One below 1 may be small by nature, or merely pass by zero."""
    size = np.abs(x)
    return np.maximum(np.maximum(size, size < _NEGLIGIBLE), np.minimum(1e3 * size, 1))


@lru_cache(maxsize=1)
def _uneven(n: int) -> Array:
    return np.random.default_rng(0).uniform(0.5, 1, n)


def _clipped(x: Array, box: Any) -> Array:
    return x if box is None else x.ravel().clip(*np.reshape(box, (-1, 2)).T).reshape(x.shape)
