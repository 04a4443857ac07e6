"""Reads the path of a robot arm."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..._inputs import Array
from .numbers import ambiguity, is_missing, is_number, readings
from .text import Row, read_table


def read_targets(path: Path, decimal: str | None, encoding: str | None) -> Array:
    """Return rows of x and y: the file's only two columns, or those headed x and y."""
    try:
        return _read(path, decimal, encoding)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(path: Path, decimal: str | None, encoding: str | None) -> Array:
    table = read_table(path, encoding, lambda cells: sum(map(is_number, cells)) > 1)
    rows = [row for row in table.rows if not _is_comment(row)]
    first = next((i for i, row in enumerate(rows) if _is_target(row)), None)
    if first is None:
        raise ValueError("holds no rows of x and y")
    above, rows = rows[:first][::-1], rows[first:]
    # A row of units may lie between the names and the numbers.
    header = next(filter(_named_columns, above), above[0] if above else None)
    named = header and _named_columns(header)
    if header and not named and {"t", "time"} & set(_names(header)):
        raise ValueError(f"line {header.line} names a time, but not both x and y")
    columns, width = named or [0, 1], len(header.cells) if header and named else 2
    for row in rows:
        if len(row.cells) > width:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells; "
                "give two columns, or a header that names every column, x and y among them"
            )
        for column, name in zip(columns, "xy", strict=True):
            if is_missing(row.cell(column)):
                raise ValueError(f"line {row.line} has no {name}")
    found = readings(rows, columns, "xy", decimal)
    # A number such as 1.500 is taken as written, unless semicolons hint at another custom.
    commas = any("," in row.cell(column) for row in rows for column in columns)
    doubtful = commas or table.separator == ";"
    if len(found) == 2 and doubtful and not np.array_equal(found["."], found[","]):
        raise ambiguity(rows, columns, found)
    return next(iter(found.values()))


def _is_target(row: Row) -> bool:
    # A spoilt first target, such as "1.5m" or "nan", must not pass for a header.
    words = [cell for cell in row.cells if any(map(str.isalnum, cell))]
    spoilt = [is_missing(word) or re.match(r"[-+.,]?\d", word) for word in words]
    return any(map(is_number, row.cells)) or (len(spoilt) > 1 and all(spoilt))


def _is_comment(row: Row) -> bool:
    # NumPy writes a header as a comment, and a spreadsheet's error starts like one.
    marked = row.cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", row.cells[0])
    return marked and not _named_columns(row)


def _names(header: Row) -> list[str]:
    cells = [cell.lower().lstrip("# ") for cell in header.cells if cell != "#"]
    return [re.split(r"[\W_]", cell)[0] for cell in cells]


def _named_columns(header: Row) -> list[int] | None:
    names = _names(header)
    return [names.index("x"), names.index("y")] if {"x", "y"} <= set(names) else None
