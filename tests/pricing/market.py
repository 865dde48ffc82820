"""A small market, and seeded options, bonds and swaps in it."""

import numpy as np
import pandas as pd

from rvst.book.factors import Factors
from rvst.book.instruments.holding import Leg
from rvst.book.pricing import stated
from rvst.book.pricing.curve import Curve

TODAY = pd.Timestamp("2024-03-15")
POINTS = {"3M": 0.25, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}
LEVELS = {"SPX": 5000.0, "VIX": 18.0, "USDJPY": 150.0, "CREDIT": 1.2}
LEVELS |= {"3M": -0.6, "2Y": -0.2, "5Y": 1.5, "10Y": 3.0, "30Y": 4.5}
CHANGES = ("relative", "log", "absolute")


def market(changes="relative", rates="absolute", **levels):
    labels = pd.Index(LEVELS)
    kinds = np.array([rates if name in POINTS else changes for name in labels], dtype=object)
    last = np.array(list((LEVELS | levels).values()))
    return Factors(labels, kinds, last, pd.bdate_range(end=TODAY, periods=30))


def moves_to(factors, levels):
    """The moves that lead to each row of levels."""
    ratios = levels / factors.levels
    logs = np.log(np.where(factors.is_log, ratios, 1))
    changes = [levels - factors.levels, logs]
    return np.select([factors.changes == "absolute", factors.is_log], changes, ratios - 1)


def move(factors, **levels):
    return moves_to(factors, np.array([list((LEVELS | levels).values())]))


def some_moves(factors, count=7, size=0.15):
    growths = np.exp(np.random.default_rng(5).normal(0, size, (count, len(LEVELS))))
    return moves_to(factors, factors.levels * growths)


def built(make, factors, warnings=None, **columns):
    """Instruments from columns of terms, of which any may be one value for them all."""
    count = max((len(v) for v in columns.values() if isinstance(v, (list, np.ndarray))), default=1)
    columns = {
        k: v if isinstance(v, (list, np.ndarray)) else [v] * count for k, v in columns.items()
    }
    table = pd.DataFrame({"where": [f"line {i + 2}" for i in range(count)], **columns})
    return make(factors, table.assign(position=range(count)), [] if warnings is None else warnings)


def option(factors, warnings=None, **terms):
    usual = dict(underlying="SPX", units=1.0, is_call=False, strike=4500.0, expiry="3M")
    usual |= dict(volatility=0.2, vol_factor="VIX")
    return built(stated.options, factors, warnings, **usual | terms)


def bond(factors, warnings=None, **terms):
    usual = dict(face=100.0, coupon=0.04, maturity="10Y", curve=Curve.of("US", POINTS, factors))
    return built(stated.bonds, factors, warnings, **usual | terms)


def swap(factors, warnings=None, **terms):
    usual = dict(notional=100.0, coupon=0.03, maturity="10Y", curve=Curve.of("US", POINTS, factors))
    return built(stated.swaps, factors, warnings, **usual | terms)


def dates(days):
    return [TODAY + pd.Timedelta(days=int(each)) for each in days]


def option_terms(count, seed=0):
    rng = np.random.default_rng(seed)
    return dict(
        is_call=rng.random(count) < 0.5,
        strike=LEVELS["SPX"] * rng.uniform(0.5, 1.6, count),
        expiry=dates(rng.integers(1, 1500, count)),
        volatility=rng.uniform(0.05, 0.9, count),
        rate=rng.uniform(-0.01, 0.08, count),
        **{"yield": rng.uniform(-0.01, 0.05, count)},
    )


def fixed_terms(count, seed=0):
    rng = np.random.default_rng(seed)
    return dict(
        coupon=rng.uniform(0, 0.08, count),
        maturity=dates(rng.integers(20, 40 * 365, count)),
        frequency=rng.choice([1, 2, 4, 12], count),
    )


def mixed(kind, factors, count=30):
    """Long and short instruments of every variety, of which every third is in yen."""
    rng, in_yen = np.random.default_rng(1), np.arange(count) % 3 == 0
    yen = Leg("USDJPY", -1, LEVELS["USDJPY"] if factors.changes[2] == "absolute" else 1.0)
    money = dict(exchange=np.where(in_yen, 1 / 150, 1), route=[(yen,) if y else () for y in in_yen])
    amounts = rng.normal(0, 1, count) / money["exchange"]

    def some(*choices):
        return [choices[i] for i in rng.integers(len(choices), size=count)]

    if kind == "option":
        terms = option_terms(count) | dict(vol_factor=some("VIX", "VIX", None))
        terms |= dict(american=some(True, False), vol_beta=some(1, 0.5))
        return option(factors, units=amounts, **terms, **money)
    curves = some(Curve.of("US", POINTS, factors), Curve.of("X", POINTS, factors, compounding=2))
    terms = fixed_terms(count) | dict(curve=curves) | money
    if kind == "bond":
        terms |= dict(spread=rng.uniform(0, 0.03, count), spread_factor=some("CREDIT", None))
        return bond(factors, face=5000 * amounts, **terms)
    return swap(factors, notional=5000 * amounts, start=some(None, *dates([-50, 10])), **terms)
