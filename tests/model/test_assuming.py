"""`StressModel.assuming`: what is met, what stays, and what is refused."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import rvst
from rvst.laws.entropy import conflict, mixing_between, nearest_correlation

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
NAMES = ["stocks", "gold", "short", "long"]
USUAL = np.array(
    [[1, 0.1, -0.35, -0.4], [0.1, 1, 0.2, 0.2], [-0.35, 0.2, 1, 0.9], [-0.4, 0.2, 0.9, 1]]
)
HELD = {"stocks": 60, "short": 10, "long": 30}
TOGETHER = {("stocks", "long"): 0.5}
#: In these rows, stocks move with the bonds and not against them.
SPELL = slice(250, 350)


def history(rows=600):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, 4)) @ np.linalg.cholesky(USUAL).T
    x *= [0.01, 0.008, 0.002, 0.009] / np.sqrt(rng.chisquare(8, (rows, 1)) / 8)
    x[SPELL, 0] *= -1
    return pd.DataFrame(x, pd.bdate_range("2020-01-06", periods=rows), NAMES)


def book(factors=None, positions=HELD):
    factors = history() if factors is None else factors
    return rvst.read_portfolio(
        factors, positions=positions, factors=list(factors), changes="relative"
    )


@pytest.fixture(scope="module")
def t():
    return rvst.fit(book(), law="t")


@pytest.fixture(scope="module")
def vine():
    return rvst.fit(book())


@pytest.fixture(scope="module", params=["t", "vine"])
def pair(request):
    """A model, and the same under an assumption."""
    model = request.getfixturevalue(request.param)
    return model, model.assuming(TOGETHER, {"gold": 2})


def test_draws_have_the_stated_correlation_and_volatilities(pair):
    before, after = (model.simulate(20_000, seed=1) for model in pair)
    assert before.corr().loc["stocks", "long"] < -0.2
    assert after.corr().loc["stocks", "long"] == pytest.approx(0.5, abs=0.05)
    assert after.corr().loc["stocks", "short"] > 0.3  # It follows, though it was not stated.
    assert_allclose(after.std() / before.std(), [1, 2, 1, 1], rtol=0.05)
    assert pair[1].threshold() > 1.15 * pair[0].threshold()


def test_a_vine_keeps_its_margins_and_a_t_its_degrees_of_freedom(pair):
    before, after = (model._model.law.quantiles(np.array([1e-4, 0.5, 0.9999])) for model in pair)
    assert_allclose(np.diff(after, axis=0), np.diff(before, axis=0) * [1, 2, 1, 1], rtol=1e-6)


def test_the_rows_keep_their_mahalanobis_distances(t):
    """So the reshaped t is the one that a fit to the reshaped rows would find."""
    before, after = t._model, t.assuming(TOGETHER, 1.5)._model
    gaps = after.law.log_density(after.history.x) - before.law.log_density(before.history.x)
    assert np.ptp(gaps) < 1e-7
    refitted = rvst.fit(after.history.x, after.history.loss, law="t")._model.law
    assert_allclose(refitted.scale, after.law.scale, rtol=1e-5)


def test_under_a_normal_law_it_is_a_general_optimizers_least_relative_entropy():
    model = rvst.fit(book(), nu=np.inf)
    present, stated = np.corrcoef(history().T), {(0, 3): 0.5, (1, 2): -0.3}
    free = [(i, j) for i in range(4) for j in range(i + 1, 4) if (i, j) not in stated]

    def matrix(values):
        found = np.eye(4)
        for (i, j), value in {**stated, **dict(zip(free, values))}.items():
            found[i, j] = found[j, i] = value
        return found

    def entropy(values):
        if np.linalg.eigvalsh(matrix(values))[0] <= 0:
            return 1e9
        ratio = np.linalg.solve(present, matrix(values))
        return (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - 4) / 2

    options = {"xatol": 1e-8, "fatol": 1e-14, "maxiter": 5000}
    best = optimize.minimize(entropy, np.zeros(4), method="Nelder-Mead", options=options)
    assumed = model.assuming({(NAMES[i], NAMES[j]): value for (i, j), value in stated.items()})
    # A million degrees of freedom weight the rows equally to about five digits.
    assert_allclose(np.corrcoef(assumed._model.history.x.T), matrix(best.x), atol=1e-4)
    assert_allclose(assumed._model.law.correlation, matrix(best.x), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_inverse_changes_only_where_something_was_stated(seed):
    rng = np.random.default_rng(seed)
    present, other = (np.corrcoef(rng.standard_normal((12, 16))) for _ in range(2))
    pairs = np.transpose(np.triu_indices(12, 1))[rng.permutation(66)[:20]]
    values, is_stated = other[tuple(pairs.T)], np.eye(12, dtype=bool)
    is_stated[tuple(pairs.T)] = is_stated[tuple(pairs.T[::-1])] = True
    found = nearest_correlation(present, pairs, values)
    assert len(conflict(pairs, values)) == 0
    assert_allclose(found[tuple(pairs.T)], values, atol=1e-8)
    assert_allclose((np.linalg.inv(found) - np.linalg.inv(present))[~is_stated], 0, atol=1e-5)
    mixing = mixing_between(present, found)[0]
    assert_allclose(mixing.T @ present @ mixing, found, atol=1e-7)


def test_assuming_what_already_holds_changes_nothing(pair):
    model, assumed = pair
    present = assumed.summary("assumptions")["present"][0]
    same = model.assuming({("stocks", "long"): present}, volatility={"gold": 1})
    assert same.assumptions and same.threshold() == model.threshold()
    assert_allclose(same.log_density(history()), model.log_density(history()), atol=1e-9)
    assert_allclose(same.scenario().shocks, model.scenario().shocks, atol=1e-9)
    assert model.assuming() is model and model.assumptions is None


def test_one_multiple_scales_the_whole_loss_about_its_mean(t):
    mean = t.portfolio.loss.mean()
    assert t.assuming(volatility=2).threshold() - mean == pytest.approx(2 * (t.threshold() - mean))


def test_a_second_assumption_adds_to_the_first(t):
    twice = t.assuming({("long", "stocks"): 0.1}, 2).assuming(TOGETHER, {"gold": 1.5})
    once = t.assuming(TOGETHER, {**dict.fromkeys(NAMES, 2), "gold": 3})
    assert_allclose(twice.scenario().shocks, once.scenario().shocks, rtol=1e-9)


def test_the_order_and_units_of_the_factors_do_not_matter(t):
    factors = (history() * [1, 0.01, 1, 1])[NAMES[::-1]]
    other = rvst.fit(book(factors), law="t").assuming(TOGETHER)
    assert other.threshold() == pytest.approx(t.assuming(TOGETHER).threshold(), rel=1e-6)


def test_a_date_gives_that_days_correlations_with_the_models_own_volatilities():
    x = history(900)
    x.iloc[600:, 0] *= -1  # For so long that the forecast for `conditions` follows it too.
    t, day = rvst.fit(book(x), law="t"), x.index[-20]
    then, assumed = rvst.fit(book(x), law="t", conditions=day), t.assuming(day)
    assert_allclose(assumed._model.law.correlation, then._model.law.correlation, atol=1e-8)
    assert assumed._model.law.correlation[0, 3] > 0
    assert_allclose(assumed.summary()["scale"][:4], t.summary()["scale"][:4])
    assert then.assuming(day).threshold() == then.threshold()


def test_the_worst_day_depends_on_the_book(t):
    assert t._model.book.rescaling.forecast.memories[1] == (1, 1, 1, 1)  # The spell is short.
    dates, worst = history().index, t.assuming("worst")
    assert dates[SPELL.start] < pd.Timestamp(worst.assumptions["day"]) <= dates[SPELL.stop + 10]
    others = [t.assuming(day).tail().expected_shortfall for day in dates[50::150]]
    assert worst.tail().expected_shortfall > max(others)
    spread = t.with_positions({"stocks": 60, "long": -60}).assuming("worst")
    assert spread._model.law.correlation[0, 3] < t._model.law.correlation[0, 3]
    first = worst.summary("assumptions").iloc[0]
    assert (first["first"], first["second"]) == ("stocks", "long")
    assert first["assumed"] == pytest.approx(worst.summary("correlations")["assumed"][0])
    assert first["last_as_extreme"] >= pd.Timestamp(worst.assumptions["day"])


def test_the_worst_day_of_a_book_with_no_slope_is_found_by_revaluing_it():
    x = history()
    straddle = 1e4 * (x["stocks"] + x["long"]) ** 2
    day = rvst.fit(x, straddle, law="t").assuming("worst").assumptions["day"]
    assert x.index[SPELL.start] < pd.Timestamp(day) <= x.index[SPELL.stop + 10]


def test_a_days_correlations_keep_the_volatilities_of_factors_that_are_tied():
    model = rvst.fit(book(history().assign(gap=lambda x: x["stocks"] - x["long"])), law="t")
    sizes = [each._model.history.x.std(axis=0) for each in (model, model.assuming("worst"))]
    assert_allclose(*sizes, rtol=0.05)
    with pytest.raises(rvst.InputError, match="'stocks', 'long' cannot be met.*sum of others"):
        model.assuming(TOGETHER)


@pytest.mark.parametrize("conditions", ["all", "today"])
def test_it_lasts_over_the_whole_of_the_months_ahead(conditions, tmp_path):
    model = rvst.fit(book(), law="t", conditions=conditions)
    plain = model.ahead(40, paths=3000)
    assumed = model.assuming(TOGETHER, {"gold": 2}).ahead(40, paths=3000)
    before, after = (np.log1p(each.simulate(3000)) for each in (plain, assumed))
    assert after.corr().loc["stocks", "long"] == pytest.approx(0.5, abs=0.05)
    assert_allclose(after.std() / before.std(), [1, 2, 1, 1], rtol=0.05)
    assert plain.assuming(TOGETHER, {"gold": 2}).threshold() == assumed.threshold()
    assumed.save(tmp_path / "model.json")
    assert rvst.load(tmp_path / "model.json").threshold() == assumed.threshold()
    assert "conditional on that assumption" in repr(assumed)


def test_it_is_saved_and_pickled_whole(pair, tmp_path):
    assumed, path = pair[1], tmp_path / "model.json"
    assumed.save(path)
    assert json.loads(path.read_text())["version"] == 4
    for copy in rvst.load(path), pickle.loads(pickle.dumps(assumed)):
        assert copy.assumptions == assumed.assumptions
        assert_allclose(copy.log_density(history()), assumed.log_density(history()), atol=1e-9)


@pytest.mark.parametrize(
    "change, fault",
    [
        ({"day": "1999-01-01"}, "assumption.day is not a row"),
        ({"volatility": -1}, "positive multiple"),
        ({"pairs": [{"factors": [0, 9], "correlation": 0, "offset": 0}]}, "outside the range"),
    ],
)
def test_a_damaged_assumption_is_refused(t, tmp_path, change, fault):
    t.assuming("worst").save(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    content["assumption"].update(change)
    path.write_text(json.dumps(content))
    with pytest.raises(rvst.InputError, match=f"damaged.*{fault}"):
        rvst.load(path)


def test_other_books_hedges_updates_and_replicates_stay_under_it(t):
    assumed, desk = t.assuming(TOGETHER), {"stocks": 1, "long": 1}
    late, early = assumed.with_positions(desk), t.with_positions(desk).assuming(TOGETHER)
    assert late.threshold() == pytest.approx(early.threshold())
    hedge = assumed.hedge(["long"])
    assert hedge.model.assumptions == assumed.assumptions
    assert hedge.trades["long"] < -30 < t.hedge(["long"]).trades["long"]
    assert assumed.update(book(history(650)))._model.law.correlation[0, 3] == pytest.approx(0.5)
    lower, upper = assumed.bootstrap(replicates=10, n_jobs=1).scenarios[0].interval.loc["long"]
    assert lower < assumed.scenario().shocks["long"] < upper < t.scenario().shocks["long"]


def test_what_the_factors_do_not_explain_stays_as_it_was():
    x = history()
    noise = 0.1 * np.random.default_rng(1).standard_normal(len(x))
    model = rvst.fit(x, noise - x[list(HELD)] @ pd.Series(HELD), law="t")
    before, after = model._model, model.assuming(TOGETHER, 2)._model
    left = [m.history.loss - m.plain_map.predict(m.history.x) for m in (before, after)]
    assert_allclose(*left, atol=1e-12)


def test_plausibility_counts_the_windows_of_the_history(t):
    table = t.assuming({("stocks", "long"): 0.1, ("short", "long"): 0}, 1.05).summary("assumptions")
    x, ends = history(), range(125, 601)
    windows = [x.to_numpy()[k - 125 : k] for k in ends]
    past = np.array([np.corrcoef(rows.T)[0, 3] for rows in windows])
    row = table.iloc[0]
    assert_allclose([row.lowest, row.highest], [past.min(), past.max()])
    assert 0 < row.share_as_extreme == pytest.approx(np.mean(past >= 0.1))
    assert row.last_as_extreme == x.index[124 + np.flatnonzero(past >= 0.1)[-1]]
    assert table["last_as_extreme"][1] is None and table["share_as_extreme"][1] == 0
    sizes = np.sqrt(np.mean(np.var(windows, axis=1, ddof=1) / x.var().to_numpy(), axis=1))
    assert table["highest"][2] == pytest.approx(max(sizes))
    with pytest.raises(rvst.InputError, match="assumes nothing"):
        t.summary("assumptions")


def test_the_pairs_effects_sum_to_the_change_in_the_losss_variance(t):
    assumed, held = t.assuming(TOGETHER), t.portfolio.exposures.to_numpy()
    table = assumed.summary("correlations")
    before, after = (held @ model._model.law.scale @ held for model in (t, assumed))
    assert table["effect"].sum() == pytest.approx(after / before - 1, rel=1e-6)
    assert table[["first", "second", "stated"]].to_numpy().tolist()[:2] == [
        ["stocks", "long", True],
        ["stocks", "short", False],
    ]


CYCLE = {("stocks", "gold"): 0.9, ("gold", "short"): 0.9, ("short", "long"): 0.9}


@pytest.mark.parametrize(
    "correlation, volatility, fault",
    [
        (
            {("stocks", "gold"): 0.9, ("short", "long"): 0.1, ("gold", "long"): 0.9}
            | {("stocks", "long"): -0.9},
            None,
            "together: 'stocks' with 'gold' at 0.9, 'gold' with 'long' at 0.9 and 'stocks' with "
            r"'long' at -0.9\.",
        ),
        ({**CYCLE, ("long", "stocks"): -0.5}, None, "No market.*'short' with 'long'"),
        (
            {("stocks", "gold"): 0.5, ("gold", "long"): 0.5, ("stocks", "long"): -0.5},
            None,
            "No market",
        ),
        ({("stocks", "lung"): 0.5}, None, "no factor 'lung'. Did you mean 'long'"),
        ({("stocks", "long"): 1}, None, "strictly between -1 and 1, not 1"),
        ({("stocks", "long"): np.nan}, None, "strictly between"),
        ({("stocks", "stocks"): 0.5}, None, "with itself"),
        ({("stocks", "long"): 0.5, ("long", "stocks"): 0.4}, None, "twice"),
        ({"stocks": 0.5}, None, "two factors and a value"),
        (0.5, None, "a value for each pair"),
        ("today", None, "a value for each pair"),
        ("1999-01-01", None, "correlation='1999-01-01' lies outside the dates"),
        (None, 0, "positive multiple"),
        (None, {"gold": -2}, "volatility for 'gold' must be a positive"),
        (None, {"tin": 2}, "no factor 'tin'"),
        (None, "2", "positive multiple"),
    ],
)
def test_what_cannot_be_assumed_is_named(t, correlation, volatility, fault):
    with pytest.raises(rvst.InputError, match=fault):
        t.assuming(correlation, volatility)


def test_a_wide_book_meets_it_too():
    from benchmarks.factor_market import FactorMarket

    market = FactorMarket.of(120)
    model = rvst.fit(market.book(110, market.neutral_exposures()), law="t")
    draws = model.assuming({("S0", "S1"): -0.5}).simulate(10_000)
    assert draws["S0"].corr(draws["S1"]) == pytest.approx(-0.5, abs=0.05)
    assert_allclose(draws.std() / model.simulate(10_000).std(), 1, atol=0.05)
