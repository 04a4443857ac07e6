"""What cannot be differentiated is refused, with the file, the line and a workaround."""

import importlib
import inspect
import linecache
from functools import partial

import numpy as np
import pytest
import scipy.linalg
from autodiff_support import compiled, interpreted
from numba import njit

import ttcg_fast
from ttcg_fast import jit

CASES, LONG = {}, [1.0] * 1000


def refused(cause):
    """The line that is to be named ends in `# here`."""

    def register(fun):
        CASES[fun.__name__] = fun, cause
        return fun

    return register


@refused("spacing has no derivative rule")
def unknown_function(x):
    return np.spacing(x[0])  # here


@refused(r"the method .view\(\) has no derivative rule")
def unknown_method(x):
    y = x.copy()
    y.view(np.int64)[0] = 1  # here
    return y[0]


@refused("cannot collect")
def list_of_nested_tuples(x):
    path = []
    for i in range(2):
        path.append((i, (x[0], x[1])))  # here
    return path[1][0]


@refused("is kept in a")
def write_to_a_list_in_a_list(x):
    path = [[a, a] for a in x]
    row = path[0]
    row[1] = x[1]  # here
    return path[0][1]


@refused("in a tuple in a list is written to")
def write_to_an_array_in_a_tuple(x):
    y, kept = x.copy(), []
    for i in range(2):
        kept.append((y, i))  # here
    y[0] = x[1]
    return kept[0][0][0]


@refused("can only be read")
def write_to_a_dict(x):
    table = {"a": x[0]}
    table["a"] = x[1]  # here
    return table["a"]


@refused("ran no rounds")
def loop_of_no_rounds(x):
    y = 0
    for k in range(len(x) - 3):  # here
        y += k * x
    return np.sum(y)


@refused("leaves several axes")
def squeeze_to_a_matrix(x):
    return np.outer(x, x).squeeze()[0]  # here


@refused("einsum gives a view")
def write_through_einsum(x):
    a = np.outer(x, x)
    np.einsum("ii->i", a)[:] += x  # here
    return a.sum()


@refused("complex numbers")
def complex_differences_with_an_edge(x):
    return np.diff(x + 1j, prepend=1.0)[0].imag  # here


@refused("too long")
def long_global_list(x):
    return x[0] * LONG[1]  # here


@refused("do not fit")
def einsum_with_an_ellipsis(x):
    return np.einsum("...i,...i", x, x)  # here


@refused("expm has no derivative rule")
def from_scipy(x):
    return scipy.linalg.expm(np.diag(x)).sum()  # here


@refused("further arguments")
def output_argument(x):
    y = np.empty(3)
    np.exp(x, out=y, where=x > 0)  # here
    return y[0]


@refused("not supported with these arguments")
def unknown_option(x):
    return np.sum(x, dtype=np.float32)  # here


@refused("complex numbers")
def complex_numbers(x):
    return np.arctan(x + 1j * x[1])[0].real  # here


@refused("is kept in a Dict")
def dictionary(x):
    table = {0: 1.0}
    table[0] = x[0]  # here
    return table[0]


@refused("may be part of another object")
def write_through_a_container(x):
    rows = [np.zeros(3) for _ in range(2)]
    row = rows[0]  # here
    row[0] = x[0]
    return rows[0][0]


@refused("may be part of another object")
def write_through_an_unknown_view(x):
    a = np.zeros(4)
    halves = np.array_split(a, 2)
    halves[0][0] = x[0]  # here
    return a[0]


@refused("`try` statement involves x")
def try_statement(x):
    try:  # here
        value = 1 / x[0]
    except Exception:
        value = 0.0
    return value


@refused("y holds different kinds of value")
def number_or_array(x):
    y = x if x[0] > 0 else x[0]
    return np.sum(y)  # here


@refused("has no value here")
def unassigned(x):
    total = total + x[0]  # noqa: F821  # here
    return total


@refused("Numba cannot compile this")
def invalid_for_numba(x):
    scale = np.arange(3).no_such_method()  # here
    return scale * x[0]


@refused("calls itself")
def recursion(x):
    return x[0] * recursion(x[1:]) if len(x) else 1.0  # here


@refused("must return one number")
def pair(x):  # here
    return x @ x, 2 * x


@pytest.mark.parametrize("name", CASES)
def test_refusals_name_the_cause_the_line_and_a_workaround(name):
    fun, cause = CASES[name]
    lines, first = inspect.getsourcelines(fun)
    (line,) = [first + k for k, text in enumerate(lines) if text.endswith("# here\n")]
    with pytest.raises(ValueError, match=cause) as caught:
        compiled(fun, np.ones(3))
    assert f'File "{__file__}", line {line}\n' in str(caught.value)
    assert "\nWorkaround: " in str(caught.value)


@njit
def caller(x):
    return 2 * unknown_method(x)


@pytest.mark.parametrize("solve", [ttcg_fast.minimize, ttcg_fast.minimize_batch])
def test_a_solve_raises_the_refusal_itself_with_the_calls_that_led_to_it(solve):
    with pytest.raises(ValueError, match=r"(?s)^cannot differentiate caller.*2 \* unk.*y\.view"):
        solve(caller, np.ones((1, 3)), jac="numba")


@pytest.mark.slow
def test_a_failed_assertion_in_numba_is_a_refusal_with_its_cause():
    def fun(x):
        return np.sum((x - np.array([[1.0, 2], [3, 5]])) ** 2)

    try:
        found = ttcg_fast.minimize(fun, np.zeros((2, 2)), jac="numba").x
    except ValueError as error:
        assert "one type in each list" in str(error)
        assert error.__cause__ is not None
    else:  # a later Numba may compile it
        np.testing.assert_allclose(found, [[1, 2], [3, 5]])


@pytest.mark.parametrize("command", [[], ["print(1)\n"]], ids=["script", "python -c on 3.13"])
def test_a_function_without_source(command, monkeypatch):
    monkeypatch.setitem(linecache.cache, "<string>", (0, None, command, "<string>"))
    with pytest.raises(ValueError, match=r"(?s)cannot be found.*Workaround"):
        jit.value_and_gradient(eval("lambda x: x[0]"))


def test_a_file_edited_after_its_import(tmp_path, monkeypatch):
    file = tmp_path / "edited_later.py"
    file.write_text("def fun(x):\n    return 2 * x[0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    fun = importlib.import_module("edited_later").fun
    file.write_text("def fun(x):\n    return 3 * x[0]\n")
    with pytest.raises(ValueError, match="not the code that is running"):
        jit.value_and_gradient(fun)


@pytest.mark.parametrize("fun", [np.sum, None, "text".count])
def test_what_is_not_a_function(fun):
    with pytest.raises(TypeError, match="plain or @njit function"):
        jit.value_and_gradient(fun)


def test_a_partial_is_refused_for_what_its_function_does():
    with pytest.raises(ValueError, match="must return one number"):
        compiled(partial(pair), np.ones(2))


def with_scratch(x, data, work):
    work[:] = x * data
    return work @ data


def test_scratch_space_in_args_must_not_overlap_other_args():
    x, memory = np.ones(2), np.array([1.0, 2.0, 3.0, 4.0])
    assert list(interpreted(with_scratch, x, memory[:2], memory[2:])[1]) == [1, 4]
    with pytest.raises(ValueError, match=r"(?s)overlaps another.*line \d+.*def with_scratch"):
        interpreted(with_scratch, x, memory[:2], memory[1:3])


def unpacks(x, data):
    a, b = x
    return a * b * np.sum(x * data) * (x @ data)


@pytest.mark.parametrize(("n", "size"), [(3, 3), (2, 3), (2, 1)])
def test_sizes_are_checked_as_in_the_function(n, size):
    with pytest.raises(ValueError, match=r"do not match|broadcast"):
        interpreted(unpacks, np.ones(n), np.ones(size))


@pytest.mark.filterwarnings("ignore:.*is called through Python")
@pytest.mark.parametrize(
    ("args", "cause"),
    [((), r"do not fit unpacks\(x, data\)"), ((1, 2), "too many"), ((object(),), r"args\[0\] is")],
)
def test_args_must_fit(args, cause):
    with pytest.raises(TypeError, match=cause):
        ttcg_fast.minimize(unpacks, np.ones(2), args=args, jac="numba")


def test_x_and_g_must_fit():
    objective = jit.value_and_gradient(lambda x: x[0])
    with pytest.raises(ValueError, match="shape of x"):
        objective(np.ones(3), np.ones(2))
    with pytest.raises(TypeError, match="float64 arrays"):
        objective(np.ones(3, int), np.ones(3))
