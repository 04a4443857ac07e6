import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import (
    OptimizeResult,
    OptimizeWarning,
    basinhopping,
    minimize,
    rosen,
    rosen_der,
    rosen_hess,
)
from support import START, Recorder, rosenbrock, solve

import ttcg_fast
from ttcg_fast import Status, scipy_method


def run(fun=rosen, jac=rosen_der, **arguments):
    return minimize(fun, START, method=scipy_method, jac=jac, **arguments)


@pytest.mark.parametrize(
    ("fun", "jac"), [(rosen, rosen_der), (rosenbrock, True), (rosen, None), (rosen, "2-point")]
)
def test_every_jac(fun, jac):
    result = run(fun, jac)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.ttcg_status) == (True, 0, Status.GTOL)
    assert_allclose(result.x, 1, atol=1e-5)


def test_options_reach_the_solver():
    options = {"gtol": 1e-3, "norm": np.inf, "c1": 0.01, "c2": 0.2, "memory": 3}
    objective = Recorder(rosenbrock)
    result = run(objective, True, tol=1e-12, options=options)
    assert np.array_equal(result.x, solve(rosenbrock, **options).x)
    assert result.nfev == len(objective.points)
    assert run(tol=0.5).nit == run(options={"gtol": 0.5, "maxiter": None}).nit < run().nit
    assert run(options={"maxiter": 2}).status == 1


def test_args():
    result = minimize(lambda x, c: (x[0] - c) ** 2, [0], args=(3,), method=scipy_method)
    assert result.x == pytest.approx([3])


def test_eps_is_the_step_of_the_differences():
    points = []
    run(lambda x: points.append(x) or rosen(x), None, options={"eps": 0.25, "maxiter": 0})
    assert_allclose(points[1] - points[0], [0.25, 0])


def test_return_all_and_disp(capsys):
    seen = []
    result = run(callback=seen.append, options={"return_all": True, "disp": True})
    assert np.array_equal(result.allvecs, [START, *seen])
    assert len(seen) == result.nit
    assert "converged" in capsys.readouterr().out


def test_intermediate_result_and_stop_iteration():
    def stop(intermediate_result):
        assert intermediate_result["fun"] == rosen(intermediate_result.x)
        raise StopIteration

    result = run(callback=stop)
    assert (result.success, result.status, result.nit) == (False, 99, 1)


@pytest.mark.parametrize(
    "extra",
    [
        {"constraints": {"type": "eq", "fun": sum}},
        {"constraints": [{"type": "eq", "fun": sum}]},
    ],
)
def test_constraints_are_refused(extra):
    with pytest.raises(ValueError, match=next(iter(extra))):
        run(**extra)


def test_what_is_not_used_draws_a_warning():
    with pytest.warns(RuntimeWarning, match="hess"):
        ttcg_fast.optimize.minimize(rosen, START, hess=rosen_hess)
    with pytest.warns(OptimizeWarning, match="gtoll"):
        run(options={"gtoll": 1})


def test_basinhopping_finds_the_lower_well():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0], 4 * x * (x**2 - 1) + 0.3

    arguments = {"method": scipy_method, "jac": True}
    result = basinhopping(wells, [1.0], 30, stepsize=2, minimizer_kwargs=arguments, seed=0)
    assert result.x[0] == pytest.approx(np.roots([4, 0, -4, 0.3]).real.min())


@pytest.mark.parametrize(
    ("name", "advice"),
    [("options", "as keywords"), ("tol", "gtol"), ("constraints", "only bounds")],
)
def test_minimize_says_what_stands_in_for_a_keyword_of_scipy(name, advice):
    for positional in [(rosen, [0, 0]), (rosen, [0, 0], ())]:
        with pytest.raises(TypeError, match=f"no argument {name}: .*{advice}"):
            ttcg_fast.minimize(*positional, **{name: None})


def test_bounds_in_the_form_of_curve_fit_draw_a_warning():
    with pytest.warns(UserWarning, match="fixes both variables") as caught:
        ttcg_fast.minimize(rosen, [1, 1], bounds=((0, 0), (5, 5)))
    assert caught[0].filename == __file__
