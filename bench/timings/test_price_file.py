"""Reads a large price file, beside pandas alone. Time and peak memory exclude the imports.

`read_prices` is compared with pandas reading the table. The whole command is compared with pandas
reading it and taking the covariance.
"""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

from harness.fresh import run_fresh
from harness.markdown import Rows
from harness.ratios import Standings, duration, figure
from harness.tables import OURS, table

ASSETS, DAYS = 500, 25_000
FORMS = {
    "plain": "plain",
    "semicolons, decimal commas and dates with dots": "european",
    "a gap on a fifth of the days": "gaps",
    "a row for each date and ticker": "long",
}
READING, PANDAS_WITH_COVARIANCE, PANDAS = "ours, read_prices", "pandas with cov", "pandas"
IMPORTS = """
from problems.price_files import read_with_pandas
from ttcg_fast._cli import main
from ttcg_fast.portfolio import read_prices
"""
SAME_PRICES = "abs(result.dropna().to_numpy().sum() / total - 1) < 1e-12"
READERS = {  # a statement, and the check of its result
    OURS: ("main(['portfolio', path])", "result == 0"),
    PANDAS_WITH_COVARIANCE: (
        "read_with_pandas(form, path).dropna().pct_change().iloc[1:].cov()",
        "np.allclose(np.diag(result), 0.005**2, 0.5, 0)",
    ),
    READING: ("read_prices(path)", SAME_PRICES),
    PANDAS: ("read_with_pandas(form, path)", SAME_PRICES),
}


def _written(form: str, tiny: bool) -> tuple[TemporaryDirectory, str]:
    """A folder that lasts as long as the race, and the set-up of a reader."""
    from problems.price_files import write

    folder = TemporaryDirectory()
    path = Path(folder.name, "prices.csv")
    total = write(form, *((10, 500) if tiny else (ASSETS, DAYS)), path)
    return folder, f"{IMPORTS}form, path, total = {(form, str(path), total)}"


def _rows(standings: Standings) -> Rows:
    rows = [["Form", "`portfolio`: time", "peak memory", "`read_prices`: time", "peak memory"]]
    for form, entries in standings.complete(*READERS).items():
        command = f"{duration(entries[0].seconds)} and {entries[0].info['peak_bytes'] / 1e6:.0f} MB"
        rows.append([f"{form}, where the command takes {command}" if form == "plain" else form])
        for ours, peer in entries[:2], entries[2:]:
            memory = ours.info["peak_bytes"] / max(peer.info["peak_bytes"], 1)
            rows[-1] += [figure(ours.seconds / peer.seconds), figure(memory)]
    return rows


@table("prices", "A large price file", FORMS, [*READERS][1:], laps=0, report=_rows)
def test_price_file(race, problem, solver):
    _, set_up = race.shared(_written, problem, race.plan.tiny)
    run_fresh(race, set_up, *READERS[solver])
