"""Reads one price file into a table of assets by date."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas

from ..._inputs import Array
from ..tables import show_date
from .choice import choose_assets, columns_named
from .headings import CALENDAR, FIELDS, TICKERS, plain, split_heading
from .layout import Layout, distinct
from .numbers import is_number, parse_column, settle_mark
from .plausibility import ADVICE, check_prices, leaps
from .text import Table

TOO_FEW = "the covariance is singular: {} assets (--assets) need {} dates, but there are {}"


class Request(NamedTuple):
    """The options of `read_prices`, and whether there must be dates enough for a covariance."""

    date_order: str | None
    decimal: str | None
    columns: list[str]
    assets: list[str]
    period: slice
    for_covariance: bool


def read_file(table: Table, stem: str, request: Request) -> tuple[Any, list[str], Layout]:
    """Return the prices, the rows that were dropped, and the layout. Notes go to the table."""
    layout = Layout(table.head, set(map(plain, asked := request.columns)))
    headings, names = dict(layout.headings), {c: name for c, (_, name) in layout.headings.items()}
    if request.for_covariance and not request.assets and len(names) > 1000:  # slow to parse
        count = len({owner or split_heading(name)[0] or name for owner, name in headings.values()})
        if count > (lines := sum(1 for _ in table)):
            raise ValueError(TOO_FEW.format(count, count + 2, f"only {lines} lines"))
    marks = request.decimal or _likely_marks(layout, table.separator)
    read = partial(table.frame, layout.body[0].line, layout.width + 1)
    cells, stamps, dropped = layout.date_rows(read(layout.labels, marks[0]), request.date_order)
    slots, tickers = np.zeros(len(cells), int), list[str]()
    if (key := _ticker_column(cells, names, stamps, bool(asked))) is not None:
        as_written = set(map(type, np.asarray(cells[key].array))) == {str}  # unlike 0700 or NA
        slots, tickers = distinct((cells if as_written else read([key]).loc[cells.index])[key])
        if "" in tickers:
            raise ValueError(f"line {cells.index[slots == tickers.index('')][0]} names no asset")
        if plain(headings.pop(key)[1]) not in TICKERS:
            label = names[key] or key + 1
            table.notes.append(f"dates repeat, so column {label} is taken to name the assets")
    if not layout.header and not columns_named(names, asked):
        if len(headings) > 1:
            firsts = ", ".join(f"{c + 1} ({layout.body[0].cell(c)})" for c in headings)
            raise ValueError(f"there is no header; set column (--column) to one of {firsts}")
        headings = dict.fromkeys(headings, ("", stem))
    first = np.flatnonzero(slots == 0)
    recent = cells.iloc[first[np.argsort(stamps[first], kind="stable")[-250:]]]
    recent = pandas.DataFrame({c: parse_column(recent[c], marks[0] + ".,") for c in headings})
    wanted = [] if tickers else request.assets
    assets, notes = choose_assets(headings, cells, recent, stem, asked, wanted, bool(tickers))
    columns, found = [*assets], tickers or [*assets.values()]
    if not assets and not wanted:
        raise ValueError("; ".join(["holds no prices beside its dates", *notes]))
    if tickers and len(assets) > 1:
        raise ValueError(f"set column (--column) to one of {', '.join(names[c] for c in assets)}")
    for asset, count in (Counter(found) - Counter(set(found))).items():
        raise ValueError(f"asset {asset} has {count + 1} columns of prices; {ADVICE}")
    rows, dates = _rows_by_date(stamps, slots, cells.index)

    def numbers(mark: str) -> list[Array]:
        source = cells if mark == marks[0] else read(layout.labels, mark).loc[cells.index]
        return [parse_column(source[c], mark) for c in columns]

    def place(row: int, index: int) -> str:
        cell = read([columns[index]]).at[cells.index[row], columns[index]].strip()
        return f"line {cells.index[row]}: {cell!r} for {found[slots[row] + index]}"

    def jumps(prices: Array) -> bool:
        # Where every cell fits both marks, as 1,050 and 950 do, the wrong one makes an asset's
        # price jump a thousandfold. Where neither does, both give the same returns.
        order = np.argsort(slots, kind="stable") if tickers else slice(None)
        return any(len(leaps(p, 30)) for p in np.split(prices[order], np.bincount(slots).cumsum()))

    values = settle_mark(marks, numbers, jumps, place)
    if tickers:
        grid = np.full((len(tickers), len(dates)), np.nan)
        grid[slots, rows] = values[0]
        values, rows = [*grid], slice(None)
    frame = pandas.DataFrame(dict(zip(found, values, strict=True)), dates[rows], copy=False)
    if tickers and request.assets:
        frame = frame.loc[:, frame.columns.isin(request.assets)].dropna(how="all")
    frame = (frame if frame.index.is_monotonic_increasing else frame.sort_index())[request.period]
    table.notes += notes + ([] if frame.empty else check_prices(frame, not request.assets))
    return frame, dropped, layout


def _likely_marks(layout: Layout, separator: str) -> str:
    """Return the decimal marks that the first rows allow, the likelier first."""
    cells = [row.cell(c) for row in layout.body for c in layout.headings][:2000]
    fits = Counter(is_number(cell, ".") - is_number(cell, ",") for cell in cells)
    marks = ",." if (fits[-1], separator == ";") > (fits[1], False) else ".,"
    return marks if bool(fits[1]) == bool(fits[-1]) else marks[0]


def _ticker_column(cells: Any, names: dict[int, str], stamps: Any, asked: bool) -> int | None:
    """Return the column that tells apart the rows of one date, or whose heading says it would."""
    has_fields = asked or any(plain(name) in FIELDS for name in names.values())
    headed = [c for c in names if plain(names[c]) in TICKERS]
    rows, dates = pandas.factorize(stamps)
    others = [c for c in names if plain(names[c]) not in FIELDS | CALENDAR]
    if 3 * len(dates) <= 2 * len(rows) and 1 < len(names) < 100:
        for c in headed + sorted(others, key=lambda c: cells[c].dtype.kind in "iuf"):
            slots, keys = pandas.factorize(np.asarray(cells[c].array), use_na_sentinel=False)
            dense = 2 * len(keys) <= len(rows) and len(keys) * len(dates) <= 4 * len(rows)
            if dense and np.count_nonzero(np.bincount(rows * len(keys) + slots)) > 0.9 * len(rows):
                return c
    return next((c for c in headed if has_fields or cells[c].dtype.kind not in "iuf"), None)


def _rows_by_date(stamps: Any, slots: Any, lines: Any) -> tuple[Any, Any]:
    """Return each row's index into the sorted dates, and those."""
    # Files of daily prices must join, whatever hour each is stamped with.
    for times in (stamps.astype("datetime64[D]").astype(stamps.dtype), stamps):
        rows, dates = pandas.factorize(times, sort=True)
        if (places := pandas.Index(slots * len(dates) + rows)).is_unique:
            return rows, pandas.DatetimeIndex(dates, name="Date")
    twins = np.flatnonzero(places == places[places.duplicated()][0])
    date = show_date(pandas.Timestamp(stamps[twins[0]]))
    raise ValueError(f"duplicate date {date}, on lines {lines[twins[0]]} and {lines[twins[1]]}")
