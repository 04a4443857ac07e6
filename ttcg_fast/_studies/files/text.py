"""Turns a text file or a workbook into cells, whatever its encoding and separator."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import dropwhile, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..._extras import require
from .numbers import MISSING

_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")  # two spaces stand for aligned columns


class Row(NamedTuple):
    """A line's number and its cells. The last cell is never empty."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return one cell, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    def beside(self, column: int) -> list[str]:
        """Return the other cells that are not empty."""
        return [cell for index, cell in enumerate(self.cells) if cell and index != column]


class Table(io.TextIOWrapper):
    """A file's text. It is streamed, so that a large file is never held whole."""

    separator, ahead, padded, singly = ",", "", False, False  # either flag slows pandas
    notes: list[str]
    head: list[Row]  # the first rows that are not empty

    def read(self, size: int | None = -1) -> str:
        """Return what was put `ahead`, and whole lines without invisible characters."""
        block = self.ahead + super().read(0 if self.singly else size) + self.readline()
        self.ahead = ""
        for invisible in "\ufeff\u200b\u200e\u200f\x1a":
            block = block.replace(invisible, "")
        return _tabbed(block) if self.separator == "  " else block

    def frame(self, first: int, width: int, text: list[int], decimal: str = "") -> Any:
        """Return columns by line from line `first` on, or without `decimal` only `text`, raw."""
        pandas = require("pandas", "portfolio")
        while True:
            self.seek(0)
            for _ in range(first - 1):
                self.readline()
            # With a header and `usecols`, pandas accepts rows of any length.
            self.ahead = self.separator.join(map(str, range(width))) + "\n"
            # Short rows may overflow the buffer of pandas 2, unless they come one by one.
            with suppress(*[] if self.singly else [pandas.errors.ParserError]):
                frame = pandas.read_csv(
                    self, sep=self.separator.replace("  ", "\t"), header=0, names=range(width),
                    usecols=range(width) if decimal else text, dtype=dict.fromkeys(text, object),
                    na_values=[*MISSING], na_filter=bool(decimal), decimal=decimal or ".",
                    index_col=False, skip_blank_lines=False, skipinitialspace=self.padded,
                )  # fmt: skip
                frame.index += first
                return frame
            self.singly = True


@contextmanager
def open_table(
    path: Path, encoding: str | None, is_data: Callable[[list[str]], bool], megabytes: int
) -> Iterator[Table]:
    """Open a file with the separator under which most rows pass `is_data`. Errors name it."""
    table = None
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas' own, of mixed columns or a workbook's styles
            table = _decode(file, encoding, megabytes * 10**6)
            sample = table.read(100_000) + "".join(table.read(0) for _ in range(4))
            heads: dict[str, list[Row]] = {separator: [] for separator in _SEPARATORS}
            for separator in heads:
                with suppress(csv.Error):  # a wrong separator may leave an endless cell
                    heads[separator] = [*islice(split(sample, separator), 200)]
            sep = max(heads, key=lambda s: sum(is_data(row.cells) for row in heads[s]))
            table.separator, table.head = sep, heads[sep]
            table.padded = sep.strip(" ") + " " in sample
            table.seek(0)
            yield table
    except (ValueError, csv.Error) as error:
        notes = table.notes if table else []  # a wrong encoding or sheet may be the cause
        raise ValueError("; ".join([f"{path}: {error}", *notes])) from None


def split(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that are not empty."""
    lines, line = io.StringIO(_tabbed(text) if separator == "  " else text), 1
    reader = csv.reader(lines, delimiter=separator.replace("  ", "\t"), skipinitialspace=True)
    for fields in reader:
        if cells := [*dropwhile(lambda cell: not cell, map(str.strip, reversed(fields)))]:
            yield Row(line, cells[::-1])
        line = reader.line_num + 1


def _tabbed(text: str) -> str:
    return "\n".join(re.sub(r"\s{2,}", "\t", line.strip()) for line in text.split("\n"))


def _decode(file: IO[bytes], encoding: str | None, limit: int) -> Table:
    file = file if file.seekable() else io.BytesIO(file.read(limit + 1))
    start, size, notes = file.read(4096), file.seek(0, io.SEEK_END), list[str]()
    if start.startswith(b"PK") and zipfile.is_zipfile(file):
        size = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
    if size > limit:
        raise ValueError(f"the file holds over {limit // 10**6} MB, which is the size limit")
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        (file, notes), encoding = _largest_sheet(file), "utf-8"
    known = encoding or _evident_encoding(start)
    file.seek(0)
    try:
        blocks = codecs.iterdecode(iter(lambda: file.read(2**16), b""), known or "utf-8")
        binary = any("\0" in block for block in blocks)
    except LookupError:
        raise ValueError(f"encoding (--encoding) {encoding!r} is not known") from None
    except UnicodeError:
        if known:
            raise ValueError(f"the text is not {known}; set encoding (--encoding)") from None
        known, binary = "cp1252", 0 in start
        notes = ["not UTF-8, so read as cp1252; if names look wrong, set encoding (--encoding)"]
    if binary:
        raise ValueError("this is not a text file")
    file.seek(0)
    (table := Table(file, known or "utf-8", "replace")).notes = notes
    return table


def _evident_encoding(start: bytes) -> str | None:
    for name in ("utf-32", "utf-16"):  # the first's mark begins with the second's
        if start.startswith(("\ufeff".encode(f"{name}-le"), "\ufeff".encode(f"{name}-be"))):
            return name
    # Digits in UTF-16 have a zero for every other byte.
    fewer, more = sorted([(start[::2].count(0), "utf-16-be"), (start[1::2].count(0), "utf-16-le")])
    return more[1] if fewer[0] < len(start) // 4 < more[0] else None


def _largest_sheet(file: IO[bytes]) -> tuple[IO[bytes], list[str]]:
    read_excel, _ = require("pandas", "portfolio").read_excel, require("openpyxl", "portfolio")
    try:
        sheets = read_excel(file, None, header=None, dtype=object, na_filter=False)
    except Exception as error:  # each engine has errors of its own
        raise ValueError(f"cannot read the workbook ({error}); save the table as CSV") from None
    name, *others = sorted(sheets, key=lambda name: -sheets[name].size)
    notes = [f"sheet {name} was read, and not {other}" for other in others if sheets[other].size]
    return io.BytesIO(sheets[name].to_csv(header=False, index=False).encode()), notes
