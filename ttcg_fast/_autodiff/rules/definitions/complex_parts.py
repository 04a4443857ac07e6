"""Functions of complex numbers, in terms of their parts."""

from __future__ import annotations

import cmath
import operator
from typing import Any

import numpy as np


def _whole(z: Any) -> Any:
    return complex(z.real, z.imag)  # the imaginary part of a real array is a bare 0


def _divide(a: Any, b: Any) -> Any:
    # Scaled first, as the square of the modulus may overflow.
    size = np.hypot(b.real, b.imag)
    c, d = b.real / size, b.imag / size
    return complex((a.real * c + a.imag * d) / size, (a.imag * c - a.real * d) / size)


def _multiply(a: Any, b: Any) -> Any:
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def from_products(real_real: Any, real_imag: Any, imag_real: Any, imag_imag: Any) -> Any:
    return complex(real_real - imag_imag, real_imag + imag_real)


def _solve(a: Any, b: Any) -> Any:
    whole = np.vstack((np.hstack((a.real, -a.imag)), np.hstack((a.imag, a.real))))
    both = np.linalg.solve(whole, np.concatenate((b.real, b.imag)))
    return complex(both[: len(a)], both[len(a) :])


def _cosh(z: Any) -> Any:
    return complex(np.cosh(z.real) * np.cos(z.imag), np.sinh(z.real) * np.sin(z.imag))


def _sinh(z: Any) -> Any:
    return complex(np.sinh(z.real) * np.cos(z.imag), np.cosh(z.real) * np.sin(z.imag))


def _polar(size: Any, angle: Any) -> Any:
    return complex(size * np.cos(angle), size * np.sin(angle))


def _tanh(z: Any) -> Any:
    a, b = np.tanh(z.real), np.tan(z.imag)
    return complex(a, b) / (1.0 + 1j * (a * b))


def whole_power(z: Any, n: Any) -> Any:
    power = 0.0 * z + 1.0
    for _ in range(abs(n)):
        power = power * z
    return power if n >= 0 else 1.0 / power


def real_power(z: Any, exponent: Any) -> Any:
    return _polar(abs(z) ** exponent, np.angle(z) * exponent)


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
    (cmath.phase, np.angle): lambda z: np.arctan2(z.imag, z.real),
    (cmath.exp, np.exp): lambda z: _polar(np.exp(z.real), z.imag),
    (cmath.log, np.log): lambda z: complex(np.log(abs(z)), np.angle(z)),
    (cmath.sqrt, np.sqrt): lambda z: real_power(z, 0.5),
    (cmath.tanh, np.tanh): _tanh,
    (cmath.cosh, np.cosh): _cosh,
    (cmath.sinh, np.sinh): _sinh,
    (cmath.cos, np.cos): lambda z: _cosh(1j * z),
    (cmath.sin, np.sin): lambda z: -1j * _sinh(1j * z),
    (np.vdot,): lambda a, b: np.sum(np.conjugate(np.ravel(_whole(a))) * np.ravel(_whole(b))),
    (np.linalg.norm,): lambda z: np.hypot(np.linalg.norm(z.real), np.linalg.norm(z.imag)),
    (np.linalg.solve,): lambda a, b: _solve(_whole(a), _whole(b)),
}
