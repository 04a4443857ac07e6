"""Reads a large price file, beside pandas alone: python bench/price_file.py [FORM...].

`read_prices` is set beside pandas reading the table, and the whole command beside pandas reading
it and taking the covariance. Each runs in a process of its own, and the best of `--repeats` counts.
Time and peak memory exclude the imports.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ttcg_fast._cli import main as command
from ttcg_fast._studies.tables import text_table
from ttcg_fast.portfolio import read_prices

# How pandas writes each form, and what it must be told to read it.
FORMS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "plain": ({}, {}),
    "european": (
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"},
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"},
    ),
    "gaps": ({"na_rep": "null"}, {}),
    "long": ({}, {}),
}
PEERS = {"read_prices": "pandas", "command": "pandas and cov"}


def write(form: str, assets: int, days: int, path: Path) -> float:
    """Write random walks, and return the sum of the prices on the dates that have them all."""
    random = np.random.default_rng(0)
    walks = 100 * np.exp(random.normal(0, 0.005, (days, assets)).cumsum(axis=0))
    dates = pd.bdate_range("1925-01-01", periods=days, name="Date")
    prices = pd.DataFrame(walks.round(4), dates, [f"S{i}" for i in range(assets)])
    if form == "gaps":
        prices = prices.mask(random.random(prices.shape) < 0.2 / assets)
    table = (
        prices.rename_axis(columns="Ticker").stack().rename("Close") if form == "long" else prices
    )
    table.to_csv(path, **FORMS[form][0])
    return float(prices.dropna().to_numpy().sum())


def measure(reader: str, form: str, path: str) -> dict[str, float | None]:
    def peak() -> float:
        if sys.platform == "darwin":
            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        # On Linux, getrusage would start from the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024e-6

    warnings.simplefilter("ignore")
    before, start, prices = peak(), time.perf_counter(), None
    if reader in PEERS.values():
        prices = pd.read_csv(path, index_col=0, parse_dates=True, **FORMS[form][1])
        prices = prices.pivot(columns="Ticker", values="Close") if form == "long" else prices
        if reader == PEERS["command"]:
            prices.dropna().pct_change().iloc[1:].cov()
    elif reader == "read_prices":
        prices = read_prices(path)
    else:
        with contextlib.redirect_stdout(io.StringIO()):
            if command(["portfolio", path]):
                raise RuntimeError("the command failed")
    seconds, megabytes = time.perf_counter() - start, peak() - before
    total = None if prices is None else float(prices.dropna().to_numpy().sum())
    return {"seconds": seconds, "megabytes": megabytes, "total": total}


def run(reader: str, form: str, path: Path, total: float) -> tuple[float, float]:
    """Return the seconds and the megabytes of one reading, once its prices are checked."""
    line = [sys.executable, __file__, "--measure", reader, form, str(path)]
    found = json.loads(subprocess.check_output(line))
    if found["total"] is not None and abs(found["total"] / total - 1) > 1e-12:
        raise RuntimeError(f"{reader} misread the {form} file")
    return found["seconds"], found["megabytes"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", default=["plain"], help=", ".join(FORMS))
    parser.add_argument("--assets", type=int, default=500)
    parser.add_argument("--days", type=int, default=25_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(*arguments.measure)))
        return
    rows = [["form", "ours", "seconds", "pandas", "ratio", "peak MB", "pandas", "ratio"]]
    for form in arguments.forms:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "prices.csv"
            total = write(form, arguments.assets, arguments.days, path)
            for pair in PEERS.items():
                runs = [[run(r, form, path, total) for r in pair] for _ in range(arguments.repeats)]
                rows.append([form, pair[0]])
                for (ours, peer), digits in zip(np.min(runs, axis=0).T, (2, 0), strict=True):
                    rows[-1] += [f"{ours:.{digits}f}", f"{peer:.{digits}f}", f"{ours / peer:.2f}"]
    print(f"{arguments.assets} assets by {arguments.days} days\n{text_table(rows, left=2)}")


if __name__ == "__main__":
    main()
