"""What people write in plain NumPy and SciPy, which Numba alone could not compile."""

import functools
import itertools
import math

import numpy as np
import pytest
from autodiff_forms import DATA, X
from autodiff_support import assert_close, assert_matches_differences, compiled, interpreted
from scipy import special

import ttcg_fast

pytestmark = pytest.mark.filterwarnings("error::numba.NumbaPerformanceWarning")
SETTINGS = {"gravity": 9.8, "weights": np.arange(6.0), "grid": {"points": 3}}
QUOTES, SIZES = [(90.0, 2, "call"), (110.0, 3, "put")], [2, 1, 1]
QUICK, HEAVY = [], []


def quick(fun):
    QUICK.append(fun)
    return fun


def heavy(fun):
    """Numba takes a second or more just to find the types in these."""
    HEAVY.append(fun)
    return fun


@quick
def a_number_that_becomes_an_array(x, data):
    peaks, horner = 0, 0.0
    for k in range(3):
        for j in range(2):
            peaks += x[2 * k] * np.exp(-x[2 * k + j] * data)
    for a in x:
        horner = horner * data + a
        if horner[0] > 1:
            break
    return peaks @ horner + sum(a * data**k for k, a in enumerate(x)) @ data


@quick
def none_at_first(x, data):
    best, previous, length = None, None, 0.0
    for point in x.reshape(3, 2):
        if previous is not None:
            length += math.dist(point, previous)
        if best is None or point[1] ** 2 < best:
            best = point[1] ** 2
        previous = point
    return best * length


def decay(t, height, rate, offset=0.0):
    return height * np.exp(-rate * t) + offset


@quick
def stars(x, data):
    first, *middle, last = x
    a, *_ = first, last, 1.0
    return decay(data, *x[:2], offset=a).sum() * middle[1] * last * len(middle)


@quick
def dicts(x, data):
    named = {"scale": x[0], "rest": x[1:] * SETTINGS["gravity"]}
    return named["scale"] * named["rest"][SETTINGS["grid"]["points"]] + SETTINGS["weights"] @ x


@quick
def lists_that_start_as_integers(x, data):
    errors, grown, mixed = [0] * 6, [1], [0, 0]
    for i in range(1, 6):
        errors[i] = x[i] + 0.5 * errors[i - 1]
        grown.append(x[i] * grown[-1])
    mixed[0] += data[0]
    return np.square(errors) @ np.cumsum(grown) * mixed[0] + ((x[:2] - [1, 2]) ** 2).sum()


@quick
def python_functions(x, data):
    total = math.log(x[0] ** 2, 3) + math.hypot(x[0], x[1], x[2]) + math.prod(x[:3].tolist())
    with np.errstate(all="ignore"):
        for i, a in itertools.product(range(1, 3), x):
            total += a**i * data[i]
        for a, b in itertools.combinations(x, 2):
            total += a * b**2
        return total + math.fsum(map(math.sin, x))


@heavy
def lists_of_tuples(x, data):
    path = [(0.0, 1.0)]
    for a in x:
        u, v = path[-1]
        path.append((u + a * v, v - a * u))
    joined = path[1] + path[2]
    total = sum(u * v for u, v in path[1:]) + joined[2] + (np.array(path) ** 2).sum()
    return total + np.array([[a * b**2 for b in x] for a in data]).sum()


@heavy
def layers(x, data):
    stack, start = [], 0
    for inputs, outputs in zip(SIZES[:-1], SIZES[1:]):  # noqa: B905, RUF007
        end = start + inputs * outputs
        stack.append((x[start:end].reshape(outputs, inputs), x[end : end + outputs], outputs))
        start = end + outputs
    signal = data[:2]
    for weights, bias, outputs in stack:
        signal = np.tanh(weights @ signal + bias)[:outputs]
    return signal[0] * stack[0][0][0, 1]


@heavy
def global_lists_and_constants(x, data):
    total, named = 0.0, dict(a=x[0], b=x[1])  # noqa: C408
    for strike, power, kind in QUOTES:
        total += (strike * x[2] / 100) ** power if kind == "call" else named["b"] * strike
    for k in range(3):
        total += SIZES[k] * x[k] + QUOTES[k % 2][0]
    nodes, weights = np.polynomial.legendre.leggauss(6)
    total += sum(value**2 for value in named.values()) + weights @ np.exp(nodes * x)
    return total + functools.reduce(lambda a, b: a * b + 1, x)


@heavy
def further_options(x, data):
    a = x.reshape(2, 3)
    t, step = np.linspace(x[0], 2, len(x), endpoint=False, retstep=True)
    parts = np.diff(a, axis=1, append=0.0) + np.diff(a, axis=0, prepend=a[1:]) * np.flip(a, 1)
    parts += np.repeat(a[:1], 2, axis=0) * np.flip(a) + np.linspace(a[0], a[1], 2) ** 2
    total = parts.ravel() @ t * step + np.average(a, axis=0, weights=x[:2]) @ data[:3]
    total += np.interp(data, data[:2][::-1], x[:2], left=x[2], right=0.0) @ data
    return total + np.maximum.reduce([x, data]) @ data + (a > 0).any(axis=0) @ x[:3]


@heavy
def spectra(x, data):
    filtered = np.fft.irfft(np.fft.rfft(x, 7) * np.fft.rfft(data, 7), 7)[:6]
    shifted = np.fft.ifft(np.fft.fft(x) * np.exp(1j * x[0] * np.fft.fftfreq(len(x), 0.5)))
    halved = np.fft.irfft(np.fft.rfft(x) * np.fft.rfftfreq(len(x)))
    return (filtered + np.fft.fftshift(shifted).imag + halved) @ data


@heavy
def spectra_of_images(x, data):
    image = np.fft.ifft2(np.fft.fft2(x.reshape(2, 3)) ** 2 + 1j * x[0])
    return np.fft.ifftshift(np.abs(image)).ravel() @ data


@heavy
def products_of_integers(x, data):
    state, named = np.array([[1], [2]]), dict(zip(["a", "b"], x[:2]))  # noqa: B905
    return x[(state.T @ state)[0, 0]] * named["a"] * (state[:, 0] @ (data[:2] * named["b"]))


@heavy
def blocks(x, data):
    a = x[:4].reshape(2, 2)
    whole = np.block([[a, x[4:, None]], [data[:2], x[0]]])
    total = np.tensordot(whole, whole**2, 1)[0, 2] + np.tensordot(a, a, ((0, 1), (1, 0)))
    return total + np.abs(np.exp(-1j * np.outer(data, data)) @ x).sum()


@heavy
def joins_of_lists(x, data):
    columns, pieces = [np.exp(-data * rate) for rate in x], []
    for k in range(3):
        pieces.append(x[k:] * k)
    total = x @ np.column_stack(columns) @ data + data @ np.vstack(columns) @ x**2
    total += np.stack(columns, axis=1)[0] @ data + np.hstack([a * a for a in x]) @ data
    return total + np.concatenate(pieces) ** 2 @ np.arange(15.0) + np.hstack(pieces)[-1]


@quick
def contractions(x, data):
    a, stack = x.reshape(2, 3), x.reshape(3, 2, 1)
    total = np.einsum("ij,kj->ik", a, a)[0, 1] + np.einsum("i,i", x, data)
    total += np.einsum("ii", x[:4].reshape(2, 2)) + np.einsum("ji", a)[2, 0]
    return total + (stack @ stack.transpose(0, 2, 1))[1, 0, 1] + (a.T @ stack)[2, 1, 0]


@heavy
def padding(x, data):
    a = x.reshape(2, 3)
    total = np.pad(x, 1)[:6] @ data + np.pad(x, (2, 0), constant_values=x[0])[:6] @ data
    total += np.pad(a, ((1, 0), (0, 2)), "edge")[0, 4] + np.pad(x, 7, "reflect")[:6] @ data
    total += np.pad(a, 1, mode="wrap").sum(0)[:3] @ data[:3]
    return total + np.r_[0.0, x, 1][1:7] ** 2 @ data + (np.c_[x, data] ** 3).sum()


@heavy
def grids(x, data):
    u, v = np.meshgrid(x[:3], x[3:5])
    p, q = np.meshgrid(x[:2], data[:3], indexing="ij")
    rows, columns = np.mgrid[:2, -1:1:3j]
    total = (u * v**2 + p * q + u * rows + v * columns).ravel() @ data
    total += np.tile(x[:3], (2, 1)).ravel() @ data + np.tile(u, 2)[1] @ data
    return total + np.tile(x[:2], 3) @ data + np.insert(x[1:], 2, x[0]) ** 2 @ data


@heavy
def assembly(x, data):
    stiffness, forces = np.zeros((4, 4)), np.zeros((3, 2))
    for k in range(3):
        ends = [k, k + 1]
        stiffness[np.ix_(ends, ends)] += x[k] * np.array([[1.0, -1.0], [-1.0, 1.0]])
    stiffness[np.diag_indices_from(stiffness)] += x[5]
    np.subtract.at(forces, np.array([0, 2, 0]), x.reshape(3, 2))
    free = data[:4] > 0
    total = (stiffness[np.ix_(free, free)] ** 2).sum() + stiffness.diagonal(1) @ data[:3]
    return total + (forces**2).sum() + np.linalg.multi_dot([x[:4], stiffness, data[:4]])


@heavy
def along_axes(x, data):
    a = x.reshape((2, 3), order="F")
    parts = a / np.linalg.norm(a, axis=1, keepdims=True) + a.std(axis=0, keepdims=True)
    parts += np.cumprod(a, axis=1) + np.sort(a, axis=0) + np.gradient(a, 0.5)[1]
    total = parts.ravel() @ data + np.gradient(x, np.cumsum(1 + data**2)) @ data
    total += np.diff(x, prepend=0.0) ** 2 @ data + np.maximum.accumulate(x) @ data
    total += np.logaddexp.reduce(x) + np.subtract.outer(x, data)[1, 2] + x.clip(min=0.4) @ data
    total += x[:, None].squeeze() @ data + np.squeeze(a[:, None], 1)[1, 2]
    return total + np.polynomial.polynomial.polyval(data, x).sum()


@pytest.mark.skipif(not hasattr(np, "trapezoid"), reason="NumPy 1 calls it trapz")
def test_trapezoid_along_the_first_axis():
    def fun(x):
        return np.trapezoid(x.reshape(3, 2) ** 2, dx=0.1, axis=0)[1]

    assert_matches_differences(interpreted, fun, X)


@heavy
def special_functions(x, data):
    a, p = x.reshape(2, 3), special.expit(x)
    terms = special.gammaln(p + 1) + special.gamma(p) + special.erf(x) * special.erfc(data)
    terms += (
        special.logit(p / 2) + special.log_expit(x) + special.beta(p, -2.5 * p) + special.ndtr(x)
    )
    terms += special.xlogy(data > 0, p) + special.xlog1py(x, p) + special.softmax(x)
    terms += special.log_ndtr(x) + special.log_ndtr(x - 40) / 40 + special.log_softmax(a, 1).ravel()
    total = special.logsumexp(x + 1000) + special.logsumexp(a, axis=0, b=a**2) @ data[:3]
    return total + terms @ data


@heavy
def complex_arrays(x, data):
    flip, state = np.array([[0, 1], [1, 0]], dtype=complex), np.array([1, 0], dtype=complex)
    history, total = np.zeros((6, 2), np.complex128), np.zeros(2, complex)
    alias = total
    for i, a in enumerate(x):
        state = (np.cos(a) * np.eye(2) - 1j * np.sin(a) * flip) @ state
        history[i] = state * np.cos(state[0])
        total += history[i]
        total *= 1j * a
    turned = same = x + 1j
    turned[1:] *= x[0]
    total += same[2]
    return abs(np.vdot(alias, state)) + np.linalg.norm(history.T.copy()[0]) + total[0].imag


@heavy
def complex_matrices(x, data):
    transfer = np.eye(2, dtype=np.complex128)
    for a in x[:3]:
        transfer = transfer @ np.array([[np.cosh(a + 1j), 1j * a], [np.sin(1j + a), 1.0]])
    currents = np.linalg.solve(transfer, data[:2])
    return abs(np.trace(transfer.conj().T)) + currents[0].real + np.sinh(currents[1]).imag


@pytest.mark.parametrize(
    ("evaluate", "fun"),
    [
        *((interpreted, fun) for fun in QUICK),
        *(pytest.param(compiled, fun, marks=pytest.mark.slow) for fun in QUICK + HEAVY),
    ],
)
def test_idioms_match_differences(evaluate, fun):
    assert_matches_differences(evaluate, fun, X, DATA)


@pytest.mark.slow
def test_a_transform_in_a_batch_on_threads():
    def misfit(x, wanted):
        return np.sum(np.abs(np.fft.fft(x) - wanted) ** 2)

    signals = np.random.default_rng(0).normal(size=(200, 8))
    spectra = np.fft.fft(signals)
    fits = ttcg_fast.minimize_batch(
        misfit, 0 * signals, batch_args=(spectra,), jac="numba", workers=2
    )
    assert_close(fits.x, signals, 1e-6)


def test_a_function_of_numpy_that_scipy_also_offers():
    assert_matches_differences(interpreted, lambda x: special.sinc(x[0]) + np.sinc(x[1]), X)


def test_a_global_list_may_be_changed():
    targets = [1.0]

    def fun(x):
        return sum((x[0] - target) ** 2 for target in targets)

    for mean in (2, 3):
        targets.append(2.0 * mean - 1)
        assert_close(ttcg_fast.minimize(fun, [0], jac="numba").x, mean, 1e-9)


def test_a_constant_in_a_global_dict_may_be_changed(monkeypatch):
    def fun(x):
        return (x[0] - SETTINGS["grid"]["points"]) ** 2

    for points in (3, 5):
        monkeypatch.setitem(SETTINGS["grid"], "points", points)
        assert_close(ttcg_fast.minimize(fun, [0], jac="numba").x, points, 1e-9)
