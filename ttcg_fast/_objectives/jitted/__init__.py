"""Calls between the solver and jitted code."""

from ..._kernels import JIT_SOLVE_ADDRESS

SOLVER_SYMBOL = "ttcg_fast_jit_solve_1"


def register_solver() -> None:
    """Name the solver for LLVM's linker, so that cached code holds a name and no address."""
    from llvmlite.binding import add_symbol

    add_symbol(SOLVER_SYMBOL, JIT_SOLVE_ADDRESS)
