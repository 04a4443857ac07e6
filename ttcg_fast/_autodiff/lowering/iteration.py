"""What a `for` loop runs over, as a count and a way to get each item."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numba
import numpy as np
from numba import types

from ..building import arrays, indexing
from ..building.builder import Builder
from ..building.values import Atom, Pack, Routine, Value, is_mutable, literal
from ..errors import Unsupported
from ..rules.definitions import sequences
from .constants import fold
from .expressions import evaluate
from .frames import Frame


@dataclass
class Items:
    """The items of an iterable. Without `count`, they can only be had by iterating over `code`."""

    code: str
    active: bool
    count: str = ""
    item: Callable[[Atom], Value] = lambda index: index
    unrolled: bool = False  # `count` is a literal, and `item` needs literals


def items_of(frame: Frame, node: ast.expr) -> Items:
    """Evaluate the iterable of a loop."""
    b = frame.b
    function = fold(frame, node.func) if isinstance(node, ast.Call) else None
    if isinstance(node, ast.Call) and not any(isinstance(a, ast.Starred) for a in node.args):
        operands = [*node.args, *(k.value for k in node.keywords if k.arg == "start")]
        if function is range or function is numba.prange:
            return _range(b, [_whole(b, evaluate(frame, end)) for end in operands])
        if function is enumerate:
            inner = items_of(frame, operands[0])
            start = _whole(b, evaluate(frame, operands[1])) if operands[1:] else "0"
            return _enumerate(b, inner, start)
        if function is zip:
            return _zip(b, [items_of(frame, operand) for operand in operands])
        if function is itertools.product and not node.keywords:
            return _product(b, [items_of(frame, operand) for operand in operands])
        if function is itertools.combinations and [fold(frame, r) for r in operands[1:]] == [2]:
            return _pairs(b, items_of(frame, operands[0]))
        if function is reversed:
            return _reversed(b, items_of(frame, operands[0]))
        if function is np.ndenumerate:
            return _ndenumerate(b, b.stored(arrays.numeric(b, evaluate(frame, operands[0]))))
        if function is numba.literal_unroll:
            return _of_value(b, Pack(indexing.items(b, evaluate(frame, operands[0]))))
    return _of_value(b, b.stored(evaluate(frame, node)))


def _whole(b: Builder, value: Value) -> str:
    number = arrays.numeric(b, value)
    if number.ndim or isinstance(number.dtype, types.Float):
        raise Unsupported("a range needs integers", "convert its ends with int()")
    return str(number) if number.dtype == types.intp else b.integer(f"np.intp({number})")


def _integer(b: Builder, code: str) -> Atom:
    return literal(int(code)) if code.isdigit() else b.atoms[b.integer(code)]


def _range(b: Builder, ends: list[str]) -> Items:
    start, stop, step = ("0", ends[0], "1") if len(ends) == 1 else (*ends, "1")[:3]
    code = f"range({', '.join(ends)})"
    if (start, step) == ("0", "1"):
        return Items(code, False, stop)
    count = b.integer(f"{stop} - {start}" if step == "1" else f"len({code})")
    first, stride = "" if start == "0" else f"{start} + ", "" if step == "1" else f" * {step}"
    return Items(code, False, count, lambda k: _integer(b, f"{first}{k}{stride}"))


def _enumerate(b: Builder, inner: Items, start: str) -> Items:
    def item(k: Atom) -> Value:
        return Pack((k if start == "0" else _integer(b, f"{start} + {k}"), inner.item(k)))

    code = f"{b.globals.bind(enumerate, 'enumerate')}({inner.code}, {start})"
    return Items(code, inner.active, inner.count, item, inner.unrolled)


def _zip(b: Builder, parts: list[Items]) -> Items:
    code = f"{b.globals.bind(zip, 'zip')}({', '.join(part.code for part in parts)})"
    counts = list(dict.fromkeys(part.count for part in parts))
    count = "" if "" in counts else counts[0] if len(counts) == 1 else f"min({', '.join(counts)})"
    return Items(
        code, any(part.active for part in parts), count and b.integer(count),
        lambda k: Pack(tuple(part.item(k) for part in parts)), any(p.unrolled for p in parts),
    )  # fmt: skip


def _length(b: Builder, inner: Items) -> str:
    """Return the number of items, which must be had by position."""
    if not inner.count or inner.unrolled:
        raise Unsupported("these items cannot be taken by position", "loop over a range of indices")
    return b.integer(f"max({inner.count}, 0)")


# The next three have no code, as Numba does not know them.
def _reversed(b: Builder, inner: Items) -> Items:
    count = _length(b, inner)
    return Items("", True, count, lambda k: inner.item(_integer(b, f"{count} - 1 - {k}")))


def _product(b: Builder, factors: list[Items]) -> Items:
    counts = [_length(b, factor) for factor in factors]

    def item(k: Atom) -> Value:
        chosen = zip(factors, _unravelled(b, k, counts), strict=True)
        return Pack(tuple(factor.item(index) for factor, index in chosen))

    return Items("", True, b.integer(" * ".join(counts)), item)


def _pairs(b: Builder, inner: Items) -> Items:
    positions = b.stored(b.call(Routine(sequences.pairs), [_integer(b, _length(b, inner))], {}))

    def item(k: Atom) -> Value:
        return Pack(tuple(inner.item(arrays.load(b, positions, f"{k}, {j}")) for j in (0, 1)))

    return Items("", True, arrays.shape(b, positions)[0], item)


def _unravelled(b: Builder, k: Atom, extents: Sequence[str]) -> list[Atom]:
    index: list[Atom] = []
    for extent in reversed(extents):
        index.insert(0, _integer(b, f"{k} % {extent}"))
        k = _integer(b, f"{k} // {extent}")
    return index


def _ndenumerate(b: Builder, array: Atom) -> Items:
    extents = arrays.shape(b, array)

    def item(k: Atom) -> Value:
        index = _unravelled(b, k, extents)
        return Pack((Pack(tuple(index)), indexing.subscript(b, array, index)))

    return Items(f"np.ndenumerate({array})", array.active, b.integer(f"{array}.size"), item)


def _of_value(b: Builder, value: Value) -> Items:
    code = b.spell(value)
    if isinstance(value, Pack) and value.kind is list and not value.active:
        alike = {b.type_of(b.spell(item)) for item in value.items}
        if len(alike) == 1 and not is_mutable(*alike):  # and so there is no need to unroll it
            return _of_value(b, b.constant(code))
    if value.is_tuple:
        entries = indexing.items(b, value)
        plain = all(isinstance(entry, Atom) and not entry.is_array for entry in entries)
        if plain and value.active:
            return _of_value(b, b.stored(indexing.as_array(b, value)))
        unrolled = (
            value.active or value.kind is list or (len({entry.type for entry in entries}) != 1)
        )
        count = str(len(entries))
    elif (value.is_array and value.ndim) or value.is_list:
        assert isinstance(value, Atom)
        # A list may grow while it is iterated over.
        growing = value.is_list and not value.active and b.may_change(value.roots)
        count, unrolled = "" if growing else arrays.shape(b, value)[0], False
    else:
        return Items(code, value.active)
    return Items(code, value.active, count, lambda k: indexing.subscript(b, value, [k]), unrolled)
