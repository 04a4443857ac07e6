"""Keeps what was made from some objects for as long as they live, and no longer."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from inspect import ismethod
from types import MethodType
from typing import Any

_MOST_KEPT = 64
_MOST_PINNED = 4  # of the entries that keep an owner alive, as it takes no weak reference
_entries: dict[Any, tuple[dict[Any, Any], list[Any]]] = {}


def kept_for(*owners: Any) -> dict[Any, Any]:
    """Return the dict of these very objects. Nothing that is put in it may refer to them."""
    # A method is a new object at each look-up.
    parts = [p for o in owners for p in ((o.__self__, o.__func__) if ismethod(o) else [o])]
    key = tuple(map(id, parts))
    if entry := _entries.get(key):
        return entry[0]
    drop = _entries.pop
    entry = _entries[key] = {}, [reference(part, lambda _: drop(key, None)) for part in parts]
    now = _entries.copy()  # an owner may die at any moment
    pinned = [k for k in now if not all(isinstance(r, weakref.ref) for r in now[k][1])]
    for old in [*now][:-_MOST_KEPT] + pinned[:-_MOST_PINNED]:
        drop(old, None)
    return entry[0]


def reference(value: Any, callback: Any = None) -> Callable[[], Any]:
    """Return a function that gives `value`, and that holds it weakly if it can."""
    if ismethod(value):  # weakref.WeakMethod prints errors as the interpreter closes
        function, owner = value.__func__, reference(value.__self__)
        return lambda: MethodType(function, owner())
    try:
        return weakref.ref(value, callback)
    except TypeError:
        return lambda: value
