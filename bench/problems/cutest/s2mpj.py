"""Problems from S2MPJ, made quick to evaluate.

S2MPJ interprets a problem's structure at every call, which takes milliseconds. So one call is
recorded as straight-line Python, which is checked against S2MPJ and then stands in for it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial, partialmethod
from importlib.metadata import version
from typing import Any
from unittest.mock import patch

import numpy as np
from harness.cache import remembered

Pair = Callable[[np.ndarray], tuple[float, Any]]


def load(name: str) -> tuple[np.ndarray, Pair]:
    """The start, and a function that gives the value and the gradient."""
    x0, source = remembered(f"cutest/s2mpj-{version('optiprofiler')}/{name}", lambda: _record(name))
    return np.array(x0), _compiled(source)


def _original(name: str) -> Any:
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import _import_native_problem

    return getattr(_import_native_problem(name), name)()


def _evaluate(problem: Any, x: np.ndarray) -> tuple[float, np.ndarray]:
    value, gradient = problem.fgx(x.copy())
    return np.ravel(value)[0], gradient.ravel()


def _compiled(source: str) -> Pair:
    names = {"np": np}
    exec(source, names)
    return names["pair"]


class _Recorded:
    """A number that writes down each operation on it."""

    def __init__(self, lines: list[str], expression: str) -> None:
        self.lines, self.name = lines, f"v{len(lines)}"
        lines.append(f"{self.name} = {expression}")

    def __str__(self) -> str:
        return self.name

    def __bool__(self) -> bool:
        raise TypeError("a branch cannot be recorded")

    def __eq__(self, other: object) -> bool:
        return bool(self)

    def __getattr__(self, name: str) -> Callable[..., _Recorded]:
        """On an object, np.exp(a) calls a.exp(), and so on."""
        if not isinstance(getattr(np, name, None), np.ufunc):
            raise AttributeError(name)
        return partial(self._apply, f"np.{name}({{}}{', {}' * (getattr(np, name).nin - 1)})")

    def _apply(self, form: str, *others: Any) -> Any:
        if any(isinstance(other, np.ndarray) for other in others):
            return NotImplemented
        return _Recorded(self.lines, form.format(self, *(f"({other})" for other in others)))

    def __add__(self, other: Any) -> Any:
        return self if _is_zero(other) else self._apply("{} + {}", other)

    def __mul__(self, other: Any) -> Any:
        return 0.0 if _is_zero(other) else self._apply("{} * {}", other)

    __radd__, __rmul__ = __add__, __mul__
    __sub__, __rsub__ = partialmethod(_apply, "{} - {}"), partialmethod(_apply, "{1} - {0}")
    __pow__, __rpow__ = partialmethod(_apply, "{} ** {}"), partialmethod(_apply, "{1} ** {0}")
    __truediv__, __rtruediv__ = partialmethod(_apply, "{} / {}"), partialmethod(_apply, "{1} / {0}")
    __neg__, __abs__ = partialmethod(_apply, "-{}"), partialmethod(_apply, "abs({})")


def _is_zero(number: Any) -> bool:
    return isinstance(number, int | float) and number == 0


def _record(name: str) -> tuple[list[float], str]:
    """The start, and the source of a function `pair`."""
    problem, lines = _original(name), []
    x0 = problem.x0.ravel()
    x = np.array([_Recorded(lines, f"x[{i}]") for i in range(x0.size)])
    keep_object = {"to_scalar": lambda number: np.ravel(number)[0]}
    with (
        patch("numpy.zeros", partial(np.zeros, dtype=object)),
        patch.dict(vars(sys.modules[type(problem).__module__]), keep_object),
        patch.dict(problem.evalgrsum.__globals__, keep_object),
    ):
        value, gradient = _evaluate(problem, x)
    returned = f"return {value}, [{', '.join(map(str, gradient))}]"
    source = "\n    ".join(["def pair(x):", *lines, returned])
    for point in x0, x0 + np.random.default_rng(0).uniform(0, 0.1, x0.size):
        expected = np.append(*_evaluate(_original(name), point))
        np.testing.assert_allclose(np.append(*_compiled(source)(point)), expected, 1e-10, 1e-13)
    return x0.tolist(), source
