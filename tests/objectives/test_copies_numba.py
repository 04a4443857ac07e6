"""With jac="numba", the answer belongs to the user's function, or there is an error."""

import gc
import math
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial, wraps
from multiprocessing import get_context

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy import integrate, stats

from ttcg_fast import check_gradient, jit, minimize, minimize_batch

DIFFERS = r"fun gives .* but the copy of it that was differentiated gives .*Leave jac out"
SHARED, LAST, BYTES = 0.0, [0.0], np.array([1, 3], np.uint8)
MATRIX = np.array([[1.0, 2.0], [3.0, 4.0]]).view(np.matrix)


def solve(fun, *args, x0=(0.5,), **options):
    result = minimize(fun, x0, args, jac="numba", **options)
    assert result.success
    return result.x


def minus_first_row(x):
    p = np.outer(x, x)
    p -= p[0]
    return p[1, 1]


def plus_transpose(x):
    a = np.outer(x, x * x)
    a += a.T
    return a[1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "expected"), [(minus_first_row, [3, -3, 4]), (plus_transpose, [30, 21, 16])]
)
def test_overlapping_operands_give_numpys_result(fun, expected):
    result = minimize(fun, [2, 3], jac="numba", maxiter=0)
    assert [result.fun, *result.jac] == expected


@pytest.mark.slow
def test_overlapping_operands_in_a_jitted_function_give_its_own_result():
    fun, x = njit(plus_transpose), np.array([2.0, 3.0])
    assert minimize(fun, x, jac="numba", maxiter=0).fun == fun(x)
    assert minimize(lambda x: fun(x), x, jac="numba", maxiter=0).fun == fun(x)


def reads_shared():
    return (SHARED - 2) ** 2


def through_a_global(x):
    global SHARED
    SHARED = x[0]
    return x[0] ** 2 + reads_shared()


def through_a_global_list(x):
    LAST[0] = x[0]
    return x[0] ** 2 + (LAST[0] - 2) ** 2


def through_an_alias(x):
    a = [x[0], 0.0]
    b = a
    b[0] = x[0] - 1
    return a[0] ** 2


def with_a_matrix(x):
    return (x[0] - (MATRIX * MATRIX)[0, 0] / 7) ** 2


def with_a_negative_power(x):
    return sum((x[0] - 3) ** 2 * 2**-k + x[0] ** 2 * 1.75 * k for k in range(3))


def with_bytes(x):
    return (x[0] - (BYTES[0] - BYTES[1]) / 254) ** 2


def with_masks(x):
    return (x[0] - np.sum((x > -100) + (x < 100))) ** 2


def with_a_spent_generator(x):
    terms = (v * v for v in x)
    return sum(terms) + sum(terms) - 2 * x[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:overflow", "ignore:the matrix subclass")
@pytest.mark.parametrize(
    ("fun", "right"),
    [
        (through_a_global, 1), (through_a_global_list, 1), (through_an_alias, 1),
        (with_a_matrix, 1), (with_a_negative_power, 0.75), (with_bytes, 1), (with_masks, 1),
        (with_a_spent_generator, 1),
    ],
)  # fmt: skip
def test_state_and_types_are_right_or_refused(fun, right):
    assert minimize(fun, [0.5]).x == pytest.approx(right, abs=1e-4)
    try:
        found = solve(fun)
    except ValueError as error:
        assert "cannot differentiate" in str(error) or "the copy of it" in str(error)
    else:
        assert found == pytest.approx(right)


@pytest.mark.slow
def test_a_difference_is_named_by_each_entry_point_and_no_constant_hides_it():
    def fun(x):
        terms = (v * v for v in x)
        return 1e9 + sum(terms) + sum(terms)

    with pytest.raises(ValueError, match=DIFFERS):
        solve(fun, x0=[10])
    with pytest.raises(ValueError, match=DIFFERS):
        minimize_batch(fun, [10, 20], jac="numba")
    assert not check_gradient(fun, [100], jac="numba")


def test_a_difference_that_shows_only_at_the_answer():
    def fun(x, k):
        return (x[0] - 5) ** 2 + (x[0] * 2**-k if x[0] > 4 else 0.0)

    with pytest.raises(ValueError, match=DIFFERS):
        solve(fun, 1)


def test_a_number_wins_against_nan():
    result = minimize(
        lambda x: max(x[0], np.nan) + 2 * min(x[1], np.nan), [1, 1], jac="numba", maxiter=0
    )
    assert [result.fun, *result.jac] == [3, 1, 2]


def test_an_index_out_of_range_is_an_error():
    with pytest.raises(IndexError):
        solve(lambda x: x[0] ** 2 + x[1] ** 2)


@pytest.mark.slow
def test_an_array_changed_in_place():
    def fun(x):
        return 1e3 + x[0] ** 2 / 2 - pull[0] * x[0]

    pull, seen = np.zeros(1), []
    assert solve(fun, x0=[0]) == 0
    pull[0] = 2  # f stays the same at the old answer
    assert solve(fun, x0=[0]) == pytest.approx(2)
    pull[0] += 1e-5
    assert solve(fun, gtol=1e-10) == pytest.approx(pull, abs=1e-9)
    pull[0] = -3
    solve(fun, callback=seen.append)
    assert max(seen) < 0.5
    pull[0] = 4
    assert check_gradient(fun, [1], jac="numba").gradient == -3
    for pull[0], executor in [(5, None), (6, ThreadPoolExecutor(1))]:
        assert_allclose(minimize_batch(fun, [0, 1], jac="numba", executor=executor).x, pull[0])


@pytest.mark.slow
def test_a_copy_that_raises_or_gives_nan_is_not_believed_either():
    def fun(x):
        if centre[0] < 0 and x[0] < 0:
            raise ValueError("negative")
        return (x[0] - centre[0]) ** 2

    centre = np.array([-1.0])
    with pytest.raises(ValueError, match="negative"):
        solve(fun)
    centre[0] = np.nan
    assert not minimize(fun, 1, jac="numba").success
    centre[0] = 2
    assert solve(fun) == pytest.approx(2)


@pytest.mark.slow
def test_a_helpers_default_dict():
    def term(z, table={"centre": 1.0}):  # noqa: B006
        return (z - table["centre"]) ** 2

    def fun(x):
        return term(x[0])

    assert solve(fun) == pytest.approx(1)
    term.__defaults__[0]["centre"] = 2.0
    assert solve(fun) == pytest.approx(2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:First-class function")
def test_a_recompiled_helper_in_args():
    def fun(x, helper):
        return helper(x[0])

    centre = 1.0
    helper = njit(lambda z: (z - centre) ** 2)
    assert solve(fun, helper) == pytest.approx(1)
    centre = 2.0
    helper.recompile()
    assert solve(fun, helper) == pytest.approx(2)


@pytest.mark.slow
def test_a_jitted_function_is_its_own_truth():
    centre = 1.0
    fun = njit(lambda x: (x[0] - centre) ** 2)
    fun(np.zeros(1))
    centre = 2.0
    with pytest.raises(ValueError, match=r"recompile\(\)"):
        solve(fun)
    fun.recompile()
    assert solve(fun) == pytest.approx(2)
    centre = 3.0
    assert solve(fun) == pytest.approx(2)


@pytest.mark.slow
def test_a_jitted_function_that_numba_cannot_run_is_still_solved():
    assert solve(njit(lambda x: (np.outer(x, x).mean(axis=0)[0] - 4) ** 2)) == pytest.approx(2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("offset", [0, 1e4])
def test_rounding_is_no_disagreement(kind, offset):
    def fun(x):
        return np.sum((x[0] + x[1] * (t * 0.1 - t.mean()) - y) ** 2)

    t = np.linspace(0, 3, 1000).astype(kind)
    y = offset + 2 * (t * 0.1 - t.mean()).astype(float)
    start, first = [1, 1], jit.value_and_gradient(fun)
    for _ in range(3):
        start = minimize(fun, start, jac="numba", gtol=0).x
        assert_allclose(start, [offset, 2], atol=1e-5)
    assert jit.value_and_gradient(fun) is first


@pytest.mark.slow
def test_sums_in_float32_may_round_differently():
    def fun(x, y):
        return np.sum(((y - y.mean()) / y.std() - x[0] - 1) ** 2)

    y = np.random.default_rng(1).normal(1e3, 2, 2000).astype(np.float32)
    assert solve(fun, y) == pytest.approx(-1, abs=1e-2)


def test_the_function_is_called_only_within_the_bounds():
    def with_note(x, note):
        note[0] = max(note[0], x[0])
        return (x[0] - 2) ** 2

    highest = np.zeros(1)
    for _ in range(2):
        assert solve(with_note, highest, x0=[5], bounds=[(0, 1)]) == 1
    assert highest == 1


@dataclass
class Model:
    data: np.ndarray
    weight = 2.0

    @property
    def centre(self):
        return self.data.mean()

    def residual(self, z):
        return z - self.centre

    def loss(self, x, shift=0.0):
        return self.weight * self.residual(x[0] - shift) ** 2 * len(self.data * 2)

    def closure(self):
        return lambda x: (x[0] - self.data[0] / 2 - self.data[-1] / 2) ** 2

    __call__ = loss


@dataclass
class Lookup:
    table: np.ndarray

    def loss(self, x, k):
        return (x[0] - k - self.table[k]) ** 2


def loglik(x, centre, *, scale=1.0):
    return -scale * (x[0] - centre) ** 2


def negated(fun):
    @wraps(fun)
    def wrapper(*args, **keywords):
        return -fun(*args, **keywords)

    return wrapper


def about_the_centre(x):
    return (x[0] - CENTRE) ** 2


MODEL, CENTRE = Model(np.array([1.0, 3.0])), 1.0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (MODEL.loss, ()),
        (Model(np.zeros(1)), (2.0,)),
        (MODEL.closure(), ()),
        (lambda *args: -loglik(*args), (2.0,)),
        (negated(loglik), (2.0,)),
        (partial(loglik, centre=2.0, scale=-1.0), ()),
        (partial(Model.loss, MODEL), ()),
        (lambda x, f, centre: -f(x, centre), (loglik, 2.0)),
        (lambda x, f, g: f(x[0]) ** 2 + g(x[0] - 2) - x[0], (MODEL.residual, np.exp)),
    ],
)
def test_common_habits(fun, args):
    assert solve(fun, *args) == pytest.approx(2, abs=1e-6)


@pytest.mark.slow
def test_a_method_compiles_once_follows_its_object_and_lets_it_go(monkeypatch):
    from ttcg_fast._autodiff import dispatcher

    compiled, generate = [], dispatcher.generate
    monkeypatch.setattr(dispatcher, "generate", lambda *a: compiled.append(1) or generate(*a))
    model = Model(np.array([1.0]))
    assert [solve(model.loss)[0] for _ in range(2)] == pytest.approx([1, 1])
    assert len(compiled) == 1
    model.data = np.array([2.0, 4.0])
    shifted = minimize_batch(model.loss, [0, 0], batch_args=[0.0, 1.0], jac="numba")
    assert_allclose(shifted.x, [[3], [4]])
    assert list(vars(model)) == ["data"]
    left, model = weakref.ref(model), None
    gc.collect()
    assert left() is None


@pytest.mark.slow
def test_another_process_gets_a_method_and_is_checked(monkeypatch):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_allclose(minimize_batch(MODEL.loss, [0, 1], jac="numba", executor=pool).x, 2)
        monkeypatch.setitem(globals(), "CENTRE", 5.0)  # the worker imports the old value
        with pytest.raises(ValueError, match=DIFFERS):
            minimize_batch(about_the_centre, [0, 1], jac="numba", executor=pool)


@pytest.mark.slow
def test_a_discarded_closure_frees_its_data():
    def closure(data):
        return lambda x: (x[0] - data[0]) ** 2

    data = np.ones(1_000_000)
    assert solve(closure(data)) == pytest.approx(1)
    left, data = weakref.ref(data), None
    for _ in range(3):  # each of Numba's finalizers lets go of more
        gc.collect()
    assert left() is None


def over_groups(groups):
    def fun(x):
        total = 0.0
        for t, y in groups:
            total += np.sum((x[0] * t - y) ** 2)
        return total

    return fun


@pytest.mark.slow
def test_a_long_list_of_arrays_is_a_loop():
    groups = [(np.arange(k + 2.0), np.arange(2 * k + 4.0)[::2]) for k in range(60)]
    sources = [jit.value_and_gradient(over_groups(groups[:n])).source(np.ones(1)) for n in (6, 60)]
    assert len(sources[0].splitlines()) == len(sources[1].splitlines())
    assert solve(over_groups(groups)) == pytest.approx(2)


def test_a_long_list_of_unlike_arrays_is_refused():
    groups = [(np.arange(2), np.ones(2))] + [(np.ones(2), np.ones(2))] * 59
    with pytest.raises(ValueError, match="60 unlike items"):
        solve(over_groups(groups))


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: integrate.odeint(lambda y, t: -x[0] * y, 1.0, np.arange(2.0))[1, 0],
        lambda x: integrate.quad(lambda t: math.exp(x[0] * t), 0, 1)[0],
        lambda x: -stats.norm.logpdf(1.0, x[0]),
        lambda x: -stats.norm(x[0]).logpdf(1.0),
    ],
)
def test_for_scipys_routines_the_advice_is_to_leave_jac_out(fun):
    with pytest.raises(ValueError, match="Workaround: leave jac out"):
        solve(fun)


def test_an_error_inside_the_compiler_keeps_its_traceback(monkeypatch):
    from ttcg_fast._autodiff.building import arrays

    monkeypatch.setattr(arrays, "load", lambda *_: {}["a fault of ours"])
    with pytest.raises(ValueError, match="cannot differentiate") as caught:
        solve(lambda x: x[0] ** 2)
    assert isinstance(caught.value.__cause__, KeyError)
    assert caught.value.__cause__.__traceback__ is not None


@pytest.mark.slow
def test_a_change_that_shows_in_one_row_of_a_batch():
    def fun(x, y):
        return (x[0] - min(y, cap[0])) ** 2

    cap, y = np.zeros(1), np.ones(200)
    y[77] = 50
    for cap[0] in (100, 10, 100):
        found = minimize_batch(fun, np.zeros(200), batch_args=(y,), jac="numba")
        assert_allclose(found.x[:, 0], np.minimum(y, cap), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("as_method", [False, True])
def test_a_change_that_shows_in_one_ordinary_row_of_a_batch(as_method):
    def closure(x, k):
        return (x[0] - k - table[k]) ** 2

    table, rows = np.zeros(3000), np.arange(3000)
    lookup = Lookup(table)
    for table[1234] in (0.0, 0.5):
        lookup.table = table.copy()
        fun = lookup.loss if as_method else closure
        found = minimize_batch(fun, -np.ones(3000), batch_args=(rows,), jac="numba")
        assert_allclose(found.x[:, 0], rows + table, atol=1e-5)


@pytest.mark.slow
def test_integer_arithmetic_that_differs_in_one_ordinary_row_of_a_batch():
    def fun(x, k, centre):
        return (x[0] - centre - 2 ** (int(k[0]) - int(k[1]))) ** 2

    k, centres = np.ones((3000, 2), int), np.linspace(-5, 5, 3000)
    k[0], k[1], k[1503] = (0, 0), (4, 2), (1, 2)
    with pytest.raises(ValueError, match=DIFFERS):
        minimize_batch(fun, np.zeros(3000), batch_args=(k, centres), jac="numba")


def with_scratch(x, work, centre):
    work[0] = x[0] - centre
    total = 0.0
    for j in range(2000):
        total += work[j % len(work)] ** 2 / 2000
    return total


def with_a_copy_of_the_row(x, work, centre):
    work[0] = centre
    total = 0.0
    for j in range(2000):
        total += (x[0] - work[j % len(work)]) ** 2 / 2000
    return total


@pytest.mark.slow
@pytest.mark.parametrize("fun", [with_scratch, with_a_copy_of_the_row])
def test_threads_do_not_share_an_array_that_the_function_writes_to(fun):
    fun, centres, pool = njit(fun), np.linspace(1, 2, 3000), ThreadPoolExecutor(2)
    for objective, jac in [(fun, "numba"), (jit.value_and_gradient(fun), "inplace")]:
        for options in ({"workers": 2}, {"executor": pool}):
            found = minimize_batch(
                objective, 0 * centres, (np.zeros(1),), batch_args=(centres,), jac=jac, **options
            )
            assert found.success.all()
            assert_allclose(found.x[:, 0], centres, rtol=1e-5)


@pytest.mark.slow
def test_a_batch_keeps_its_threads_if_only_its_own_rows_are_written_to():
    from ttcg_fast._objectives import adapt

    def fun(x, data, work):
        work[0] = x[0] - data[0]
        return work[0] ** 2

    one, gradient = np.ones(1), jit.value_and_gradient(fun)
    assert not adapt(gradient, "inplace", (one,), one, (np.zeros((2, 1)),)).parallel
    assert adapt(gradient, "inplace", (one, np.zeros(1)), one, ()).parallel


def test_a_dict_in_args_is_refused_without_a_warning():
    with pytest.raises(TypeError, match="Numba cannot take"):
        solve(lambda x, table: x[0] * table["a"], {"a": 1.0})


def test_a_mixed_list_an_f_string_and_a_data_frame_are_named():
    def fun(x):
        print(f"{x[0]:.3f}")
        return x[0] ** 2

    with pytest.raises(TypeError, match="holds float and int"):
        solve(lambda x, y: (x[0] - y[1]) ** 2, [1, 2.5])
    with pytest.raises(ValueError, match="an f-string involves x"):
        solve(fun)
    table = pytest.importorskip("pandas").DataFrame({"y": [1.0]})
    with pytest.raises(ValueError, match="a DataFrame is indexed"):
        solve(lambda x: (x[0] - table["y"].values[0]) ** 2)
