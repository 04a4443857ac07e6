"""Reads options of `ttcg_fast.minimize` from a benchmark's command line."""

from __future__ import annotations

import argparse
import ast
from typing import Any


def add_ours(parser: argparse.ArgumentParser, *others: str) -> None:
    parser.add_argument(
        "--ours", nargs="*", default=["default", *others], metavar="OPTIONS",
        help="our settings to run, such as: default memory=8 memory=0,c2=0.1",
    )  # fmt: skip


def settings(texts: list[str]) -> dict[str, dict[str, Any]]:
    """A label and the keyword arguments for each value of --ours."""

    def keywords(text: str) -> dict[str, Any]:
        pairs = (pair.split("=") for pair in text.split(",") if pair != "default")
        return {name.strip(): ast.literal_eval(value) for name, value in pairs}

    return {"ours" if text == "default" else f"ours, {text}": keywords(text) for text in texts}
