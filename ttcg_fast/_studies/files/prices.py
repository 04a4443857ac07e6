"""Joins price files into one table."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas

from ..tables import few, show_date
from .choice import columns_named
from .layout import has_a_date
from .price_file import TOO_FEW, Request, read_file
from .text import open_table


def join_files(paths: list[Path], encoding: str | None, request: Request) -> Any:
    """Return the prices on the dates where every asset has one, with `read_prices`' ``attrs``."""
    frames, dropped, notes, headings = list[Any](), [], [], list[str]()
    zones = dict[Any, str]()
    for path in [file for given in paths for file in _files(given)]:
        with open_table(path, encoding, has_a_date, megabytes=1000) as table:
            frame, rows, layout = read_file(table, path.stem, request)
        headings += [name for _, name in layout.headings.values()]
        for time, zone in () if frame.index.is_normalized else layout.zones.items():
            if zones.setdefault(time, zone) != zone:
                offsets = f"{zone}, but another file's at UTC{zones[time]}"
                raise ValueError(f"{path}: the times are at UTC{offsets}; give all in one zone")
        for other, asset in [(p, a) for p, f in frames for a in frame.columns if a in f.columns]:
            advice = "if that is the heading of the price column, pass it as column (--column)"
            raise ValueError(f"asset {asset} is in two files, {other} and {path}; {advice}")
        if frame.shape[1]:
            frames.append((path, frame))
            dropped += [f"{path.name}: {text}" for text in rows]
            notes += [f"{path.name}: {text}" for text in table.notes]
    unknown = [a for a in request.assets if not any(a in frame.columns for _, frame in frames)]
    unknown += [h for h in request.columns if not columns_named(dict(enumerate(headings)), [h])]
    if unknown:
        known = few([*dict.fromkeys(headings)], ", ", 20)
        raise ValueError(f"there are no prices for {unknown[0]}; the headings are {known}")
    joined = pandas.concat([frame for _, frame in frames], axis=1, sort=True)
    gaps = np.array([np.isnan(p.values) for _, p in joined.items()]).T
    assets = joined.columns.to_numpy()
    prices, cause = joined, " in that period" * (request.period != slice(None))
    if (partial := gaps.any(axis=1)).any():
        for date, row in zip(joined.index[partial], gaps[partial], strict=True):
            dropped.append(f"{show_date(date)} has no price for {few(assets[row].tolist(), ', ')}")
        prices, counts = joined[~partial], len(gaps) - gaps.sum(axis=0)
        cause += f", as {assets[counts.argmin()]} has prices on only {counts.min()} of {len(gaps)}"
    if prices.empty:
        raise ValueError(f"there is no date on which every asset has a price{cause}")
    if request.for_covariance and len(prices) < len(assets) + 2:
        raise ValueError(TOO_FEW.format(len(assets), len(assets) + 2, f"{len(prices)}{cause}"))
    prices = prices[request.assets] if request.assets else prices
    prices.attrs = {"dropped": dropped, "notes": notes}
    return prices


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if files := [p for p in path.iterdir() if p.is_file() and not p.name.startswith((".", "~$"))]:
        return sorted(files)
    raise ValueError(f"{path}: the folder holds no files")
