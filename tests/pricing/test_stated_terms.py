"""Terms that cannot be priced get an error that names the row, and doubtful ones a warning."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rvst.book.pricing.curve import Curve
from rvst.errors import InputError
from tests.pricing.market import LEVELS, POINTS, TODAY, bond, dates, market, option, swap

IMPLIED = {"volatility": None}


@pytest.mark.parametrize(
    "make, terms, message",
    [
        (option, {"expiry": dates([9, -3])}, "expired on 2024-03-12.*2024-03-15. Remove the row"),
        (option, {"expiry": ["1M", TODAY]}, "expired on 2024-03-15"),
        (option, {"expiry": ["1M", "soon"]}, "'soon', which is not understood"),
        (option, {"expiry": ["1M", None]}, "has no expiry"),
        (option, {"volatility": [0.2, None]}, "neither a price nor a volatility"),
        (option, {"volatility": [0.2, 0]}, "Give one above zero"),
        (option, IMPLIED | {"price": [50, 4600]}, "above 0 and below 4500.*'volatility' instead"),
        (option, IMPLIED | {"price": [600, 400], "strike": 5500}, "above 500 and below 5500"),
        (option, {"strike": [4500, 0.9]}, "strike 0.9, but 'SPX' stands at 5000.*'90%'"),
        (option, {"underlying": ["SPX", "2Y"]}, "needs both above zero.*grid"),
        (option, {"vol_factor": ["VIX", "VXX"]}, "'VXX', which is not among the factors"),
        (option, {"vol_factor": ["VIX", "2Y"]}, "whose last level is -0.2"),
        (option, {"vol_beta": [1, 50]}, "'vol beta' from 0 to 2"),
        (bond, {"maturity": dates([9, -3])}, "matured on 2024-03-12"),
        (bond, {"price": [98, 0.98]}, "for 100 of its face value"),
        (bond, {"frequency": [2, 5]}, "number of coupons in a year"),
        (bond, {"coupon": [0, None]}, "has no coupon"),
        (bond, {"spread_factor": ["CREDIT", "USDJPY"]}, "spread of 150%.*'spread unit'"),
        (bond, {"curve": [Curve.of("US", POINTS, market()), None]}, "is a bond with no curve"),
        (swap, {"start": [0.0, "1Y"]}, "Give the maturity as a date"),
        (swap, {"start": dates([0, 20]), "maturity": dates([9, 9])}, "starts on or after"),
    ],
)
def test_the_faulty_row_is_named(make, terms, message):
    with pytest.raises(InputError, match=f"^line 3 .*{message}"):
        make(market(), **terms)


@pytest.mark.parametrize(
    "make, terms, codes",
    [
        (option, {}, []),
        (option, {"price": 36.0}, []),
        (option, {"vol_factor": None}, ["fixed-volatility"]),
        (option, {"price": 100.0}, ["value-mismatch"]),
        (option, IMPLIED | {"price": 3600.0}, ["position-unit"]),
        (bond, {"price": 95.0}, []),
        (bond, {"price": 5.0}, ["value-mismatch"]),
    ],
)
def test_doubtful_terms_draw_a_warning(make, terms, codes):
    make(market(), found := [], **terms)
    assert [caution.code for caution in found] == codes


def test_an_option_that_expires_inside_one_move_draws_a_warning():
    option(replace(market(), horizon=21, overlap=True), found := [], expiry=["3M", "1W"])
    assert [caution.code for caution in found] == ["expires-in-horizon"]
    assert found[0].startswith("line 3 expires in 7 days")


def test_rates_that_may_be_fractions_draw_a_warning():
    bond(market(**dict.fromkeys(POINTS, 0.04)), found := [])
    assert [caution.code for caution in found] == ["position-unit"]


def test_a_history_needs_levels_and_for_dates_its_own():
    undated = replace(market(), rows=pd.RangeIndex(30))
    assert option(undated, expiry="2W").expiries == 14
    with pytest.raises(InputError, match="the history has no dates"):
        option(undated, expiry=TODAY)
    for make in option, bond:
        with pytest.raises(InputError, match="needs the level"):
            make(replace(market(), levels=np.full(len(LEVELS), np.nan)))


@pytest.mark.parametrize(
    "points, message",
    [
        ({}, "no points"),
        ({"7Y": 7}, "'7Y', which is not among the factors"),
        ({"2Y": 2, "5Y": 2}, "same maturity"),
        ({"30Y": 360}, "in years"),
        ({"SPX": 1}, "must be rates"),
    ],
)
def test_a_faulty_curve_is_refused(points, message):
    with pytest.raises(InputError, match=f"The curve 'US'.*{message}"):
        Curve.of("US", points, market())
