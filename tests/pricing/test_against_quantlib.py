"""Values, Greeks and gains agree with QuantLib's, over seeded terms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rvst.book.pricing.curve import Curve
from tests.pricing import reference
from tests.pricing.market import CHANGES, LEVELS, POINTS, TODAY, bond, dates, fixed_terms, market
from tests.pricing.market import move, option, option_terms, swap

#: QuantLib's curve has its points on whole days, which moves a price by under 0.0002 for 100.
FOR_100 = 1e-3
STRESSED = {"3M": 1.0, "2Y": -1.5, "5Y": 4.0, "10Y": 7.0, "30Y": 6.0}


def each(terms):
    return zip(*(np.asarray(column, dtype=object).tolist() for column in terms.values()))


def quantlib_options(terms, spot=LEVELS["SPX"], today=TODAY, **how):
    return [reference.option(today, spot, *own, **how) for own in each(terms)]


def quantlib_curve(levels=LEVELS, today=TODAY):
    return reference.curve(today, POINTS.values(), [levels[name] / 100 for name in POINTS])


def test_options_and_their_greeks():
    terms = option_terms(300)
    shown, theirs = option(market(), **terms).details(), quantlib_options(terms)
    assert_allclose(shown["value"], [own.NPV() for own in theirs], 0, 1e-8)
    assert_allclose(shown["delta"], [own.delta() for own in theirs], 0, 1e-10)
    assert_allclose(shown["gamma"], [own.gamma() for own in theirs], 0, 1e-10)
    assert_allclose(shown["vega"], [own.vega() / 100 for own in theirs], 0, 1e-8)


@pytest.mark.parametrize("changes", CHANGES)
def test_options_after_a_move_and_some_days(changes):
    factors, terms = market(changes), option_terms(100)
    held, x = option(factors, **terms), move(factors, SPX=3900, VIX=45)
    later = terms | {"volatility": terms["volatility"] * 45 / LEVELS["VIX"]}
    after = np.array([own.NPV() for own in quantlib_options(later, 3900, *dates([4]))])
    assert min(terms["expiry"]) > dates([4])[0]
    assert_allclose(held.values + held.gains(x, 4.0)[0], after, 0, 1e-8)
    many = np.repeat(x, 200, axis=0)  # So many prices are summed by the quicker method.
    assert_allclose(held.values.sum() + held.gain(many, 4.0), after.sum(), 0, 1e-8)


def test_a_price_gives_back_its_volatility():
    terms = option_terms(300)
    theirs = quantlib_options(terms)
    prices, vegas = np.transpose([(own.NPV(), own.vega()) for own in theirs])
    kept = np.flatnonzero(vegas > 0.01)  # The others' prices say nothing of the volatility.
    terms = {name: [column[i] for i in kept] for name, column in terms.items()}
    shown = option(market(), **terms | {"volatility": None, "price": prices[kept]}).details()
    assert len(kept) > 250
    assert_allclose(shown["volatility"], terms["volatility"], 0, 1e-8)


def test_bonds_their_spreads_and_their_dv01():
    terms, spreads = fixed_terms(60), np.random.default_rng(2).uniform(-0.005, 0.05, 60)

    def theirs(shift=0.0):
        rates = quantlib_curve()
        return [reference.bond(rates, s + shift, *own) for s, own in zip(spreads, each(terms))]

    clean = np.array([own.cleanPrice() for own in theirs()])
    shown = bond(market(), spread=spreads, **terms).details()
    assert_allclose(shown["price"], clean, 0, FOR_100)
    assert_allclose(shown["value"], [own.dirtyPrice() for own in theirs()], 0, FOR_100)
    dv01 = [(low.NPV() - high.NPV()) / 2 for low, high in zip(theirs(-1e-4), theirs(1e-4))]
    assert_allclose(shown["dv01"], dv01, 1e-5)  # a central difference's error
    assert_allclose(bond(market(), price=clean, **terms).details()["spread"], spreads, 0, 1e-5)


@pytest.mark.parametrize("days", [0, 400])
def test_bonds_after_a_move_with_the_coupons_received(days):
    factors, terms, (then,) = market("absolute"), fixed_terms(60), dates([days])
    held = bond(factors, spread=0.01, spread_factor="CREDIT", **terms)
    rates, worth = quantlib_curve(STRESSED, then), []
    for own in each(terms):
        theirs = reference.bond(rates, 0.01 + 0.02, *own)
        period = reference.day(TODAY), reference.day(then)
        paid = sum(c.amount() for c in theirs.cashflows() if period[0] < c.date() <= period[1])
        worth.append(theirs.NPV() + paid)
    x = move(factors, CREDIT=LEVELS["CREDIT"] + 2, **STRESSED)
    assert_allclose(held.values + held.gains(x, days)[0], worth, 0, FOR_100)
    assert_allclose(held.values.sum() + held.gain(x, days), sum(worth), 1e-6)


@pytest.mark.parametrize("start", dates([0, 15]))
def test_swaps_today_and_after_a_move(start):
    factors, terms = market(), fixed_terms(40)
    held = swap(factors, start=start, **terms)
    for levels in LEVELS, STRESSED:
        rates = quantlib_curve(levels)
        theirs = [reference.swap(rates, start, *own).NPV() for own in each(terms)]
        ours = held.values + held.gains(move(factors, **levels), 0.0)[0]
        assert_allclose(ours, theirs, 0, FOR_100)


def american_errors():
    """Of puts at a rate of 5%, as shares of the underlying's level, by months to expiry.

    The first is the shortfall of the value at a stated volatility. The second is the error of the
    gain from a move of up to 30%, when the volatility is implied by the true price.
    """
    factors, spot, found = market(), LEVELS["SPX"], {}
    for months in 1, 3, 12:
        expiry, errors = TODAY + pd.DateOffset(months=months), []
        for strike in spot * np.array([0.8, 0.9, 1.0, 1.05]):
            for volatility in 0.2, 0.4:
                levels = spot * np.array([1, 0.7, 0.8, 0.9, 0.95, 1.1, 1.3])
                terms = False, strike, expiry, volatility, 0.05, 0.0
                true = np.array([reference.option(TODAY, s, *terms, True).NPV() for s in levels])
                x = np.vstack([move(factors, SPX=level) for level in levels])
                own = dict(strike=strike, expiry=expiry, rate=0.05, american=True)
                at_stated = option(factors, volatility=volatility, **own)
                implied = option(factors, volatility=None, price=true[0], **own)
                short = true - at_stated.values - at_stated.gain(x, 0.0)
                assert short.min() > -1e-5 * spot  # the tree's own error
                errors.append([short.max(), np.abs(true - true[0] - implied.gain(x, 0.0)).max()])
        found[months] = np.max(errors, axis=0) / spot
    return found


def test_the_error_of_american_options_is_as_the_manual_states():
    stated = {1: (0.18, 0.15), 3: (0.47, 0.42), 12: (1.53, 1.15)}
    for months, errors in american_errors().items():
        assert_allclose(100 * errors, stated[months], 0, 0.01)


def par_yield_errors(maturities, zero_rates, years):
    """The error of a par bond's value with no price, and the relative error of its loss with one.

    The loss is that from a rise of 2 percentage points in every zero rate.
    The par yields that the zero rates imply are given to rvst as if they were zero rates.
    """

    def par_yields(rates):
        curve, found = reference.curve(TODAY, maturities, list(rates)), []
        for maturity in maturities:
            discounts = [curve.discount(t) for t in np.arange(maturity, 0, -0.5)]
            found.append(2 * (1 - discounts[0]) / sum(discounts))
        return np.array(found)

    par, names = par_yields(zero_rates), list(POINTS)
    factors = market(**dict(zip(names, 100 * par)))
    coupon, maturity = par[maturities.index(years)], TODAY + pd.DateOffset(years=years)
    curve = Curve.of("par", dict(zip(names, maturities)), factors, compounding=2)
    terms = dict(coupon=coupon, maturity=maturity, frequency=2, curve=curve)
    held, x = bond(factors, price=100.0, **terms), np.zeros((1, len(LEVELS)))
    x[0, -len(names) :] = 100 * (par_yields(zero_rates + 0.02) - par)
    true = [
        reference.bond(reference.curve(TODAY, maturities, list(r)), 0.0, coupon, maturity, 2).NPV()
        for r in (zero_rates, zero_rates + 0.02)
    ]
    return bond(factors, **terms).values[0] - true[0], held.gain(x, 0.0)[0] / np.diff(true)[0] - 1


@pytest.mark.parametrize(
    "rates, value_errors, loss_errors",
    [
        ([4, 4, 4, 4, 4], [0, 0, 0], [0, 0, 0.1]),
        ([5.3, 4.8, 4.3, 4.2, 4.3], [0, -0.2, 0], [0.2, 0.7, 0.3]),
        ([1, 1.5, 2.5, 3.5, 4.5], [0, 1.0, 5.1], [-0.2, -3.0, -4.3]),
    ],
)
def test_what_par_yields_lose_is_as_the_manual_states(rates, value_errors, loss_errors):
    curve = [0.5, 2, 5, 10, 30], np.array(rates) / 100
    found = np.transpose([par_yield_errors(*curve, years) for years in (2, 10, 30)])
    assert_allclose(found * [[1], [100]], [value_errors, loss_errors], 0, 0.06)  # as rounded
