"""The 37 test functions as value-only loops. The benchmark uses them too."""

from math import exp, sin, sqrt


def ext_white_holst(x):
    total = 0.0
    for i in range(0, x.size, 2):
        total += 100 * (x[i + 1] - x[i] ** 3) ** 2 + (1 - x[i]) ** 2
    return total


def ext_rosenbrock(x):
    total = 0.0
    for i in range(0, x.size, 2):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


def ext_beale(x):
    total = 0.0
    for i in range(x.size // 2):
        a, b = x[2 * i], x[2 * i + 1]
        total += (
            (1.5 - a * (1 - b)) ** 2 + (2.25 - a * (1 - b**2)) ** 2 + (2.625 - a * (1 - b**3)) ** 2
        )
    return total


def ext_himmelblau(x):
    total = 0.0
    for i in range(x.size // 2):
        a, b = x[2 * i], x[2 * i + 1]
        total += (a * a + b - 11) ** 2 + (a + b * b - 7) ** 2
    return total


def shallow(x):
    total = 0.0
    for i in range(0, x.size, 2):
        total += (x[i] ** 2 - x[i + 1]) ** 2 + (1 - x[i]) ** 2
    return total


def gen_tridiagonal2(x):
    total = 0.0
    for i, a in enumerate(x):
        r = (5 - 3 * a - a * a) * a + 1
        if i > 0:
            r -= x[i - 1]
        if i < x.size - 1:
            r -= 3 * x[i + 1]
        total += r * r
    return total


def blocks(size, term):
    def pairs(x):
        total = 0.0
        for a, b in x.reshape(-1, 2):
            total += term(a, b)
        return total

    def fours(x):
        total = 0.0
        for i in range(0, x.size, 4):
            a, b, c, d = x[i : i + 4]
            total += term(a, b, c, d)
        return total

    return pairs if size == 2 else fours


def each(term, last=0.0):
    def fun(x):
        total = last * x[-1]
        for i, a in enumerate(x, 1):
            total += term(i, a)
        return total

    return fun


def chain(term, first=0.0):
    def fun(x):
        total = first * (x[0] - 1) ** 2
        for i in range(1, x.size):
            total += term(i + 1, x[i - 1], x[i])
        return total

    return fun


def penalty(term, target):
    def fun(x):
        total, squares = 0.0, x[-1] ** 2
        for a in x[:-1]:
            total += term(a)
            squares += a * a
        return total + (squares - target) ** 2

    return fun


def freudenstein_roth(a, b):
    return (a - 13 + ((5 - b) * b - 2) * b) ** 2 + (a - 29 + ((b + 1) * b - 14) * b) ** 2


def wood(a, b, c, d):
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + 90 * (c**2 - d) ** 2 + (1 - c) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def powell(a, b, c, d):
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def six_hump_camel(a, b):
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def tridiagonal1(a, b):
    return (a + b - 3) ** 2 + (a - b + 1) ** 4


FUNCTIONS = {
    "ext_white_holst": ext_white_holst,
    "leon": ext_white_holst,
    "ext_rosenbrock": ext_rosenbrock,
    "ext_beale": ext_beale,
    "ext_himmelblau": ext_himmelblau,
    "shallow": shallow,
    "gen_tridiagonal2": gen_tridiagonal2,
    "ext_freudenstein_roth": blocks(2, freudenstein_roth),
    "ext_tridiagonal1": blocks(2, tridiagonal1),
    "six_hump_camel": blocks(2, six_hump_camel),
    "diagonal4": blocks(2, lambda a, b: (a**2 + 100 * b**2) / 2),
    "ext_denschnb": blocks(2, lambda a, b: (a - 2) ** 2 * (1 + b**2) + (b + 1) ** 2),
    "ext_maratos": blocks(2, lambda a, b: a + 100 * (a**2 + b**2 - 1) ** 2),
    "three_hump_camel": blocks(2, lambda a, b: 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2),
    "booth": blocks(2, lambda a, b: (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2),
    "trecanni": blocks(2, lambda a, b: a**4 + 4 * a**3 + 4 * a**2 + b**2),
    "zettl": blocks(2, lambda a, b: (a**2 + b**2 - 2 * a) ** 2 + a / 4),
    "matyas": blocks(2, lambda a, b: 0.26 * (a**2 + b**2) - 0.48 * a * b),
    "ext_wood": blocks(4, wood),
    "colville": blocks(4, wood),
    "ext_powell": blocks(4, powell),
    "raydan1": each(lambda i, a: i / 10 * (exp(a) - a)),
    "hager": each(lambda i, a: exp(a) - sqrt(i) * a),
    "quadratic_qf1": each(lambda i, a: i * a**2 / 2, last=-1.0),
    "quadratic_qf2": each(lambda i, a: i * (a**2 - 1) ** 2 / 2, last=-1.0),
    "power": each(lambda i, a: (i * a) ** 2),
    "quartic": each(lambda i, a: i * a**4),
    "sphere": each(lambda i, a: a**2),
    "sum_squares": each(lambda i, a: i * a**2),
    "gen_tridiagonal1": chain(lambda i, a, b: tridiagonal1(a, b)),
    "fletchcr": chain(lambda i, a, b: 100 * (b - a + 1 - a**2) ** 2),
    "nonscomp": chain(lambda i, a, b: 4 * (b - a**2) ** 2, first=1.0),
    "gen_quartic": chain(lambda i, a, b: a**2 + (b + a**2) ** 2),
    "dixon_price": chain(lambda i, a, b: i * (2 * b**2 - a) ** 2, first=1.0),
    "ext_penalty": penalty(lambda a: (a - 1) ** 2, 0.25),
    "ext_quad_penalty_qp1": penalty(lambda a: (a**2 - 2) ** 2, 0.5),
    "ext_quad_penalty_qp2": penalty(lambda a: (a**2 - sin(a)) ** 2, 100),
}
