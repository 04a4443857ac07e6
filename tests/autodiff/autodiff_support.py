"""Ways to run and to judge a generated gradient."""

import numpy as np

from ttcg_fast import jit


def interpreted(fun, x, *args):
    """The value and gradient from the generated code run as plain Python, which is quick."""
    made = jit.value_and_gradient(fun).generated(x, *args)
    namespace = dict(made.namespace)
    exec(made.text, namespace)
    function = namespace[made.name]
    function.__defaults__ = getattr(fun, "py_func", fun).__defaults__
    return run(function, x, *args)


def compiled(fun, x, *args):
    return run(jit.value_and_gradient(fun), x, *args)


def run(objective, x, *args):
    g, given = np.full(x.shape, np.nan), x.copy()
    value = objective(given, g, *args)
    assert np.array_equal(given, x)
    return value, g


def differences(fun, x, *args, step=1e-5):
    """Central differences of the fourth order."""
    g = np.empty(x.shape)
    for index in np.ndindex(x.shape):
        values = []
        for multiple in (-2, -1, 1, 2):
            moved = x.copy()
            moved[index] += multiple * step
            values.append(fun(moved, *args))
        g[index] = (values[0] - 8 * values[1] + 8 * values[2] - values[3]) / (12 * step)
    return g


def assert_close(found, expected, tolerance):
    assert np.abs(found - expected).max() <= tolerance * max(np.abs(expected).max(), 1)


def assert_matches_differences(evaluate, fun, x, *args):
    plain = getattr(fun, "py_func", fun)
    value, g = evaluate(fun, x, *args)
    assert_close(value, plain(x.copy(), *args), 1e-12)
    assert_close(g, differences(plain, x, *args), 1e-7)
