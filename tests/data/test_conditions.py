"""A history rescaled to one day's conditions."""

import datetime as dt
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import rvst
from rvst.data.volatility import Forecast
from rvst.errors import collected

pytestmark = pytest.mark.filterwarnings("ignore:.*(extrapolated|gkk rests on)")
WEIGHTS = np.array([1.0, 0.5, 0.5])


def market(rows, seed, changing=True):
    """Normal moves whose volatilities and correlation wander; and the next row's covariance."""
    rng = np.random.default_rng(seed)
    paths = signal.lfilter([0.1], [1, -0.995], rng.standard_normal((rows + 1001, 5)), axis=0)[1000:]
    paths = paths * changing
    sizes, rho = np.exp(0.4 * paths[:, :1] + 0.3 * paths[:, 1:4]), 0.45 + 0.4 * np.tanh(paths[:, 4])
    covariances = (
        (rho[:, None, None] * (1 - np.eye(3)) + np.eye(3)) * sizes[:, None] * sizes[..., None]
    )
    x = (np.linalg.cholesky(covariances[:-1]) @ rng.standard_normal((rows, 3, 1)))[..., 0]
    factors = pd.DataFrame(x, pd.bdate_range("2001-01-01", periods=rows), list("abc"))
    exposures = pd.Series(-WEIGHTS, factors.columns)
    return rvst.Portfolio(factors, factors @ WEIGHTS, exposures=exposures), covariances[-1]


def normal_scenario(covariance, loss=None):
    size = np.sqrt(WEIGHTS @ covariance @ WEIGHTS)
    return (loss or stats.norm.ppf(0.99) * size) * covariance @ WEIGHTS / size**2


def misses(count, changing, law):
    """Mean distances from the true 99% scenario, over its length: asked by level, and by its loss.

    "simple" is the normal formula on the covariance with decay 0.94, which an analyst would use.
    """
    found, decay = [], 0.94 ** np.arange(1500)[::-1]
    for seed in range(count):
        book, covariance = market(1500, seed, changing)
        truth, x = normal_scenario(covariance), book.factors.to_numpy()
        loss, simple = truth @ WEIGHTS, (decay * x.T) @ x / decay.sum()
        moves = [normal_scenario(simple), normal_scenario(simple, loss)]
        with collected():
            for model in (rvst.fit(book, law=law, conditions=c) for c in ("all", "today")):
                moves += [model.scenario(0.99).shocks, model.scenario(threshold=loss).shocks]
        found.append(np.linalg.norm(np.array(moves) - truth, axis=1) / np.linalg.norm(truth))
    means = np.mean(found, axis=0).reshape(3, 2)
    table = pd.DataFrame(means, ["simple", "all", "today"], ["level", "loss"])
    print(f"{law}, changing={changing}\n{table.round(3)}")
    return table


SIZES = [("t", 15), *(pytest.param(law, 100, marks=pytest.mark.validate) for law in ("t", "vine"))]


@pytest.mark.parametrize("law, count", SIZES)
def test_todays_scenario_is_near_the_true_conditional_one(law, count):
    table = misses(count, True, law)
    assert table.loc["today", "level"] < 0.5 * table.loc["all", "level"]
    assert table.loc["today", "loss"] < 0.8 * table.loc["all", "loss"]


@pytest.mark.parametrize("law, count", SIZES)
def test_it_costs_little_where_nothing_changes(law, count):
    table = misses(count, False, law)
    assert (table.loc["today"] < 1.1 * table.loc["all"]).all()
    assert (table.loc["today"] < table.loc["simple"]).all()


@pytest.fixture(scope="module")
def book():
    return market(800, 0)[0]


def rescaled(book, conditions="today"):
    with collected():
        return rvst.fit(book, law="t", conditions=conditions)._model.history


def test_the_rescaling_is_the_documented_formula(book):
    x = book.factors.to_numpy()
    forecast = Forecast.of(x, book.loss.to_numpy(), len(x))

    def root(t):
        size = np.sqrt(np.diag(forecast.shape[t]))
        return forecast.deviations[t][:, None] * linalg.sqrtm(
            forecast.shape[t] / np.outer(size, size)
        )

    history, mean = rescaled(book), x.mean(axis=0)
    for t in 0, 1, 400, 799:
        assert_allclose(history.x[t], mean + root(800) @ np.linalg.solve(root(t), x[t] - mean))
    assert_allclose(history.loss, history.x @ WEIGHTS)


def test_a_forecast_uses_no_later_row_and_returns_towards_the_mean(book):
    x, loss = book.factors.to_numpy(), book.loss.to_numpy()
    crash = np.where(np.arange(800)[:, None] >= 780, 8 * x, x)
    calm, wild = (Forecast.of(v, v @ WEIGHTS, 600).deviations for v in (x, crash))
    assert np.array_equal(calm[:781], wild[:781]) and (wild[800] > 3 * calm[800]).all()
    for values, sign in (crash, -1), (np.where(np.arange(800)[:, None] >= 700, x / 8, x), 1):
        levels = [Forecast.of(values, loss, 600, h).level[-1] for h in (1, 10, 250, 100_000)]
        assert (sign * np.diff(levels) > 0).all() and levels[-1] == pytest.approx(1, abs=0.1)


def test_a_book_known_by_its_losses_alone_gets_the_same_answer(book):
    assert_allclose(
        rescaled(replace(book, exposures=None)).values, rescaled(book).values, atol=1e-9
    )


def test_what_the_factors_leave_unexplained_is_rescaled_by_its_own_size(book):
    noise = np.random.default_rng(1).standard_normal(800) * np.repeat([0.1, 0.6], 400)
    history = rescaled(replace(book, loss=book.loss + noise))
    left = history.loss - history.x @ WEIGHTS
    # The forecast of a size has an error of some 15%, where the halves differ sixfold.
    assert [left[:400].std(), left[450:].std()] == pytest.approx([0.6, 0.6], rel=0.3)


def test_overlap_is_not_taken_for_a_changing_size_of_the_unexplained_loss():
    gaps = []
    for seed in range(8):
        a, b, noise = 0.01 * np.random.default_rng(seed).standard_normal((3, 2500))
        days = pd.DataFrame({"a": a, "b": b, "L": a + 1.5 * noise})
        book = rvst.read_portfolio(days, loss="L", changes="log", horizon=10, overlap=True)
        gaps.append(abs(rescaled(book).loss.std() / book.loss.std() - 1))
    # Nothing changes in these rows, so a forecast that moves is chosen only by chance.
    assert np.median(gaps) < 0.02


def test_a_model_that_has_forecast_volatility_is_still_picklable(book):
    model = rvst.fit(book, law="t")
    table = model.summary("volatility")
    assert pickle.loads(pickle.dumps(model)).summary("volatility").equals(table)


@pytest.mark.parametrize("law", ["vine", "t"])
def test_answers_name_their_conditions_and_keep_the_history_as_it_happened(book, law, tmp_path):
    model, plain = rvst.fit(book, law=law, conditions="stressed"), rvst.fit(book, law=law)
    table, scenario = model.summary("volatility"), model.scenario(0.95)
    day = str(table["volatility"].idxmax().date())
    assert table.index[table["chosen"]] == [day] and f"after {day}" in repr(scenario)
    assert scenario.threshold > 1.5 * plain.threshold(0.95) and scenario.conditions == "stressed"
    long_run = plain.scenario(threshold=scenario.threshold).probability
    assert scenario.long_run_probability == long_run < scenario.probability / 3
    assert scenario.return_period == 1 / long_run
    assert model.ladder([0.95]).index[0][2] == scenario.return_period
    near = scenario.nearest_days
    assert_allclose(near[list("abc")], book.factors.loc[near.index])
    assert_allclose(scenario.summary()["percentile"], 100 * (book.factors < scenario.shocks).mean())
    assert rvst.fit(book, law=law, conditions=day).scenario(0.95).shocks.equals(scenario.shocks)
    # Every method estimates the same move; gkk, the noisiest, from 40 rows.
    moves = model.compare(0.95)["shock"].unstack().to_numpy()
    assert (
        np.linalg.norm(moves - scenario.shocks.to_numpy(), axis=1)
        < 0.25 * np.linalg.norm(scenario.shocks)
    ).all()
    assert (model.sample(30, level=0.95) @ WEIGHTS >= scenario.threshold).all()
    interval = model.bootstrap(0.95, replicates=40, n_jobs=1).interval()
    assert interval["estimate"].between(interval["lower"], interval["upper"]).all()


def test_dates_in_any_form_and_rows_in_any_order(book):
    friday = rescaled(book, "2002-03-01").values
    for day in "2002-03-03", dt.date(2002, 3, 1), pd.Timestamp("2002-03-02", tz="UTC"):
        assert np.array_equal(rescaled(book, day).values, friday)
    assert not np.allclose(rescaled(book, "2002-03-04").values, friday)
    index, order = book.factors.index, np.random.default_rng(0).permutation(800)
    closes = (index + pd.Timedelta(hours=16)).tz_localize("Asia/Tokyo")
    for labels in index, index.strftime("%Y-%m-%d"), index.to_period("D"), closes:
        factors, loss = (part.set_axis(labels).iloc[order] for part in (book.factors, book.loss))
        shuffled = rescaled(replace(book, factors=factors, loss=loss), "2002-03-01")
        assert_allclose(shuffled.values, friday[order], atol=1e-9)


@pytest.mark.parametrize(
    "change, conditions, message",
    [
        (lambda x: x, "yesterday", "not known.*'today'.*or a date"),
        (lambda x: x, "2002", "not known"),
        (lambda x: x, "2030-01-01", "outside the dates.*2001-02-09.*2004-01-23"),
        (lambda x: x, "2001-01-05", "outside the dates"),
        (lambda x: x[:90], "today", "too short.*90 rows, and needs 100"),
        (lambda x: x.reset_index(drop=True), "2002-03-01", "the rows have no dates"),
        (lambda x: x.reset_index(drop=True)[::-1], "today", "neither dates nor rising numbers"),
        (lambda x: pd.concat([x, x[-1:]]), "today", "More than one row is labelled 2004-01-23"),
    ],
)
def test_what_cannot_be_forecast_is_refused_by_name(book, change, conditions, message):
    factors = change(book.factors)
    with pytest.raises(rvst.InputError, match=message), collected():
        rvst.fit(factors, factors @ WEIGHTS, law="t", conditions=conditions)


@pytest.mark.parametrize("size, code", [(0, "stale-factor"), (0.01, "pegged-factor")])
def test_a_stale_or_pegged_factor_is_named(book, size, code):
    factors = book.factors.assign(c=book.factors["c"] * np.repeat([1, size], [500, 300]))
    with collected() as cautions:
        scenario = rvst.fit(factors, factors @ WEIGHTS, law="t", conditions="today").scenario()
    assert any(c.code == code and "'c'" in c and "'a'" not in c for c in cautions)
    assert abs(scenario.shocks["c"]) < 0.2 * scenario.shocks["a"]


def test_a_regime_is_rescaled_by_the_forecasts_of_all_rows():
    regimes = rvst.find_regimes(rvst.datasets.portfolio("B"))
    with collected():
        models = regimes.fit(law="t", conditions="today")
    assert all("after 2020-06-29" in repr(model) for model in models.values()) and len(models) == 2
