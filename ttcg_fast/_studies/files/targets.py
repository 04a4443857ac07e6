"""Reads the path of a robot arm. Text needs no pandas."""

import re
from pathlib import Path

import numpy as np

from ..._inputs import Array
from .numbers import is_missing, is_number, parse, settle_mark
from .text import Row, open_table, split

_NO_AXIS = re.compile(r"\b(t|time|z|r|rho|rad\w*|theta|phi|ang\w*|deg\w*|lat|^y)\d*\b|[θφϕ°]")


def read_targets(path: Path, decimal: str | None, encoding: str | None) -> tuple[Array, list[str]]:
    """Return rows of x and y, from the columns so headed or the only two, and notes."""
    with open_table(path, encoding, lambda row: sum(map(is_number, row)) > 1, 100) as table:
        rows = [row for row in split(table.read(), table.separator) if not _is_comment(row)]
        if (first := next((i for i, row in enumerate(rows) if _is_target(row)), None)) is None:
            raise ValueError("holds no rows of x and y")
        # A row of units may lie between the names and the numbers.
        above, rows = rows[:first][::-1], rows[first:]
        header = next(filter(_axes, above), None)
        (x, y, z), *others = _axes(header) if header else [(0, 1, None)]
        names = [name for name in header.cells if name != "#"] if header else ["x", "y"]
        for row in [] if header else above[:2]:
            if len(row.cells) > 1 and _NO_AXIS.search(" ".join(map(_words, row.cells))):
                raise ValueError(f"line {row.line} names {', '.join(row.cells)}, not both x and y")
            names = row.cells if len(row.cells) == 2 else names
        if others or (not header and names != ["x", "y"]):
            table.notes.append(f"column {names[x]} is read as x, and {names[y]} as y")
        for row in rows:
            if len(row.cells) > len(names):
                advice = "give two columns, or a header that names every one, x and y among them"
                raise ValueError(f"line {row.line} has {len(row.cells)} cells; {advice}")
            for axis in [a for a, c in [("x", x), ("y", y)] if is_missing(row.cell(c))]:
                raise ValueError(f"line {row.line} has no {axis}")
            if z is not None and row.cell(z) != rows[0].cell(z):
                raise ValueError(f"line {row.line}: {names[z]} changes, but the arm is planar")
        cells = [[row.cell(c) for row in rows] for c in (x, y)]
        # A number such as 1.500 is taken as written, unless semicolons hint at another custom.
        doubt = table.separator == ";" or any("," in cell for cell in cells[0] + cells[1])
        return np.column_stack(settle_mark(
            decimal or ".,", lambda mark: [np.array([parse(c, mark) for c in cs]) for cs in cells],
            lambda _: doubt, lambda i, j: f"line {rows[i].line}: {cells[j][i]!r} for {'xy'[j]}",
        )), table.notes  # fmt: skip


def _is_target(row: Row) -> bool:
    # A spoilt first target, such as "1.5m" or "nan", must not pass for a header.
    words = [cell for cell in row.cells if any(map(str.isalnum, cell))]
    spoilt = [is_missing(word) or re.match(r"[-+.,]?\d", word) for word in words]
    return any(map(is_number, row.cells)) or (len(spoilt) > 1 and all(spoilt))


def _is_comment(row: Row) -> bool:
    # NumPy writes a header as a comment, and a spreadsheet's error starts like one.
    marked = row.cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", row.cells[0])
    return marked and not _axes(row)


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|°", heading.lower()))


def _axes(header: Row) -> list[tuple[int, int, int | None]]:
    """Return the columns of each x, y and z: headings that differ in that letter, or that word."""
    whole = [_words(cell) for cell in header.cells if cell != "#"]
    found: dict[int, tuple[int, int, int | None]] = {}
    for names in (whole, letters := ["".join(re.findall(r"\b[xyz]\b", n)[:1]) for n in whole]):
        for x, at in [(c, x.start()) for c, n in enumerate(names) for x in re.finditer("x", n)]:
            y, z = (names[x][:at] + axis + names[x][at + 1 :] for axis in "yz")
            height = next((c for c, n in enumerate(names) if z == n or letters[c] == "z"), None)
            if y in names:
                found.setdefault(x, (x, names.index(y), height))
    return [found[x] for x in found if whole[x] == "x"] or [*found.values()]
