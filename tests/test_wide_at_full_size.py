"""Wide books on real and simulated stocks. docs/wide-books.md has the figures that these print."""

import numpy as np
import pandas as pd
import pytest

import rvst
from benchmarks.books import sp500_stocks
from benchmarks.factor_market import FactorMarket
from rvst.inference.backtest import covariance_formula

pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore::rvst.RvstWarning")]


def book_of(stocks, sides):
    exposures = pd.Series(np.resize(sides, stocks.shape[1]) / stocks.shape[1], stocks.columns)
    return rvst.Portfolio(stocks, -stocks @ exposures, changes="relative", exposures=exposures)


@pytest.mark.parametrize("conditions", ["all", "today"])
@pytest.mark.parametrize("sides", [[1.0], [1.0, -1.0]], ids=["long-only", "long-short"])
def test_real_stocks_are_forecast_no_worse_than_by_the_formula(sides, conditions):
    """The method was settled on 1996 to 2007, and these years begin in 2008.

    A window of two years leaves some twenty large losses to test, where one of five leaves few.
    """
    book = book_of(sp500_stocks(), sides)
    days = rvst.backtest(book, law="t", conditions=conditions, window=500, n_jobs=1).days
    own, formula = days[["error", "formula_error"]].dropna().to_numpy().T
    error = (own - formula).std(ddof=1) / np.sqrt(len(own)) / formula.mean()
    ratio = own.mean() / formula.mean()
    print(f"{sides}, {conditions}: {len(own)} days, {ratio:.3f} of the formula's ({error:.3f})")
    assert ratio < 1 + 2 * error


def test_a_neutral_book_of_simulated_stocks_has_under_half_the_formulas_error():
    errors = []
    for seed in range(1, 6):
        market = FactorMarket.of(1000, seed=seed)
        exposures = market.neutral_exposures(seed)
        model = rvst.fit(market.book(1250, exposures, seed))
        loss = model.threshold()
        moves = model.scenario().shocks, covariance_formula(model._model.history, loss)
        errors.append([market.error(move, exposures, loss) for move in moves])
    own, formula = np.mean(errors, axis=0)
    print(f"From the true scenario: {own:.2f} of its length, and the formula's {formula:.2f}")
    assert own < formula / 2


@pytest.mark.parametrize("neutral", [False, True])
def test_the_bootstrap_covers_the_true_moves(neutral):
    shares = []
    for seed in range(1, 7):
        market = FactorMarket.of(200, seed=seed)
        exposures = market.neutral_exposures(seed) if neutral else np.ones(200)
        model = rvst.fit(market.book(500, exposures, seed), law="t")
        limits = model.bootstrap(replicates=60, n_jobs=1).interval()
        truth = market.scenario(exposures, model.threshold())
        shares.append(((limits["lower"] < truth) & (truth < limits["upper"])).mean())
    print(f"Neutral {neutral}: the 95% intervals hold {np.mean(shares):.1%} of the true moves")
    assert np.mean(shares) > 0.88


@pytest.fixture(scope="module")
def vine_of_250():
    stocks = sp500_stocks().iloc[:, :250]
    past, later = stocks.iloc[-1250:-250], stocks.iloc[-250:].to_numpy()
    return rvst.fit(book_of(past, [1.0])), past, later


@pytest.mark.parametrize(
    "sides, ranks, most_stood_in",
    [([1.0], [1, 2, 3, 4, 5], 0), ([1.0, -1.0], [1, 2, 10, 25], 2)],
    ids=["long-only", "long-short"],
)
def test_a_vine_of_250_stocks_is_warned_of_and_sound(vine_of_250, sides, ranks, most_stood_in):
    """Sound: on a later year's losses of these ranks, its error is within 5% of the formula's.

    A known shortfall: at a hedged book's two largest losses the vine may have no peak, and the t
    stands in. Those days are counted, and only the vine's own answers are scored.
    """
    model, past, later = vine_of_250
    assert "wide-vine" in [caution.code for caution in model.warnings]
    book = book_of(past, sides)
    slopes, under_t = -book.exposures.to_numpy(), rvst.fit(book, law="t")
    given = {} if len(sides) == 1 else {"loss_map": lambda x: x.to_numpy() @ slopes}
    errors, stood_in = [], []
    for rank in ranks:
        move = later[np.argsort(later @ slopes)[-rank]]
        scenario = model.scenario(threshold=float(move @ slopes), **given)
        if "false-peak" in [caution.code for caution in scenario.warnings]:
            stood_in.append(rank)
            continue
        formula = covariance_formula(under_t._model.history, scenario.threshold)
        moves = scenario.shocks, under_t.scenario(threshold=scenario.threshold).shocks, formula
        errors.append([np.linalg.norm((each - move) / past.std()) for each in moves])
    print(f"{sides}: of the losses ranked {ranks}, the t stood in for the vine at {stood_in}")
    assert len(stood_in) <= most_stood_in
    vine, t = np.mean(errors, axis=0)[:2] / np.mean(errors, axis=0)[2]
    print(f"Over the formula's error on the others, the vine's {vine:.3f} and the t's {t:.3f}")
    assert vine < 1.05
