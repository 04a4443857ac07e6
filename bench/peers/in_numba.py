"""scijit's L-BFGS-B, which runs inside Numba and calls its objective natively.

Its driver takes seconds to compile for each objective and cannot be cached. So it is compiled once,
and reaches the objective through a C pointer, as our solver does.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, cfunc, njit, types
from numba.extending import intrinsic
from scijit.optimize import fmin_l_bfgs_b

from peers.with_gradient import MAXITER, Objective, Solve

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.float64(types.intp, _DOUBLES, _DOUBLES, _DOUBLES)  # n, x, g, a row of data
_CHUNKS = 16


@intrinsic
def _call(_: Any, address: Any, n: Any, x: Any, g: Any, row: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(ir.DoubleType(), [value.type for value in values[1:]])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), values[1:])

    return types.float64(address, n, x, g, row), generate


@njit
def _pair(x: np.ndarray, address: int, row: int) -> tuple[float, np.ndarray]:
    g = np.empty(x.size)
    return _call(address, x.size, x.ctypes.data, g.ctypes.data, row), g


@njit(nogil=True)
def _solve_rows(
    address: int,
    memory: int,
    pgtol: float,
    bounds: np.ndarray,
    starts: np.ndarray,
    data: np.ndarray,
) -> np.ndarray:
    found = np.empty_like(starts)
    for i in range(len(starts)):
        x = fmin_l_bfgs_b(
            _pair, starts[i], args=(address, data[i].ctypes.data), bounds=bounds, m=memory,
            factr=0.0, pgtol=pgtol, maxiter=MAXITER,
        )[0]  # fmt: skip
        for j in range(x.size):
            found[i, j] = x[j]
    return found


@cache
def _in_c(fg: Callable[..., float], row_size: int) -> Any:
    if row_size:
        return cfunc(_SIGNATURE)(
            lambda n, x, g, row: fg(carray(x, n), carray(g, n), carray(row, row_size))
        )
    return cfunc(_SIGNATURE)(lambda n, x, g, _: fg(carray(x, n), carray(g, n)))


def _compiled(
    fg: Callable[..., float], n: int, gtol: float, memory: int, bounds: Any, row_size: int
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    bounds = np.tile([-np.inf, np.inf], (n, 1)) if bounds is None else bounds
    solve = partial(_solve_rows, _in_c(fg, row_size).address, memory, gtol / np.sqrt(n), bounds)
    solve(np.empty((0, n)), np.empty((0, row_size)))
    return solve


def lbfgsb(fg: Objective, answer: np.ndarray, gtol: float, memory: int) -> Solve:
    solve, no_data = _compiled(fg, answer.size, gtol, memory, None, 0), np.empty((1, 0))
    return lambda x0: solve(x0[np.newaxis], no_data)[0]


def batch(
    fg: Callable[..., float],
    starts: np.ndarray,
    gtol: float,
    memory: int,
    bounds: np.ndarray | None = None,
    data: np.ndarray | None = None,
) -> Callable[[], np.ndarray]:
    """Minimises fg(x, g), or fg(x, g, data[i]), from each starts[i], on two threads."""
    data = np.empty((len(starts), 0)) if data is None else data
    solve = _compiled(fg, starts.shape[1], gtol, memory, bounds, data.shape[1])
    chunks = np.array_split(starts, _CHUNKS), np.array_split(data, _CHUNKS)

    def solve_all() -> np.ndarray:
        with ThreadPoolExecutor(2) as pool:
            return np.concatenate([*pool.map(solve, *chunks)])

    return solve_all
