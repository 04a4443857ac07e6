"""Products and factorizations, most of which are left to BLAS and LAPACK."""

from __future__ import annotations

from dataclasses import replace

from numba import types

from ... import ir
from ...building import arrays
from ...building.builder import Builder
from ...building.indexing import as_array
from ...building.inference import unify
from ...building.values import YES, Atom, Operation, Pack, Value, is_discrete, known, literal
from ...errors import Unsupported
from .contractions import einsum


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
        if result.is_array:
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


def of_matrix(value: str, adjoint: str) -> Operation:
    """Return a function of one matrix, whose `adjoint` is an expression."""
    return matrix(value, f"add_to({{da}}, {adjoint})")


def _steady(b: Builder, value: Value) -> Atom:
    """Return a contiguous float64 array that will be unchanged when the backward sweep comes."""
    array = b.stored(as_array(b, value))
    if not array.is_array:
        raise Unsupported("a number is used as a matrix", "multiply with *")
    if array.type.layout == "A" or array.dtype != types.float64 or b.may_change(array.roots):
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


_STACKED_PRODUCTS = {
    (3, 3): "sij,sjk->sik", (3, 2): "sij,jk->sik", (2, 3): "ij,sjk->sik", (3, 1): "sij,j->si",
    (1, 3): "j,sjk->sk",
}  # fmt: skip
_SINGULAR_VALUES = of_matrix(
    "parted(np.linalg.svd({a}, False)[1][::-1])[::-1].copy()", "singular_values_adjoint({a}, {d})"
)


def dot(b: Builder, first: Value, second: Value) -> Value:
    """Build `np.dot`."""
    left, right = as_array(b, first), as_array(b, second)
    ranks = left.ndim, right.ndim
    if ranks in _PRODUCTS and all(is_discrete(factor.dtype) for factor in (left, right)):
        subscripts = literal(f"{'ij'[-ranks[0] :]},{'jk'[: ranks[1]]}")  # BLAS takes only floats
        kind = unify(left.dtype, right.dtype)
        return arrays.converted(b, einsum(b, subscripts, left, right), kind)
    if ranks in _PRODUCTS:
        return _PRODUCTS[ranks](b, left, right)
    if max(ranks) > 2:
        raise Unsupported("a product has more than two dimensions", "use np.einsum")
    if ranks == (1, 1) and left is not right:
        sizes = arrays.shape(b, left) + arrays.shape(b, right)
        b.emit(ir.Do(code=f"matching({sizes[0]}, {sizes[1]}, False)"))
    product = arrays.elementwise(b, arrays.MULTIPLY, [left, right])
    return arrays.total(b, product, [0]) if ranks == (1, 1) else product


def matmul(b: Builder, first: Value, second: Value) -> Value:
    """Build `@`, which also takes a stack of matrices."""
    left, right = as_array(b, first), as_array(b, second)
    if subscripts := _STACKED_PRODUCTS.get((left.ndim, right.ndim)):
        return einsum(b, literal(subscripts), left, right)
    return dot(b, left, right)


def solve(b: Builder, a: Value, rhs: Value) -> Value:
    """Build `np.linalg.solve`."""
    back = "np.linalg.solve({a}.T.copy(), {d})"  # in one layout, so that it is compiled only once
    da = "add_outer({da}, -%s, {r})" if rhs.ndim < 2 else "add_to({da}, -%s @ {r}.T)"
    return matrix("np.linalg.solve({a}, {b})", da % back, f"add_to({{db}}, {back})")(b, a, rhs)


def svd(b: Builder, a: Value, full_matrices: Value = YES) -> Value:
    """Build `np.linalg.svd`."""
    full = bool(known(full_matrices, "full_matrices"))
    left, right = (
        of_matrix(
            f"np.linalg.svd({{a}}, {full})[{k}]", f"svd_adjoint({{a}}, {full}, {not k}, {{d}})"
        )
        for k in (0, 2)
    )
    return factors(left, _SINGULAR_VALUES, right)(b, a)


def factors(*parts: Operation) -> Operation:
    """Return a factorization. A factor that is never read costs nothing."""
    return lambda b, a: Pack(tuple(part(b, a) for part in parts))
