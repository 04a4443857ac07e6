"""Lowers a call of a `@stencil`, by making the relative indices of its kernel absolute."""

from __future__ import annotations

import ast
import copy
from functools import lru_cache
from typing import Any

from numba import types

from .. import ir
from ..building import arrays, control
from ..building.builder import Builder
from ..building.values import Atom, Options, Routine, Value, literal
from ..errors import Unsupported
from ..syntax.source import source_of
from .frames import Frame

_AS_LOOPS = "write the stencil as loops"


def apply(b: Builder, stencil: Any, arguments: list[Value], options: Options) -> Value:
    """Return the array that a stencil gives."""
    kernel = stencil.kernel_ir.func_id.func
    source, values = source_of(kernel), [b.stored(value) for value in arguments]
    if options or not values[0].is_array:
        raise Unsupported("a stencil is called with keywords, or without an array", _AS_LOOPS)
    relative = frozenset(
        parameter.arg
        for parameter, value in zip(source.tree.args.args, values, strict=False)
        if value.is_array and parameter.arg not in stencil.options.get("standard_indexing", ())
    )
    extents = arrays.shape(b, values[0])
    tree, offsets = _absolute(source.tree, relative, len(extents))
    reach = stencil.options.get("neighborhood") or [_reach(axis) for axis in offsets]
    border = literal(float(stencil.options.get("cval", 0.0)))

    def at(indices: arrays.Indices) -> Any:
        centre = [arrays.position(b, *pair) for pair in zip(indices, extents, strict=True)]
        inside = " & ".join(
            f"({index} >= {-min(low, 0)}) & ({index} < {extent} - {max(high, 0)})"
            for index, extent, (low, high) in zip(centre, extents, reach, strict=True)
        )
        names: dict[str, Value] = {
            _centre(axis): Atom(index, types.intp) for axis, index in enumerate(centre)
        }
        frame = Frame(b, kernel, source, None, b.site(tree), set(), names, set(), set(), ())
        test = b.let(inside, types.boolean, cheap=True)
        return control.choose(
            b,
            test,
            lambda: arrays.numeric(b, b.call(Routine(tree, frame), values, {})),
            lambda: border,
        )

    reads = ir.NO_ROOTS.union(*(value.roots for value in values))
    return b.stored(arrays.lazy(b, extents, types.float64, True, reads, at))


def _centre(axis: int) -> str:
    return f"_stencil_centre{axis}"


def _reach(offsets: list[ast.expr]) -> tuple[int, int]:
    try:
        numbers = [0, *map(ast.literal_eval, offsets)]
    except ValueError:
        raise Unsupported(
            "a stencil has an offset that is not a literal", "give it the option neighborhood"
        ) from None
    return min(numbers), max(numbers)


@lru_cache(maxsize=64)
def _absolute(kernel: Any, relative: frozenset[str], rank: int) -> tuple[Any, list[list[ast.expr]]]:
    """Return a kernel that indexes from the corner, and the offsets that it had on each axis."""
    tree = copy.deepcopy(kernel)
    offsets: list[list[ast.expr]] = [[] for _ in range(rank)]
    uses = {node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id in relative}
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.Subscript) and node.value in uses:
            parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
            if len(parts) == rank:
                uses -= {node.value}
                for axis, part in enumerate(parts):
                    offsets[axis].append(part)
                node.slice = ast.Tuple([_shifted(*pair) for pair in enumerate(parts)], ast.Load())
    if uses:
        raise Unsupported("a stencil uses an array other than by an index per axis", _AS_LOOPS)
    return ast.fix_missing_locations(tree), offsets


def _shifted(axis: int, offset: ast.expr | None) -> ast.expr:
    if offset is None:
        raise Unsupported("a stencil has a slice with an open end", "give both ends")
    if isinstance(offset, ast.Slice):
        return ast.Slice(_shifted(axis, offset.lower), _shifted(axis, offset.upper), offset.step)
    return ast.BinOp(ast.Name(_centre(axis), ast.Load()), ast.Add(), offset)
