"""The paper's test set: 37 compiled functions, and 98 problems made of them."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ._inputs import Array
from ._kernels import TEST_FUNCTIONS, Builtin
from ._options import whole_number

__all__ = ["NAMES", "Problem", "get", "paper"]

NAMES: tuple[str, ...] = tuple(sorted(TEST_FUNCTIONS))


@dataclass(frozen=True, eq=False)
class Problem:
    """An objective and a start.

    Attributes
    ----------
    id : int or None
        The problem's number in the paper, if it is there with this size and start.
    name : str
        The function's name.
    x0 : ndarray
        The start.
    fun : callable
        ``fun(x, g) -> f``, which fills ``g``.
    """

    id: int | None
    name: str
    x0: Array
    fun: Any

    @property
    def n(self) -> int:
        """The number of variables."""
        return int(np.size(self.x0))

    def __repr__(self) -> str:
        return f"Problem(id={self.id}, name={self.name!r}, n={self.n})"


def get(name: str, n: int | None = None) -> Problem:
    """Return a test problem, with the first start that the paper gives for its function.

    Parameters
    ----------
    name : str
        One of `NAMES`.
    n : int, optional
        The number of variables. The default is the size of the paper's first problem with this
        function. The start's pattern is repeated to this length.

    Returns
    -------
    Problem
    """
    rows = [row for row in _table() if row["function"] == name]
    if not rows:
        from difflib import get_close_matches

        close = get_close_matches(str(name), NAMES, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(NAMES)}"
        raise ValueError(f"name: no test function is called {name!r}; {hint}")
    n = int(rows[0]["n"]) if n is None else whole_number("n", n)
    start = rows[0]["x0_pattern"]
    same = [row["id"] for row in rows if (int(row["n"]), row["x0_pattern"]) == (n, start)]
    return _make(same[0] if same else "", name, n, start)


def paper() -> list[Problem]:
    """Return the paper's 98 problems.

    Returns
    -------
    list of Problem
        In the order of their ids.
    """
    return [
        _make(r["id"], r["function"], int(r["n"]), r["x0_pattern"]) for r in _table() if r["id"]
    ]


def _make(number: str, name: str, n: int, start: str) -> Problem:
    fun = Builtin(name)
    if abs(n) > np.iinfo(np.intp).max // 16:
        raise MemoryError(f"not enough memory for n = {n}")
    fun.check_size(n)
    pattern = np.array(start.split(), float)
    return Problem(
        int(number) if number else None, name, np.tile(pattern, -(-n // pattern.size))[:n], fun
    )


@lru_cache(maxsize=1)
def _table() -> list[dict[str, str]]:
    import csv

    path = os.path.join(os.path.dirname(__file__), "data", "paper_problems.csv")
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
