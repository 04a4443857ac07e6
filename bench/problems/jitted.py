"""Test functions as plain @njit loops, as a user would write them: no fastmath, no tuning."""

from __future__ import annotations

from collections.abc import Callable
from math import cos, exp, sin, sqrt
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

Term = Callable[..., tuple[float, ...]]  # returns a term's value, then its derivatives
Objective = Callable[[np.ndarray, np.ndarray], float]


def _cached(term: Term) -> Callable[[Objective], Objective]:
    """Numba's cache recognises a closure only if it holds plain functions, not jitted ones."""
    register_jitable(term)

    def compile_loop(loop: Objective) -> Objective:
        loop.__qualname__ = f"sum_of_{term.__name__}"  # cached symbols must not share a name
        return njit(cache=True)(loop)

    return compile_loop


def pairs(term: Term) -> Objective:
    @_cached(term)
    def fg(x: np.ndarray, g: np.ndarray) -> float:
        total = 0.0
        for i in range(x.size // 2):
            value, g[2 * i], g[2 * i + 1] = term(x[2 * i], x[2 * i + 1])
            total += value
        return total

    return fg


def fours(term: Term) -> Objective:
    @_cached(term)
    def fg(x: np.ndarray, g: np.ndarray) -> float:
        total = 0.0
        for i in range(0, x.size, 4):
            value, g[i], g[i + 1], g[i + 2], g[i + 3] = term(x[i], x[i + 1], x[i + 2], x[i + 3])
            total += value
        return total

    return fg


def each(term: Term, last: float = 0.0) -> Objective:
    """The term gets its index from 1. `last` multiplies the last variable."""

    @_cached(term)
    def fg(x: np.ndarray, g: np.ndarray) -> float:
        total = last * x[-1]
        for i in range(x.size):
            value, g[i] = term(i + 1.0, x[i])
            total += value
        g[-1] += last
        return total

    return fg


def chain(term: Term, first: float = 0.0) -> Objective:
    """The term gets the index of b. `first` multiplies (x[0] - 1)**2."""

    @_cached(term)
    def fg(x: np.ndarray, g: np.ndarray) -> float:
        total, g[0] = first * (x[0] - 1) ** 2, first * 2 * (x[0] - 1)
        for i in range(1, x.size):
            value, slope, g[i] = term(i + 1.0, x[i - 1], x[i])
            g[i - 1] += slope
            total += value
        return total

    return fg


def penalty(term: Term, target: float) -> Objective:
    @_cached(term)
    def fg(x: np.ndarray, g: np.ndarray) -> float:
        excess = -target
        for entry in x:
            excess += entry * entry
        total, g[-1] = excess * excess, 4 * excess * x[-1]
        for i in range(x.size - 1):
            value, slope = term(x[i])
            g[i] = slope + 4 * excess * x[i]
            total += value
        return total

    return fg


def white_holst(a: float, b: float) -> tuple[float, ...]:
    r = b - a**3
    return 100 * r * r + (1 - a) ** 2, -600 * a * a * r - 2 * (1 - a), 200 * r


def rosenbrock(a: float, b: float) -> tuple[float, ...]:
    r = b - a * a
    return 100 * r * r + (1 - a) ** 2, -400 * a * r - 2 * (1 - a), 200 * r


def freudenstein_roth(a: float, b: float) -> tuple[float, ...]:
    r, s = a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b
    slope = r * ((10 - 3 * b) * b - 2) + s * ((3 * b + 2) * b - 14)
    return r * r + s * s, 2 * (r + s), 2 * slope


def beale(a: float, b: float) -> tuple[float, ...]:
    u, v, w = b - 1, b * b - 1, b**3 - 1
    r, s, t = 1.5 + a * u, 2.25 + a * v, 2.625 + a * w
    return r * r + s * s + t * t, 2 * (r * u + s * v + t * w), 2 * a * (r + b * (2 * s + 3 * b * t))


def himmelblau(a: float, b: float) -> tuple[float, ...]:
    r, s = a * a + b - 11, a + b * b - 7
    return r * r + s * s, 4 * a * r + 2 * s, 2 * r + 4 * b * s


def shallow(a: float, b: float) -> tuple[float, ...]:
    r = a * a - b
    return r * r + (1 - a) ** 2, 4 * a * r - 2 * (1 - a), -2 * r


def denschnb(a: float, b: float) -> tuple[float, ...]:
    r, w = a - 2, 1 + b * b
    return r * r * w + (b + 1) ** 2, 2 * r * w, 2 * (r * r * b + b + 1)


def maratos(a: float, b: float) -> tuple[float, ...]:
    r = a * a + b * b - 1
    return a + 100 * r * r, 1 + 400 * r * a, 400 * r * b


def six_hump_camel(a: float, b: float) -> tuple[float, ...]:
    value = (4 - 2.1 * a * a + a**4 / 3) * a * a + a * b + (4 * b * b - 4) * b * b
    return value, 8 * a - 8.4 * a**3 + 2 * a**5 + b, a + 16 * b**3 - 8 * b


def three_hump_camel(a: float, b: float) -> tuple[float, ...]:
    value = 2 * a * a - 1.05 * a**4 + a**6 / 6 + a * b + b * b
    return value, 4 * a - 4.2 * a**3 + a**5 + b, a + 2 * b


def booth(a: float, b: float) -> tuple[float, ...]:
    r, s = a + 2 * b - 7, 2 * a + b - 5
    return r * r + s * s, 2 * r + 4 * s, 4 * r + 2 * s


def trecanni(a: float, b: float) -> tuple[float, ...]:
    r = a * (a + 2)
    return r * r + b * b, 4 * r * (a + 1), 2 * b


def zettl(a: float, b: float) -> tuple[float, ...]:
    r = a * a + b * b - 2 * a
    return r * r + a / 4, 4 * r * (a - 1) + 0.25, 4 * r * b


def matyas(a: float, b: float) -> tuple[float, ...]:
    return 0.26 * (a * a + b * b) - 0.48 * a * b, 0.52 * a - 0.48 * b, 0.52 * b - 0.48 * a


def wood(a: float, b: float, c: float, d: float) -> tuple[float, ...]:
    r, s, u, v = a * a - b, c * c - d, b - 1, d - 1
    value = 100 * r * r + (a - 1) ** 2 + 90 * s * s + (c - 1) ** 2
    return (
        value + 10.1 * (u * u + v * v) + 19.8 * u * v,
        400 * a * r + 2 * (a - 1),
        20.2 * u + 19.8 * v - 200 * r,
        360 * c * s + 2 * (c - 1),
        20.2 * v + 19.8 * u - 180 * s,
    )


def powell(a: float, b: float, c: float, d: float) -> tuple[float, ...]:
    r, s, t, u = a + 10 * b, c - d, b - 2 * c, a - d
    value = r * r + 5 * s * s + t**4 + 10 * u**4
    return value, 2 * r + 40 * u**3, 20 * r + 4 * t**3, 10 * s - 8 * t**3, -10 * s - 40 * u**3


def fletchcr(_: float, a: float, b: float) -> tuple[float, ...]:
    r = b - a + 1 - a * a
    return 100 * r * r, -200 * r * (1 + 2 * a), 200 * r


def nonscomp(_: float, a: float, b: float) -> tuple[float, ...]:
    r = b - a * a
    return 4 * r * r, -16 * a * r, 8 * r


def tridiagonal1(_: float, a: float, b: float) -> tuple[float, ...]:
    r, s = a + b - 3, a - b + 1
    return r * r + s**4, 2 * r + 4 * s**3, 2 * r - 4 * s**3


def dixon_price(i: float, a: float, b: float) -> tuple[float, ...]:
    r = 2 * b * b - a
    return i * r * r, -2 * i * r, 8 * i * r * b


def raydan1(i: float, a: float) -> tuple[float, ...]:
    e = exp(a)
    return i / 10 * (e - a), i / 10 * (e - 1)


def hager(i: float, a: float) -> tuple[float, ...]:
    e, root = exp(a), sqrt(i)
    return e - root * a, e - root


def qf1(i: float, a: float) -> tuple[float, ...]:
    return i * a * a / 2, i * a


def qf2(i: float, a: float) -> tuple[float, ...]:
    return i * (a * a - 1) ** 2 / 2, 2 * i * a * (a * a - 1)


def power(i: float, a: float) -> tuple[float, ...]:
    return (i * a) ** 2, 2 * i * i * a


def quartic(i: float, a: float) -> tuple[float, ...]:
    return i * a**4, 4 * i * a**3


def sum_squares(i: float, a: float) -> tuple[float, ...]:
    return i * a * a, 2 * i * a


def distance_to_one(a: float) -> tuple[float, ...]:
    return (a - 1) ** 2, 2 * (a - 1)


def qp1(a: float) -> tuple[float, ...]:
    return (a * a - 2) ** 2, 4 * a * (a * a - 2)


def qp2(a: float) -> tuple[float, ...]:
    r = a * a - sin(a)
    return r * r, 2 * r * (2 * a - cos(a))


@njit(cache=True)
def tridiagonal2(x: np.ndarray, g: np.ndarray) -> float:
    total, last = 0.0, x.size - 1
    g[:] = 0
    for i, a in enumerate(x):
        r = (5 - 3 * a - a * a) * a + 1 - (x[i - 1] if i else 0) - (3 * x[i + 1] if i < last else 0)
        total += r * r
        g[i] += 2 * r * (5 - 6 * a - 3 * a * a)
        if i > 0:
            g[i - 1] -= 2 * r
        if i < last:
            g[i + 1] -= 6 * r
    return total


JITTED: dict[str, Any] = {
    **dict.fromkeys(["ext_white_holst", "leon"], pairs(white_holst)),
    **dict.fromkeys(["ext_wood", "colville"], fours(wood)),
    "ext_rosenbrock": pairs(rosenbrock),
    "ext_freudenstein_roth": pairs(freudenstein_roth),
    "ext_beale": pairs(beale),
    "ext_himmelblau": pairs(himmelblau),
    "shallow": pairs(shallow),
    "ext_denschnb": pairs(denschnb),
    "ext_maratos": pairs(maratos),
    "six_hump_camel": pairs(six_hump_camel),
    "three_hump_camel": pairs(three_hump_camel),
    "booth": pairs(booth),
    "trecanni": pairs(trecanni),
    "zettl": pairs(zettl),
    "matyas": pairs(matyas),
    "ext_powell": fours(powell),
    "fletchcr": chain(fletchcr),
    "nonscomp": chain(nonscomp, first=1.0),
    "gen_tridiagonal1": chain(tridiagonal1),
    "gen_tridiagonal2": tridiagonal2,
    "dixon_price": chain(dixon_price, first=1.0),
    "raydan1": each(raydan1),
    "hager": each(hager),
    "quadratic_qf1": each(qf1, last=-1.0),
    "quadratic_qf2": each(qf2, -1.0),
    "power": each(power),
    "quartic": each(quartic),
    "sum_squares": each(sum_squares),
    "ext_penalty": penalty(distance_to_one, 0.25),
    "ext_quad_penalty_qp1": penalty(qp1, 0.5),
    "ext_quad_penalty_qp2": penalty(qp2, 100.0),
}
