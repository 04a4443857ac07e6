import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, as_json, run_python


def test_solve(command):
    printed = run_python("-m", "ttcg_fast", "solve", "ext_rosenbrock", "-n", 10_000).stdout
    for word in ["converged", "iterations", "evaluations", "value", "gradient norm", "time"]:
        assert word in printed
    found = as_json(command("solve quadratic_qf1 -n 8 --method hs --preset paper --json"))
    assert (found["method"], found["nit"], found["fun"]) == ("hs", 8, pytest.approx(-1 / 16))
    code, _, error = command("solve ext_rosenbrock --maxiter 2")
    assert (code, "maxiter = 2" in error) == (1, True)


def test_suite(command):
    outcome = command("suite --problems 1-2,9 booth --methods hs,fr --json --progress --csv r.csv")
    assert [run["id"] for run in as_json(outcome)["runs"][::2]] == [1, 2, 9, 55, 56]
    assert "problems" in outcome[2]
    assert len(Path("r.csv").read_text().splitlines()) == 11


@pytest.mark.parametrize("form", ["", "per_asset/*", "three*", "semi*", "tabs*"])
def test_portfolio(command, form):
    files = (ROOT / "tests" / "data" / "price_forms").glob(form) if form else []
    found = as_json(command("portfolio --json", *files))
    weights = [found["weights"][f"{name}.JK"] for name in ["BBCA", "UNVR", "BBRI", "TLKM", "ICBP"]]
    assert_allclose(weights, [0.186274, 0.405217, 0.051064, 0.100712, 0.256733], atol=1e-6)
    assert found["variance"] == pytest.approx(0.00136831, abs=1e-8)


def test_portfolio_reports_dropped_rows_and_runs_forwards_in_time(command):
    Path("p.csv").write_text("Date,A\n2020-01-04,3\n2020-01-03,null\n2020-01-02,2\n2020-01-01,1")
    assert "2020-01-03 has no price for A" in command("portfolio p.csv")[1]
    assert as_json(command("portfolio p.csv --json"))["expected_return"] == pytest.approx(0.75)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,0.25\n-9,0", "# x y\n1.5 0.25\n# far\n-9 0", "Path\n\nX (m);Y (m)\n1,5;0,25\n-9;0\n",
        "t,y,x,note\n0,.25,1.5e0,near\n1,0,-9,far", "y,x\nm,m\n-,-\n.25,1.5\n0,-9",
    ],
)  # fmt: skip
def test_robot(command, text):
    Path("path.csv").write_text(text)
    found = as_json(
        command("robot path.csv --lengths 1,1 1 --angles0 0 -5e-1 0 --json --csv r.csv")
    )
    assert_allclose(found["positions"], [[1.5, 0.25], [-3, 0]], atol=1e-9)
    assert found["reachable"] == [True, False]
    assert (
        np.loadtxt("r.csv", delimiter=",", skiprows=1, usecols=[2, 3, 4]).tolist()
        == found["angles"]
    )
    assert "first at target 1" in command("robot path.csv")[1]


def test_robot_limits(command):
    Path("path.csv").write_text("0,1.9\n0,1")
    line = "robot path.csv --limits -inf inf 0 1"
    found = as_json(command(line, "--json", "--plot", "a.svg"))
    assert (found["reachable"], found["limits"]) == ([True, False], [[None, None], [0, 1]])
    assert "their limits" in Path("a.svg").read_text("utf-8")
    assert "best pose found" in command(line)[1]


def test_portfolio_long_only(command):
    prices = ROOT / "tests" / "data" / "price_tables" / "ref3.csv"
    weights = as_json(command("portfolio --long-only --json", prices))["weights"]
    held = as_json(command("portfolio --json", prices, "--assets", "A", "C"))["weights"]
    assert weights.pop("B") == 0
    assert weights == pytest.approx(held, abs=1e-8)


@pytest.mark.parametrize("line", ["solve hager", "suite --maxiter 0", "portfolio", "robot"])
@pytest.mark.parametrize(
    ("name", "start"),
    [("a.png", b"\x89PNG"), pytest.param("a.pdf", b"%PDF", marks=pytest.mark.slow)],
)
def test_plots(command, line, name, start):
    assert command(line, "--plot", name)[0] == 0
    assert Path(name).read_bytes().startswith(start)
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize(
    ("line", "text", "words"),
    [
        ("", "", "required"),
        ("solve ext_rosenbrok", "", "did you mean 'ext_rosenbrock'"),
        ("solve ext_rosenbrock -n 3", "", "multiple of 2"),
        ("solve sphere -n 99999999999999999999", "", "memory"),
        ("solve sphere --method bfgs", "", "--method"),
        ("solve sphere --plot a.txt", "", ".png"),
        ("suite --problems 99 --csv r.csv", "", "1 to 98"),
        ("suite --methods hs bfgs --csv r.csv", "", "bfgs"),
        ("suite --plot a.png --csv nowhere/r.csv", "", "no folder nowhere"),
        ("portfolio absent.csv --plot a.png", "", "absent.csv"),
        ("portfolio in.csv --plot a.png", "Date,A,B\n2020-01-01,1,2\n2020-01-02,2,3", "singular"),
        ("portfolio in.csv in.csv", "Date,A\n2020-01-01,1", "A is in two files"),
        ("robot --lengths 1 one", "", "--lengths"),
        ("robot --limits 0 1 2", "", "--limits"),
        ("robot --limits 0,1 1,0", "", "limits of joint 2"),
        ("robot in.csv --csv r.csv", "x,y", "no rows"),
        ("robot in.csv --csv in.csv", "1,1", "is an input"),
        ("robot in.csv", "t,x\n1,1", "not both x and y"),
        ("robot in.csv", "1,2,3", "line 1 has 3 cells"),
        ("robot in.csv", "1.5m,0.2m\n1,1", "line 1"),
        ("robot in.csv", "x,y\nnan,nan\n1,1", "line 2 has no x"),
        ("robot in.csv", "1,1\n1,\n", "line 2 has no y"),
        ("robot in.csv", "1,1\n#DIV/0!,1\n", "line 2"),
        ("robot in.csv", "1,500\t1,250", "--decimal"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(command, line, text, words):
    Path("in.csv").write_text(text)
    code, printed, error = command(line)
    assert (code, printed, error.count("\n")) == (2, "", 1)
    assert words in error
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_a_failed_write_keeps_the_old_file(command, monkeypatch):
    def fill_the_disk(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Path("r.csv").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert "r.csv: No space left" in command("robot --csv r.csv")[2]
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("pandas", "portfolio", "portfolio"),
        ("matplotlib.backend_bases", "robot --plot a.png", "plot"),
    ],
)
def test_a_missing_extra_gives_the_install_command(command, monkeypatch, module, line, extra):
    monkeypatch.setitem(sys.modules, module, None)
    code, _, error = command(line)
    assert code == 2
    assert f'pip install "ttcg_fast[{extra}]"' in error


def test_limits_in_degrees_get_a_hint(command):
    Path("in.csv").write_text("1,1")
    assert "radians, not degrees" in command("robot in.csv --limits -90 90")[1]
    assert "degrees" not in command("robot in.csv --limits -inf inf -6.3 6.3")[1]


@pytest.mark.parametrize("length", ["1e308", "1e200", "1e-320"])
def test_lengths_out_of_scale_are_refused(command, length):
    code, _, error = command("robot --lengths", length, length)
    assert (code, "lengths" in error) == (2, True)
