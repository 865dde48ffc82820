"""The figures of docs/validation.md on hedges."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rvst
from benchmarks import books
from tests.hedging.books import EXPOSURES, NAMES, SCALE, WINGS, gains_of, known, least_variance
from tests.hedging.books import loss_of, moves, option, shortfall, strangle

pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore::rvst.RvstWarning")]
MILLION, WINDOW, MONTH, TESTED = 1_000_000, 1250, 21, 2016


def test_linear_books_get_the_least_variance_hedge():
    model, held, worst = known(EXPOSURES), np.array(list(EXPOSURES.values())), 0
    for seed, places in enumerate([[0], [1], [1, 2], [2, 3], [0, 3], [1, 2, 3]]):
        best = -np.linalg.solve(SCALE[np.ix_(places, places)], SCALE[places] @ held)
        for level in 0.975, 0.999:
            trades = model.hedge([NAMES[j] for j in places], level=level, seed=seed).trades
            worst = max(worst, np.abs(trades / best - 1).max())
    print(f"\nThe furthest trade from the least-variance one, in 12 hedges: {worst:.1e}")
    assert worst < 0.05


@pytest.mark.parametrize("p", [0.01, 0.001])
@pytest.mark.parametrize("book", ["linear", "strangle"])
def test_the_loss_is_as_rare_as_asked_and_smaller_trades_miss(book, p):
    model = known(EXPOSURES if book == "linear" else strangle())
    using = {name: {name: 1} for name in "abd"} if book == "linear" else WINGS
    x = moves(MILLION, seed=2)
    before, gains = loss_of(model, x), gains_of(model, using, x)
    threshold = 0.65 * np.quantile(before, 1 - p)
    hedge = model.hedge(using, threshold=threshold, probability=p)
    whole, smaller = (np.mean(before - k * gains @ hedge.trades >= threshold) / p for k in (1, 0.9))
    print(f"\n{book}, {p}: {whole:.2f} of that; 10% smaller, {smaller:.2f}; {dict(hedge.trades)}")
    assert 1 / 1.3 < whole < 1.3 and smaller > max(whole, 1)


def options_on(book):
    """Puts and calls 2.5 deviations out, each with its mean past gain as its premium."""
    found = {}
    for name in "MXN", "JPY", "GBP":
        x = book.factors[name]
        for kind, side in ("put", -1), ("call", 1):
            grid = option(name, side, side * 2.5 * x.std(), 0)
            grid["pnl"] -= np.interp(x, grid["move"], grid["pnl"]).mean()
            found[f"{name} {kind}"] = grid
    return found


@pytest.mark.parametrize("law", ["t", "vine"])
def test_portfolio_d_against_a_delta_hedge_and_the_least_variance(law):
    book = rvst.datasets.portfolio("D")
    model, names = rvst.fit(book, law=law), list(book.factors.columns)
    source = model._model.loss_law()
    scores = np.random.default_rng(3).standard_normal((MILLION // 2, len(names)))
    x = source.at(scores, lambda rows: None).moves
    losses, forwards = loss_of(model, x), {name: {name: 1} for name in names}
    deltas = source.loss_map.gradient(np.zeros((1, len(names))))[0]
    for title, using in ("forwards", forwards), ("and options", forwards | options_on(book)):
        gains = gains_of(model, using, x)
        rivals = np.pad(deltas, (0, len(using) - len(names))), least_variance(losses, gains)
        own = model.hedge(using, level=0.99).trades.to_numpy()
        least, delta, variance = (shortfall(losses - gains @ h, 0.99) for h in (own, *rivals))
        print(f"\n{law}, {title}: {least / delta:.3f} of delta, {least / variance:.3f} of variance")
        assert least < min(delta, variance)


def realised_ratios(name):
    """Each month trades the two factors of most risk; of a book that holds only two, one."""
    book = books.book(name)
    x, loss, held = book.factors.to_numpy(), book.loss.to_numpy(), book.exposures.to_numpy()
    hedged, model = {"rvst": [], 0.94: [], 0.97: []}, None
    for month, end in enumerate(range(max(WINDOW, len(x) - TESTED), len(x), MONTH)):
        past, coming = slice(end - WINDOW, end), slice(end, end + MONTH)
        window = replace(book, factors=book.factors.iloc[past], loss=book.loss.iloc[past])
        model = model.update(window) if month else rvst.fit(window, law="t", conditions="today")
        places = np.argsort(-np.abs(held) * x[past].std(axis=0))
        places = places[: min(2, np.count_nonzero(held) - 1)]
        trades = {"rvst": model.hedge(book.factors.columns[places], 0.975).trades.to_numpy()}
        for decay in 0.94, 0.97:
            roots = np.sqrt(decay ** np.arange(WINDOW))[::-1, None]
            trades[decay] = np.linalg.lstsq(
                roots * x[past][:, places], roots[:, 0] * loss[past], rcond=None
            )[0]
        for key, each in trades.items():
            hedged[key].extend(loss[coming] - x[coming][:, places] @ each)
    own, *rivals = (shortfall(each, 0.975) for each in hedged.values())
    return pd.Series(own / np.array(rivals), [0.94, 0.97])


def test_six_real_books_hedged_each_month():
    table = pd.DataFrame({name: realised_ratios(name) for name in books.NAMES}).T
    print(f"\nShortfall over RiskMetrics', by its decay\n{table.round(3)}\n{table.mean().round(3)}")
    assert table.mean().max() <= 1.02
