"""Writes a file whole or not at all."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

FilePath = str | os.PathLike[str]


def write_whole(file: FilePath, data: bytes) -> None:
    """Replace the file's contents. A failure leaves the file as it was."""
    if Path(file).exists() and not Path(file).is_file():  # a device or a pipe
        Path(file).write_bytes(data)
        return
    target = Path(file).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(file)) from None
    finally:
        if draft.exists():
            draft.unlink()


def write_csv(file: FilePath, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table as UTF-8. Its text stays text in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in [header, *rows])
    write_whole(file, text.getvalue().encode())


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # Before Python 3.13, csv does not quote a bare carriage return, which would start a row.
    cell = re.sub(r"\r\n?", "\n", cell)
    return f"'{cell}" if re.match(r"\s*[-=+@]|[\t\n]", cell) else cell
