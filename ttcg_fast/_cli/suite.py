"""Compare methods over the paper's 98 problems."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterator

from .. import suite
from .common import Report, add_limits, add_preset, items, solver_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's own arguments."""
    parser.add_argument(
        "--methods", nargs="+", default=suite.PAPER_METHODS, metavar="M",
        help=f"the direction rules (default: {' '.join(suite.PAPER_METHODS)})",
    )  # fmt: skip
    parser.add_argument(
        "--problems", nargs="+", metavar="P",
        help="ids, ranges such as 1-10, or function names (default: all)",
    )  # fmt: skip
    add_preset(parser, "paper")
    add_limits(parser, "0")
    parser.add_argument("--csv", metavar="FILE", help="write a CSV file with a row for each run")
    parser.add_argument(
        "--progress", action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: only on a terminal)",
    )  # fmt: skip


def run(arguments: argparse.Namespace) -> Report:
    """Run the comparison, and draw its profiles."""
    comparison = suite.run(
        arguments.problems and _selection(arguments.problems),
        [method.lower() for method in items(arguments.methods)],
        repeats=3,
        progress=sys.stderr.isatty() if arguments.progress is None else arguments.progress,
        **solver_options(arguments),
    )
    if arguments.plot:
        comparison.plot(arguments.plot)
    if arguments.csv:
        comparison.to_csv(arguments.csv)
    runs = [one._asdict() for one in comparison.runs]
    return Report(
        str(comparison), {"preset": arguments.preset, "methods": comparison.methods, "runs": runs}
    )


def _selection(words: list[str]) -> Iterator[int | str]:
    for item in items(words):
        if not (span := re.fullmatch(r"(\d+)(?:-(\d+))?", item)):
            yield item
        elif int(span[1]) <= int(span[2] or span[1]):
            yield from range(int(span[1]), int(span[2] or span[1]) + 1)
        else:
            raise ValueError(f"--problems: the range {item} runs backwards")
