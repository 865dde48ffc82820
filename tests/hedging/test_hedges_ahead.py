"""Hedges over the rows ahead, against the hedged model's own paths."""

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.errors import OutOfReach
from tests.hedging.books import EXPOSURES, NAMES, moves, shortfall

PATHS = 20_000


@pytest.fixture(scope="module")
def model():
    x = pd.DataFrame(moves(600), pd.bdate_range("2020", periods=600), NAMES)
    return rvst.fit(rvst.read_portfolio(x, changes="relative", positions=EXPOSURES), law="t")


def losses_on_the_paths(model):
    return model._model.history.loss


@pytest.mark.parametrize("within", [False, True])
def test_no_trade_nearby_has_a_lower_shortfall(model, within):
    ahead = model.ahead(10, within, paths=PATHS)
    hedge = ahead.hedge(["b"], level=0.95)

    def shortfall_with(trade):
        held = {**EXPOSURES, "b": EXPOSURES["b"] + trade}
        return shortfall(losses_on_the_paths(ahead.with_positions(held)), 0.95)

    least = shortfall(losses_on_the_paths(hedge.model), 0.95)
    assert least < min(shortfall_with(k * hedge.trades["b"]) for k in (0.8, 1.2))
    # Both rest on 1,000 paths in the tail, but not the same ones: each errs by about 1%.
    assert 0 < abs(hedge.after.expected_shortfall / least - 1) < 0.05
    assert hedge.before.expected_shortfall == pytest.approx(shortfall_with(0), rel=0.05)


def test_a_loss_along_the_way_is_made_as_rare_as_asked(model):
    ahead = model.ahead(10, within=True, paths=PATHS)
    threshold = 0.6 * ahead.threshold(0.98)
    hedge = ahead.hedge(["a", "d"], threshold=threshold, probability=0.02)
    assert 1 / 1.3 < np.mean(losses_on_the_paths(hedge.model) >= threshold) / 0.02 < 1.3
    assert "simulated paths" in repr(hedge)
    with pytest.raises(OutOfReach, match="too small to hedge on simulated paths"):
        ahead.hedge(["a"], level=0.999999)
