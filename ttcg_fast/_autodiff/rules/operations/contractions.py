"""Builds `np.einsum` and `np.tensordot`, as loops."""

from __future__ import annotations

from functools import reduce
from string import ascii_lowercase, ascii_uppercase

import numpy as np
from numba import types

from ... import ir
from ...building import arrays
from ...building.builder import Builder
from ...building.indexing import as_array
from ...building.values import NONE, Atom, Value, known, literal
from ...errors import Unsupported

_TWO = literal(2)


def einsum(b: Builder, subscripts: Value, *values: Value, optimize: Value = NONE) -> Value:
    """Build `np.einsum`. All its sums are one nest of loops, whatever `optimize` asks."""
    operands = [b.stored(as_array(b, value)) for value in values]
    terms, output = _parse(known(subscripts, "the subscripts"), [v.ndim for v in operands])
    extents: dict[str, str] = {}
    for term, operand in zip(terms, operands, strict=True):
        for letter, extent in zip(term, arrays.shape(b, operand), strict=True):
            if extents.setdefault(letter, extent) != extent:
                b.emit(ir.Do(code=f"matching({extents[letter]}, {extent}, False)"))
    letters = [*output, *(letter for letter in extents if letter not in output)]

    def product_at(indices: arrays.Indices) -> Atom:
        pairs = zip(letters, indices, strict=True)
        places = {letter: arrays.position(b, index, extents[letter]) for letter, index in pairs}
        factors = [
            arrays.load(b, operand, ", ".join(map(places.__getitem__, term))) if term else operand
            for term, operand in zip(terms, operands, strict=True)
        ]
        return reduce(lambda p, q: arrays.scalar(b, arrays.MULTIPLY, [p, q]), factors)

    active = any(operand.active for operand in operands)
    reads = ir.NO_ROOTS.union(*(operand.roots for operand in operands))
    shape = tuple(map(extents.__getitem__, letters))
    products = arrays.lazy(b, shape, types.float64, active, reads, product_at)
    result = arrays.total(b, products, range(len(output), len(letters)))
    if len(operands) == 1 and len(output) == len(letters):  # NumPy gives a view
        result = b.stored(result)
        if b.may_change(result.roots | reads):
            b.doubt(Unsupported("einsum gives a view, of memory that is written to", "index it"))
    return result


def tensordot(b: Builder, first: Value, second: Value, axes: Value = _TWO) -> Value:
    """Build `np.tensordot`."""
    left, right, pairs = as_array(b, first), as_array(b, second), known(axes, "the axes")
    if isinstance(pairs, int):
        pairs = range(-pairs, 0), range(pairs)
    ours, theirs = list(ascii_lowercase[: left.ndim]), list(ascii_uppercase[: right.ndim])
    for i, j in zip(*map(np.atleast_1d, pairs), strict=True):
        theirs[j] = ours[i]
    kept = [letter for letter in ours + theirs if (ours + theirs).count(letter) == 1]
    subscripts = f"{''.join(ours)},{''.join(theirs)}->{''.join(kept)}"
    return einsum(b, literal(subscripts), left, right)


def _parse(subscripts: str, ranks: list[int]) -> tuple[list[str], str]:
    """Return the letters of each operand, and of the result."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    terms, letters = inputs.split(","), inputs.replace(",", "")
    if not arrow:
        output = "".join(sorted(letter for letter in letters if letters.count(letter) == 1))
    fits = [*map(len, terms)] == ranks and len(set(output) & set(letters)) == len(output)
    if not (fits and letters.isalpha()):
        raise Unsupported(
            f"the subscripts {subscripts!r} do not fit the arrays", "give each axis one letter"
        )
    return terms, output
