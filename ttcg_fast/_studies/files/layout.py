"""Tells a price file's header from its rows of prices, and finds their dates."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas

from .dates import CLOCK, Meanings, counted, is_sorted, settle_order, spelled, time_of_day, zone
from .headings import DATES, TICKERS, plain, read_header
from .numbers import is_missing, is_number
from .text import Row

_EVENT = re.compile(r"\d.* (dividend|stock split)s?", re.IGNORECASE)


class Layout:
    """What a file's first rows show. `asked` holds plain headings that the user gave."""

    def __init__(self, rows: list[Row], asked: set[str]) -> None:
        self.dates, self.read_date = dates, read = _find_dates([r for r in rows if r.cells[1:]])
        rows = [row for row in rows if row.beside(dates)]
        dated = [row for row in rows if read(row.cell(dates))]
        if sum(map(bool, map(spelled, start := dated[0].cells[:99]))) >= max(4, len(start) - 2):
            raise ValueError(f"the dates run across line {dated[0].line}; transpose the table")
        # A row of numbers is not a header, even if its date is malformed or is "Today".
        first, labels = rows.index(dated[0]), ["", *(plain(row.cell(dates)) for row in rows)]
        while first and self._holds_numbers(rows[first - 1]):
            headed = labels[first - 1] in DATES and labels[first] not in {"", *TICKERS}
            if not headed and not re.search(r"\d", rows[first - 1].cell(dates)):
                break
            first -= 1
        self.header, self.body, self.zones = rows[:first], rows[first:], dict[Any, str]()
        if labels[first] in DATES and [*map(plain, rows[first - 1].cells)].count(labels[first]) > 1:
            raise ValueError("there are several columns of dates; save each block as its own file")
        self.headings = read_header(self.header, max(len(r.cells) for r in dated), dates, asked)
        self.width, self.labels = max([dates, *self.headings]) + 1, [dates]  # then any times
        for c, (_, name) in [*self.headings.items()][:6]:
            bare = r"\d{1,6}|" if plain(name) in ("time", "hour") else ""
            if all(re.fullmatch(bare + CLOCK.pattern, row.cell(c).lower()) for row in dated):
                self.labels.append(c)
                del self.headings[c]

    def date_rows(self, cells: Any, order: str | None) -> tuple[Any, Any, list[str]]:
        """Return the rows of prices among `cells`, their times, and what the other rows are."""
        codes, labels = distinct(cells[self.dates])
        meanings, dropped, bare = [*map(self.read_date, labels)], [], list[int]()
        events = [c for c in cells[1].unique() if type(c) is str and _EVENT.fullmatch(c.strip())]
        dated = np.array([*map(bool, meanings)])[codes] & ~cells[1].isin(events).to_numpy()
        for line, raw in zip(cells.index[~dated], cells[~dated].to_numpy(object), strict=True):
            row = Row(line, [v.strip() if type(v) is str else f"{v:.15g}" * (v == v) for v in raw])
            label, others = row.cell(self.dates), row.beside(self.dates)
            if not (label or others) or others in [row.beside(self.dates) for row in self.header]:
                continue
            if label and label in [row.cell(self.dates) for row in self.header[-1:]]:
                raise ValueError(f"line {line} starts another table; save each as its own file")
            if re.search(r"\d", CLOCK.sub("", label.lower())) and self._holds_numbers(row):
                raise ValueError(f"line {line}: {label!r} is not a date")
            bare += [line] * (not label and any(map(is_number, others)))
            event = "is a dividend or a split" if self.read_date(label) else "has no date"
            dropped.append(f"line {line} {event}")
        if bare[9:] and 2 * len(bare) >= dated.sum():  # as under merged cells
            raise ValueError(f"{len(bare)} rows have no date, from line {bare[0]}; date each row")
        cells, codes = (cells, codes) if dated.all() else (cells[dated], codes[dated])
        if cells.empty:
            raise ValueError("holds no prices, only dividends or splits")
        for line, spill in cells[self.width].dropna().items():
            if str(spill).strip():
                advice = "name every column, and quote numbers that hold the separator"
                raise ValueError(f"line {line} has {self.width + 1} cells, or more; {advice}")
        firsts = pandas.Series(codes, cells.index).drop_duplicates()
        dates = settle_order([(line, labels[i], meanings[i]) for line, i in firsts.items()], order)
        if zone(labels[codes[0]]):
            self.zones = dict(zip(dates, (zone(labels[i]) for i in firsts), strict=True))
        stamps = pandas.DatetimeIndex(dates).to_numpy()[pandas.Index(firsts).get_indexer(codes)]
        for c in self.labels[1:2]:
            codes, labels = distinct(cells[c])
            digits = max(map(len, labels))
            times = [time_of_day(cell.zfill(digits * cell.isdecimal())) for cell in labels]
            stamps = stamps + np.array(times, "timedelta64[us]")[codes]
        return cells, stamps, dropped

    def _holds_numbers(self, row: Row) -> bool:
        cells = [cell for cell in row.beside(self.dates) if not is_missing(cell)]
        return 2 * sum(map(is_number, cells)) > len(cells)


def has_a_date(cells: list[str]) -> bool:
    """Whether the cells could be a row of prices."""
    return len(cells) > 1 and any(spelled(cell) or counted(cell) for cell in cells[:6] + cells[-1:])


def distinct(column: Any) -> tuple[Any, list[str]]:
    """Return each row's index into the distinct cells of a column of text, and those."""
    codes, cells = pandas.factorize(np.asarray(column.array), use_na_sentinel=False)
    stripped = [cell.strip() if type(cell) is str else "" for cell in cells]
    merged, cells = pandas.factorize(np.array(stripped, object))
    return merged[codes], cells.tolist()


def _find_dates(rows: list[Row]) -> tuple[int, Callable[[str], Meanings]]:
    scores: dict[tuple[int, Callable[[str], Meanings]], float] = {}
    for c in sorted({*range(6), *(len(row.cells) - 1 for row in rows)}):
        scores[c, spelled] = sum(bool(spelled(row.cell(c))) for row in rows)
        # Bare numbers pass for dates under a heading that says so, or in order at the start.
        counts = [date for row in rows if (date := counted(row.cell(c)).get("ymd"))]
        names, firsts = {plain(row.cell(c)) for row in rows[:20]}, [*dict.fromkeys(counts)]
        likely = c < 2 and len(firsts) > 2 and 2 * len(counts) > len(rows) and is_sorted(firsts)
        likely |= any(name.endswith(("date", "time")) for name in names)
        scores[c, counted] = len(counts) * (1 if names & DATES else likely / 2)
    if not any(scores.values()):
        raise ValueError("holds no prices by date: no column of dates has values beside it")
    return max(scores, key=scores.__getitem__)
