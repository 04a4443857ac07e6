"""Complex numbers and arrays that depend on x, which are followed as two real ones."""

from __future__ import annotations

from dataclasses import replace

from numba import types

from . import arrays
from .builder import Builder
from .values import Atom, Complex, Pack, Value, literal


def make(b: Builder, real: Value, imag: Value = literal(0.0)) -> Complex:  # noqa: B008
    """Build `complex`. The parts are new, and broadcast to one shape."""
    return Complex(
        arrays.mapped(b, [real, imag], types.float64, real.active, lambda get, _: get()),
        arrays.mapped(b, [real, imag], types.float64, imag.active, lambda _, get: get()),
    )


def is_complex(value: Value) -> bool:
    """Whether it is a complex number or array, or a tuple that holds one."""
    if isinstance(value, Pack):
        return any(map(is_complex, value.items))
    if isinstance(value, Atom):
        return isinstance(value.dtype, types.Complex)
    return isinstance(value, Complex)


def parts(b: Builder, value: Value, shaped: bool = False) -> Complex:
    """Return any value's parts. Unless `shaped`, a real array's imaginary part is a bare 0."""
    if isinstance(value, Complex):
        return value
    if isinstance(value, Pack):
        items = [parts(b, item, shaped=True) for item in value.items]
        return Complex(
            replace(value, items=tuple(item.real for item in items)),
            replace(value, items=tuple(item.imag for item in items)),
        )
    if is_complex(value):
        return Complex(b.constant(f"{value}.real"), b.constant(f"{value}.imag"))
    if shaped and value.is_array:
        return make(b, b.stored(value))
    return Complex(arrays.numeric(b, value), literal(0.0))


def wants_parts(b: Builder, array: Value) -> None:
    """Note that a complex array receives active values, so that the next pass splits it."""
    if isinstance(array, Atom) and is_complex(array):
        b.facts.converted |= array.sites


def split(b: Builder, array: Atom) -> Value:
    """Return a copy of a complex array, as its parts."""
    whole = parts(b, array)
    return b.stored(make(b, whole.real, whole.imag))
