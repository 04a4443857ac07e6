"""Finds the dates, the header and each asset's prices among a file's rows."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .dates import is_date, is_day_count
from .numbers import is_missing, is_number
from .text import Row

# Headings, as `_plain` leaves them. The groups of prices are in order of preference.
_PRICES = (
    {"adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjcloseprice",
     "adjustedclosingprice", "cierreajustado"},
    {"close", "closelast", "closeprice", "closingprice", "closing", "schluss", "schlusskurs",
     "cierre", "cloture", "chiusura", "fechamento", "penutupan", "zamkniecie", "收盘", "収盤",
     "收盘价", "終値"},
    {"last", "lastprice", "pxlast", "price", "zuletzt", "ultimo", "dernier", "terakhir"},
)  # fmt: skip
_OTHER_FIELDS = {
    "open", "high", "low", "volume", "vol", "volumen", "volumi", "openprice", "highprice",
    "lowprice", "adjopen", "adjhigh", "adjlow", "adjvolume", "dividends", "stocksplits",
    "capitalgains", "change",
}  # fmt: skip
_FIELDS = _OTHER_FIELDS.union(*_PRICES)
_TICKERS = {"ticker", "symbol", "asset", "stock", "code", "name"}
_DATES = {"date", "dates", "datetime", "timestamp", "time", "day", "datum", "fecha", "tanggal"}
_COUNTERS = {"", "no", "index", "row", "id", "n", "unnamed"}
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
    # The header's own lines, and titles that reach beyond the dates' column.
    above = [row for row in rows[:first] if _beside(row, dates)]
    if above and _is_price_row(above[-1], dates):
        raise ValueError(f"line {above[-1].line}: {above[-1].cell(dates)!r} is not a date")
    body = [row for row, has_date in zip(rows[first:], dated[first:], strict=True) if has_date]
    headings = _headings(above, body, dates, stem)
    tickers = next((c for c, (_, name) in headings.items() if _plain(name) in _TICKERS), None)
    if tickers is not None and all(is_number(row.cell(tickers)) for row in body):
        named_field = field or any(_plain(name) in _FIELDS for _, name in headings.values())
        tickers = tickers if named_field else None
    headings.pop(-1 if tickers is None else tickers, None)
    assets, notes = _choose_assets(headings, body, stem, field)
    if tickers is not None and len(assets) > 1:
        raise ValueError(
            f"any of {', '.join(assets.values())} may hold the prices; set column (--column)"
        )
    dropped = []
    for row, has_date in zip(rows[first:], dated[first:], strict=True):
        if not has_date and not any(row.cells == header.cells for header in above):
            if _is_price_row(row, dates):
                raise ValueError(f"line {row.line}: {row.cell(dates)!r} is not a date")
            dropped.append(f"line {row.line} has no date")
    return Layout(body, dates, tickers, assets, dropped, notes)


def _plain(heading: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", heading.lower())))


def _beside(row: Row, column: int) -> list[str]:
    return [cell for index, cell in enumerate(row.cells) if cell and index != column]


def _is_price_row(row: Row, dates: int) -> bool:
    cells = [cell for cell in _beside(row, dates) if not is_missing(cell)]
    has_digit = any(map(str.isdigit, row.cell(dates)))
    return has_digit and 2 * sum(map(is_number, cells)) > len(cells)


def _find_dates(rows: list[Row]) -> tuple[int, list[bool]]:
    """Return the column of dates, and whether each row has one."""
    sample = [row for row in rows if len(row.cells) > 1][:_SAMPLE_ROWS]
    ends = [(c, cell) for row in sample for c, cell in enumerate(row.cells)
            if c < 6 or c == len(row.cells) - 1]  # fmt: skip
    # Bare numbers pass for dates only under a heading that says so.
    headed = [c for row in rows[:20] for c, cell in enumerate(row.cells) if _plain(cell) in _DATES]
    counts = Counter(
        (c, test) for c, cell in ends for test in (is_date, is_day_count)
        if (test is is_date or c in headed) and test(cell)
    )  # fmt: skip
    if not counts:
        raise ValueError("holds no prices: no column of dates with values beside it was found")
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
            if _are_fields(list(fields.values())) and any(assets.values()):
                return {c: (assets[c], fields[c]) for c in columns if assets[c]}
    for row in body:
        if len(row.cells) > max(len(names.cells), dates + 1):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, but the header has "
                f"{len(names.cells)}; name every column, and quote numbers that hold the separator"
            )
    split = {c: _split_heading(names.cell(c)) for c in columns}
    if all(asset for asset, _ in split.values()):
        return split
    return {c: ("", names.cell(c)) for c in columns}


def _holds_units(cells: list[str], above: list[str]) -> bool:
    """Whether a row beneath the names has only dashes, brackets or one currency."""
    if len(above) < len(cells):
        return False
    if all(is_missing(cell) or re.fullmatch(r"[(\[][^,]*[)\]]", cell) for cell in cells):
        return True
    return len(cells) > 1 and len(set(cells)) == 1 and not _are_fields([*above, *cells])


def _split_heading(heading: str) -> tuple[str, str]:
    """Split a heading such as "Close_AAPL" or "AAPL.Adjusted" into the asset and the field."""
    if _plain(heading) in _FIELDS:
        return "", heading
    cuts = [
        (heading[: gap.start()], heading[gap.end() :]) for gap in re.finditer(r"\W+|_", heading)
    ]
    pairs = [pair for cut in cuts for pair in (cut, cut[::-1]) if _plain(pair[1]) in _FIELDS]
    asset, field = max(pairs, key=lambda pair: len(_plain(pair[1])), default=("", heading))
    return asset.strip("()[]' "), field


def _are_fields(names: Sequence[str]) -> bool:
    """Whether the columns describe one asset. LOW and OPEN prove nothing: they are tickers."""
    plain = set(map(_plain, names))
    return bool(plain & _FIELDS - {"low", "open", "high", "vol"}) or plain >= {"high", "low"}


def _choose_assets(
    headings: dict[int, tuple[str, str]], body: list[Row], stem: str, field: str | None
) -> tuple[dict[int, str], list[str]]:
    """Return the columns of prices with their assets, and notes on columns that were left out."""
    if field is None and not _are_fields([name for _, name in headings.values()]):
        return _one_asset_each(headings, body)
    assets = {}
    for asset in dict.fromkeys(asset for asset, _ in headings.values()):
        own = {c: name for c, (owner, name) in headings.items() if owner == asset}
        for wanted in _PRICES if field is None else [{_plain(field)}]:
            if columns := [c for c, name in own.items() if _plain(name) in wanted]:
                assets.update(dict.fromkeys(columns, asset or stem))
                break
        else:
            raise ValueError(
                f"holds no prices headed {field or 'Adj Close or Close'}"
                f"{asset and ' for '}{asset}; set column (--column) to one of "
                + ", ".join(own.values())
            )
    return assets, []


def _one_asset_each(
    headings: dict[int, tuple[str, str]], body: list[Row]
) -> tuple[dict[int, str], list[str]]:
    assets, notes = {}, []
    for column, (asset, name) in headings.items():
        cells = [row.cell(column) for row in body]
        if not name and not any(cells):
            continue
        if _plain(name) in _COUNTERS and not name[:1].isdigit() and all(map(str.isdigit, cells)):
            numbers = sorted(map(int, cells))
            if numbers[0] <= 1 and numbers[-1] <= 2 * len(numbers):
                continue
        if not any(is_number(c) or c.endswith("%") for c in cells) and not all(
            map(is_missing, cells)
        ):
            notes.append(f"column {name or column + 1} holds text, and was left out")
        elif not name:
            raise ValueError(f"column {column + 1} has no name in the header")
        else:
            assets[column] = f"{asset} {name}".strip()
    if not assets:
        raise ValueError("holds no prices: no column beside the dates has numbers")
    return assets, notes
