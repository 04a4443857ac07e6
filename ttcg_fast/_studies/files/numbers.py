"""Reads numbers written with either decimal mark, thousands separators or a currency."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._inputs import Array

MISSING = {
    "", "null", "nan", "na", "n/a", "#n/a", "#n/a n/a", "<na>", "none", "nil", "n.a.", "\\n",
    ".", "..", "?", "-", "--", "\u2013", "\u2014",
}  # fmt: skip
_CURRENCY = r"(?:[A-Z]{0,2}[$¢-¥\u20a0-\u20bf]|[A-Z]{3}|Rp\.?|Rs\.?|kr\.?|zł)"
_DRESSING = re.compile(rf"^([-+]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}$|[.,]-$|^['=]\"?|\"$")
_GROUPS = {".": re.compile(r"[,\s'\u2019]"), ",": re.compile(r"[.\s'\u2019]")}
_GRAMMARS = {  # in India, groups before the last have two digits
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{group.pattern}\d{{2,3}})*{group.pattern}\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in _GROUPS.items()
}


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or a usual word for no value."""
    return cell.lower() in MISSING


def is_number(cell: str, marks: str = ".,") -> bool:
    """Whether the cell is a number under one of the decimal marks."""
    return math.isfinite(parse(cell, marks))


def parse(cell: str, marks: str) -> float:
    """Return the number under the first mark that fits, NaN if it is missing, or else infinity."""
    bare = cell
    if not (cell[:1].isdigit() and cell[-1].isdigit()):
        bare = _DRESSING.sub(r"\1", re.sub(r"^\((.*)\)$", r"-\1", cell.replace("\u2212", "-")))
    for mark in marks:
        if _GRAMMARS[mark].fullmatch(bare):
            return float(_GROUPS[mark].sub("", bare).replace(",", "."))
    return math.nan if is_missing(cell) else math.inf


def parse_column(column: Any, mark: str) -> Array:
    """Return a Series as numbers, with the cells that pandas left as text parsed."""
    if column.dtype.kind in "iuf":
        return np.asarray(column.array, float)
    return np.array([c if type(c) is float else parse(str(c).strip(), mark) for c in column], float)


def settle_mark(
    marks: str, read: Callable[[str], list[Array]], doubted: Callable[[Array], Any],
    place: Callable[[Any, Any], str],
) -> list[Array]:  # fmt: skip
    """Return the columns under the first mark that fits and is not doubted, or the only one."""
    fitting, misfits = [], []
    for columns in map(read, marks):
        if bad := [(np.isinf(v).argmax(), c) for c, v in enumerate(columns) if np.isinf(v).any()]:
            misfits.append(min(bad))
        elif len(marks) == 1 or not any(map(doubted, columns)):
            return columns
        else:
            fitting.append(columns)
    if not fitting:
        cause = "" if min(misfits) == max(misfits) else " with the decimal mark of other cells"
        raise ValueError(f"{place(*max(misfits))} is not a number{cause}")
    for c, row in np.argwhere(abs(np.subtract(fitting[0], fitting[-1])) > 0)[:1]:
        both = " or ".join(f"{columns[c][row]:g}" for columns in fitting)
        raise ValueError(f"{place(row, c)} may be {both}; set decimal (--decimal) to '.' or ','")
    return fitting[0]
