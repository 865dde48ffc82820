"""Workbooks, R data files and Parquet, each written by a program other than the reader."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import datetime
from importlib.util import find_spec

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
import zstandard
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from rvst import read_portfolio, read_table
from rvst.errors import InputError

DAYS = [datetime(2020, 1, day) for day in (13, 14, 15)]
ROWS = [[1.5, 20], [None, 21], [-2.25, 22]]


def assert_clean(table, days=DAYS):
    assert list(table) == ["A", "B"] and list(table.index) == days
    np.testing.assert_array_equal(table, np.array(ROWS, dtype=float))


def xlsx(dates=DAYS, rows=ROWS, number_format="General", **settings):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in [["Date", "A", "B"], *([date, *row] for date, row in zip(dates, rows))]:
        book.active.append(row)
    for cell in book.active["C"]:
        cell.number_format = number_format
    book.save(content)
    return content.getvalue()


def rewritten(content, changes):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for before, after in changes.items():
                part = part.replace(before, after)
            new.writestr(name, part)
    return result.getvalue()


def xls(dates, from_1904):
    book, content = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("Rates")
    for i, row in enumerate([["Date", "A", "B"], *([d, *row] for d, row in zip(dates, ROWS))]):
        for j, value in enumerate(row):
            is_date = isinstance(value, datetime)
            sheet.write(i, j, value, xlwt.easyxf(num_format_str="D-MMM-YY" if is_date else "0.0"))
    book.save(content)
    return content.getvalue()


STRICT = {
    b"schemas.openxmlformats.org/spreadsheetml/2006/": b"purl.oclc.org/ooxml/spreadsheetml/",
    b"schemas.openxmlformats.org/officeDocument/2006/": b"purl.oclc.org/ooxml/officeDocument/",
}
WORKBOOKS = {
    "1904": lambda: xlsx(epoch=CALENDAR_MAC_1904),
    "1904, day numbers": lambda: xlsx([42381, 42382, 42383], epoch=CALENDAR_MAC_1904),
    "strict": lambda: rewritten(xlsx(iso_dates=True), STRICT),
    "accounts": lambda: xlsx(number_format=r"#,##0.00\ _S_k_-"),
    "a currency": lambda: xlsx(number_format=r'#,##0\ \D\M;[Red]-#,##0" days"'),
    "xls": lambda: xls(DAYS, False),
    "xls, 1904": lambda: xls(DAYS, True),
    "xls, 1904, day numbers": lambda: xls([42381, 42382, 42383], True),
}


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_workbooks(write, kind):
    assert_clean(read_table(write(WORKBOOKS[kind](), "book")))


@pytest.mark.parametrize(
    "code", ["YYYY-MM-DD HH:MM:SS.00", r"DD/MM/YY\ H:MM:SS\.000", "yyyy-mm-dd 00:00", "D MMM SS.0"]
)
def test_a_date_format_with_zeros_under_an_unknown_heading(write, code):
    book, content = openpyxl.load_workbook(io.BytesIO(xlsx())), io.BytesIO()
    book.active["A1"] = "Stichtag"
    for cell in book.active["A"]:
        cell.number_format = code
    book.save(content)
    assert_clean(read_table(write(content.getvalue(), "book")))


def test_a_formula_with_no_result_is_no_gap(write, heard):
    content = xlsx(rows=[*ROWS[:2], [-2.25, "=C3+1"]])
    with pytest.raises(InputError, match="'B' .* formula on line 4 whose result was not saved"):
        read_table(write(content))
    assert len(heard(read_portfolio, write(content), positions={"A": 1})[0].loss) == 2
    with pytest.raises(InputError, match="date column .* formula on line 4"):
        read_table(write(xlsx([*DAYS[:2], "=A3+1"])))
    empty_text = rewritten(
        xlsx(rows=[ROWS[0], ['=""', 21], ROWS[2]]), {b'r="B3"': b'r="B3" t="str"'}
    )
    assert_clean(read_table(write(empty_text)))


@pytest.fixture(scope="module")
def r_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    script = """
    days <- as.Date("2020-01-13") + 0:2
    m <- cbind(A = c(1.5, NA, -2.25), B = 20:22)
    wide <- data.frame(date = days, A = m[, 1], B = 20:22)
    saveRDS(wide, "frame")
    saveRDS(wide, "xz", compress = "xz")
    saveRDS(wide, "ascii", ascii = TRUE, compress = FALSE)
    saveRDS(data.frame(m, row.names = format(days)), "row names", compress = "bzip2")
    saveRDS(`rownames<-`(m, format(days)), "matrix")
    saveRDS(structure(m, index = days, class = "zoo"), "zoo")
    stamps <- as.numeric(as.POSIXct(format(days), tz = "Asia/Tokyo"))
    index <- structure(stamps, tzone = "Asia/Tokyo", tclass = "POSIXct")
    saveRDS(structure(m, index = index, class = c("xts", "zoo")), "xts")
    saveRDS(data.frame(date = days, symbol = gl(2, 3, labels = c("A", "B")), price = c(m)), "long")
    saveRDS(ts(m, start = c(2019, 12), frequency = 12), "ts")
    saveRDS(1:3, "vector")
    saveRDS(data.frame(date = days, px = I(m), z = scale(1:3), notes = I(list(1, 2:3, 4))), "inner")
    nested <- wide[1]
    nested$q <- wide[-1]
    nested$u <- unname(m)
    saveRDS(nested, "nested")
    other <- data.frame(x = 1:2)
    save(days, wide, other, file = "workspace")
    """
    subprocess.run(["Rscript", "-"], input=script.encode(), cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "name", ["frame", "xz", "ascii", "row names", "matrix", "zoo", "xts", "long"]
)
def test_r_objects(r_files, name):
    assert_clean(read_table(r_files / name))


def test_r_workspaces_and_faults(r_files, write, heard):
    months = list(pd.date_range("2019-12", periods=3, freq="MS"))
    assert_clean(read_table(r_files / "ts"), months)
    table, cautions = heard(read_table, r_files / "workspace")
    assert_clean(table)
    assert "'wide', 'other'" in cautions["several-sheets"]
    assert list(read_table(r_files / "workspace", sheet="other").x) == [1, 2]
    with pytest.raises(InputError, match="no data frame"):
        read_table(r_files / "vector")
    with pytest.raises(InputError, match="not a readable R data file"):
        read_table(write(gzip.decompress((r_files / "frame").read_bytes())[:60]))
    with pytest.raises(InputError, match="compressed with gzip"):
        read_table(write(gzip.compress(b"A,B\n1,2\n")))


def test_columns_within_a_column_of_an_r_frame(r_files, heard):
    table, cautions = heard(read_table, r_files / "inner")
    assert list(table) == ["px.A", "px.B", "z"] and "'notes'" in cautions["columns-left-out"]
    assert_clean(table.iloc[:, :2].set_axis(["A", "B"], axis=1))
    table = read_table(r_files / "nested")
    assert list(table) == ["q.A", "q.B", "u.1", "u.2"]
    np.testing.assert_array_equal(table, np.tile(np.array(ROWS, dtype=float), 2))


@pytest.mark.parametrize("name", ["frame", "workspace"])
def test_r_files_packed_with_zstd(r_files, write, heard, monkeypatch, name):
    packed = zstandard.compress(gzip.decompress((r_files / name).read_bytes()))
    assert_clean(heard(read_table, write(packed))[0])
    with pytest.raises(InputError, match="compressed with zstd. Unpack it first.$"):
        read_table(write(zstandard.compress(b"A,B\n1,2\n")))
    with pytest.raises(InputError, match="damaged zstd file"):
        read_table(write(packed[:4] + b"\xff" * 40))
    for module in "compression.zstd", "zstandard":
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match="compressed with zstd.* install Python's zstandard"):
        read_table(write(packed))


def test_parquet_is_read_where_pandas_has_an_engine(write):
    if find_spec("pyarrow") or find_spec("fastparquet"):
        assert_clean(read_table(write(pd.DataFrame(ROWS, DAYS, ["A", "B"]).to_parquet())))
    else:
        with pytest.raises(InputError, match="Install pyarrow"):
            read_table(write(b"PAR1\x15\x00PAR1"))
