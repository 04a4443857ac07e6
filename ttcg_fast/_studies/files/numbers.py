"""Reads numbers written with either decimal mark, thousands separators or a currency."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ..._inputs import Array
from .text import Row

MARKS = (".", ",")
_MISSING = {
    "", "null", "nan", "na", "n/a", "#n/a", "#n/a n/a", "<na>", "none", "nil", "n.a.", "\\n",
    ".", "..", "?", "-", "--", "\u2013", "\u2014",
}  # fmt: skip
_CURRENCY = r"(?:[A-Z]{0,2}[$¢-¥\u20a0-\u20bf]|[A-Z]{3}|Rp\.?|Rs\.?|kr\.?|zł)"
_DRESSING = re.compile(rf"^([-+]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}$|[.,]-$|^['=]\"?|\"$")


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    group = rf"[{other}\s'\u2019]"
    # In India, groups before the last have two digits.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_GROUPING = {".": re.compile(r"[,\s'\u2019]"), ",": re.compile(r"[.\s'\u2019]")}


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or a usual word for no value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return any(_parse(cell, mark) is not None for mark in MARKS) and not is_missing(cell)


def _parse(cell: str, mark: str) -> float | None:
    """Return the number, NaN if it is missing, or None if the cell is something else."""
    grammar = _GRAMMARS[mark]
    if not grammar.fullmatch(cell):
        if is_missing(cell):
            return math.nan
        cell = re.sub(r"^\((.*)\)$", r"-\1", cell.replace("\u2212", "-"))
        cell = _DRESSING.sub(r"\1", cell)
        if not grammar.fullmatch(cell):
            return None
    value = float(_GROUPING[mark].sub("", cell).replace(",", "."))
    return value if math.isfinite(value) else None


def readings(
    rows: Sequence[Row], columns: Sequence[int], names: Sequence[str], decimal: str | None
) -> dict[str, Array]:
    """Return the columns' values under each decimal mark that fits every cell."""
    if decimal not in (None, *MARKS):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    found, misfits = {}, []
    for mark in decimal or MARKS:
        values = np.empty((len(rows), len(columns)))
        for index, row in enumerate(rows):
            numbers = [_parse(row.cell(column), mark) for column in columns]
            if None in numbers:
                misfits.append((index, numbers.index(None)))
                break
            values[index] = numbers
        else:
            found[mark] = values
    if found:
        return found
    index, position = max(misfits)
    cell = rows[index].cell(columns[position])
    place = f"line {rows[index].line}: {cell!r} for {names[position]}"
    if is_number(cell):
        cause = f"with decimal {decimal!r}" if decimal else "with the decimal mark of other cells"
        raise ValueError(f"{place} is not a number {cause}")
    raise ValueError(f"{place} is not a number")


def ambiguity(rows: Sequence[Row], columns: Sequence[int], found: dict[str, Array]) -> ValueError:
    """Return the error for cells that fit both decimal marks."""
    index, position = np.argwhere(abs(found["."] - found[","]) > 0)[0]
    return ValueError(
        f"line {rows[index].line}: {rows[index].cell(columns[position])!r} may be "
        f"{found['.'][index, position]:g} or {found[','][index, position]:g}; "
        "set decimal (--decimal) to '.' or ','"
    )
