"""Functions of complex numbers, in terms of their parts."""

from __future__ import annotations

import cmath
import operator
from typing import Any

import numpy as np


def _divide(a: Any, b: Any) -> Any:
    # Scaled first, as the square of the modulus may overflow.
    size = np.hypot(b.real, b.imag)
    c, d = b.real / size, b.imag / size
    return complex((a.real * c + a.imag * d) / size, (a.imag * c - a.real * d) / size)


def _multiply(a: Any, b: Any) -> Any:
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _polar(size: Any, angle: Any) -> Any:
    return complex(size * np.cos(angle), size * np.sin(angle))


def _angle(z: Any) -> Any:
    return np.arctan2(z.imag, z.real)


def _tanh(z: Any) -> Any:
    a, b = np.tanh(z.real), np.tan(z.imag)
    return complex(a, b) / (1.0 + 1j * (a * b))


def whole_power(z: Any, n: Any) -> Any:
    power = 0.0 * z + 1.0
    for _ in range(abs(n)):
        power = power * z
    return power if n >= 0 else 1.0 / power


def real_power(z: Any, exponent: Any) -> Any:
    return _polar(abs(z) ** exponent, _angle(z) * exponent)


def power(z: Any, exponent: Any) -> Any:
    return np.exp(exponent * np.log(z))


# Every argument of these is made complex first.
DEFINITIONS: dict[tuple[Any, ...], Any] = {
    (operator.add, np.add): lambda a, b: complex(a.real + b.real, a.imag + b.imag),
    (operator.sub, np.subtract): lambda a, b: complex(a.real - b.real, a.imag - b.imag),
    (operator.mul, np.multiply): _multiply,
    (operator.truediv, np.divide): _divide,
    (operator.neg, np.negative): lambda z: complex(-z.real, -z.imag),
    (np.conjugate,): lambda z: complex(z.real, -z.imag),
    (np.real,): lambda z: z.real,
    (np.imag,): lambda z: z.imag,
    (len,): lambda z: len(z.real),
    (abs, np.abs): lambda z: np.hypot(z.real, z.imag),
    (cmath.phase, np.angle): _angle,
    (cmath.exp, np.exp): lambda z: _polar(np.exp(z.real), z.imag),
    (cmath.log, np.log): lambda z: complex(np.log(abs(z)), _angle(z)),
    (cmath.sqrt, np.sqrt): lambda z: real_power(z, 0.5),
    (cmath.tanh, np.tanh): _tanh,
}
