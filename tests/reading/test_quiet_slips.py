"""Slips in a positions file that would give a wrong number are mended, refused or warned of."""

import io

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.errors import collected
from rvst.reading.instruments import read_instruments
from rvst.reading.portfolio import positioned

LAST = {"SPX": 5000, "7203.T": 2000, "VIX": 20, "EURUSD": 1.1, "EURJPY": 160, "2Y": 2, "10Y": 3}
_WALK = np.random.default_rng(0).normal(0, 0.01, (40, len(LAST))).cumsum(axis=0)
PRICES = pd.DataFrame(
    np.exp(_WALK - _WALK[-1]) * list(LAST.values()),
    pd.bdate_range("2024-01-08", periods=len(_WALK)),
    list(LAST),
)
PUT = "type,underlying,quantity,multiplier,strike,expiry,volatility,vol factor\n"
PUT += "put,SPX,1,100,95%,3M,22%,VIX"
BOND = "type,face,coupon,maturity,curve\nbond,100,4%,5Y,Gov"
SWAP = "type,notional,side,coupon,maturity,curve\nswap,100,payer,4%,5Y,Gov"
SHARES = "factor,shares\nSPX,1"


def table(text, **more):
    return pd.read_csv(io.StringIO(text), dtype=str).assign(**more)


def joined(*tables):
    return pd.concat(tables, ignore_index=True).rename(columns={"factor": "underlying"})


def read(positions, curve="Gov", **reading):
    usual = dict(prices=True, absolute=["2Y", "10Y"], base="EUR", factors=list(LAST), check=False)
    curves = {curve: {"2Y": 2, "10Y": 10}}
    with collected() as cautions:
        book = rvst.read_portfolio(PRICES, positions=positions, curves=curves, **usual | reading)
    return book, cautions


def only(cautions, code):
    assert [caution.code for caution in cautions] == [code]
    return cautions[0]


@pytest.fixture(scope="module")
def book():
    return read(joined(table(PUT, currency="USD"), table(BOND, currency="USD")))[0]


@pytest.mark.parametrize("text", [PUT, SHARES, BOND, SWAP])
def test_an_instrument_with_no_currency_takes_the_books(book, text):
    given = {"bare": table(text), "said": table(text, currency="USD")}
    found = read_instruments(book, given | {"home": table(text, currency="EUR")})
    bare, said, home = (unit.loss(book.factors.to_numpy()) for unit in found.units)
    assert np.array_equal(bare, said) and not np.allclose(bare, home)
    assert not [caution for caution in found.warnings if "'home'" not in caution]


def test_a_plain_exposure_stays_in_the_base(book):
    found = read_instruments(book, {"a": {"SPX": 1}, "b": table("factor,exposure\nSPX,1")})
    for unit in found.units:
        assert np.allclose(unit.loss(book.factors.to_numpy()), -book.factors["SPX"])
    assert not found.warnings


def test_an_instrument_is_doubted_if_the_book_has_two_currencies_for_its_factor():
    both, _ = read(joined(table(SHARES, currency="USD"), table(SHARES, currency="JPY")))
    found = read_instruments(both, {"put": table(PUT)})
    assert "taken to be in EUR" in only(found.warnings, "mixed-currencies")


@pytest.mark.parametrize(
    "text, written, slip, meant",
    [(PUT, "22%", "0.22%", "22%"), (PUT, "22%", "2200%", "22%"), (SWAP, "4%", "40%", "0.4%")],
)
def test_an_unlikely_volatility_or_coupon_is_doubted(text, written, slip, meant):
    assert not read(table(text))[1]
    caution = only(read(table(text.replace(written, slip)))[1], "position-unit")
    assert "line 2" in caution and f"If {meant} is meant" in caution


@pytest.mark.parametrize(
    "text, column", [(BOND, "coupon"), (SWAP, "coupon"), (BOND, "spread"), (PUT, "rate")]
)
def test_a_rate_of_280_percent_is_refused(text, column):
    with pytest.raises(rvst.InputError, match=f"line 2 has the {column} 280%.*2.8% is meant"):
        read(table(text, **{column: "280%"}))


@pytest.mark.parametrize("curve", ["EUR", "EUR-OIS"])
def test_a_curve_that_is_named_for_another_currency_is_doubted(curve):
    assert not read(table(BOND, currency="EUR", curve=curve), curve)[1]
    cautions = read(table(BOND, currency="USD", curve=curve), curve)[1]
    assert "line 2 is valued in USD" in only(cautions, "mixed-currencies")


def test_a_curve_that_serves_another_currency_is_doubted(book):
    rows = table(BOND, currency="USD"), table(BOND, currency="EUR"), table(SWAP, currency="EUR")
    assert "line 2 is valued in USD" in only(read(joined(*rows))[1], "mixed-currencies")
    found = read_instruments(book, {"bond": rows[1]})
    assert "is valued in EUR" in only(found.warnings, "mixed-currencies")


def test_a_point_of_a_curve_that_moves_by_relative_changes_is_doubted():
    caution = only(read(table(BOND), absolute=["2Y"])[1], "yields-as-prices")
    assert "do: '10Y'." in caution and "--absolute" in caution and "line 2" in caution
    only(read(table(SHARES), absolute=None)[1], "yields-as-prices")
    assert not read(table(BOND), absolute=None, prices="absolute")[1]


@pytest.mark.parametrize("heading", ["desk", "trader"])
@pytest.mark.parametrize("other", ["cash equity", "Cash  Equity", " Cash Equity ", "Rates"])
def test_labels_that_look_alike_are_doubted_if_they_are_kept_apart(heading, other):
    labels = {heading: ["Cash Equity", other]}
    held, cautions = read(table("factor,exposure\nSPX,1\nVIX,1", **labels))
    if other != "Rates" and len(held.ledger.split(heading).names) == 2:
        assert "'Cash Equity' on line 2" in only(cautions, "similar-labels")
    else:
        assert not cautions


@pytest.mark.parametrize(
    "text, said",
    [
        ("factor,shares,currency\n7203.T,1,JPY", "--base EUR again"),
        ("factor,market value (JPY)\n7203.T,1", "--base EUR again"),
        ("factor,shares\n7203.T,1", "usually quoted in JPY"),
        (SHARES, "--base EUR again"),
    ],
)
def test_another_book_never_changes_the_currency_silently(book, text, said):
    with collected() as cautions:
        positioned(book, table(text))
    assert said in only(cautions, "mixed-currencies")


def test_another_book_in_the_same_or_a_chosen_currency_draws_no_warning(book):
    with collected() as cautions:
        positioned(book, {"SPX": 1})
        positioned(book, table(SHARES, currency="EUR"))
        for base in ("EUR", "JPY"):
            positioned(book, table("factor,shares,currency\n7203.T,1,JPY"), base=base)
    assert not cautions


def test_a_swaps_loan_compounds_at_the_mean_of_the_rates_before_and_after_the_move():
    held, _ = read(table(SWAP.replace("4%,5Y", "0%,20Y")))  # only the loan depends on 2Y
    gains = held.revalue(pd.DataFrame({"2Y": [0, 1]}), days=73).to_numpy().ravel()
    assert gains[1] - gains[0] == pytest.approx(100 * (np.exp(0.025 / 5) - np.exp(0.02 / 5)))
