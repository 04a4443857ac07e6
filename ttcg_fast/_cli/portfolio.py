"""Find the minimum-variance portfolio of the assets in price files."""

from __future__ import annotations

import argparse
import os
from typing import Any

import numpy as np

from .._inputs import Array
from .._studies import plots
from .._studies.files.dates import ORDERS
from .._studies.files.plausibility import ADVICE
from .._studies.tables import text_table
from .._studies.writing import write_csv
from ..portfolio import _read, min_variance
from .common import Report, add_file_format, add_method, items, numbers, solver_options

_DROPPED_SHOWN = 10
_BLOCK = 1024  # dates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's own arguments."""
    parser.add_argument(
        "files", nargs="*", metavar="FILE",
        help="price files, or folders of them (default: five Indonesian stocks in 2020)",
    )  # fmt: skip
    parser.add_argument("--long-only", action="store_true", help="allow no negative weight")
    parser.add_argument("--assets", nargs="+", metavar="NAME", help="the assets (default: all)")
    parser.add_argument(
        "--from", dest="start", metavar="DATE", help="the first date, such as 2020-06-30"
    )
    parser.add_argument("--to", dest="end", metavar="DATE", help="the last date, month or year")
    parser.add_argument("--csv", metavar="FILE", help="write a CSV file with a row for each asset")
    add_method(parser)
    parser.add_argument(
        "--x0", nargs="+", metavar="W", help="the starting weights; the last may be left out"
    )
    parser.add_argument("--date-order", choices=ORDERS, help="how to read 01/02/2020")
    parser.add_argument(
        "--column", action="append", metavar="HEADING",
        help="the heading of the price column; repeat it for files with different headings "
        "(default: Adj Close or Close)",
    )  # fmt: skip
    add_file_format(parser)


def run(arguments: argparse.Namespace) -> Report:
    """Read the prices, solve, and draw the weights."""
    for word in [] if arguments.files else filter(os.path.isfile, arguments.assets or []):
        raise ValueError(f"--assets read the file {word} as a name; give the files before it")
    prices = _read(
        arguments.files, arguments.date_order, arguments.decimal, arguments.encoding,
        arguments.column, _names(arguments.assets), arguments.start, arguments.end,
        for_covariance=True,
    )  # fmt: skip
    assets, dropped, notes = list(prices.columns), prices.attrs["dropped"], prices.attrs["notes"]
    start = numbers("--x0", arguments.x0)
    options = {"long_only": arguments.long_only, **solver_options(arguments)}
    best = min_variance(*_moments(prices), start, **options)
    if arguments.plot:
        notes += plots.weights(assets, best.weights, arguments.plot)
    if arguments.csv:
        write_csv(
            arguments.csv, ["asset", "weight"], zip(assets, best.weights.tolist(), strict=True)
        )

    result, weights = best.result, dict(zip(assets, best.weights, strict=True))
    first, last = (f"{date:%Y-%m-%d}" for date in prices.index[[0, -1]])
    rows = [
        ("variance", f"{best.variance:.6g}"),
        ("expected return", f"{best.expected_return:.6g}"),
        ("returns", f"{len(prices) - 1}, from {first} to {last}"),
        ("solver", f"{arguments.method}, {result.nit} iterations, {result.nfev} evaluations"),
        ("dropped rows", len(dropped)),
        *(("", text) for text in dropped[:_DROPPED_SHOWN]),
        *[("", "... and more, which --json lists")] * (len(dropped) > _DROPPED_SHOWN),
        *(("note", text) for text in notes),
    ]
    table = text_table([("asset", "weight"), *((a, f"{w:.6f}") for a, w in weights.items())])
    data = {
        "weights": weights, "variance": best.variance, "expected_return": best.expected_return,
        "returns": len(prices) - 1, "first_date": first, "last_date": last, "dropped": dropped,
        "notes": notes, "success": result.success, "nit": result.nit, "nfev": result.nfev,
    }  # fmt: skip
    failure = (
        ""
        if result.success
        else (f"the solver ended as {result.status.name}, so the weights may be inexact")
    )
    return Report(f"{table}\n\n{text_table(rows, left=2)}", data, failure)


def _names(words: list[str] | None) -> list[str] | None:
    """Split one word at its commas. Among several words, a name may have a comma of its own."""
    return words and (items(words) if len(words) == 1 else [word.strip(", ") for word in words])


def _moments(prices: Any) -> tuple[Any, Array]:
    """Return the covariance and the means of the returns, without a copy of all the prices."""
    assets, count = prices.columns, len(prices) - 1
    columns = [column.to_numpy() for _, column in prices.items()]
    covariance = np.zeros((len(assets), len(assets)))
    with np.errstate(over="ignore", invalid="ignore"):  # min_variance refuses what overflows
        means = np.array([(column[1:] / column[:-1] - 1).mean() for column in columns])
        for first in range(0, count, _BLOCK):
            block = np.array([column[first : first + _BLOCK + 1] for column in columns])
            centred = block[:, 1:] / block[:, :-1] - 1 - means[:, None]
            covariance += centred @ centred.T / (count - 1)
    for asset in assets[covariance.diagonal() == 0]:
        raise ValueError(f"the covariance is singular: the return of {asset} is constant; {ADVICE}")
    return type(prices)(covariance, assets, assets), means
