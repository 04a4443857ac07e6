"""What the subcommands share."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._kernels import METHODS

_SOLVER_OPTIONS = ("method", "preset", "memory", "gtol", "maxiter")


class Report(NamedTuple):
    """A subcommand's outcome, for people and for JSON. `failure` makes the exit status 1."""

    text: str
    data: dict[str, Any]
    failure: str = ""


def add_method(parser: argparse.ArgumentParser) -> None:
    """Add the choice of direction rule and preset."""
    parser.add_argument(
        "--method", type=str.lower, choices=METHODS, default="mttbzau", metavar="M",
        help=f"the direction rule: {', '.join(METHODS)} (default: %(default)s)",
    )  # fmt: skip
    add_preset(parser, "fast")


def add_preset(parser: argparse.ArgumentParser, default: str) -> None:
    """Add the choice of preset."""
    parser.add_argument(
        "--preset", choices=["fast", "paper"], default=default,
        help="fast for our settings, paper for the published ones (default: %(default)s)",
    )  # fmt: skip


def add_limits(parser: argparse.ArgumentParser, memory: str) -> None:
    """Add the memory, whose default `memory` describes, and the stopping rules."""
    parser.add_argument(
        "--memory", type=int, help=f"past steps to keep, as in L-BFGS (default: {memory})"
    )
    parser.add_argument(
        "--gtol", type=float,
        help="gradient norm to reach (default: 1e-6; with the fast preset, less where f is small)",
    )  # fmt: skip
    parser.add_argument("--maxiter", type=int, help="the iteration limit (default: 10000)")


def add_file_format(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle an ambiguous text file."""
    parser.add_argument("--decimal", choices=".,", metavar="MARK", help="the decimal mark: . or ,")
    parser.add_argument("--encoding", help="the text encoding, such as cp1251")


def solver_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options for `minimize` that the subcommand has and that are set."""
    given = {name: getattr(arguments, name, None) for name in _SOLVER_OPTIONS}
    return {name: value for name, value in given.items() if value is not None}


def items(words: Sequence[str]) -> list[str]:
    """Split a list that is separated by spaces, commas or both."""
    return [item.strip() for word in words for item in word.split(",") if item.strip()]


def numbers(option: str, words: Sequence[str] | None) -> list[float] | None:
    """Return an option's list of numbers, if it was given."""
    try:
        return None if words is None else [float(item) for item in items(words)]
    except ValueError:
        raise ValueError(f"{option} takes numbers, and any FILE goes first; got {words}") from None
