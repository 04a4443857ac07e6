"""Times with pytest-benchmark, and prints ratios in place of its tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import pytest
from report import Report
from threadpoolctl import threadpool_limits

REPORT = Report()
LONG_CALL = 0.5  # seconds; two rounds of such a call are enough


def pytest_addoption(parser: pytest.Parser) -> None:
    # Given apart, a FILE that exists counts as a test path, and pytest then misses our pytest.ini.
    parser.addoption("--plot", metavar="FILE", help="draw time against n; write --plot=FILE")


def pytest_configure(config: pytest.Config) -> None:
    if config.rootpath != Path(__file__).parent:
        raise pytest.UsageError("run `pytest bench` alone, and write --plot=FILE with the sign")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread() -> Iterator[None]:
    with threadpool_limits(1):
        yield


@pytest.fixture
def report() -> Report:
    return REPORT


@pytest.fixture
def best_time(benchmark: Any) -> Callable[[Callable[[], Any]], tuple[float, Any]]:
    """Gives a call's least time in seconds, and what it returned."""

    def measure(call: Callable[[], Any]) -> tuple[float, Any]:
        call()  # compiles, and faults in memory
        started = perf_counter()
        returned = call()
        once = perf_counter() - started
        if once < LONG_CALL:
            benchmark(call)
        else:
            benchmark.pedantic(call)
        return min(once, benchmark.stats.stats.min), returned

    return measure


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    for title, text in REPORT.sections():
        terminalreporter.section(title)
        terminalreporter.write_line(text)
    if config.getoption("plot"):
        REPORT.plot_scaling(config.getoption("plot"))
