"""The helpers that generated code calls. Each also works from plain Python."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable

from . import factorizations, fourier

_helper = register_jitable(no_cfunc_wrapper=True, error_model="numpy")


def times(adjoint: float, derivative: float) -> float:
    """Multiply, but keep a zero adjoint zero: an unused NaN must not reach the gradient."""
    return adjoint * derivative if adjoint != 0 else 0.0


def chain(adjoint: float, derivative: float) -> float:
    """Multiply, but let either zero win: the slope of sqrt(x * 0) is 0, not infinity times 0."""
    return adjoint * derivative if adjoint != 0 and derivative != 0 else 0.0


def larger(a: float, b: float) -> float:
    """Return the derivative of max(a, b) with respect to a.

    At a tie it is the mean of the two sides, as the derivative of `abs` is. A smooth formula built
    from both, such as max(z, 0) + log1p(exp(-abs(z))), then comes out right at its seam. As in
    `max`, a number wins against NaN.
    """
    return 0.0 if a < b or a != a else 0.5 if a == b else 1.0


def plus(total: float, term: float) -> float:
    """Add a term to a total, in whatever order lets the loop use vector instructions."""
    return total + term


# These stand in inner loops, and as jitted functions each would cost a compilation.
@type_callable(plus)
@type_callable(times)
@type_callable(chain)
@type_callable(larger)
def _type_pair(context: Any) -> Any:
    return lambda a, b: types.float64(types.float64, types.float64)


@lower_builtin(times, types.float64, types.float64)
def _lower_times(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    zero = context.get_constant(types.float64, 0.0)
    return builder.select(builder.fcmp_ordered("==", values[0], zero), zero, builder.fmul(*values))


@lower_builtin(chain, types.float64, types.float64)
def _lower_chain(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    zero = context.get_constant(types.float64, 0.0)
    either = builder.or_(*(builder.fcmp_ordered("==", value, zero) for value in values))
    return builder.select(either, zero, builder.fmul(*values))


@lower_builtin(plus, types.float64, types.float64)
def _lower_plus(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values, flags=["reassoc", "nsz"])


@lower_builtin(larger, types.float64, types.float64)
def _lower_larger(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    zero, half, one = (context.get_constant(types.float64, value) for value in (0.0, 0.5, 1.0))
    a, b = values
    not_smaller = builder.select(builder.fcmp_ordered("==", a, b), half, one)
    loses = builder.or_(builder.fcmp_ordered("<", a, b), builder.fcmp_unordered("uno", a, a))
    return builder.select(loses, zero, not_smaller)


@_helper
def broadcast(first: int, second: int) -> int:
    """Return the extent of an axis along which two arrays are combined."""
    if first != second and first != 1 and second != 1:
        raise ValueError("operands could not be broadcast together")
    return second if first == 1 else first


@_helper
def matching(wanted: int, given: int, stretch: bool) -> int:
    """Return `wanted`, if `given` is the same, or is 1 and may be stretched."""
    if given != wanted and not (stretch and given == 1):
        raise ValueError("the sizes of two arrays do not match")
    return wanted


@_helper
def grown(tape: Any, used: int, needed: int) -> Any:
    """Return a longer tape with the same contents."""
    longer = np.empty(needed + 3 * used + 256)
    for i in range(used):
        longer[i] = tape[i]
    return longer


@_helper
def add_to(shadow: Any, amount: Any) -> None:
    """Add to a vector or a matrix. This compiles far faster than `+=`."""
    if shadow.ndim == 1:
        for i in range(shadow.shape[0]):
            shadow[i] += amount[i]
    else:
        for i in range(shadow.shape[0]):
            for j in range(shadow.shape[1]):
                shadow[i, j] += amount[i, j]


@_helper
def add_outer(shadow: Any, adjoint: Any, row: Any) -> None:
    """Add an outer product to a matrix."""
    for i in range(shadow.shape[0]):
        for j in range(shadow.shape[1]):
            shadow[i, j] += chain(adjoint[i], row[j])


@register_jitable(no_cfunc_wrapper=True, fastmath={"reassoc", "contract"})
def add_rows(shadow: Any, adjoint: Any, matrix: Any) -> None:
    """Add `adjoint @ matrix` to a vector, going through the matrix in the order of memory."""
    if matrix.strides[0] >= matrix.strides[1]:
        for i in range(matrix.shape[0]):
            weight = adjoint[i]
            if not math.isfinite(weight):
                for j in range(matrix.shape[1]):
                    shadow[j] += chain(weight, matrix[i, j])
            elif weight != 0:
                for j in range(matrix.shape[1]):
                    shadow[j] += weight * matrix[i, j]
    else:
        for j in range(matrix.shape[1]):
            total = 0.0
            for i in range(matrix.shape[0]):
                total += chain(adjoint[i], matrix[i, j])
            shadow[j] += total


@_helper
def add_product(shadow: Any, product: Any, adjoint: Any, matrix: Any) -> None:
    """Add `product`, which is `adjoint @ matrix`, but with no NaN from a zero factor."""
    for i in range(shadow.shape[0]):
        for j in range(shadow.shape[1]):
            entry = product[i, j]
            if entry != entry:
                entry = 0.0
                for k in range(matrix.shape[0]):
                    entry += chain(adjoint[i, k], matrix[k, j])
            shadow[i, j] += entry


@_helper
def digamma(a: float) -> float:
    """Return the derivative of `lgamma`, by reflection, recurrence and Stirling's series."""
    total = 0.0
    if a <= 0:
        if a == np.floor(a):
            return math.nan
        total, a = -math.pi / math.tan(math.pi * (a - np.floor(a))), 1 - a
    while a < 10:
        total, a = total - 1 / a, a + 1
    s = 1 / (a * a)
    tail = 1 / 240 - s * (1 / 132 - s * (691 / 32760 - s / 12))
    return total + math.log(a) - 0.5 / a - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * tail)))


@_helper
def byte_range(array: Any) -> tuple[Any, Any]:
    """Return the address of an array's first byte, and that after its last."""
    low = high = np.int64(array.ctypes.data)
    for axis in range(array.ndim):
        reach = (array.shape[axis] - 1) * array.strides[axis]
        low, high = low + min(reach, 0), high + max(reach, 0)
    return low, high + array.itemsize if array.size else low


@_helper
def overlap(first: Any, second: Any) -> bool:
    """Whether two arrays may share memory."""
    (low, high), (other_low, other_high) = byte_range(first), byte_range(second)
    return max(low, other_low) < min(high, other_high)


_BUILTINS = len, range, abs, min, max, float, bool, ValueError
_HELPERS = (
    times, chain, larger, plus, broadcast, matching, grown, add_to, add_outer, add_rows,
    add_product, digamma, overlap, *factorizations.HELPERS, fourier.transform,
)  # fmt: skip
GLOBALS: dict[str, Any] = {"np": np, "math": math} | {f.__name__: f for f in _BUILTINS + _HELPERS}
