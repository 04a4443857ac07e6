"""Array functions that are built directly, as their code depends on types or on constants.

Each takes the builder, then the arguments of the function that it stands for.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numba import types

from .. import ir
from ..building import arrays, control, indexing
from ..building.arrays import Formula, Indices, Numeric, numeric
from ..building.builder import Builder
from ..building.indexing import WHOLE, as_array, items
from ..building.inference import unify
from ..building.values import (
    NONE,
    Atom,
    Pack,
    Value,
    dtype,
    is_array,
    is_discrete,
    is_none,
    is_tuple,
    known,
    literal,
    ndim,
)  # fmt: skip
from ..errors import Unsupported

Operation = Callable[..., Value]
MULTIPLY = Formula("{a} * {b}", "{b}", "{a}", cheap=True)
_NO, _YES, _ZERO = literal(False), literal(True), literal(0)


def _axes(array: Numeric, axis: Value) -> list[int]:
    if is_none(axis):
        return list(range(ndim(array)))
    chosen = np.atleast_1d(known(axis, "the axis")).tolist()
    if not all(-ndim(array) <= k < ndim(array) for k in chosen):
        raise Unsupported(f"an array of {ndim(array)} dimensions has no such axis", "correct it")
    return [k % ndim(array) for k in chosen]


def refuse(b: Builder, what: Value) -> Value:
    """Refuse a case of a function in `definitions`."""
    raise Unsupported(f"{known(what, 'the message')} has no derivative rule")


def sum_(b: Builder, a: Value, axis: Value = NONE, *, keepdims: Value = _NO) -> Value:
    """Build `np.sum`."""
    array = as_array(b, a)
    return keep(b, arrays.total(b, array, _axes(array, axis)), array, axis, keepdims)


def keep(b: Builder, result: Value, a: Value, axis: Value, keepdims: Value) -> Value:
    """Put back the axes that a reduction removed, if `keepdims` holds."""
    array = numeric(b, a)
    if not known(keepdims, "keepdims") or not ndim(result):
        return result
    parts = [NONE if k in _axes(array, axis) else WHOLE for k in range(ndim(array))]
    return indexing.subscript(b, result, parts)


def count(b: Builder, a: Value, axis: Value) -> Value:
    """Return how many elements a reduction takes together."""
    array = as_array(b, a)
    extents = arrays.shape(b, array)
    return Atom(b.integer(" * ".join(extents[k] for k in _axes(array, axis)) or "1"), types.intp)


def along(b: Builder, function: Value, a: Value, axis: Value) -> Value:
    """Reduce an array with a function of a vector."""
    array = b.stored(as_array(b, a))
    if not ndim(array):
        return array
    if is_none(axis) or ndim(array) == 1:
        return b.call(function, [ravel(b, array)], {})
    (along, *more), extents = _axes(array, axis), list(arrays.shape(b, array))
    if more:
        raise Unsupported("this reduction is over several axes", "take one axis at a time")
    del extents[along]

    def at(indices: Indices) -> Any:
        parts = [arrays.position(b, *pair) for pair in zip(indices, extents, strict=True)]
        parts.insert(along, ":")
        return b.call(function, [b.view(array, f"@[{', '.join(parts)}]")], {})

    return arrays.lazy(b, tuple(extents), dtype(array), array.active, array.roots, at)


def extremum(formula: Formula, of_array: Any) -> Operation:
    """Return the builtin `min` or `max`."""

    def build(b: Builder, *values: Value) -> Value:
        if len(values) == 1 and not is_tuple(values[0]):
            return b.call(b.globals.bind(of_array, of_array.__name__), list(values), {})
        values = items(b, values[0]) if len(values) == 1 else values
        return reduce(lambda best, value: arrays.elementwise(b, formula, [best, value]), values)

    return build


def where(b: Builder, condition: Value, x: Value, y: Value) -> Value:
    """Build `np.where` as a branch, so that the side not taken is not even computed."""
    kind = unify(dtype(numeric(b, x)), dtype(numeric(b, y)))

    def pick(test: Any, then: Any, other: Any) -> Any:
        return control.choose(b, test(), then, other)

    return arrays.mapped(b, [condition, x, y], kind, x.active or y.active, pick)


def converted(b: Builder, a: Value, dtype: Value = NONE) -> Value:
    """Build `np.array`, `copy` and `astype`."""
    array = as_array(b, a)
    if not is_none(dtype):
        kind = b.type_of(f"np.empty(0, {b.spell(dtype)})").dtype
        if kind != types.float64:
            return cast(kind)(b, array)
        return arrays.mapped(b, [array], kind, array.active, lambda get: _to_float(b, get()))
    return arrays.copied(b, array) if is_array(a) else array


def _to_float(b: Builder, number: Atom) -> Atom:
    if number.type == types.float64:
        return number
    return arrays.scalar(b, Formula("np.float64({a})", "1.0", cheap=True), [number])


def cast(kind: Any) -> Operation:
    """Return the conversion to a type of number."""

    def build(b: Builder, a: Value) -> Value:
        numeric(b, Atom("", kind))
        slope = "" if is_discrete(kind) else "1.0"
        return arrays.elementwise(b, Formula(control.numpy_name(kind) + "({a})", slope), [a])

    return build


def asarray(b: Builder, a: Value, dtype: Value = NONE) -> Value:
    """Build `np.asarray`."""
    array = as_array(b, a)
    if is_none(dtype) or b.type_of(f"np.empty(0, {b.spell(dtype)})").dtype == arrays.dtype(array):
        return array
    return converted(b, array, dtype)


def contiguous(b: Builder, a: Value) -> Atom:
    """Build `np.ascontiguousarray`."""
    array = b.stored(as_array(b, a))
    if not is_array(array):
        return b.stored(as_array(b, Pack((array,))))
    if array.type.layout == "C":
        return array
    copy = b.stored(arrays.copied(b, array))
    if array.type.layout == "A" and b.may_change(copy.roots) and not copy.roots & array.roots:
        # Numba may find at run time that it need not copy, and then the write would reach both.
        b.doubt(Unsupported("this may be a view or a copy, and is written to", "call .copy()"))
    return copy


def ravel(b: Builder, a: Value) -> Value:
    """Build `np.ravel`."""
    array = contiguous(b, a)
    return array if ndim(array) == 1 else b.view(array, "@.reshape(-1)")


def reshape(b: Builder, a: Value, *extents: Value) -> Value:
    """Build `reshape`."""
    return b.view(contiguous(b, a), f"@.reshape({', '.join(map(b.spell, extents))})")


def viewed(template: str) -> Operation:
    """Return a function that takes a view. `template` has @ for the array, {} for the rest."""

    def build(b: Builder, a: Value, *rest: Value, **options: Value) -> Value:
        return b.view(b.stored(as_array(b, a)), template.format(_arguments(b, rest, options)))

    return build


def _arguments(b: Builder, rest: tuple[Value, ...], options: dict[str, Value]) -> str:
    if any(value.active for value in (*rest, *options.values())):
        raise Unsupported("only the first argument of this function may depend on x")
    return spelled(b, rest, options)


def spelled(b: Builder, values: Sequence[Value], options: dict[str, Value]) -> str:
    """Return the arguments of a call as code."""
    return ", ".join([*map(b.spell, values), *(f"{k}={b.spell(v)}" for k, v in options.items())])


def rearranged(name: str) -> Operation:
    """Return a function that only moves, repeats or zeroes elements.

    Applied to the elements' numbers, the function itself tells where each one goes.
    """

    def build(b: Builder, a: Value, *rest: Value, **options: Value) -> Value:
        array = contiguous(b, a)
        if name in ("broadcast_to", "rot90") and b.may_change(array.roots):
            b.doubt(
                Unsupported(f"the array under a view from {name} is written to", "call .copy()")
            )
        flat = b.stored(ravel(b, array))
        numbers = f"np.arange(1, {array}.size + 1).reshape({array}.shape)"
        origins = b.constant(f"np.{name}({numbers}, {_arguments(b, rest, options)})")

        def fetch(get: Any) -> Any:
            origin = get()
            return control.choose(
                b, origin, lambda: arrays.load(b, flat, f"{origin} - 1"), lambda: literal(0.0)
            )

        # Stored at once, as a lazy array would not know that it reads `flat`.
        result = b.stored(arrays.mapped(b, [origins], dtype(array), array.active, fetch))
        if name == "rot90" and b.may_change(result.roots):
            b.doubt(Unsupported("a view from rot90 is written to", "call .copy()"))
        return result

    return build


def concatenate(b: Builder, parts: Value, axis: Value = _ZERO) -> Value:
    """Build `np.concatenate`."""
    pieces = [as_array(b, piece) for piece in items(b, parts)]
    if {ndim(piece) for piece in pieces} != {max(ndim(pieces[0]), 1)} or is_none(axis):
        raise Unsupported("the pieces differ in their dimensions", "reshape them first")
    (along,), shapes = _axes(pieces[0], axis), [arrays.shape(b, piece) for piece in pieces]
    extents, ends = list(shapes[0]), ["0"]
    for shape in shapes:
        ends.append(b.integer(f"{ends[-1]} + {shape[along]}"))
    extents[along] = ends[-1]
    array = arrays.allocate(b, extents, types.float64, parts.active, b.site("concatenate"))
    for piece, start, end in zip(pieces, ends, ends[1:], strict=False):
        span = replace(WHOLE, code=f"{start}:{end}")
        indexing.assign(b, array, [*[WHOLE] * along, span], piece, "first")
    return array


def split(b: Builder, ary: Value, sections: Value, axis: Value = _ZERO) -> Value:
    """Build `np.split`, into a number of pieces that is a constant or the length of a display."""
    array = b.stored(as_array(b, ary))
    (along,) = _axes(array, axis)
    extent = arrays.shape(b, array)[along]
    if is_tuple(sections):
        ends = [b.spell(end) for end in items(b, sections)]
    else:
        pieces = known(sections, "the number of pieces")
        size = b.integer(f"matching({extent}, {extent} - {extent} % {pieces}, False) // {pieces}")
        ends = [b.integer(f"{k} * {size}") for k in range(1, pieces)]
    spans = [replace(WHOLE, code=f"{a}:{z}") for a, z in zip(["", *ends], [*ends, ""], strict=True)]
    return Pack(tuple(indexing.subscript(b, array, [*[WHOLE] * along, s]) for s in spans), list)


def stacked(axis: int, rank: int, new_axis: int) -> Operation:
    """Return `hstack` or its like, which add an axis to the pieces that have fewer than `rank`."""

    def build(b: Builder, parts: Value) -> Value:
        pieces = [as_array(b, piece) for piece in items(b, parts)]
        pieces = [piece if ndim(piece) else contiguous(b, piece) for piece in pieces]
        raised = [_with_axis(b, p, new_axis) if ndim(p) < rank else p for p in pieces]
        return concatenate(b, Pack(tuple(raised)), literal(min(axis, ndim(raised[0]) - 1)))

    return build


def stack(b: Builder, parts: Value, axis: Value = _ZERO) -> Value:
    """Build `np.stack`."""
    pieces = [as_array(b, piece) for piece in items(b, parts)]
    along = known(axis, "the axis") % (ndim(pieces[0]) + 1)
    return concatenate(b, Pack(tuple(_with_axis(b, p, along) for p in pieces)), literal(along))


def dstack(b: Builder, parts: Value) -> Value:
    """Build `np.dstack`."""
    pieces: list[Any] = [as_array(b, piece) for piece in items(b, parts)]
    for rank, axis in ((1, 0), (2, 2)):
        pieces = [_with_axis(b, p, axis) if ndim(p) == rank else p for p in pieces]
    return concatenate(b, Pack(tuple(pieces)), literal(2))


def _with_axis(b: Builder, array: Numeric, axis: int) -> Value:
    return indexing.subscript(b, array, [*[WHOLE] * axis, NONE])


def matrix(value: str, da: str, db: str = "") -> Operation:
    """Return a function that is left to LAPACK or BLAS.

    `da` and `db` are statements that add to the shadows {da} and {db} of the operands {a} and {b},
    given the value {r} and its adjoint {d}.
    """

    def build(b: Builder, *values: Value) -> Value:
        operands = [_steady(b, value) for value in values]
        names = dict(zip("ab", map(str, operands), strict=False))
        code, own = value.format(**names), frozenset([b.site("matrix")])
        kind = b.type_of(code)
        reads = ir.NO_ROOTS.union(*(operand.roots for operand in operands))
        result = b.variable(kind, active=True)
        step = ir.Let(target=result.code, code=code, reads=reads, allocates=own)
        if is_array(result):
            # The shadow needs the array's shape, and must be there when the adjoint is taken.
            b.emit(step)
            result = b.with_shadow(replace(result, roots=own, sites=own))
            step = ir.Do(code="pass", reads=reads, passes_on=result.shadow)  # type: ignore[assignment]
        names |= {"r": result.code, "d": result.shadow or ir.ADJOINT}
        names |= {f"d{k}": operand.shadow for k, operand in zip("ab", operands, strict=False)}
        rules = [rule for rule, operand in zip((da, db), operands, strict=False) if operand.active]
        step.backward = "\n".join(rules).format(**names)
        b.emit(step)
        return b.stored(arrays.copied(b, result)) if b.may_change(own) else result

    return build


def _steady(b: Builder, value: Value) -> Atom:
    """Return a contiguous float64 array that will be unchanged when the backward sweep comes."""
    array = b.stored(as_array(b, value))
    if not is_array(array):
        raise Unsupported("a number is used as a matrix", "multiply with *")
    if array.type.layout == "A" or dtype(array) != types.float64 or b.may_change(array.roots):
        return b.stored(arrays.copied(b, array, types.float64))
    return array


_PRODUCTS = {
    (2, 1): matrix("{a} @ {b}", "add_outer({da}, {d}, {b})", "add_rows({db}, {d}, {a})"),
    (1, 2): matrix("{a} @ {b}", "add_rows({da}, {d}, {b}.T)", "add_outer({db}.T, {d}, {a})"),
    (2, 2): matrix(
        "{a} @ {b}",
        "add_product({da}, {d} @ {b}.T, {d}, {b}.T)",
        "add_product({db}.T, {d}.T @ {a}, {d}.T, {a})",
    ),
}
_SINGULAR_VALUES = matrix(
    "np.linalg.svd({a}, False)[1]", "add_to({da}, singular_values_adjoint({a}, {d}))"
)
_SOLVES = {
    1: matrix(
        "np.linalg.solve({a}, {b})",
        "add_outer({da}, -np.linalg.solve({a}.T, {d}), {r})",
        "add_to({db}, np.linalg.solve({a}.T, {d}))",
    ),
    2: matrix(
        "np.linalg.solve({a}, {b})",
        "add_to({da}, -np.linalg.solve({a}.T, {d}) @ {r}.T)",
        "add_to({db}, np.linalg.solve({a}.T, {d}))",
    ),
}


def dot(b: Builder, first: Value, second: Value) -> Value:
    """Build `np.dot` and `@`."""
    left, right = as_array(b, first), as_array(b, second)
    ranks = ndim(left), ndim(right)
    if ranks in _PRODUCTS:
        return _PRODUCTS[ranks](b, left, right)
    if max(ranks) > 2:
        raise Unsupported("a product has more than two dimensions", "loop over the first axis")
    if ranks == (1, 1) and left is not right:
        sizes = arrays.shape(b, left) + arrays.shape(b, right)
        b.emit(ir.Do(code=f"matching({sizes[0]}, {sizes[1]}, False)"))
    product = arrays.elementwise(b, MULTIPLY, [left, right])
    return arrays.total(b, product, [0]) if ranks == (1, 1) else product


def solve(b: Builder, a: Value, rhs: Value) -> Value:
    """Build `np.linalg.solve`."""
    return _SOLVES[min(max(ndim(rhs), 1), 2)](b, a, rhs)


def svd(b: Builder, a: Value, full_matrices: Value = _YES) -> Value:
    """Build `np.linalg.svd`."""
    full = bool(known(full_matrices, "full_matrices"))
    left, right = (
        matrix(
            f"np.linalg.svd({{a}}, {full})[{k}]",
            f"add_to({{da}}, svd_adjoint({{a}}, {full}, {k == 0}, {{d}}))",
        )(b, a)
        for k in (0, 2)
    )
    return Pack((left, _SINGULAR_VALUES(b, a), right))


def factors(*parts: Operation) -> Operation:
    """Return a factorization. A factor that is never read costs nothing."""
    return lambda b, a: Pack(tuple(part(b, a) for part in parts))


def length(b: Builder, a: Value) -> Value:
    """Build `len`."""
    if isinstance(a, Pack):
        return literal(len(a.items))
    if is_array(a) and ndim(a):
        return Atom(arrays.shape(b, numeric(b, a))[0], types.intp)
    return b.constant(f"len({b.spell(a)})")


def filled_like(name: str) -> Operation:
    """Return `zeros_like` or its like, which need only the shape of their argument."""

    def build(b: Builder, a: Value, dtype: Value = NONE) -> Value:
        array = as_array(b, a)
        kind = control.numpy_name(arrays.dtype(array)) if is_none(dtype) else b.spell(dtype)
        extents = "".join(f"{extent}, " for extent in arrays.shape(b, array))
        return b.constant(f"np.{name}(({extents}), {kind})")

    return build
