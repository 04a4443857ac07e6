"""Reads a column of dates, and settles the order of day, month and year from all of it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from .text import Row

ORDERS = ("dmy", "mdy", "ymd")
# How each month's name starts in English, German, French, Spanish, Italian, Portuguese, Dutch
# and Indonesian.
_MONTHS = (
    "jan ene gen", "feb fev", "mar maer mrz mrt maa", "apr avr abr", "may mai mag mei",
    "jun juin giu", "jul juil lug", "aug aou ago agu agt", "sep set", "oct okt ott out", "nov",
    "dec dez dic des",
)  # fmt: skip
_TIME = re.compile(
    r"(?:t|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d(?::?\d\d)?)?$"
)
_NOISE = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|^['=]"
)
_PART = r"(\d{1,4}|[a-z]{3,10})"
_GAP = r"(?:\s*[-/.,年月년월]\s*|\s+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_THREE_PARTS = re.compile(rf"{_PART}{_GAP}{_PART}\.?{_GAP}{_PART}[日일.]?")
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/](\d\d)")
_MONTH_AND_YEAR = re.compile(r"(\d\d(?=[-/])|[a-z]{3,10}\.?)[-/ ](\d{4})")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_COUNT = re.compile(r"\d{5}(?:\.\d+)?|\d{9,10}|\d{12,13}")


class _Spelling(NamedTuple):
    parts: tuple[str, ...]
    orders: tuple[str, ...]  # the ways that the parts can be meant
    time: timedelta


def is_date(cell: str) -> bool:
    """Whether the cell is spelled like a date, in any order."""
    spelling = _spelling(cell)
    return spelling is not None and any(_build(spelling, order) for order in spelling.orders)


def is_day_count(cell: str) -> bool:
    """Whether the cell could be a spreadsheet's day number, or a Unix time."""
    return bool(_COUNT.fullmatch(cell))


def read_dates(rows: Sequence[Row], column: int, order: str | None) -> list[datetime]:
    """Return each row's date and local time. A time zone is dropped."""
    if order not in (None, *ORDERS):
        raise ValueError(f"date_order must be 'dmy', 'mdy' or 'ymd'; got {order!r}")
    cells = [row.cell(column) for row in rows]
    if all(map(is_day_count, cells)):
        return [_from_count(float(cell)) for cell in cells]
    spellings = [_spelling(cell) for cell in cells]
    found, misfits = {}, []
    for tried in [order] if order else ORDERS:
        dates = [spelling and _build(spelling, tried) for spelling in spellings]
        if None in dates:
            misfits.append(dates.index(None))
        else:
            found[tried] = [date for date in dates if date]
    if not found:
        index = max(misfits)
        cause = f" in the order {order}" if order else " like those above it" if index else ""
        raise ValueError(f"line {rows[index].line}: {cells[index]!r} is not a date{cause}")
    if order is None and len(found) > 1:
        found = {tried: dates for tried, dates in found.items() if _is_sorted(dates)} or found
    (first_order, first), *others = found.items()
    for other_order, other in others:
        for row, cell, one, another in zip(rows, cells, first, other, strict=True):
            if one != another:
                raise ValueError(
                    f"line {row.line}: {cell!r} is ambiguous, as it may be {one:%Y-%m-%d} or "
                    f"{another:%Y-%m-%d}; set date_order (--date-order) to {first_order} or "
                    f"{other_order}"
                )
    return first


def _spelling(cell: str) -> _Spelling | None:
    text = unicodedata.normalize("NFKD", cell.lower())
    text = unicodedata.normalize("NFC", "".join(c for c in text if not unicodedata.combining(c)))
    text, time = _NOISE.sub("", text).strip('" '), timedelta()
    if clock := _TIME.search(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        time = timedelta(hours=hours, minutes=int(clock[2]), seconds=float(clock[3] or 0))
        text = text[: clock.start()]
    if match := _COMPACT.fullmatch(text):
        return _Spelling(match.groups(), ("ymd",), time)
    if match := _YEAR_AND_MONTH.fullmatch(text):
        return _Spelling((*match.groups(), "1"), ("ymd",), time)
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return _Spelling((match[2], match[1], "1"), ("ymd",), time)
    if not (match := _THREE_PARTS.fullmatch(text)):
        return None
    first, second, third = match.groups()
    orders: tuple[str, ...] = ORDERS if len(third) < 4 else ("dmy", "mdy")
    if first.isalpha():
        orders = ("mdy",)
    elif len(first) == 4:
        orders = ("ymd",)
    elif second.isalpha():
        orders = ("dmy",)
    return _Spelling((first, second, third), orders, time)


def _build(spelling: _Spelling, order: str) -> datetime | None:
    """Return the date, read in `order` unless its spelling allows only one."""
    if len(spelling.orders) == 1:
        order = spelling.orders[0]
    part = dict(zip(order, spelling.parts, strict=True))
    if order not in spelling.orders or len(part["y"]) not in (2, 4) or len(part["d"]) > 2:
        return None
    named = (n for n, starts in enumerate(_MONTHS, 1) if part["m"].startswith((*starts.split(),)))
    try:
        year = int(part["y"]) if len(part["y"]) == 4 else (int(part["y"]) - 69) % 100 + 1969
        date = datetime(year, next(named, None) or int(part["m"]), int(part["d"]))
    except ValueError:
        return None
    return date + spelling.time if 1700 < year < 2250 else None


def _from_count(count: float) -> datetime:
    if count < 1e5:
        return datetime(1899, 12, 30) + timedelta(seconds=round(count * 86400))
    return datetime(1970, 1, 1) + timedelta(seconds=count if count < 1e10 else count / 1000)


def _is_sorted(dates: list[datetime]) -> bool:
    return len({later > earlier for earlier, later in pairwise(dates) if later != earlier}) < 2
