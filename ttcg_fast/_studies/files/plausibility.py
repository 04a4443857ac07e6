"""Tells prices from what is often given in their place."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._inputs import Array

if TYPE_CHECKING:
    from pandas import DataFrame


def check_prices(frame: DataFrame) -> list[str]:
    """Refuse a table, in date order, that cannot hold prices. Return notes on odd ones."""
    counts = frame.count()
    if counts.min() == 0:
        raise ValueError(f"the column of {counts.idxmin()} is empty")
    falls = (frame < 0).sum()
    if falls.sum() > max(1, counts.sum() / 8) and 2 * (falls > 0).sum() > len(falls):
        raise ValueError("these look like returns, not prices, as many are negative; give prices")
    if (frame <= 0).any(axis=None):
        row, column = np.argwhere(frame.to_numpy() <= 0)[0]
        raise ValueError(
            f"the price of {frame.columns[column]} on {show_date(frame.index[row])} is "
            f"{frame.to_numpy()[row, column]:g}, but prices must be positive"
        )
    # A price stays near its last value, while one plus a return keeps coming back to 1.
    centred = (abs(frame.median() - 1) < 0.03) & (frame.std() > 0.002)
    if len(frame) >= 30 and (centred & (frame.diff().std() > 1.1 * frame.std())).all():
        raise ValueError(
            "these look like gross returns, not prices, as all hover at 1; give prices"
        )
    if _is_one_asset(frame.dropna().to_numpy()):
        raise ValueError(
            "these look like one asset's open, high, low and close; "
            f"set column (--column) to the close, one of {', '.join(frame.columns)}"
        )
    ratios = frame / frame.ffill().shift()
    leaps = (ratios > 10) | (ratios < 0.1)
    return [
        f"the price of {asset} changes over tenfold on {show_date(leaps[asset].idxmax())}"
        for asset in frame.columns[leaps.any()]
    ]


def _is_one_asset(values: Array) -> bool:
    """Whether, of four columns in a row, two always enclose the others within a few moves."""
    if len(values) < 25 or values.shape[1] > 8:  # over few dates, distinct assets may do that too
        return False
    for start in range(values.shape[1] - 3):
        low, first, second, high = sorted(np.log(values[:, start : start + 4]).T, key=np.sum)
        enclosed = (low <= np.minimum(first, second)) & (np.maximum(first, second) <= high)
        if enclosed.all() and np.median(high - low) < 4 * np.median(abs(np.diff(first))):
            return True
    return False


def show_date(date: object) -> str:
    """Return the date, with its time if it has one."""
    return str(date).removesuffix(" 00:00:00")
