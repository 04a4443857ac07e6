"""Decides which columns hold prices, and of which assets. Every guess gets a note."""

import re
from typing import Any

import numpy as np

from .headings import CALENDAR, FIELDS, NOT_PRICES, PRICES, QUOTES, Headings, halves, plain
from .plausibility import ADVICE, follows, refuse_returns, unlike_the_rest

_AMOUNT = re.compile(r"\b(vol|volume|turnover|shares|units|count|trades|aum|m(ar)?k?e?t?.?cap)\b")
_TICKER = re.compile(r"[$^]?[A-Z\d][^a-z\s]*(\s|$)")
_COUNTERS = {"", "no", "index", "row", "id", "n", "unnamed"}


def choose_assets(
    headings: Headings, cells: Any, recent: Any, stem: str, columns: list[str],
    wanted: list[str], is_long: bool,
) -> tuple[dict[int, str], list[str]]:  # fmt: skip
    """Return the assets by column, and notes. `recent` has the last `cells`, as numbers."""
    assets = {c: n for c, (owner, n) in headings.items() if not owner and n in wanted}
    groups, notes, usual = dict[str, dict[int, str]](), [], FIELDS | {"index", "unnamed"}
    for c, (owner, name) in headings.items():
        if c not in assets and (not wanted or (owner or stem) in wanted):
            groups.setdefault(owner, {})[c] = name
    for owner, own in groups.items():
        asked, found = columns_named(own, columns), set(map(plain, own.values()))
        best = next((group for group in PRICES if group & found), set())
        prices = [c for c in own if plain(own[c]) in best]
        prices = asked or [c for c in prices if "split" not in own[c].lower()] or prices
        settled = found >= {"high", "low"} or (prices and (is_long or len(found & QUOTES) > 1))
        remarks = list[str]()
        if not (owner or asked or settled or wanted):
            kept, remarks = _sift(own, prices, cells, recent)
            if is_long:
                prices = kept
            elif not prices or (kept and not follows(recent[kept], recent[prices[0]])):
                refuse_returns(recent[kept].rename(columns=own))
                assets.update({c: own[c] for c in prices + kept})
                notes += remarks + [f"{own[c]} is read as one more asset; {ADVICE}" for c in prices]
                continue
        if not prices and not (wanted and assets):
            advice = f"set column (--column) to one of {', '.join(own.values())}"
            raise ValueError(f"holds no prices headed Close{owner and ' for '}{owner}; {advice}")
        assets.update(dict.fromkeys(prices, owner or stem))
        if columns and prices and not asked:
            notes.append(f"no column is headed {' or '.join(columns)}, so {own[prices[0]]} is read")
        others = [own[c] for c in own if c not in prices and own[c] and plain(own[c]) not in usual]
        if (others or (is_long and remarks)) and not (asked or wanted or owner):
            whose, advice = ("each", "or set column (--column)") if is_long else ("one", ADVICE)
            rest = f", and not {', '.join(others)}" if others else ""
            notes.append(f"{own[prices[0]]} is read as the price of {whose} asset{rest}; {advice}")
    return dict(sorted(assets.items())), notes


def columns_named(names: dict[int, str], asked: list[str]) -> list[int]:
    """Return the columns under the first of the headings that is there, exactly or by letters."""
    forms = [(form, form(heading)) for form in (str, plain) for heading in asked if form(heading)]
    return next(filter(None, ([c for c in names if f(names[c]) == h] for f, h in forms)), [])


def _sift(names: dict[int, str], prices: list[int], cells: Any, recent: Any) -> tuple[Any, Any]:
    """Return the columns beside `prices` that may each be an asset, and notes on the doubtful.

    Whole numbers are left out if they jump from row to row. Beside fractional prices, they are also
    left out if they are in the millions, large and nearly constant, or headed as shares or units.
    A heading is doubtful if it has a %, extends another ("AAPL PE"), or is a word among tickers.
    """
    numbers = recent.where(np.isfinite(recent))
    whole, level = (numbers.fillna(0) % 1 == 0).all(), numbers.median()
    moves = (logs := np.log(numbers.where(numbers > 0))).diff().abs().median()
    # A volume jumps from row to row. A count is an integer among fractions, and huge or constant.
    wild = (moves > max(0.1, 5 * moves[moves > 0].min())) & (numbers.count() >= 5)
    count, still, kept, notes = whole & (not whole.all()), moves < 0.003, {}, []
    small = len(names) <= 12 and len(recent) >= 8
    bases = {a: c for c in names for a, b in halves(names[c]) if plain(b) in QUOTES}
    bases |= {name: c for c, name in names.items()}
    for c, name in names.items():
        word, amount = plain(name), _AMOUNT.search(name.lower().replace("_", " "))
        extras = {plain(b) for a, b in halves(name) if a and bases.get(a, c) != c}
        large = count[c] and level[c] >= 1e5
        twin = small and (logs.sub(logs[c], axis=0).abs().median() < moves[c] / 2).sum() > 1
        doubt = amount or extras or wild[c] or large or twin or (count[c] and still[c])
        integers = whole[c] and level[c] >= 0 and cells[c].dtype.kind in "iuf"
        counter = integers and cells[c].min() <= 1 and cells[c].max() <= 2 * len(cells)
        unnamed = word in _COUNTERS and not name[:1].isdigit()
        if c in prices or (counter and unnamed) or not (name or cells[c].count()):
            continue
        is_text = np.isnan(level[c]) and np.isinf(recent[c]).any()
        reasons = {
            "has a heading that does not name a price": word in NOT_PRICES or extras & FIELDS,
            "holds text": is_text and not cells[c].astype(str).str.endswith("%").any(),
            "counts rows or dates": (integers and word in CALENDAR)
            or (counter and 10 <= cells[c].nunique() == len(cells)),
            "looks like a volume or a count": (doubt and prices) or (amount and count[c])
            or (wild[c] and (whole[c] or amount)) or (large and (still[c] or level[c] >= 1e6)),
        }  # fmt: skip
        if reason := next(filter(reasons.get, reasons), None):
            notes.append(f"column {name or c + 1} {reason}, and was left out; {ADVICE}")
        elif not name:
            raise ValueError(f"column {c + 1} has no name in the header")
        else:
            kept[c] = doubt
    tickers, odd = [c for c in kept if _TICKER.match(names[c])], unlike_the_rest(logs[[*kept]])
    for c, doubt in kept.items():
        if (
            doubt
            or c in odd
            or "%" in names[c]
            or (c not in tickers and 3 * len(tickers) >= len(kept))
        ):
            notes.append(f"column {names[c]} is read, but may not be an asset; {ADVICE}")
    return [*kept], notes
