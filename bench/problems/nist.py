"""Reads the .dat files of NIST's Statistical Reference Datasets for nonlinear regression."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_FUNCTIONS = {name: getattr(np, name) for name in ["exp", "log", "sin", "cos", "arctan", "pi"]}


@dataclass(frozen=True)
class Problem:
    name: str
    x0: np.ndarray
    certified: np.ndarray
    residuals: Callable[[np.ndarray], np.ndarray]

    def f(self, b: np.ndarray) -> float:
        residuals = self.residuals(b)
        return residuals @ residuals


def load(folder: str | Path) -> list[Problem]:
    files = sorted(Path(folder).glob("*.dat"))
    if not files:
        raise FileNotFoundError(f"{folder} holds no .dat file")
    return [problem for file in files for problem in _read(file)]


def _read(file: Path) -> list[Problem]:
    head, _, table = file.read_text().rpartition("Data:")
    columns, *rows = table.splitlines()
    names = _FUNCTIONS | dict(zip(columns.split(), np.loadtxt(rows).T.copy(), strict=True))
    response, model = re.search(r"^ *(y|log\[y\]) *=(.*?)\+ *e *$", head, re.M | re.S).groups()
    formula = " ".join(f"{response} - ({model})".replace("[", "(").replace("]", ")").split())
    formula = re.sub(r"\bb(\d)", lambda match: f"b[{int(match[1]) - 1}]", formula)
    if unknown := set(re.findall(r"[^\W\d]\w*", formula)) - {"b", *names}:
        raise ValueError(f"the model in {file} has the unknown name {unknown.pop()}")
    residuals = eval(f"lambda b: {formula}", names)
    *starts, certified, _ = np.loadtxt(re.findall(r"^ *b\d+ *=(.*)", head, re.M)).T.copy()
    problems = [
        Problem(f"{file.stem} {number}", x0, certified, residuals)
        for number, x0 in enumerate(starts, 1)
    ]
    least = float(re.search(r"Residual Sum of Squares:(.*)", head)[1])
    np.testing.assert_allclose(problems[0].f(certified), least, 1e-8, 1e-19, err_msg=file.name)
    return problems
