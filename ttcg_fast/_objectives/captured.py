"""Records the values that a function can read beside its arguments, to tell when one changes.

A traced function has them frozen into it, and a stale trace would be minimised with success.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MOST_VALUES = 10_000
_PLAIN = (int, float, complex, str, bytes, type(None), np.generic)

Record = dict[tuple[Any, ...], Hashable]


class Identity:
    """Equal only for the very same object, which it keeps alive so that its id is not reused."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and self.value is other.value

    def __hash__(self) -> int:
        return id(self.value)


def record(fun: Any, constants: list[Any]) -> Record:
    """Return a fingerprint of each value within reach, nearest first, by the path to it."""
    package, found, seen = _package_of(fun), {}, {}
    queue: deque[tuple[tuple[Any, ...], Any]] = deque([(("fun",), fun), (("args",), constants)])
    while queue:
        path, value = queue.popleft()
        found[path] = fingerprint(value)
        if not isinstance(value, _PLAIN) and id(value) not in seen:
            seen[id(value)] = value
            room = max(0, _MOST_VALUES - len(found) - len(queue))
            parts = islice(_parts(value, package), room // 2)
            queue.extend(((*path, name), part) for name, part in parts)
    return found


def fingerprint(value: Any) -> Hashable:
    """Return something that is equal for equal numbers and arrays, or else for the same object."""
    if isinstance(value, _PLAIN):
        return type(value).__name__, value if value == value else "nan"
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, hash(value.tobytes())
    if isinstance(value, list | tuple | dict):
        return type(value), len(value)
    if isinstance(value, MethodType):  # a new object at each look-up
        return Identity(value.__self__), Identity(value.__func__)
    return Identity(value)


def _package_of(fun: Any) -> str:
    while isinstance(fun, partial):
        fun = fun.func
    return str(getattr(fun, "__module__", "")).partition(".")[0]


def _parts(value: Any, package: str) -> Iterator[tuple[Any, Any]]:
    if isinstance(value, list | tuple):
        yield from enumerate(value)
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, partial):
        yield from enumerate([value.func, value.args, value.keywords])
    elif isinstance(value, MethodType):
        yield from enumerate([value.__self__, value.__func__])
    elif isinstance(value, FunctionType):
        if _package_of(value) == package:
            yield from _variables(value)
    elif hasattr(type(value), "to_numpy"):  # pandas
        yield "values", value.to_numpy()
    elif not isinstance(value, ModuleType | type):
        yield from list(getattr(value, "__dict__", {}).items())
        if _package_of(type(value)) == package:
            yield "__class__", dict(vars(type(value)))


def _variables(function: FunctionType) -> Iterator[tuple[Any, Any]]:
    yield "defaults", (function.__defaults__, function.__kwdefaults__)
    for index, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):  # not yet assigned
            yield index, cell.cell_contents
    for name in _names(function.__code__):
        if name in function.__globals__:
            yield ("global", name), function.__globals__[name]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
