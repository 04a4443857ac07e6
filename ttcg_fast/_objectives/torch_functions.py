"""Takes the gradient of a PyTorch function, and notices when part of it has left the graph."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch.overrides import TorchFunctionMode

from .._inputs import Array, from_series
from .torch_precision import call_widely, is_narrow, map_nested, tensors_in, widened

_EXITS = {"item", "tolist", "__float__", "detach", "numpy", "tensor", "as_tensor", "new_tensor"}
_LEFT = (
    "fun has left PyTorch's graph: {}. Compute with torch's functions, and use torch.stack in "
    "place of torch.tensor; .item(), float(), .detach(), no_grad, math and NumPy lose the gradient"
)
# A term that is lost may happen to have no slope at the start, so a second point is checked.
_CHECKED_POINTS = 2
_STEPS = (1e-4, 1e-6, 1e-8)  # as shares of each variable's size
_ROUNDING = 100 * float(np.finfo(float).eps)


def differentiate(fun: Any, args: tuple[Any, ...], x: Array) -> Callable[[Array], Any]:
    """Return ``x -> (f, g)``."""
    with torch.inference_mode(False):
        return _Objective(fun, map_nested(_as_tensor, args))


def _as_tensor(value: Any) -> Any:
    array = from_series(value)
    numeric = isinstance(array, np.ndarray | np.generic) and array.dtype.kind in "biufc"
    if not numeric or np.ma.isMaskedArray(array):
        return widened(value)
    dtype = {"f": "f8", "c": "c16"}.get(array.dtype.kind, array.dtype.newbyteorder("="))
    return torch.from_numpy(np.require(np.asarray(array), dtype, ["C", "W"]))


class _Watch(TorchFunctionMode):
    """Sees each operation of one call of the objective, in this thread alone."""

    def __init__(self) -> None:
        super().__init__()
        self.exits: list[Any] = []  # tensors whose values were taken without their gradients
        self.narrowed = False

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs, name = kwargs or {}, getattr(func, "__name__", "")
        tensors = tensors_in((*args, *kwargs.values()))
        is_data = name == "__get__" and func.__self__.__name__ == "data"
        if name in _EXITS or is_data or not torch.is_grad_enabled():
            self.exits += [tensor for tensor in tensors if tensor.requires_grad]
        result = call_widely(func, name, args, kwargs, tensors)
        written = args[0] if name == "__setitem__" else result
        if is_narrow(written) and any(t.requires_grad and not is_narrow(t) for t in tensors):
            self.narrowed = True
        return result


class _Objective:
    def __init__(self, fun: Any, args: tuple[Any, ...]) -> None:
        self.fun, self.args = fun, args
        self.checks_left, self.warned = _CHECKED_POINTS, False

    def __call__(self, x: Array) -> tuple[float, Any]:
        with torch.inference_mode(False), torch.enable_grad():
            point, output, watch = self.forward(x)
            value = _as_float(output)
            if not math.isfinite(value):
                return value, None
            slopes = None
            if getattr(output, "requires_grad", False):
                # Unlike `backward`, this leaves the .grad of the user's parameters alone.
                (slopes,) = torch.autograd.grad(output, point, allow_unused=True)
            if slopes is None:
                raise TypeError(_LEFT.format("no derivative leads from x to its value"))
            gradient = slopes.detach().to_dense().numpy()
            if watch.narrowed or is_narrow(output):
                self.warn_of_precision()
                self.checks_left = 0  # differences would show only rounding
            # An exit may be harmless, as in a log or a custom autograd.Function.
            if self.checks_left and any(tensor is not output for tensor in watch.exits):
                self.checks_left -= 1
                if self.contradicts(x, value, gradient):
                    raise TypeError(_LEFT.format("its gradient disagrees with differences"))
        return value, gradient

    def forward(self, x: Array) -> tuple[Any, Any, _Watch]:
        point, watch = torch.from_numpy(x).requires_grad_(), _Watch()
        given = point.clone()  # which fun may overwrite
        try:
            with watch:
                return point, self.fun(given, *self.args), watch
        except RuntimeError as error:
            if "numpy() on Tensor that requires grad" not in str(error):
                raise
            raise TypeError(_LEFT.format("it hands a tensor to NumPy")) from error

    def warn_of_precision(self) -> None:
        if not self.warned:
            self.warned = True
            message = "fun stores values in a type narrower than float64, so it may stop short"
            warnings.warn(message, RuntimeWarning, stacklevel=5)

    def contradicts(self, x: Array, value: float, gradient: Array) -> bool:
        """Whether the slope along a line lies outside both one-sided differences, at every step."""
        random = np.random.default_rng(0)
        direction = random.uniform(0.5, 1, x.shape) * random.choice([-1, 1], x.shape)
        direction *= np.maximum(np.abs(x), 1)
        claimed, typical = np.sum(gradient * direction), np.sum(np.abs(gradient * direction))
        for step in _STEPS:
            try:
                left, right = (
                    (_as_float(self.forward(x + h * direction)[1]) - value) / h
                    for h in (-step, step)
                )
            except Exception:  # beyond the domain, where the solver need never go
                return False
            doubt = abs(right - left) + 1e-6 * typical + _ROUNDING * abs(value) / step
            if not abs(claimed - (left + right) / 2) > doubt:
                return False
        return True


def _as_float(output: Any) -> float:
    if isinstance(output, float | int | np.floating):
        return float(output)
    if not isinstance(output, torch.Tensor) or output.is_complex():
        found = getattr(output, "dtype", type(output).__name__)
        raise TypeError(f"with jac='torch', fun must return f alone, as a real tensor; got {found}")
    if output.numel() != 1:
        raise ValueError(f"fun must return a scalar; got a tensor of shape {tuple(output.shape)}")
    return float(output.item())
