"""Options, bonds and swaps as people write them.

Prices come from textbook formulas that are written out here, so approx allows for rounding only.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx
from scipy.stats import norm

import rvst
from rvst.cli.main import cli
from rvst.reading.instruments import read_instruments
from rvst.reading.portfolio import positioned

from tests.reading.advice import advised, gain, read, refusal, table

FILES = Path(__file__).with_name("brokers")
LAST = dict(AAA=100, BBB=50, VIX=20, EURUSD=1.25, USDJPY=150, OAS=120, Y2=4, Y10=4, IDLE=1)
LEVELS = pd.DataFrame(np.outer([1.02, 0.99, 1], [*LAST.values()]), columns=[*LAST])
LEVELS.index = pd.bdate_range(end="2025-06-30", periods=3)
CURVE = {"curves": {"US": {"Y2": 2, "Y10": 10}}, "absolute": "Y2,Y10,OAS"}
PUT = "type,underlying,quantity,strike,expiry,volatility"
BOND = "type,face,coupon,maturity"


def put(spot=100, strike=90, days=92, volatility=0.2, rate=0.0, payout=0.0):
    years = days / 365
    forward, width = spot * np.exp((rate - payout) * years), volatility * np.sqrt(years)
    d = np.log(forward / strike) / width + width / 2
    return np.exp(-rate * years) * (strike * norm.cdf(width - d) - forward * norm.cdf(-d))


def bond(rate, coupon=0.0425):
    """For a face of 1, with yearly coupons until 30 June 2028, which is a leap year."""
    years = np.array([365, 730, 1096]) / 365
    return np.exp(-rate * years) @ [coupon, coupon, 1 + coupon]


PRICE = f"{put():.12f}"


@pytest.mark.parametrize(
    "text",
    [
        f"{PUT}|put,AAA,-1000,90%,3M,20%",
        f"{PUT}|Short Put,aaa,1000,90,2025-09-30,0.2",
        "Ticker,Type,Qty,Mult,Strike,Expiry,IV|AAA,P,-10,100,90,30.09.2025,20|BBB,Stock,0,,,,",
        "Underlying,P/C,Side,Contracts,Mult,Strike (%),DTE,Vol (%)|AAA,P,Sell,10,100,90,92,20",
        "Underlying,Right,Pos,Contract Size,Strike,Maturity,Sigma|AAA,Put,-10,100,90,20250930,.2",
        f"Symbol,Qty,Mark|AAA   250930P00090000,-10,{PRICE}",
        f"Symbol,Qty,Last Price|-AAA250930P90,-10,{PRICE}",
        f"Symbol,Qty,Price,Market Value|AAA 09/30/2025 90.00 P,-10,{PRICE},-721.3",
        f"Symbol,Qty,Mult,Market Value|AAA US 09/30/25 P90 Equity,-10,100,{-1000 * put()}",
    ],
)
def test_one_put_in_many_spellings(text):
    book, cautions = read(LEVELS, text)
    assert gain(book, AAA=-0.2) == approx(-1000 * (put(80) - put()))
    assert set(cautions) == {"fixed-volatility"}


@pytest.mark.parametrize(
    "headings, cells, moves, expected",
    [
        ("vol factor", "VIX", {"VIX": 1}, put(volatility=0.4) - put()),
        ("vol factor,vol beta", "VIX,0.5", {"VIX": 3}, put(volatility=0.4) - put()),
        ("vol factor,vol term", "VIX,23D", {"VIX": 3}, put(volatility=0.4) - put()),
        (
            "rate,dividend yield",
            "4.25,0.015",
            {"AAA": -0.2},
            put(80, rate=0.0425, payout=0.015) - put(rate=0.0425, payout=0.015),
        ),
        ("rate,style", "5%,American", {"AAA": -0.5}, 40 - put(rate=0.05)),
        ("rate,exercise", "5%,E", {"AAA": -0.5}, put(50, rate=0.05) - put(rate=0.05)),
    ],
)
def test_the_other_terms_of_an_option(headings, cells, moves, expected):
    book, _ = read(LEVELS, f"{PUT},{headings}|put,AAA,100,90,3M,20%,{cells}")
    assert gain(book, **moves) == approx(100 * expected)


def test_options_in_other_currencies():
    book, _ = read(LEVELS, f"{PUT},currency|put,AAA,100,90,3M,20%,EUR", base="USD")
    assert gain(book, AAA=-0.2, EURUSD=0.1) == approx(100 * (1.375 * put(80) - 1.25 * put()))
    text = "type,underlying,notional,strike,expiry,volatility|put,USDJPY,1000,140,3M,20%"
    book, _ = read(LEVELS, text, base="USD")
    assert gain(book, USDJPY=-0.2) == approx(1000 * (put(120, 140) / 120 - put(150, 140) / 150))


def test_greeks_come_first_unless_they_are_set_aside():
    text = f"{PUT},delta,gamma|put,AAA,100,90,3M,20%,-0.1,0.02"
    book, cautions = read(LEVELS, text)
    assert gain(book, AAA=-0.2) == approx(100 * (2 + 0.02 * 20**2 / 2)) and not cautions
    book, _ = read(LEVELS, text, **advised(" ".join(book.notes), "position-columns"))
    assert gain(book, AAA=-0.2) == approx(100 * (put(80) - put()))


@pytest.mark.parametrize(
    "text, keywords",
    [
        (f"{BOND},curve|bond,1000000,4.25%,3Y,us", {}),
        (f"{BOND},frequency|Bond,1000000,4.25,2028-06-30,Annual", {}),
        ("ISIN,Nominal,Coupon Rate,Maturity|XS1,1000000,0.0425,3", {}),
        ("Name,Par,Cpn (%),Term (months)|T 4 1/4,1000000,4.25,36", {}),
        ("Name,Side,Qty,Mult,Coupon,Maturity Date|T,Long,1000,1000,4.25,06/30/28", {}),
        (f"{BOND},price|bond,1000000,4.25,3Y,{100 * bond(0.04)}", {}),
        (
            f"type,mv,coupon,maturity,price|bond,{1e6 * bond(0.04)},4.25,3Y,{100 * bond(0.04)}",
            {},
        ),
        (f"{BOND}|bond,1000000,425,3Y", {"position_units": "coupon=bp"}),
        (f"{BOND}|bond,1000000,4.25,3Y", {"curves": "US=Y2:24M,Y10:10"}),
    ],
)
def test_one_bond_in_many_spellings(text, keywords):
    book, cautions = read(LEVELS, text, **CURVE | keywords)
    assert gain(book, Y2=2, Y10=2) == approx(1e6 * (bond(0.06) - bond(0.04))) and not cautions


def test_the_unit_and_the_compounding_of_a_curve():
    history, text = LEVELS[["Y2"]].rename(columns={"Y2": "US 2Y"}) / 100, f"{BOND}|bond,1,4.25,3Y"
    book, _ = read(history, text, curves="US=US 2Y,unit:fraction,compounding:annual")
    assert gain(book, **{"US 2Y": 0.5}) == approx(bond(np.log(1.06)) - bond(np.log(1.04)))


@pytest.mark.parametrize(
    "side, sign", [("payer", -1), ("Rec", 1), ("Pay Fixed", -1), ("pay float", 1), ("R", 1)]
)
def test_the_side_of_a_swap(side, sign):
    text = f"type,notional,fixed rate,maturity,side|swap,1000000,4.25,3Y,{side}"
    book, cautions = read(LEVELS, text, **CURVE)
    assert gain(book, Y2=2, Y10=2) == approx(sign * 1e6 * (bond(0.06) - bond(0.04)))
    assert not cautions


MIXED = (
    "name,desk,type,underlying,quantity,strike,expiry,volatility,vol factor,face,coupon,maturity,"
    "spread factor,spread unit,currency|BBB,Shares,stock,,10,,,,,,,,,,USD"
    "|Floor,Options,put,AAA,100,90,3M,20%,VIX,,,,,,EUR|,Credit,bond,,,,,,,1000,4.25,3Y,OAS,bp,USD"
)


def test_a_mixed_book_keeps_every_series_that_it_needs():
    book, cautions = read(LEVELS, MIXED, base="USD", **CURVE)
    assert list(book.factors) == "BBB AAA VIX Y2 Y10 OAS EURUSD".split() and not cautions
    gains = book.revalue(pd.DataFrame([dict(BBB=0.1, AAA=-0.2, OAS=100)]), by="desk").iloc[0]
    expected = [50, 125 * (put(80) - put()), 1000 * (bond(0.062) - bond(0.052))]
    assert gains[["Shares", "Options", "Credit"]].tolist() == approx(expected)
    assert list(rvst.position_table(book).index[:3]) == ["BBB", "Floor", "US bond 4.25% 3Y"]
    assert "'VIX'" in refusal(LEVELS, MIXED, base="USD", factors="AAA,BBB,Y2,Y10,OAS", **CURVE)


def test_an_option_ages_over_the_whole_horizon():
    history = pd.DataFrame({"AAA": 100.0}, pd.date_range(end="2025-06-30", periods=31))
    book, _ = read(history, f"{PUT}|put,AAA,100,90,3M,20%", horizon=10)
    assert book.loss.to_numpy() == approx(100 * (put() - put(days=82)))


def test_curves_still_hold_for_later_positions_and_for_hedges():
    book, _ = read(LEVELS, {"AAA": 1}, **CURVE)
    expected, later = bond(0.06) - bond(0.04), table(f"{BOND}|bond,1,4.25,3Y")
    assert gain(positioned(book, later), Y2=2, Y10=2) == approx(expected)
    assert gain(positioned(book, later, curves={"US": {"Y2": 2}}), Y2=2) == approx(expected)
    text = "instrument,type,underlying,strike,expiry,volatility|Floor,put,AAA,90,3M,20%"
    for using, moves, right in [
        (later.assign(instrument="Note"), [0, 2, 2], expected),
        (table(text), [-0.2, 0, 0], put(80) - put()),
    ]:
        (unit,) = read_instruments(book, using).units
        assert -unit.loss(np.array([moves]), 0.0)[0] == approx(right)


@pytest.mark.parametrize(
    "name, history, curves, expected",
    [
        ("bonds_by_notional", "yields", ["US=2Y,5Y,10Y"], -8150),
        ("bonds_by_value", "yields", ["US=2Y,5Y,10Y"], -6050),
        ("swaps", "yields", ["US=2Y,5Y,10Y"], -61_000),
        ("bonds_by_country", "country_yields", ["FR=France:5", "IT=Italy:10"], -7320),
    ],
)
def test_files_of_bonds_on_a_history_of_yields(name, history, curves, expected):
    paths = FILES / f"{history}.csv", FILES / f"{name}.csv"
    assert "--curves" in refusal(*paths, prices="absolute")
    curves = [f"{curve},compounding:annual" for curve in curves]
    book, cautions = read(*paths, prices="absolute", curves=curves)
    # The expected figures take one flat yield for each bond, and the curve rises by 0.3 points.
    assert gain(book, **book.prices / 100) == approx(expected, rel=0.015) and not cautions


def test_the_command_line_declares_curves():
    files = [FILES / "country_yields.csv", "--positions", FILES / "bonds_by_country.csv"]
    flags = "--prices absolute --curves FR=France:5 --curves IT=Italy:10".split()
    result = CliRunner().invoke(cli, ["positions", *map(str, files), *flags])
    assert result.exit_code == 0 and "1,980,000" in result.output


@pytest.mark.parametrize(
    "text, message",
    [
        (f"{PUT}|put,AAA,100,90,2025-06-20,20%", "line 2 expired on 2025-06-20.*Remove"),
        (f"{PUT},price|put,AAA,100,120,3M,,5", "line 2 has the price 5.*no-arbitrage.*Give"),
        (f"{PUT}|put,AAA,100,90,3M,", "line 2 has neither a price nor a volatility"),
        (f"{PUT}|put,AAA,100,90,3M,high", "line 2 has the volatility 'high'"),
        (f"{PUT}|put,AAA,,90,3M,20%", "line 2 is an option with no quantity"),
        (f"{PUT}|put,AAA,100,,3M,20%", "line 2 is an option.*column 'strike'"),
        (f"{PUT}|put,ZZZ,100,90,3M,20%", "line 2 .*no series 'ZZZ'"),
        (f"{PUT}|put,AAA,100,90,Sep-25,20%", "line 2 .*with no day"),
        (f"{PUT}|put,AAA,100,90,09/10/2025,20%", "ambiguous.*--date-order"),
        (f"{PUT},vol factor|put,AAA,100,90,3M,20%,VXX", "line 2 has the vol factor 'VXX'"),
        (f"{PUT},style|put,AAA,100,90,3M,20%,Bermudan", "line 2 has the style 'Bermudan'"),
        (f"{PUT}|barrier,AAA,100,90,3M,20%", "line 2 has 'barrier'.*grid.*Greeks"),
        (f"{PUT}|autocallable,AAA,100,,,", "line 2 has 'autocallable'.*grid.*Greeks"),
        (f"{PUT},barrier|put,AAA,100,90,3M,20%,70", "line 2 has '70'.*grid.*Greeks"),
        (f"name,{PUT}|Down-and-out,put,AAA,100,90,3M,20%", "line 2 .*grid.*Greeks"),
        (f"{BOND}|callable bond,100,4,3Y", "line 2 has 'callable bond'.*grid.*Greeks"),
        (f"name,{BOND}|0 1/8% Index-linked Gilt,bond,100,1%,3Y", "line 2 .*grid.*Greeks"),
        (f"{BOND},call date|bond,100,4,3Y,|bond,100,4,3Y,2027-01-15", "line 3 .*grid.*Greeks"),
        (f"{BOND},curve|bond,100,4,3Y,UK", "line 2 names the curve 'UK'.*are 'US'"),
        (f"{BOND},ccy|bond,100,4,3Y,USD|bond,100,4,3Y,EUR", "line 2 is a bond with no curve"),
        (f"{BOND}|bond,,4,3Y", "line 2 is a bond with no face value"),
        (f"{BOND}|bond,100,4,2025-01-15", "line 2 matured"),
        (f"{BOND},frequency|bond,100,4,3Y,often", "line 2 has the frequency 'often'"),
        ("type,notional,coupon,maturity|swap,100,4,3Y", "line 2 .*payer.*receiver"),
        ("type,notional,coupon,maturity,side|swap,-100,4,3Y,payer", "line 2 .*negative notional"),
    ],
)
def test_a_contract_that_is_refused(text, message):
    with pytest.raises(rvst.InputError, match=message):
        read(LEVELS, text, **CURVE)


def test_names_are_not_taken_for_features():
    book, _ = read(LEVELS, f"name,{BOND},callable|Asian Digital Realty,bond,1,4.25,3Y,N", **CURVE)
    assert gain(book, Y2=2, Y10=2) == approx(bond(0.06) - bond(0.04))


@pytest.mark.parametrize(
    "text, expected",
    [
        (f"{PUT}|put,AAA,100,100,3M,4", 100 * (put(80, 100, 92, 0.04) - put(100, 100, 92, 0.04))),
        (f"{PUT}|put,AAA,100,90,92,20%", 100 * (put(80) - put())),
        (f"{PUT.replace('quantity', 'lots')}|put,AAA,1,90,3M,20%", 100 * (put(80) - put())),
        (f"{BOND}|bond,1,0.125,3Y", bond(0.06, 0.00125) - bond(0.04, 0.00125)),
        (f"{BOND},price|bond,1,4.25,3Y,{bond(0.04)}", bond(0.06) - bond(0.04)),
        (f"factor,{BOND},curve,dv01|Y2,callable,100,4,3Y,US,0.03", -6),
    ],
)
def test_following_the_advice_on_a_unit(text, expected):
    keywords = CURVE | advised(refusal(LEVELS, text, **CURVE), "position-units")
    book, _ = read(LEVELS, text, factors="AAA,Y2,Y10", **keywords)
    assert gain(book, AAA=-0.2, Y2=2, Y10=2) == approx(expected)


def test_a_contract_that_is_not_priced_may_be_a_grid_or_be_left_out():
    text = f"{PUT},move,pnl|stock,BBB,10,,,,,|barrier,AAA,100,90,3M,20%,"
    book, _ = read(LEVELS, text + ",", **advised(refusal(LEVELS, text + ","), "position-rows"))
    assert book.exposures.to_dict() == approx({"BBB": 500})
    book, _ = read(LEVELS, text + "-0.2,7|barrier,AAA,100,90,3M,20%,0.2,-1")
    assert gain(book, AAA=-0.2) == approx(7)


@pytest.mark.parametrize(
    "curves, message",
    [
        (None, "line 2 is a bond with no curve.*--curves"),
        ("Y2,Y10", "must name each curve"),
        ({"US": {"Y3": 3}}, "curve 'US' has the factor 'Y3'"),
        ({"US": ["Y2"]}, "'Y2' of the curve 'US' needs a maturity"),
        ({"US": {"Y2": -1}}, "needs a maturity in years.*not -1"),
        ({"US": {"Y2": 2, "unit": "pips"}}, "unit of the curve 'US' must be one of 'percent'"),
        (["US=Y2:2", "us=Y10:10"], "one name twice"),
    ],
)
def test_a_curve_that_is_refused(curves, message):
    with pytest.raises(rvst.InputError, match=message):
        read(LEVELS, f"{BOND}|bond,1,4,3Y", curves=curves)
