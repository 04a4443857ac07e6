"""`read_prices`, against the shipped prices as pandas reads them from their plainest form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT

from ttcg_fast.portfolio import read_prices

FORMS = ROOT / "tests" / "data" / "price_forms"
SHIPPED = ROOT / "ttcg_fast" / "data" / "idx_weekly_close_2020.csv"
PRICES = pd.read_csv(SHIPPED, index_col=0, parse_dates=True).sort_index() / 8
PLAIN = PRICES.to_csv(lineterminator="\n")
FIELDS = pd.concat({"Open": PRICES + 1, "Close": PRICES + 2, "Adj Close": PRICES}, axis=1)
CLOSE, OPEN = PRICES.iloc[:, 0], PRICES.iloc[:, 0].shift().bfill()
UNKNOWN_HEADINGS = pd.DataFrame(
    {"o": OPEN, "h": np.maximum(OPEN, CLOSE) + 9, "l": np.minimum(OPEN, CLOSE), "c": CLOSE, "v": 7}
)
FIELDS.columns.names = ["Price", "Ticker"]


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "ABC.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_prices(tmp_path / "ABC.csv", **options)

    return from_text


def assert_same(found, expected=PRICES, dropped=0):
    assert (len(found.attrs["dropped"]), found.attrs["notes"]) == (dropped, [])
    assert sorted(found.columns) == sorted(expected.columns)
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found[expected.columns], expected, rtol=1e-12)


def spelled(spell, **options):
    return PRICES.apply(lambda column: column.map(spell)).to_csv(**options)


@pytest.mark.filterwarnings("ignore:dropped 1 row.*2020-05-21")
@pytest.mark.parametrize("path", sorted(FORMS.iterdir()), ids=lambda path: path.name)
def test_the_sample_forms(path):
    scale = 0.008 if "semicolons" in path.name else 8
    assert_same(read_prices(path), scale * PRICES, dropped=int(path.name == "per_asset"))


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
        *(PLAIN.replace(",", separator) for separator in [";", "\t", "|", " ", ", ", "    "]),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\n,,\n\n"),
        "sep=,\nPrices, weekly\n2020-12-31,,\n\n" + PLAIN,
        PLAIN.replace("\n", "\n" * 400),
        PLAIN.replace("Date", ""),
        PLAIN.replace("\n", "\n,IDR,IDR,IDR,IDR,IDR\n", 1),
        PLAIN.replace("\n2020-06-01", "\n" + PLAIN.split()[0] + "\n2020-06-01"),
        PRICES.sample(frac=1, random_state=0).to_csv(),
        PRICES.reset_index().to_csv(),
        PRICES.reset_index().iloc[:, ::-1].to_csv(index=False),
        PRICES.to_csv(decimal=","),
        PRICES.to_csv(decimal=",", sep=";"),
        spelled("{:,}".format),
        spelled("${:,.3f}".format),
        spelled("{:.9e}".format),
        spelled(lambda v: f"{v:,}".replace(",", "'"), sep=";"),
        spelled(lambda v: f"{v:,} €".translate({44: "\xa0", 46: ","}), sep=";"),
        spelled(lambda v: f"Rp {v:,}".translate({44: ".", 46: ","}), sep="\t"),
        FIELDS.to_csv(),
        FIELDS.reset_index().to_csv(),
        FIELDS.swaplevel(axis=1).sort_index(axis=1).to_csv(),
        FIELDS.set_axis([f"{f}_{t}" for f, t in FIELDS.columns], axis=1).to_csv(),
        FIELDS.set_axis([f"{t}.{f}" for f, t in FIELDS.columns], axis=1).to_csv(),
        FIELDS.set_axis([str(pair) for pair in FIELDS.columns], axis=1).to_csv(),
        PRICES.rename_axis(columns="Symbol").stack().rename("Close").to_csv(),
    ],
    ids=lambda text: "",
)
def test_other_forms(read, text):
    assert_same(read(text))


@pytest.mark.parametrize(
    "spelling",
    ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y",
     "%d%b%Y", "%A, %B %d, %Y", "%d. %B %Y", "%Y-%m-%d 00:00:00+07:00", "%Y-%m-%dT16:30:00Z",
     "%m/%d/%Y 4:00 PM"],
)  # fmt: skip
def test_date_spellings(read, spelling):
    assert_same(read(PRICES.to_csv(date_format=spelling)))


def test_dates_as_counts_months_and_other_languages(read):
    days = (PRICES.index - pd.Timestamp("1970-01-01")).days
    for counts in (days + 25569, days * 86400):
        assert_same(read(PRICES.set_axis(counts).to_csv()))
    for text in [
        "2020-05,1\n2020-08,2",
        "1 Mei 2020,1\n1 août 2020,2",
        "May 2020,1\n2020年8月1日,2",
    ]:
        assert read(text).index.strftime("%Y%m%d").tolist() == ["20200501", "20200801"]


@pytest.mark.parametrize(
    ("header", "options", "price"),
    [
        ("Open,High,Low,Close,Adj Close,Volume", {}, 5),
        ("Open,High,Low,Close,Adj Close,Volume", {"column": "open"}, 1),
        ("open,high,low,close,volume,dividends", {}, 4),
        ("Price,Open,High,Low,Vol.,Change %", {}, 1),
        ("Eröffnung,Hoch,Tief,Schluss,Volumen,Umsatz", {}, 4),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the price of one asset")
def test_open_high_low_close_is_one_asset(read, header, options, price):
    found = read(f"Date,{header}\n2020-01-06,1,2,3,4,5,6M\n", **options)
    assert found.to_dict("list") == {"ABC": [price]}


@pytest.mark.filterwarnings("ignore:.*Low Vol is read")
def test_tickers_may_look_like_fields_or_numbers(read):
    for names in [
        "LOW,OPEN,7203",
        "Gold Price,Oil Price,High Yield",
        "Tin Price,High Beta,Low Vol",
    ]:
        assert read(f"Date,{names}\n2020-01-06,1,2,3\n").columns.tolist() == names.split(",")


def test_ambiguity_is_settled_by_the_data_or_an_option(read):
    assert read("Date\tA\n2020-01-01\t950\n2020-01-02\t1,050").A.tolist() == [950, 1050]
    assert read("Date;A\n2020-01-01;950\n2020-01-02;1.050").A.tolist() == [950, 1050]
    assert read("Date\tA\n2020-01-01\t8\n2020-01-02\t8,125").A.tolist() == [8, 8.125]
    assert read("Date\tA\n2020-01-01\t8,125", decimal=",").A.tolist() == [8.125]
    for order, day in [("dmy", 1), ("mdy", 2)]:
        assert read("Date,A\n01/02/2020,1", date_order=order).index[0].day == day
    cyrillic = "Date,Цдж\n2020-01-01,1".encode("cp1251")
    assert read(cyrillic, encoding="cp1251").columns[0] == "Цдж"
    with pytest.warns(UserWarning, match="encoding"):
        read(cyrillic)


@pytest.mark.parametrize(
    ("text", "assets", "words"),
    [
        (PRICES.assign(Year=2020, Minggu=range(1, 53)).to_csv(), 5, "counts rows or dates"),
        ("Date,Close,Gold\n2020-01-01,1,2", 1, "and not Gold"),
        ("Date,A\n2020-01-01,1.5\n2020-01-02,150", 1, "A changes over tenfold on 2020-01-02"),
        ("Date;Close\n2020-01-01;Rp997,-\n2020-01-01;0.24 Dividend", 1, "line 3 is a dividend"),
    ],
    ids=lambda value: "",
)
def test_what_is_odd_is_reported(read, text, assets, words):
    with pytest.warns(UserWarning) as caught:
        assert read(text).shape[1] == assets
    assert words in str(caught[0].message)


def test_dropped_rows_are_reported(tmp_path):
    (tmp_path / "A.csv").write_text(
        "Date,Close\n2020-01-01,1\n2020-01-02,null\n2020-01-03,3\nMean,2"
    )
    (tmp_path / "B.csv").write_text("Date,Close\n2020-01-03,6\n2020-01-02,5\n2019-01-01,4")
    with pytest.warns(UserWarning, match="dropped 4 row"):
        found = read_prices(*sorted(tmp_path.iterdir()))
    assert found.to_dict("list") == {"A": [3], "B": [6]}
    assert found.attrs["dropped"] == [
        "A.csv: line 5 has no date",
        "2019-01-01 has no price for A",
        "2020-01-01 has no price for B",
        "2020-01-02 has no price for A",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,A,B\n2020-01-01,1,2\n2020-01-02,3,0", "price of B on 2020-01-02 is 0"),
        ("Date,A,B\n2020-01-01,(1.5),2\n2020-01-02,3,4", "price of A on 2020-01-01 is -1.5"),
        ("Date,A\n2020-01-01,1\n1 Jan 2020,1", "duplicate date 2020-01-01, on lines 2 and 3"),
        ("Date,A,B\n2020-01-01,1,\n2020-01-02,3,null", "column of B is empty"),
        ("Date,A,A\n2020-01-01,1,2", "asset A has 2 columns"),
        ("Date,A\n2020-01-01,1.5%", "returns"),
        (PRICES.pct_change().to_csv(), "returns"),
        ((PRICES.pct_change() + 1).to_csv(), "returns"),
        ("", "holds no prices"),
        ("name,age\nAda,36", "holds no prices"),
        ("Date,Event\n2020-01-01,holiday", "holds no prices"),
        ("Date,Open,High,Low,Volume\n2020-01-01,1,2,3,4", "holds no prices.*--column"),
        ("2020-01-01,1,2,3,4", "no header"),
        (PRICES.T.to_csv(), "dates run across line 1"),
        ("Date,A,Date,B\n2020-01-01,1,2020-01-02,2", "several columns of dates"),
        (UNKNOWN_HEADINGS.to_csv(), "one asset's open, high, low and close.*--column"),
        ("Date,A\n01/02/2020,1\n01/03/2020,2", "line 2.*ambiguous.*--date-order"),
        ("Date;A\n2020-01-01;40\n2020-01-02;1,000\n2020-01-03;2", "line 3.*--decimal"),
        ("Date,A\n2020-01-01,1\n2020-02-30,2", "line 3: '2020-02-30' is not a date"),
        ("Date,A\n2020-13-45,1\n2020-02-03,2", "line 2: '2020-13-45' is not a date"),
        ("Date,A\n13/01/2020,1\n01/13/2020,2", "line 3.*not a date like"),
        ("Date,A\n2020-01-01,1\n2020-01-02,about 2", "line 3: 'about 2' for A is not a number"),
        ("Date;A\n2020-01-01;1.5\n2020-01-02;1,5", "line 3.*decimal mark"),
        ("Date,A\n2020-01-01,1,050", "line 2 has 3 cells"),
        (b"PK\x03\x04", "workbook"),
        (np.arange(99).tobytes(), "not a text file"),
    ],
    ids=lambda value: "",
)
def test_the_cause_is_named(read, text, words):
    with pytest.raises(ValueError, match=f"ABC.csv: .*{words}"):
        read(text)
