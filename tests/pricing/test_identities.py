"""What must hold of any option, bond or swap, whatever its terms."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rvst.book.instruments.holding import Leg
from rvst.book.pricing.cash_flows import condensed
from rvst.book.pricing.curve import Curve
from rvst.storage.document import Node
from rvst.storage.positions import _cells_of, _columns_from_json, _columns_to_json
from tests.pricing.market import CHANGES, LEVELS, POINTS, bond, dates, market, mixed, move, option
from tests.pricing.market import option_terms, some_moves, swap

KINDS = ("option", "bond", "swap")
SPOT = LEVELS["SPX"]
#: Sums of values near 5,000 are rounded by less than this.
ROUNDING = 1e-8


@pytest.fixture(scope="module", params=[(k, c) for k in KINDS for c in CHANGES], ids="-".join)
def held(request):
    kind, changes = request.param
    return mixed(kind, market(changes, rates=changes))


@pytest.mark.parametrize("days", [0.0, 200.0])
def test_gradients_match_differences(held, days):
    x = some_moves(held.factors)
    steps = np.diag(1e-6 * np.abs(x).mean(axis=0))
    slopes = [(held.gain(x + h, days) - held.gain(x - h, days)) / (2 * h.sum()) for h in steps]
    exact = held.gradient(x, days) * steps.diagonal()
    assert_allclose(np.transpose(slopes) * steps.diagonal(), exact, 1e-6, 1e-10)
    assert set(np.flatnonzero(exact.any(axis=0))) == set(held.held)


def test_the_parts_sum_to_the_whole(held):
    x, days = some_moves(held.factors), np.array([0, 30, 30, 900, 0, 5, 200.5])
    whole = [held.gain(own[None], age)[0] for own, age in zip(x, days)]
    by_label = held.gains_by_label(np.zeros(len(held), dtype=int), 1, x, days)
    for parts in held.gains(x, days), held.gains_by_factor(x, days), by_label:
        assert_allclose(parts.sum(axis=1), whole, 0, ROUNDING)
    assert_allclose(pickle.loads(pickle.dumps(held)).gain(x, days), whole, 0, ROUNDING)
    assert_allclose(held.gains(0 * x, 0.0), 0, 0, ROUNDING)


def test_moves_far_beyond_any_history_have_finite_gains(held):
    x = 30 * some_moves(held.factors, 20, 1.0)
    for compute in held.gains, held.gradient, held.gains_by_factor:
        assert np.isfinite(compute(x, 30.0)).all()


@pytest.mark.parametrize("days", [0.0, 700.0])
def test_the_quick_sum_of_options_is_the_plain_one(days):
    held = mixed("option", market(), 120)
    x = some_moves(held.factors, 400, 0.5)
    for part in held, held.only(~held.terms["american"].to_numpy()):
        assert_allclose(part.gain(x, days), part.gains(x, days).sum(axis=1), 0, 2 * ROUNDING)


def test_put_call_parity():
    factors, terms = market(), option_terms(200)
    x, days = some_moves(factors), 100.0
    calls, puts = (option(factors, **terms | {"is_call": kind}) for kind in (True, False))
    gap = calls.values + calls.gains(x, days) - puts.values - puts.gains(x, days)
    years = np.maximum(calls.expiries - days, 0) / 365
    spots = SPOT * (1 + x[:, :1]) * np.exp(-terms["yield"] * years)
    assert_allclose(gap, spots - terms["strike"] * np.exp(-terms["rate"] * years), 0, ROUNDING)


@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize("days", [0.0, 30.0, 92.0, 365.0])
def test_a_put_spread_never_loses_more_than_its_width(days, american):
    factors = market()
    sold = option(factors, units=[-1.0, 1.0], strike=[4800.0, 4500.0], rate=0.03, american=american)
    x = np.zeros((4000, len(LEVELS)))
    x[:, :2] = np.random.default_rng(0).uniform([-1.5, -1.5], [1, 10], (len(x), 2))
    losses, premium = -sold.gain(x, days), -sold.values.sum()
    assert 0.99 * 300 - premium < losses.max() <= 300 - premium + ROUNDING


def test_an_american_option_is_worth_at_least_its_exercise():
    factors = market()
    puts = option(factors, american=[False, True], expiry="2Y", rate=0.08)
    european, american = puts.values + puts.gains(move(factors, SPX=2500), 0.0)[0]
    assert european < 1500 and american == pytest.approx(2000)


def test_an_option_on_a_future_has_no_drift():
    call, put = option(
        market(), is_call=[True, False], strike=SPOT, rate=0.05, on_future=True
    ).values
    assert call == pytest.approx(put)


@pytest.mark.parametrize(
    "terms, power",
    [({}, 1), ({"vol_beta": 0.4}, 0.4), ({"vol_term": "90D"}, 0.5), ({"vol_term": "2Y"}, 1)],
)
def test_the_volatility_moves_as_a_power_of_its_factor(terms, power):
    factors = market()
    held = option(factors, expiry="360D", **terms)
    after = option(factors, expiry="360D", volatility=0.2 * 3**power)
    assert_allclose(held.values + held.gain(move(factors, VIX=54), 0.0), after.values)


@pytest.mark.parametrize("changes", CHANGES)
def test_a_currency_option_is_converted_at_the_rate_that_it_is_on(changes):
    factors = market(changes)
    yen = dict(
        exchange=1 / 150, route=(Leg("USDJPY", -1, 150.0 if changes == "absolute" else 1.0),)
    )
    call = option(factors, underlying="USDJPY", is_call=True, strike=150.0, units=1e6, **yen)
    paid = call.values + call.gain(move(factors, USDJPY=200), 100.0)
    assert_allclose(paid, 1e6 * (200 - 150) / 200)


def test_a_bond_that_matures_pays_its_face_and_coupons_whatever_the_rates():
    held = bond(market(), maturity="2Y", frequency=2)
    assert_allclose(held.values + held.gain(some_moves(held.factors), 800.0), 108)


def test_a_bond_goes_on_in_a_straight_line_when_rates_fall_absurdly():
    held, falls = bond(market(), coupon=0.0), np.array([100.0, 200.0, 300.0])
    x = np.outer(-falls, [name in POINTS for name in LEVELS])
    slopes = np.diff(held.gain(x, 0.0)) / 100
    assert_allclose(slopes, -held.gradient(x[1:], 0.0).sum(axis=1))
    assert_allclose(slopes, held.details()["dv01"][0] * 100 * np.exp(5))


def test_a_par_swap_on_a_flat_curve_earns_nothing_and_pays_for_a_rise():
    factors = market(**dict.fromkeys(POINTS, 4.0))
    held, x = swap(factors, coupon=None), np.zeros((1, len(LEVELS)))
    assert_allclose([held.values, held.gain(x, 200.0)], 0, 0, 1e-10)
    x[0, -len(POINTS) :] = 1.0
    fixed = bond(factors, coupon=held.terms["coupon"][0])
    floating = 100 * np.expm1((0.04 + 0.05) / 2 * 200 / 365)  # at the mean of the two rates
    assert_allclose(held.gain(x, 200.0), fixed.gain(x, 200.0) - floating)


def test_a_swap_keeps_its_value_as_it_starts_and_between_coupons():
    factors = market(**dict.fromkeys(POINTS, 4.0))
    start, maturity = dates([30, 30 + 3652])
    forward, still = swap(factors, coupon=None, start=start, maturity=maturity), np.zeros((3, 9))
    assert_allclose(forward.gain(still, np.array([29.0, 30.0, 31.0])), 0, 0, 1e-10)
    # At the coupon that equals the floating rate, only leap days give a seasoned swap any value.
    assert abs(swap(factors, coupon=np.expm1(0.04), maturity=dates([1000])).values[0]) < 0.02


def test_a_spread_factor_gives_the_spread_of_a_bond_with_no_price():
    in_points = bond(market(CREDIT=120.0), spread_factor="CREDIT", spread_unit=1e-4)
    for held in bond(market(), spread_factor="CREDIT"), in_points:
        assert_allclose(held.values, bond(market(), spread=0.012).values)


def test_a_compounded_yield_prices_a_bond_of_that_coupon_at_par():
    factors = market()
    curve = Curve.of("flat", {"30Y": 30}, factors, compounding=1)
    assert_allclose(bond(factors, coupon=0.045, maturity="3Y", curve=curve).values, 100)


def test_a_few_dates_stand_for_any_number_of_payments():
    rng, curve = np.random.default_rng(0), Curve.of("US", POINTS, market())
    years, changes = np.arange(1, 50 * 365) / 365, rng.choice([-0.1, 0.1], (32, len(POINTS)))
    values = rng.random((1, len(years)))
    few = condensed(curve, years, values)
    exact, quick = (
        np.exp(-changes @ curve.weights(t) * t) @ v[0] for t, v in ((years, values), few)
    )
    assert len(few[0]) < 300
    assert_allclose(quick, exact, 0, 1e-10 * values.sum())


def test_the_saved_form_gives_the_same_gains(held):
    cells = _cells_of(type(held), len(held))
    saved = Node(json.loads(json.dumps(_columns_to_json(held.terms, cells))), "instruments")
    loaded = type(held).of(held.factors, **_columns_from_json(saved, cells, len(held)))
    x = some_moves(held.factors)
    assert_allclose(loaded.gains(x, 30.0), held.gains(x, 30.0), 0, 0)
