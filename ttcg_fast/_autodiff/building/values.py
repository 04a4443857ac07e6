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


class Value:
    """What every kind of value can be asked."""

    active: bool = False
    type: Any = None  # Numba's, if the value is held in one variable
    known: Any = MISSING  # the constant that it is, if any
    kind: Any = None  # the class of a `Pack`
    roots: Roots = NO_ROOTS  # all the memory that it may share

    @property
    def is_none(self) -> bool:
        """Whether it is None."""
        return self.type == types.none

    @property
    def is_array(self) -> bool:
        """Whether it is an array, stored or not."""
        return isinstance(self, Lazy) or isinstance(self.type, types.Array)

    @property
    def is_list(self) -> bool:
        """Whether it is a list that exists at run time."""
        return isinstance(self.type, types.List | types.ListType)

    @property
    def is_tuple(self) -> bool:
        """Whether it is a sequence whose length is part of its type."""
        return isinstance(self, Pack) or isinstance(self.type, types.BaseTuple)

    @property
    def ndim(self) -> int:
        """The number of axes, which is 0 for a number."""
        if isinstance(self, Lazy):
            return len(self.shape)
        return self.type.ndim if self.is_array else int(self.is_list)

    @property
    def dtype(self) -> Any:
        """The type of a number, or of the elements of an array or a list."""
        if isinstance(self, Lazy):
            return self.element_type
        kind = self.type.dtype if self.is_array or self.is_list else self.type
        return kind.type if isinstance(kind, types.Optional) else kind

    @property
    def target(self) -> Any:
        """What a call of it runs, or `MISSING`."""
        if isinstance(self, Routine):
            return self.function
        return self.type.dispatcher if isinstance(self.type, types.Dispatcher) else self.known


@dataclass(frozen=True)
class Atom(Value):
    """A variable, a global or a literal of the generated function. It formats as its code."""

    code: str
    type: Any
    active: bool = False
    shadow: str = ""
    roots: Roots = NO_ROOTS
    sites: Roots = NO_ROOTS  # the places that must make a shadow, if it is to have one
    known: Any = field(default=MISSING, compare=False)

    def __str__(self) -> str:
        return self.code


@dataclass(frozen=True)
class Pack(Value):
    """A tuple, a named tuple or a list display, whose items are followed one by one."""

    items: tuple[Value, ...]
    kind: Any = tuple

    @property
    def active(self) -> bool:  # type: ignore[override]
        """Whether any item is active."""
        return any(item.active for item in self.items)

    @property
    def roots(self) -> Roots:  # type: ignore[override]
        """The memory of all items."""
        return NO_ROOTS.union(*(item.roots for item in self.items))


@dataclass(frozen=True)
class Index:
    """The counter of a loop over an axis, and the extents known to equal that of the loop."""

    code: str
    extents: frozenset[str]


@dataclass(eq=False)
class Lazy(Value):
    """An array that is not stored: each element is computed in the loop that uses it."""

    shape: tuple[str, ...]
    element_type: Any
    element: Callable[[tuple[Index, ...]], Atom]
    store: Callable[[], Atom]
    site: Hashable
    writes_before: int
    loop_depth: int
    active: bool
    roots: Roots  # what it reads
    used: bool = False


@dataclass(eq=False)
class Routine(Value):
    """A function that only exists inlined: an inner function, or one unknown to Numba.

    It also stands for an object that Numba has no type for, whose attributes are constants.
    """

    function: Any
    frame: Any = None  # where an inner function was defined
    defaults: tuple[Value, ...] = ()

    @property
    def known(self) -> Any:
        """The object, unless it is an inner function."""
        return MISSING if self.frame else self.function


@dataclass(frozen=True)
class Conflict(Value):
    """A variable whose kind depends on the path taken. Only using it is an error."""

    refusal = (
        "a variable holds different kinds of value, depending on the path taken",
        "initialise it with its final type, such as an array of zeros, or use two variables",
    )


@dataclass(frozen=True)
class Complex(Value):
    """A complex number or array, as two real ones. Whatever has no rule for it refuses it."""

    real: Value
    imag: Value
    active = True
    refusal = (
        "this operation on complex numbers has no derivative rule",
        "take .real and .imag first, and work with those",
    )


@dataclass(frozen=True)
class Record(Value):
    """A global dict, or a display. It can only be passed on, or read by a constant key."""

    entries: dict[Any, Value]
    active = True
    refusal = "this dict can only be read, by a constant key", "use an array or a tuple"


def literal(value: Any) -> Atom:
    """Return a number, a string or None."""
    code = "..." if value is ... else repr(value)
    if isinstance(value, float) and not math.isfinite(value):
        code = code.replace("inf", "math.inf").replace("nan", "math.nan")
    return Atom(f"({code})" if code[0] == "-" else code, typeof(value), known=value)


NONE, NO, YES, ZERO = map(literal, (None, False, True, 0))
Options = dict[str, Value]  # the keyword arguments of a call
Operation = Callable[..., Value]  # takes the builder, then the arguments of a call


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


def is_mutable(kind: Any) -> bool:
    """Whether a value of this type may hold memory that can be written to."""
    if isinstance(kind, types.BaseTuple):
        return any(map(is_mutable, kind))
    fixed = (
        types.Number, types.Boolean, types.NoneType, types.UnicodeType, types.RangeType,
        types.SliceType, types.Callable, types.Module, types.DType,
    )  # fmt: skip
    return not isinstance(kind, fixed)


def is_discrete(kind: Any) -> bool:
    """Whether a value of this type has no derivative, whatever it was computed from."""
    if isinstance(kind, types.BaseTuple):
        return all(map(is_discrete, kind))
    if isinstance(kind, types.Array | types.List):
        return is_discrete(kind.dtype)
    return isinstance(kind, types.Integer | types.Boolean | types.UnicodeType | types.DType)
