import csv

import numpy as np
import pandas as pd
import pytest
from support import START, rosenbrock, rosenbrock_inplace

from ttcg_fast import minimize, problems, suite


def test_the_default_is_the_papers_study(tmp_path):
    comparison = suite.run()
    comparison.to_csv(tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == ["ttrmil", "mttprp", "mttbzau"] * 98
    assert [row["paper_nit"] for row in rows[:4]] == ["75", "25", "15", "fail"]
    problem = problems.paper()[0]
    alone = minimize(problem.fun, problem.x0, method="mttprp", preset="paper")
    assert (int(rows[1]["nit"]), int(rows[1]["nfev"])) == (alone.nit, alone.nfev)
    assert f"{alone.nit}    (25)" in str(comparison)


def test_the_rules_are_compared_without_memory():
    problem = problems.get("power", 10)
    for options in [{}, {"memory": 5}]:
        run = suite.run([problem], ["fr"], preset="fast", **options).runs[0]
        alone = minimize(problem.fun, problem.x0, method="fr", **{"memory": 0, **options})
        assert (run.nit, run.nfev, run.fun) == (alone.nit, alone.nfev, alone.fun)


def test_a_selection_and_a_users_own_problems():
    own = problems.Problem(1, "mine", START, rosenbrock_inplace)
    runs = suite.run([7, "sphere", own], "mttbzau").runs
    assert [(run.id, run.paper_nit) for run in runs] == [(7, 19), (95, 1), (96, 1), (1, None)]
    pair = problems.Problem(None, "pair", START, rosenbrock)
    assert all(run.success for run in suite.run([pair, 5], ["hs"], jac=True).runs)


def test_a_failure_never_counts_as_solved():
    model = suite.run([1], ["hs"]).runs[0]
    costs = [
        (2, True),
        (8, True),
        (1, False),
        (5, True),
        (1, False),
        (1, False),
        (0, True),
        (2, True),
    ]
    runs = [model._replace(nit=nit, success=success) for nit, success in costs]
    ratios = suite.Comparison(("a", "b"), runs).ratios("nit")
    assert ratios["a"].tolist() == [1, np.inf, np.inf, 1]
    assert ratios["b"].tolist() == [4, 1, np.inf, 2]


@pytest.mark.parametrize(
    ("name", "value"), [("problems", [0]), ("problems", [1.5]), ("methods", []), ("repeats", 0)]
)
def test_bad_input_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        suite.run(**{name: value})


def test_a_name_stays_text_in_the_suites_csv(tmp_path):
    hager = problems.get("hager")
    own = [problems.Problem(None, name, hager.x0, hager.fun) for name in ["=1+1", "-A1", "a\r=1"]]
    suite.run(own, ["hs"]).to_csv(tmp_path / "runs.csv")
    assert pd.read_csv(tmp_path / "runs.csv").name.tolist() == ["'=1+1", "'-A1", "a\n=1"]
