"""Tickers in sheets, in names and in rows must give the same two series, exactly."""

import numpy as np
import pandas as pd
import pytest

from rvst import read_portfolio, read_table
from rvst.errors import InputError

DAYS = pd.bdate_range("2023-01-02", periods=40, name="Date")
WIDE = pd.DataFrame(
    (100 + np.random.default_rng(0).normal(size=(40, 2)).cumsum(axis=0)).round(2), DAYS, ["A", "B"]
)
FIELDS = pd.concat({"Open": WIDE + 1, "Close": WIDE + 2, "Adj Close": WIDE}, axis=1)
LONG = WIDE.reset_index().melt("Date", var_name="ticker", value_name="close")


def assert_levels(table, expected=WIDE):
    assert list(table) == list(expected) and list(table.index) == list(expected.index)
    np.testing.assert_array_equal(table, expected)


def last_levels(source, names=("A", "B"), **keywords):
    book = read_portfolio(
        source, prices=True, positions=dict.fromkeys(names, 1), check=False, **keywords
    )
    assert list(book.factors.index) == list(DAYS[1:])
    return list(book.prices), " ".join(book.notes)


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as writer:
            for title, frame in sheets.items():
                frame.to_excel(writer, sheet_name=title)
        return tmp_path / "book.xlsx"

    return workbook


def test_a_sheet_for_each_ticker(workbook, heard):
    quotes = {name: FIELDS.xs(name, axis=1, level=1) for name in WIDE}
    path = workbook(**quotes, C=pd.DataFrame({"Date": ["1/2/2020"], "Close": [1.5]}), risk=WIDE)
    table, cautions = heard(read_table, path)
    assert_levels(table)
    assert list(cautions) == ["columns-left-out"] and "'risk'" in cautions["columns-left-out"]
    assert last_levels(path, field="open")[0] == list(WIDE.iloc[-1] + 1)
    with pytest.raises(InputError, match="'C' .* could not be read .*ambiguous"):
        last_levels(path, ["C"])
    (levels, _), cautions = heard(last_levels, path, ["Open"])
    assert levels == [WIDE.A.iloc[-1] + 1] and "'A' was read" in cautions["several-sheets"]


@pytest.mark.parametrize(
    "names, second", [(["Price", "Yield"], slice(20)), (["Open", "Close"], slice(20, None))]
)
def test_other_versions_and_later_years_are_not_tickers(workbook, heard, names, second):
    frame = WIDE.set_axis(names, axis=1)
    table, cautions = heard(read_table, workbook(one=frame[:20], two=frame[second] + 1))
    assert_levels(table, frame[:20])
    assert list(cautions) == ["several-sheets"]


def test_a_second_version_of_the_same_tickers_is_not_joined(workbook, heard):
    flat = FIELDS.set_axis([f"{ticker}.{field}" for field, ticker in FIELDS], axis=1)
    table, cautions = heard(read_table, workbook(raw=flat, clean=flat + 1))
    assert_levels(table, flat)
    assert list(cautions) == ["several-sheets"]


@pytest.mark.parametrize("form", ["{1}.{0}", "{0}_{1}", "{1} {0}", "('{0}', '{1}')"])
def test_a_ticker_and_a_field_in_one_name(form):
    flat = FIELDS.set_axis([form.format(*pair) for pair in FIELDS], axis=1)
    levels, notes = last_levels(flat)
    assert levels == list(WIDE.iloc[-1]) and form.format("Adj Close", "B") in notes
    assert_levels(read_table(flat), flat)
    assert_levels(read_table(flat, field="close"), WIDE + 2)
    assert_levels(read_table([flat.iloc[:, ::2], flat.iloc[:, 1::2]]))


def test_tickers_that_are_spelled_like_fields():
    names = {"A": "LOW", "B": "OPEN"}
    assert_levels(read_table(FIELDS.rename(columns=names)), WIDE.rename(columns=names))


@pytest.mark.parametrize("frame", [WIDE, WIDE[::-1], FIELDS])
def test_dates_across_the_top(write, frame):
    assert_levels(read_table(frame.T))
    assert_levels(read_table(write(frame.T.to_csv())))


def test_futures_named_by_expiry_are_not_turned(heard):
    frame = pd.DataFrame({"id": [f"s{i}" for i in range(40)], "2024-03": 1.5, "2024-06": 2.5})
    assert heard(read_table, frame)[0].shape == (40, 2)


def test_a_company_outlasts_its_ticker():
    crsp = LONG.assign(PERMNO=10001 + (LONG.ticker == "B")).rename(columns={"close": "DlyPrc"})
    crsp = crsp.assign(DlyVol=crsp.index)
    crsp.loc[40:49, "ticker"] = "OLD"
    for names in (["A", "B"], ["10001", "10002"]):
        assert last_levels(crsp, names)[0] == list(WIDE.iloc[-1])


def test_the_date_of_the_download_dates_no_row():
    assert_levels(read_table(LONG.assign(realtime_start="2024-01-05").iloc[:, ::-1]))


@pytest.mark.parametrize("heading", ["", "Date"])
@pytest.mark.parametrize(
    "form", ["%y%m%d", "%m%d%y", "%d%m%Y", "X%Y.%m.%d", "%Y%m%d 00:00", "%Y%m%d0000", "%Y_%m_%d"]
)
def test_dates_without_the_usual_separators(write, heading, form):
    text = WIDE.set_axis(DAYS.strftime(form).rename(heading))[::-1].to_csv()
    assert_levels(read_table(write(text)))


def test_a_table_split_by_spaces_under_prose(write):
    rows = "".join(f"{day:%Y%m%d} {a:7.2f} {b:7.2f}\n" for day, (a, b) in WIDE.iterrows())
    top = "Missing data are shown by a code.\n\n  Value Weighted Returns\n            A      B\n"
    assert_levels(read_table(write(top + rows)))
