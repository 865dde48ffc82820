"""The true loss at `auto`'s scenario on options books, over ten seeds. It prints its table."""

import numpy as np
import pytest

import rvst
from benchmarks.books import spx_and_vix
from tests.maps.option_books import MONTH, TUNED_ON, UNSEEN, fitted, miss, price, t_factors

pytestmark = pytest.mark.validate

BOOKS = {**TUNED_ON, **UNSEEN}
ALLOWED = {0.99: 0.05, 0.999: 0.08}
OF_THE_MAP = {"map-misfit", "map-bias", "map-unsure"}
#: Known shortfalls, each with the most that it may miss by: no sum of splines follows a jump, or a
#: corner of three factors. Each is about 1.25 times the worst miss on twenty histories.
BEYOND_SPLINES = {"digital": 0.2, "knock-in put": 0.25, "worst of three": 0.5}
NOISY = 0.15
#: A miss larger than this must also draw a warning, or lie within the stated error.
UNOWNED = 0.1


def judge(name, models, loss, shortfall=None):
    """Print the worst miss at each level: `auto`'s, and the quadratic map's beside it."""
    cells, faults = [], []
    for level, allowed in ALLOWED.items():
        found = [miss(model, loss, level) for model in models]
        quadratic = [miss(model, loss, level, loss_map="quadratic")[0] for model in models]
        warned = [bool(OF_THE_MAP & {w.code for w in scenario.warnings}) for _, scenario in found]
        for (error, scenario), was_warned in zip(found, warned):
            owned = was_warned or scenario.fitted_loss_error >= abs(error * scenario.threshold)
            if abs(error) > (allowed if shortfall is None else shortfall if owned else UNOWNED):
                faults.append((level, error))
        worst = max(abs(error) for error, _ in found)
        cells.append(f"{worst:.1%} (quadratic {np.abs(quadratic).max():.0%}, {sum(warned)} warned)")
    print(f"{name:34} at 0.99 {cells[0]:36} at 0.999 {cells[1]}")
    assert not faults


@pytest.mark.parametrize("name", BOOKS)
def test_simulated_books(name):
    histories = [t_factors(seed) for seed in range(100, 110)]
    models = [fitted(x, BOOKS[name](x), law="t") for x in histories]
    judge(name, models, BOOKS[name], BEYOND_SPLINES.get(name))


@pytest.mark.parametrize("name", list(TUNED_ON)[:4])
def test_under_the_vine(name):
    models = [fitted(x, BOOKS[name](x)) for x in map(t_factors, range(100, 103))]
    judge(f"{name}, vine", models, BOOKS[name])


@pytest.mark.parametrize("name", list(TUNED_ON)[:4])
def test_with_a_fifth_of_the_variance_unexplained(name):
    models = []
    for seed in range(100, 110):
        x = t_factors(seed)
        loss, noise = BOOKS[name](x), np.random.default_rng(seed).standard_t(5, len(x))
        models.append(fitted(x, loss + noise * loss.std() / noise.std() / 2, law="t"))
    judge(f"{name}, noisy", models, BOOKS[name], NOISY)


def collar(x):
    """The index, with a bought put at 95% and a sold call at 105%, for three months."""

    def value(spot, volatility):
        put, call = (
            price(*option, volatility, 3 * MONTH) for option in [(-1, spot, 0.95), (1, spot, 1.05)]
        )
        return spot + put - call

    return value(1, 0.2) - value(1 + x.SP500, 0.2 * (1 + x.VIX))


def strangle(x):
    """A sold put at 93% and call at 105%, for a month."""

    def value(spot, volatility):
        return price(-1, spot, 0.93, volatility, MONTH) + price(1, spot, 1.05, volatility, MONTH)

    return value(1 + x.SP500, 0.2 * (1 + x.VIX)) - value(1, 0.2)


@pytest.mark.parametrize("loss", [collar, strangle])
def test_on_the_sp500_and_vix(loss):
    levels = spx_and_vix()
    x = (levels / levels.shift() - 1).iloc[1:]
    models = [fitted(x, loss(x), law=law) for law in ("vine", "t")]
    judge(f"{loss.__name__} on the S&P 500 and VIX", models, loss)


def test_portfolio_d_from_its_pnl_alone():
    book = rvst.datasets.portfolio("D")
    models = [fitted(book.factors, book.loss, law=law) for law in ("vine", "t")]
    judge("portfolio D", models, lambda x: rvst.datasets.true_loss("D", x))
