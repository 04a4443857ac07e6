"""Which columns and dates of a price file are read, where they are easily mistaken.

The prices in data/price_tables are made up. Most of its files hold those of ref3.csv.
"""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, as_json

from ttcg_fast.portfolio import read_prices

TABLES = ROOT / "tests" / "data" / "price_tables"
OTHER = TABLES / "other.csv"
REF = [0.431409, -0.055685, 0.624276]
PRICES = pd.read_csv(TABLES / "ref3.csv", index_col=0, parse_dates=True)
A, B, C = (PRICES[name] for name in "ABC")
VOLUME = pd.read_csv(TABLES / "wide_one_volume.csv").Volume.to_numpy()
SHARES = pd.read_csv(TABLES / "fund_nav.csv")["Shares Outstanding"].to_numpy()
LONG = PRICES.rename_axis(columns="key").stack().rename("close").reset_index()


def closed_form(prices):
    weights = np.linalg.solve(prices.pct_change().cov(), np.ones(prices.shape[1]))
    return weights / weights.sum()


@pytest.fixture
def solve(command):
    def run(table, *options, expected=REF):
        if not isinstance(table, Path):
            Path("in.csv").write_text(table if isinstance(table, str) else table.to_csv(), "utf-8")
        found = as_json(
            command("portfolio --json", table if isinstance(table, Path) else "in.csv", *options)
        )
        assert_allclose([*found["weights"].values()], expected, atol=1e-6)
        return [*found["weights"]], " ".join(found["notes"] + found["dropped"])

    return run


@pytest.mark.parametrize(
    ("name", "more", "assets", "words"),
    [
        ("ref3", [], "A B C", ""),
        ("fund_nav", [OTHER], "NAV B C", "Shares Outstanding"),
        ("wide_Price_col", [], "Price Gold Oil", "Volume"),
        ("wide_one_volume", [], "A B C", "Volume"),
        ("tushare_long", [], "000001.SZ 600519.SH 000002.SZ", "ts_code"),
        ("binance_klines", [OTHER], "binance_klines B C", "close_time"),
        ("nasdaq_old", [OTHER], "nasdaq_old B C", "line 2 has no date"),
    ],
)
def test_the_reference_weights(solve, name, more, assets, words):
    found, remarks = solve(TABLES / f"{name}.csv", *more)
    assert found == assets.split()
    assert words in remarks if words else not remarks


def test_volumes_beside_their_prices(solve):
    assets, notes = solve(TABLES / "wide_close_volume.csv", expected=[0.380597, 0.619403])
    assert assets == ["AAPL", "MSFT"]
    assert "AAPL Volume" in notes and "MSFT Volume" in notes and "--assets" in notes


@pytest.mark.parametrize(
    ("name", "column", "offer"),
    [("investing_tr", "Şimdi", "Şimdi"), ("mt4_noheader", 6, "6 (100.69)")],
)
def test_the_advice_works(command, solve, name, column, offer):
    code, _, error = command("portfolio", TABLES / f"{name}.csv", OTHER)
    assert code == 2 and "--column" in error and offer in error
    assert solve(TABLES / f"{name}.csv", OTHER, "--column", column)[0] == [name, "B", "C"]


def test_each_file_may_have_its_own_heading(solve):
    B.rename("Wert").to_frame().assign(Umsatz=VOLUME).to_csv("b.csv")
    C.rename("Close").to_csv("c.csv")
    options = ["b.csv", "c.csv", "--column", "6", "--column", "wert"]
    assets, notes = solve(TABLES / "mt4_noheader.csv", *options)
    assert (assets, "so Close is read" in notes) == (["mt4_noheader", "b", "c"], True)


@pytest.mark.parametrize(
    ("table", "left_out"),
    [
        (PRICES.assign(成交量=VOLUME), "成交量"),
        (PRICES.assign(Anteile=50 * SHARES), "Anteile"),
        (PRICES.assign(Pay=350_000 + np.arange(14) // 5), "Pay"),
        (PRICES.assign(units_held=SHARES // 100), "units_held"),
        (PRICES.assign(vol_A=VOLUME / 7), "vol_A"),
        (PRICES.assign(**{"B High": B + 1}), "B High"),
        ((100 * PRICES).round().astype(int).assign(Lot=VOLUME // 99), "Lot"),
        (PRICES.rename(columns={"A": "Close"}).assign(Umsatz=VOLUME), "Umsatz"),
        (PRICES.rename(columns={"A": "A Close"}).assign(**{"A Open": A + 1}), ""),
    ],
    ids=lambda value: "",
)
def test_what_is_no_price_gets_no_weight(solve, table, left_out):
    assert left_out in solve(table)[1]


@pytest.mark.parametrize(
    ("name", "values"),
    [("A PE", A.rolling(3, 1).mean() / 7), ("Gold Shares", C.to_numpy()[::-1]),
     ("Obrót", VOLUME / 7), ("BRK", (5000 * C[::-1]).round().to_numpy())],
    ids=lambda value: "",
)  # fmt: skip
def test_a_doubtful_asset_gets_a_note(solve, name, values):
    table = PRICES.assign(**{name: values})
    assert f"column {name} is read, but" in solve(table, expected=closed_form(table))[1]
    assert solve(table, "--assets", "A,B,C")[1] == ""


@pytest.mark.parametrize(
    "beside",
    [
        {"Mean": A.ewm(span=3).mean()},
        {"Apertura": A.shift().bfill()},
        {"PE": A / 7},
        {"Vol": VOLUME / 7},
    ],
    ids=lambda value: "",
)
def test_columns_that_describe_a_close_are_no_assets(solve, beside):
    assert solve(A.rename("Close").to_frame().assign(**beside), OTHER)[0] == ["in", "B", "C"]


@pytest.mark.parametrize(
    "keys", [["x", "NA", "z"], ["0700", "0005", "9988"], [10001, 10002, 93436]], ids=str
)
@pytest.mark.parametrize("by", ["Date", "key"])
def test_the_tickers_column_may_have_any_name(solve, keys, by):
    table = LONG.sort_values(by, kind="stable").assign(market="X")
    table["key"] = table.key.map(dict(zip("ABC", keys, strict=True)))
    assert solve(table[["market", "Date", "close", "key"]])[0] == [*map(str, keys)]


WALKS = 50 * np.exp(np.random.default_rng(0).normal(0, 0.01, (120, 4)).cumsum(axis=0))
WIDE = pd.DataFrame(WALKS[:, :3].round(2), pd.bdate_range("2023-01-02", periods=120), [*"ABC"])
NOISE = np.random.default_rng(1).normal(size=120)


@pytest.mark.parametrize(
    ("name", "values"),
    [("RF (%)", WALKS[:, 3]), ("Net Assets", WALKS[:, 3]), ("SUM", WIDE.sum(axis=1)),
     ("AVG", WIDE.mean(axis=1).round(2)), ("RSI", 50 * np.exp(0.08 * NOISE.cumsum())),
     ("W", 0.33 + 0.003 * NOISE), ("MA", WIDE.A.rolling(20, 1).mean() / 2)],
    ids=lambda value: "",
)  # fmt: skip
@pytest.mark.parametrize("place", [0, 3])
def test_only_the_column_unlike_the_rest_is_noted(tmp_path, name, values, place):
    (table := WIDE.copy()).insert(place, name, values)
    table.to_csv(tmp_path / "in.csv")
    with pytest.warns(UserWarning, match="--assets"):
        notes = read_prices(tmp_path / "in.csv").attrs["notes"]
    assert [note.split(" is read")[0] for note in notes] == [f"in.csv: column {name}"]


@pytest.mark.parametrize(
    ("best", "other"),
    [("AdjustmentClose", "AdjustmentFactor"), ("Split Adjusted Close", "Unadjusted Close"),
     ("Adjusted Price", "Adj Open"), ("Close (adj. for splits)", "SPY Adj Close"),
     ("Adj Close", "Split Adjusted Close")],
)  # fmt: skip
def test_the_adjusted_close_is_preferred(solve, best, other):
    table = LONG.assign(**{"close": LONG.close + 50, other: LONG.close + 9, best: LONG.close})
    solve(table.to_csv(index=False))


@pytest.mark.parametrize("price", ["close", "px"])
def test_the_advice_for_a_long_file_works(solve, price):
    table = LONG.rename(columns={"close": price}).assign(lots=np.repeat(VOLUME, 3))
    notes = solve(table.to_csv(index=False))[1]
    assert f"{price} is read as the price of each asset, and not lots" in notes
    assert "--column" in notes and "--assets" not in notes
    assert "lots" not in solve(table.to_csv(index=False), "--column", price)[1]


def test_two_quotes_of_one_asset_get_a_note(tmp_path):
    pd.DataFrame({"Geld": A, "Brief": A + 0.02}).to_csv(tmp_path / "in.csv")
    with pytest.warns(UserWarning, match="may not be an asset.*--column"):
        read_prices(tmp_path / "in.csv")


def test_a_date_and_a_time_are_joined(solve):
    with pytest.warns(UserWarning, match="TICKVOL"):
        found = read_prices(TABLES / "mt5_hourly.csv")
    hours = pd.date_range("2023-01-09", periods=14, freq="60min")
    assert (found.index.tolist(), found.mt5_hourly.tolist()) == (hours.tolist(), A.tolist())
    for times in [hours.strftime("%I:%M %p"), 10_000 * hours.hour, hours.strftime("%H%M")]:
        solve(PRICES.set_axis(hours.date).assign(Time=times).sample(frac=1, random_state=0))


@pytest.mark.parametrize(
    "spelling", ["%Y%m", "%Y%m%d.0", "%b-%y", "%y-%b", "%B '%y", "%YM%m", "%m/%Y"]
)
def test_months(tmp_path, spelling):
    months = pd.read_csv(TABLES / "monthly_yyyymm.csv", index_col=0)
    dates = pd.date_range("2020-01-01", periods=12, freq="MS")
    months.set_axis(dates.strftime(spelling))[::-1].to_csv(tmp_path / "in.csv")
    for found in map(read_prices, [TABLES / "monthly_yyyymm.csv", tmp_path / "in.csv"]):
        assert found.index.tolist() == dates.tolist()
        assert_allclose(found, months)


def test_years_of_two_digits_keep_their_order(tmp_path):
    (tmp_path / "in.csv").write_text("Date,A\n31-Dec-68,1\n2-Jan-69,2\n3-Jan-00,3")
    assert read_prices(tmp_path / "in.csv").index.year.tolist() == [1968, 1969, 2000]


def test_unix_times_in_any_unit(solve):
    seconds = (PRICES.index - pd.Timestamp("1970-01-01")).days * 86400
    for unit in (1, 10**3, 10**6, 10**9):
        solve(PRICES.set_axis((seconds * unit).rename("t")), "--from", "2023-01-09", "--to", "2023")


FRENCH = (TABLES / "french_monthly.csv").read_text()


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (TABLES / "french_monthly.csv", "", "returns, not prices"),
        (
            f"Made up\n\n{FRENCH}\n Annual\n,NoDur,Durbl,Manuf\n2020,1,-2,3",
            "",
            "returns, not prices",
        ),
        (TABLES / "late_listing.csv", "", "as NEW has prices on only 2 of 14"),
        (TABLES / "ref3.csv", "--assets A D", "no prices for D; the headings are A, B, C"),
        (TABLES / "ref3.csv", "--column Close", "no prices for Close"),
        (TABLES / "ref3.csv", "--from 2024", "no date .* in that period"),
        (TABLES / "ref3.csv", "--to 01/02/2023", "--to.* must be a date"),
        (TABLES / "ref3.csv", "--decimal ,", "line 2: '100.69' for A is not a number"),
        (PRICES.to_csv() + PRICES[["B", "A", "C"]].to_csv(), "", "line 16 starts another table"),
        (pd.concat([LONG, LONG[:1]]).to_csv(index=False), "", "duplicate date .* lines 2 and 44"),
        (pd.concat([PRICES, PRICES]).to_csv(), "", "duplicate date"),
        (PRICES.to_csv(date_format="%b-%d") + "Feb-01,1,2,3", "", "may be a day"),
        (PRICES.assign(Cash=1.5).to_csv(), "", "Cash is constant.*--assets"),
    ],
    ids=lambda value: "",
)
def test_the_cause_is_named(command, table, options, words):
    Path("in.csv").write_text(table if isinstance(table, str) else table.read_text())
    code, _, error = command(f"portfolio in.csv {options}")
    assert code == 2
    assert re.search(words, error), error


def test_assets_and_dates_are_chosen(solve):
    assert solve(TABLES / "late_listing.csv", "--assets", "B", "A", expected=[0.619403, 0.380597])
    spoilt = PRICES.assign(D="?!", Volume=VOLUME)
    spoilt.iloc[0, 0] = -1
    part = spoilt.loc["2023-01-10":"2023-01-24", ["Volume", "A"]]
    options = ["--assets", "Volume,A", "--from", "2023-01-10", "--to", "2023-01-24"]
    assert solve(spoilt, *options, expected=closed_form(part)) == (["Volume", "A"], "")
    solve(
        TABLES / "tushare_long.csv",
        "--assets",
        "000001.SZ",
        "600519.SH",
        expected=[0.380597, 0.619403],
    )
    solve(
        TABLES / "binance_klines.csv", OTHER, TABLES / "names.csv", "--assets", "binance_klines,B,C"
    )
    hourly = read_prices(
        TABLES / "mt5_hourly.csv", column="close", start="2023-01-09 03:00", end="2023-01-09"
    )
    assert hourly.index.hour.tolist() == [*range(3, 14)]
    hourly.iloc[0, 0] = 1  # the table is the caller's own


def test_a_workbook(solve):
    with pd.ExcelWriter("in.xlsx") as book:
        pd.DataFrame(["About"]).to_excel(book, sheet_name="Cover")
        PRICES.to_excel(book, sheet_name="Prices", startrow=2, startcol=1)
    assets, notes = solve(Path("in.xlsx"))
    assert (assets, "Prices was read, and not Cover" in notes) == (["A", "B", "C"], True)


@pytest.mark.filterwarnings("error:.*(Glyph|font)")
def test_odd_names(command):
    names = pd.read_csv(TABLES / "names.csv", index_col=0).columns.tolist()
    code, printed, error = command("portfolio --plot a.png --csv w.csv", TABLES / "names.csv")
    assert (code, error) == (0, "")
    assert printed.count("\nnote") <= 1
    table = printed.split("\n\n")[0].splitlines()
    assert [len(line.encode("gbk")) for line in table] == [len(table[0])] * 9  # a byte to a column
    with open("w.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["asset", "weight"]
    assert [row[0] for row in rows] == ["'=1+1", *names[1:-1], "'@SUM(A1)"]
    expected = closed_form(pd.read_csv(TABLES / "names.csv", index_col=0))
    assert_allclose([float(row[1]) for row in rows], expected, atol=1e-7)


def save_hourly(column, zone, **options):
    times = pd.date_range("2023-03-11", periods=len(column), freq="h", tz="UTC", name="Date")
    column.set_axis(times.tz_convert(zone)).to_csv(f"{column.name}.csv", **options)
    return f"{column.name}.csv"


@pytest.mark.parametrize("form", [None, "%Y-%m-%dT%H:%M:%SZ", "%d %b %Y %H:%M UTC"])
def test_times_in_two_zones_are_not_paired(tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    utc = save_hourly(A, "UTC", date_format=form)
    with pytest.raises(ValueError, match=r"at UTC-0500, but another file's at UTC\+0000"):
        read_prices(utc, save_hourly(B, "America/New_York"))
    assert_allclose(read_prices(utc, save_hourly(B, "Europe/London")), PRICES[["A", "B"]])


def test_daily_prices_join_across_zones(tmp_path):
    A.tz_localize("Europe/Berlin").to_csv(tmp_path / "a.csv")
    B.tz_localize("America/New_York").to_csv(tmp_path / "b.csv")
    assert_allclose(read_prices(tmp_path), PRICES[["A", "B"]])


def test_dates_in_merged_cells_are_refused(tmp_path):
    LONG.set_index(["Date", "key"]).to_excel(tmp_path / "long.xlsx")
    with pytest.raises(ValueError, match=f"{2 * len(A)} rows have no date, from line 3"):
        read_prices(tmp_path / "long.xlsx")


def test_an_error_mentions_a_guessed_encoding(tmp_path):
    (tmp_path / "a.csv").write_text(
        "日付,始値,高値,安値,終値\n" + "2020-01-02,1,2,1,2\n" * 2, "shift_jis"
    )
    with pytest.raises(ValueError, match="--encoding"):
        read_prices(tmp_path / "a.csv")


def test_a_file_after_the_assets_is_pointed_out(command):
    assert "give the files before it" in command("portfolio --assets A B", TABLES / "ref3.csv")[2]


def test_dates_that_a_spreadsheet_half_swapped_are_refused(tmp_path):
    days = pd.date_range("2023-01-02", periods=len(PRICES), name="Date")
    spoilt = [f"{day:%m/%d/%Y}" if day.day < 13 else f"{day:%d/%m/%Y}" for day in days]
    PRICES.set_axis(pd.Index(spoilt, name="Date")).to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="swapped with months"):
        read_prices(tmp_path / "a.csv")


def test_a_split_gets_a_note(solve):
    split = pd.concat([PRICES, PRICES[::-1].assign(A=A / 2.1)])
    split.index = pd.date_range("2023-01-02", periods=len(split), name="Date")
    assert "A changes as much as in a split" in solve(split, expected=closed_form(split))[1]
