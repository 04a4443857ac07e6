"""Python's built-in functions of sequences, and the methods of a list."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ...building import lists
from .primitives import DEFINITIONS, defines, drop_last, refuse

DEFINITIONS |= {
    map: lambda function, values: [function(value) for value in values],
    any: lambda values: np.any(np.asarray(values)),
    all: lambda values: np.all(np.asarray(values)),
    sorted: lambda values: list(np.sort(np.asarray(values))),
    lists.picked: lambda values, indices: [values[i] for i in indices],
}


@defines(sum, math.fsum)
def _builtin_sum(values: Any, start: Any = 0) -> Any:
    total = start
    for value in values:
        total = total + value
    return total


@defines(math.prod)
def product(values: Any, *, start: Any = 1) -> Any:
    total = start
    for value in values:
        total = total * value
    return total


@defines(list)
def as_list(values: Any) -> Any:
    return [value for value in values]  # noqa: C416


def to_list(a: Any) -> Any:
    if a.ndim != 1:
        refuse("tolist of anything but a vector")
    return as_list(a)


def extend(values: Any, more: Any) -> Any:
    for value in more:
        values.append(value)


def joined(first: Any, second: Any) -> Any:
    both = [value for value in first]  # noqa: C416
    extend(both, second)
    return both


def pop(values: Any, index: Any = -1) -> Any:
    if not -len(values) <= index < len(values):
        raise IndexError("pop index out of range")
    value = values[index]
    for i in range(index % len(values), len(values) - 1):
        values[i] = values[i + 1]
    drop_last(values)
    return value


def insert(values: Any, index: Any, value: Any) -> Any:
    place = max(index + len(values), 0) if index < 0 else min(index, len(values))
    values.append(0.0)
    for i in range(len(values) - 1, place, -1):
        values[i] = values[i - 1]
    values[place] = value


def pairs(n: Any) -> Any:
    positions, k = np.empty((n * (n - 1) // 2, 2), np.intp), 0
    for i in range(n):
        for j in range(i + 1, n):
            positions[k, 0], positions[k, 1], k = i, j, k + 1
    return positions


@defines(functools.reduce)
def _reduce(function: Any, values: Any, initial: Any = None) -> Any:
    result = initial
    for value in values:
        result = value if result is None else function(result, value)
    return result
