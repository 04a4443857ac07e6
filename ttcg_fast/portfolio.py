"""Minimum-variance portfolios, and the price files that they come from."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._extras import require
from ._inputs import Array, finite_array
from ._minimize import minimize
from ._result import Result
from ._studies.files.dates import ORDERS
from ._studies.tables import few

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Portfolio", "min_variance", "read_prices"]

_SHIPPED = Path(__file__).parent / "data" / "idx_weekly_close_2020.csv"
_EPSILON = float(np.finfo(float).eps)
_WEIGHT_ERROR = 1e-9
_ILL_CONDITIONED = 1e6
_LIMITS = ("maxiter", "maxfev", "max_time", "callback")  # by which a caller may stop a solve


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The outcome of `min_variance`.

    Attributes
    ----------
    weights : ndarray
        Each asset's share, in the covariance's order. They sum to 1; a negative one is short.
    variance : float
        The variance of the portfolio's return.
    expected_return : float or None
        Its mean, if the assets' means were given.
    result : Result
        The result of the last solve, on the rescaled problem.
    """

    weights: Array
    variance: float
    expected_return: float | None
    result: Result


def read_prices(
    *paths: str | os.PathLike[str],
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    column: str | Iterable[str] | None = None,
    assets: str | Iterable[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
) -> DataFrame:
    """Read price files, and join them on the dates where every asset has a price.

    A file has a column for each asset, or open/high/low/close columns for one asset or many.
    Where a file is ambiguous, an error or a note names the option that settles it.

    Parameters
    ----------
    *paths : path-like
        Text files or workbooks of up to 1000 MB, or folders of them. With none, weekly closes
        of five Indonesian stocks in 2020.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2020.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding.
    column : str or list of str, optional
        The heading of the price column. A file without that heading uses its adjusted close or
        its close. Without a header, the columns are headed "1", "2" and so on.
    assets : list of str, optional
        The assets to keep, in this order. A column named here is an asset, whatever it looks like.
    start, end : str or date, optional
        The first and the last date to keep, such as "2020-06-30", "2020-06" or "2020".

    Returns
    -------
    pandas.DataFrame
        A column for each asset, oldest date first. ``attrs["dropped"]`` describes each row
        that was left out, and ``attrs["notes"]`` anything that had to be assumed.

    Raises
    ------
    ValueError
        If a file is ambiguous, or holds something that cannot be prices.

    Warns
    -----
    UserWarning
        If rows were dropped, or there are notes.
    """
    prices = _read(paths, date_order, decimal, encoding, column, assets, start, end)
    for note in prices.attrs["notes"]:
        warnings.warn(note, stacklevel=2)
    if dropped := prices.attrs["dropped"]:
        warnings.warn(f"dropped {len(dropped)} row(s): {few(dropped)}", stacklevel=2)
    return prices


def _read(
    paths: Sequence[Any], date_order: str | None, decimal: str | None, encoding: str | None,
    column: Any, assets: Any, start: Any, end: Any, for_covariance: bool = False,
) -> DataFrame:  # fmt: skip
    """Check `read_prices`' options, and read. A covariance needs enough dates."""
    require("pandas", "portfolio")
    from ._studies.files.price_file import Request
    from ._studies.files.prices import join_files

    if date_order not in (None, *ORDERS):
        raise ValueError(f"date_order must be 'dmy', 'mdy' or 'ymd'; got {date_order!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    period = slice(
        None if start is None else _as_period("start (--from)", start).start_time,
        None if end is None else _as_period("end (--to)", end).end_time.floor("us"),
    )
    columns, wanted = _as_names("column", column), _as_names("assets", assets)
    request = Request(date_order, decimal, columns, wanted, period, for_covariance)
    return join_files([*map(Path, paths or [_SHIPPED])], encoding, request)


def _as_names(option: str, names: Any) -> list[str]:
    listed = [] if names is None else [names] if isinstance(names, str | int) else list(names)
    if names is not None and not listed:
        raise ValueError(f"{option} must not be empty")
    return list(dict.fromkeys(map(str, listed)))


def _as_period(option: str, value: Any) -> Any:
    """Return the whole year, month, day or moment that the value names."""
    # Only a date that starts with its year cannot be misread.
    if re.match(r"\d{4}", str(value)):
        with suppress(ValueError):
            return require("pandas", "portfolio").Period(str(value).removesuffix(" 00:00:00"))
    raise ValueError(f"{option} must be a date such as 2020-06-30, 2020-06 or 2020; got {value!r}")


def min_variance(
    covariance: ArrayLike,
    mean: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    *,
    long_only: bool = False,
    **options: Any,
) -> Portfolio:
    """Find the weights that sum to 1 and give the least variance.

    The problem is solved on the correlation matrix, so the covariance's scale has no effect.
    Above a condition number of 1e6, a Cholesky factorisation preconditions the solve. With
    `long_only`, an interior-point method instead picks the assets if the first solve fails.

    Parameters
    ----------
    covariance : array_like or DataFrame
        The covariance of the assets' returns: symmetric and positive definite.
    mean : array_like or Series, optional
        Each asset's mean return. A Series is matched to a DataFrame by its labels.
    x0 : array_like, optional
        The starting weights. The last is 1 minus the others, and may be left out.
        With `long_only`, negative weights start at 0.
    long_only : bool, optional
        Whether to forbid negative weights. An asset that is not held has a weight of exactly 0.
    **options
        Solver options of `ttcg_fast.minimize`, such as ``method`` and ``preset``.

    Returns
    -------
    Portfolio
        The weights, their variance and their expected return.

    Raises
    ------
    ValueError
        If the covariance is singular, indefinite or not symmetric.
    """
    if "bounds" in options:
        raise TypeError("min_variance takes no bounds; long_only=True forbids negative weights")
    matrix = finite_array("covariance", covariance)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"covariance must be a square matrix; got shape {matrix.shape}")
    names = list(getattr(covariance, "columns", range(len(matrix))))
    means = None if mean is None else _as_means(mean, names, hasattr(covariance, "columns"))
    deviations, correlation = _standardise(matrix, names)
    least, greatest = _extreme_eigenvalues(correlation, names)

    # The variables are the weights divided by `shares`.
    shares = deviations.min() / deviations
    start = shares / (shares @ shares) if x0 is None else _as_weights(x0, len(matrix)) / shares
    rounding = 100 * _EPSILON * np.sqrt(len(matrix)) * greatest
    options = {"gtol": max(2 * least * _WEIGHT_ERROR, rounding), **options}
    solve = _long_only if long_only else _with_shorts
    scaled, result = solve(correlation, shares, start, greatest > _ILL_CONDITIONED * least, options)
    weights, variance = shares * scaled, scaled @ correlation @ scaled * deviations.min() ** 2
    expected = None if means is None else float(means @ weights)
    return Portfolio(weights, float(variance), expected, result)


def _with_shorts(
    correlation: Array, shares: Array, start: Array, ill_conditioned: bool, options: dict[str, Any]
) -> tuple[Array, Result]:
    # The least volatile asset gets 1 minus the other weights. That keeps the curvature above the
    # least eigenvalue, so the gradient bounds the weights' error.
    calmest = int(np.argmax(shares))
    others = np.where(np.arange(len(shares)) == calmest, 0, shares)

    def complete(free: Array) -> Array:
        whole = free.copy()
        whole[calmest] = 1 - others @ free
        return whole

    def variance(free: Array) -> tuple[float, Array]:
        whole = complete(free)
        pull = correlation @ whole
        return float(whole @ pull), 2 * (pull - shares * pull[calmest])

    if ill_conditioned:
        options = {"precondition": _inverse_hessian(correlation, shares, calmest), **options}
    result = minimize(variance, start, jac=True, **options)
    return complete(result.x), result


def _long_only(
    correlation: Array, shares: Array, start: Array, ill_conditioned: bool, options: dict[str, Any]
) -> tuple[Array, Result]:
    """Minimise y'Vy - 2 sum(y) over y >= 0. Scaled to sum to 1, y has the least variance."""

    def objective(y: Array) -> tuple[float, Array]:
        pull = correlation @ y
        return float(y @ (pull - 2 * shares)), 2 * (pull - shares)

    start = start.clip(0)
    start *= (shares @ start) / (start @ correlation @ start)  # the best of its multiples
    result = minimize(objective, start, jac=True, bounds=(0, None), **options)
    if ill_conditioned and not result.success and options.keys().isdisjoint(_LIMITS):
        start = _interior_point(correlation, shares)
        rounding = 10 * _EPSILON * np.linalg.norm(abs(correlation) @ start)
        options = {**options, "gtol": max(options["gtol"], rounding)}
        result = minimize(objective, start, jac=True, bounds=(0, None), **options)
    return result.x / (shares @ result.x), result


def _interior_point(correlation: Array, shares: Array) -> Array:
    """Return a start that is 0 where the solution is. Gradient steps find those too slowly."""
    y = slack = np.full(len(shares), abs(np.linalg.solve(correlation, shares)).max())
    for _ in range(100):
        gap = y @ slack / len(y)
        if gap < 1e-20 * (shares @ y) / len(y):
            break
        # Newton's step for C y - shares = slack and y * slack = gap / 10, kept inside y, slack > 0.
        residual = shares - correlation @ y + gap / 10 / y
        dy = np.linalg.solve(correlation + np.diag(slack / y), residual)
        dslack = gap / 10 / y - slack - slack / y * dy
        length = 0.99 / max(0.99, (-dy / y).max(), (-dslack / slack).max())
        y, slack = y + length * dy, slack + length * dslack
    return np.where(y > slack, y, 0)


def _as_means(mean: Any, names: Sequence[Any], labelled: bool) -> Array:
    if labelled and hasattr(mean, "reindex"):
        if missing := [name for name in names if name not in mean.index]:
            raise ValueError(f"mean has no entry for asset {missing[0]}")
        mean = mean.reindex(names)
    means = finite_array("mean", mean)
    if means.shape != (len(names),):
        raise ValueError(f"mean must have {len(names)} entries; got shape {means.shape}")
    return means


def _as_weights(x0: ArrayLike, assets: int) -> Array:
    weights = finite_array("x0", x0)
    if weights.shape not in ((assets - 1,), (assets,)):
        raise ValueError(f"x0 must have {assets - 1} or {assets} weights; got {weights.size}")
    return np.append(weights[: assets - 1], 1 - weights[: assets - 1].sum())


def _standardise(matrix: Array, names: Sequence[Any]) -> tuple[Array, Array]:
    """Return the standard deviations and the correlation matrix."""
    lowest = int(np.argmin(matrix.diagonal()))
    if matrix[lowest, lowest] < 0:
        raise ValueError(f"covariance is indefinite: asset {names[lowest]} has a negative variance")
    if matrix[lowest, lowest] == 0:
        raise ValueError(f"covariance is singular: the return of asset {names[lowest]} is constant")
    deviations = np.sqrt(matrix.diagonal())
    correlation = matrix / deviations / deviations[:, None]
    i, j = divmod(int(np.argmax(abs(correlation - correlation.T))), len(matrix))
    if abs(correlation[i, j] - correlation[j, i]) > 1e-6:
        raise ValueError(
            f"covariance is not symmetric: for assets {names[i]} and {names[j]} it has "
            f"{matrix[i, j]:g} and {matrix[j, i]:g}"
        )
    return deviations, (correlation + correlation.T) / 2


def _extreme_eigenvalues(correlation: Array, names: Sequence[Any]) -> tuple[float, float]:
    """Return the least and greatest eigenvalues. Raise if the least is not positive."""
    least, greatest = np.linalg.eigvalsh(correlation)[[0, -1]]
    zero = 10 * len(correlation) * _EPSILON * greatest
    if least < -zero:
        raise ValueError("covariance is indefinite: some mix of the assets has a negative variance")
    if least <= zero:
        i, j = divmod(int(np.argmax(abs(np.triu(correlation, 1)))), len(correlation))
        if abs(correlation[i, j]) > 1 - 1e-12:
            raise ValueError(
                f"covariance is singular: assets {names[i]} and {names[j]} move exactly together"
            )
        raise ValueError(
            "covariance is singular: some asset is a mix of the others, "
            "as happens when there are no more returns than assets"
        )
    return float(least), float(greatest)


def _inverse_hessian(correlation: Array, shares: Array, calmest: int) -> Any:
    """Return a preconditioner for a matrix on which plain iterations would take too long."""
    cross = np.outer(shares, correlation[calmest] - shares / 2)
    hessian = 2 * (correlation - cross - cross.T)
    hessian[calmest, calmest] = 1
    root = np.linalg.inv(np.linalg.cholesky(hessian))
    return lambda v: root.T @ (root @ v)
