"""Pairs a plain or @njit function with the gradient that `_autodiff` derives from it."""

from __future__ import annotations

import warnings
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher

from .. import _numba_pool
from .._autodiff import Curried, value_and_gradient
from .._inputs import Array
from .._kernels import JOINT
from . import caller_level
from .derived import Derived
from .jitted.adapter import adapt_jitted
from .kept import kept_for, reference

_ONLY_THE_OTHER_FORM_RUNS = (NumbaError, TypeError, NotImplementedError)


class Copy(Derived):
    """For ``jac="numba"``."""

    cause = (
        "The copy takes what fun reads outside itself as constant, and follows Numba's types: look "
        "for state that changes between calls, an @njit function that needs recompile(), integer "
        "or boolean arithmetic, np.matrix, or a list or a generator that is used under two names"
    )
    checks_indices = False

    def __init__(
        self, fun: Any, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...] = ()
    ) -> None:
        self.fun, self.args, self.passed, self.ndim = fun, args, args, x.ndim
        self.frozen = isinstance(fun, CPUDispatcher)
        fixed = args and {k + 1: arg for k, arg in enumerate(args) if _is_python_callable(arg)}
        if fixed or not (self.frozen or type(fun) is FunctionType):
            self.gradient = self._curried(fixed or {}, x.shape)
        else:
            self.gradient = value_and_gradient(fun)
        gradient, compiled = self.gradient, len(self.gradient.overloads)
        native = adapt_jitted(gradient, "inplace", x.ndim, self.passed, batch_args)
        self.objective = native or (gradient, "inplace", self.passed, JOINT)
        self.record = gradient.record
        self.fresh = not compiled or len(gradient.overloads) > compiled

    def _curried(self, fixed: dict[int, Any], shape: tuple[int, ...]) -> Any:
        self.passed = tuple(arg for k, arg in enumerate(self.args) if k + 1 not in fixed)
        # By shape, as a copy that holds an old size would run past the end of x.
        kept, key = kept_for(self.fun, *fixed.values()), (shape, *fixed)
        if key not in kept or kept[key].discarded:
            kept[key] = value_and_gradient(Curried(self.fun, fixed, reference))
        return kept[key]

    def itself(self, x: Array, row: tuple[Any, ...] = ()) -> float:
        """Call the function. If it cannot run as it is given, its plain or jitted twin does."""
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
                    message = "Numba cannot run fun itself, so its derived gradient is unchecked"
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
        native = adapt_jitted(self.gradient, "inplace", self.ndim, passed, ())
        return native or (self.gradient, "inplace", passed, JOINT)

    def forget(self) -> None:
        """Discard the copy."""
        self.gradient.discarded = True


def _is_python_callable(value: Any) -> bool:
    return callable(value) and not type(value).__module__.startswith("numba.")
