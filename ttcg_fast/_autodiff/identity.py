"""Follows all that a function refers to, to tell when its gradient is out of date."""

from __future__ import annotations

import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc

from .source import MISSING, fingerprint, look_up, names_used

_LIBRARIES = ("numpy", "numba", "math", "cmath", "builtins", "operator", "_operator", "ttcg_fast")


def python_function(value: Any) -> Any:
    """Return the user's Python function inside a jitted or vectorized one, or None."""
    if isinstance(value, DUFunc):
        value = value._dispatcher.py_func
    elif is_jitted(value):
        value = getattr(value, "objective", value).py_func  # a gradient stands for its objective
    if inspect.isfunction(value) and str(value.__module__).partition(".")[0] not in _LIBRARIES:
        return value
    return None


def reachable(*roots: Any) -> Iterator[Any]:
    """Yield some values, and every global, closure variable and default that they lead to."""
    pending, seen = list(reversed(roots)), set()
    while pending:
        value = pending.pop()
        yield value
        function = python_function(value)
        if isinstance(value, tuple):
            pending += value
        elif function and function not in seen:
            seen.add(function)
            outer, attributes = names_used(function.__code__)
            found = [look_up(function, name) for name in outer]
            pending += [*found, *_members(found, attributes), *(function.__defaults__ or ())]


def _members(values: list[Any], attributes: list[str], depth: int = 3) -> list[Any]:
    """Return what the code may read from the user's own modules."""
    modules = [v for v in values if isinstance(v, ModuleType)]
    modules = [m for m in modules if m.__name__.partition(".")[0] not in _LIBRARIES]
    found = [
        vars(module)[name] for module in modules for name in attributes if name in vars(module)
    ]
    return found + _members(found, attributes, depth - 1) if found and depth else found


def digest(function: Any) -> str | None:
    """Return a hash of all that a gradient is made from, or None if some of it has none."""
    state = hashlib.sha256(_compiler_digest())
    for value in reachable(function):
        try:
            state.update(repr(_describe(value)).encode())
        except (pickle.PicklingError, TypeError, AttributeError):
            return None
    return state.hexdigest()


def _describe(value: Any) -> Any:
    if function := python_function(value):
        declared = [] if getattr(value, "_can_compile", True) else value.signatures
        options = getattr(value, "targetoptions", {}).items()
        plain = [(k, sorted(v) if isinstance(v, set) else v) for k, v in sorted(options)]
        return fingerprint(function.__code__), plain, declared
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, tuple):
        return len(value), getattr(value, "_fields", None)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, type):
        if hasattr(value, "class_type"):
            raise TypeError("a jitclass differs from process to process")
        members = [repr(member) for member in getattr(value, "__members__", {}).values()]
        return value.__qualname__, getattr(value, "_fields", None), members
    return None if value is MISSING else hashlib.sha256(pickle.dumps(value)).digest()


@lru_cache(maxsize=1)
def _compiler_digest() -> bytes:
    files = sorted(Path(__file__).parent.glob("*.py"))
    versions = f"{numba.__version__} {np.__version__}".encode()
    return hashlib.sha256(versions + b"".join(file.read_bytes() for file in files)).digest()


def bindings(function: Any) -> list[tuple[Callable[[], Any], Any]]:
    """Return, for each outer name that a function or its callees read, a getter and its value."""
    getters = [
        partial(look_up, inner, name)
        for inner in dict.fromkeys(filter(None, map(python_function, reachable(function))))
        for name in names_used(inner.__code__)[0]
    ]
    return [(get, get()) for get in getters]
