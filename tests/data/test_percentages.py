"""Returns in percent draw a warning. Fractions, and changes in yields, do not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rvst import read_portfolio
from rvst.errors import collected

PERCENT = Path(__file__).parents[1] / "reading" / "inputs" / "percent_returns.csv"


def warning(source, **keywords):
    with collected() as cautions:
        read_portfolio(source, **keywords)
    return "".join(caution for caution in cautions if caution.code == "percent-as-fraction")


def moves(size, name="Fund", days=1):
    """Heavy-tailed changes with this standard deviation."""
    values = size * np.random.default_rng(0).standard_t(5, 1000) * np.sqrt(3 / 5)
    return pd.DataFrame({name: values}, pd.date_range("1940", periods=1000, freq=f"{days}D"))


def test_a_file_in_percent():
    positions = {"AAA": 20_000, "BBB": -15_000}
    text = warning(PERCENT, positions=positions)
    assert "'AAA', 'BBB'" in text and "percent" in text and "divide them by 100" in text
    assert not warning(pd.read_csv(PERCENT, index_col=0) / 100, positions=positions)
    assert not warning(PERCENT, positions=positions, changes="absolute")
    assert "'AAA'" not in warning(PERCENT, positions=positions, absolute="AAA")
    assert not warning(PERCENT, pnl="BBB")  # a loss column is right in any unit of the factors


@pytest.mark.parametrize("changes", [None, "relative", "log"])
@pytest.mark.parametrize("size, days", [(0.3, 1), (1, 1), (3, 1), (6, 30)])
def test_percent_from_a_currency_to_a_monthly_share(size, days, changes):
    frame = moves(size, days=days).round(2)
    assert "percent" in warning(frame, positions={"Fund": 1}, changes=changes)
    assert "percent" in warning(frame.reset_index(drop=True), positions={"Fund": 1})


QUIET = {
    "a volatile coin": moves(0.08),
    "a share, by month": moves(0.12, days=30),
    "a yield in points": moves(0.07),
    "a yield in points, by month": moves(0.35, "UST 10Y", 30),
    "basis points": moves(6),
    "whole basis points": moves(2).round(),
    "a calm spread in basis points": moves(1.5, "IG_OAS"),
    "a volatility in points": moves(1.5, "VIX"),
}


@pytest.mark.parametrize("kind", QUIET)
def test_other_changes_draw_no_warning(kind):
    assert not warning(QUIET[kind], positions=dict.fromkeys(QUIET[kind], 1))
