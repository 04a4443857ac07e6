"""What a Python expression stands for while it is being lowered."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from numba import typeof, types

from ..errors import Unsupported
from ..ir import NO_ROOTS, Roots
from ..syntax.source import MISSING

REAL = (types.Float, types.Integer, types.Boolean)


@dataclass(frozen=True)
class Atom:
    """A variable, a global or a literal of the generated function. It formats as its code."""

    code: str
    type: Any
    active: bool = False
    shadow: str = ""
    roots: Roots = NO_ROOTS  # all the memory that it may share
    sites: Roots = NO_ROOTS  # the places that must make a shadow, if it is to have one
    known: Any = field(default=MISSING, compare=False)  # its value, if that is a constant

    def __str__(self) -> str:
        return self.code


@dataclass(frozen=True)
class Pack:
    """A tuple, a named tuple or a list display, whose items are followed one by one."""

    items: tuple[Value, ...]
    kind: Any = tuple

    @property
    def active(self) -> bool:
        """Whether any item is active."""
        return any(item.active for item in self.items)


@dataclass(frozen=True)
class Index:
    """The counter of a loop over an axis, and the extents known to equal that of the loop."""

    code: str
    extents: frozenset[str]


@dataclass(eq=False)
class Lazy:
    """An array that is not stored: each element is computed in the loop that uses it."""

    shape: tuple[str, ...]
    dtype: Any
    active: bool
    element: Callable[[tuple[Index, ...]], Atom]
    store: Callable[[], Atom]
    roots: Roots  # what it reads
    site: Hashable
    writes_before: int
    loop_depth: int
    used: bool = False


@dataclass(eq=False)
class Routine:
    """A function that only exists inlined: an inner function, or one unknown to Numba.

    It also stands for an object that Numba has no type for, whose attributes are constants.
    """

    function: Any
    frame: Any = None  # where an inner function was defined
    defaults: tuple[Value, ...] = ()
    active = False

    @property
    def known(self) -> Any:
        """The object, unless it is an inner function."""
        return MISSING if self.frame else self.function


@dataclass(frozen=True)
class Conflict:
    """A variable whose kind depends on the path taken. Only using it is an error."""

    active = False


@dataclass(frozen=True)
class Complex:
    """A complex number or array, as two real ones. Whatever has no rule for it refuses it."""

    real: Value
    imag: Value
    active = True


@dataclass(frozen=True)
class Record:
    """A global dict, or a display. It can only be passed on, or read by a constant key."""

    entries: dict[Any, Value]
    active = True


Value = Atom | Pack | Record | Complex | Lazy | Routine | Conflict


def literal(value: Any) -> Atom:
    """Return a number, a string or None."""
    code = "..." if value is ... else repr(value)
    if isinstance(value, float) and not math.isfinite(value):
        code = code.replace("inf", "math.inf").replace("nan", "math.nan")
    return Atom(f"({code})" if code[0] == "-" else code, typeof(value), known=value)


NONE = literal(None)


def known(value: Value, what: str) -> Any:
    """Return the constant that `value` must be."""
    if isinstance(value, Pack):
        return tuple(known(item, what) for item in value.items)
    if not isinstance(value, Atom) or value.known is MISSING:
        raise Unsupported(
            f"{what} is not a constant",
            "write it as a literal number, string or tuple, or a global",
        )
    return value.known


def is_none(value: Value) -> bool:
    """Tell None."""
    return isinstance(value, Atom) and value.type == types.none


def is_array(value: Value) -> bool:
    """Tell an array, stored or not."""
    return isinstance(value, Lazy) or (
        isinstance(value, Atom) and isinstance(value.type, types.Array)
    )


def is_list(value: Value) -> bool:
    """Tell a list that exists at run time."""
    return isinstance(value, Atom) and isinstance(value.type, types.List | types.ListType)


def is_tuple(value: Value) -> bool:
    """Tell a sequence whose length is part of its type."""
    return isinstance(value, Pack) or (
        isinstance(value, Atom) and isinstance(value.type, types.BaseTuple)
    )


def ndim(value: Value) -> int:
    """Return the number of axes, which is 0 for a number."""
    if isinstance(value, Lazy):
        return len(value.shape)
    return value.type.ndim if isinstance(value, Atom) and is_array(value) else int(is_list(value))


def dtype(value: Atom | Lazy) -> Any:
    """Return the type of a number, or of the elements of an array or a list."""
    if isinstance(value, Lazy):
        return value.dtype
    kind = value.type.dtype if is_array(value) or is_list(value) else value.type
    return kind.type if isinstance(kind, types.Optional) else kind


def is_mutable(kind: Any) -> bool:
    """Tell whether a value of this type may hold memory that can be written to."""
    if isinstance(kind, types.BaseTuple):
        return any(map(is_mutable, kind))
    fixed = (
        types.Number, types.Boolean, types.NoneType, types.UnicodeType, types.RangeType,
        types.SliceType, types.Callable, types.Module, types.DType,
    )  # fmt: skip
    return not isinstance(kind, fixed)


def is_discrete(kind: Any) -> bool:
    """Tell whether a value of this type has no derivative, whatever it was computed from."""
    if isinstance(kind, types.BaseTuple):
        return all(map(is_discrete, kind))
    if isinstance(kind, types.Array | types.List):
        return is_discrete(kind.dtype)
    return isinstance(kind, types.Integer | types.Boolean | types.UnicodeType | types.DType)


def function_of(callee: Value) -> Any:
    """Return what a call of this value runs, or `MISSING`."""
    if isinstance(callee, Routine):
        return callee.function
    if isinstance(callee, Atom) and isinstance(callee.type, types.Dispatcher):
        return callee.type.dispatcher
    return getattr(callee, "known", MISSING)
