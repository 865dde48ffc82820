"""Files that are easy to misread. Each gives its right number, or advice that leads to it.

Expected gains are worked by hand from the last levels, so approx allows for rounding only.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvst
from rvst.reading.portfolio import positioned

from tests.reading.advice import advised, gain, read, refusal

FILES = Path(__file__).with_name("brokers")
LAST = dict(AAA=100, BBB=50, IDX=5000, BOND=99, VIX=20, France=3.2, JGB=0.1, EURUSD=1.25)
LAST |= dict(USDJPY=150, USDSEK=10, USDCNY=7, USDZAR=20, USDILS=4, USDCAD=1.6, XAUUSD=3000)
LAST |= {"10Y": 4.3, "/ES": 5000, "ES=F": 5000, "NPN.JO": 4e5, "TEVA.TA": 6000, "PER1": 0.99}
LAST |= {"NL0000000011": 100, "US0000000022": 50}
LEVELS = pd.DataFrame(np.outer([1.02, 0.99, 1], [*LAST.values()]), columns=[*LAST])
LEVELS.index = pd.bdate_range(end="2025-06-30", periods=3)
YIELDS = {"absolute": ["10Y", "France", "JGB"]}


def net(book):
    return rvst.position_table(book).loc["Net", "pnl"]


@pytest.mark.parametrize("name", ["pairs", "pairs_with_currency"])
def test_a_quantity_of_a_pair_gains_in_its_second_currency(name):
    book, cautions = read(FILES / "prices.csv", FILES / f"{name}.csv", base="USD")
    assert np.quantile(book.loss, 0.99) == approx(19_803, abs=0.5) and not cautions
    shown = rvst.position_table(book).loc["USDJPY", "pnl"]
    assert shown == approx(1e6 * 1.5 / 151.5) == gain(book, USDJPY=0.01)


@pytest.mark.parametrize(
    "text, base, moved, expected",
    [
        ("symbol,quantity,currency|USDJPY,1000000,USD", "USD", "USDJPY", 1e6 * 1.5 / 151.5),
        ("symbol,quantity|EURUSD,1000000", "EUR", "EURUSD", 1e6 * 0.0125 / 1.2625),
        ("symbol,quantity|USDJPY,1000000", "EUR", "USDJPY", 1e6 * 1.5 / 151.5 / 1.25),
        ("symbol,type,qty,mv|USDJPY,Forward,1000000,35", "USD", "USDJPY", 1e6 * 1.5 / 151.5),
        ("symbol,share delta|USDJPY,1000000", "USD", "USDJPY", 1e6 * 1.5 / 151.5),
        ("symbol,quantity|XAUUSD,10", "EUR", "XAUUSD", 300 / 1.25),
        ("symbol,exposure|USDJPY,1000000", "USD", "USDJPY", 10_000),
    ],
)
def test_other_positions_in_pairs(text, base, moved, expected):
    assert gain(read(LEVELS, text, base=base)[0], **{moved: 0.01}) == approx(expected)


def test_pairs_need_a_base():
    assert "--base" in refusal(LEVELS, FILES / "pairs.csv")
    assert "JPY" in read(LEVELS, "symbol,qty|AAA,1|USDJPY,1")[1]["mixed-currencies"]


@pytest.mark.parametrize("name", ["code_in_cell", "code_beside_amount", "code_under_currency"])
def test_a_currency_beside_an_amount(name):
    book, cautions = read(LEVELS, FILES / f"{name}.csv", base="EUR")
    assert net(book) == approx(110) and gain(book, EURUSD=1 / 1.01 - 1) == approx(80)
    assert cautions.keys() <= {"position-columns-unused"}


@pytest.mark.parametrize(
    "text, expected",
    [
        ("Symbol,Qty,Price|AAA,100,SEK 100.00|BBB,100,50 EUR", 10 + 62.5),
        ("Symbol,Qty,Price (ZAr)|AAA,100,100", 0.05),
        ("Symbol,Value (ILs)|AAA,40000", 1),
        ("Symbol,Qty,Ccy|AAA,100,ZAr|AAA,100,ZAc", 0.1),
        ("Symbol,Qty,Ccy|AAA,100,ILs|BBB,100,USd", 0.25 + 0.5),
        ("Symbol,Qty,Ccy|AAA,100,EUr|BBB,100,Eur", 1.25 + 62.5),
        ("Symbol,Value,Ccy|AAA,¥70000,CNY|BBB,¥150000,JPY", 100 + 10),
        ("Symbol,Value (¥),Ccy|AAA,70000,CNY", 100),
        ("Symbol,Value,Ccy|AAA,$1600,CAD|BBB,$1000,JPY", 10 + 10),
    ],
)
def test_small_units_and_shared_signs(text, expected):
    assert net(read(LEVELS, text, base="USD")[0]) == approx(expected)


@pytest.mark.parametrize("row", ["NPN.JO,1,ZAR", "TEVA.TA,1,ILS"])
def test_an_exchange_that_quotes_in_hundredths(row):
    cautions = read(LEVELS, f"Symbol,Qty,Ccy|{row}", base="USD")[1]
    assert "usually quoted in" in cautions["mixed-currencies"]


def test_values_that_are_converted_already():
    path, keywords = FILES / "converted_values.csv", {"base": "SEK"}
    assert "--position-columns" in refusal(LEVELS, path, **keywords)
    by_shares = read(LEVELS, path, position_columns="factor=Kortnamn,shares=Volym", **keywords)
    keywords["position_columns"] = "factor=Kortnamn,market value=Marknadsvärde"
    keywords |= advised(refusal(LEVELS, path, **keywords), "position-units")
    assert net(read(LEVELS, path, **keywords)[0]) == approx(1030) == net(by_shares[0])


def test_values_under_an_unknown_heading():
    keywords = {"base": "SEK", "position_columns": "market value=Arvo"}
    book, cautions = read(LEVELS, "Symbol,Kpl,Arvo,Ccy|BBB,200,10000,USD", **keywords)
    assert net(book) == approx(1000) and not cautions  # the quantity shows that they are local
    text = "Symbol,Arvo,Ccy|BBB,100000,USD"
    keywords |= advised(read(LEVELS, text, **keywords)[1]["mixed-currencies"], "position-units")
    assert net(read(LEVELS, text, **keywords)[0]) == approx(1000)


def test_rows_that_are_left_out_still_show_that_deltas_are_in_shares():
    book, _ = read(LEVELS, FILES / "subtotal_greeks.csv", position_rows="Instrument=AAA|BBB")
    assert gain(book, AAA=0.01, BBB=0.01) == approx(170 - 4 / 2)


def test_an_option_is_named_before_the_heading_of_its_group():
    assert "105 CALL' on line 7 is an option" in refusal(LEVELS, FILES / "option_in_words.csv")


def test_the_funds_own_ticker_is_not_its_holdings():
    book, cautions = read(LEVELS, FILES / "fund_ticker.csv")
    assert book.exposures.to_dict() == {"AAA": 3e6, "BBB": 1e7} and not cautions
    assert list(read(LEVELS, "ETF,Constituent,Qty|IDX,AAA,1")[0].factors) == ["AAA"]
    text = "Ticker,Holding,Qty|IDX,AAA,1|IDX,BBB,2"
    book, _ = read(LEVELS, text, **advised(refusal(LEVELS, text), "position-columns"))
    assert book.exposures.to_dict() == approx({"AAA": 100, "BBB": 100})


@pytest.mark.parametrize(
    "positions, expected",
    [
        (FILES / "future.csv", 0),
        ("Symbol,Type,Qty|ES=F,Futures,2|AAA,Stock,10", 5000 + 10),
        ("Symbol,Class,Qty,Mult|IDX,FUT,2,|IDX,STK,1,", 5000 + 50),
        ("Symbol,Type,Qty|BOND,Bond,1000000|AAA,Stock,1000", 9900 + 1000),
        ("Symbol,Type,Qty,Multiplier|BOND,Bond,1000000,1|AAA,Stock,1000,1", 9900 + 1000),
        ("Symbol,Shares/Par|BOND,1000000|AAA,10", 9900 + 10),
    ],
)
def test_a_size_that_must_be_stated(positions, expected):
    keywords = advised(refusal(LEVELS, positions), "position-units")
    assert net(read(LEVELS, positions, **keywords)[0]) == approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Face,Multiplier|BOND,1000000,1",
        "Symbol,Face,Price Factor|BOND,1000000,0.01",
        "Symbol,Asset Class,Shares/Par|BOND,Fixed Income,1000000",
        "Symbol,Coupon,Maturity,Nominal|BOND,4.5,2031-05-15,1000000",
    ],
)
def test_a_face_is_priced_for_100(text):
    book, cautions = read(LEVELS, text)
    assert net(book) == approx(9900) and not cautions


def test_a_face_whose_price_is_for_one():
    text = "Symbol,Face,Price|PER1,1000000,0.99"
    keywords = advised(read(LEVELS, text)[1]["position-unit"], "position-units")
    book, cautions = read(LEVELS, text, **keywords)
    assert net(book) == approx(9900) and not cautions


def test_a_unit_for_rows_must_bear_on_them():
    assert "multiplier of their" in refusal(LEVELS, "Symbol,MV|AAA,1", position_units="AAA=x50")
    book, _ = read(LEVELS, "Symbol,Qty|AAA,1|BBB,2", position_units="BBB=EUR", base="USD")
    assert net(book) == approx(1 + 1.25)


@pytest.mark.parametrize("name, pair", [("JPY", "USDJPY"), ("JPY=", "USDJPY"), ("DEX", "JPYUSD")])
def test_the_currency_risk_of_crif_has_its_sign_whichever_way_the_rate_is(name, pair):
    rate = LEVELS.USDJPY ** (1 if pair == "USDJPY" else -1)
    history, text = rate.to_frame(name), "RiskType,Qualifier,AmountUSD|Risk_FX,JPY,10000"
    assert "--base" in refusal(history, text)
    assert "--exchange-rates" in refusal(history, text, base="USD")
    book, _ = read(history, text, base="USD", exchange_rates=f"{name}={pair}")
    yen_rises = 1 / 1.01 - 1 if pair == "USDJPY" else 0.01
    assert gain(book, **{name: yen_rises}) == approx(10_000)


def test_crif_gives_vega_times_volatility_for_rates():
    book, _ = read(LEVELS, "RiskType,Qualifier,AmountUSD|Risk_IRVol,VIX,5000")
    assert gain(book, VIX=0.1) == approx(500)


def test_a_declared_rate_still_holds_for_later_positions():
    history = LEVELS[["AAA", "BBB", "EURUSD"]].rename(columns={"EURUSD": "EUR="})
    text = "Symbol,Qty,Ccy|AAA,100,EUR|BBB,1,USD"
    keywords = advised(refusal(history, text, base="USD"), "exchange-rates")
    book, _ = read(history, text, base="USD", **keywords)
    later = pd.DataFrame({"symbol": ["BBB"], "qty": [100], "ccy": ["EUR"]})
    assert net(book) == approx(125.5) and net(positioned(book, later, base="USD")) == approx(62.5)
    assert "not a pair" in refusal(history, text, exchange_rates="EUR==euros")
    assert "no column 'DEX'" in refusal(history, text, exchange_rates="DEX=EURUSD")
    named = history.rename(columns={"EUR=": "EURUSD BGN Curncy"})
    assert net(read(named, text, base="USD")[0]) == approx(125.5)


@pytest.mark.parametrize(
    "text, convexity",
    [
        ("Tenor,Market Value,Modified Duration|10Y,1000000,8", 0),
        ("Tenor,Market Value,Duration,Convexity|10Y,1000000,8,75", 75),
        ("Tenor,Market Value,OAD,Convexity|10Y,1000000,8,0.75", 75),
        ("Tenor,Face,Price,Mod Dur,Convexity|10Y,1250000,80,8,-1.5", -150),
    ],
)
def test_a_value_with_a_duration_loses_when_its_yield_rises(text, convexity):
    book, cautions = read(LEVELS, text, **YIELDS)
    assert gain(book, **{"10Y": 2}) == approx(1e6 * (-8 * 0.02 + convexity * 0.02**2 / 2))
    assert not cautions


def test_a_duration_in_another_currency_also_holds_that_currency():
    book, _ = read(LEVELS, "Tenor,MV,Duration,Ccy|10Y,1000,8,EUR", base="USD", **YIELDS)
    assert gain(book, EURUSD=0.1, **{"10Y": 1}) == approx(920 * 1.375 - 1250)


@pytest.mark.parametrize(
    "text, keywords, flag, moves, expected",
    [
        ("Name,Face,MV,Duration|JGB,1,1000,8", YIELDS, "position-units", {"JGB": 1}, -80),
        ("Name,Face,MV,Duration|France,1,1000,8", {}, "position-columns", {"France": 0.1}, -25.6),
        ("Name,MV,Duration,Convexity|10Y,1000,2,1", YIELDS, "position-units", {"10Y": 1}, -19.95),
        ("Name,Notional,DV01|10Y,1000,0.8", YIELDS, "position-units", {"10Y": 1}, -80),
        ("Name,Face|France,100", {}, "position-columns", {"France": 1}, 3.2),
    ],
)
def test_advice_about_yields(text, keywords, flag, moves, expected):
    keywords = keywords | advised(refusal(LEVELS, text, **keywords), flag)
    assert gain(read(LEVELS, text, **keywords)[0], **moves) == approx(expected)


def test_a_duration_beside_a_price_is_not_used():
    book, cautions = read(LEVELS, "Symbol,MV,Duration|BOND,1000,8", prices="absolute")
    assert net(book) == approx(10) and "Duration" in cautions["position-columns-unused"]


@pytest.mark.parametrize(
    "text, keywords",
    [
        ("Symbol,Asset Class,MV,Maturity|France,Fixed Income,1000,7.5", {}),  # a cheap bond fund
        ("Symbol,MV|EURUSD,995|AAA,5", {"base": "USD"}),
        ("Symbol,MV|10Y,1000", {"position_columns": "curve=", **YIELDS}),
    ],
)
def test_plain_values_raise_no_question(text, keywords):
    book, cautions = read(LEVELS, text, **keywords)
    assert net(book) == approx(10) and not cautions
