"""The table of derivative rules. A new function is one entry.

An entry is a `Formula` for a function of numbers, which then applies to arrays too; an operation
from `operations`; or a function in `definitions`. A function that has no entry may still be given
active values if its result is discrete.
"""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numba import types

from ..building import arrays, complex_values, lists
from ..building.arrays import Formula
from ..building.builder import Builder
from ..building.values import Value, literal
from ..errors import Unsupported
from .definitions import construction, elementwise, primitives, sequences
from .operations import contractions, conversions, matrices, rearrangements, reductions
from .operations.conversions import cast, filled_like
from .operations.matrices import factors, matrix, of_matrix
from .operations.rearrangements import rearranged, stacked, viewed

_LARGER = "larger({a}, {b})", "larger({b}, {a})"
_SMALLER = "larger(-{a}, -{b})", "larger(-{b}, -{a})"
_MAX = Formula("max({a}, {b})", *_LARGER, cheap=True, selects=True)
_MIN = Formula("min({a}, {b})", *_SMALLER, cheap=True, selects=True)
_ERF_SLOPE = f"{2 / math.sqrt(math.pi)} * math.exp(-{{a}} * {{a}})"
_SIGN = "2.0 * larger({a}, 0.0) - 1.0"
_REARRANGING = (
    "take", "delete", "triu", "tril", "broadcast_to", "rot90", "diagflat", "take_along_axis",
    "resize",
)  # fmt: skip


def power_formula(exponent: Value) -> Formula:
    """Return the rule for a power, which is simplest if its exponent is a constant."""
    n = exponent.known
    if type(n) in (int, float) and n != 0:
        slope = "{b} * {a}" if repr(n) == "2" else f"{{b}} * {{a}} ** {n - 1}"
        return Formula("{a} ** {b}", slope, cheap=n in range(1, 9), steep=0 < n < 1)
    slopes = "{b} * {a} ** ({b} - 1 + ({b} == 0))", "times({r}, math.log({a}))"
    return Formula("{a} ** {b}", *slopes, steep=True)


def _power(b: Builder, base: Value, exponent: Value) -> Value:
    return arrays.elementwise(b, power_formula(exponent), [base, exponent])


def _refuse(b: Builder, what: Value) -> Value:
    raise Unsupported(f"{what.known} has no derivative rule")


def _flat(value: str) -> Formula:
    return Formula(value, cheap=True)


_TABLE: dict[Any, Any] = {
    # Arithmetic
    (operator.add, np.add): arrays.ADD,
    (operator.sub, np.subtract): Formula("{a} - {b}", "1.0", "-1.0", cheap=True),
    (operator.mul, np.multiply): arrays.MULTIPLY,
    (operator.truediv, np.divide): Formula("{a} / {b}", "1.0 / {b}", "-{r} * (1.0 / {b})"),
    (operator.mod, np.mod): Formula("{a} % {b}", "1.0", "-({a} // {b})"),
    (np.fmod, math.fmod): Formula("np.fmod({a}, {b})", "1.0", "-np.trunc({a} / {b})"),
    (operator.neg, np.negative): Formula("-{a}", "-1.0", cheap=True),
    (operator.pos, np.positive): Formula("+{a}", "1.0", cheap=True),
    (operator.pow, pow, math.pow, np.power, np.float_power): _power,
    np.square: Formula("{a} * {a}", "2.0 * {a}", cheap=True),
    np.reciprocal: Formula("1.0 / {a}", "-{r} * {r}"),
    (math.sqrt, np.sqrt): Formula("math.sqrt({a})", "0.5 / {r}", steep=True),
    np.cbrt: Formula("np.cbrt({a})", "1.0 / (3.0 * {r} * {r})", steep=True),
    (math.hypot, np.hypot): Formula(
        "math.hypot({a}, {b})", "times({a}, 1.0 / {r})", "times({b}, 1.0 / {r})"
    ),
    (float, np.float64): cast(types.float64),
    complex: complex_values.make,
    np.float32: cast(types.float32),
    # Corners
    (abs, math.fabs, np.abs, np.fabs): Formula("abs({a})", _SIGN, cheap=True),
    (math.copysign, np.copysign): Formula(
        "math.copysign({a}, {b})", f"({_SIGN}) * math.copysign(1.0, {{b}})", cheap=True
    ),
    max: reductions.extremum(_MAX, np.max),
    min: reductions.extremum(_MIN, np.min),
    np.maximum: Formula("np.maximum({a}, {b})", *_LARGER, cheap=True, selects=True),
    np.minimum: Formula("np.minimum({a}, {b})", *_SMALLER, cheap=True, selects=True),
    np.where: reductions.where,
    # Exponentials and logarithms
    (math.exp, np.exp): Formula("math.exp({a})", "{r}"),
    (math.expm1, np.expm1): Formula("math.expm1({a})", "math.exp({a})"),
    np.exp2: Formula("np.exp2({a})", f"{math.log(2)} * {{r}}"),
    (math.log, np.log): Formula("math.log({a})", "1.0 / {a}"),
    (math.log1p, np.log1p): Formula("math.log1p({a})", "1.0 / (1.0 + {a})"),
    (math.log2, np.log2): Formula("np.log2({a})", f"{1 / math.log(2)} / {{a}}"),
    (math.log10, np.log10): Formula("math.log10({a})", f"{1 / math.log(10)} / {{a}}"),
    np.logaddexp: Formula("np.logaddexp({a}, {b})", "math.exp({a} - {r})", "math.exp({b} - {r})"),
    np.logaddexp2: Formula("np.logaddexp2({a}, {b})", "np.exp2({a} - {r})", "np.exp2({b} - {r})"),
    # Angles
    (math.sin, np.sin): Formula("math.sin({a})", "math.cos({a})"),
    (math.cos, np.cos): Formula("math.cos({a})", "-math.sin({a})"),
    (math.tan, np.tan): Formula("math.tan({a})", "1.0 + {r} * {r}"),
    (math.asin, np.arcsin): Formula(
        "math.asin({a})", "1.0 / math.sqrt((1.0 - {a}) * (1.0 + {a}))", steep=True
    ),
    (math.acos, np.arccos): Formula(
        "math.acos({a})", "-1.0 / math.sqrt((1.0 - {a}) * (1.0 + {a}))", steep=True
    ),
    (math.atan, np.arctan): Formula("math.atan({a})", "1.0 / (1.0 + {a} * {a})"),
    (math.atan2, np.arctan2): Formula(
        "np.arctan2({a}, {b})",
        "{b} / ({a} * {a} + {b} * {b})",
        "-{a} / ({a} * {a} + {b} * {b})",
    ),
    (math.sinh, np.sinh): Formula("math.sinh({a})", "math.cosh({a})"),
    (math.cosh, np.cosh): Formula("math.cosh({a})", "math.sinh({a})"),
    (math.tanh, np.tanh): Formula("math.tanh({a})", "(1.0 - {r}) * (1.0 + {r})"),
    (math.asinh, np.arcsinh): Formula("math.asinh({a})", "1.0 / math.hypot({a}, 1.0)"),
    (math.acosh, np.arccosh): Formula(
        "math.acosh({a})", "1.0 / math.sqrt(({a} - 1.0) * ({a} + 1.0))", steep=True
    ),
    (math.atanh, np.arctanh): Formula("math.atanh({a})", "1.0 / ((1.0 - {a}) * (1.0 + {a}))"),
    (math.radians, np.radians, np.deg2rad): Formula("math.radians({a})", f"{math.pi / 180}"),
    (math.degrees, np.degrees, np.rad2deg): Formula("math.degrees({a})", f"{180 / math.pi}"),
    # Special functions; a string names one in scipy.special
    (math.erf, "erf"): Formula("math.erf({a})", _ERF_SLOPE),
    (math.erfc, "erfc", primitives.erfc): Formula("math.erfc({a})", f"-{_ERF_SLOPE}"),
    (math.lgamma, "gammaln", primitives.log_gamma): Formula("math.lgamma({a})", "digamma({a})"),
    (math.gamma, "gamma"): Formula("math.gamma({a})", "{r} * digamma({a})"),
    # Steps, whose derivative is zero wherever there is one
    (operator.lt, np.less): _flat("{a} < {b}"),
    (operator.le, np.less_equal): _flat("{a} <= {b}"),
    (operator.gt, np.greater): _flat("{a} > {b}"),
    (operator.ge, np.greater_equal): _flat("{a} >= {b}"),
    (operator.eq, np.equal): _flat("{a} == {b}"),
    (operator.ne, np.not_equal): _flat("{a} != {b}"),
    operator.and_: _flat("{a} & {b}"),
    operator.or_: _flat("{a} | {b}"),
    operator.xor: _flat("{a} ^ {b}"),
    operator.invert: _flat("np.invert({a})"),
    (operator.floordiv, np.floor_divide): _flat("{a} // {b}"),
    np.sign: _flat("np.sign({a})"),
    np.floor: _flat("np.floor({a})"),
    np.ceil: _flat("np.ceil({a})"),
    np.trunc: _flat("np.trunc({a})"),
    np.rint: _flat("np.rint({a})"),
    # Shapes and new arrays
    len: conversions.length,
    np.zeros_like: filled_like("zeros"),
    np.ones_like: filled_like("ones"),
    np.empty_like: filled_like("empty"),
    (np.array, np.copy): conversions.converted,
    (np.asarray, np.real): conversions.asarray,
    np.ascontiguousarray: conversions.contiguous,
    np.concatenate: rearrangements.concatenate,
    np.block: rearrangements.block,
    np.split: rearrangements.split,
    np.stack: rearrangements.stack,
    np.dstack: rearrangements.dstack,
    np.hstack: stacked(axis=1, rank=1, new_axis=0),
    np.vstack: stacked(axis=0, rank=2, new_axis=0),
    np.column_stack: stacked(axis=1, rank=2, new_axis=1),
    # Views and rearrangements
    np.ravel: conversions.ravel,
    np.squeeze: conversions.squeeze,
    np.reshape: conversions.reshape,
    np.transpose: viewed("@.transpose({})"),
    primitives.flipped: viewed("np.flip(@)"),
    np.flipud: viewed("@[::-1]"),
    np.fliplr: viewed("@[:, ::-1]"),
    **{
        getattr(np, name): viewed(f"np.{name}(@, {{}})")
        for name in ("swapaxes", "moveaxis", "expand_dims", "atleast_1d", "atleast_2d")
    },
    **{getattr(np, name): rearranged(name) for name in _REARRANGING},
    # Sums and linear algebra
    np.sum: reductions.sum_,
    np.dot: matrices.dot,
    (operator.matmul, np.matmul): matrices.matmul,
    np.einsum: contractions.einsum,
    np.tensordot: contractions.tensordot,
    np.linalg.solve: matrices.solve,
    np.linalg.inv: of_matrix("np.linalg.inv({a})", "-({r}.T @ {d} @ {r}.T)"),
    np.linalg.det: of_matrix("np.linalg.det({a})", "scaled_cofactors({a}, {r}, {d})"),
    np.linalg.eigvalsh: of_matrix("np.linalg.eigvalsh({a})", "eigenvalues_adjoint({a}, {d})"),
    np.linalg.eigh: factors(
        of_matrix("parted(np.linalg.eigh({a})[0])", "eigenvalues_adjoint({a}, {d})"),
        of_matrix("np.linalg.eigh({a})[1]", "eigenvectors_adjoint({a}, {d})"),
    ),
    np.linalg.eigvals: of_matrix("np.linalg.eig({a})[0]", "general_eigenvalues_adjoint({a}, {d})"),
    np.linalg.svd: matrices.svd,
    np.linalg.qr: factors(
        of_matrix("np.linalg.qr({a})[0]", "qr_adjoint({a}, True, {d})"),
        of_matrix("np.linalg.qr({a})[1]", "qr_adjoint({a}, False, {d})"),
    ),
    np.linalg.pinv: of_matrix("np.linalg.pinv({a})", "pseudoinverse_adjoint({a}, {r}, {d})"),
    np.linalg.cholesky: of_matrix("np.linalg.cholesky({a})", "cholesky_adjoint({r}, {d})"),
    primitives.transform: matrix(
        "transform({a}, False)", "add_to({da}.reshape(-1), transform({d}, True).ravel())"
    ),
    primitives.log_determinant: of_matrix(
        "np.linalg.slogdet({a})[1]", "{d} * np.linalg.inv({a}).T"
    ),
    primitives.sign_of_determinant: lambda b, a: b.constant(f"np.linalg.slogdet({b.spell(a)})[0]"),
    primitives.drop_last: lists.drop_last,
    primitives.is_mask: lambda b, a: literal(a.dtype == types.boolean),
    primitives.refuse: _refuse,
    primitives.count: reductions.count,
    primitives.along: reductions.along,
    primitives.keep: reductions.keep,
    **primitives.DEFINITIONS,
}
RULES: dict[Any, Any] = {
    function: rule
    for key, rule in _TABLE.items()
    for function in (key if isinstance(key, tuple) else [key])
}

_OF_A_LIST = {
    np.concatenate: construction.concatenate_list,
    np.stack: construction.stack_list,
    np.hstack: construction.hstack_list,
    np.vstack: construction.vstack_list,
    np.column_stack: construction.column_stack_list,
}
OF_SEQUENCES = {*_OF_A_LIST, np.select, np.linalg.multi_dot}  # whose lists are not arrays


def rule_for(function: Any, given: Sequence[Value]) -> Any:
    """Return the rule for a call, or None."""
    if not isinstance(function, Hashable):
        return None
    if function in _OF_A_LIST and given and (given[0].is_list or given[0].is_array):
        return _OF_A_LIST[function]
    # SciPy is not imported for this: if the user has not, the function is not SciPy's.
    name = getattr(function, "__name__", "")
    if name in RULES and getattr(sys.modules.get("scipy.special"), name, None) is function:
        return RULES[name]
    return elementwise.BY_COUNT.get((function, len(given))) or RULES.get(function)


# These have a real result, or none, and still no derivative.
FLAT = (round, np.round, np.around, print)

# The methods of an array, as functions with the array first.
METHODS: dict[str, Any] = {
    "astype": np.array,
    "flatten": construction.flatten,
    "tolist": sequences.to_list,
    **{
        name: getattr(np, name)
        for name in (
            "all", "any", "argmax", "argmin", "argsort", "clip", "conj", "conjugate", "copy",
            "cumprod", "cumsum", "diagonal", "dot", "max", "mean", "min", "nonzero", "prod",
            "ravel", "repeat", "reshape", "squeeze", "std", "sum", "swapaxes", "take", "trace",
            "transpose", "var",
        )
    },
}  # fmt: skip

# The methods of a list of numbers, other than those that only add to its end.
LIST_METHODS = {"pop": sequences.pop, "insert": sequences.insert}


UFUNC_METHODS = {
    "outer": elementwise.ufunc_outer,
    "at": elementwise.ufunc_at,
    "accumulate": elementwise.ufunc_accumulate,
    "reduce": elementwise.ufunc_reduce,
}
