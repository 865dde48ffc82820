"""Revaluing many options beside QuantLib, and questioning a book of many bonds."""

from __future__ import annotations

import time
from typing import Any, Callable

import numpy as np
import pandas as pd

import rvst
from benchmarks.measure import row, seconds, table, verdict

OPTIONS, UNDERLYINGS, MOVES = 1_000, 10, 20_000
#: QuantLib prices every option under this many of the moves.
QUANTLIB_MOVES = 100
LEAST_SPEED = 100
FEW_BONDS, MANY_BONDS, MOST_RATIO = 50, 5_000, 10
CURVE = {f"{years}Y": years for years in (1, 2, 3, 5, 7, 10, 20, 30)}
DAYS = pd.bdate_range(end="2024-06-28", periods=1000)
REPEATS = 3


def _least_time(work: Callable[[], Any]) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def _option_book() -> tuple[rvst.Portfolio, pd.DataFrame]:
    rng, names = np.random.default_rng(0), [f"S{j}" for j in range(UNDERLYINGS)]
    walks = np.exp(rng.normal(0, 0.01, (len(DAYS), UNDERLYINGS + 1)).cumsum(axis=0))
    levels = pd.DataFrame(100 * walks / walks[-1], DAYS, [*names, "VIX"])
    terms = pd.DataFrame(
        {
            "type": rng.choice(["call", "put"], OPTIONS),
            "underlying": rng.choice(names, OPTIONS),
            "quantity": rng.choice([-3, -1, 1, 2], OPTIONS),
            "multiplier": 1,
            "strike": rng.uniform(70, 130, OPTIONS),
            "expiry": DAYS[-1] + pd.to_timedelta(rng.integers(7, 730, OPTIONS), "D"),
            "volatility": rng.uniform(0.1, 0.5, OPTIONS),
            "vol factor": "VIX",
        }
    )
    return rvst.read_portfolio(levels, prices=True, positions=terms), terms


def _by_quantlib(terms: pd.DataFrame, moves: pd.DataFrame) -> np.ndarray:
    """The book's value under each move, with each option built once and its quotes then changed."""
    import QuantLib as ql  # No other benchmark needs it.

    today, days = ql.Date.from_date(DAYS[-1]), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    no_rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days))
    spot, volatility = ql.SimpleQuote(100.0), ql.SimpleQuote(0.2)
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(volatility), days)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(spot), no_rate, ql.BlackVolTermStructureHandle(surface)
    )
    engine, total = ql.AnalyticEuropeanEngine(process), np.zeros(len(moves))
    changes = {name: moves[name].tolist() for name in moves}
    for own in terms.itertuples():
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, own.type.title()), own.strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(ql.Date.from_date(own.expiry)))
        option.setPricingEngine(engine)
        prices = []
        for of_spot, of_vix in zip(changes[own.underlying], changes["VIX"]):
            spot.setValue(100 * (1 + of_spot))
            volatility.setValue(own.volatility * (1 + of_vix))
            prices.append(option.NPV())
        total += own.quantity * np.array(prices)
    return total


def _options() -> None:
    book, terms = _option_book()
    draws = np.random.default_rng(1).normal(0, 0.05, (MOVES, UNDERLYINGS + 1))
    moves = pd.DataFrame(draws, columns=book.factors.columns)
    few = moves[:QUANTLIB_MOVES]
    gaps = _by_quantlib(terms, few) - book.revalue(moves)[:QUANTLIB_MOVES]
    assert np.ptp(gaps) < 1e-8, "The two must differ by today's value alone."
    ours = _least_time(lambda: book.revalue(moves)) / (OPTIONS * MOVES)
    theirs = _least_time(lambda: _by_quantlib(terms, few)) / (OPTIONS * QUANTLIB_MOVES)
    row(
        f"{OPTIONS:,} options on {UNDERLYINGS} underlyings, under {MOVES:,} moves",
        f"{ours * 1e9:.1f} ns a price",
        f"QuantLib from Python, {theirs * 1e9:,.0f} ns",
        f"{theirs / ours:.0f} times as fast",
        verdict(str(LEAST_SPEED), theirs >= LEAST_SPEED * ours),
    )


def _questioning(count: int) -> float:
    """The time to read so many bonds, fit a t, and ask for the scenario and the tail."""
    rng = np.random.default_rng(0)
    steps = rng.standard_t(6, (len(DAYS), 1)) + 0.3 * rng.standard_t(6, (len(DAYS), len(CURVE)))
    walks = 0.04 * steps.cumsum(axis=0)
    levels = pd.DataFrame(4 + walks - walks[-1], DAYS, list(CURVE))
    days, coupons = rng.integers(200, 30 * 365, count), rng.uniform(3, 6, count)
    terms = pd.DataFrame(
        {
            "type": "bond",
            "face": rng.integers(1, 100, count) * 1e4,
            "coupon": [f"{coupon:.3f}%" for coupon in coupons],
            "maturity": DAYS[-1] + pd.to_timedelta(days, "D"),
            "frequency": 2,
            "curve": "US",
            "price": 100 + rng.uniform(-0.3, 0.3, count) * days / 365,
        }
    )

    def question() -> None:
        book = rvst.read_portfolio(levels, prices="absolute", positions=terms, curves={"US": CURVE})
        model = rvst.fit(book, law="t")
        model.scenario(), model.tail()

    return _least_time(question)


def main() -> None:
    table("Options and bonds, in processor time")
    _options()
    few, many = _questioning(FEW_BONDS), _questioning(MANY_BONDS)
    row(
        f"{MANY_BONDS:,} bonds: reading, the fit, the scenario and the tail",
        seconds(many),
        f"{FEW_BONDS} bonds, {seconds(few)}",
        f"{many / few:.1f} times as long",
        verdict(str(MOST_RATIO), many <= MOST_RATIO * few),
    )
