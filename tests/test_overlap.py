"""Periods from every start count as the periods that they hold, and not as their rows."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rvst

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
EXPOSURES = pd.Series({"MXN": -1, "AUD": -1, "GBP": -1, "JPY": 1.5})
RATES = rvst.read_table(Path(rvst.__file__).parent / "data" / "ecb_usd_rates.csv")


def ten_days(start, overlap=True):
    levels = RATES[EXPOSURES.index].iloc[start:]
    return rvst.read_portfolio(
        levels, prices="relative", positions=EXPOSURES, horizon=10, overlap=overlap
    )


@pytest.mark.parametrize("conditions", ["all", "today"])
def test_the_start_no_longer_matters(conditions):
    def spread(overlap):
        books = (ten_days(start, overlap) for start in range(10))
        losses = [rvst.fit(book, law="t", conditions=conditions).threshold() for book in books]
        print(overlap, min(losses), max(losses))
        return max(losses) / min(losses) - 1

    assert spread(True) < 0.05 < spread(False)


def test_a_return_period_counts_whole_periods():
    scenario = rvst.fit(ten_days(0), law="t").scenario(0.95)
    assert scenario.diagnostics["periods_per_year"] == pytest.approx(25.6, abs=0.3)
    assert "10-day period" in repr(scenario) and 15 < scenario.return_period < 25
    assert rvst.fit(ten_days(0), law="t").scenario(0.999).diagnostics["extrapolated"]


@pytest.mark.parametrize("options", [{}, {"fitter": "library"}, {"trunc_lvl": "auto"}])
def test_rows_repeated_ten_times_select_what_one_copy_does(options):
    """The extreme of overlap: the likelihood is ten times as large, and says no more."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((150, 3)) + 0.5 * rng.standard_normal((150, 1))
    loss = x[:, 0] + rng.standard_normal(150)
    book = rvst.Portfolio(np.repeat(x, 10, axis=0), np.repeat(loss, 10), horizon=10, overlap=True)

    def choices(*data):
        model = rvst.fit(*data, family_set=["indep", "gaussian", "t"], **options)
        return [*model.summary()["family"], *model.summary("vine")["family"]]

    assert choices(book) == choices(x, loss) != choices(replace(book, overlap=False))


def test_conditions_over_a_horizon_come_from_the_single_days():
    book = ten_days(0)
    wild = rvst.fit(book, law="t", conditions="2020-03-23")
    daily = rvst.fit(book.steps, -book.steps @ EXPOSURES, law="t", conditions="2020-03-23")
    longer, single = (m.summary("volatility").loc["2020-03-23", "ratio"] for m in (wild, daily))
    assert 2 < longer < 0.95 * single
    with pytest.raises(rvst.InputError, match="overlapping periods alone"):
        rvst.fit(replace(book, steps=None), law="t", conditions="today")
