"""Values are compared exactly: the same digits must give the same float."""

import io
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rvst.errors import InputError, RvstWarning
from rvst.reading import read_table
from rvst.reading.cells import limits

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = "date,A,B\n2020-01-13,1.5,20\n2020-01-14,,21\n2020-01-15,-2.25,22\n"
VALUES = [[1.5, 20], [np.nan, 21], [-2.25, 22]]


def assert_clean(table, dated=True):
    assert list(table) == ["A", "B"]
    np.testing.assert_array_equal(table, VALUES)
    assert list(table.index) == list(pd.date_range("2020-01-13", periods=3) if dated else range(3))


@pytest.mark.parametrize(
    "text",
    [
        '"Series","First rate","Second rate"\r\n"Unit:","x","x"\r\n"Scale:","1","1"\r\n'
        '"Code:","A","B"\r\n"Time Period","R/A.1","R/B.1"\r\n' + CLEAN[9:].replace(",,", ",ND,"),
        '\ufeff"TERMS"\n"None"\n\n"id","label","about"\n"A","a","1"\n"B","b","2"\n\nDATA\n' + CLEAN,
        '"";A;B\n"";First rate;Second rate\nDigits;4;2\nAs of;14.04.2022;14.04.2022\n'
        "13.01.2020;1,5;20\n14.01.2020;.;21\n15.01.2020;-2,25;22\n",
        'Date,"A","B"\n01/15/2020,-2.25,22\n01/14/2020,N/A,21\n01/13/2020,1.5,20',
        CLEAN.replace("B\n", "B\n,%,%\n"),
        CLEAN.replace("B\n", "B\nUnit,a,b\n"),
        "2020-02-01\n" + CLEAN + "\nSource: a bank, London\n2020-02-01\n",
        CLEAN.replace("21\n", "21\ndate,A,B\n"),
        CLEAN.replace("date,", ""),
        CLEAN.replace(",,", ",NA,").replace(",", "   "),
        "sep=|\n" + CLEAN.replace(",", " | "),
        '"","date","A","B"\n"1",2020-01-13,1.5,20\n"2",2020-01-14,NA,21\n"7",2020-01-15,-2.25,22\n',
        CLEAN.replace("2020-01-", "202001"),
        CLEAN.replace("2020-01-", "2020,1,").replace("date", "Year,Month,Day"),
        "Date,A,B\n43843,1.5,20\n43844,,21\n43845,-2.25,22\n",
        "timestamp,A,B\n1578873600,1.5,20\n1578960000,,21\n1579046400,-2.25,22\n",
    ],
)
def test_dated_layouts(write, text):
    assert_clean(read_table(write(text)))


@pytest.mark.parametrize(
    "text",
    [
        '"";"A";"B"\n"1";1,5;20\n"2";NA;21\n"3";-2,25;22\n',
        '"A" "B"\n"1" 1.5 20\n"2" NA 21\n"3" -2.25 22\n',
        "Unnamed: 0,A,B\n0,1.5,20\n1,,21\n2,-2.25,22\n",
        "Book 7\nRows:,3\n\nA,B\n(%),(%)\n1.5,20\n,21\n-2.25,22\n\nEnd of report\n",
        "A,B\n(-),-\n1.5,20\n,21\n-2.25,22\n",
        "A,B\n[-],[-]\n1.5,20\n,21\n-2.25,22\n",
    ],
)
def test_undated_layouts(write, text):
    assert_clean(read_table(write(text)), dated=False)


@pytest.mark.parametrize(
    "cell, value",
    [
        ("(1,234.50)", -1234.5),
        ("$ (1,234.50)", -1234.5),
        ("1.234,5 €", 1234.5),
        ("1'234.5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("−0,123", -0.123),
        ("12.5-", -12.5),
        ("(0.07%)", -0.0007),
        ("1,5E-3", 0.0015),
    ],
)
def test_numbers(write, cell, value):
    assert read_table(write(f"date\tA\n2020-01-01\t{cell}\n")).A.item() == value


@pytest.mark.parametrize(
    "cell, stamp",
    [
        ("Monday, March 2nd, 2020", "2020-03-02"),
        ("2. März 2020", "2020-03-02"),
        ("2 de marzo de 2020", "2020-03-02"),
        ("02MAR2020:16:00:00", "2020-03-02 16:00"),
        ("02-Mar-99", "1999-03-02"),
        ("02.03.2020", "2020-03-02"),
        ("2020年3月2日", "2020-03-02"),
        ("3/13/2020 12:05 AM", "2020-03-13 00:05"),
        ("2020-03-02T23:30:00.5-05:00", "2020-03-02 23:30:00.5"),
        ("Mar-20", "2020-03-01"),
        ("2020Q2", "2020-04-01"),
        ("2020-03", "2020-03-01"),
    ],
)
def test_dates(write, cell, stamp):
    assert read_table(write(f"when;A\n{cell};1\n")).index[0] == pd.Timestamp(stamp)


def test_a_time_column_joins_the_dates(write):
    table = read_table(write("Date,Time,A\n2020-01-02,09:00,1\n2020-01-02,16:30,2\n"))
    assert list(table.index.strftime("%d %H:%M")) == ["02 09:00", "02 16:30"]


@pytest.mark.parametrize(
    "text, message, option, expected",
    [
        ("d,A\n01/02/2020,1\n", "--date-order dmy or mdy", {"date_order": "dmy"}, "2020-02-01,1.0"),
        ("d,A\n01/02/2020,1\n", "'01/02/2020' on line 2", {"date_order": "mdy"}, "2020-01-02,1.0"),
        ("d,A\n20/01/13,1\n", "dmy or ymd", {"date_order": "ymd"}, "2020-01-13,1.0"),
        ('A,B\n"1,234",2\n', "'1,234' on line 2 .* --decimal", {"decimal": "."}, "0,1234.0,2.0"),
        ("A;B\n1,234;2\n", "--decimal", {"decimal": ","}, "0,1.234,2.0"),
        ("A;B\n1.234;2\n", "--decimal", {"decimal": ","}, "0,1234.0,2.0"),
    ],
)
def test_doubts_name_their_option(write, text, message, option, expected):
    with pytest.raises(InputError, match=message):
        read_table(write(text))
    assert read_table(write(text), **option).to_csv(header=False).strip() == expected


def test_another_column_settles_the_decimal_mark(write):
    assert list(read_table(write("A;B\n1.234;0,5\n")).iloc[0]) == [1234, 0.5]


def test_a_comma_splits_only_under_two_names(write):
    assert read_table(write("Rates, daily\nA\n1,5\n2,25\n")).to_dict("list") == {"A": [1.5, 2.25]}
    assert read_table(write("A,B\n1,5\n2,25\n")).to_dict("list") == {"A": [1, 2], "B": [5, 25]}


def test_amounts_that_look_like_dates_stay_amounts(write):
    assert read_table(write("date,Value\n2020-01-01,20150101\n")).Value.item() == 20_150_101


def test_header_line(write):
    table = read_table(write("Name,Long a,Long b\nCode,A,B\n" + CLEAN[9:]), header_line=1)
    assert list(table) == ["Long a", "Long b"] and len(table) == 3


def test_two_date_columns(write):
    path = write("Trade,Settle,A\n2020-01-02,2020-01-06,1\n2020-01-03,2020-01-07,2\n")
    with pytest.raises(InputError, match="'Trade', 'Settle'.*--date-column"):
        read_table(path)
    with pytest.warns(RvstWarning, match="'Trade' holds text"):
        assert list(read_table(path, date_column="settle").index.day) == [6, 7]


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "is empty"),
        ("B,B\n1,2\n", "More than one column .* named 'B'"),
        ("date,A\n", "no column of numbers"),
        (CLEAN.replace("1.5", "1.5.2"), "'A' .* '1.5.2' on line 2"),
        (CLEAN.replace("1.5", "inf"), "'inf' on line 2, which is not a finite"),
        (CLEAN.replace("1.5", "1e999"), "'1e999' on line 2, which is not a finite"),
        (CLEAN.replace("1.5", "1.5%"), "mixes percentages"),
        (CLEAN.replace("1.5", '"1,5"'), "mixes decimal points"),
        (CLEAN.replace("1.5", "1,5"), "line 2 .* has 4 cells, but the header on line 1 has 3"),
        (CLEAN.replace("1.5", '"1.5'), "quotation mark on line 2"),
        (CLEAN.replace("01-13", "02-30"), "'2020-02-30' on line 2 is not a date"),
        (CLEAN.replace("2020-01-14", ""), "'' on line 3 is not a date"),
        (CLEAN.replace("01-15", "13-15"), "'2020-13-15' on line 4 is not a date"),
        ("d,A\n13/01/2020,1\n01/14/2020,2\n", "line 3 is not a date in the same order"),
        ("date,A\nweek 1,1\nweek 2,2\n", "'date' does not hold dates"),
        ("A,B\n1,2\n3,4x\n5,6\n", "'4x' on line 3"),
        ("A,B\n1,2\n3,4\n5x,6\n", "'5x' on line 4"),
        ("A,B\n1x,2\n3,4\n5,6\n", "'1x' on line 2"),
        ("A,B\n1,2\n3x,4y\n5,6\n", "line 3"),
        ("03/01/2020,5\nb,x,2020-01-02,2.5", "'b' on line 2 is not a date"),
        ("<html><table>", "holds HTML"),
        (b"\xd0\xcf\x11\xe0", r"old \(.xls\)"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (bytes(range(256)), "not a text file"),
        (b"name,x\nfirst,1\nsec\0ond,2\n", "line 3 has a NUL"),
    ],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content))


@pytest.mark.parametrize(
    "text, message",
    [
        (CLEAN.replace("\n", ",note\n"), "'note' holds text"),
        (CLEAN.replace(",,", ",closed,"), "'A' .* read as missing.*'closed' on line 3"),
        (CLEAN + CLEAN.replace("A,B", "C,D"), "second table begins on line 5"),
        (CLEAN + "Total,-0.75,63\n", "left out 1 line with numbers.*line 5"),
        (CLEAN.replace("B\n", "B\n,1,2\n"), "left out 1 line with numbers.*line 2"),
        (CLEAN + ",-0.75,63\n", "left out 1 line with numbers.*line 5"),
        ("\n".join(CLEAN.split("\n")[i] for i in (0, 2, 1, 3)), "not in date order"),
    ],
)
def test_what_is_set_aside_draws_a_warning(write, text, message):
    with pytest.warns(RvstWarning, match=message):
        assert_clean(read_table(write(text)))


def test_duplicate_dates_and_short_rows_warn(write):
    with pytest.warns(RvstWarning, match="1 duplicate date, the first 2020-01-15"):
        assert len(read_table(write(CLEAN + "2020-01-15,1,2\n"))) == 4
    with pytest.warns(RvstWarning, match="too few cells, the first line 5"):
        assert np.isnan(read_table(write(CLEAN + "2020-01-16,1")).B.iloc[-1])


def test_code_pages(write):
    path = write(CLEAN.replace("A", "Рубль").encode("cp1251"))
    with pytest.warns(RvstWarning, match="--encoding"):
        read_table(path)
    assert list(read_table(path, encoding="cp1251")) == ["Рубль", "B"]
    with pytest.raises(InputError, match="unknown encoding"):
        read_table(path, encoding="klingon")


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Rates")
    sheet.append([None, "Date", "A", "B"])
    for day, a, b in [(13, 1.5, 20), (14, "#N/A", 21), (15, "-2,25", 22)]:
        sheet.append([None, datetime(2020, 1, day), a, b])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_sheets(write):
    path = write(workbook(), "book.xlsx")
    assert_clean(read_table(path, sheet="rates"))
    with pytest.warns(RvstWarning, match="'Rates' was read"):
        assert_clean(read_table(path))
    with pytest.raises(InputError, match="no sheet 'Rate'. Did you mean 'Rates'"):
        read_table(path, sheet="Rate")


@pytest.mark.parametrize(
    "piece, count, message",
    [
        (b"1\n", limits.MAX_ROWS + 1, "1,000,000 rows"),
        (b"1,", limits.MAX_COLUMNS + 1, "40,000 columns"),
        (b"1,", limits.MAX_CELLS + 1, "15,000,000 cells"),
    ],
)
def test_limits_on_text(write, piece, count, message):
    with pytest.raises(InputError, match=message):
        read_table(write(b"a,b\n" + piece * count))


def test_limit_on_size(write):
    path = write("")
    with open(path, "wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="300,000,000 bytes"):
        read_table(path)


@pytest.mark.parametrize(
    "part, piece, message",
    [
        ("xl/sharedStrings.xml", b"     ", "20,000,000 bytes"),
        ("xl/worksheets/sheet1.xml", b"<c/>", "5,000,000 cells"),
    ],
)
def test_limits_on_a_compressed_workbook(tmp_path, part, piece, message):
    with zipfile.ZipFile(tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(part, piece * 5_001_000)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "small.xlsx")
