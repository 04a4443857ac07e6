"""What the header of a price file says of each column."""

import re
from collections import Counter
from unicodedata import normalize

from .numbers import is_missing
from .text import Row

_CAUSE = "(?:(?:split|dividend)s?(?:and)?)"
_ADJUSTED = re.compile(f"{_CAUSE}*(?:adj(?:usted|ustment)?|ajustado)(?:(?:for)?{_CAUSE})*")
# Headings, as `plain` leaves them. The groups of prices are in order of preference.
_CLOSE = {"close", "closelast", "closeprice", "closingprice", "closing", "schluss", "schlusskurs",
          "cierre", "cloture", "chiusura", "fechamento", "penutupan", "zamkniecie", "收盘", "収盤",
          "收盘价", "終値"}  # fmt: skip
_LAST = {"last", "lastprice", "pxlast", "price", "zuletzt", "ultimo", "dernier", "terakhir",
         "harga"}  # fmt: skip
PRICES = ({"adjusted", *(f"adj{p}" for p in _CLOSE)}, {f"adj{p}" for p in _LAST}, _CLOSE, _LAST)
QUOTES = {form.format(name) for name in ("open", "high", "low")
          for form in ("{}", "{}price", "adj{}")}.union(*PRICES)  # fmt: skip
NOT_PRICES = {"volume", "volumen", "volumi", "adjvolume", "dividends", "stocksplits",
              "capitalgains", "change"}  # fmt: skip
FIELDS = QUOTES | NOT_PRICES | {"vol"}
TICKERS = {"ticker", "symbol", "asset", "stock", "code", "name"}
DATES = {"date", "dates", "datetime", "timestamp", "time", "day", "datum", "fecha", "tanggal"}
CALENDAR = {"year", "quarter", "month", "week", "day", "weekday", "tahun", "bulan", "jahr", "monat"}
Headings = dict[int, tuple[str, str]]  # by column: its asset, if the header names one, and field


def plain(heading: str) -> str:
    """Return the heading's letters, in lower case, with any word of adjustment as "adj", first."""
    letters = "".join(filter(str.isalpha, normalize("NFKD", heading.lower())))
    return letters if (rest := _ADJUSTED.sub("", letters)) in ("", letters) else f"adj{rest}"


def halves(text: str) -> list[tuple[str, str]]:
    """Return each way to cut a heading in two between words, in both orders."""
    cuts = [(text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"\W+|_", text)]
    return [(a.strip("()[]' "), b) for cut in cuts for a, b in (cut, cut[::-1])]


def split_heading(heading: str) -> tuple[str, str]:
    """Split a heading such as "Close_AAPL" or "AAPL.Adjusted" into the asset and the field."""
    pairs = [pair for pair in [("", heading), *halves(heading)] if plain(pair[1]) in FIELDS]
    return max(pairs, key=lambda pair: len(pair[1]), default=("", heading))


def read_header(header: list[Row], width: int, dates: int, asked: set[str]) -> Headings:
    """Name the columns beside the dates. `asked` holds plain headings that the user gave."""
    if not header:
        return {c: ("", str(c + 1)) for c in range(width) if c != dates}
    above, units = (row.beside(dates) for row in [Row(0, []), *header][-2:])
    if len(above) >= len(units) and (
        all(is_missing(cell) or re.fullmatch(r"[(\[][^,]*[)\]]", cell) for cell in units)
        or (len(units) > len(set(units)) == 1 and not _are_fields([*above, *units], asked))
    ):  # beneath the names lie only dashes, brackets or one currency
        header = header[:-1]
    named = max(len(header[-1].cells), dates)
    lower = {c: header[-1].cell(c) for c in range(max(width, named)) if c != dates}
    if len(header) > 1 and len(header[-2].beside(dates)) >= min(2, len(lower)):
        upper: dict[int, str] = {}
        for c in lower:  # a spreadsheet writes a heading that spans columns only once
            upper[c] = header[-2].cell(c) or upper.get(c - 1, "")
        for fields, assets in [(upper, lower), (lower, upper)]:
            # Over a row counter, pandas writes the names of the two header rows.
            owned = [c for c in lower if assets[c] and plain(assets[c]) not in TICKERS]
            if owned and _are_fields([*fields.values()], asked):
                return {c: (assets[c], fields[c]) for c in owned}
    split = {c: split_heading(name) for c, name in lower.items() if c < named}
    owners, kinds = (Counter(pair[side] for pair in split.values()) for side in (0, 1))
    # "Gold Price" beside "High Yield" shares neither an asset nor a field, so both are names.
    if all(owners) and (len(owners) < len(split) or len(kinds) == 1):
        return split
    priced = {owner for owner, field in split.values() if any(plain(field) in p for p in PRICES)}
    shared = {owner for owner in priced if owners[owner] > 1 and "" not in priced}
    return {c: pair if pair[0] in shared else ("", lower[c]) for c, pair in split.items()}


def _are_fields(names: list[str], asked: set[str]) -> bool:
    found, tickers = set(map(plain, names)), {"", "low", "open", "high", "vol"}
    return bool(found & (FIELDS | asked) - tickers) or found >= {"high", "low"}
