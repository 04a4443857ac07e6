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
from numba.stencils.stencil import StencilFunc

from .._numba.internals import declared_signatures, kernel_of, overloads_of
from .building.inference import type_of_constant
from .syntax.source import MISSING, fingerprint, look_up, names_used

Getter = Callable[[], Any]
_LIBRARIES = (
    "numpy", "scipy", "numba", "math", "cmath", "builtins", "operator", "_operator", "ttcg_fast",
)  # fmt: skip


def python_function(value: Any) -> Any:
    """Return the user's Python function inside a jitted or vectorized one or a stencil, or None."""
    if isinstance(value, DUFunc):
        value = kernel_of(value)
    elif isinstance(value, StencilFunc):
        value = value.kernel_ir.func_id.func
    elif is_jitted(value):
        value = getattr(value, "objective", value).py_func  # a gradient stands for its objective
    if inspect.isfunction(value) and str(value.__module__).partition(".")[0] not in _LIBRARIES:
        return value
    return None


def reachable(root: Any) -> Iterator[Any]:
    """Yield a value, and every global, closure variable and default that it leads to."""
    pending, seen = [root], set()
    while pending:
        value = pending.pop()
        yield value
        function = python_function(value)
        if isinstance(value, tuple):
            pending += value
        elif function and function not in seen:
            seen.add(function)
            pending += [get() for get in _getters(function)] + [*(function.__defaults__ or ())]
            pending += filter(python_function, overloads_of(type_of_constant(function)))


def _getters(function: Any) -> list[Getter]:
    """Return a getter for each outer name that a function reads, and for what those hold."""
    outer, attributes = names_used(function.__code__)
    getters: list[Getter] = [partial(look_up, function, name) for name in outer]
    seen: set[Any] = set()
    for get in getters:  # which grows
        holder = get()
        if type(holder) is dict and id(holder) not in seen:
            seen.add(id(holder))
            getters += [partial(holder.get, key) for key in holder]
        elif type(holder) is list and id(holder) not in seen:
            seen.add(id(holder))
            getters += [partial(_item, holder, k) for k in range(len(holder) + 1)]
        elif isinstance(holder, ModuleType) and holder not in seen:
            seen.add(holder)
            if holder.__name__.partition(".")[0] not in _LIBRARIES:
                members = vars(holder)
                getters += [partial(members.get, name) for name in attributes if name in members]
    return getters


def _item(values: list[Any], k: int) -> Any:
    return values[k] if k < len(values) else MISSING


def bindings(function: Any) -> list[tuple[Getter, Any]]:
    """Return a getter and the value of each outer name that a function or its callees read."""
    functions = dict.fromkeys(filter(None, map(python_function, reachable(function))))
    return [(get, get()) for inner in functions for get in _getters(inner)]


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
        holder = "options" if isinstance(value, StencilFunc) else "targetoptions"
        options = getattr(value, holder, {}).items()
        plain = [(k, sorted(v) if isinstance(v, set) else v) for k, v in sorted(options)]
        return fingerprint(function.__code__), plain, declared_signatures(value)
    if isinstance(value, ModuleType):
        return value.__name__
    if type(value) in (dict, list):
        return len(value), [*value] if type(value) is dict else None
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
    files = sorted(Path(__file__).parent.rglob("*.py"))
    versions = f"{numba.__version__} {np.__version__}".encode()
    return hashlib.sha256(versions + b"".join(file.read_bytes() for file in files)).digest()
