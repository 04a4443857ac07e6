"""Finds the dates, the header and each asset's prices among a file's rows."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from .dates import is_date, is_day_count
from .headings import FIELDS, are_fields, choose_assets, plain, split_heading
from .numbers import is_missing, is_number
from .text import Row

_TICKERS = {"ticker", "symbol", "asset", "stock", "code", "name"}
_DATES = {"date", "dates", "datetime", "timestamp", "time", "day", "datum", "fecha", "tanggal"}
_EVENT = re.compile(r"\d.* (dividend|stock split)s?", re.IGNORECASE)
_SAMPLE_ROWS = 200


class Layout(NamedTuple):
    """Where a file keeps its prices."""

    rows: list[Row]  # those that hold prices
    date_column: int
    ticker_column: int | None  # where each row names its own asset
    assets: dict[int, str]  # by column
    dropped: list[str]
    notes: list[str]


def has_a_date(cells: list[str]) -> bool:
    """Whether the cells could be a row of prices."""
    return len(cells) > 1 and any(is_date(c) or is_day_count(c) for c in cells[:6] + cells[-1:])


def find_layout(rows: list[Row], stem: str, field: str | None) -> Layout:
    """Lay out a file. `stem` names a lone asset, and `field` is the heading of its prices."""
    dates, dated = _find_dates(rows)
    first = next(i for i, row in enumerate(rows) if dated[i] and _beside(row, dates))
    if sum(map(is_date, rows[first].cells)) >= max(4, len(rows[first].cells) - 2):
        raise ValueError(f"the dates run across line {rows[first].line}; transpose the table")
    # The header's own lines, and titles that reach beyond the dates' column.
    above = [row for row in rows[:first] if _beside(row, dates)]
    if above and _is_price_row(above[-1], dates):
        raise ValueError(f"line {above[-1].line}: {above[-1].cell(dates)!r} is not a date")
    body = [row for row, has_date in zip(rows[first:], dated[first:], strict=True) if has_date]
    events = [row.line for row in body if _EVENT.fullmatch(row.cells[-1]) and len(row.cells) == 2]
    body = [row for row in body if row.line not in events] or body
    if above and above[-1].cell(dates):
        _refuse_blocks(above[-1], dates)
    headings = _headings(above, body, dates, stem)
    tickers = next((c for c, (_, name) in headings.items() if plain(name) in _TICKERS), None)
    if tickers is not None and all(is_number(row.cell(tickers)) for row in body):
        named_field = field or any(plain(name) in FIELDS for _, name in headings.values())
        tickers = tickers if named_field else None
    headings.pop(-1 if tickers is None else tickers, None)
    assets, notes = choose_assets(headings, body, stem, field)
    if tickers is not None and len(assets) > 1:
        raise ValueError(
            f"any of {', '.join(assets.values())} may hold the prices; set column (--column)"
        )
    dropped = [f"line {line} is a dividend or a split" for line in events]
    for row, has_date in zip(rows[first:], dated[first:], strict=True):
        if not has_date and not any(row.cells == header.cells for header in above):
            if _is_price_row(row, dates):
                raise ValueError(f"line {row.line}: {row.cell(dates)!r} is not a date")
            dropped.append(f"line {row.line} has no date")
    return Layout(body, dates, tickers, assets, dropped, notes)


def _beside(row: Row, column: int) -> list[str]:
    return [cell for index, cell in enumerate(row.cells) if cell and index != column]


def _is_price_row(row: Row, dates: int) -> bool:
    cells = [cell for cell in _beside(row, dates) if not is_missing(cell)]
    has_digit = any(map(str.isdigit, row.cell(dates)))
    return has_digit and 2 * sum(map(is_number, cells)) > len(cells)


def _refuse_blocks(header: Row, dates: int) -> None:
    name = plain(header.cell(dates))
    if name in _DATES and [*map(plain, header.cells)].count(name) > 1:
        raise ValueError(
            f"line {header.line} has several columns of dates; save each block as its own file"
        )


def _find_dates(rows: list[Row]) -> tuple[int, list[bool]]:
    """Return the column of dates, and whether each row has one."""
    sample = [row for row in rows if len(row.cells) > 1][:_SAMPLE_ROWS]
    ends = [(c, cell) for row in sample for c, cell in enumerate(row.cells)
            if c < 6 or c == len(row.cells) - 1]  # fmt: skip
    # Bare numbers pass for dates only under a heading that says so.
    headed = [c for row in rows[:20] for c, cell in enumerate(row.cells) if plain(cell) in _DATES]
    counts = Counter(
        (c, test) for c, cell in ends for test in (is_date, is_day_count)
        if (test is is_date or c in headed) and test(cell)
    )  # fmt: skip
    if not counts:
        raise ValueError("holds no prices by date: no column of dates has values beside it")
    column, test = counts.most_common(1)[0][0]
    return column, [test(row.cell(column)) for row in rows]


def _headings(
    above: list[Row], body: list[Row], dates: int, stem: str
) -> dict[int, tuple[str, str]]:
    """Return each column's asset, where a second header row or the heading names one, and name."""
    width = max(len(row.cells) for row in body)
    if not above:
        if width > 2:
            raise ValueError("there is no header row to name the columns; add one")
        return {1 - dates: ("", stem)}
    if len(above) > 1 and _holds_units(_beside(above[-1], dates), _beside(above[-2], dates)):
        above = above[:-1]
    names = above[-1]
    columns = [c for c in range(max(width, len(names.cells))) if c != dates]
    if len(above) > 1 and len(_beside(above[-2], dates)) >= min(2, len(columns)):
        # A spreadsheet writes a heading that spans columns only once.
        upper: dict[int, str] = {}
        for c in columns:
            upper[c] = above[-2].cell(c) or upper.get(c - 1, "")
        lower = {c: names.cell(c) for c in columns}
        for fields, assets in [(upper, lower), (lower, upper)]:
            if are_fields(list(fields.values())) and any(assets.values()):
                # Over a row counter, pandas writes the names of the two header rows.
                named = [c for c in columns if assets[c] and plain(assets[c]) not in _TICKERS]
                return {c: (assets[c], fields[c]) for c in named}
    for row in body:
        if len(row.cells) > max(len(names.cells), dates + 1):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, but the header has "
                f"{len(names.cells)}; name every column, and quote numbers that hold the separator"
            )
    split = {c: split_heading(names.cell(c)) for c in columns}
    owners, kinds = ({pair[side] for pair in split.values()} for side in (0, 1))
    # "Gold Price" beside "High Yield" shares neither an asset nor a field, so both are names.
    if all(owners) and (len(owners) < len(split) or len(kinds) == 1):
        return split
    return {c: ("", names.cell(c)) for c in columns}


def _holds_units(cells: list[str], above: list[str]) -> bool:
    """Whether a row beneath the names has only dashes, brackets or one currency."""
    if len(above) < len(cells):
        return False
    if all(is_missing(cell) or re.fullmatch(r"[(\[][^,]*[)\]]", cell) for cell in cells):
        return True
    return len(cells) > 1 and len(set(cells)) == 1 and not are_fields([*above, *cells])
