"""Expected values are worked by hand; approx allows for rounding in a few operations only."""

import re
from datetime import date

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

from rvst.cli.reading import portfolio_from_options, reading_options
from rvst.errors import InputError, RvstWarning
from rvst.reading import read_portfolio

pytestmark = pytest.mark.filterwarnings("ignore::rvst.errors.RvstWarning")
BOOK = """date,CAD,JPY,PnL,Value
2020-01-06,100,10,,50
2020-01-07,110,8,1,51
2020-01-08,99,12,-2,49
2020-01-09,198,6,4,53
2020-01-10,99,9,-8,45
"""


def dropped(book):
    return sum(int(n) for n in re.findall(r"Dropped (\d+) row", " ".join(book.notes)))


@pytest.mark.parametrize(
    "prices, moves",
    [
        (True, [0.1, -0.1, 1, -0.5]),
        ("log", np.log([1.1, 0.9, 2, 0.5])),
        ("absolute", [10, -11, 99, -99]),
    ],
)
def test_levels_become_changes(write, prices, moves):
    book = read_portfolio(write(BOOK), pnl=" pnl", prices=prices, factors="jpy, cad")
    assert list(book.factors) == ["JPY", "CAD"] and list(book.factors.CAD) == approx(moves)
    assert list(book.loss) == [-1, 2, -4, 8] and dropped(book) == 1
    assert book.stressed_prices(book.factors.iloc[2]).CAD == approx(198)


@pytest.mark.parametrize("origin", [{"pnl": "PnL"}, {"value": "Value"}])
@pytest.mark.parametrize(
    "prices, moves", [(True, [-0.01, 0]), ("log", [np.log(0.99), 0]), ("absolute", [-1, 0])]
)
def test_horizon(write, origin, prices, moves):
    path = write(BOOK + "2020-01-13,7,7,1,46\n")
    book = read_portfolio(path, prices=prices, factors=["CAD"], horizon=2, **origin)
    assert list(book.factors.CAD) == approx(moves) and list(book.loss) == [1, 4]
    assert list(book.loss.index.day) == [8, 10]
    assert (book.horizon, book.prices.CAD, dropped(book)) == (2, 7, 2)


def test_given_changes_compound_by_their_kind(write):
    path = write("x,L\n0.1,1\n0.2,2\n")
    book = read_portfolio(path, "L", horizon=2)
    assert book.factors.x.item() == approx(0.32) and "as relative changes" in repr(book)
    assert read_portfolio(path, "L", horizon=2, changes="log").factors.x.item() == approx(0.3)
    with pytest.raises(InputError, match="'L' moved by 1 or more.*--changes"):
        read_portfolio(path, "x", horizon=2)


@pytest.mark.parametrize("origin", [{"pnl": "PnL"}, {"value": "Value"}])
def test_a_holiday_joins_the_next_day_in_moves_and_loss_alike(write, origin):
    path = write(BOOK.replace("99,12", "99,ND"))
    book = read_portfolio(path, prices=True, factors="CAD,JPY", **origin)
    assert list(book.factors.CAD) == approx([0.1, 0.8, -0.5]) and list(book.loss) == [-1, -2, 8]
    assert dropped(book) == 2


def test_a_missing_value_joins_given_changes(write):
    book = read_portfolio(write("x,V\n0.5,10\n0.1,\n0.2,7\n0.3,8\n"), value="V")
    assert list(book.factors.x) == approx([0.32, 0.3]) and list(book.loss) == [3, -1]


def test_a_missing_loss_costs_its_own_row(write):
    book = read_portfolio(write(BOOK.replace("-2,", ",")), pnl="PnL", prices=True, factors="CAD")
    assert list(book.factors.CAD) == approx([0.1, 1, -0.5]) and list(book.loss) == [-1, -4, 8]


def test_a_late_series_is_named(write):
    path = write(BOOK.replace("100,10", "100,").replace("110,8", "110,"))
    with pytest.warns(RvstWarning, match="Dropped 2 rows before the start of 'JPY'"):
        assert list(read_portfolio(path, pnl="PnL", prices=True).loss) == [-4, 8]


def test_no_change_spans_a_long_gap(write):
    book = read_portfolio(
        write(BOOK + "2020-06-01,1,1,1,1\n"), value="Value", prices=True, factors="CAD"
    )
    assert len(book.loss) == 4 and "1 row after a gap" in repr(book)


def test_second_file_in_another_dialect(write):
    other = write("Tag;GuV\n10.01.2020 17:00;-8,5\n09.01.2020 17:00;4\n08.01.2020 17:00;-2\n", "b")
    book = read_portfolio(write(BOOK), pnl="guv", loss_file=other, prices=True, factors="CAD")
    assert list(book.factors.CAD) == approx([-0.1, 1, -0.5]) and list(book.loss) == [2, -4, 8.5]
    assert dropped(book) == 2


def test_a_loss_of_unknown_span_is_dropped(write):
    other = write("date,P\n2020-01-07,1\n2020-01-09,2\n2020-01-10,-8\n", "pnl.csv")
    book = read_portfolio(write(BOOK), pnl="P", loss_file=other, prices=True, factors="CAD")
    assert list(book.factors.CAD) == approx([0.1, -0.5]) and list(book.loss) == [-1, 8]
    assert dropped(book) == 3


def test_loss_on_another_sheet(tmp_path, write):
    table = pd.read_csv(write(BOOK), index_col=0, parse_dates=True)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as sheets:
        table[["CAD"]].to_excel(sheets, sheet_name="Rates")
        table[["Value"]].to_excel(sheets, sheet_name="Book")
    book = read_portfolio(tmp_path / "book.xlsx", value="Value", loss_sheet="book", prices=True)
    assert list(book.factors) == ["CAD"] and list(book.loss) == [-1, 2, -4, 8]


@pytest.mark.parametrize(
    "start, end, days",
    [("2020-01-08", date(2020, 1, 9), [8, 9]), ("2020", "2020-01", [7, 8, 9, 10])],
)
def test_start_and_end_include_their_whole_period(write, start, end, days):
    path = write(re.sub(r"(-\d\d),(?=\d{2,3},)", r"\1 16:00,", BOOK))
    assert list(read_portfolio(path, "PnL", start=start, end=end).loss.index.day) == days


def test_duplicate_dates(write):
    with pytest.warns(RvstWarning, match="Dropped 1 row with a duplicate date"):
        book = read_portfolio(write(BOOK + "2020-01-10,99,9,-8,45\n"), pnl="PnL", prices=True)
    assert list(book.loss) == [-1, 2, -4, 8]
    with pytest.raises(InputError, match="duplicate date 2020-01-10 has different values"):
        read_portfolio(write(BOOK + "2020-01-10,98,9,-8,45\n"), pnl="PnL", prices=True)


def test_a_fault_in_an_unused_column_does_not_matter(write):
    book = read_portfolio(write(BOOK.replace("110,8", "110,8x")), "PnL", factors="CAD")
    assert list(book.loss) == [1, -2, 4, -8]


def test_likely_mistakes_are_given_on_reading(write):
    levels = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["x", "L"])
    with pytest.warns(RvstWarning, match="look like levels.*'x'"):
        read_portfolio(write(levels.assign(x=levels.x.cumsum()).to_csv()), "L")


@pytest.mark.parametrize(
    "text",
    [
        "factor,exposure\njpy,-1000.5\nCAD,200\n",
        "Book 7\n\n Exposure ;Desk;FACTOR\n(1.000,50);a;JPY\n150;b;CAD\n50;c;CAD\n-800,5;;Total\n",
        None,
    ],
)
def test_positions(write, text):
    positions = write(text, "positions.csv") if text else {"jpy": -1000.5, "CAD": 200}
    book = read_portfolio(write(BOOK), positions=positions, prices=True, horizon=2)
    assert list(book.exposures.items()) == [("JPY", -1000.5), ("CAD", 200)]
    assert list(book.loss) == approx([1000.5 * 0.2 + 200 * 0.01, -1000.5 * 0.25])


def test_factors_not_held_have_no_exposure(write):
    book = read_portfolio(write(BOOK), positions={"JPY": 2}, factors="CAD,JPY", prices=True)
    assert list(book.exposures.items()) == [("CAD", 0), ("JPY", 2)]


@pytest.mark.parametrize(
    "text, message",
    [
        ("name,amount\nCAD,1\n", "one column 'factor' and one column 'exposure'"),
        ("factor,exposure\nCAD,1\nGBP,2\n", "positions name the factor 'GBP'"),
        ("factor,exposure\nCAD,1\nJPY,\n", "'JPY' on line 3 has no exposure"),
        ("factor,exposure\nCAD,1m\n", "the exposure '1m'"),
        ("factor,exposure\nCAD,1,000,000\nJPY,5\n", "more cells than the header"),
        ('factor,exposure\nCAD,"1,000"\n', "ambiguous.*--decimal"),
        ("factor,exposure\nCAD,0\n", "no exposure other than zero"),
    ],
)
def test_bad_positions(write, text, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(write(BOOK), positions=write(text, "positions.csv"))


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"pnl": None}, "exactly one of --loss"),
        ({"loss": "PnL"}, "not loss and pnl"),
        ({"pnl": "PL"}, "no column 'PL'. Did you mean 'PnL'"),
        ({"factors": "CAD,PnL"}, "'PnL' gives the loss"),
        ({"factors": "CAD,cad"}, "'CAD' more than once"),
        ({"prices": "simple"}, "'relative', 'log', 'absolute'"),
        ({"prices": True, "changes": "log"}, "only one"),
        ({"pnl": "CAD", "prices": True}, "'PnL' is -2 at 2020-01-08.*--prices absolute"),
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 9, "prices": True}, "horizon of 9 is longer than the 4 rows.*--ahead"),
        ({"start": "01/02/2020"}, "start='01/02/2020' is not a date"),
        ({"start": "2021"}, "No rows are left.*2020-01-06 to 2020-01-10"),
        ({"loss_file": "absent.csv"}, "Cannot read absent.csv"),
        ({"pnl": None, "positions": {"CAD": np.nan}}, "exposure to 'CAD' must be a number"),
        ({"pnl": None, "positions": {"CAD": 1}, "factors": "JPY"}, "hold 'CAD', which the factors"),
    ],
)
def test_bad_keywords(write, keywords, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(write(BOOK), **{"pnl": "PnL", **keywords})


@pytest.mark.parametrize(
    "text, message",
    [("P\n1\n2\n", "each needs a date column"), ("date,P\n2021-01-01,1\n", "no date in common")],
)
def test_files_that_cannot_be_joined(write, text, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(write(BOOK), pnl="P", loss_file=write(text, "pnl.csv"))


@click.command()
@reading_options
@click.option("--own", default="own")
def command(**options):
    book, paths = portfolio_from_options(options)
    print(book.changes, *book.factors, *(path.name for path in paths), *options)


@pytest.mark.parametrize(
    "arguments, output",
    [
        ("--prices FILE --pnl PnL", "relative CAD JPY Value book.csv own"),
        ("FILE --prices --pnl PnL --factors JPY,CAD", "relative JPY CAD book.csv own"),
        ("--prices log FILE --pnl PnL --factors JPY --factors CAD", "log JPY CAD book.csv own"),
        ("FILE --positions HELD --prices absolute", "absolute CAD book.csv held.csv own"),
        ("FILE --loss PnL", "None CAD JPY Value book.csv own"),
        ("--prices log --pnl PnL", "Missing argument 'FILE'"),
    ],
)
def test_command_line_flags(write, arguments, output):
    paths = {"FILE": write(BOOK), "HELD": write("factor,exposure\nCAD,1\n", "held.csv")}
    words = [str(paths.get(word, word)) for word in arguments.split()]
    assert output in CliRunner().invoke(command, words).output
