"""Find the minimum-variance portfolio of the assets in price files."""

from __future__ import annotations

import argparse
import warnings

from .._studies import plots
from .._studies.files.dates import ORDERS
from .._studies.tables import text_table
from ..portfolio import min_variance, read_prices
from .common import Report, add_file_format, add_method, numbers, solver_options

_DROPPED_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's own arguments."""
    parser.add_argument(
        "files", nargs="*", metavar="FILE",
        help="price files, or folders of them (default: five Indonesian stocks in 2020)",
    )  # fmt: skip
    add_method(parser)
    parser.add_argument("--x0", nargs="+", metavar="W", help="the starting weights, but the last")
    parser.add_argument("--date-order", choices=ORDERS, help="how to read 01/02/2020")
    parser.add_argument("--column", help="the heading of the prices (default: Adj Close or Close)")
    add_file_format(parser)


def run(arguments: argparse.Namespace) -> Report:
    """Read the prices, solve, and draw the weights."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the report tells the same
        prices = read_prices(
            *arguments.files, date_order=arguments.date_order, decimal=arguments.decimal,
            encoding=arguments.encoding, column=arguments.column,
        )  # fmt: skip
    assets, dropped, notes = list(prices.columns), prices.attrs["dropped"], prices.attrs["notes"]
    if len(prices) < len(assets) + 2:
        raise ValueError(
            f"the covariance is singular: {len(assets)} assets need prices on {len(assets) + 2} "
            f"dates, but there are {len(prices)}, after {len(dropped)} rows were dropped"
        )
    prices.attrs = {}  # pandas would copy them at every step
    returns = prices.pct_change().iloc[1:]
    start = numbers("--x0", arguments.x0)
    best = min_variance(returns.cov(), returns.mean(), start, **solver_options(arguments))
    if arguments.plot:
        plots.weights(assets, best.weights, arguments.plot)

    result, weights = best.result, dict(zip(assets, best.weights, strict=True))
    first, last = (f"{date:%Y-%m-%d}" for date in prices.index[[0, -1]])
    rows = [
        ("variance", f"{best.variance:.6g}"),
        ("expected return", f"{best.expected_return:.6g}"),
        ("returns", f"{len(returns)}, from {first} to {last}"),
        ("solver", f"{arguments.method}, {result.nit} iterations, {result.nfev} evaluations"),
        ("dropped rows", len(dropped)),
        *(("", text) for text in dropped[:_DROPPED_SHOWN]),
        *[("", "... and more, which --json lists")] * (len(dropped) > _DROPPED_SHOWN),
        *(("note", text) for text in notes),
    ]
    table = text_table([("asset", "weight"), *((a, f"{w:.6f}") for a, w in weights.items())])
    data = {
        "weights": weights, "variance": best.variance, "expected_return": best.expected_return,
        "returns": len(returns), "first_date": first, "last_date": last, "dropped": dropped,
        "notes": notes, "success": result.success, "nit": result.nit, "nfev": result.nfev,
    }  # fmt: skip
    failure = (
        ""
        if result.success
        else (f"the solver ended as {result.status.name}, so the weights may be inexact")
    )
    return Report(f"{table}\n\n{text_table(rows, left=2)}", data, failure)
