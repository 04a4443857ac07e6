"""Solve one of the test problems."""

from __future__ import annotations

import argparse

from .. import problems
from .._kernels import VECTOR_PATH
from .._minimize import minimize
from .._studies import plots
from .._studies.tables import text_table
from .common import Report, add_limits, add_method, solver_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's own arguments."""
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(problems.NAMES)}")
    parser.add_argument("-n", type=int, help="the number of variables (default: as in the paper)")
    add_method(parser)
    add_limits(parser, "the solver chooses")


def run(arguments: argparse.Namespace) -> Report:
    """Solve, and draw the convergence."""
    problem = problems.get(arguments.name, arguments.n)
    options = solver_options(arguments)
    result = minimize(problem.fun, problem.x0, history=bool(arguments.plot), **options)
    title = f"{problem.name}, n = {problem.n}"
    solver = f"{arguments.method}, {arguments.preset} preset"
    if arguments.plot:
        plots.convergence(result.history, f"{title}: {solver}", arguments.plot)
    rows = [
        ("problem", title),
        ("method", solver),
        ("vector path", VECTOR_PATH),
        ("status", f"{result.status.name}, {result.message}"),
        ("iterations", result.nit),
        ("evaluations", result.nfev),
        ("value", f"{result.fun:.10g}"),
        ("gradient norm", f"{result.grad_norm:.3g}"),
        ("time", f"{1e3 * result.time:.3f} ms"),
    ]
    fields = ("success", "message", "nit", "nfev", "njev", "nrestart", "fun", "grad_norm", "time")
    data = {
        "name": problem.name, "n": problem.n, "method": arguments.method,
        "preset": arguments.preset, "vector_path": VECTOR_PATH, "status": result.status.name,
        **{name: getattr(result, name) for name in fields},
    }  # fmt: skip
    return Report(text_table(rows, left=2), data, "" if result.success else result.message)
