"""Books in several currencies, against revaluing each holding, and the table that shows them."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvst
from rvst.errors import InputError, collected
from rvst.reading import position_table, positioned

DAYS = pd.bdate_range("2022-01-03", periods=300)
LAST = pd.Series(dict(US=200, DE=80, UK=470, JP=3000, EUR=1.07, GBP=1.27, JPY=1 / 160))
WALK = np.exp(np.random.default_rng(0).normal(0, 0.01, (300, 7)).cumsum(axis=0))
LEVELS = pd.DataFrame(WALK / WALK[-1], DAYS, LAST.index) * LAST  # rates are in dollars
STOCKS, EUR, GBP, JPY = LEVELS.iloc[:, :4], LEVELS.EUR, LEVELS.GBP, LEVELS.JPY
HELD = pd.DataFrame(
    {"ticker": STOCKS.columns, "shares": [100, -250, 1000, 40], "ccy": ["USD", "EUR", "GBp", "JPY"]}
)
RATES = {
    "direct": {"EURUSD": EUR, "GBP/USD": GBP, "JPYUSD=X": JPY},
    "inverse": {"USDEUR Curncy": 1 / EUR, "GBP per USD": 1 / GBP, "JPY=X": 1 / JPY},
    "crossed": {"eur_usd": EUR, "EURGBP": EUR / GBP, "GBPJPY": GBP / JPY},
}
MARKET = STOCKS.assign(**RATES["direct"])


def read(positions, market=MARKET, **keywords):
    keywords = {"prices": True, "base": "USD", "check": False, **keywords}
    with collected() as cautions:
        book = rvst.read_portfolio(market, positions=positions, **keywords)
    return book, [caution.code for caution in cautions]


@pytest.mark.parametrize("base", ["USD", "EUR"])
@pytest.mark.parametrize("kind", ["relative", "log"])
@pytest.mark.parametrize("rates", RATES)
def test_a_book_agrees_with_revaluing_each_holding_day_by_day(rates, kind, base):
    unit = pd.concat([EUR / EUR, EUR, GBP / 100, JPY], axis=1).div(LEVELS.get(base, 1), axis=0)
    worth = STOCKS * unit.to_numpy() * HELD.shares.to_numpy()
    gains = worth.pct_change().iloc[1:] @ worth.iloc[-1]  # today's book, under each day's move
    book, codes = read(HELD, STOCKS.assign(**RATES[rates]), prices=kind, base=base)
    assert book.loss.to_numpy() == approx(-gains.to_numpy(), abs=1e-9) and not codes


def test_differences_are_added_to_the_last_levels():
    book, _ = read(HELD, STOCKS.assign(**RATES["inverse"]), prices="absolute")
    us, de, uk, jp, eur, gbp, jpy = (book.factors + book.prices).to_numpy().T
    worth = 100 * us - 250 * de / eur + 10 * uk / gbp + 40 * jp / jpy
    assert book.loss.to_numpy() == approx(20_000 - 21_400 + 5969 + 750 - worth, abs=1e-9)


def test_what_is_exposed_to_its_currency():
    de, eur = STOCKS.DE.pct_change().to_numpy()[1:], EUR.pct_change().to_numpy()[1:]
    for text, gain, codes in [
        ({"ticker": "EUR Cash", "value": 100}, eur, []),
        ({"ticker": "EUR", "ccy": "EUR", "qty": 100, "price": 107, "mv": 107}, eur, []),
        ({"ticker": "EUR", "ccy": "EUR", "quantity": 100}, eur, []),
        ({"ticker": "DE", "ccy": "EUR", "type": "Future", "notional": 100}, de * (1 + eur), []),
        ({"ticker": "DE", "ccy": "EUR", "exposure": 100}, de * (1 + eur), ["mixed-currencies"]),
        ({"ticker": "DE", "ccy": "EUR", "exposure": 100, "mv": 10}, de * (1 + eur) + eur / 10, []),
        ({"ticker": "EURUSD", "ccy": "USD", "quantity": 100}, eur, []),
    ]:
        book, found = read(pd.DataFrame([text]))
        assert book.loss.to_numpy() == approx(-107 * gain) and found == codes, text


def test_a_rate_that_is_missing_or_has_no_direction_is_named():
    with pytest.raises(InputError, match="between USD and 'JPY'.*JPYUSD.*'JPY' does not say"):
        read(HELD, MARKET.rename(columns={"JPYUSD=X": "JPY"}))
    book, _ = read({"US": 1}, factors=list(STOCKS))
    with pytest.raises(InputError, match="no rate.*factors="):
        positioned(book, HELD, base="USD")
    whole, _ = read({"US": 1}, factors=list(MARKET))
    other, fresh = positioned(whole, HELD, base="USD"), read(HELD)[0]
    assert other.loss.to_numpy() == approx(fresh.loss) and other.notes == fresh.notes


def test_tickers_of_several_exchanges_draw_a_warning():
    names = {"DE": "SAP.DE", "UK": "BP.L"}
    held, market = HELD.replace(names), MARKET.rename(columns=names)
    assert read(held.drop(columns="ccy"), market, base=None)[1] == ["mixed-currencies"]
    assert read(held.replace("GBp", "GBP"), market)[1] == ["mixed-currencies"]


def written(rng):
    """The book HELD, with each property written in a way chosen at random."""

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    shares, price = HELD.shares.astype(float), LAST.iloc[:4].to_numpy()
    local, dollars = shares * price, shares * price * [1, 1.07, 0.0127, 1 / 160]
    size = rng.choice([1, 10, 50], 4)
    amounts = any_of(
        {any_of("Shares", "Qty", "Units Held"): shares},
        {any_of("Contracts", "Lots"): shares / size, any_of("Mult", "Point Value"): size},
        {"Quantity": shares, "Price": price, any_of("Value", "Mkt Val"): any_of(local, dollars)},
        {any_of("Market Value (Local)", "Local MV"): local},
        {any_of("Market Value (USD)", "Base Value", "ValueUSD"): dollars},
        {"Delta 1% (USD)": dollars / 100, "Market Value (USD)": dollars},
        {"Qty": shares, "Delta": 1.0, "Gamma": 0.0},
    )
    frame = pd.DataFrame(amounts)
    if rng.random() < 0.5:
        long, short = any_of(("Long", "Short"), ("B", "S"), ("BUY", "SELL"))
        frame = frame.abs().assign(**{any_of("Side", "L/S"): np.where(shares > 0, long, short)})
    name = any_of("Ticker", "Symbol", "Instrument", "RIC")
    frame[name], frame[any_of("Currency", "CCY", "Quoted in")] = HELD.ticker, HELD.ccy
    frame[any_of("Avg Cost", "Unrealised P&L", "Account")] = 7
    if rng.random() < 0.5:
        is_traded = frame.isin(["B", "BUY"]).any(axis=None)  # under "Date", those draw a warning
        date = any_of("As of", "COB", "Position date" if is_traded else "Date")
        earlier = frame.assign(**{date: "2023-01-31", name: np.roll(HELD.ticker, 1)})
        frame = pd.concat([earlier, frame.assign(**{date: "2023-02-24"})])
    frame = frame.iloc[rng.permutation(len(frame)), rng.permutation(frame.shape[1])]
    if rng.random() < 0.5:
        last = {name: any_of("Total", "Cash"), next(iter(amounts)): 12.5}
        frame = pd.concat([frame, pd.DataFrame([last])])
    sep, decimal = any_of((",", "."), (";", ","), ("\t", "."))
    title = any_of("", "Positions of the fund\n\n")
    text = title + frame.to_csv(index=False, sep=sep, decimal=decimal)
    return text.encode(any_of("utf-8", "utf-8-sig", "utf-16"))


def test_one_book_written_in_many_ways_gives_one_loss(write):
    rng, market = np.random.default_rng(0), MARKET.iloc[-20:]
    expected = read(HELD, market)[0].loss.to_numpy()
    for _ in range(30):
        content = written(rng)
        book, codes = read(write(content), market)
        assert book.loss.to_numpy() == approx(expected, abs=1e-9) and not codes, content


def test_the_table_shows_each_position_and_survives_saving(tmp_path):
    book, _ = read(HELD)
    table = position_table(book)
    assert table.pnl.tolist() == approx([200, -214, 59.69, 7.5, 481.19, 53.19])
    assert table["currency pnl"].tolist() == approx([0, -214, 59.69, 7.5, 281.19, -146.81])
    assert table.index[-2:].tolist() == ["Gross", "Net"] and table.attrs["currency"] == "USD"
    with collected():
        rvst.fit(book, law="t").save(tmp_path / "model.json")
    pd.testing.assert_frame_equal(
        position_table(rvst.load(tmp_path / "model.json").portfolio), table
    )


@pytest.mark.parametrize("kind", ["relative", "log", "absolute"])
def test_the_table_gives_the_gain_of_each_move(kind):
    rows = [
        {"factor": "US", "shares": 5},
        {"factor": "DE", "exposure": 30, "gamma": 900},
        *({"factor": "UK", "move": x, "pnl": 50 * x + 700 * x**2} for x in (-0.1, 0.1, 0.2)),
    ]
    book, _ = read(pd.DataFrame(rows), prices=kind, base=None)
    x = np.log(1.01) if kind == "log" else 0.01
    table = position_table(book)
    assert table.pnl.tolist()[:3] == approx([10, 30 * x + 450 * x**2, 50 * x + 700 * x**2])
    assert table["read as"].tolist()[:3] == ["units", "exposure and gamma", "grid"]


def test_the_table_of_changed_positions_is_not_the_old_one():
    book, _ = read(HELD)
    doubled = book.holdings.assign(value=2 * book.holdings.value)
    table = position_table(replace(book, exposures=2 * book.exposures, holdings=doubled))
    assert table.pnl["US"] == approx(400) and table.pnl["EURUSD"] == approx(-428)
    with pytest.raises(InputError, match="no positions"):
        position_table(replace(book, exposures=None, holdings=None))


def test_the_command_needs_no_r(tmp_path):
    MARKET.to_csv(tmp_path / "levels.csv")
    HELD.to_csv(tmp_path / "held.csv", index=False)
    program = "import sys; sys.modules['rpy2'] = None; from rvst.cli.main import main; main()"
    line = "positions levels.csv --prices --positions held.csv --base USD --position-rows ccy!=JPY"

    def printed(*more):
        command = [sys.executable, "-c", program, *line.split(), *more]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    assert "The gain in USD" in (text := printed()) and "473.7" in text and "left out 1 row" in text
    found = json.loads(printed("--json"))
    assert found["net"]["pnl"] == approx(45.69) and found["positions"][1]["amount"] == -250
