"""The ``ttcg-fast`` command. Each subcommand is a module with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .. import __version__
from .._studies import plots
from . import portfolio, robot, solve, suite

_NOT_CONVERGED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Without this, argparse takes -1e-3, -1,2 and -inf for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: error: {' '.join(message.splitlines())}\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _make_parser()
    arguments = parser.parse_args(argv)
    try:
        _check_outputs(arguments)
        report = arguments.run(arguments)
        # A console that cannot show an asset's name should still show its weight.
        text = json.dumps(_plain(report.data), indent=2) if arguments.json else report.text
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        parser.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, TypeError, MemoryError, OverflowError, ModuleNotFoundError) as error:
        parser.error(str(error) or "not enough memory")
    except KeyboardInterrupt:
        return _INTERRUPTED
    if report.failure:
        print(f"{parser.prog}: {report.failure}", file=sys.stderr)
    return _NOT_CONVERGED if report.failure else 0


def _make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ttcg-fast",
        description="A three-term conjugate gradient minimiser.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{solve,suite,portfolio,robot}")
    for module in (solve, suite, portfolio, robot):
        name, purpose = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print JSON in place of text")
        command.add_argument("--plot", metavar="FILE", help="draw to a .png, .svg or .pdf file")
        command.set_defaults(run=module.run)
    return parser


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse a file that cannot be written before any work is done, or any other file written."""
    inputs = [*getattr(arguments, "files", []), getattr(arguments, "path", None)]
    for file in (arguments.plot, getattr(arguments, "csv", None)):
        if file is not None and Path(file).is_dir():
            raise ValueError(f"{file or '.'} is a folder; name a file")
        if file is not None and not Path(file).parent.is_dir():
            raise ValueError(f"{file}: there is no folder {Path(file).parent}")
        if file is not None and Path(file).resolve() in [Path(i).resolve() for i in inputs if i]:
            raise ValueError(f"{file} is an input; name another file to write")
    if arguments.plot is not None:
        plots.check_format(arguments.plot)


def _plain(value: Any) -> Any:
    """Return what JSON can hold, with null for NaN and inf."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
