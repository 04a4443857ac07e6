"""Calls between the solver and jitted code."""

from ..._kernels import JIT_SYMBOLS

SOLVER_SYMBOL = "ttcg_fast_jit_solve_2"


def register_solver() -> None:
    """Name the solver for LLVM's linker, so that cached code holds a name and no address."""
    from llvmlite.binding import add_symbol

    for symbol, address in JIT_SYMBOLS.items():
        add_symbol(symbol, address)
