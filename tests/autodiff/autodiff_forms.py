"""One small objective for each supported form. Each takes an x of 6 values and `DATA`."""

import math
from collections import namedtuple

import numpy as np
from numba import float64, njit, vectorize
from numba.experimental import jitclass
from numba.extending import overload, register_jitable
from numba.typed import List

X = np.array([0.3, -0.7, 1.1, 0.45, -0.2, 0.9])
DATA = np.array([1.5, -0.5, 0.25, 2.0, -1.25, 0.75])
FORMS = {}
Pair = namedtuple("Pair", "scale shift")
TABLE = np.array([[1.0, 2.0, 0.5], [-1.0, 0.3, 0.7]])
SETTINGS = Pair(2.0, np.array([0.5, 0.25]))


def form(fun):
    FORMS[fun.__name__] = fun
    return fun


@njit
def scale_in_place(values, factor):
    for i in range(len(values)):
        values[i] *= factor


@njit
def first_half(values):
    return values[: len(values) // 2]


@njit
def workspace(n):
    return np.zeros(n), np.ones(n)


@njit
def polar(a, b, power=2, offset=None):
    if offset is not None:
        a += offset
    return (a * a + b * b) ** (1 / power), math.atan2(b, a)


@njit
def first_above(values, level):
    for i, value in enumerate(values):
        for repeat in range(2):
            if value * repeat > level:
                return value * i
    return values[0]


@vectorize
def softplus(z):
    return z + math.log1p(math.exp(-z)) if z > 0 else math.log1p(math.exp(z))


@register_jitable
def cube(z):
    return z**3


def twice(z):
    return 2 * z


@overload(twice)
def typed_twice(z):
    return lambda z: z + z


@njit
def describe(data):
    counts = {}
    for value in data:
        counts[str(int(value))] = value
    try:
        return counts["2"]
    except Exception:
        return 0.0


@form
def jumps(x, data):
    total = 1.0
    for i in range(len(x)):
        if x[i] < -0.5:
            continue
        for j in range(i):
            if data[j] > 1.7:
                break
            total += x[i] * x[j] * total
        else:
            total *= x[i]
        if total > 50:
            break
    return total * first_above(x, 1.0) + first_above(x, 5.0)


@form
def newton_iteration(x, data):
    root, steps = 1.0, 0
    while abs(root**3 - x[2]) > 1e-14 and steps < 50:
        root -= (root**3 - x[2]) / (3 * root**2)
        steps += 1
    else:
        root *= x[0]
    while True:
        root *= 1 + x[3]
        if root > 2:
            return root


@form
def strided_ranges(x, data):
    total = 0.0
    for i in range(5, 0, -2):
        total = total * x[i] + x[i - 1]
    for k, (a, b) in enumerate(zip(x[::-1], data[1:]), start=2):  # noqa: B905
        total += k * a * b * total / 9
    for i in range(3, 1):
        total *= x[i]
    for (row, column), value in np.ndenumerate(x.reshape(2, 3)):
        total += TABLE[row, column] * value**2
    for index in np.ndindex(2, 3):
        total *= 1 + 0.1 * x.reshape(2, 3)[index]
    return total + i


@form
def swaps_and_unpacking(x, data):
    a, b, c = x[:3]
    (d, e), f = (x[3], x[4]), x[5]
    for _ in range(4):
        a, b, c = b, c * a, a + d
    x_, y = polar(e, f, offset=a)
    pair = Pair(x_, shift=y)
    values = (a, b, c)
    for i in range(3):
        f += values[i] * i
    for value in values:
        f *= value
    return pair.scale * pair[1] + f + SETTINGS.scale * SETTINGS.shift[1] * max(values)


@form
def writes_through_views(x, data):
    a = x * data
    view, grid = a[1::2], a.reshape(2, 3).T
    view[0] = x[0] * a[1]
    grid[2, 1] *= view[0]
    alias = a
    alias[:2] += a[4:] ** 2
    scale_in_place(first_half(a), x[3])
    a[2] = 7.0
    return np.sum(a**2) + view[2] * grid[0, 0]


@form
def alias_made_before_the_array_is_active(x, data):
    a, b = workspace(6)
    half, same = first_half(a), np.asarray(b)
    a[1] = x[0] * x[1]
    same[2] = half[1] * x[2]
    chosen = a if x[0] > 0 else b
    chosen[3] = b[2] ** 2
    return half[1] + a[3] + b.sum()


@form
def overwritten_constants(x, data):
    weights, index, total = data.copy(), np.arange(6), 0.0
    for i in range(6):
        total += weights[i] * x[index[i]] ** 2
    scale_in_place(weights, 3.0)
    index[:] = index[::-1].copy()
    before = x * weights
    weights[0] = 10.0
    product = TABLE @ (x[:3] * weights[:3])
    weights += 1
    return total**2 + before.sum() * product[0] + np.dot(x[index], weights)


@form
def overwritten_x(x, data):
    x[0] = x[1] * x[2]
    x /= np.linalg.norm(x)
    return np.dot(x, data)


@form
def overlapping_assignment(x, data):
    a = x.copy()
    a[1:] = a[:-1] * a[1:]
    a[1:-1] += 0.5 * (a[2:] - a[:-2])
    a[0], a[5] = a[5], a[0] * a[1]
    return np.dot(a, data)


@form
def index_arrays(x, data):
    order, grid = np.array([4, 0, 0, 3]), x.reshape(3, 2)
    a = np.zeros(6)
    a[order] = x[:4] ** 2
    a[order] += x[order] * data[order]
    a[data > 1] *= x[1]
    a[x < 0] = x[5]
    rows = np.array([2, 0])
    return a @ data + np.sum(grid[rows] ** 3) + grid[rows, 1].prod() + np.sum(x[x > 0] ** 2)


@form
def broadcasting(x, data):
    grid, column = x.reshape(2, 3), x[:2].reshape(2, 1)
    table = (grid - column) * x[3:] + x[:1] / (2 + data[None, :3])
    table[:, 0] = column[:, 0]
    table[1] -= x[5]
    table += np.outer(x[:2], x[1:4])
    return np.sum(table.T[1:] ** 2) + np.sum(np.sin(x[:, np.newaxis] - data))


@form
def reductions(x, data):
    grid = (x * data).reshape(2, 3)
    total = grid.sum(axis=0) @ x[:3] + np.sum(np.sum(grid, 1) ** 2) + grid.mean() * x.std()
    total += np.var(x) + x.max() * np.min(grid) + np.prod(x) + np.median(x) + np.ptp(x)
    total += np.cumsum(x) @ np.cumprod(x) + np.sort(x) @ data + np.average(x, weights=data**2)
    return total + sum(x) + min(x) + x[np.argmax(x * data)] + np.sum(x > 0) * x[0]


@form
def reductions_beyond_numba(x, data):
    grid = (x * data).reshape(2, 3)
    scaled = (grid - grid.mean(axis=0)) / np.sum(grid**2, axis=1, keepdims=True)
    scaled += np.cumsum(grid, axis=1) * np.roll(grid, 1, axis=-1) * TABLE.mean(axis=0)
    total = scaled.max(axis=1) @ np.linalg.norm(grid, axis=1) + np.diff(grid, axis=0).prod()
    return total + sum(a * b for a, b in zip(reversed(x), x) if a > 0)  # noqa: B905


@form
def norms(x, data):
    norm = np.linalg.norm
    return norm(x) + norm(x, 1) + norm(x - data, np.inf) + norm(x, 3) + norm(x.reshape(2, 3))


@form
def building_arrays(x, data):
    joined = np.concatenate((np.zeros(1), x**2, data[:2]))
    square = np.array([[x[0], 1], [x[1] * x[2], x[3]]])
    rows = np.vstack((x, data)) * np.column_stack((x, x**2)).T + np.stack((data, x))
    total = np.sum(np.diff(joined) ** 2) + np.trace(square @ square) + np.sum(rows**2)
    total += np.append(x, x[0]) @ np.linspace(x[1], 2, 7) + np.full(3, x[2]) @ x[:3]
    return total + np.hstack((x, x)).std() + np.diff(x, 2).prod() + square.T.flatten()[1]


@form
def rearranging(x, data):
    total = (
        np.roll(x, 1) @ x + np.repeat(x[:3], 2) @ np.flip(x) + np.take(x, np.array([1, 1])).sum()
    )
    return total + np.sum(np.triu(np.outer(x, data)) ** 2) + (np.diag(x) @ data) @ x


@form
def signals(x, data):
    knots = np.linspace(-0.6, 1.05, 6)
    total = np.convolve(x, x[:3]).var() + np.convolve(x, x[:4], "same") @ data
    total += np.interp(x, knots, data) @ data + np.interp(0.1, knots, x) + np.polyval(x, x[0])
    total += np.cross(x[:3], x[3:]) @ data[:3] + np.clip(x, -0.5, 0.5) @ x
    return total + np.bincount(np.array([0, 1, 0, 2, 1, 0]), x).prod()


@form
def matrix_products(x, data):
    A, B = x.reshape(2, 3), x.reshape(3, 2) ** 2
    product = A @ B
    product[0, 0] *= x[1]
    return (x[:2] @ product) @ (A @ x[::2]) + np.dot(TABLE.T, product).sum() + (A.T @ x[:2])[1]


@form
def linear_algebra(x, data):
    A = np.outer(x[:3], x[3:]) + 3 * np.eye(3)
    sign, log_determinant = np.linalg.slogdet(A)
    total = sign * log_determinant + np.linalg.det(A) + np.linalg.inv(A)[0, 1]
    total += np.linalg.solve(A, x[:3]) @ data[:3] + np.linalg.solve(A, x.reshape(3, 2)).prod()
    return total + np.sum(np.linalg.cholesky(A @ A.T) * A)


@form
def lists(x, data):
    terms, chosen = [x[0]], []
    for i in range(1, 6):
        terms.append(terms[-1] * x[i] + data[i])
        if data[i] > 0:
            chosen.append(i)
    terms[1] *= x[2]
    squares = [value**2 for value in x if value > 0]
    total = sum(terms) + np.array(squares).prod() + sum([x[i] * i for i in chosen])
    for layer in [x[:2], x[2:] ** 2]:
        total *= layer.sum()
    return total


@form
def inner_functions(x, data):
    def weighted(i, power=2):
        return weight * x[i] ** power

    weight = x[0]
    first = weighted(1)
    weight = data[0] * x[5]
    square = lambda z: z * z  # noqa: E731
    return square(first) + weighted(2, 3) + softplus(x) @ data + cube(x[1]) * twice(x[2])


@form
def anything_goes_without_x(x, data):
    name, lookup = "ab" * 2, {1: 0.5, 4: 2.0}
    total = describe(data) * len(name) * x[0]
    for key, value in lookup.items():
        total *= x[key] * value
    try:
        level = float(np.argmax(data))
    except Exception:
        level = 0.0
    assert len(x) == 6, "six values"
    return total + level * x @ np.array([i % 3 for i in range(6)], np.float64)


@form
def steps_have_no_slope(x, data):
    k = int(3 * x[2])
    counts = np.zeros(2, np.int64)
    counts[0] = 10 * x[3]
    whole = np.floor(4 * x).sum() + round(x[2]) + np.sign(x[1]) + x[5] // 0.25 + counts[0]
    return whole * x[k] + (x[0] > 0) * x[1] + x[2] % x[3] + (0 < x[0] < x[2] or x[1] > 0) * x[4]


@form
def weight_known_only_afterwards(x, data):
    first = second = 0
    for i in range(6):
        first += x[i] ** 2
        for j in range(i):
            second -= x[i] * x[j] * data[j]
    scale = math.exp(x[0])
    third = 0.0
    for value in x:
        third += value**3
    if second > 100:
        return 0.0
    return math.log(first) * second + third / scale + (third if first > 0 else 0.0)


@form
def running_total_is_read(x, data):
    total, best = 0.0, -np.inf
    for i in range(6):
        if i > 0:
            total += previous * x[i] + 0.1 * total  # noqa: F821
        previous = x[i] ** 2  # noqa: F841
        best = max(best, total)
    return total + best


@form
def arrays_carried_through_a_loop(x, data):
    state, old = data, np.zeros(6)
    for step in range(4):
        scratch = state * x
        scratch[step] = old[step]
        old, state = state, np.tanh(scratch) if step % 2 else scratch + old
    return state @ old


@form
def lists_of_arrays(x, data):
    path, rows = [data[:2].copy()], []
    for i in range(3):
        path.append(np.sin(path[-1] * x[i : i + 2]))
        rows.append(path[i] * x[5])
    rows[1] += path[2] ** 2
    path[1][0] = x[4] * path[2][1]
    halves, total = (x[:3], x[3:]), 0.0
    for i in range(2):
        total += halves[i][i] * path[i + 1][0] * np.sum(rows[i])
    return total + np.array([x[:2] * i for i in range(2)]).sum()


@form
def list_operations(x, data):
    values = [0.0] * 3
    for i in range(3):
        values[i] = x[i] ** 2
    values += [x[0]]
    values.extend(x[4:])
    joined = values[1:] + [x[1]]  # noqa: RUF005
    return np.prod(np.array(joined)) + max(values) * list(x)[1] + sorted(x)[2]


@jitclass([("weights", float64[:])])
class Scorer:
    def __init__(self, weights):
        self.weights = weights

    def score(self, value, i):
        return self.weights[i] * value**2


@form
def methods_and_assignment_expressions(x, data):
    if (score := Scorer(data).score(x[0] * x[1], 3)) > 0:
        return score * x[2]
    return score


@form
def statistics(x, data):
    ordered, gaps = x.copy(), np.where(x > 0, x, np.nan)
    ordered.sort()
    total = ordered @ data + np.quantile(x, 0.3) + np.percentile(x, 70) + np.nanmax(gaps)
    total += np.nanmean(gaps) + np.nanmin(gaps) + np.fmax(gaps, data) @ np.fmin(x, 0.5)
    return total + np.corrcoef(x, data)[0, 1] + np.cov(x.reshape(2, 3)).prod()


@form
def rarer_functions(x, data):
    left, right = np.split(x, 2)
    total = np.inner(left, right) + np.tile(left, 2) @ x + np.kron(left, x[:2]) @ data
    total += np.sinc(x / 20) @ np.heaviside(x, 0.5) + np.vdot(x, np.roll(x, -8))
    square = np.diag(left[:2], 1) + np.kron(x[:1, None], np.outer(left, right))
    return total + np.diag(np.linalg.matrix_power(square, 3), -1).sum()


@form
def eigenvalues(x, data):
    return np.linalg.eigvalsh(np.outer(x[:3], x[3:]) + np.eye(3)) @ data[:3]


@form
def outputs_and_filters(x, data):
    buffer, typed = np.empty(6), List()
    np.exp(x, buffer)
    np.multiply(buffer, x[::-1], out=buffer)
    for i in [i for i in range(6) if x[i] > 0]:
        typed.append(buffer[i] * x[i - 1])
    if any(value > 5 for value in x):
        return 0.0
    return typed[0] * typed[-1] + np.nan_to_num(x) @ np.array([x[0], 1.0] * 3)


@form
def constant(x, data):
    return len(x)
