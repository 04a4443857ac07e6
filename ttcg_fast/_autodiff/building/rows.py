"""Tuples in a list that holds active values. Each is kept as a vector, and taken apart when read.

A number takes one entry of the vector. An array takes its extents, and then its elements.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types

from ..errors import Unsupported
from . import arrays
from .builder import Builder
from .values import REAL, Atom, Pack, Value

Layout = tuple[tuple[int, Any], ...]  # each item's rank and type; empty for an inner list


def layouts(b: Builder, holder: Atom) -> set[Layout]:
    """Return the layouts of the tuples in a list."""
    return {layout for site, layout in b.facts.layouts if site in holder.sites}


def packed(b: Builder, holder: Atom, value: Value) -> Value:
    """Return what stands for a value in a list."""
    if not (value.active or layouts(b, holder)):
        return value
    if isinstance(value, Pack) and value.kind in (tuple, list):
        items: Any = value.items
        if not all(isinstance(item.dtype, REAL) and not item.is_list for item in items):
            return value
        layout = tuple((item.ndim, item.dtype) for item in items)
        pieces = [piece for item in items for piece in _pieces(b, item)]
        row = _numpy(
            b, np.hstack if any(item.ndim for item in items) else np.array, Pack(tuple(pieces))
        )
    elif value.is_list and holder.sites & b.comprehensions:  # so nothing else refers to it
        layout, row = (), _numpy(b, np.array, value)
    elif layouts(b, holder):
        raise Unsupported("a list holds both tuples and other values", "append only one kind")
    else:
        return value
    row = b.stored(arrays.copied(b, row, types.float64))
    for site in holder.sites:
        b.facts.layouts.add((site, layout))
        b.facts.lists[site] = types.List(row.type)
    return row


def _numpy(b: Builder, function: Any, *arguments: Value) -> Any:
    return b.call(b.globals.bind(function, function.__name__), list(arguments), {})


def _pieces(b: Builder, item: Atom) -> list[Value]:
    if not item.is_array:
        return [item]
    _refuse_if_written(b, item)
    extents = [Atom(extent, types.intp) for extent in arrays.shape(b, item)]
    return [*extents, _numpy(b, np.ravel, item)]


def _refuse_if_written(b: Builder, array: Atom) -> None:
    if array.roots & b.facts.written:  # the write would miss the copy, or the original
        b.doubt(
            Unsupported("an array in a tuple in a list is written to", "append a .copy() of it")
        )


def unpacked(b: Builder, holder: Atom, row: Atom) -> Value:
    """Return the value that an item of a list stands for."""
    found = layouts(b, holder)
    if not found:
        return row
    ranks = {tuple(rank for rank, _ in layout) for layout in found}
    if len(ranks) > 1 or () in ranks:
        raise Unsupported("a list of lists or of unlike tuples is indexed", "make it an array")
    items, start = list[Value](), "0"
    for variants in zip(*found, strict=True):
        rank, kinds = variants[0][0], {kind for _, kind in variants}
        extents = [b.constant(f"int({row}[{start} + {k}])").code for k in range(rank)]
        end = b.integer(f"{start} + {rank} + {' * '.join(extents) or 1}")
        kind = kinds.pop() if len(kinds) == 1 else types.float64
        item: Any = arrays.load(b, row, start)
        if rank:
            item = b.view(row, f"@[{start} + {rank} : {end}].reshape({', '.join(extents)})")
        item = b.stored(arrays.converted(b, item, kind))
        if rank:
            _refuse_if_written(b, item)
        items.append(item)
        start = end
    return Pack(tuple(items))
