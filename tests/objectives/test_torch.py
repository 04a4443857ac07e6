"""jac="torch"."""

import math
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import START, rosenbrock

from ttcg_fast import Status, check_gradient, minimize, minimize_batch

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
TIMES = np.linspace(0, 2, 20, dtype=np.float32)
WIDE = TIMES.astype(float)


@pytest.fixture
def torch():
    """Imported only when a test runs, as that takes seconds."""
    return pytest.importorskip("torch")


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def at_start(fun, x0, *args):
    result = minimize(fun, x0, args, jac="torch", maxiter=0)
    return [result.fun, *result.jac.flat]


@pytest.mark.parametrize("context", ["enable_grad", "no_grad", "inference_mode"])
def test_a_solve_in_float64_leaves_the_settings_alone(torch, context):
    with getattr(torch, context)():
        result = minimize(valley, START, jac="torch", gtol=1e-11)
        assert at_start(lambda x, c: x[0] * c[0], 2, np.array([3.0])) == [6, 3]
        assert torch.is_grad_enabled() == (context == "enable_grad")
    assert result.status == Status.GTOL
    assert_allclose(result.x, 1, rtol=1e-10)
    assert_allclose(at_start(valley, START), np.hstack(rosenbrock(START)), rtol=1e-14)
    assert torch.ones(1).dtype == torch.float32
    assert check_gradient(valley, START, jac="torch")


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (lambda torch, t: t, WIDE),
        (lambda torch, t: t[1:], WIDE[1:]),
        (lambda torch, t: torch.sin(t) ** 2, np.sin(WIDE) ** 2),
        (lambda torch, t: t @ t, WIDE @ WIDE),
        (lambda torch, t: torch.tensor([0.1, 0.2]), [0.1, 0.2]),
        (lambda torch, t: torch.tensor(0.1, dtype=torch.float32), 0.1),
        (lambda torch, t: torch.linspace(0, 1, 8), np.linspace(0, 1, 8)),
        (lambda torch, t: torch.arange(5) / 7, np.arange(5) / 7),
        (lambda torch, t: torch.where(t > 1, 0.1, 0.3), np.where(WIDE > 1, 0.1, 0.3)),
        (lambda torch, t: torch.zeros_like(t).add_(0.1), [0.1] * 20),
        (lambda torch, t: torch.cat([t, t / 3]), [*WIDE, *WIDE / 3]),
    ],
)
def test_constants_are_float64(torch, factor, expected):
    closed, total = torch.from_numpy(TIMES), np.sum(expected)
    found = at_start(lambda x: (x[0] * factor(torch, closed)).sum(), 0.1)
    assert_allclose(found, [0.1 * total, total], rtol=1e-14)


def test_args_become_float64_tensors(torch):
    def fun(x, array, table, index, word):
        assert (array.dtype, table["t"].dtype, word) == (torch.float64, torch.float64, "a")
        x *= 2
        return x.sum() * (array[index] + table["t"][0])

    args = (TIMES[::-1], {"t": torch.ones(1)}, np.int32(0), "a")
    assert at_start(fun, [[1, 2]], *args) == [18, 6, 6]
    assert at_start(fun, [[1, 2]], pd.Series(args[0]), *args[1:]) == [18, 6, 6]


@pytest.mark.parametrize("cast", ["none", "float", "to"])
def test_a_float32_module_is_left_as_it_was(torch, cast):
    torch.manual_seed(0)
    layer = torch.nn.Linear(3, 5)
    casts = {"none": lambda x: x, "float": lambda x: x.float(), "to": lambda x: x.to(torch.float32)}
    weight, bias = (p.detach().double().numpy() for p in layer.parameters())
    result = minimize(
        lambda x: layer(casts[cast](x)).square().sum(), np.zeros(3), jac="torch", gtol=1e-12
    )
    assert_allclose(result.x, np.linalg.lstsq(weight, -bias, rcond=None)[0], rtol=1e-9)
    assert (layer.weight.dtype, layer.weight.grad) == (torch.float32, None)


def test_storing_in_float32_is_warned_of(torch):
    buffer = torch.zeros(2)

    def fun(x):
        stored = buffer.detach()
        stored[:] = x
        return (stored * x).sum()

    with pytest.warns(RuntimeWarning, match="narrower") as caught:
        assert at_start(fun, [1, 2]) == [5, 2, 4]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "term",
    [
        lambda torch, x: np.exp(x).sum(),
        lambda torch, x: math.exp(x[0]),
        lambda torch, x: (x[0].item() - x[1]) ** 2,
        lambda torch, x: (x[0].item() * 3) ** 2,  # no slope at the start
        lambda torch, x: torch.tensor([x[0], x[1]]).exp().sum(),
        lambda torch, x: x.detach().exp().sum(),
        lambda torch, x: x.data.exp().sum(),
        lambda torch, x: torch.nn.Parameter(x[1]).exp(),
        lambda torch, x: torch.linspace(0, x[1], 3).exp().sum(),
        lambda torch, x: torch.no_grad()(torch.exp)(x).sum(),
    ],
)
def test_leaving_the_graph_is_named(torch, term):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        with pytest.raises(TypeError, match="left PyTorch's graph"):
            minimize(lambda x: valley(x) + term(torch, x), [0, 0], jac="torch")
        with pytest.raises(TypeError, match="left PyTorch's graph"):
            minimize(lambda x: term(torch, x.detach().requires_grad_()), [0, 0], jac="torch")


@pytest.mark.parametrize("maxfev", [None, 1, 2, 5, 9])
@pytest.mark.parametrize("lost", [False, True])
def test_the_checks_keep_to_the_bounds_and_to_maxfev(torch, maxfev, lost):
    def fun(x):
        points.append(x.tolist())
        edges = x[0] ** 1.5 + (1 - x[1]) ** 1.5  # NaN outside
        return edges + (x[0] - x[1]) + 3 * (x[1].detach() if lost else x[1])

    points = []
    refused = lost and (maxfev or 9) >= 9
    with pytest.raises(TypeError, match="left PyTorch's") if refused else nullcontext():
        result = minimize(fun, [0, 1], jac="torch", bounds=[(0, 1)], maxfev=maxfev)
        assert result.nfev == len(points)
    assert 0 <= np.min(points) <= np.max(points) <= 1
    assert len(points) <= (maxfev or math.inf)


def test_a_lost_gradient_is_found_at_the_edge_of_the_domain(torch):
    with pytest.raises(TypeError, match="left PyTorch's"):
        minimize(lambda x: (-x[0]) ** 2.5 + x[1] ** 2 + x[1].item(), [0, 0], jac="torch")


@pytest.mark.parametrize(
    ("read", "data"),
    [
        (lambda s: s[0], pd.Series([1.0, 4.0], index=[1, 0])),
        (lambda s: s.std(), np.array([1.0, 4.0])),
    ],
)
def test_args_that_mean_something_else_as_tensors_are_refused(torch, read, data):
    with pytest.raises(ValueError, match=r"fun gives .* the copy .* gives .*n - 1"):
        minimize(lambda x, s: (x[0] - read(s)) ** 2, 0, (data,), jac="torch")


def test_a_dict_in_args_keeps_its_order(torch):
    def fun(x, table):
        return sum((x[k] - value) ** 2 for k, value in enumerate(table.values()))

    assert_allclose(minimize(fun, [0, 0], ({"b": 1.0, "a": 2.0},), jac="torch").x, [1, 2])


def test_a_compiled_function_is_one_graph_in_float64(torch):
    def backend(graph, inputs):
        graphs.append(graph)
        return graph.forward

    def fun(x):
        return (x.float() - torch.linspace(0, 1, 4)).square().sum()

    graphs = []
    result = minimize(torch.compile(fun, backend=backend), np.zeros(4), jac="torch", gtol=1e-13)
    assert_allclose(result.x, np.linspace(0, 1, 4), atol=1e-13)
    assert len(graphs) == 1


def test_harmless_exits_are_allowed(torch):
    class Cosh(torch.autograd.Function):
        @staticmethod
        def forward(context, x):
            context.slope = torch.from_numpy(np.sinh(x.detach().numpy()))
            return torch.from_numpy(np.cosh(x.detach().numpy()))

        @staticmethod
        def backward(context, seed):
            return seed * context.slope

    def fun(x):
        logged.append(x.tolist())
        top = x.max().detach()
        soft_max = top + torch.log(torch.exp(x - top).sum())
        return Cosh.apply(x).sum() + soft_max + torch.relu(x[0]) ** 2

    logged = []
    assert_allclose(minimize(fun, [0, 0], jac="torch").x, -np.arcsinh(0.5), atol=1e-6)


def test_a_plain_infinity_marks_the_domain(torch):
    result = minimize(lambda x: (x - x.log()).sum() if x[0] > 0 else math.inf, 30, jac="torch")
    assert result.x == pytest.approx([1], abs=1e-5)


def test_bad_returns_are_named(torch):
    with pytest.raises(ValueError, match="must return a scalar"):
        minimize(lambda x: x**2, START, jac="torch")
    with pytest.raises(TypeError, match="f alone"):
        minimize(lambda x: (x @ x, 2 * x), START, jac="torch")


def decay(rate, times, curve, weight):
    if weight < 0:
        raise ValueError("negative weight")
    return weight.exp() * (((-rate[0] * times).exp() - curve) ** 2).sum()


@pytest.mark.parametrize(
    "make_executor",
    [nullcontext, ThreadPoolExecutor, lambda: ProcessPoolExecutor(1, get_context("spawn"))],
)
def test_a_batch(torch, make_executor):
    rates = np.linspace(0.5, 3, 12)
    batch_args = (torch.from_numpy(np.exp(-np.outer(rates, WIDE))), [-1.0] + [1.0] * 11)
    with make_executor() as executor:
        result = minimize_batch(
            decay, np.ones(12), (TIMES,), batch_args=batch_args, jac="torch", gtol=1e-11,
            executor=executor,
        )  # fmt: skip
    assert list(result.errors) == [0]
    assert_allclose(result.x[1:, 0], rates[1:], rtol=1e-9)


def test_a_gradient_that_is_lost_in_one_ordinary_row_is_found(torch):
    def fun(x, y):
        return (x[0] - y) ** 2 + (x[0].item() if y == 17 else 0)

    with pytest.raises(TypeError, match="left PyTorch's"):
        minimize_batch(fun, np.zeros(40), batch_args=(np.arange(40.0),), jac="torch")


@pytest.mark.parametrize("kind", ["float32", "float64", "numpy"])
def test_args_that_the_function_writes_to_are_not_changed(torch, kind):
    def fun(x, y):
        y -= x[0]
        return (y**2).sum()

    y = np.array([1.0, 3.0])
    y = y if kind == "numpy" else torch.tensor(y, dtype=getattr(torch, kind))
    assert minimize(fun, 0, (y,), jac="torch").x == pytest.approx(2)
    assert y.tolist() == [1, 3]


def test_rows_that_depend_on_each_other_are_named(torch):
    def fun(x, centre):
        return ((x - centre) ** 2).sum(1) + (x**2).sum() / 2

    centres = np.array([[1.0, 2], [3, -1], [0, 5]])
    with pytest.raises(ValueError, match="its own row alone"):
        minimize_batch(fun, 0 * centres, jac="torch", batch_args=(centres,), vectorized=True)
