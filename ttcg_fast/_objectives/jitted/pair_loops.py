"""Recognises a loop over all pairs, whose work outweighs the solver's though each term is cheap."""

from __future__ import annotations

import ast
import inspect
import textwrap
from typing import Any


def loops_over_pairs(fun: Any, seen: tuple[Any, ...] = ()) -> bool:
    """Whether the source of a jitted function, or of one that it calls, has such a loop."""
    try:
        function = inspect.unwrap(fun)
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    except (OSError, TypeError, SyntaxError):
        return False
    if any(_is_pair(outer, inner) for outer in _loops(tree) for inner in _loops(outer)):
        return True
    called = [function.__globals__.get(name) for name in function.__code__.co_names]
    seen = (*seen, fun)
    return any(
        loops_over_pairs(other, seen)
        for other in called
        if type(other).__module__.startswith("numba") and all(other is not known for known in seen)
    )


def _loops(node: ast.AST) -> list[ast.For]:
    return [loop for loop in ast.walk(node) if isinstance(loop, ast.For) and loop is not node]


def _names(node: ast.AST) -> set[str]:
    return {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}


def _is_pair(outer: ast.For, inner: ast.For) -> bool:
    """Whether the inner range ends or starts at the outer index, or the two are compared."""
    i, j = _names(outer.target), _names(inner.target)
    bounds = inner.iter.args if isinstance(inner.iter, ast.Call) else []
    return sum(bool(i & _names(bound)) for bound in bounds) == 1 or any(
        isinstance(test, ast.Compare) and _names(test) == i | j for test in ast.walk(inner)
    )
