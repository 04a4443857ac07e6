"""Objectives in many styles, each with data and with a second statement for JAX.

The benchmark uses them too. `make(rng, scale)` gives x and args; a scale of 1 is a real problem.
"""

import math
from collections import namedtuple

import numpy as np
from numba import njit, prange

Model = namedtuple("Model", "fun make reference")
MODELS = {}


def model(make, reference):
    """`reference(jax, jnp, x, *args)` is written as a user of JAX would."""

    def register(fun):
        MODELS[fun.__name__] = Model(fun, make, reference)
        return fun

    return register


def regression(rng, scale, outcome):
    rows, columns = int(2000 * scale), 12
    X, beta = rng.normal(size=(rows, columns)), rng.normal(size=columns) / 4
    return beta + rng.normal(size=columns) / 10, (X, outcome(X @ beta).astype(float))


def binary(rng, scale):
    return regression(rng, scale, lambda z: rng.random(z.size) < 1 / (1 + np.exp(-z)))


def linear(rng, scale):
    return regression(rng, scale, lambda z: z + rng.standard_t(3, z.size))


def logistic_reference(jax, jnp, w, X, y):
    z = X @ w
    return jnp.mean(jnp.logaddexp(0, z) - y * z) + 0.01 * w @ w


@model(binary, logistic_reference)
def logistic_loops(w, X, y):
    loss = 0.0
    for i in range(X.shape[0]):
        z = 0.0
        for j in range(X.shape[1]):
            z += X[i, j] * w[j]
        if z > 0:
            loss += z + math.log1p(math.exp(-z)) - y[i] * z
        else:
            loss += math.log1p(math.exp(z)) - y[i] * z
    return loss / len(y) + 0.01 * np.dot(w, w)


@model(binary, logistic_reference)
def logistic_arrays(w, X, y):
    z = X @ w
    return np.mean(np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))) - y * z) + 0.01 * np.sum(w**2)


def probit_reference(jax, jnp, w, X, y):
    return -jnp.sum(jax.scipy.special.log_ndtr((2 * y - 1) * (X @ w)))


@njit
def normal_cdf(z):
    return 0.5 * (1 + math.erf(z / math.sqrt(2)))


@model(binary, probit_reference)
def probit(w, X, y):
    total = 0.0
    for row, outcome in zip(X, y):  # noqa: B905
        p = normal_cdf(np.sum(row * w))
        total -= math.log(p if outcome else 1 - p)
    return total


def huber_reference(jax, jnp, w, X, y):
    r = jnp.abs(y - X @ w)
    return jnp.sum(jnp.where(r < 1, r * r / 2, r - 0.5))


@model(linear, huber_reference)
def huber(w, X, y):
    r = y - X.dot(w)
    return np.where(np.abs(r) < 1, 0.5 * r**2, np.abs(r) - 0.5).sum()


def counts(rng, scale):
    w, args = regression(rng, scale, lambda z: rng.poisson(np.exp(z)))
    return np.append(w, 0.7), args


def negative_binomial_reference(jax, jnp, x, X, y):
    gammaln, r, mu = jax.scipy.special.gammaln, jnp.exp(x[-1]), jnp.exp(X @ x[:-1])
    terms = gammaln(y + r) - gammaln(r) + r * jnp.log(r / (r + mu)) + y * jnp.log(mu / (r + mu))
    return -jnp.sum(terms)


@model(counts, negative_binomial_reference)
def negative_binomial(x, X, y):
    beta, r = x[:-1], math.exp(x[-1])
    total = 0.0
    for i in prange(y.size):
        mu = math.exp(np.dot(X[i], beta))
        total += math.lgamma(y[i] + r) - math.lgamma(r)
        total += r * math.log(r / (r + mu)) + y[i] * math.log(mu / (r + mu))
    return -total


def classes(rng, scale):
    rows = int(1000 * scale)
    return rng.normal(size=(10, 5)) / 3, (rng.normal(size=(rows, 10)), rng.integers(0, 5, rows))


def softmax_reference(jax, jnp, W, X, labels):
    return -jnp.sum(jax.nn.log_softmax(X @ W)[jnp.arange(len(labels)), labels])


@model(classes, softmax_reference)
def softmax(W, X, labels):
    scores = X @ W
    total = 0.0
    for i, label in enumerate(labels):
        top = scores[i].max()
        total += top + np.log(np.sum(np.exp(scores[i] - top))) - scores[i, label]
    return total


def sample(rng, scale):
    x = np.array([0.1, -0.2, 0.3, -1, 0.2, 1.5, -0.3, 0.1, 0.2])
    return x, (rng.normal(size=int(2000 * scale)) * 1.5,)


def mixture_reference(jax, jnp, x, data):
    logits, means, logs = x.reshape(3, 3)
    z = (data[:, None] - means) / jnp.exp(logs)
    return -jnp.sum(jax.nn.logsumexp(jax.nn.log_softmax(logits) - logs - z * z / 2, axis=1))


@model(sample, mixture_reference)
def gaussian_mixture(x, data):
    k = x.size // 3
    weights = np.exp(x[:k])
    weights /= weights.sum()
    means, widths = x[k : 2 * k], np.exp(x[2 * k :])
    total = 0.0
    for value in data:
        density = 0.0
        for j in range(k):
            density += weights[j] / widths[j] * np.exp(-0.5 * ((value - means[j]) / widths[j]) ** 2)
        total -= np.log(density)
    return total


def series(*x):
    return lambda rng, scale: (np.array(x), (rng.normal(size=int(3000 * scale)),))


def garch_reference(jax, jnp, x, returns):
    def step(variance, r):
        return x[0] + x[1] * r * r + x[2] * variance, jnp.log(variance) + r * r / variance

    return jax.lax.scan(step, jnp.var(returns), returns)[1].sum() / 2


@model(series(0.1, 0.15, 0.7), garch_reference)
def garch(x, returns):
    omega, alpha, beta = x
    if omega <= 0 or alpha < 0 or beta < 0:
        return np.inf
    variance = np.empty_like(returns)
    variance[0] = returns.var()
    for t in range(1, len(returns)):
        variance[t] = omega + alpha * returns[t - 1] ** 2 + beta * variance[t - 1]
    return 0.5 * np.sum(np.log(variance) + returns**2 / variance)


def kalman_reference(jax, jnp, x, y):
    def step(state, observed):
        mean, p = x[0] * state[0], x[0] ** 2 * state[1] + jnp.exp(x[1])
        s, v = p + jnp.exp(x[2]), observed - mean
        return (mean + p / s * v, p - p * p / s), jnp.log(s) + v * v / s

    return jax.lax.scan(step, (0.0, 1.0), y)[1].sum() / 2


@model(series(0.8, -1.0, -0.5), kalman_reference)
def kalman_filter(x, y):
    phi, q, r = x[0], np.exp(x[1]), np.exp(x[2])
    mean, p, total = 0.0, 1.0, 0.0
    for observed in y:
        mean, p = phi * mean, phi * phi * p + q
        s, innovation = p + r, observed - mean
        gain = p / s
        mean += gain * innovation
        p *= 1 - gain
        total += 0.5 * (np.log(s) + innovation**2 / s)
    return total


def markov_reference(jax, jnp, x, y):
    P = jax.nn.softmax(x[:9].reshape(3, 3), axis=1)

    def step(belief, observed):
        joint = belief @ P * jnp.exp(-0.5 * (observed - x[9:]) ** 2)
        return joint / joint.sum(), jnp.log(joint.sum())

    return -jax.lax.scan(step, jnp.ones(3) / 3, y)[1].sum()


@model(series(1.0, 0, 0.2, -0.1, 1, 0, 0.3, 0, 1.2, -1, 0.1, 1), markov_reference)
def hidden_markov(x, y):
    P = np.exp(x[:9].reshape(3, 3))
    for i in range(3):
        P[i] /= P[i].sum()
    belief, joint, total = np.full(3, 1 / 3), np.empty(3), 0.0
    for t in range(y.size):
        for j in range(3):
            joint[j] = 0.0
            for i in range(3):
                joint[j] += belief[i] * P[i, j]
            joint[j] *= math.exp(-0.5 * (y[t] - x[9 + j]) ** 2)
        scale = joint.sum()
        belief[:] = joint / scale
        total -= math.log(scale)
    return total


def populations(rng, scale):
    return np.array([1.1, 0.4, 0.1, 0.4]), (5 + rng.random((int(500 * scale), 2)), 0.02)


def predator_prey_reference(jax, jnp, p, observed, dt):
    def rate(u):
        return jnp.array([u[0] * (p[0] - p[1] * u[1]), u[1] * (p[2] * u[0] - p[3])])

    def step(u, seen):
        k1 = rate(u)
        k2 = rate(u + dt / 2 * k1)
        k3 = rate(u + dt / 2 * k2)
        u = u + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(u + dt * k3))
        return u, jnp.sum((u - seen) ** 2)

    return jax.lax.scan(step, jnp.array([10.0, 5.0]), observed)[1].sum()


@njit
def lotka_volterra(u, p):
    return np.array([u[0] * (p[0] - p[1] * u[1]), u[1] * (p[2] * u[0] - p[3])])


@model(populations, predator_prey_reference)
def runge_kutta(p, observed, dt):
    u = np.array([10.0, 5.0])
    misfit = 0.0
    for seen in observed:
        k1 = lotka_volterra(u, p)
        k2 = lotka_volterra(u + 0.5 * dt * k1, p)
        k3 = lotka_volterra(u + 0.5 * dt * k2, p)
        k4 = lotka_volterra(u + dt * k3, p)
        u = u + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        misfit += np.sum((u - seen) ** 2)
    return misfit


def epidemic_reference(jax, jnp, x, cases):
    def step(state, seen):
        s, i = state
        new = jnp.exp(x[0]) * s * i / 20
        return (s - new, i + new - jnp.exp(x[1]) * i / 20), (jnp.log(new) - seen) ** 2

    return jax.lax.scan(step, (0.99, 0.01), cases)[1].sum()


@model(series(-1.5, -2.5), epidemic_reference)
def epidemic(x, cases):
    beta, gamma = np.exp(x)
    s, i, day, total = 0.99, 0.01, 0, 0.0
    while day < len(cases):
        new = beta * s * i / 20
        s, i = s - new, i + new - gamma * i / 20
        total += (math.log(new) - cases[day]) ** 2
        day += 1
    return total


def rod(rng, scale):
    n = int(200 * scale)
    return rng.random(n), (rng.random(n),)


def heat_reference(jax, jnp, start, final):
    def step(u, _):
        return u.at[1:-1].add(0.2 * (u[2:] - 2 * u[1:-1] + u[:-2])), None

    return jnp.sum((jax.lax.scan(step, start, length=50)[0] - final) ** 2)


@model(rod, heat_reference)
def heat_equation(start, final):
    u, new = start.copy(), start.copy()
    for _ in range(50):
        for i in range(1, len(u) - 1):
            new[i] = u[i] + 0.2 * (u[i + 1] - 2 * u[i] + u[i - 1])
        u, new = new, u
    return np.sum((u - final) ** 2)


def cluster(rng, scale):
    grid = np.indices((5, 5, 5)).reshape(3, -1).T[: max(int(125 * scale), 6)]
    return (1.1 * grid + rng.normal(size=grid.shape) / 20).ravel(), ()


def distances(jnp, points):
    i, j = np.triu_indices(len(points), 1)
    return jnp.linalg.norm(points[i] - points[j], axis=1)


def lennard_jones_reference(jax, jnp, x):
    r = distances(jnp, x.reshape(-1, 3))
    return jnp.sum(jnp.where(r < 3, 4 * (r**-12 - r**-6), 0))


@model(cluster, lennard_jones_reference)
def lennard_jones(x):
    atoms = x.reshape((-1, 3))
    energy = 0.0
    for i in range(len(atoms)):
        for j in range(i + 1, len(atoms)):
            r2 = 0.0
            for k in range(3):
                r2 += (atoms[i, k] - atoms[j, k]) ** 2
            if r2 >= 9:
                continue
            inverse6 = 1 / r2**3
            energy += 4 * (inverse6 * inverse6 - inverse6)
    return energy


def thomson_reference(jax, jnp, x):
    return jnp.sum(1 / distances(jnp, x / jnp.linalg.norm(x, axis=1, keepdims=True)))


@model(lambda rng, scale: (rng.normal(size=(int(100 * scale) + 3, 3)), ()), thomson_reference)
def thomson(x):
    points = np.empty_like(x)
    for i in range(len(x)):
        points[i] = x[i] / np.linalg.norm(x[i])
    energy = 0.0
    for i in range(len(x)):
        for j in range(i):
            dx = points[i, 0] - points[j, 0]
            dy = points[i, 1] - points[j, 1]
            dz = points[i, 2] - points[j, 2]
            energy += 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
    return energy


def truss(rng, scale):
    nodes, bars = int(500 * scale), int(3000 * scale)
    first = rng.integers(0, nodes, bars)
    second = (first + rng.integers(1, nodes, bars)) % nodes
    return rng.normal(size=(nodes, 2)), (first, second, rng.random(bars))


def springs_reference(jax, jnp, x, first, second, rest):
    return jnp.sum((jnp.linalg.norm(x[first] - x[second], axis=1) - rest) ** 2) + x[:, 1].sum()


@model(truss, springs_reference)
def springs(x, first, second, rest):
    d = x[first] - x[second]
    return np.sum((np.sqrt((d**2).sum(axis=1)) - rest) ** 2) + x[:, 1].sum()


def picture(rng, scale):
    side = int(128 * scale)
    return rng.random((side, side + 1)), (rng.random((side, side + 1)), 0.3)


def variation_reference(jax, jnp, u, noisy, weight):
    down, right = u[1:, :-1] - u[:-1, :-1], u[:-1, 1:] - u[:-1, :-1]
    return jnp.sum((u - noisy) ** 2) / 2 + weight * jnp.sum(jnp.sqrt(down**2 + right**2 + 1e-4))


@model(picture, variation_reference)
def total_variation_loops(u, noisy, weight):
    rows, columns = u.shape
    fit = roughness = 0.0
    for i in range(rows):
        for j in range(columns):
            fit += (u[i, j] - noisy[i, j]) ** 2
            if i < rows - 1 and j < columns - 1:
                down, right = u[i + 1, j] - u[i, j], u[i, j + 1] - u[i, j]
                roughness += math.sqrt(down**2 + right**2 + 1e-4)
    return 0.5 * fit + weight * roughness


@model(picture, variation_reference)
def total_variation_arrays(u, noisy, weight):
    down = u[1:, :-1] - u[:-1, :-1]
    right = u[:-1, 1:] - u[:-1, :-1]
    return 0.5 * np.sum((u - noisy) ** 2) + weight * np.sqrt(down**2 + right**2 + 1e-4).sum()


def training(rng, scale):
    rows = int(300 * scale)
    return rng.normal(size=8 * 16 + 33) / 3, (rng.normal(size=(rows, 8)), rng.normal(size=rows))


def network_reference(jax, jnp, x, X, y):
    hidden = jnp.tanh(X @ x[:128].reshape(8, 16) + x[128:144])
    return jnp.mean((hidden @ x[144:160] + x[160] - y) ** 2)


@model(training, network_reference)
def network_arrays(x, X, y):
    W, b, v, c = x[:128].reshape(8, 16), x[128:144], x[144:160], x[160]
    hidden = np.tanh(X @ W + b)
    return np.mean((hidden @ v + c - y) ** 2)


@model(training, network_reference)
def network_loops(x, X, y):
    W = x[:128].reshape(8, 16).T
    hidden = np.empty(16)
    error = 0.0
    for n in range(len(y)):
        for j in range(16):
            total = x[128 + j]
            for k in range(8):
                total += W[j, k] * X[n, k]
            hidden[j] = math.tanh(total)
        error += (np.dot(hidden, x[144:160]) + x[160] - y[n]) ** 2
    return error / len(y)


def ratings(rng, scale):
    count = int(5000 * scale)
    users, films = rng.integers(0, 60, count), rng.integers(60, 100, count)
    return rng.normal(size=(100, 6)), (users, films, rng.normal(size=count))


def factorisation_reference(jax, jnp, F, users, films, stars):
    return jnp.sum((jnp.sum(F[users] * F[films], axis=1) - stars) ** 2) + 0.1 * jnp.sum(F * F)


@model(ratings, factorisation_reference)
def matrix_factorisation(F, users, films, stars):
    total = 0.1 * np.sum(F * F)
    for k in range(len(stars)):
        total += (F[users[k]] @ F[films[k]] - stars[k]) ** 2
    return total


def survival_reference(jax, jnp, w, X, died):
    z = X @ w
    return -jnp.sum(died * (z - jnp.log(jnp.cumsum(jnp.exp(z)))))


@model(binary, survival_reference)
def cox_survival(w, X, died):
    z = X @ w
    at_risk = np.cumsum(np.exp(z))
    return -np.sum((z - np.log(at_risk))[died > 0])


def curve(rng, scale):
    t = np.linspace(0, 5, int(2000 * scale))
    return np.array([2.0, 0.5, 3.0, 0.2, 0.1]), (t, np.exp(-t) + rng.normal(size=t.size) / 10)


def damped_reference(jax, jnp, x, t, y):
    return jnp.linalg.norm(x[0] * jnp.exp(-x[1] * t) * jnp.cos(x[2] * t + x[3]) + x[4] - y)


@model(curve, damped_reference)
def damped_wave(x, t, y):
    amplitude, decay, frequency, phase, offset = x
    return np.linalg.norm(
        amplitude * np.exp(-decay * t) * np.cos(frequency * t + phase) + offset - y
    )


def process(rng, scale):
    t = np.sort(rng.random(int(80 * scale) + 4)) * 10
    return np.array([0.1, -0.2, -1.0]), (t, np.sin(t) + rng.normal(size=t.size) / 5)


def process_reference(jax, jnp, x, t, y):
    K = jnp.exp(x[0] - jnp.exp(x[1]) * (t[:, None] - t) ** 2) + jnp.exp(x[2]) * jnp.eye(len(t))
    return y @ jnp.linalg.solve(K, y) / 2 + jnp.linalg.slogdet(K)[1] / 2


@model(process, process_reference)
def gaussian_process(x, t, y):
    squares = (t.reshape(-1, 1) - t) ** 2
    K = np.exp(x[0] - np.exp(x[1]) * squares) + np.exp(x[2]) * np.eye(len(t))
    L = np.linalg.cholesky(K)
    return 0.5 * y @ np.linalg.solve(K, y) + np.sum(np.log(np.diag(L)))
