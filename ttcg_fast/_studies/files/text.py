"""Turns a text file into rows of cells, whatever its encoding and separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_SAMPLE_LINES = 60


class Row(NamedTuple):
    """A line's number and its cells. The last cell is never empty."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return one cell, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    """The rows that are not empty, and what the reader should be told about them."""

    rows: list[Row]
    separator: str
    notes: list[str]


def read_table(path: Path, encoding: str | None, is_data: Callable[[list[str]], bool]) -> Table:
    """Split the file at the separator under which the most rows pass `is_data`."""
    text, notes = _decode(path.read_bytes(), encoding)
    lines = io.StringIO(text.translate(_INVISIBLE), newline=None).readlines()

    def score(separator: str) -> int:
        return sum(is_data(row.cells) for row in _split(sample, separator))

    sample = [line for line in lines if line.strip()][:_SAMPLE_LINES]
    separator = max(_SEPARATORS, key=score)
    return Table(_split(lines, separator), separator, notes)


def _decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("this is a workbook or an archive, not text; save the table as CSV")
    known = encoding or _evident_encoding(data)
    notes = []
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"encoding (--encoding) {encoding!r} is not known") from None
    except UnicodeError:
        if known:
            raise ValueError(f"the text is not {known}; set encoding (--encoding)") from None
        text = data.decode("cp1252", "replace")
        notes = ["not UTF-8, so read as cp1252; if names look wrong, set encoding (--encoding)"]
    if "\0" in text:
        raise ValueError("this is not a text file")
    return text, notes


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero for every other byte.
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if data[start::2].count(0) > len(data) // 4 > data[1 - start :: 2].count(0):
            return encoding
    return None


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == "  ":  # aligned columns, whose cells may hold single spaces
        lines, separator = [re.sub(r"\s{2,}", "\t", line.strip()) for line in lines], "\t"
    rows = []
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for fields in reader:
            cells = [field.strip() for field in fields]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None
    return rows
