"""A table written in any supported dialect reads back exactly; no file causes a crash."""

import csv
import io
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from rvst.errors import InputError
from rvst.reading import read_portfolio, read_table

pytestmark = pytest.mark.filterwarnings("ignore::rvst.errors.RvstWarning")
DATE_FORMATS = {
    "%Y-%m-%d": None,
    "%Y%m%d": None,
    "%Y/%m/%d %H:%M:%S": None,
    "%Y-%m-%dT%H:%M:%SZ": None,
    "%d.%m.%Y": None,
    "%d-%b-%y": None,
    "%a, %B %d, %Y": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y %I:%M %p": "mdy",
    "%m/%d/%y": "mdy",
}
NAMES = ["CAD", "P&L", "10 Yr", "Zürich", "a,b", "x;y", 'the "big" one', "€/$", "loss"]


def examples(count):
    return settings(
        max_examples=count, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


def one_of(*values):
    return st.sampled_from(values)


@st.composite
def tables(draw):
    names = draw(st.lists(one_of(*NAMES), min_size=1, max_size=4, unique=True))
    days = sorted(draw(st.sets(st.integers(0, 12_000), min_size=2, max_size=8)))
    number = st.builds(
        lambda digits, places: Decimal(digits).scaleb(-places),
        st.integers(-(10**9), 10**9),
        st.integers(0, 6),
    )
    full = draw(st.integers(0, len(days) - 1))
    rows = [
        [draw(number if i == full else st.one_of(number, st.none())) for _ in names]
        for i in range(len(days))
    ]
    return names, [datetime(1995, 1, 1) + timedelta(day) for day in days], rows


def spelled(number, style, marks):
    size = abs(number) * (100 if style == "percent" else 1)
    text = format(size, "E" if style == "exponent" else ",f")
    text = text.translate({ord("."): marks[0], ord(","): marks[1:]}) + "%" * (style == "percent")
    return text if number >= 0 else f"({text})" if style == "accounts" else f"-{text}"


def framed(draw, header, rows):
    """The rows in either order, among titles, empty rows and a footer."""
    rows = rows[:: draw(one_of(1, -1))]
    rows.insert(draw(st.integers(0, len(rows))), draw(one_of([], [""] * len(header))))
    above = draw(one_of([], [["Daily report 2020"], []], [["Desk:", "FX"], ["Rates, at close"]]))
    below = draw(one_of([], [[], ["Source: our own books"]], [["Total", *["1"] * len(header[1:])]]))
    return [*above, header, *rows, *below]


def assert_equal(found, table):
    names, dates, rows = table
    assert list(found) == names and list(found.index) == dates
    np.testing.assert_array_equal(found, np.array(rows, dtype=float))


@seed(0)
@examples(200)
@given(table=tables(), data=st.data())
def test_text_dialects(write, table, data):
    draw, (names, dates, rows) = data.draw, table
    marks = draw(one_of(".", ".,", ".'", ",", ",.", ", ", ",\xa0"))
    style = draw(one_of("plain", "accounts", "percent", "exponent"))
    missing = draw(one_of("", "NA", "ND", ".", "#N/A", "-", "null"))
    date_format = draw(one_of(*DATE_FORMATS))
    body = [
        [date.strftime(date_format)]
        + [missing if value is None else spelled(value, style, marks) for value in row]
        for date, row in zip(dates, rows)
    ]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(one_of(*",;\t|")),
        lineterminator=draw(one_of("\n", "\r\n", "\r")),
        quoting=draw(one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)),
    ).writerows(framed(draw, [draw(one_of("date", " Date ", "")), *names], body))
    encoding = draw(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"))
    path = write(text.getvalue().encode(encoding))

    assert_equal(read_table(path, decimal=marks[0], date_order=DATE_FORMATS[date_format]), table)
    try:
        unaided = read_table(path)
    except InputError as error:
        assert "ambiguous" in str(error)
    else:
        # With no decimal comma anywhere, 1.000 for a thousand is a clean file's one, byte for byte.
        unmarked = marks == ",." and not any("," in cell for row in body for cell in row[1:])
        if not (unmarked and unaided.equals(read_table(path, decimal="."))):
            assert_equal(unaided, table)


@seed(0)
@examples(30)
@given(table=tables(), data=st.data())
def test_workbooks(tmp_path, table, data):
    names, dates, rows = table
    book = openpyxl.Workbook()
    body = [[date, *row] for date, row in zip(dates, rows)]
    for row in framed(data.draw, ["Date", *names], body):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert_equal(read_table(tmp_path / "book.xlsx"), table)


CELLS = one_of(
    *"a b date Total NA 0 1 2.5 -3 1e308 1,234 5% 2020-01-01 2020-01-02 03/01/2020 9:00".split(),
    *["", '"', ";", " ", "20200105", "2020-01-03", "4", "7"],
)


@seed(0)
@examples(200)
@given(
    rows=st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=6),
    header=one_of("", "date,a,b\n", "a,b\n", "date,a,b\n2019-12-30,1,2\n2019-12-31,2,3\n"),
    origin=one_of({"loss": "a"}, {"value": "a"}, {"positions": {"b": 1}}),
    prices=one_of(None, True, "absolute"),
    horizon=one_of(1, 2),
)
def test_any_file_is_read_or_refused(write, rows, header, origin, prices, horizon):
    path = write(header + "\n".join(map(",".join, rows)))
    try:
        book = read_portfolio(path, prices=prices, horizon=horizon, **origin)
    except InputError:
        return
    assert book.factors.index.equals(book.loss.index) and book.factors.notna().all().all()
