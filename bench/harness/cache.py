"""Where the benchmarks keep what is slow to make: bench/.bench_cache, or $TTCG_BENCH_CACHE."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

FOLDER = Path(os.environ.get("TTCG_BENCH_CACHE") or Path(__file__).parents[1] / ".bench_cache")


def store(file: Path, content: bytes) -> None:
    """Another process that reads the file sees all of it or none."""
    file.parent.mkdir(parents=True, exist_ok=True)
    unfinished = file.with_name(f"{file.name}.{os.getpid()}")
    unfinished.write_bytes(content)
    unfinished.replace(file)


def remembered(key: str, compute: Callable[[], Any]) -> Any:
    """What `compute` returns, through a JSON file. The key is a relative path."""
    file = FOLDER / f"{key}.json"
    if not file.exists():
        store(file, json.dumps(compute()).encode())
    return json.loads(file.read_text())
