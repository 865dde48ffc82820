"""What `backfill=True` and `proxies` put into a history, and what they leave alone."""

import numpy as np
import pandas as pd
import pytest

import rvst
from benchmarks.factor_market import FactorMarket
from rvst.data.backfill.refill import refilled, with_expected_moves
from rvst.data.backfill.regression import _PENALTIES, regression
from rvst.data.checks import checked
from rvst.errors import InputError
from tests.backfill.young import DAYS, HELD, ROWS, codes, hidden, moves, prices, read


@pytest.fixture(scope="module")
def book():
    return read()


def test_the_whole_history_stays_and_the_estimates_are_marked(book):
    assert book.factors.index.equals(DAYS[1:])
    pd.testing.assert_frame_equal(
        book.filled,
        prices()[list(HELD)].shift().iloc[1:].isna(),
        check_freq=False,
        check_index_type=False,
    )
    np.testing.assert_allclose(book.loss, -book.factors @ pd.Series(HELD), atol=1e-15)
    table = book.filled_factors
    assert table["estimated"].to_dict() == {"mid": 300, "new": 600}
    assert table["estimated_until"].tolist() == [DAYS[300], DAYS[600]]
    assert "Backfilled 'new': 600 moves up to 2021-04-26 are estimates from" in repr(book)


def test_a_book_that_is_not_filled_has_no_marks():
    cut = read(backfill=False)
    assert len(cut.loss) == 299 and cut.filled.shape == (299, 3) and cut.filled_factors.empty
    assert not cut.filled.any(axis=None)


@pytest.mark.parametrize("kind", ["relative", "log", "absolute"])
@pytest.mark.parametrize("proxies", [None, {"new": "index"}])
def test_real_moves_never_change(kind, proxies):
    table = prices()
    table.iloc[[100, 700], 1] = table.iloc[650, 3] = np.nan  # Holidays of factors.
    table.iloc[[50, 750], 0] = np.nan  # And of the proxy, which cost no row.
    filled, cut = read(table, prices=kind, proxies=proxies), read(
        table, prices=kind, backfill=False
    )
    pd.testing.assert_frame_equal(filled.factors[-len(cut.loss) :], cut.factors, check_exact=True)
    pd.testing.assert_series_equal(filled.prices, cut.prices)
    assert len(filled.loss) == ROWS - 4 and np.isfinite(filled.factors).all(axis=None)


def test_changes_are_filled_as_the_levels_that_they_come_from(book):
    changes = book.factors.mask(book.filled)
    pd.testing.assert_frame_equal(read(changes, changes="relative").factors, book.factors)


@pytest.mark.parametrize("overlap", [False, True])
def test_longer_periods_compound_the_filled_rows(book, overlap):
    periods = read(horizon=7, overlap=overlap)
    pd.testing.assert_frame_equal(periods.steps, book.factors)
    any_step = book.filled.rolling(7).max().loc[periods.factors.index] > 0
    pd.testing.assert_frame_equal(periods.filled, any_step)
    growth = np.log1p(with_expected_moves(book).factors).rolling(7).sum()
    expected = with_expected_moves(periods).factors
    np.testing.assert_allclose(expected, np.expm1(growth.loc[expected.index]), atol=1e-13)


def test_filling_again_gives_the_same_and_another_seed_only_other_noise(book):
    np.testing.assert_allclose(refilled(book).factors, book.factors, atol=1e-15)
    other = read(backfill_seed=1)
    changed, marks = (other.factors != book.factors).to_numpy(), book.filled.to_numpy()
    assert changed[marks].mean() > 0.99 and not changed[~marks].any()
    pd.testing.assert_frame_equal(other.backfill.expected, book.backfill.expected, rtol=1e-9)


@pytest.mark.parametrize("width", [6, 60])
def test_the_order_and_the_units_of_the_factors_do_not_matter(width):
    x = FactorMarket.of(width).book(500, np.ones(width)).factors.set_axis(DAYS[:500])
    x = hidden(x, {name: 100 + 50 * (k % 5) for k, name in enumerate(x.columns[::2])})
    units = pd.Series(np.geomspace(1e-3, 1e4, width) * np.resize([1, 1, -1], width), x.columns)
    held = dict.fromkeys(x.columns, 1)
    plain = read(x, changes="absolute", positions=held).factors
    other = read(x * units, changes="absolute", positions=held, factors=list(x)[::-1]).factors
    np.testing.assert_allclose((other / units)[x.columns], plain, atol=1e-10)


def test_the_estimates_have_the_covariance_of_the_hidden_moves():
    """With 2,000 real rows of a t with 6 degrees of freedom, a variance has an error of 5%."""
    x = moves(rows=6000)
    filled = read(hidden(x, {"mid": 3000, "new": 4000}), changes="relative").factors[:3000]
    np.testing.assert_allclose(filled.cov(), x[list(HELD)][:3000].cov(), rtol=0.15)


@pytest.mark.parametrize("starts", [{"new": 500, "twin": 500}, {"new": 400, "twin": 600}])
def test_two_young_factors_that_hedge_each_other_still_do(starts):
    x = moves()
    x["twin"] = x["new"] + moves(1)["old"] / 20
    book = read(
        hidden(x, starts), changes="relative", positions={"old": 1e-9, "new": 1, "twin": -1}
    )
    assert book.loss[:400].std() == pytest.approx((x["new"] - x["twin"]).std(), rel=0.25)


def test_own_risk_grows_in_a_storm_and_a_young_factors_drift_is_not_carried_back():
    x = moves()
    x.iloc[100:200] *= 4
    x.iloc[600:, 3] += 0.01
    book = read(hidden(x, {"new": 600}), changes="relative")
    noise = (book.factors - with_expected_moves(book).factors)["new"]
    assert 2.5 < noise[110:190].std() / noise[300:600].std() < 5
    assert abs(book.factors["new"][300:600].mean()) < 0.003


def test_a_real_jump_is_named_alone_and_is_not_made_larger_in_a_storm():
    x = moves()
    x.iloc[:600] *= 3
    x.iloc[700, 3] = 0.5
    book = read(hidden(x, {"new": 600}), changes="relative")
    noise = (book.factors - with_expected_moves(book).factors)["new"]
    assert 0.4 < noise.max() < 0.55
    [jump] = [caution for caution in checked(book)[1] if caution.code == "jump"]
    assert f"jump: 1.5-fold up at {DAYS[700].date()}." in jump


def test_no_estimate_takes_a_price_below_zero_or_moves_on_a_holiday():
    x = moves()
    x["new"] *= 3
    x.iloc[10], x.iloc[350] = -0.5, 0
    filled = read(hidden(x), changes="relative").factors
    assert filled["new"].iloc[10] == -0.9 and not filled.iloc[350].any()


def test_the_regression_is_scored_as_by_leaving_out_each_row():
    """With one regressor nothing is penalised, so each fit is weighted least squares."""
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=30), rng.uniform(0.5, 2, 30)
    y = 1 + x + rng.normal(size=30)
    errors = []
    for k in range(30):
        rest = np.arange(30) != k
        line = np.polyfit(x[rest], y[rest], 1, w=np.sqrt(weights[rest]))
        errors.append(y[k] - np.polyval(line, x[k]))
    total = weights @ (y - np.average(y, weights=weights)) ** 2
    fit = regression(x[:, None], y, weights)
    assert fit.r_squared == pytest.approx(1 - weights @ np.square(errors) / total)
    assert fit.slopes[0] == pytest.approx(np.polyfit(x, y, 1, w=np.sqrt(weights))[0])


def test_the_regression_finds_an_exact_relation_among_close_regressors():
    x = moves().to_numpy()[:, 1:] / 0.01
    fit = regression(x, x @ [1, -2, 1], np.ones(ROWS))
    np.testing.assert_allclose(fit.slopes, [1, -2, 1], atol=100 * _PENALTIES[0])


@pytest.mark.parametrize("given", [{"NEW": "Index"}, "new=index", ["new = index"]])
def test_a_proxy_need_not_be_held_and_its_slope_is_fitted(given):
    book = read(proxies=given, backfill=False)
    assert list(book.factors) == list(book.prices.index) == list(HELD)
    slopes = book.backfill.expected["new"].dropna() / moves()["index"][1:601]
    # The true slope is 1.5, and its standard error 1 / sqrt(300).
    assert slopes.std() < 1e-9 and slopes.mean() == pytest.approx(1.5, abs=0.17)
    assert book.filled_factors.loc["new", ["proxy", "follows"]].tolist() == ["index", ("index",)]


@pytest.mark.parametrize("text", ["A=X=B=X", "A=X=B", "A=B=F", "A==B="])
def test_a_proxy_may_be_a_ticker_with_the_sign_in_it(text):
    young, old = {"A=X=B=X": ("A=X", "B=X"), "A=X=B": ("A=X", "B"), "A=B=F": ("A", "B=F")}.get(
        text, ("A=", "B=")
    )
    table = prices().rename(columns={"new": young, "index": old})
    assert read(table, positions={young: 1}, proxies=text).backfill.proxies == {young: old}


@pytest.mark.parametrize("real", [0, 3, 30])
def test_a_listing_too_young_to_fit_moves_one_for_one_with_its_proxy(real):
    table = prices({"new": ROWS - real - 1})
    with pytest.raises(InputError, match=f"'new' has only {real} real moves.*60.*--proxy new=OLD"):
        read(table)
    book = read(table, proxies={"new": "old"})
    expected, early = with_expected_moves(book).factors, book.filled["new"]
    np.testing.assert_array_equal(expected["new"][early], expected["old"][early])
    assert "assumed-proxy" in codes(book)
    assert (book.factors["new"] - book.factors["old"]).std() > 0.45 * book.factors["old"].std()
    assert np.isfinite(rvst.fit(book, law="t").scenario().shocks).all()


def test_a_proxy_may_end_once_the_factor_has_begun():
    table = prices()
    table.iloc[700:, 0] = np.nan
    book = read(table, proxies={"new": "index"})
    assert book.factors.index.equals(DAYS[1:]) and book.backfill.fits["new"].shared == 99
    assert codes(book) == []


def test_a_proxy_lengthens_a_history_in_which_no_factor_is_long():
    alone = read(positions={"new": 1})
    assert len(alone.loss) == 299 and codes(alone) == ["nothing-to-backfill"]
    assert len(read(positions={"new": 1}, proxies={"new": "index"}).loss) == ROWS - 1


def test_a_factor_that_nothing_explains_draws_a_warning():
    assert codes(read(prices().assign(new=hidden(100 * (1 + moves(1)).cumprod())["new"]))) == [
        "weak-backfill"
    ]


def test_a_young_exchange_rate_is_filled_and_a_foreign_holding_revalued():
    table = prices().rename(columns={"mid": "EURUSD"})
    held = pd.DataFrame({"factor": ["old", "new"], "shares": [1, 2], "currency": ["USD", "EUR"]})
    book = read(table, positions=held, base="USD")
    x, last = book.factors, table.iloc[-1]
    foreign = 2 * last["new"] * last["EURUSD"] * ((1 + x["new"]) * (1 + x["EURUSD"]) - 1)
    np.testing.assert_allclose(-book.loss, last["old"] * x["old"] + foreign, atol=1e-9)
    assert book.filled.sum().to_dict() == {"old": 0, "new": 600, "EURUSD": 300}


def ended():
    return prices().assign(index=prices()["index"][:590])


@pytest.mark.parametrize(
    "table, options, said",
    [
        (ended, {"proxies": {"new": "index"}}, "'index' ends at .* do not overlap. Name a proxy"),
        (prices, {"proxies": {"mid": "new"}}, "'new' has no move before 'mid' begins"),
        (prices, {"proxies": {"index": "new"}}, "'index', which is not a factor"),
        (prices, {"proxies": {"new": "new"}}, "one proxy, which is another column"),
        (prices, {"proxies": {"new": "indx"}}, "Did you mean 'index'"),
        (prices, {"proxies": "new"}, "Write --proxy NEW=OLD"),
        (prices, {"backfill": "yes"}, "backfill must be True or False"),
        (
            lambda: prices({"new": 880}),
            {"proxies": {"new": "index"}, "absolute": "index"},
            "only one of them changes by differences",
        ),
        (
            lambda: prices().assign(P=moves()["old"]),
            {"positions": None, "pnl": "P"},
            "known only by its P&L.*--positions.*--factors",
        ),
    ],
)
def test_what_cannot_be_filled_is_refused_with_the_remedy(table, options, said):
    with pytest.raises(InputError, match=said):
        read(table(), **options)


def test_a_pnl_that_begins_after_every_factor_needs_no_filling():
    table = prices().assign(P=(moves() @ [1, 2, 3, 4])[650:])
    filled, cut = (read(table, positions=None, pnl="P", backfill=on) for on in (True, False))
    pd.testing.assert_frame_equal(filled.factors, cut.factors)
