"""Lays out tables and lists as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any
from unicodedata import category, east_asian_width

# These would break a line, steer the terminal or reverse the text that follows.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+")


def text_table(rows: Sequence[Sequence[Any]], left: int = 1) -> str:
    """Return aligned columns: the first `left` to the left, and the rest to the right."""
    cells = [[one_line(str(value)) for value in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + pads[i] if i < left else pads[i] + cell for i, cell in enumerate(row)]
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def one_line(text: str) -> str:
    """Return the text with spaces for its control characters."""
    return _CONTROLS.sub(" ", text)


def few(items: Sequence[str], separator: str = "; ", most: int = 5) -> str:
    """Join the items, or the first of them if there are more than `most`."""
    if len(items) > most:
        items = [*items[: most - 1], f"and {len(items) - most + 1} more"]
    return separator.join(items)


def show_date(date: object) -> str:
    """Return the date, with its time if it has one."""
    return str(date).removesuffix(" 00:00:00")


def _width(text: str) -> int:
    """Return the number of a terminal's columns that the text takes."""
    if text.isascii():
        return len(text)
    spacing = [c for c in text if category(c) not in ("Mn", "Me", "Cf")]
    return sum(1 + (east_asian_width(c) in "WF") for c in spacing)
