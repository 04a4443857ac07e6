"""Large price files in several forms."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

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


def read_with_pandas(form: str, path: str) -> pd.DataFrame:
    prices = pd.read_csv(path, index_col=0, parse_dates=True, **FORMS[form][1])
    return prices.pivot(columns="Ticker", values="Close") if form == "long" else prices
