"""Made-up numbers in the layouts of real files. pandas, told the layout, gives the right values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rvst import read_portfolio, read_table
from rvst.errors import InputError

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def read(heard):
    def read(names, **keywords):
        if not keywords.keys() & {"loss", "value"}:
            keywords.setdefault("positions", INPUTS / "pos_AB.csv")
        return heard(read_portfolio, [INPUTS / f"{name}.csv" for name in names.split()], **keywords)

    return read


def plain(name, **keywords):
    return pd.read_csv(INPUTS / f"{name}.csv", **{"index_col": 0, **keywords})


def assert_changes_of(book, levels):
    assert list(book.factors) == ["AAA", "BBB"]
    levels = np.asarray(levels)
    assert book.factors.to_numpy() == approx(levels[1:] / levels[:-1] - 1)


@pytest.mark.parametrize("name", ["date_per_series", "date_per_series_short"])
@pytest.mark.parametrize("date_column", [None, "Dates"])
def test_series_that_do_not_overlap_are_refused(read, name, date_column):
    with pytest.raises(InputError, match="do not overlap.*'BBB' is at 2020.*'AAA' at 2023-01-02"):
        read(name, prices=True, date_column=date_column)
    with pytest.raises(InputError, match="do not overlap"):
        read_table(INPUTS / f"{name}.csv", date_column=date_column)


@pytest.mark.parametrize(
    "names, levels, note",
    [
        ("two_exchanges", lambda: plain("two_exchanges").ffill()[1::2], "joined by their day"),
        ("ecb_portal", lambda: plain("ecb_portal")[["AAA", "BBB"]], "48 rows"),
        (
            "yfinance",
            lambda: plain("yfinance", skiprows=2).iloc[:, :2],
            "'Close', and not 'Volume'",
        ),
        ("eikon_two_headers", lambda: plain("eikon_two_headers", skiprows=1)[::-1], "Trade Close"),
        ("long", lambda: plain("long").price.to_numpy().reshape(2, -1).T, "long table"),
        (
            "AAA BBB",
            lambda: np.c_[plain("AAA").Close, plain("BBB").Close],
            "'Close', and not 'Open'",
        ),
        ("yyyymm_newest_first", lambda: plain("yyyymm_newest_first")[::-1], "read as dates"),
        ("yyyymm_named_newest_first", lambda: plain("yyyymm_newest_first")[::-1], "read as dates"),
        ("holiday_week", lambda: plain("holiday_week"), "48 rows"),
    ],
)
def test_levels(read, names, levels, note):
    book, cautions = read(names, prices=True)
    assert_changes_of(book, levels())
    assert note in repr(book) and cautions.keys() <= {"few-rows"}
    assert book.factors.index.is_monotonic_increasing and book.factors.index[0].year >= 2019


def test_the_crash_after_a_holiday(read):
    assert read("holiday_week", prices=True)[0].loss["2023-01-30"] == approx(140, abs=0.5)


def test_a_code_for_missing(read):
    book, cautions = read("ff_sentinel")
    assert len(book.loss) == 44 and book.factors.AAA.min() > -20
    assert "-99.99" in cautions["missing-code"] and cautions["missing-code"] in book.notes


def test_months_as_numbers(read):
    book, _ = read("ff_yyyymm", start="2020")
    assert list(book.factors.index) == list(pd.date_range("2020", periods=36, freq="MS"))
    assert "percent-as-fraction" in read("ff_yyyymm", changes="relative")[1]


def test_a_time_stamp_is_no_factor(read):
    assert list(read("unix_beside_date", prices=True, value="NAV")[0].factors) == ["AAA", "BBB"]


def test_a_price_and_a_yield(read):
    book, _ = read("price_and_yield", prices=True, absolute="BBB")
    assert list(book.factors.iloc[0]) == approx([100.35 / 99.89 - 1, 0.041])


def test_likely_mistakes(read):
    assert "--pnl" in read("pnl_as_loss", loss="PnL")[1]["loss-sign"]
    assert "4-fold down" in read("split_4for1", prices=True)[1]["jump"]


def test_repeated_weekends(read):
    book, _ = read("weekends_repeated", prices=True)
    assert len(book.loss) == 40 and "16 rows on weekends" in repr(book)


def test_two_tables(read):
    book, cautions = read("ff_two_tables")
    assert book.factors.to_numpy() == approx(
        plain("ff_two_tables", skiprows=1, nrows=24).to_numpy()
    )
    assert "line 28" in cautions["several-tables"] and "line 29" in cautions["several-tables"]
    assert list(read("ff_two_tables", header_line=29)[0].factors.iloc[0]) == [0.88, 6.13]


def test_holdings(read):
    book, _ = read("prices_AB", prices=True, positions=INPUTS / "holdings.csv")
    assert book.exposures.to_dict() == {"AAA": 6000, "BBB": 4000}
