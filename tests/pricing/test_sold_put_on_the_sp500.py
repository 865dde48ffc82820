"""A sold put's 99% loss on the real S&P 500 and VIX, out of sample, in full and from its Greeks.

At each start, a put is sold at 90% of the index, for 91 days, at the volatility of the VIX. Its
real loss is QuantLib's, at the index, the VIX and the date that followed. Each forecast uses only
the rows before it, under today's conditions. No constant of the pricing was chosen on these data.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvst
from benchmarks.books import spx_and_vix
from rvst.data.conditions import Rescaling
from rvst.data.history import History
from tests.pricing import reference

pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore::rvst.RvstWarning")]

WINDOW, STEP, LEVEL = 1250, 250, 0.99
MONEYNESS, LIFE = 0.9, pd.Timedelta(days=91)


def sold_put(levels):
    """On the last day of `levels`, for an index that is scaled to 100."""
    terms = {"type": "put", "underlying": "SP500", "quantity": -1, "multiplier": 1}
    terms |= {"strike": 100 * MONEYNESS, "expiry": levels.index[-1] + LIFE, "vol factor": "VIX"}
    held = pd.DataFrame([terms | {"volatility": f"{levels.VIX.iloc[-1]}%"}])
    scaled = levels.assign(SP500=100 * levels.SP500 / levels.SP500.iloc[-1])
    return rvst.read_portfolio(scaled, prices=True, positions=held, check=False)


def real_loss(levels, start, periods):
    def value(row):
        spot, vix = levels.iloc[row] / [levels.SP500.iloc[start] / 100, 100]
        terms = False, 100 * MONEYNESS, levels.index[start] + LIFE, vix, 0.0, 0.0
        return reference.option(levels.index[row], spot, *terms).NPV()

    return value(start + periods) - value(start)


def thresholds(put, moves, days):
    """The 99% loss over the same moves: in full, from the Greeks, and from those with theta."""
    greeks, (of_index, of_vix) = put.details().iloc[0], moves.T
    gains = greeks["delta"] * 100 * of_index + greeks["gamma"] * (100 * of_index) ** 2 / 2
    gains += greeks["vega"] * 100 * greeks["volatility"] * of_vix
    losses = {"in full": -put.gain(moves, days), "Greeks": -gains}
    losses["Greeks and theta"] = -gains - greeks["theta"] * days
    return {name: np.quantile(loss, LEVEL) for name, loss in losses.items()}


def next_days(levels):
    """Every day is tested. The volatility forecast is tuned again every `STEP` rows."""
    for first in range(WINDOW, len(levels) - 1, STEP):
        known = sold_put(levels.iloc[first - WINDOW : first + 1])
        later = rvst.read_portfolio(
            levels.iloc[first - WINDOW : first + STEP],
            prices=True,
            positions={"SP500": 1},
            factors=list(levels),
            check=False,
        )
        loss_of = known.ledger.loss
        later = replace(later, loss=pd.Series(loss_of(later.factors.to_numpy()), later.loss.index))
        rescaling = Rescaling(later, History.of(later), lambda: loss_of, WINDOW)
        (put,) = known.ledger.kinds
        for start in range(first, min(first + STEP, len(levels) - 1)):
            moves = rescaling.moves_at(WINDOW + start - first, slice(WINDOW))
            today = put.changed(volatility=levels.VIX.iloc[start] / 100)
            yield real_loss(levels, start, 1), thresholds(today, moves, put.factors.days)


def next_months(levels, periods=21):
    """Periods that do not overlap."""
    for start in range(WINDOW, len(levels) - periods, periods):
        book = sold_put(levels.iloc[start - WINDOW : start + 1])
        model = rvst.fit(book, law="t", conditions="today").ahead(periods, paths=10_000)
        (put,), moves = book.ledger.kinds, model._model.history.x
        found = thresholds(put, moves, periods * put.factors.days)
        assert found["in full"] == pytest.approx(model.threshold(LEVEL), rel=0.01)
        yield real_loss(levels, start, periods), found


@pytest.mark.parametrize("tested", [next_days, next_months])
def test_the_loss_is_passed_about_as_often_as_it_should_be(tested):
    losses, forecasts = zip(*tested(spx_and_vix()))
    excess = -pd.DataFrame(forecasts).sub(losses, axis=0)
    scores = (excess * (LEVEL - (excess < 0))).mean()
    table = pd.DataFrame({"breaches": (excess > 0).sum(), "score": scores / scores["in full"]})
    print(f"\n{len(losses)} periods, {(1 - LEVEL) * len(losses):.1f} expected\n{table.round(3)}")
    breaches = table["breaches"]
    assert stats.binomtest(int(breaches["in full"]), len(losses), 1 - LEVEL).pvalue > 0.05
    assert breaches["in full"] == breaches.min()
