"""Methods, partials and other callables, as a function with some of its arguments fixed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import MethodType
from typing import Any


class Curried:
    """`function`, with values fixed at some positions. `hold` makes a reference to each part."""

    def __init__(
        self, function: Any, fixed: dict[int, Any], hold: Any = lambda value: lambda: value
    ) -> None:
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        self.function, self.fixed = hold(function), {k: hold(v) for k, v in fixed.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return Curried, taken_apart(self)[:2]


def taken_apart(callee: Any) -> tuple[Any, dict[int, Any], dict[str, Any]]:
    """Return what a callable object calls, and the arguments it adds by position and by name."""
    if isinstance(callee, Curried):
        return callee.function(), {k: get() for k, get in callee.fixed.items()}, {}
    if isinstance(callee, partial):
        return callee.func, dict(enumerate(callee.args)), callee.keywords
    if isinstance(callee, MethodType):
        return callee.__func__, {0: callee.__self__}, {}
    return type(callee).__call__, {0: callee}, {}


def as_function(fun: Any) -> Callable[..., Any]:
    """Return a plain function of (x, *args) that calls `fun`. It is differentiated, never run."""

    def function(x: Any, *args: Any) -> Any:
        return fun(x, *args)

    function.__name__ = getattr(fun, "__name__", type(fun).__name__)
    function.__module__ = "__main__"  # so that it counts as the user's, and is followed
    return function
