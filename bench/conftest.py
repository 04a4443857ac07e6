"""Joins the harness to pytest: the options, the cases of each table, and the summary."""

from __future__ import annotations

import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from harness.cache import store
from harness.options import settings
from harness.plan import Plan, missing_module, near_peers_file
from harness.race import Race
from harness.ratios import Standings
from harness.summary import print_summary
from harness.tables import OURS, TABLES, Table
from pytest_benchmark.fixture import BenchmarkFixture
from threadpoolctl import threadpool_limits

PLAN = pytest.StashKey[Plan]()
RESULTS = pytest.StashKey[dict[str, Standings]]()
RACE = pytest.StashKey[Race]()
IS_LAST = pytest.StashKey[bool]()  # of the cases that share a race

# Our defaults for the plugin's options. An ini file in this folder would be missed
# whenever an option's value is an existing path, which pytest takes for a test.
DEFAULTS = {
    "--benchmark-min-rounds": ("benchmark_min_rounds", 1),  # harness/race.py decides on more
    "--benchmark-name": ("benchmark_name", "short"),
    "--benchmark-columns": ("benchmark_columns", ["min", "median", "rounds"]),
}


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ttcg_fast", "the timing suite of ttcg_fast").addoption
    names = {"type": lambda text: text.split(","), "action": "extend", "default": []}
    add("--tables", **names, metavar="A,B", help="these tables, or all (default: the headline)")
    add("--only", **names, metavar="A,B", help="only the problems of these functions")
    add(
        "--ours", action="append", metavar="OPTIONS",
        help="a setting of ours to run, such as memory=0,c2=0.1 (default: memory=0 and memory=8)",
    )  # fmt: skip
    add("--against", metavar="FOLDER", help="holds another build of ttcg_fast, to time beside")
    add("--plot", metavar="FILE", help="draw the table called scaling")
    add("--rows", action="store_true", help="print every problem's ratios")
    add("--quick", action="store_true", help="only the peers that were fastest in the last run")
    add("--tiny", action="store_true", help="two small problems of each table, as a check")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "table(table): the cases make up this table of timings")
    for rule in ["ignore::RuntimeWarning", "ignore::UserWarning:peers.*"]:
        config.addinivalue_line("filterwarnings", rule)
    given = [*config.invocation_params.args, *os.environ.get("PYTEST_ADDOPTS", "").split()]
    for flag, (name, value) in DEFAULTS.items():
        if not any(str(argument).startswith(flag) for argument in given):
            setattr(config.option, name, value)
    for file in sorted(Path(__file__).with_name("timings").glob("test_*.py")):
        pytest.register_assert_rewrite(f"timings.{file.stem}")
        import_module(f"timings.{file.stem}")  # declares its tables
    asked = config.option
    if unknown := set(asked.tables) - {"all", *TABLES}:
        raise pytest.UsageError(f"there is no table {unknown.pop()}, only {', '.join(TABLES)}")
    if asked.against and not Path(asked.against, "ttcg_fast").is_dir():
        raise pytest.UsageError(f"{asked.against} holds no build of ttcg_fast")
    needy = [name for name in asked.tables if name != "all" and TABLES[name].needs_other_build]
    if needy and not asked.against:
        raise pytest.UsageError(f"the table {needy[0]} needs --against")
    if asked.plot and not {"all", "scaling"} & set(asked.tables):
        raise pytest.UsageError("--plot needs --tables=scaling")
    ours = {OURS: {}} | settings(asked.ours or ["memory=0", "memory=8"])
    config.stash[PLAN] = Plan(
        asked.tables,
        ours,
        asked.only,
        asked.quick,
        asked.tiny,
        asked.rows,
        asked.against,
        asked.plot,
    )
    config.stash[RESULTS] = {}


def _table_of(node: Any) -> Table | None:
    mark = node.get_closest_marker("table")
    return mark.args[0] if mark else None


def _slug(text: str) -> str:
    """A form of the label that -k can match."""
    return re.sub(r"[^\w+]+", "_", re.sub(r"'s\b|(?<=\d),(?=\d)", "", text), flags=re.A).strip("_")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if table := _table_of(metafunc.definition):
        plan = metafunc.config.stash[PLAN]
        cases = [
            pytest.param(label, solver, id=f"{_slug(label)}-{_slug(solver)}")
            for label in plan.labels(table)
            for solver in plan.solvers(table, label)
        ]
        metafunc.parametrize(("problem", "solver"), cases, indirect=["problem"])


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Drops the skipped case that pytest makes up for a table that was not asked for."""
    plan = config.stash[PLAN]
    items[:] = [item for item in items if not _table_of(item) or plan.labels(_table_of(item))]


def pytest_collection_finish(session: pytest.Session) -> None:
    races: dict[tuple[Table, str], Race] = {}
    for item in reversed(session.items):
        if table := _table_of(item):
            key = table, item.callspec.params["problem"]
            item.stash[IS_LAST] = key not in races
            item.stash[RACE] = races.setdefault(key, Race(*key, session.config.stash[PLAN]))


@pytest.fixture(scope="session", autouse=True)
def _level_field() -> Iterator[None]:
    # Once it has freed a large block, glibc keeps such blocks. Otherwise the page faults of NumPy's
    # temporaries would depend on which solver had run before.
    np.empty(30_000_000, np.uint8)
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture
def problem(request: pytest.FixtureRequest) -> Any:
    return _table_of(request.node).problems[request.param]


@pytest.fixture
def _case(request: pytest.FixtureRequest, benchmark: BenchmarkFixture, solver: str) -> Iterator:
    race = request.node.stash[RACE]
    race.benchmark, race.solver = benchmark, solver
    benchmark.group = f"{race.table.name}: {race.label}"
    yield race
    if request.node.stash[IS_LAST]:
        race.finish()
        results = request.config.stash[RESULTS]
        results.setdefault(race.table.name, Standings(race.table)).entries[race.label] = (
            race.entries
        )
        partial = race.plan.quick or race.plan.tiny or request.config.option.keyword
        if benchmark.enabled and not partial and not race.table.report:
            store(near_peers_file(race.table, race.label), json.dumps(race.near_peers()).encode())


@pytest.fixture
def race(_case: Race, solver: str) -> Race:
    """A skipped case needs its `_case` too, as the last case of a problem starts the timing."""
    if module := missing_module(solver):
        _case.benchmark.skipped = True  # or it warns that it was not used
        pytest.skip(f"{solver.partition(',')[0]} needs {module}, which is not installed")
    return _case


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> Iterator[None]:
    try:
        return (yield)  # the plugin's tables come first
    finally:
        with redirect_stdout(io.StringIO()) as summary:  # made with timing off too, as a check
            print_summary(config.stash[RESULTS], config.stash[PLAN])
        if summary.getvalue() and (
            config.option.benchmark_enable or not config.option.benchmark_disable
        ):
            terminalreporter.section("summary of timings")
            terminalreporter.write(summary.getvalue() + "\n")
