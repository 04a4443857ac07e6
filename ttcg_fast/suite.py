"""Compares direction rules over a set of problems, as the paper does."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._inputs import Array
from ._kernels import Builtin
from ._minimize import minimize
from ._options import whole_number
from ._studies import plots
from ._studies.tables import text_table
from ._studies.writing import FilePath, write_csv
from .problems import Problem, _table, get, paper

__all__ = ["PAPER_METHODS", "Comparison", "Run", "run"]

PAPER_METHODS = ("ttrmil", "mttprp", "mttbzau")
_MEASURES = {"nit": "iterations", "nfev": "evaluations", "time": "time"}


class Run(NamedTuple):
    """One method on one problem.

    The fields are those of `Problem` and `Result`, with the status by name. `paper_nit` and
    `paper_nfev` are the paper's counts: a number, "fail", or None where there is none.
    """

    id: int | None
    name: str
    n: int
    method: str
    success: bool
    status: str
    nit: int
    nfev: int
    time: float
    fun: float
    grad_norm: float
    paper_nit: int | str | None
    paper_nfev: int | str | None


@dataclass(frozen=True, repr=False)
class Comparison:
    """The outcome of `run`. Printing it gives the table.

    Attributes
    ----------
    methods : tuple of str
        The methods compared.
    runs : list of Run
        For each problem in turn, a run of each method.
    """

    methods: tuple[str, ...]
    runs: list[Run]

    def ratios(self, measure: str) -> dict[str, Array]:
        """Return each method's cost on each problem, divided by the best method's cost.

        Parameters
        ----------
        measure : {"nit", "nfev", "time"}
            The cost. A count of 0 is taken as 1.

        Returns
        -------
        dict of ndarray
            By method. A failure has the ratio inf.
        """
        if measure not in _MEASURES:
            raise ValueError(f"measure must be 'nit', 'nfev' or 'time'; got {measure!r}")
        costs = np.array([getattr(r, measure) if r.success else math.inf for r in self.runs], float)
        costs = np.maximum(costs, 1e-9 if measure == "time" else 1).reshape(-1, len(self.methods))
        least = np.nan_to_num(costs.min(axis=1), posinf=1)
        return dict(zip(self.methods, costs.T / least, strict=True))

    def plot(self, file: FilePath) -> None:
        """Draw the performance profiles of iterations, evaluations and time.

        Parameters
        ----------
        file : path-like
            The picture to write. Its suffix chooses the format.
        """
        plots.profiles({title: self.ratios(name) for name, title in _MEASURES.items()}, file)

    def to_csv(self, file: FilePath) -> None:
        """Write a row for each run, with the fields of `Run` as columns.

        Parameters
        ----------
        file : path-like
            The file to write.
        """
        write_csv(file, Run._fields, self.runs)

    def __repr__(self) -> str:
        count = len(self.methods)
        rows: list[list[Any]] = [
            ["", "", "", *(cell for method in self.methods for cell in (method, "", ""))],
            ["id", "function", "n", *["nit (paper)", "nfev (paper)", "ms"] * count],
        ]
        for first in range(0, len(self.runs), count):
            runs = self.runs[first : first + count]
            cells = [cell for one in runs for cell in _cells(one)]
            rows.append([runs[0].id or "", runs[0].name, runs[0].n, *cells])
        return f"{text_table(rows, left=2)}\n\n{self._summary()}"

    def _summary(self) -> str:
        ratios = [self.ratios(measure) for measure in _MEASURES]
        rows = [["method", "solved", "fewest iterations", "fewest evaluations", "least time"]]
        for method in self.methods:
            solved = np.isfinite(ratios[0][method])
            wins = [str(np.sum(ratio[method] == 1)) for ratio in ratios]
            rows.append([method, f"{solved.sum()} of {solved.size}", *wins])
        return text_table(rows)


def run(
    problems: Iterable[Problem | int | str] | None = None,
    methods: Sequence[str] = PAPER_METHODS,
    *,
    preset: str = "paper",
    repeats: int = 1,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Run each method on each problem.

    Parameters
    ----------
    problems : iterable of Problem, int or str, optional
        Each item is your own `Problem`, the id of a problem in the paper, or a function's name.
        A name selects all the paper's problems with that function. The default is all 98.
    methods : sequence of str, optional
        The direction rules, from `ttcg_fast.METHODS`.
    preset : {"paper", "fast"}, optional
        As for `ttcg_fast.minimize`.
    repeats : int, optional
        How many times to run each solve. The shortest time is reported.
    progress : bool, optional
        Whether to show a progress bar on standard error.
    **options
        Other options of `ttcg_fast.minimize`. For your own problems, ``jac`` is "inplace"
        unless it is given. ``memory`` is 0 unless it is given, so that only the rules differ.

    Returns
    -------
    Comparison
        The counts and times, with their table, CSV and profiles.
    """
    from tqdm import tqdm

    chosen = _select(problems)
    rules = tuple(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    if not chosen or not rules:
        raise ValueError("problems and methods must not be empty")
    if whole_number("repeats", repeats) < 1:
        raise ValueError(f"repeats must be 1 or more; got {repeats}")
    options = {"jac": "inplace", "preset": preset, "memory": 0, **options}
    runs = []
    with tqdm(chosen, unit=" problems", disable=not progress, leave=False) as bar:
        for problem in bar:
            runs += [_solve(problem, method, int(repeats), options) for method in rules]
    return Comparison(rules, runs)


def _select(wanted: Iterable[Problem | int | str] | None) -> list[Problem]:
    known = paper()
    if wanted is None:
        return known
    chosen = []
    for item in [wanted] if isinstance(wanted, str | int | Problem) else wanted:
        if isinstance(item, Problem):
            chosen.append(item)
        elif isinstance(item, str):
            chosen += [problem for problem in known if problem.name == item] or [get(item)]
        elif 1 <= whole_number("each id in problems", item) <= len(known):
            chosen.append(known[int(item) - 1])
        else:
            raise ValueError(f"problems: ids run from 1 to {len(known)}; got {item}")
    return chosen


def _solve(problem: Problem, method: str, repeats: int, options: dict[str, Any]) -> Run:
    if isinstance(problem.fun, Builtin):
        options = {**options, "jac": None}
    results = (minimize(problem.fun, problem.x0, method=method, **options) for _ in range(repeats))
    result = min(results, key=lambda result: result.time)
    # A user's own problem may have an id too.
    rows = [row for row in _table() if row["id"] == str(problem.id)]
    printed = rows[0] if rows and isinstance(problem.fun, Builtin) else {}
    counts = [printed.get(f"{method}_{name}", "") for name in ("nit", "nfev")]
    return Run(
        problem.id, problem.name, problem.n, method, result.success, result.status.name,
        result.nit, result.nfev, result.time, result.fun, result.grad_norm,
        *(int(count) if count.isdigit() else count or None for count in counts),
    )  # fmt: skip


def _cells(one: Run) -> list[str]:
    ours = (one.nit, one.nfev) if one.success else ("fail", "fail")
    pairs = zip(ours, (one.paper_nit, one.paper_nfev), strict=True)
    counts = [f"{count} {f'({printed})' if printed else '':>7}" for count, printed in pairs]
    return [*counts, f"{1e3 * one.time:.3f}"]
