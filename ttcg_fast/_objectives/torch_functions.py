"""Takes the gradient of a PyTorch function, and notices when part of it has left the graph."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from threading import RLock
from typing import Any

import numpy as np
import torch
from torch.overrides import TorchFunctionMode

from .._inputs import Array, from_series
from .._kernels import JOINT
from . import caller_level
from .derived import ROUNDING, Derived, beside
from .kept import kept_for
from .torch_precision import call_widely, is_narrow, map_nested, tensors_in, widened

_LEFT = (
    "fun has left PyTorch's graph: {}. Compute with torch's functions, and use torch.stack in "
    "place of torch.tensor. The gradient is lost in .item(), float(), .detach(), .data, no_grad, "
    "math, NumPy, and anything else that makes a new tensor from the value of another"
)
_STEPS = (2e-5, 2e-6, 2e-7)  # relative to each variable's size
_NARROW = (2e-2, 2e-3), 1e-6  # the steps and the rounding for a function that stores float32
_ASIDE = 1e-2  # from the start, where a term that is lost may happen to have no slope
_SAME_SLOPE = 1e-4
_STEADY = 0.02
_quiet = RLock()  # two threads in `catch_warnings` would leave all warnings off


class _NoCallsLeft(ArithmeticError):
    """Ends a check when `maxfev` is reached."""


class Copy(Derived):
    """For ``jac="torch"``. The copy is the function itself, with tensors in place of its args."""

    cause = (
        "The copy gets args as tensors. Tensors have no labels, and their std and var divide by "
        "n - 1. Pass tensors yourself, or compute such values beforehand"
    )
    frozen, checked_rows = True, math.inf
    writes: bool | None = None  # to its args, as the first call shows

    def __init__(
        self, fun: Any, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...] = ()
    ) -> None:
        self.fun, self.args, self.record = fun, args, kept_for(fun)
        self.fresh, self.narrowed, given = not self.record, False, list[Any]()
        map_nested(given.append, args + batch_args)
        # If no NumPy array is in args, the copy and the function are the same call.
        self.same_call = not any(map(_is_numeric, given))
        self.objective = self.for_row(tuple(array[0] for array in batch_args))

    def for_row(self, row: tuple[Any, ...]) -> Any:
        """Return the objective for one row of a batch."""
        with torch.inference_mode(False):
            return self._value_and_gradient, True, map_nested(_as_tensor, self.args + row), JOINT

    def evaluate(self, x: Array, row: tuple[Any, ...] = ()) -> tuple[float, Array]:
        """Return the copy's value and gradient."""
        self._spare_a_call()
        args = (self.for_row(row) if row else self.objective)[2]
        return self._value_and_gradient(x.copy(), *args)

    def itself(self, x: Array, row: tuple[Any, ...] = ()) -> float:
        """Call the function with its args as given, unless it was written for tensors."""
        self._spare_a_call()
        if not self.same_call:
            with (
                _quiet,
                suppress(Exception),
                warnings.catch_warnings(),
                torch.inference_mode(False),
            ):
                warnings.simplefilter("ignore")  # of tensors that meet NumPy's arrays
                args = map_nested(_in_float64, self.args + row)
                return _as_float(self._forward(torch.tensor(x), args))
            self.same_call = True  # it was written for tensors
        return self.evaluate(x, row)[0]

    def check_start(self, x: Array, box: Any, row: tuple[Any, ...] = ()) -> Exception | None:
        """Check a new function, and leave a call for the solver."""
        self.most_calls -= 1
        error = super().check_start(beside(x, box, _ASIDE), box, row)
        self.most_calls += 1
        return None if isinstance(error, _NoCallsLeft) else error

    def check(
        self, x: Array, value: float, box: Any, row: tuple[Any, ...] = ()
    ) -> Exception | None:
        """Check the slope too, as a part of f may have left the graph."""
        self.record["checked"] = True
        if not (self.same_call or self._still_agrees(x, value, box, row)):
            self.fresh = True  # as it is made anew at each call
            if error := super().check(x, value, box, row):
                raise error
        if math.isfinite(value) and self._contradicts(x, value, box, row):
            self.forget()
            raise TypeError(_LEFT.format("its gradient disagrees with finite differences"))
        return None

    def _contradicts(self, x: Array, value: float, box: Any, row: tuple[Any, ...]) -> bool:
        """Whether the slope misses the differences by the same amount at two steps.

        Curvature, corners and noise all make a gap that changes with the step.
        """
        steps, rounding = _NARROW if self.narrowed else (_STEPS, ROUNDING)
        for side in (1, -1):
            last = math.nan
            for step in steps:
                end = beside(x, box, side * step)
                try:
                    middle, gradient = self.evaluate(x + (end - x) / 2, row)
                    left, right = middle - value, self.evaluate(end, row)[0] - middle
                    terms = gradient * (end - x)
                except Exception:  # beyond the domain, or out of calls
                    continue
                gap = left + right - terms.sum()
                allowed = _SAME_SLOPE * np.abs(terms).sum() + rounding * abs(value)
                if abs(gap) <= allowed or left == right == 0:
                    return False
                if abs(gap / step - last) < _STEADY * abs(last) and abs(gap) > abs(right - left):
                    return True
                last = gap / step
            if math.isfinite(last):
                break
        return False

    def narrow(self, row: tuple[Any, ...]) -> bool:
        """Whether the function stores values in float32."""
        return self.narrowed

    def _spare_a_call(self) -> None:
        if self.calls >= self.most_calls:
            raise _NoCallsLeft

    def _value_and_gradient(self, x: Array, *args: Any) -> tuple[float, Any]:
        with torch.inference_mode(False), torch.enable_grad():
            point = torch.from_numpy(x).requires_grad_()
            output = self._forward(point.clone(), args)  # which fun may overwrite
            value = _as_float(output)
            if not math.isfinite(value):
                return value, None
            slopes = None
            if getattr(output, "requires_grad", False):
                # Unlike `backward`, this leaves the .grad of the user's parameters alone.
                (slopes,) = torch.autograd.grad(output, point, allow_unused=True)
            if slopes is None:
                raise TypeError(_LEFT.format("PyTorch finds that its value does not depend on x"))
            return value, slopes.detach().to_dense().numpy()

    def _forward(self, x: Any, args: tuple[Any, ...]) -> Any:
        self.calls += 1
        if self.writes is not False or not x.requires_grad:
            args = map_nested(_copied, args)
        try:
            with _Watch() as watch:
                output = self.fun(x, *args)
        except RuntimeError as error:
            if "numpy() on Tensor that requires grad" not in str(error):
                raise
            raise TypeError(_LEFT.format("it hands a tensor to NumPy")) from error
        if self.writes is None and x.requires_grad:
            versions: list[int] = []
            map_nested(lambda arg: versions.append(torch.is_tensor(arg) and arg._version), args)
            self.writes = any(versions)
        if x.requires_grad and (watch.narrowed or is_narrow(output)) and not self.narrowed:
            self.narrowed = True
            message = "fun uses a type narrower than float64, so the result may be inaccurate"
            warnings.warn(message, RuntimeWarning, stacklevel=caller_level())
        return output


def _is_numeric(value: Any) -> bool:
    array = from_series(value)
    numeric = isinstance(array, np.ndarray | np.generic) and array.dtype.kind in "biufc"
    return numeric and not np.ma.isMaskedArray(array)


def _copied(value: Any) -> Any:
    if isinstance(value, torch.Tensor):
        return value.clone()
    return value.copy() if _is_numeric(value) else value


def _in_float64(value: Any) -> Any:
    narrow = _is_numeric(value) and value.dtype in ("f2", "f4")
    return value.astype(float) if narrow else widened(value)


def _as_tensor(value: Any) -> Any:
    if not _is_numeric(value):
        return widened(value)
    array = np.asarray(from_series(value))
    dtype = {"f": "f8", "c": "c16"}.get(array.dtype.kind, array.dtype.newbyteorder("="))
    return torch.from_numpy(np.require(array, dtype, ["C", "W"]))


class _Watch(TorchFunctionMode):
    """Sees each operation of one call of the objective, in this thread alone."""

    def __init__(self) -> None:
        super().__init__()
        self.narrowed = False

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        # Formatted, the name is a constant to torch.compile, which then traces through all this.
        kwargs, name = kwargs or {}, f"{getattr(func, '__name__', '')}"
        tensors = tensors_in((*args, *kwargs.values()))
        result = call_widely(func, name, args, kwargs, tensors)
        written = args[0] if name == "__setitem__" else result
        if is_narrow(written) and any(t.requires_grad and not is_narrow(t) for t in tensors):
            self.narrowed = True
        return result


def _as_float(output: Any) -> float:
    if isinstance(output, float | int | np.floating):
        return float(output)
    if not isinstance(output, torch.Tensor) or output.is_complex():
        found = getattr(output, "dtype", type(output).__name__)
        raise TypeError(f"with jac='torch', fun must return f alone, as a real tensor; got {found}")
    if output.numel() != 1:
        raise ValueError(f"fun must return a scalar; got a tensor of shape {tuple(output.shape)}")
    return float(output.item())
