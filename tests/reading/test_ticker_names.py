"""A ticker gets its own name and its own price, whatever other columns stand beside them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rvst import read_portfolio, read_table
from rvst.errors import InputError

INPUTS = Path(__file__).parent / "inputs"
BOOK = {"AAA": 20_000, "BBB": -15_000}


def files(folder):
    return [INPUTS / folder / f"{name}.csv" for name in BOOK]


def column(folder, field):
    columns = [pd.read_csv(path, index_col=0, parse_dates=True)[field] for path in files(folder)]
    return pd.concat(columns, axis=1, keys=list(BOOK))


PRICES = column("settle", "Settle")


def assert_prices(table, names=BOOK):
    assert list(table) == list(names)
    np.testing.assert_allclose(table, PRICES, rtol=1e-14)  # parsers differ in the last bit


@pytest.fixture
def saved(tmp_path):
    """Write a file for each ticker, with the columns that a function gives for it."""

    def saved(columns, stems=BOOK):
        paths = [tmp_path / f"{stem}.csv" for stem in stems]
        for k, (path, name) in enumerate(zip(paths, BOOK)):
            pd.DataFrame(columns(PRICES[name], k)).to_csv(path)
        return paths

    return saved


@pytest.mark.parametrize(
    "folder, field",
    [("currency_column", "Close"), ("series_column", "Close"), ("settle", "Settle")],
)
def test_downloads(heard, folder, field):
    book, cautions = heard(read_portfolio, files(folder), prices=True, positions=BOOK)
    returns = column(folder, field).pct_change().iloc[1:]
    assert list(book.loss) == approx(list(-returns @ pd.Series(BOOK))) and not cautions
    assert_prices(read_table(files(folder)))


DESCRIBED = {
    "one currency": lambda p, k: {"CCY": "USD", "PX_LAST": p},
    "two currencies": lambda p, k: {"NAV": p, "Currency Code": ["GBp", "CHF"][k]},
    "two series": lambda p, k: {"Series": ["EQ", "BE"][k], "Open": p + 1, "Close": p},
    "a shared label": lambda p, k: {"Asset": "Fund", "Value": p},
    "a shared currency": lambda p, k: {"Value": p, "Currency": "EUR"},
}


@pytest.mark.parametrize("kind", DESCRIBED)
def test_a_column_that_describes_a_ticker_does_not_name_it(saved, tmp_path, kind):
    paths = saved(DESCRIBED[kind])
    assert_prices(read_table(paths))
    alone = read_portfolio(paths[0], prices=True, positions={"AAA": 1})
    assert alone.prices["AAA"] == PRICES["AAA"].iloc[-1]
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as writer:
        for path in paths:
            pd.read_csv(path)[:30].to_excel(writer, sheet_name=path.stem, index=False)
    assert list(read_table(tmp_path / "book.xlsx")) == list(BOOK)


def test_a_column_that_names_a_ticker_still_does(saved):
    stems, names = ["first", "second"], list(BOOK)
    paths = saved(lambda p, k: {"Series": "EQ", "Symbol": names[k], "Close": p}, stems)
    assert_prices(read_table(paths))
    rates = saved(lambda p, k: {"Currency": ["EUR", "GBP"][k], "Rate": p}, stems)
    assert_prices(read_table(rates), ["EUR", "GBP"])
    assert "named by column 'Currency'" in " ".join(read_table(rates).attrs["notes"])


def test_either_name_may_be_asked_for_but_a_prices_currency_is_no_rate(saved):
    paths = saved(lambda p, k: {"Series": ["x1", "x2"][k], "Close": p, "Ccy": ["EUR", "GBP"][k]})
    book = read_portfolio(paths, prices=True, positions={"x1": 1, "BBB": 1})
    assert list(book.prices) == list(PRICES.iloc[-1])
    with pytest.raises(InputError, match="'EUR'"):
        read_portfolio(paths, prices=True, positions={"EUR": 1})


def test_a_currency_before_the_prices_may_be_asked_for_with_a_warning(saved, heard):
    paths = saved(lambda p, k: {"Currency": ["EUR", "GBP"][k], "Close": p})
    for source in paths, paths[1]:
        book, cautions = heard(read_portfolio, source, prices=True, positions={"GBP": 1})
        assert book.prices["GBP"] == PRICES["BBB"].iloc[-1]
        assert "BBB.csv" in cautions["currency-as-ticker"]
    rates = PRICES[["AAA"]].set_axis(["GBP"], axis=1) ** 0.1
    book, cautions = heard(read_portfolio, [*paths, rates], prices=True, positions={"GBP": 1})
    assert book.prices["GBP"] == rates["GBP"].iloc[-1] and not cautions


@pytest.mark.parametrize("heading", ["Name", "Instrument"])
def test_a_long_table_is_not_split_by_its_prices_currency(heading):
    names = ["Alpha plc", "Beta SA"]
    long = PRICES.set_axis(names, axis=1).reset_index().melt("Date", None, heading, "Close")
    long.insert(1, "Currency", long[heading].map(dict(zip(names, ["GBP", "EUR"]))))
    assert_prices(read_table(long), names)


@pytest.mark.parametrize("last, settle", [("PX_LAST", "PX_SETTLE"), ("Price", "Settlement Price")])
def test_the_settlement_comes_before_the_last_trade(saved, last, settle):
    paths = saved(lambda p, k: {last: p + 1, settle: p})
    assert_prices(read_table(paths))
    assert_prices(read_table(paths, field=last) - 1)


def layouts():
    parts = {name: pd.read_csv(path, index_col=0) for name, path in zip(BOOK, files("settle"))}
    wide = pd.concat(parts, axis=1)
    long = pd.concat(parts, names=["Symbol"]).reset_index()
    flat = wide.set_axis(wide.columns.map(".".join), axis=1)
    return files("settle"), wide, long, flat


@pytest.mark.parametrize("source", layouts(), ids=["files", "two headers", "long", "flat"])
def test_a_change_with_no_sign_is_not_taken_for_a_return(heard, source):
    book, cautions = heard(read_portfolio, source, positions=BOOK)
    assert_prices(book.factors)
    assert "--prices" in cautions["levels"] and list(cautions) == ["levels"]
    asked = read_portfolio(source, positions=BOOK, field="Change", check=False)
    np.testing.assert_allclose(asked.factors, column("settle", "Change"))


@pytest.mark.parametrize("step", [1, -1])
def test_a_change_in_points_is_told_from_a_return(saved, heard, step):
    paths = saved(lambda p, k: {"Close": p[::step], "Change": p.diff()[::step]})
    assert "--prices" in heard(read_portfolio, paths, positions=BOOK)[1]["field-is-difference"]
    assert not heard(read_portfolio, paths, positions=BOOK, field="Change", changes="absolute")[1]
    paths = saved(lambda p, k: {"Close": p[::step], "Change": p.pct_change()[::step]})
    book, cautions = heard(read_portfolio, paths, positions=BOOK)
    np.testing.assert_allclose(book.factors, PRICES.pct_change()[1:], atol=1e-15)
    assert not cautions


def test_a_ticker_stays_whole_where_one_row_is_in_another_encoding(write, heard):
    names = ["Nestlé", "Ørsted"]
    long = PRICES.set_axis(names, axis=1).reset_index().melt("Date", None, "Stock", "Close")
    content = long.to_csv(index=False).encode().replace("é".encode(), "é".encode("cp1252"), 1)
    table, cautions = heard(read_table, write(content))
    assert_prices(table, names)
    assert list(cautions) == ["encoding"]
