"""Applies functions to complex values, which are followed as two real ones."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any

import numpy as np
from numba import types

from ..building import arrays
from ..building.builder import Builder
from ..building.complex_values import is_complex, parts, split
from ..building.values import NONE, Atom, Complex, Lazy, Options, Routine, Value, literal
from .definitions import complex_parts

_RULES = {f: rule for key, rule in complex_parts.DEFINITIONS.items() for f in key}


# These act on each part by itself.
_LINEAR = (
    np.sum, np.mean, np.cumsum, np.diff, np.trace, np.diag, np.roll, np.copy, np.reshape, np.ravel,
    np.transpose, np.flip, np.concatenate, np.stack, np.hstack, np.vstack,
)  # fmt: skip
_BILINEAR = (operator.matmul, np.matmul, np.dot, np.outer, np.kron, np.convolve)


def apply(b: Builder, function: Any, arguments: Sequence[Value], options: Options) -> Value | None:
    """Return the result of a call, or None if it has no complex rule or needs none."""
    if not any(value.active or isinstance(value, Lazy) for value in arguments):
        return None
    if function in (np.array, np.asarray, np.zeros_like, np.empty_like):
        return _converted(b, function, arguments, options)
    if not (getattr(function, "__module__", None) == "cmath" or any(map(is_complex, arguments))):
        return None
    has_edges = arguments[3:] or options.keys() & {"prepend", "append"}
    if function in _LINEAR and not (function is np.diff and has_edges):
        return _on_each_part(b, function, arguments, options)
    if function in _BILINEAR:
        return _product(b, function, arguments, options)
    if function in (operator.pow, pow, np.power) and len(arguments) == 2 and not options:
        return _power(b, *arguments)
    rule = _RULES.get(function) if isinstance(function, Hashable) else None
    if not rule or options or len(arguments) != len(inspect.signature(rule).parameters):
        return None
    return b.call(Routine(rule), [parts(b, value) for value in arguments], {})


def _on_each_part(
    b: Builder, function: Any, arguments: Sequence[Value], options: Options
) -> Complex:
    z, named = parts(b, arguments[0], shaped=True), b.globals.bind(function, function.__name__)
    return Complex(*(b.call(named, [part, *arguments[1:]], options) for part in (z.real, z.imag)))


def _converted(
    b: Builder, function: Any, arguments: Sequence[Value], options: Options
) -> Value | None:
    """Build a function that takes an array and a dtype, if it takes or gives complex numbers."""
    first, kind = [*arguments, options.get("dtype", NONE)][:2]
    if kind.is_none:
        wanted = is_complex(first)
    else:
        wanted = isinstance(b.type_of(f"np.empty(0, {b.spell(kind)})").dtype, types.Complex)
    if not wanted or arguments[2:] or options.keys() - {"dtype"}:
        return None
    if function is np.asarray and first.is_array and not is_complex(first):
        function = np.array  # a change of type makes a copy
    return _on_each_part(b, function, [first], {})


def _product(b: Builder, function: Any, arguments: Sequence[Value], options: Options) -> Value:
    """Build a function that is linear in each of its first two arguments."""
    named = b.globals.bind(function, function.__name__)
    factors = [_real_arrays(b, value) for value in arguments[:2]]
    terms = {
        (i, j): b.call(named, [left, right, *arguments[2:]], options)
        for (i, left), (j, right) in product(*map(enumerate, factors))
    }
    every = [terms.get((i, j), literal(0.0)) for i in (0, 1) for j in (0, 1)]
    return b.call(Routine(complex_parts.from_products), every, {})


def _real_arrays(b: Builder, value: Value) -> list[Value]:
    """Return a real value, or the parts of a complex one, laid out as BLAS needs them."""
    if not is_complex(value):
        return [b.stored(value)]
    whole = b.stored(split(b, value) if isinstance(value, Atom) else parts(b, value))
    return [whole.real, whole.imag]


def _power(b: Builder, base: Value, exponent: Value) -> Value:
    rule: Any = complex_parts.power
    if not is_complex(exponent):
        whole = isinstance(arrays.numeric(b, exponent).dtype, types.Integer) and not exponent.ndim
        rule = complex_parts.whole_power if whole else complex_parts.real_power
    return b.call(Routine(rule), [parts(b, base), exponent], {})
