"""Applies functions to complex values, which are followed as two real ones."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numba import types

from ..building import arrays
from ..building.builder import Builder
from ..building.values import Atom, Complex, Lazy, Routine, Value, dtype, literal, ndim
from .definitions import complex_parts

_RULES = {f: rule for key, rule in complex_parts.DEFINITIONS.items() for f in key}


def make(b: Builder, real: Value, imag: Value = literal(0.0)) -> Complex:  # noqa: B008
    """Build `complex`. The parts are new, and broadcast to one shape."""
    return Complex(
        arrays.mapped(b, [real, imag], types.float64, real.active, lambda get, _: get()),
        arrays.mapped(b, [real, imag], types.float64, imag.active, lambda _, get: get()),
    )


def _is_complex(value: Value) -> bool:
    if isinstance(value, Atom):
        return isinstance(dtype(value), types.Complex)
    return isinstance(value, Complex)


def _parts(b: Builder, value: Value) -> Complex:
    if isinstance(value, Complex):
        return value
    if _is_complex(value):
        return Complex(b.constant(f"{value}.real"), b.constant(f"{value}.imag"))
    return Complex(arrays.numeric(b, value), literal(0.0))


def apply(
    b: Builder, function: Any, arguments: Sequence[Value], options: dict[str, Value]
) -> Value | None:
    """Return the result of a call, or None if it has no complex rule or needs none."""
    followed = any(value.active or isinstance(value, Lazy) for value in arguments)
    of_cmath = getattr(function, "__module__", None) == "cmath"
    if not (followed and (of_cmath or any(map(_is_complex, arguments)))):
        return None
    if function in (np.sum, np.mean):
        z, named = _parts(b, arguments[0]), b.globals.bind(function, function.__name__)
        return Complex(*(b.call(named, [p, *arguments[1:]], options) for p in (z.real, z.imag)))
    if function in (operator.pow, pow, np.power) and len(arguments) == 2 and not options:
        return _power(b, *arguments)
    rule = _RULES.get(function) if isinstance(function, Hashable) else None
    if not rule or options or len(arguments) != len(inspect.signature(rule).parameters):
        return None
    return b.call(Routine(rule), [_parts(b, value) for value in arguments], {})


def _power(b: Builder, base: Value, exponent: Value) -> Value:
    rule: Any = complex_parts.power
    if not _is_complex(exponent):
        whole = isinstance(dtype(arrays.numeric(b, exponent)), types.Integer) and not ndim(exponent)
        rule = complex_parts.whole_power if whole else complex_parts.real_power
    return b.call(Routine(rule), [_parts(b, base), exponent], {})
