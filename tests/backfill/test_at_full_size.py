"""Backfilling on real books and under a known law, and how often the last rows are doubted."""

import numpy as np
import pandas as pd
import pytest

import rvst
from benchmarks import books
from rvst.data.latest_rows import doubts_of_the_last_row
from rvst.errors import collected
from tests.backfill import young

pytestmark = pytest.mark.validate

WINDOW, REAL, LEVEL = 2500, 375, 0.99


def read(moves, exposures, **options):
    """As differences, which any linear book may be read as."""
    with collected():
        return rvst.read_portfolio(
            moves,
            changes="absolute",
            positions=exposures,
            factors=list(moves),
            check=False,
            **options,
        )


def shortfall(losses):
    return np.sort(losses)[-round((1 - LEVEL) * len(losses)) :].mean()


def log_errors(moves, exposures, draws=8):
    """Of the shortfall in six windows, with a random third of the factors hidden but for `REAL`."""
    rng, found = np.random.default_rng(32), []
    for end in np.linspace(WINDOW, len(moves), 6).astype(int):
        whole = moves.iloc[end - WINDOW : end]
        truth = shortfall(-whole @ exposures)
        for seed in range(draws):
            names = rng.choice(whole.columns, round(whole.shape[1] / 3), replace=False)
            table = young.hidden(whole, dict.fromkeys(names, WINDOW - REAL))
            filled, cut = (
                read(table, exposures, backfill=on, backfill_seed=seed) for on in (True, False)
            )
            found.append([np.log(shortfall(book.loss) / truth) for book in (filled, cut)])
    return pd.DataFrame(found, columns=["filled", "cut"])


def summary(errors):
    table = pd.DataFrame({name: each.abs().mean() for name, each in errors.items()}).T
    table["bias"] = [each["filled"].mean() for each in errors.values()]
    table.loc["all"] = table.mean()
    print(f"\n{table.round(3).to_string()}")
    return table


def test_the_shortfall_of_the_six_books_survives_hiding_a_third_of_their_factors():
    held = {name: books.book(name) for name in books.NAMES}
    table = summary({name: log_errors(b.factors, b.exposures) for name, b in held.items()})
    assert table.loc["all", "filled"] < 0.06
    assert (table["filled"] < table["cut"]).all()


def test_and_that_of_books_on_which_nothing_was_tuned():
    stocks = books.sp500_listings()["1996":].dropna(how="all").dropna(axis=1)
    stocks = stocks.drop(columns=stocks.columns.intersection(books.dow_stocks())).pct_change()[1:]
    errors = {}
    for count in 20, 150:
        moves = stocks.iloc[:, -count:]
        for name, sides in ("long", [1.0]), ("long and short", [1.0, -1.0]):
            exposures = pd.Series(np.resize(sides, count), moves.columns)
            errors[f"{count} stocks, {name}"] = log_errors(moves, exposures, draws=2)
    table = summary(errors)
    assert (table["filled"] < table["cut"]).all()
    assert table.loc["all", "filled"] < 0.1


def test_stocks_with_their_real_listing_dates_out_of_sample():
    """Each year's books are of the stocks with 60 moves by its start, read from ten years before.

    The threshold is the 99% quantile of the book's past losses, and holds for the year.
    """
    levels, rng, days = books.sp500_listings(), np.random.default_rng(32), []
    for year in range(2000, 2016):
        span = levels[str(year - 10) : str(year)].dropna(how="all")
        is_past = span.index.year < year
        has_holes = (span.isna() & span.ffill().notna()).any()
        span = span.loc[:, ~has_holes & (span[is_past].count() > 60)]
        later = span.pct_change(fill_method=None)[~is_past]
        for size in 500, *[30] * 10:
            held = pd.Series(1.0, rng.permutation(span.columns)[:size])
            held, past = held / len(held), span.loc[is_past, held.index]
            loss = -later[held.index] @ held
            for method in "filled", "cut":
                with collected():
                    book = rvst.read_portfolio(
                        past, prices=True, positions=held, backfill=method == "filled", check=False
                    )
                excess = loss - book.loss.quantile(LEVEL)
                score = excess * (LEVEL - (excess < 0))
                days.append((size, method, len(book.loss), (excess > 0).mean(), 1e4 * score.mean()))
    table = pd.DataFrame(days, columns=["stocks", "method", "rows", "breaches", "score"])
    table = table.groupby(["stocks", "method"]).mean()
    print(f"\n{table.round(4).to_string()}")
    filled, cut = (table.xs(method, level="method") for method in ("filled", "cut"))
    assert (filled["breaches"] < cut["breaches"]).all()


def test_the_bootstraps_intervals_cover_a_filled_factors_true_move():
    """The market is a t, whose scenario is known. The young factor has 100 rows of 750."""
    held, loss, samples = pd.Series(young.HELD), 0.15, 80
    names = held.index
    scale = 1e-4 * np.outer(young.BETAS[names], young.BETAS[names]) + np.diag(young.OWN[names] ** 2)
    truth = (-loss * scale @ held / (held @ scale @ held))[-1]
    covered = []
    for seed in range(samples):
        book = read(young.hidden(young.moves(seed, 750)[names], {"new": 650}), held, backfill=True)
        with collected():
            found = rvst.fit(book, law="t").bootstrap(
                threshold=loss, replicates=80, n_jobs=1, seed=seed
            )
            lower, upper = found.interval().loc["new", ["lower", "upper"]]
        covered.append(lower <= truth <= upper)
    print(f"\nThe 95% intervals covered the true move in {sum(covered)} of {samples} samples.")
    assert np.mean(covered) >= 0.9


def test_the_last_rows_are_seldom_doubted_at_the_ends_of_months():
    rng, found = np.random.default_rng(32), {}

    def codes(moves):
        return {
            each.code for each in doubts_of_the_last_row(rvst.Portfolio(moves, moves.iloc[:, 0]))
        }

    for name in books.NAMES:
        book = books.book(name)
        x = book.factors
        ends = np.flatnonzero(~x.index.to_period("M").duplicated(keep="last"))
        ends = ends[ends >= 250]
        ticks, stale = [], []
        for end in ends:
            moves, j = x.iloc[: end + 1].copy(), rng.integers(x.shape[1])
            moves.iloc[-1, j] = -15 * moves.iloc[-500:, j].std()
            ticks.append("suspect-last-move" in codes(moves))
        for end in 250 + np.argsort(-book.loss.to_numpy()[250:])[:40]:
            moves = x.iloc[: end + 1].copy()
            moves.iloc[-1, rng.integers(x.shape[1])] = 0
            stale.append("stale-price" in codes(moves))
        doubted = sum(bool(codes(x.iloc[: end + 1])) for end in ends)
        found[name] = len(ends), doubted, np.mean(ticks), np.mean(stale)
    table = pd.DataFrame(found, ["months", "doubted", "ticks found", "stale prices found"]).T
    print(
        f"\n{table.round(2).to_string()}\n{table.sum()[:2].to_dict()} {table.mean()[2:].to_dict()}"
    )
    assert (table["doubted"] < 0.02 * table["months"]).all()
    assert table["ticks found"].mean() > 0.9 and table["stale prices found"].mean() > 0.6
