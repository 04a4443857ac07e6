"""Records the statements of a program, and tracks activity and aliasing as it goes."""

from __future__ import annotations

import inspect
import sys
from collections import ChainMap, Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from numba import types

from .. import ir, runtime
from ..errors import BY_HAND, Unsupported
from ..ir import NO_ROOTS, Roots
from .effects import effects_of, is_library, is_object
from .inference import Oracle, type_of_constant
from .values import (
    Atom,
    Complex,
    Conflict,
    Lazy,
    Pack,
    Record,
    Routine,
    Value,
    is_discrete,
    is_mutable,
    literal,
)

_LONGEST_LIST = 500  # among the globals; each item becomes a literal
_MOST_UNROLLED = 3  # of a global list of like items that hold arrays


class NeedsShadow(Unsupported):
    """An array that is written to later came from code that may have returned a view."""


class Unreachable(Exception):
    """The block being built has left the function."""


class Outdated(Exception):
    """The pass has learnt that what it is building is void."""


@dataclass
class Facts:
    """What one pass learns too late to use. Passes are repeated until none learns more."""

    shadowed: set[Hashable] = field(default_factory=set)  # sites of arrays that get active values
    converted: set[Hashable] = field(default_factory=set)  # those that need another type for it
    stored: set[Hashable] = field(default_factory=set)  # sites of arrays that cannot stay lazy
    written: set[Hashable] = field(default_factory=set)  # roots that change after they are made
    volatile: set[Hashable] = field(default_factory=set)  # roots that were put in a container
    peeled: set[Hashable] = field(default_factory=set)  # loops whose first round is built apart
    layouts: set[tuple[Hashable, Any]] = field(default_factory=set)  # of the tuples in lists
    lists: dict[Hashable, Any] = field(default_factory=dict)  # the types of those that start empty

    def __len__(self) -> int:
        return sum(map(len, vars(self).values()))


class Globals:
    """The globals of the generated function."""

    def __init__(self) -> None:
        self.namespace = dict(runtime.GLOBALS)
        self.oracle = Oracle(self.namespace)
        self.sources: dict[Any, Any] = {}  # of the functions that were inlined

    def bind(self, value: Any, name: str) -> Value:
        """Return a constant of the user's, under a name that is free."""
        if isinstance(value, Value):
            return value
        if value is None or value is ... or type(value) in (bool, int, float, str):
            return literal(value)
        if type(value) is dict:
            return Record({key: self.bind(item, f"{name}_{key}") for key, item in value.items()})
        if type(value) is list:
            if len(value) > _LONGEST_LIST:
                raise Unsupported(
                    f"the list {name} is too long to compile", "make it a NumPy array"
                )
            kinds = {type_of_constant(_compact(item)) for item in value}
            if len(value) <= _MOST_UNROLLED or len(kinds) > 1 or not _holds_arrays(*kinds):
                return Pack(tuple(self.bind(item, f"{name}_item") for item in value), list)
            value = tuple(map(_compact, value))  # which Numba can loop over
        kind = type_of_constant(value)
        if kind is None and isinstance(value, tuple):
            items = tuple(self.bind(item, f"{name}_item") for item in value)
            return Pack(items, type(value))
        followed = inspect.isfunction(value) or is_object(value)
        if kind is None and followed and not is_library(value):
            return Routine(value)
        return Atom(self.named(value, name), kind, known=value)

    def named(self, value: Any, name: str) -> str:
        """Make a value a global, and return its name."""
        name = name if name.isidentifier() and name[0] != "_" else f"global{name.strip('<>')}"
        names = (f"{name}_{k}" if k else name for k in count())
        return next(n for n in names if self.namespace.setdefault(n, value) is value)


def _compact(value: Any) -> Any:
    """Give arrays one layout, so that slices and whole ones have one type."""
    if type(value) is tuple:
        return tuple(map(_compact, value))
    return np.require(value, requirements="C") if type(value) is np.ndarray else value


def _holds_arrays(kind: Any) -> bool:
    return isinstance(kind, types.Array | types.BaseTuple) and is_mutable(kind)


class Builder:
    """One pass over a function."""

    call: Callable[..., Value]  # applies a Python function to values; set by the lowering
    jitted: bool  # the function being inlined is compiled by its user, and so has Numba's meaning

    def __init__(self, facts: Facts, constants: Globals) -> None:
        self.facts, self.globals = facts, constants
        self.block: ir.Block = []
        self.atoms: dict[str, Atom] = {}
        self.types: dict[str, Any] = {}
        self.hints: dict[str, str] = {}  # names for the reader
        self.memo: ChainMap[Hashable, Atom] = ChainMap()  # values that need not be computed twice
        self.covers: dict[str, set[str]] = {}  # the extents that an extent was broadcast from
        self.comprehensions: set[Hashable] = set()  # the sites of their lists
        self.unsettled: set[Hashable] = set()  # loops in which a variable changes its kind
        self.writes: list[Roots] = []
        self.loop_depth = 0
        self.here: Hashable = ()  # the node being lowered, with the calls that led to it
        self.visits: Counter[Hashable] = Counter()
        self.trail: list[ir.Place | None] = []  # the line reached in each function being inlined
        self.doubts: list[tuple[Unsupported, list[ir.Place | None]]] = []
        self._numbers = count()
        self._shadowed_before = frozenset(facts.shadowed)

    def site(self, tag: Hashable) -> Hashable:
        """Return a key for something made here, which is the same in every pass."""
        self.visits[self.here, tag] += 1
        return self.here, tag, self.visits[self.here, tag]

    @contextmanager
    def at(self, here: Hashable) -> Iterator[None]:
        """Set `here` for a while."""
        outer, self.here = self.here, here
        try:
            yield
        finally:
            self.here = outer

    @contextmanager
    def inside(self, block: ir.Block) -> Iterator[None]:
        """Add statements to an inner block for a while."""
        outer = self.block, self.memo
        self.block, self.memo = block, self.memo.new_child()
        try:
            yield
        finally:
            self.block, self.memo = outer

    def doubt(self, problem: Unsupported) -> None:
        """Refuse the function, unless this is built again with more knowledge and goes well."""
        self.doubts.append((problem, self.trail.copy()))

    def require(self, test: str, problem: Unsupported) -> None:
        """Refuse the function when it is run, unless a test holds then."""
        message = str(problem.at("the objective", self.trail))
        # By name, as the text of the user's line could be taken for variables of ours.
        name = self.globals.named(sys.intern(message), "refusal")
        self.emit(ir.Do(code=f"if not ({test}): raise ValueError({name})"))

    def name(self) -> str:
        """Return an unused name for a variable."""
        return f"_v{next(self._numbers)}"

    def declare(self, atom: Atom) -> Atom:
        """Record a variable."""
        self.atoms[atom.code], self.types[atom.code] = atom, atom.type
        return atom

    def variable(self, kind: Any, **traits: Any) -> Atom:
        """Return a new variable."""
        return self.declare(Atom(self.name(), kind, **traits))

    def type_of(self, code: str, after: str = "") -> Any:
        """Return the type of an expression."""
        return self.globals.oracle.type_of(code, self.types, after)

    def roots_of(self, names: list[str]) -> Roots:
        """Return the memory that some variables may hold."""
        return NO_ROOTS.union(*(self.atoms[name].roots for name in names if name in self.atoms))

    def may_change(self, roots: Roots) -> bool:
        """Whether any of this memory is ever overwritten."""
        return not (roots.isdisjoint(self.facts.written) and roots.isdisjoint(self.facts.volatile))

    def emit(self, step: ir.Let | ir.Do, initialises: bool = False) -> None:
        """Add a statement. One that `initialises` an array does not count as changing it."""
        self.block.append(step)
        if step.writes and not initialises:
            self.writes.append(step.writes)
            self.facts.written |= step.writes

    def let(self, code: str, kind: Any, active: bool = False, **traits: Any) -> Atom:
        """Assign a pure expression that makes no new array, unless that has been done already."""
        key: Hashable = code, active
        if self.may_change(traits.get("reads", NO_ROOTS)):
            key = key, id(self.memo), len(self.writes)  # only in this block, until the next write
        if key in self.memo:
            return self.memo[key]
        target = self.memo[key] = self.variable(kind, active=active)
        step = ir.Let(target=target.code, code=code, **traits)
        step.partials = [(name, d.replace(ir.VALUE, step.target)) for name, d in step.partials]
        self.emit(step)
        return target

    def integer(self, code: str) -> str:
        """Assign cheap arithmetic on indices and shapes."""
        if code.isdigit() or code in self.atoms:
            return code
        return self.let(code, types.intp, cheap=True).code

    def view(self, base: Atom, template: str, kind: Any = None) -> Atom:
        """Take the same view of an array and of its shadow. `template` has @ for the array."""
        code = template.replace("@", base.code)
        view = self.let(code, kind or self.type_of(code), cheap=True)
        shadow = ""
        if base.shadow:
            kind = shadow_type(view.type)
            shadow = self.let(template.replace("@", base.shadow), kind, cheap=True).code
        return self.declare(
            replace(base, code=view.code, type=view.type, shadow=shadow, known=view.known)
        )

    def constant(self, code: str, site: Hashable = None, kind: Any = None) -> Atom:
        """Assign any expression whose derivative is zero."""
        effects = effects_of(code, self.globals.namespace, self.types)
        reads = self.roots_of(effects.read)
        if not effects.cheap and reads & (self.facts.shadowed - self._shadowed_before):
            raise Outdated  # Numba may take seconds to type a call that the next pass will not keep
        kind = kind or self.type_of(code)
        if effects.pure and not is_mutable(kind):
            return self.let(code, kind, cheap=effects.cheap, reads=reads)
        site = site or self.site("constant")
        own = frozenset([site]) if is_mutable(kind) else NO_ROOTS
        holds_arrays = not isinstance(kind, types.Array) and is_mutable(
            getattr(kind, "dtype", kind)
        )
        fresh = code == "[]" or (effects.fresh and not holds_arrays)
        if own and not fresh and site in self.facts.shadowed:
            raise NeedsShadow(
                "values that depend on x are written to this, which may be part of another object",
                "make the array with np.empty or .copy(), or pass it in args by itself",
            )
        target = self.variable(kind, roots=own if fresh or not own else own | reads, sites=own)
        is_view = effects.cheap and not fresh and self._only_slices(effects.read)
        self.emit(
            ir.Let(
                target=target.code, code=code, reads=reads, pure=effects.pure, cheap=is_view,
                writes=NO_ROOTS if effects.pure else self._exposed(code),
                allocates=own if fresh else NO_ROOTS,
            )
        )  # fmt: skip
        return self.with_shadow(target, code == "[]") if site in self.facts.shadowed else target

    def _only_slices(self, operands: list[str]) -> bool:
        """Whether a subscript is a view, by there being no array to index with."""
        return sum(is_mutable(self.types[name]) for name in operands) <= 1

    def effect(self, code: str, targets: tuple[str, ...] = ()) -> None:
        """Add a statement that involves nothing active, and may change whatever it names."""
        roots = self._exposed(code)
        self.emit(ir.Do(code=code, targets=targets, reads=roots, writes=roots, pure=False))

    def _exposed(self, code: str) -> Roots:
        """Return the memory that impure code may write to. It never writes to an active array."""
        atoms = [self.atoms[name] for name in ir.variables(code) if name in self.atoms]
        atoms = [atom for atom in atoms if atom.roots and not atom.active]
        roots = self.roots_of([atom.code for atom in atoms])
        if len(atoms) > 1 and not all(isinstance(atom.type, types.Array) for atom in atoms):
            self.facts.volatile |= roots
        return roots

    def leave(self, code: str) -> None:
        """Add statements that leave the function."""
        self.emit(ir.Do(code=code))
        raise Unreachable

    def with_shadow(self, array: Atom, empty: bool = False) -> Atom:
        """Return an array or a list with a new shadow of zeros."""
        if is_discrete(array.type):
            return array
        code = "[]" if empty else self.zeros_like(array)
        shadow = self.variable(shadow_type(array.type))
        self.emit(ir.Let(target=shadow.code, code=code))
        return self.declare(replace(array, active=True, shadow=shadow.code))

    def stored(self, value: Any) -> Any:
        """Return a value in which no array is lazy."""
        if isinstance(value, Pack):
            return replace(value, items=tuple(map(self.stored, value.items)))
        if isinstance(value, Complex):
            return Complex(self.stored(value.real), self.stored(value.imag))
        return value.store() if isinstance(value, Lazy) else value

    def spell(self, value: Value) -> str:
        """Return a value as code."""
        if isinstance(value, Pack):
            items = "".join(f"{self.spell(item)}, " for item in value.items)
            if value.kind in (tuple, list):
                return f"({items})" if value.kind is tuple else f"[{items}]"
            return f"{self.globals.bind(value.kind, value.kind.__name__)}({items})"
        if isinstance(value, Conflict | Complex | Record):
            raise Unsupported(*value.refusal)
        if isinstance(value, Routine):
            what = "a function" if value.frame else f"a {type(value.function).__name__}"
            raise Unsupported(
                f"{what} is indexed or used as a value",
                "only call it or read its attributes, and take any arrays out of it beforehand; "
                f"or {BY_HAND}",
            )
        return str(self.stored(value))

    def spell_arguments(self, values: Sequence[Value], options: dict[str, Value]) -> str:
        """Return the arguments of a call as code."""
        named = [f"{name}={self.spell(value)}" for name, value in options.items()]
        return ", ".join([*map(self.spell, values), *named])

    def zeros_like(self, array: Atom) -> str:
        """Return the code for an array's shadow, laid out so that it has the same views."""
        if isinstance(array.type, types.List) and not is_mutable(array.type.dtype):
            return f"[0.0] * len({array})"
        if not isinstance(array.type, types.Array):
            raise Unsupported(
                f"values that depend on x are written to a {array.type}",
                "keep them in an array made with np.empty or np.zeros",
            )
        extents = [self.integer(f"{array}.shape[{axis}]") for axis in range(array.type.ndim)]
        if array.type.layout == "F":
            return f"np.zeros(({', '.join(reversed(extents))})).T"
        return f"np.zeros(({', '.join(extents)}))"


def shadow_type(kind: Any) -> Any:
    """Return the type of the shadow of an array or a list."""
    return kind if is_mutable(kind.dtype) else kind.copy(dtype=types.float64)
