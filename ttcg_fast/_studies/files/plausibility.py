"""Detects tables that are not prices, such as returns or one asset's daily quotes."""

from typing import Any

import numpy as np

from ..._inputs import Array
from ..tables import show_date

ADVICE = "name the assets (--assets), or name the price column (--column) of a single asset"


def check_prices(frame: Any, guessed: bool) -> list[str]:
    """Refuse a table, in date order, that cannot hold prices. Return notes on odd ones."""
    notes, gross = [], len(frame) >= 30
    for asset, p in frame.items():
        if np.isnan(least := np.fmin.reduce(p.to_numpy())):
            raise ValueError(f"the column of {asset} is empty; {ADVICE}")
        if least <= 0:
            refuse_returns(frame)
            price = f"the price of {asset} on {show_date(p.idxmin())} is {least:g}"
            raise ValueError(f"{price}, but prices must be positive; {ADVICE}")
        doublings = leaps(p.to_numpy(), 1.9)
        large = leaps(p.to_numpy(), 10) if len(doublings) else []
        for row in [*large, *(doublings if 20 * len(doublings) < len(p) else [])][:1]:
            how = "over tenfold" if len(large) else "as much as in a split"
            notes.append(f"the price of {asset} changes {how} on {show_date(p.index[row])}")
        # A price stays near its last value, while one plus a return keeps coming back to 1.
        gross = gross and abs(p.median() - 1) < 0.03 and 0.002 < p.std() < p.diff().std() / 1.1
    if gross:
        raise ValueError("these look like gross returns, not prices, as all stay near 1")
    if guessed and 4 <= frame.shape[1] <= 12 and _is_one_asset(bars := frame.dropna().to_numpy()):
        advice = f"set column (--column) to the close, one of {', '.join(frame.columns)}"
        notes.append(f"these look like one asset's open, high, low and close; {advice}")
        if len(bars) >= 25 and frame.shape[1] <= 8:  # otherwise distinct assets may do that too
            raise ValueError(notes[-1])
    return notes


def refuse_returns(frame: Any) -> None:
    """Refuse a table with negative numbers all over it, or with percentages, held as infinity."""
    for name in frame.columns[np.isinf(frame).any() & ~np.isfinite(frame).any()]:
        raise ValueError(f"{name} holds returns, not prices; {ADVICE}: {', '.join(frame.columns)}")
    falls = (frame < 0).sum()
    if falls.sum() > max(1, frame.count().sum() / 8) and 2 * (falls > 0).sum() > len(falls):
        raise ValueError("these look like returns, not prices, as many are negative; give prices")


def follows(others: Any, price: Any) -> bool:
    """Whether some column follows the price, as an open or an average does, or can be no asset."""
    steps, gaps = others.diff(), [others.shift().rsub(p, axis=0) for p in (price, price.shift())]
    trails = (steps.corrwith(gaps[0]) > 0.8) | (steps.corrwith(gaps[1]) > 0.8)
    copies = steps.corrwith(price.diff()).abs() > 0.95
    return len(price) < 8 or (trails | copies | (others <= 0).any() | (others.nunique() < 2)).any()


def unlike_the_rest(logs: Any) -> set[int]:
    """Return the columns of log prices that do not behave like the others.

    Such a column moves over 4 times as much as the median column, or under a tenth as much. Or its
    returns have far more autocorrelation. Or it is a weighted sum of other columns.
    """
    returns, steps = logs.diff(), np.exp(logs.loc[:, logs.std() > 0]).diff().dropna()
    scale = returns.abs().mean() / returns.abs().mean().median()
    memory, count = returns.corrwith(returns.shift()), returns.count()
    predictable = abs(memory - memory.median()) > np.maximum(0.35, 2.8 / np.sqrt(count))
    odd = set(logs.columns[((scale > 4) | (scale < 0.1) | predictable) & (count >= 8)])
    if 0 < steps.shape[1] < len(steps) - 5:
        # The inverse's diagonal is 1 / (1 - R²), and a sum is explained better than its terms.
        fit = np.linalg.inv(steps.corr().fillna(0) + 1e-9 * np.eye(steps.shape[1])).diagonal()
        odd.update(steps.columns[(fit == fit.max()) & (fit > 1000)])
    return odd


def leaps(prices: Array, factor: float) -> Any:
    """Return the rows where a price differs by `factor` from the last one above it."""
    known = prices if prices.min(initial=1) > 0 else prices[prices > 0]
    rows = np.flatnonzero(((ratios := known[1:] / known[:-1]) > factor) | (ratios < 1 / factor))
    return np.flatnonzero(prices > 0)[rows + 1] if len(rows) else rows


def _is_one_asset(values: Array) -> bool:
    """Whether, of four columns in a row, two always enclose the others within a few moves."""
    for start in range(values.shape[1] - 3 if len(values) >= 5 else 0):
        low, first, second, high = sorted(np.log(values[:, start : start + 4]).T, key=np.sum)
        enclosed = (low <= np.minimum(first, second)) & (np.maximum(first, second) <= high)
        if enclosed.all() and np.median(high - low) < 4 * np.median(abs(np.diff(first))):
            return True
    return False
