"""The test functions' values, stated again in plain NumPy. They accept complex x."""

import numpy as np


def pairs(term):
    return lambda x: np.sum(term(x[::2], x[1::2]))


def fours(term):
    return lambda x: np.sum(term(*x.reshape(-1, 4).T))


def chain(term):
    return lambda x: np.sum(term(x[:-1], x[1:]))


def each(term):
    return lambda x: np.sum(term(np.arange(1, x.size + 1), x))


def penalty(term, target):
    return lambda x: np.sum(term(x[:-1])) + (np.sum(x**2) - target) ** 2


def wood(a, b, c, d):
    return (
        100 * (a**2 - b) ** 2 + (a - 1) ** 2 + 90 * (c**2 - d) ** 2 + (1 - c) ** 2
        + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)
    )  # fmt: skip


def tridiagonal1(a, b):
    return (a + b - 3) ** 2 + (a - b + 1) ** 4


def tridiagonal2(x):
    padded = np.pad(x, 1)
    return np.sum(((5 - 3 * x - x**2) * x - padded[:-2] - 3 * padded[2:] + 1) ** 2)


def dixon_price(x):
    return (x[0] - 1) ** 2 + np.sum(np.arange(2, x.size + 1) * (2 * x[1:] ** 2 - x[:-1]) ** 2)


white_holst = pairs(lambda a, b: 100 * (b - a**3) ** 2 + (1 - a) ** 2)

VALUES = {
    "ext_white_holst": white_holst,
    "leon": white_holst,
    "ext_rosenbrock": pairs(lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2),
    "ext_freudenstein_roth": pairs(
        lambda a, b: (
            (-13 + a + ((5 - b) * b - 2) * b) ** 2 + (-29 + a + ((b + 1) * b - 14) * b) ** 2
        )
    ),
    "ext_beale": pairs(
        lambda a, b: sum((c - a * (1 - b**k)) ** 2 for k, c in [(1, 1.5), (2, 2.25), (3, 2.625)])
    ),
    "ext_wood": fours(wood),
    "colville": fours(wood),
    "raydan1": each(lambda i, x: i / 10 * (np.exp(x) - x)),
    "ext_tridiagonal1": pairs(tridiagonal1),
    "gen_tridiagonal1": chain(tridiagonal1),
    "diagonal4": pairs(lambda a, b: (a**2 + 100 * b**2) / 2),
    "ext_himmelblau": pairs(lambda a, b: (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2),
    "fletchcr": chain(lambda a, b: 100 * (b - a + 1 - a**2) ** 2),
    "ext_powell": fours(
        lambda a, b, c, d: (
            (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        )
    ),
    "nonscomp": lambda x: (x[0] - 1) ** 2 + np.sum(4 * (x[1:] - x[:-1] ** 2) ** 2),
    "ext_denschnb": pairs(lambda a, b: (a - 2) ** 2 * (1 + b**2) + (b + 1) ** 2),
    "ext_penalty": penalty(lambda x: (x - 1) ** 2, 0.25),
    "hager": each(lambda i, x: np.exp(x) - np.sqrt(i) * x),
    "ext_maratos": pairs(lambda a, b: a + 100 * (a**2 + b**2 - 1) ** 2),
    "six_hump_camel": pairs(
        lambda a, b: (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2
    ),
    "three_hump_camel": pairs(lambda a, b: 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2),
    "booth": pairs(lambda a, b: (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2),
    "trecanni": pairs(lambda a, b: a**4 + 4 * a**3 + 4 * a**2 + b**2),
    "zettl": pairs(lambda a, b: (a**2 + b**2 - 2 * a) ** 2 + a / 4),
    "shallow": pairs(lambda a, b: (a**2 - b) ** 2 + (1 - a) ** 2),
    "gen_quartic": chain(lambda a, b: a**2 + (b + a**2) ** 2),
    "quadratic_qf1": lambda x: each(lambda i, x: i * x**2 / 2)(x) - x[-1],
    "quadratic_qf2": lambda x: each(lambda i, x: i * (x**2 - 1) ** 2 / 2)(x) - x[-1],
    "gen_tridiagonal2": tridiagonal2,
    "power": each(lambda i, x: (i * x) ** 2),
    "ext_quad_penalty_qp1": penalty(lambda x: (x**2 - 2) ** 2, 0.5),
    "ext_quad_penalty_qp2": penalty(lambda x: (x**2 - np.sin(x)) ** 2, 100),
    "quartic": each(lambda i, x: i * x**4),
    "matyas": pairs(lambda a, b: 0.26 * (a**2 + b**2) - 0.48 * a * b),
    "dixon_price": dixon_price,
    "sphere": each(lambda i, x: x**2),
    "sum_squares": each(lambda i, x: i * x**2),
}


def next_direction(method, g, p, d, step, mu=2.0, eta=1.0, curvature=1.0, H=None):
    """Each rule as the paper states it, preconditioned with the matrix H."""
    H = np.eye(g.size) if H is None else H
    y, s, D = g - p, curvature * step * d, -eta * p @ d + mu * abs(g @ d)
    gg, gy, pp, dd = g @ H @ g, g @ H @ y, p @ H @ p, d @ np.linalg.solve(H, d)
    three_term = {
        "mttbzau": max(0, gy / D - pp * (g @ s) / D**2) * d + (g @ d / D) * H @ p,
        "ttbzau": gy / D * d - (g @ d / D) * H @ y,
        "ttrmil": gy / dd * d - (g @ d / dd) * H @ y,
        "mttprp": (gy - g @ s) / pp * d + (g @ d / pp) * H @ p,
    }
    beta = {
        "hs": gy / (d @ y), "fr": gg / pp, "prp": gy / pp, "cd": -gg / (p @ d),
        "ls": -gy / (p @ d), "dy": gg / (d @ y), "rmil": gy / dd,
    }  # fmt: skip
    return -H @ g + (three_term[method] if method in three_term else beta[method] * d)
