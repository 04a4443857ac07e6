"""`ttcg_fast.optimize.minimize`, and what it and `scipy_method` take from SciPy's programs."""

import inspect
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeResult, OptimizeWarning, rosen, rosen_der
from support import START, Recorder, rosenbrock

import ttcg_fast
from ttcg_fast import Status, scipy_method
from ttcg_fast.optimize import minimize

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["optimize", "scipy_method"])
def solve(request):
    if request.param == "optimize":
        return partial(minimize, method="TNC")
    return partial(scipy.optimize.minimize, method=scipy_method)


def test_the_signature_is_scipys():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (minimize, scipy.optimize.minimize)
    )
    assert ours == theirs


@pytest.mark.parametrize("method", [None, "BFGS", "bfgs", "L-BFGS-B", "l-Bfgs-b", "cg", "Tnc"])
@pytest.mark.parametrize("constraints", [(), [], None])
def test_four_methods_run_our_solver(method, constraints):
    result = minimize(rosen, START, (), method, rosen_der, constraints=constraints)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status) == (True, 0)
    assert f"ttcg_fast in place of {(method or 'BFGS').upper()}" in result.message
    assert np.array_equal(result.x, ttcg_fast.minimize(rosen, START, jac=rosen_der).x)


@pytest.mark.parametrize(
    "given",
    [
        {"method": "Nelder-Mead", "tol": 1e-3},
        {"method": "slsqp", "bounds": [(None, 0.5)] * 2, "options": {"maxiter": 7}},
        {"constraints": {"type": "eq", "fun": sum}},
        {"constraints": scipy.optimize.LinearConstraint([1, 1], 0, 1)},
        {"method": lambda fun, x0, **_: OptimizeResult(x=x0, message="mine", nfev=0)},
    ],
)
def test_everything_else_goes_to_scipy(given):
    ours, theirs = minimize(rosen, START, **given), scipy.optimize.minimize(rosen, START, **given)
    assert (ours.message, ours.nfev, list(ours.x)) == (theirs.message, theirs.nfev, list(theirs.x))


def test_scipy_judges_what_it_is_given():
    with pytest.raises(ValueError, match="Unknown solver"):
        minimize(rosen, START, method="BFSG")
    with pytest.warns(RuntimeWarning, match="cannot handle constraints"):
        minimize(rosen, START, method="BFGS", constraints={"type": "eq", "fun": sum})
    with pytest.raises(ValueError, match="one dimension"):
        minimize(rosen, np.ones((2, 2)))


def test_other_names_are_scipys():
    from ttcg_fast.optimize import Bounds

    assert Bounds is scipy.optimize.Bounds
    assert not hasattr(ttcg_fast.optimize, "minimise")


@pytest.mark.parametrize(
    ("options", "ending"),
    [({"ftol": 1e-2}, Status.FTOL), ({"xtol": 1e-2}, Status.XTOL), ({"xrtol": 1e-2}, Status.XTOL)],
)
def test_every_success_has_status_0(solve, options, ending):
    result = solve(rosen, START, jac=rosen_der, options=options)
    assert (result.success, result.status, result.ttcg_status) == (True, 0, ending)


def test_a_tolerance_refers_to_the_largest_entry():
    result = minimize(lambda x: (x @ x / 2, x), np.full(100, 0.9), jac=True, tol=1)
    assert (result.success, result.nit) == (True, 0)


def test_the_options_are_left_as_they_were():
    options = {"maxfun": 500, "gtol": 1e-3}
    minimize(rosen, START, options=options)
    assert options == {"maxfun": 500, "gtol": 1e-3}


def test_a_misspelt_option_draws_a_warning_at_the_call():
    with pytest.warns(OptimizeWarning, match="maxitre") as caught:
        minimize(rosen, START, options={"maxitre": 5})
    assert caught[0].filename == __file__


def test_disp_prints_scipys_summary(capsys):
    def printed(solve):
        result = solve(lambda x: 2.5 + x @ x, START, method="BFGS", options={"disp": True})
        message, *lines = capsys.readouterr().out.splitlines()
        assert result.message.startswith(message)
        labels, figures = zip(*(line.split(": ") for line in lines), strict=True)
        assert figures == ("2.500000", str(result.nit), str(result.nfev), str(result.njev))
        return labels

    assert printed(minimize) == printed(scipy.optimize.minimize)


def test_disp_warns_of_a_failure(capsys):
    with pytest.warns(OptimizeWarning, match="limit on iterations"):
        minimize(rosen, START, options={"maxiter": 1, "disp": True})
    assert "limit on iterations" in capsys.readouterr().out


@pytest.mark.parametrize(
    "options",
    [
        {"maxiter": np.inf}, {"maxiter": 100.1}, {"maxfun": np.inf}, {"maxfun": None},
        {"eps": [1e-8, 1e-7]}, {"eps": np.full(2, 1e-7)}, {"norm": 1}, {"norm": -np.inf},
        {"eta": 0.25, "gtol": -1}, {"eta": -1, "ftol": -1, "xtol": -1}, {"eta": 5},
        {"maxcor": 3}, {"stepmx": 0}, {"stepmx": 10}, {"xrtol": 0}, {"maxls": 50}, {"iprint": 99},
        {"hess_inv0": [[0.5, 1], [1, 2.005]]}, {"hess_inv0": np.full((2, 2), np.nan)},
        {"scale": [1, 2], "offset": [0, 0], "maxCGit": 3, "accuracy": 0, "minfev": 0},
        {"rescale": -1, "mesg_num": 0, "finite_diff_rel_step": 1e-6, "workers": map},
    ],
    ids=str,
)  # fmt: skip
def test_scipys_options_are_taken_in_silence(solve, options):
    result = solve(rosen, START, options=options)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [("eps", [1e-8] * 3), ("eps", np.nan), ("norm", 0), ("maxfun", "many"), ("maxiter", np.nan),
     ("hess_inv0", np.eye(3)), ("hess_inv0", -np.eye(2)), ("xrtol", "1e-3")],
)  # fmt: skip
def test_a_bad_option_is_named(solve, name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        solve(rosen, START, options={name: value})


def test_a_fractional_maxiter_ends_where_scipys_does(solve):
    options = {"maxiter": 3.1}
    theirs = scipy.optimize.minimize(rosen, START, options=options)
    assert solve(rosen, START, options=options).nit == theirs.nit == 4


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_maxfun_is_never_exceeded(solve, jac):
    points = []
    result = solve(lambda x: points.append(x) or rosen(x), START, jac=jac, options={"maxfun": 20})
    assert (result.success, result.status) == (False, 1)
    assert 10 < result.nfev == len(points) <= 20


@pytest.mark.parametrize("norm", [0.5, 1, 3, -np.inf])
def test_the_gradient_is_within_gtol_in_any_norm(solve, norm):
    weights = np.linspace(1, 50, 400)
    result = solve(
        lambda x: (x @ (weights * x) / 2, weights * x), np.ones(400), jac=True,
        options={"norm": norm, "gtol": 1e-3},
    )  # fmt: skip
    assert result.success
    assert np.linalg.norm(result.jac, norm) <= 1e-3


def test_xrtol_stops_at_the_first_short_step(solve):
    options = {"xrtol": 1e-3, "return_all": True}
    points = np.array(solve(rosenbrock, 100 * START, jac=True, options=options).allvecs)
    steps, sizes = (np.linalg.norm(v, axis=1) for v in (np.diff(points, axis=0), points[1:]))
    assert list(np.flatnonzero(steps <= 1e-3 * (1e-3 + sizes))) == [len(steps) - 1]


def test_hess_inv0_sets_the_first_direction(solve):
    objective, matrix = Recorder(rosenbrock), np.array([[1.0, 2], [2, 5]])
    solve(objective, START, jac=True, options={"hess_inv0": matrix, "maxiter": 1})
    ratios = (START - objective.points[1]) / (matrix @ rosen_der(START))
    assert ratios[0] == pytest.approx(ratios[1])


def test_complex_steps_are_accepted(solve):
    assert_allclose(solve(rosen, START, jac="cs").x, 1, atol=1e-5)
    assert_allclose(scipy_method(rosen, START, jac="cs").x, 1, atol=1e-5)


def test_f_as_a_series_of_one_element(solve):
    assert_allclose(solve(lambda x: pd.Series([rosen(x)], ["loss"]), START).x, 1, atol=1e-5)
    with pytest.raises(ValueError, match=r"scalar.*\(2,\)"):
        solve(pd.Series, START)


def test_more_than_f_and_g(solve):
    assert_allclose(solve(lambda x: (*rosenbrock(x), {}), START, jac=True).x, 1, atol=1e-5)


PAIRS = {"a": (None, 0.5), "b": (0, None)}


@pytest.mark.parametrize(
    "bounds",
    [
        PAIRS.values(),
        pd.Series(PAIRS),
        pd.Series(PAIRS).to_numpy(),
        [(np.array([-9.0]), np.array([0.5])), (np.array([0.0]), np.array([9.0]))],
    ],
    ids=["values", "series", "objects", "arrays"],
)
def test_forms_of_bounds(solve, bounds):
    assert_allclose(solve(rosen, START, bounds=bounds).x, [0.5, 0.25], atol=1e-6)


def test_differences_claim_no_slope_in_a_fixed_variable(solve):
    bounds = [(2, 2), (None, None)]
    assert_allclose(solve(rosen, START, bounds=bounds).jac, [np.nan, 0], atol=1e-5)
    assert_allclose(solve(rosen, START, jac=rosen_der, bounds=bounds).jac, [2, 0], atol=1e-5)


def test_statsmodels_draws_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from statsmodels.discrete.discrete_model import Poisson

    model = Poisson(np.array([1, 2, 6, 3]), np.ones((4, 1)))
    fit = model.fit(method="minimize", min_method=scipy_method, disp=False)
    assert_allclose(fit.params, np.log(3), atol=1e-6)


def test_shgo_takes_it_as_its_local_method():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    local = {"method": scipy_method}
    result = scipy.optimize.shgo(wells, [(-2, 2)], n=16, minimizer_kwargs=local)
    assert_allclose(result.xl[:, 0], np.sort(np.roots([4, 0, -4, 0.3]))[::2], atol=1e-6)


def test_lmfit_runs_it_or_says_how():
    lmfit = pytest.importorskip("lmfit")
    fitter = lmfit.Minimizer(lambda p: p["a"] - np.array([1.0, 2, 6]), lmfit.create_params(a=0.5))
    fit = fitter.scalar_minimize(method=scipy_method)
    assert (fit.params["a"].value, fit.ttcg_status) == (pytest.approx(3), Status.GTOL)
    with pytest.raises(TypeError, match="scalar_minimize"):
        fitter.minimize(method=scipy_method)
