"""Pairs a plain or @njit function with the gradient that `_autodiff` derives from it."""

from __future__ import annotations

import warnings
from contextlib import suppress
from math import inf
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher

from .. import _numba_pool
from .._autodiff import Curried, value_and_gradient
from .._autodiff.building.inference import type_of_constant
from .._inputs import Array
from .._kernels import JOINT, solve_one
from .._numba.internals import GRADIENT
from . import caller_level
from .branches import go_on, may_be_on_a_switch
from .derived import STALE_GAP, Derived
from .jitted.adapter import adapt_jitted, bind
from .jitted.entries import runs_threads
from .kept import kept_for, reference

_ONLY_THE_OTHER_FORM_RUNS = (NumbaError, TypeError, NotImplementedError)
# A plain function may differ from its copy in any row, but a call of it can outlast a whole solve.
_CHECKED_ROWS = 4000


class Copy(Derived):
    """For ``jac="numba"``."""

    cause = (
        "The copy treats outside variables as constants, and follows Numba's rules for types. "
        "Likely causes are state that changes between calls, an @njit function that needs "
        "recompile(), integer or boolean arithmetic, np.matrix, or two names for one list or "
        "generator"
    )
    checks_indices = False

    def __init__(self, fun: Any, args: tuple[Any, ...], x: Array, batch_args: Any = None) -> None:
        self.fun, self.args, self.passed, self.ndim = fun, args, args, x.ndim
        self.frozen = isinstance(fun, CPUDispatcher)
        self.checked_rows = 0 if self.frozen else _CHECKED_ROWS
        _refuse_mixed_lists(args)
        if (self.frozen or type(fun) is FunctionType) and not any(map(callable, args)):
            gradient = value_and_gradient(fun)
        else:
            gradient = self._curried(x.shape)
        native = adapt_jitted(gradient, "inplace", x.ndim, self.passed, batch_args)
        self.objective = native or (gradient, "inplace", self.passed, JOINT)
        self.gradient, self.record = gradient, gradient.record
        compiled = len(gradient.overloads)
        self.fresh, self.record["compiled"] = compiled != self.record.get("compiled"), compiled

    @staticmethod
    def solve_again(fun: Any, args: tuple[Any, ...], kind: Any, settings: Any, rest: Any) -> Any:
        """Return the result for an @njit function whose copy has passed before, or else None.

        The general steps would add half to a small solve. `rest` is x0 and what follows it in a
        call of `solve_one`.
        """
        memo = getattr(fun, GRADIENT, None)
        if not (memo and memo.owner is fun and (record := memo.gradient.record).get("serial")):
            return None
        if args and any(map(callable, args)):
            return None
        native = bind(memo.gradient, "inplace", rest[0].ndim, args, ())
        if not native or len(memo.gradient.overloads) != record["serial"]:
            return None
        result = solve_one(kind, settings, native, *rest)
        if may_be_on_a_switch(result.x, rest[0], rest[6]):
            result = go_on(Copy(fun, args, rest[0]), result, rest)
        try:
            if abs(fun(result.x.copy(), *args) - result.fun) <= STALE_GAP * abs(result.fun) < inf:
                return result
        except Exception:
            pass
        copy = Copy(fun, args, result.x)
        return copy.forget() if copy.check(result.x, result.fun, rest[6]) else result

    def check(self, x: Array, value: float, box: Any, row: tuple[Any, ...] = ()) -> Any:
        """Also record the compiled versions that passed, if fun is serial, for `solve_again`."""
        doubt = super().check(x, value, box, row)
        if self.frozen and not any(runs_threads(c.library) for c in self.fun.overloads.values()):
            self.record["serial"] = self.fun.overloads and len(self.gradient.overloads)
        return doubt

    def row_passes(self, x: Array, value: float, box: Any, row: tuple[Any, ...]) -> bool:
        """Settle most rows with one call. Where x has a zero, a changed term may vanish."""
        with suppress(Exception):
            if x.all() and abs(self.itself(x, row) - value) <= STALE_GAP * abs(value):
                return True
        return self._still_agrees(x, value, box, row)

    def _curried(self, shape: tuple[int, ...]) -> Any:
        fixed = {k + 1: arg for k, arg in enumerate(self.args) if _is_python_callable(arg)}
        if not fixed and isinstance(self.fun, CPUDispatcher | FunctionType):
            return value_and_gradient(self.fun)
        self.passed = tuple(arg for k, arg in enumerate(self.args) if k + 1 not in fixed)
        # By shape, as a copy that holds an old size would run past the end of x.
        kept, key = kept_for(self.fun, *fixed.values()), (shape, *fixed)
        if key not in kept or kept[key].discarded:
            kept[key] = value_and_gradient(Curried(self.fun, fixed, reference))
        return kept[key]

    def itself(self, x: Array, row: tuple[Any, ...] = ()) -> float:
        """Call the function. If a plain one fails, try it jitted, and the other way round."""
        with _numba_pool.turn():
            try:
                value = self.fun(x.copy(), *self.args, *row)
            except _ONLY_THE_OTHER_FORM_RUNS as error:
                twin = self.fun.py_func if self.frozen else self.gradient.objective
                try:
                    value = twin(x.copy(), *self.args, *row)
                except _ONLY_THE_OTHER_FORM_RUNS:
                    if not isinstance(error, NumbaError):
                        raise error from None
                    message = "Numba cannot run fun, so its gradient was not checked against it"
                    warnings.warn(message, RuntimeWarning, stacklevel=caller_level())
                    return self.evaluate(x, row)[0]
        return value if type(value) is float else float(np.asarray(value).item())

    def evaluate(self, x: Array, row: tuple[Any, ...] = ()) -> tuple[float, Array]:
        """Return the copy's value and gradient."""
        g = np.empty(x.shape)
        return self.gradient(np.ascontiguousarray(x), g, *self.passed, *row), g

    def for_row(self, row: tuple[Any, ...]) -> Any:
        """Return the objective for one row of a batch."""
        passed = self.passed + row
        native = adapt_jitted(self.gradient, "inplace", self.ndim, passed)
        return native or (self.gradient, "inplace", passed, JOINT)

    def narrow(self, row: tuple[Any, ...]) -> bool:
        """Whether the copy names float32, or reads something of that type."""
        made = self.gradient.generated(np.empty((1,) * self.ndim), *self.passed, *row)
        kinds = map(type_of_constant, (*made.namespace.values(), *self.passed, *row))
        return "float32" in f"{made.text} {[str(kind) for kind in kinds]}"

    def forget(self) -> None:
        """Discard the copy."""
        self.gradient.discarded, self.record["serial"] = True, 0


def _refuse_mixed_lists(args: tuple[Any, ...]) -> None:
    for arg in args:
        kinds = {type(item): item for item in arg} if type(arg) is list else {}
        if len(kinds) > 1 and len(set(map(type_of_constant, kinds.values()))) > 1:
            names = " and ".join(sorted(kind.__name__ for kind in kinds))
            raise TypeError(
                f"with jac='numba', a list in args must hold one type, but one holds {names}. "
                "Convert it with np.array"
            )


def _is_python_callable(value: Any) -> bool:
    return callable(value) and not type(value).__module__.startswith("numba.")
