"""How the board's page spells chances, amounts and time."""

from dataclasses import replace

import pandas as pd
import pytest

import rvst
from rvst.packs import changes, plan, words


@pytest.mark.parametrize(
    "probability, limit, text",
    [
        (0.0753, 0.01, "7.5%"),
        (0.01003, 0.01, "1.003%"),
        (0.00998, 0.01, "0.998%"),
        (0.1004, 0.1, "10.04%"),
        (1.2e-5, None, "0.0012%"),
        (0.0, None, "under 0.0001%"),
    ],
)
def test_a_chance_is_never_rounded_to_its_limit(probability, limit, text):
    assert words.chance(probability, limit) == text


@pytest.fixture(scope="module")
def spelling(book_a):
    return words.Words(plan.read_plan(rvst.datasets.plan("currencies")), book_a)


def test_amounts_have_their_currency_and_share_of_capital(spelling):
    assert spelling.in_full(1234.5) == "USD 1,230 million (617% of capital)"
    in_units = replace(spelling, plan=replace(spelling.plan, unit="", capital=2e8))
    assert in_units.in_full(3_456_789) == "USD 3.46 million (1.7% of capital)"
    assert in_units.money(-950) == "-USD 950"
    (_, amounts), (_, shares) = in_units.gains([-3_456_789, 20_000, -1])
    assert (amounts, shares) == (["-3.46", "+0.02", "0.00"], ["-1.7%", "0.0%", "0.0%"])


@pytest.mark.parametrize(
    "pace, periods, text",
    [
        ("B", 1, "one day"),
        ("B", 10, "10 trading days"),
        ("B", 63, "3 months"),
        ("B", 250, "1 year"),
        ("B", 375, "17 months"),
        ("D", 10, "10 days"),
        ("W", 1, "1 week"),
        ("W", 26, "6 months"),
        ("MS", 24, "2 years"),
    ],
)
def test_time_is_told_by_the_calendar(spelling, pace, periods, text):
    moves = spelling.book.factors.iloc[:200].set_axis(pd.date_range("2000", periods=200, freq=pace))
    dated = replace(spelling, book=rvst.Portfolio(moves, moves["CAD"]))
    assert dated.span(replace(spelling.plan.tests[0], ahead={"periods": periods})) == text


def test_causes_that_nearly_cancel_are_each_told_with_their_own_amount(spelling):
    causes = {"positions": -4.16, "volatility": 3.9, "correlation": -0.04, "other": 0.2}
    change = {"level": 0.99, "before": 17.7, "after": 17.6, "causes": causes}
    both = {"threshold": 15, "breached": False}
    since = {**both, "probability": 0.0095, "same_question": True, "change": change}
    assert changes.in_brief({**both, "probability": 0.012, "since": since}, spelling) == (
        "The chance rose from 0.95% to 1.2%. The average loss in the worst 1% of outcomes fell "
        "from USD 17.7 million to USD 17.6 million: changed positions took off USD 4.16 million "
        "and market volatility added USD 3.9 million."
    )
