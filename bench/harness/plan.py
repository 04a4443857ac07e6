"""What the command line asks for, and so which cases there are."""

from __future__ import annotations

import json
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .cache import FOLDER
from .tables import OTHER_BUILD, OURS, Table, is_peer

TINY_SIZE, TINY_COUNT = 1000, 2
QUICK_PEERS = 3
# A word in a peer's name, and the module that it needs.
MODULES = {
    "CG_DESCENT": "pycgdescent",
    "liblbfgs": "lbfgs",
    "NLopt": "nlopt",
    "scijit": "scijit",
    "ndoptimize": "ndoptimize",
    "Optimistix": "optimistix",
    "JAX": "jax",
}


def missing_module(solver: str) -> str | None:
    needed = (module for word, module in MODULES.items() if word in solver)
    return next((module for module in needed if not find_spec(module)), None)


def near_peers_file(table: Table, label: str) -> Path:
    return FOLDER / "near peers" / table.name / f"{label}.json"


@dataclass(frozen=True, eq=False)
class Plan:
    tables: list[str]  # empty for the headline
    ours: dict[str, dict[str, Any]]  # our settings, by label
    only: list[str]  # names of functions; empty for all
    quick: bool
    tiny: bool
    rows: bool
    against: str | None
    plot: str | None

    def size(self, n: int) -> int:
        return min(n, TINY_SIZE) if self.tiny else n

    def labels(self, table: Table) -> list[str]:
        labels = [*table.problems]
        if not self.tables:
            labels = labels[table.headline or slice(0)]
        elif not {table.name, "all"} & set(self.tables):
            return []
        if table.needs_other_build and not self.against:
            return []
        if self.only:
            labels = [label for label in labels if self._is_named(label)]
        return labels[:TINY_COUNT] if self.tiny else labels

    def _is_named(self, label: str) -> bool:
        return any(name in label.split() or name.replace("_", " ") == label for name in self.only)

    def solvers(self, table: Table, label: str) -> list[str]:
        others = [s for s in table.beside_ours(label) if self.against or s != OTHER_BUILD]
        if self.quick and (file := near_peers_file(table, label)).exists():
            near = json.loads(file.read_text())[:QUICK_PEERS]
            others = [solver for solver in others if solver in near or not is_peer(solver)]
        return [*(self.ours if table.variants else [OURS]), *others]
