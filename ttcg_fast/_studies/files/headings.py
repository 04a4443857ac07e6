"""Decides from their headings which columns hold prices, and of which assets."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from .numbers import is_missing, is_number
from .text import Row

# Headings, as `plain` leaves them. The groups of prices are in order of preference.
_PRICES = (
    {"adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjcloseprice",
     "adjustedclosingprice", "cierreajustado"},
    {"close", "closelast", "closeprice", "closingprice", "closing", "schluss", "schlusskurs",
     "cierre", "cloture", "chiusura", "fechamento", "penutupan", "zamkniecie", "收盘", "収盤",
     "收盘价", "終値"},
    {"last", "lastprice", "pxlast", "price", "zuletzt", "ultimo", "dernier", "terakhir", "harga"},
)  # fmt: skip
_OTHER_FIELDS = {
    "open", "high", "low", "volume", "vol", "volumen", "volumi", "openprice", "highprice",
    "lowprice", "adjopen", "adjhigh", "adjlow", "adjvolume", "dividends", "stocksplits",
    "capitalgains", "change",
}  # fmt: skip
FIELDS = _OTHER_FIELDS.union(*_PRICES)
_COUNTERS = {"", "no", "index", "row", "id", "n", "unnamed"}
_CALENDAR = {
    "year",
    "quarter",
    "month",
    "week",
    "day",
    "weekday",
    "tahun",
    "bulan",
    "jahr",
    "monat",
}


def plain(heading: str) -> str:
    """Return the heading's letters, in lower case and without accents."""
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", heading.lower())))


def split_heading(heading: str) -> tuple[str, str]:
    """Split a heading such as "Close_AAPL" or "AAPL.Adjusted" into the asset and the field."""
    if plain(heading) in FIELDS:
        return "", heading
    cuts = [
        (heading[: gap.start()], heading[gap.end() :]) for gap in re.finditer(r"\W+|_", heading)
    ]
    pairs = [pair for cut in cuts for pair in (cut, cut[::-1]) if plain(pair[1]) in FIELDS]
    asset, field = max(pairs, key=lambda pair: len(plain(pair[1])), default=("", heading))
    return asset.strip("()[]' "), field


def are_fields(names: Sequence[str]) -> bool:
    """Whether the columns describe one asset. LOW and OPEN prove nothing: they are tickers."""
    found = set(map(plain, names))
    return bool(found & FIELDS - {"low", "open", "high", "vol"}) or found >= {"high", "low"}


def choose_assets(
    headings: dict[int, tuple[str, str]], body: list[Row], stem: str, field: str | None
) -> tuple[dict[int, str], list[str]]:
    """Return the columns of prices with their assets, and notes on columns that were left out."""
    if field is None and not are_fields([name for _, name in headings.values()]):
        return _one_asset_each(headings, body)
    assets = {}
    for asset in dict.fromkeys(asset for asset, _ in headings.values()):
        own = {c: name for c, (owner, name) in headings.items() if owner == asset}
        for wanted in _PRICES if field is None else [{plain(field)}]:
            if columns := [c for c, name in own.items() if plain(name) in wanted]:
                assets.update(dict.fromkeys(columns, asset or stem))
                break
        else:
            raise ValueError(
                f"holds no prices headed {field or 'Adj Close or Close'}"
                f"{asset and ' for '}{asset}; set column (--column) to one of "
                + ", ".join(own.values())
            )
    others = [name for c, (_, name) in headings.items() if c not in assets]
    if field is None and others and not FIELDS.intersection(map(plain, others)):
        return assets, [f"read as one asset, so {', '.join(others)} were left out"]
    return assets, []


def _one_asset_each(
    headings: dict[int, tuple[str, str]], body: list[Row]
) -> tuple[dict[int, str], list[str]]:
    assets, notes = {}, []
    for column, (asset, name) in headings.items():
        cells = [row.cell(column) for row in body]
        if not name and not any(cells):
            continue
        if all(map(str.isdecimal, cells)) and _counts(name, sorted(map(int, cells))):
            if plain(name) not in _COUNTERS:
                notes.append(f"column {name} counts rows or dates, and was left out")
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


def _counts(name: str, numbers: list[int]) -> bool:
    """Whether a column of whole numbers, sorted, is a row counter or part of the calendar."""
    if plain(name) in _COUNTERS and not name[:1].isdigit():
        return numbers[0] <= 1 and numbers[-1] <= 2 * len(numbers)
    in_a_row = len(numbers) >= 10 and numbers == list(range(1, len(numbers) + 1))
    return in_a_row or plain(name) in _CALENDAR
