"""Gives `hess_inv` the types that it has in the results of SciPy's BFGS and L-BFGS-B.

Nothing here calls the objective, whose data may have changed by the time that `hess_inv` is read.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import LbfgsInvHessProduct, OptimizeResult

from .._inputs import Array


class MeasuredInverse(LbfgsInvHessProduct):
    """A measured matrix. It is stored whole, as rebuilding it from secant pairs loses digits."""

    def __init__(self, matrix: Array) -> None:
        variances, axes = np.linalg.eigh(np.nan_to_num(matrix, posinf=0))
        known = variances > np.finfo(float).tiny
        super().__init__((axes * variances).T[known], axes.T[known])
        self.matrix = matrix

    def _matvec(self, x: Any) -> Any:
        return self.matrix @ x

    _matmat = _matvec

    def todense(self) -> Array:
        """Return the matrix."""
        return self.matrix.copy()


class DenseWhenRead(OptimizeResult):
    """Holds `hess_inv` as an operator until it is read, as n² entries would slow a large solve."""

    def __getitem__(self, key: Any) -> Any:
        value = super().__getitem__(key)
        if key == "hess_inv" and isinstance(value, LbfgsInvHessProduct):
            dense = value.todense()
            value = self[key] = (dense + dense.T) / 2
        return value

    def __iter__(self) -> Iterator[Any]:
        return super().__iter__()  # without this, dict(result) would bypass __getitem__

    def __repr__(self) -> str:
        return repr(OptimizeResult(super().items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(super().items()),)

    def get(self, key: Any, default: Any = None) -> Any:
        """Do as a dict does."""
        return self[key] if key in self else default  # noqa: SIM401

    def pop(self, key: Any, *default: Any) -> Any:
        """Do as a dict does."""
        self.get(key)
        return super().pop(key, *default)

    def items(self) -> Any:
        """Do as a dict does."""
        self.get("hess_inv")
        return super().items()

    def values(self) -> Any:
        """Do as a dict does."""
        self.get("hess_inv")
        return super().values()
