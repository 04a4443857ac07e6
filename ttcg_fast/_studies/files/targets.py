"""Reads the path of a robot arm. Text needs no pandas."""

import re
from pathlib import Path

import numpy as np

from ..._inputs import Array
from .numbers import is_missing, is_number, parse, settle_mark
from .text import Row, open_table, split

# Of two headings with a bar between them: no axis at all, a y before the bar, or an x after it.
_NO_AXES = re.compile(
    r"\b(t|time|frame|step|z|r|rho|rad\w*|theta|phi|ang\w*|deg\w*|lat)\d*\b|[θφϕ°]"
    r"|\by\d*\b.*\||\|.*\bx\d*\b"
)
_UNIT = re.compile(r"(?<= )([μµumck]?m|in|inch|ft|px)$")
_POSITIONS = (r"^\s*$", r"\b(p|pos|position|tip|target)\s*$")  # a heading less its x, best first
_Axes = tuple[int, int, int | None]


def read_targets(path: Path, decimal: str | None, encoding: str | None) -> tuple[Array, list[str]]:
    """Return rows of x and y, from the columns so headed or the only two, and notes."""
    with open_table(path, encoding, lambda row: sum(map(is_number, row)) > 1, 100) as table:
        rows = [row for row in split(table.read(), table.separator) if not _is_comment(row)]
        if (first := next((i for i, row in enumerate(rows) if _is_target(row)), None)) is None:
            raise ValueError("holds no rows of x and y")
        # A row of units may lie between the names and the numbers.
        above, rows = rows[:first][::-1], rows[first:]
        header = next(filter(_axes, above), None)
        names = [name for name in header.cells if name != "#"] if header else ["x", "y"]
        pairs: list[_Axes] = _axes(header) if header else [(0, 1, None)]
        x, y, z = _position(names, pairs)
        for row in [] if header else above[:2]:
            if len(row.cells) > 1 and _NO_AXES.search("|".join(map(_words, row.cells))):
                raise ValueError(f"line {row.line} names {', '.join(row.cells)}, not both x and y")
            names = row.cells if len(row.cells) == 2 else names
        if (pairs[1:] and _words(names[x]) != "x") or (not header and names != ["x", "y"]):
            table.notes.append(f"column {names[x] or x + 1} is read as x, and {names[y]} as y")
        if not above and rows[0].cells == ["0", "1"]:
            table.notes.append("0, 1 is read as the first target; if pandas wrote it, delete it")
        if not header and len(rows) > 3 and all(r.cell(0) == str(i) for i, r in enumerate(rows)):
            table.notes.append("the first column is read as x, but may only count the rows")
        for labels in [names, *(row.cells for row in above[:1] if len(row.cells) == len(names))]:
            units = [unit for c in (x, y) for unit in _UNIT.findall(f" {_words(labels[c])}")]
            if len(set(units)) > 1:
                raise ValueError(f"x is in {units[0]}, but y in {units[1]}; give both in one unit")
        for row in rows:
            if len(row.cells) > len(names):
                advice = "give two columns, or a header that names every column, including x and y"
                raise ValueError(f"line {row.line} has {len(row.cells)} cells; {advice}")
            if is_number(rows[0].cell(0)) and row.cell(0).isalpha() and 0 not in (x, y):
                raise ValueError(f"line {row.line} is labelled {row.cell(0)}; give only targets")
            for axis in [a for a, c in [("x", x), ("y", y)] if is_missing(row.cell(c))]:
                raise ValueError(f"line {row.line} has no {axis}")
            if z is not None and row.cell(z) != rows[0].cell(z):
                raise ValueError(f"line {row.line}: {names[z]} changes, but the arm is planar")
        cells = [[row.cell(c) for row in rows] for c in (x, y)]
        # A number such as 1.500 is taken as written, unless semicolons suggest decimal commas.
        doubt = table.separator == ";" or any("," in cell for cell in cells[0] + cells[1])
        return np.column_stack(settle_mark(
            decimal or ".,", lambda mark: [np.array([parse(c, mark) for c in cs]) for cs in cells],
            lambda _: doubt, lambda i, j: f"line {rows[i].line}: {cells[j][i]!r} for {'xy'[j]}",
        )), table.notes  # fmt: skip


def _is_target(row: Row) -> bool:
    # A malformed first target, such as "1.5m" or "nan", must not pass for a header.
    words = [cell for cell in row.cells if any(map(str.isalnum, cell))]
    spoilt = [is_missing(word) or re.match(r"[-+.,]?\d", word) for word in words]
    return any(map(is_number, row.cells)) or (len(spoilt) > 1 and all(spoilt))


def _is_comment(row: Row) -> bool:
    # NumPy writes a header as a comment, and a spreadsheet's error starts like one.
    marked = row.cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", row.cells[0])
    return marked and not _axes(row)


def _words(heading: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+|°", heading.lower()))
    return re.sub(r"\bnorth(ing)?\b", "y", re.sub(r"\beast(ing)?\b", "x", words))


def _axes(header: Row) -> list[_Axes]:
    """Return the columns of each x, y and z: headings that differ in that letter, or that word."""
    whole = [_words(cell) for cell in header.cells if cell != "#"]
    found: dict[int, _Axes] = {}
    for names in (whole, letters := ["".join(re.findall(r"\b[xyz]\b", n)[:1]) for n in whole]):
        for x, at in [(c, x.start()) for c, n in enumerate(names) for x in re.finditer("x", n)]:
            y, z = (names[x][:at] + axis + names[x][at + 1 :] for axis in "yz")
            heights = (n.index(name) for n, name in [(names, z), (letters, "z")] if name in n)
            if y in names:
                found.setdefault(x, (x, names.index(y), next(heights, None)))
    return [*found.values()]


def _position(names: list[str], pairs: list[_Axes]) -> _Axes:
    """Return the only pair of axes, or the only one that is headed as a position."""
    rest = {p: re.sub(r"\bx|x\b", "", _UNIT.sub("", _words(names[p[0]]))) for p in pairs}
    fitting = ([p for p in pairs if re.search(form, rest[p])] for form in _POSITIONS)
    if len(best := next(filter(None, fitting), pairs)) > 1:
        listed = " or ".join(f"{names[x]}, {names[y]}" for x, y, _ in best)
        raise ValueError(f"the path may be {listed}; name the right columns x and y")
    return best[0]
