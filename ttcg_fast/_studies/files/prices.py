"""`read_prices`: joins price files into one table."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._extras import require
from ..._inputs import Array
from .dates import read_dates
from .layout import Layout, find_layout, has_a_date
from .numbers import ambiguity, readings
from .plausibility import check_prices, show_date
from .text import read_table

if TYPE_CHECKING:
    from pandas import DataFrame

_SHIPPED = Path(__file__).parents[2] / "data" / "idx_weekly_close_2020.csv"


def read_prices(
    *paths: str | os.PathLike[str],
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    column: str | None = None,
) -> DataFrame:
    """Read price files, and join them on the dates where every asset has a price.

    A file has a column for each asset, or open/high/low/close columns for one asset or many.
    The options are needed only where a file is ambiguous, and the error then names the option.

    Parameters
    ----------
    *paths : path-like
        Files, or folders of them. With none, weekly closes of five Indonesian stocks in 2020.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2020.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding.
    column : str, optional
        The heading of the prices, in place of the adjusted close or the close.

    Returns
    -------
    pandas.DataFrame
        A column for each asset, oldest date first. ``attrs["dropped"]`` describes each row
        that was left out, and ``attrs["notes"]`` anything that had to be assumed.

    Raises
    ------
    ValueError
        If a file is ambiguous, or holds something that cannot be prices.

    Warns
    -----
    UserWarning
        If rows were dropped, or there are notes.
    """
    pandas = require("pandas", "portfolio")
    frames, dropped, notes = [], [], []
    files = _files(paths)
    for path in files:
        try:
            frame = _read_file(path, date_order, decimal, encoding, column)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        dropped += [f"{path.name}: {text}" for text in frame.attrs.pop("dropped")]
        notes += [f"{path.name}: {text}" for text in frame.attrs.pop("notes")]
        frames.append(frame)

    joined = pandas.concat(frames, axis=1, sort=True).sort_index().rename_axis("Date")
    if joined.columns.has_duplicates:
        asset = joined.columns[joined.columns.duplicated()][0]
        holders = [str(path) for path, frame in zip(files, frames, strict=True) if asset in frame]
        raise ValueError(f"asset {asset} is in two files, {holders[0]} and {holders[1]}")
    missing = joined.isna()
    for date, row in missing[missing.any(axis=1)].iterrows():
        dropped.append(
            f"{show_date(date)} has no price for {_few(list(joined.columns[row]), ', ')}"
        )
    prices = joined.dropna()
    if prices.empty:
        raise ValueError(f"there is no date on which every asset has a price: {_few(dropped)}")
    prices.attrs = {"dropped": dropped, "notes": notes}
    for text in [*notes, f"dropped {len(dropped)} row(s): {_few(dropped)}"] if dropped else notes:
        warnings.warn(text, stacklevel=2)
    return prices


def _files(paths: tuple[str | os.PathLike[str], ...]) -> list[Path]:
    files = []
    for path in map(Path, paths or [_SHIPPED]):
        inside = [path]
        if path.is_dir():
            inside = sorted(p for p in path.iterdir() if p.is_file() and p.name[0] != ".")
        if not inside:
            raise ValueError(f"{path}: the folder holds no files")
        files += inside
    return files


def _read_file(
    path: Path, date_order: str | None, decimal: str | None, encoding: str | None, field: str | None
) -> DataFrame:
    import pandas

    table = read_table(path, encoding, has_a_date)
    layout = find_layout(table.rows, path.stem, field)
    dates = pandas.DatetimeIndex(read_dates(layout.rows, layout.date_column, date_order))
    tickers = [
        "" if layout.ticker_column is None else row.cell(layout.ticker_column)
        for row in layout.rows
    ]
    # Files of daily prices must join, whatever hour each is stamped with.
    if not pandas.MultiIndex.from_arrays([dates.normalize(), tickers]).has_duplicates:
        dates = dates.normalize()
    _refuse_duplicates(layout, list(dates), tickers)
    values = _read_values(layout, tickers, decimal, table.separator)
    if layout.ticker_column is None:
        frame = pandas.DataFrame(values, dates, list(layout.assets.values()))
    else:
        long = pandas.Series(values[:, 0], [dates, tickers])
        frame = long.unstack()[list(dict.fromkeys(tickers))]
    notes = table.notes + layout.notes + check_prices(frame.sort_index())
    frame.attrs = {"dropped": layout.dropped, "notes": notes}
    return frame


def _refuse_duplicates(layout: Layout, dates: list[datetime], tickers: list[str]) -> None:
    asset, count = Counter(layout.assets.values()).most_common(1)[0]
    if count > 1:
        raise ValueError(f"asset {asset} has {count} columns of prices")
    lines: dict[tuple[datetime, str], int] = {}
    for row, date, ticker in zip(layout.rows, dates, tickers, strict=True):
        if layout.ticker_column is not None and not ticker:
            raise ValueError(f"line {row.line} names no asset")
        first = lines.setdefault((date, ticker), row.line)
        if first != row.line:
            raise ValueError(f"duplicate date {show_date(date)}, on lines {first} and {row.line}")


def _read_values(layout: Layout, tickers: list[str], decimal: str | None, separator: str) -> Array:
    columns = list(layout.assets)
    if any(row.cell(column).endswith("%") for row in layout.rows[:5] for column in columns):
        raise ValueError(
            "percentages are returns, not prices; give prices, or name them with column (--column)"
        )
    found = readings(layout.rows, columns, list(layout.assets.values()), decimal)
    if len(found) == 1:
        return found.popitem()[1]
    # Every cell fits both marks, as 1,050 and 950 do. The wrong one makes prices jump a
    # thousandfold; where neither does, both give the same returns.
    by_asset = np.argsort(tickers, kind="stable")
    same_asset = np.diff(np.unique(tickers, return_inverse=True)[1][by_asset]) == 0
    steady = [
        mark for mark, values in found.items() if not _jumps(values[by_asset])[same_asset].any()
    ]
    if not steady and not np.array_equal(found["."], found[","], equal_nan=True):
        raise ambiguity(layout.rows, columns, found)
    return found[steady[-1 if separator == ";" else 0] if steady else "."]


def _jumps(values: Array) -> Array:
    """Return whether each price differs thirtyfold from the last one above it."""
    import pandas

    logs = np.log(pandas.DataFrame(np.where(values > 0, values, np.nan)).ffill().to_numpy())
    return abs(np.diff(logs, axis=0)) > np.log(30)


def _few(items: list[str], separator: str = "; ") -> str:
    return separator.join(items if len(items) < 6 else [*items[:4], f"and {len(items) - 4} more"])
