"""What operations share: their usual defaults, and the checks of their arguments."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...building.arrays import Numeric
from ...building.builder import Builder
from ...building.values import Value, known, literal
from ...errors import Unsupported

Operation = Callable[..., Value]
NO, YES, ZERO = literal(False), literal(True), literal(0)


def axes_of(array: Numeric, axis: Value) -> list[int]:
    """Return the axes that an argument `axis` names."""
    if axis.is_none:
        return list(range(array.ndim))
    chosen = np.atleast_1d(known(axis, "the axis")).tolist()
    if not all(-array.ndim <= k < array.ndim for k in chosen):
        raise Unsupported(f"an array of {array.ndim} dimensions has no such axis", "correct it")
    return [k % array.ndim for k in chosen]


def refuse(b: Builder, what: Value) -> Value:
    """Refuse a case of a function in `definitions`."""
    raise Unsupported(f"{known(what, 'the message')} has no derivative rule")
