"""Imports the libraries that only some features need."""

from __future__ import annotations

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        raise ModuleNotFoundError(
            f'{package} is not installed: run pip install "ttcg_fast[{extra}]", '
            f'or in a checkout pip install ".[{extra}]"',
            name=package,
        ) from error
