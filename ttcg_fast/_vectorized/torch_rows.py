"""Takes the gradients of a PyTorch function of many rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch

from .._inputs import Array
from .._kernels import JOINT
from .._objectives.torch_functions import _LEFT, Copy, _as_tensor
from .._objectives.torch_precision import map_nested
from .functions import check_value_shape
from .lockstep import Vectorized, most_rows


class OfRows(Copy):
    """For a function that takes many rows. The checks of a `Copy` give it one at a time."""

    cause = (
        "Each value must depend on its own row alone, so look for a sum or a mean with no axis, "
        f"or a module that needs eval(). {Copy.cause}"
    )
    checked_rows = 0  # one row's check costs as much as a call for them all

    def __init__(
        self, fun: Any, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...] = ()
    ) -> None:
        super().__init__(fun, args, x, batch_args)
        self.shared = self.objective[2][: len(args)]
        self.objective = Vectorized(self.evaluate_rows, JOINT, most_rows(x, args, batch_args))

    def evaluate(self, x: Array, row: tuple[Any, ...] = ()) -> tuple[float, Array]:
        """Return the copy's value and gradient, for one row."""
        values, gradients = self.evaluate_rows(x[None].copy(), *map(_as_one_row, row))
        return float(values[0]), gradients[0]

    def evaluate_rows(self, points: Array, *own: Any) -> tuple[Array, Array]:
        """Return the values and gradients, for some points and their rows of batch_args."""
        with torch.inference_mode(False), torch.enable_grad():
            leaf = torch.from_numpy(points).requires_grad_()
            # fun may overwrite the clone.
            values = super()._forward(leaf.clone(), self.shared + map_nested(_as_tensor, own))
            if not isinstance(values, torch.Tensor) or values.is_complex():
                found = getattr(values, "dtype", type(values).__name__)
                raise TypeError(f"with jac='torch', fun must return a real tensor; got {found}")
            check_value_shape(tuple(values.shape), len(points))
            slopes = None
            if values.requires_grad:
                (slopes,) = torch.autograd.grad(values.sum(), leaf, allow_unused=True)
            if slopes is None and values.isfinite().any():
                raise TypeError(_LEFT.format("PyTorch finds that its value does not depend on x"))
            gradients = np.zeros(points.shape) if slopes is None else slopes.to_dense().numpy()
            return values.detach().double().numpy().reshape(-1), gradients

    def _forward(self, x: Any, args: tuple[Any, ...]) -> Any:
        shared = len(self.args)
        return super()._forward(x[None], (*args[:shared], *map(_as_one_row, args[shared:])))


def _as_one_row(value: Any) -> Any:
    return (value if isinstance(value, torch.Tensor) else np.asanyarray(value))[None]
