"""A hedge's instruments are read and valued as the book is."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import rvst
from rvst import InputError
from rvst.cli.main import cli
from rvst.reading.instruments import read_instruments
from tests.book.random_books import LAST, LEVELS, random_moves, read

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
HELD = pd.DataFrame(
    {
        "ticker": ["JP", "US", "DE"],
        "shares": [700, 50, 40],
        "currency": ["JPY", "USD", "EUR"],
        "desk": ["Asia", "America", "Europe"],
    }
)
ONE_SHARE = HELD.iloc[:1, :3].assign(shares=1, instrument="Tokyo")


def unit_gains(book, using, **reading):
    return read_instruments(book, using, **reading).gains(random_moves(0).to_numpy())[:, 0]


@pytest.mark.parametrize("ticker, currency", [("JP", "JPY"), ("DE", "EUR"), ("US", "USX")])
def test_a_foreign_share_gains_what_it_would_in_the_book(ticker, currency, tmp_path):
    share = ONE_SHARE.assign(ticker=ticker, currency=currency)
    rvst.fit(read(HELD), law="t").save(tmp_path / "model.json")
    expected = read(share.drop(columns="instrument")).revalue(random_moves(0)).to_numpy()
    assert unit_gains(rvst.load(tmp_path / "model.json").portfolio, share) == approx(expected)


def test_a_pegged_currency_is_converted_though_its_rate_is_no_factor():
    held = pd.DataFrame({"ticker": ["US"], "shares": [10], "currency": ["HKD"]})
    book = rvst.read_portfolio(LEVELS.assign(USDHKD=8.0), prices=True, positions=held, base="USD")
    unit = read_instruments(book, held.assign(instrument="one", shares=1)).units[0]
    assert unit.exposures.tolist() == approx([LAST["US"] / 8])


def test_the_units_of_the_book_apply_to_the_columns_that_instruments_share():
    held = pd.DataFrame({"factor": ["US"], "Delta": [70.0]})
    book = read(held, position_units={"Delta": "1%"})
    moves = random_moves(0)["US"].to_numpy()
    assert unit_gains(book, held.assign(instrument="a", Delta=1)) == approx(100 * moves)
    plain = pd.DataFrame({"instrument": ["a"], "factor": ["US"], "shares": [1]})
    assert unit_gains(book, plain) == approx(LAST["US"] * moves)
    assert unit_gains(book, ["US"]) == approx(moves)


def test_an_instrument_in_a_currency_needs_to_know_the_books():
    book = read({"US": 100.0}, base=None)
    assert [c.code for c in read_instruments(book, ONE_SHARE).warnings] == ["mixed-currencies"]
    assert unit_gains(book, ONE_SHARE, base="USD") == approx(unit_gains(read(HELD), ONE_SHARE))
    with pytest.raises(InputError, match="The book's loss is in USD"):
        read_instruments(read(HELD), ONE_SHARE, base="EUR")


def hedged_by_command(tmp_path, held, instruments, *options):
    files = {name: str(tmp_path / f"{name}.csv") for name in ("levels", "held", "instruments")}
    LEVELS.to_csv(files["levels"])
    held.to_csv(files["held"], index=False)
    if instruments is not None:
        instruments.to_csv(files["instruments"], index=False)
        options = (*options, "--instruments", files["instruments"])
    command = ["hedge", files["levels"], "--prices", "--positions", files["held"], "--law", "t"]
    result = CliRunner().invoke(cli, [*command, "--json", *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.output[result.output.index("{") : result.output.rindex("}") + 1])


def test_the_command_brings_in_the_rate_that_only_an_instrument_needs(tmp_path):
    found = hedged_by_command(tmp_path, HELD.iloc[1:2], ONE_SHARE, "--base", "USD")
    model = rvst.fit(read(HELD.iloc[1:2], factors=["US", "JP", "USDJPY"]), law="t")
    assert found["trades"] == approx(model.hedge(ONE_SHARE).trades.to_dict())


def test_the_command_takes_a_unit_for_a_column_that_only_instruments_have(tmp_path):
    held = pd.DataFrame({"factor": ["US", "DE"], "exposure": [5000, 1000]})
    swap = pd.DataFrame({"instrument": ["swap"], "factor": ["US"], "DV01": [0.1]})
    found = hedged_by_command(tmp_path, held, swap, "--position-units", "DV01=0.01")
    by_factor = hedged_by_command(tmp_path, held, None, "--using", "US")
    # A gain of 0.1 for a rise of 0.01 in a level of 100 is an exposure of 1,000.
    assert 1000 * found["trades"]["swap"] == approx(by_factor["trades"]["US"], rel=1e-6)


def test_desks_as_instruments_say_which_one_to_cut():
    model = rvst.fit(read(HELD), law="t")
    cut = model.hedge("desk", threshold=0.7 * model.threshold(), probability=0.01)
    assert cut.trades.idxmin() == "Asia" and cut.trades.between(-1, 0).all()
    before, after = (m.portfolio.revalue(random_moves(0), by="desk") for m in (model, cut.model))
    assert after.to_numpy() == approx((before * (1 + cut.trades)).to_numpy())
