"""Reads a column of dates, and settles the order of day, month and year from all of it."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import cycle
from unicodedata import normalize

ORDERS = ("dmy", "mdy", "ymd")
Meanings = dict[str, datetime]  # by each order under which a cell is a date
# How each month's name starts in English, Indonesian and six languages of western Europe.
_MONTHS = {start: month for month, starts in enumerate((
    "jan ene gen", "feb fev", "mar maer mrz mrt maa", "apr avr abr", "may mai mag mei",
    "jun juin giu", "jul juil lug", "aug aou ago agu agt", "sep set", "oct okt ott out", "nov",
    "dec dez dic des",
), 1) for start in starts.split()}  # fmt: skip
CLOCK = re.compile(
    r"(?:^|t|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*([-+]\d\d(?::?\d\d)?)?$"
)
_NOISE = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|^['=]"
)
_ACCENTS, _PART = re.compile("[\u0300-\u036f]"), r"(\d{1,4}|[a-z]{3,10})"
_GAP = r"(?:\s*[-/.,'年月년월]\s*|\s+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_THREE_PARTS = re.compile(rf"{_PART}{_GAP}{_PART}\.?{_GAP}{_PART}[日일.]?")
_OTHER_FORMS = [*map(re.compile, (
    r"(?P<y>(19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)", r"(?P<y>\d\d)-(?P<m>[a-z]{3,10})",
    r"(?P<y>\d{4})[-/m年년] ?(?P<m>\d\d?|[a-z]{3,10})[月월]?", r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
    rf"(?P<m>[a-z]{{3,10}})\.?{_GAP}(?P<y>\d\d|\d{{4}})",
))]  # fmt: skip


def spelled(cell: str) -> Meanings:
    """Read a date or a month, with its local time. A time zone is dropped."""
    if cell[4::3] in ("--", "-- ::", "--T::") and cell[-1].isdigit() and "1701" < cell < "2250":
        with suppress(ValueError):  # the usual form, many times faster
            return dict.fromkeys(ORDERS, datetime.fromisoformat(cell))
    text, time = _ACCENTS.sub("", normalize("NFKD", cell.lower())), timedelta()
    text = _NOISE.sub("", normalize("NFC", text)).strip('" ')
    if ":" in text and (clock := CLOCK.search(text)):
        text, time = text[: clock.start()], time_of_day(clock[0])
    if match := _THREE_PARTS.fullmatch(text):
        a, b, c = match.groups()
        ways = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
        only = "mdy" if a.isalpha() else "ymd" if len(a) == 4 else "dmy" if b.isalpha() else ""
        dates = [_build(*ways[order]) for order in ([only] if only else ORDERS)]
    else:
        dates = [_build(**m.groupdict()) for form in _OTHER_FORMS if (m := form.fullmatch(text))]
    return {order: date + time for order, date in zip(ORDERS, cycle(dates)) if date}


def counted(cell: str) -> Meanings:
    """Read a bare number as a year, a month, a spreadsheet's day number or a Unix time."""
    if re.fullmatch(r"\d{5}(\.\d+)?", cell):
        seconds = float(round((float(cell) - 25569) * 86400))
    elif unix := re.fullmatch(r"(\d{9,10})((?:\d{3}){0,3})(\.0*)?", cell):
        seconds = float(f"{unix[1]}.{unix[2]}")
    else:
        parts = re.fullmatch(r"(\d{4})(\d\d)?(\d\d)?(?:\.0)?", cell)
        return spelled("-".join(parts.groups("01"))) if parts else {}
    return dict.fromkeys(ORDERS, datetime(1970, 1, 1) + timedelta(seconds=seconds))


def time_of_day(cell: str) -> timedelta:
    """Read a time such as 4:00 PM, or 160000."""
    if cell.isdecimal():
        cell = ":".join(re.findall("..", cell.zfill(len(cell) + len(cell) % 2).ljust(6, "0")))
    if not (clock := CLOCK.fullmatch(cell.lower() or "0:00")):
        raise ValueError(f"{cell!r} is not a time")
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    return timedelta(hours=hours, minutes=int(clock[2]), seconds=float(clock[3] or 0))


def zone(cell: str) -> str:
    """Return the offset from UTC that follows a time, as -0500, or nothing."""
    if not (clock := CLOCK.search(cell.lower())):
        return ""
    offset = clock[5] or "+00" * cell.lower().endswith(("z", "utc", "gmt"))
    return offset and offset.replace(":", "").ljust(5, "0")


def settle_order(cells: list[tuple[int, str, Meanings]], order: str | None) -> list[datetime]:
    """Return the dates of distinct cells, each of which comes with its line and its meanings."""
    orders = [order] if order else ORDERS
    misfits = {o: next((cell[:2] for cell in cells if o not in cell[2]), ()) for o in orders}
    if not (found := {o: [cell[2][o] for cell in cells] for o in orders if not misfits[o]}):
        cause = f"in the order {order}" if order else "like those above it"
        raise ValueError("line {}: {!r} is not a date {}".format(*max(misfits.values()), cause))
    fitting = [o for o in found if is_sorted(found[o])] or [*found]
    dates = found[fitting[0]]
    for line, cell, meanings in cells if any(found[o] != dates for o in fitting) else []:
        if len({meanings[o] for o in fitting}) > 1:
            ways = " or ".join(f"{o} for {meanings[o]:%Y-%m-%d}" for o in fitting)
            advice = f"set date_order (--date-order) to {ways}"
            raise ValueError(f"line {line}: {cell!r} is ambiguous; {advice}")
    swapped = (d.replace(month=d.day, day=d.month) if d.day < 13 else d for d in dates)
    if len(dates) > 9 and not is_sorted(dates) and is_sorted([*swapped]):
        raise ValueError("the dates are in order only if days up to 12 are swapped with months")
    # Jan-31 before Feb-01 names days, and a year of two digits may stand for either century.
    line, cell, _ = cells[0]
    if not re.search(r"\d{4}", cell) and not is_sorted(dates):
        if is_sorted(past := [d.replace(d.year - 100 * (d > datetime.now())) for d in dates]):
            return past
        if len(re.findall(r"\d+", cell)) == 1:
            raise ValueError(f"line {line}: {cell!r} may be a day or a month; write years in full")
    return dates


def is_sorted(dates: list[datetime]) -> bool:
    """Whether the dates run only forwards, or only backwards."""
    return sorted(dates) in (dates, dates[::-1])


def _build(y: str, m: str, d: str = "1") -> datetime | None:
    if len(y) not in (2, 4) or len(d) > 2 or not (y + d).isdecimal():
        return None
    year = int(y) if len(y) == 4 else (int(y) - 69) % 100 + 1969
    month = int(m) if m.isdecimal() else _MONTHS.get(m[:4]) or _MONTHS.get(m[:3], 0)
    try:
        return datetime(year, month, int(d)) if 1700 < year < 2250 else None
    except ValueError:
        return None
