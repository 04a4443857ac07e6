"""Turns operations on whole arrays into loops over their elements."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from .. import ir
from ..errors import Unsupported
from ..ir import NO_ROOTS, Roots
from . import control
from .builder import Builder
from .values import REAL, Atom, Complex, Index, Lazy, Value, is_discrete, known, literal

Indices = tuple[Index, ...]
Numeric = Atom | Lazy


@dataclass(frozen=True)
class Formula:
    """A function of numbers {a} and {b}, and its derivatives, in which {r} is its value."""

    value: str
    da: str = ""
    db: str = ""
    cheap: bool = False  # it takes a few instructions
    selects: bool = False  # an operand may play no part in the value
    steep: bool = False  # its slope may be infinite where its value is finite

    def code(self, template: str, operands: Sequence[Any]) -> str:
        """Fill in one of the templates."""
        return template.format(**dict(zip("ab", operands, strict=False)), r=ir.VALUE)


ADD = Formula("{a} + {b}", "1.0", "1.0", cheap=True)
MULTIPLY = Formula("{a} * {b}", "{b}", "{a}", cheap=True)
_PLUS = Formula("plus({a}, {b})", "1.0", "1.0", cheap=True)


def numeric(b: Builder, value: Value) -> Numeric:
    """Return a real number or array, or refuse."""
    if not isinstance(value, Atom | Lazy):
        b.spell(value)
    elif isinstance(value.dtype, types.Complex):
        raise Unsupported(*Complex.refusal)
    elif isinstance(value.dtype, REAL) and not value.is_list:
        return value
    raise Unsupported(
        f"a number or an array is needed here, not {value.type or 'a tuple or a list'}",
        "turn a tuple or a list into an array with np.array",
    )


def shape(b: Builder, value: Numeric) -> tuple[str, ...]:
    """Return the extent of each axis."""
    if isinstance(value, Lazy):
        return value.shape
    if value.is_list:
        return (b.constant(f"len({value})", kind=types.intp).code,)
    return tuple(b.integer(f"{value}.shape[{axis}]") for axis in range(value.ndim))


def axes_of(array: Numeric, axis: Value) -> list[int]:
    """Return the axes that an argument `axis` names."""
    if axis.is_none:
        return list(range(array.ndim))
    chosen = np.atleast_1d(known(axis, "the axis")).tolist()
    if not all(-array.ndim <= k < array.ndim for k in chosen):
        raise Unsupported(f"an array of {array.ndim} dimensions has no such axis", "correct it")
    return [k % array.ndim for k in chosen]


def broadcast(b: Builder, operands: Sequence[Numeric]) -> tuple[str, ...]:
    """Return the shape in which some arrays combine."""
    result: list[str] = []
    for operand in operands:
        for axis, extent in enumerate(reversed(shape(b, operand))):
            if axis == len(result):
                result.append(extent)
            elif result[axis] in ("1", *b.covers.get(extent, ())):
                result[axis] = extent
            elif extent not in ("1", result[axis], *b.covers.get(result[axis], ())):
                parts = {result[axis], extent}
                result[axis] = b.integer(f"broadcast({result[axis]}, {extent})")
                b.covers[result[axis]] = parts.union(*(b.covers.get(part, ()) for part in parts))
    return tuple(reversed(result))


def position(b: Builder, index: Index, extent: str) -> str:
    """Return an index into an axis that may be stretched from a length of 1."""
    if extent in index.extents or (extent.isdigit() and extent != "1"):
        return index.code
    return "0" if extent == "1" else b.integer(f"{index.code} * ({extent} != 1)")


def load(b: Builder, array: Atom, subscript: str) -> Atom:
    """Read one element."""
    backward = f"{array.shadow}[{subscript}] += {ir.ADJOINT}" if array.shadow else ""
    code = f"{array}[{subscript}]"
    return b.let(code, array.dtype, array.active, cheap=True, reads=array.roots, backward=backward)


def put(b: Builder, array: Atom, subscript: str, value: Atom, how: str = "=") -> None:
    """Write one element. `how` is "=", "+=", or "first" if it has never been written."""
    slot = f"{array.shadow}[{subscript}]"
    step = ir.Do(
        code=f"{array}[{subscript}] {how.replace('first', '=')} {value}", writes=array.roots
    )
    if receives(b, array, value):
        step.source, step.slot = value.code, slot
    if array.shadow and how == "=":
        step.backward = f"{slot} = 0.0"
    b.emit(step, initialises=how == "first")


def receives(b: Builder, array: Atom, value: Atom) -> bool:
    """Note that `value` is about to be stored in `array`, and tell whether a derivative follows."""
    if not value.active or is_discrete(array.type):
        return False
    if not value.is_array:
        numeric(b, Atom("", array.dtype))
    b.facts.shadowed |= array.sites
    if not array.shadow:
        b.doubt(
            Unsupported(
                "values that depend on x are written to an array whose origin is unknown",
                "make the array inside the function, or pass it in args by itself",
            )
        )
    return array.active


def element(b: Builder, value: Numeric, indices: Indices) -> Atom:
    """Return one element of a number or an array that is broadcast to these loops."""
    indices = indices[len(indices) - value.ndim :]
    if isinstance(value, Atom):
        if not (value.is_array or value.is_list):
            return value
        parts = [position(b, *pair) for pair in zip(indices, shape(b, value), strict=True)]
        return load(b, value, ", ".join(parts) or "()")
    key = value, tuple(index.code for index in indices)
    if key not in b.memo:
        changed = value.roots & NO_ROOTS.union(b.facts.volatile, *b.writes[value.writes_before :])
        if changed or value.used or b.loop_depth > value.loop_depth:
            return element(b, value.store(), indices)
        value.used = True
        with b.at(value.site):
            b.memo[key] = value.element(indices)
    return b.memo[key]


def lazy(
    b: Builder, extents: tuple[str, ...], kind: Any, active: bool, reads: Roots,
    compute: Callable[[Indices], Atom],
) -> Numeric:  # fmt: skip
    """Return the array whose elements `compute` gives.

    It is stored only if an earlier pass found that it must be: it is written to, indexed, or used
    twice, or what it reads changes before it is used.
    """
    if not extents:
        return compute(())
    site = b.site("array")

    def store() -> Atom:
        # It is too late to fill it, but this new fact makes the pass void anyway.
        b.facts.stored.add(site)
        return allocate(b, extents, kind, active, site)

    if site not in b.facts.stored:
        return Lazy(extents, kind, compute, store, site, len(b.writes), b.loop_depth, active, reads)
    array = allocate(b, extents, kind, active, site)

    def fill(indices: Indices) -> None:
        put(b, array, ", ".join(index.code for index in indices), compute(indices), "first")

    with b.at(site):
        for_each(b, [{extent} for extent in extents], fill)
    return array


def allocate(b: Builder, extents: Sequence[str], kind: Any, active: bool, site: Hashable) -> Atom:
    """Return a new array with no contents yet."""
    own = frozenset([site])
    array = b.variable(types.Array(kind, len(extents), "C"), roots=own, sites=own)
    size = f"({', '.join(extents)})"
    option = "" if kind == types.float64 else f", {control.numpy_name(kind)}"
    b.emit(ir.Let(target=array.code, code=f"np.empty({size}{option})", allocates=own))
    for axis, extent in enumerate(extents):
        b.memo[f"{array}.shape[{axis}]", False] = Atom(extent, types.intp)
    return b.with_shadow(array) if active or site in b.facts.shadowed else array


def for_each(b: Builder, axes: list[set[str]], visit: Callable[[Indices], None]) -> None:
    """Build nested loops. Each axis is given as extents that are equal; the newest is counted."""

    def nest(indices: Indices) -> None:
        if len(indices) == len(axes):
            return visit(indices)
        extents = frozenset(axes[len(indices)])

        def body(counter: Atom, state: control.State) -> tuple[control.State, str]:
            nest((*indices, Index(counter.code, extents)))
            return state, ""

        control.loop(b, body, {}, max(extents, key=lambda name: (len(name), name)))

    nest(())


def scalar(b: Builder, formula: Formula, operands: Sequence[Atom]) -> Atom:
    """Apply a formula to numbers."""
    code = formula.code(formula.value, operands)
    partials = [
        (operand.code, formula.code(derivative, operands))
        for operand, derivative in zip(operands, (formula.da, formula.db), strict=False)
        if operand.active and derivative
    ]
    return b.let(
        code, types.float64 if partials else b.type_of(code), bool(partials), partials=partials,
        cheap=formula.cheap, selects=formula.selects, steep=formula.steep,
    )  # fmt: skip


def mapped(
    b: Builder, values: Sequence[Value], kind: Any, active: bool,
    compute: Callable[..., Atom],
) -> Numeric:  # fmt: skip
    """Broadcast some arrays. `compute` gets, for each, a function that gives its element."""
    operands = [numeric(b, value) for value in values]
    rank = max(operand.ndim for operand in operands)
    # One that is repeated along an axis would be computed again each time.
    operands = [b.stored(operand) if operand.ndim < rank else operand for operand in operands]

    def at(indices: Indices) -> Atom:
        return compute(*(lambda v=operand: element(b, v, indices) for operand in operands))

    reads = NO_ROOTS.union(*(operand.roots for operand in operands))
    return lazy(b, broadcast(b, operands), kind, active, reads, at)


def elementwise(b: Builder, formula: Formula, values: Sequence[Value]) -> Numeric:
    """Apply a formula to numbers or arrays."""
    operands = [numeric(b, value) for value in values]
    active = any(v.active and d for v, d in zip(operands, (formula.da, formula.db), strict=False))
    kind = types.float64
    if not active and any(operand.ndim for operand in operands):
        samples = [b.variable(operand.dtype) for operand in operands]
        kind = b.type_of(formula.code(formula.value, samples))
    return mapped(
        b, operands, kind, active, lambda *get: scalar(b, formula, [each() for each in get])
    )


def copied(b: Builder, value: Value, kind: Any = None) -> Numeric:
    """Return a new array with the same elements."""
    operand = numeric(b, value)
    return mapped(b, [operand], kind or operand.dtype, operand.active, lambda get: get())


def converted(b: Builder, value: Value, kind: Any) -> Numeric:
    """Return a number, or a new array, of another type."""
    numeric(b, Atom("", kind))
    slope = "" if is_discrete(kind) else "1.0"
    return elementwise(b, Formula(control.numpy_name(kind) + "({a})", slope, cheap=True), [value])


def total(b: Builder, value: Numeric, axes: Sequence[int]) -> Numeric:
    """Sum over some axes."""
    extents = shape(b, value)
    kept = [axis for axis in range(len(extents)) if axis not in axes]
    zero = literal(0.0 if isinstance(value.dtype, types.Float) else 0)
    like: control.State = {"": Atom("", zero.type, value.active)}

    def add(chosen: dict[int, Index], subtotal: Any) -> Any:
        axis = next((axis for axis in sorted(axes) if axis not in chosen), None)
        if axis is None:
            term = element(b, value, tuple(chosen[axis] for axis in sorted(chosen)))
            return scalar(b, _PLUS if value.active else ADD, [subtotal, term])

        def body(counter: Atom, state: control.State) -> tuple[control.State, str]:
            index = Index(counter.code, frozenset([extents[axis]]))
            return {"": add({**chosen, axis: index}, state[""])}, ""

        return control.loop(b, body, {"": subtotal}, extents[axis], like=like)[""]

    def at(indices: Indices) -> Atom:
        return add(dict(zip(kept, indices, strict=True)), zero)

    return lazy(b, tuple(extents[axis] for axis in kept), zero.type, value.active, value.roots, at)


def fitted(b: Builder, extents: Sequence[str], value: Numeric) -> list[set[str]]:
    """Return the axes of loops over `extents`, with a check that `value` broadcasts to them."""
    if value.ndim > len(extents):
        raise Unsupported(
            "an array is assigned to one with fewer axes", "index or reshape it first"
        )
    axes = [{extent} for extent in extents]
    for axis, given in zip(reversed(axes), reversed(shape(b, value)), strict=False):
        if given not in axis:
            axis.add(b.integer(f"matching({min(axis)}, {given}, True)"))
    return axes
