"""The backtest's ranges, shortfalls and probabilities, and its rival, against other routes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import stats

import rvst
from rvst.cli.main import cli
from rvst.inference import backtest as windows
from rvst.inference import tail_forecasts
from rvst.inference.backtest_tables import range_scores
from rvst.inference.riskmetrics import RiskMetrics
from rvst.report.backtest import as_json, as_text
from tests.inference.small_book import rows, three_currencies

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
WINDOW = 400
SMALL = dict(window=WINDOW, step=330, n_jobs=1)
ENDS = ["lower", "upper"]


@pytest.fixture(scope="module")
def book():
    return three_currencies()


@pytest.fixture(scope="module")
def today(book):
    return rvst.backtest(book, law="t", conditions="today", **SMALL)


def of_kind(book, kind):
    if kind == "losses":
        noise = np.random.default_rng(0).normal(0, 0.004, len(book.loss))
        return replace(book, loss=book.loss + noise, exposures=None)
    if kind == "curved":
        return replace(book, loss=book.loss + 20 * book.factors["GBP"] ** 2, exposures=None)
    return book


@pytest.mark.parametrize(
    "kind, law, conditions",
    [
        ("linear", "t", "all"),
        ("linear", "t", "today"),
        ("linear", "vine", "stressed"),
        ("linear", "vine", "today"),
        ("losses", "t", "today"),
        ("curved", "t", "all"),
    ],
)
def test_the_first_row_has_the_tail_of_a_plain_fit(book, kind, law, conditions):
    book = of_kind(book, kind)
    start = WINDOW + int(np.argmax(book.loss.to_numpy()[WINDOW:]))
    part = rows(book, start - WINDOW, start + 1)
    model = rvst.fit(rows(part, 0, WINDOW), law=law, conditions=conditions)
    loss = model.threshold(0.99)
    part = replace(part, factors=part.factors.copy(), loss=part.loss.copy())
    part.factors.iloc[-1] *= loss / part.loss.iloc[-1]
    part.loss.iloc[-1] = loss
    result = rvst.backtest(part, law=law, conditions=conditions, **SMALL)
    day, tail = result.days.iloc[0], model.tail(0.975)
    # With 1,000 draws here and 4,000 there, the share beyond an end has a standard error of 0.008,
    # the shortfall one of 1.5%, and a probability near 0.01 one of 5%. These are three of each.
    found = result.ranges.droplevel("day").loc[ENDS].T
    inner, outer = tail.ranges(0.85)[ENDS], tail.ranges(0.95)[ENDS]
    assert ((found - inner) * (found - outer) < 0).all(axis=None)
    is_exact = (kind, law) == ("linear", "t")
    shortfall, rarity = tail.expected_shortfall, model.tail(threshold=loss).probability
    assert day["shortfall"] == pytest.approx(shortfall, rel=1e-6 if is_exact else 0.045)
    assert day["probability"] == pytest.approx(rarity, rel=1e-6 if is_exact else 0.15)


def test_on_later_rows_the_closed_form_the_draws_and_a_refit_agree(book, today, monkeypatch):
    def run():
        return rvst.backtest(book, law="t", conditions="today", **SMALL)

    monkeypatch.setattr(tail_forecasts, "_MOST_STOPPED", 1e-30)
    other, exact = run(), today.days["probability"]
    assert not other.days["probability"].equals(exact)
    draws = np.where(exact < 0.01, 40_000, 400)
    assert (abs(other.days["probability"] - exact) < 4 * np.sqrt(exact / draws) + 1 / draws).all()
    # The tails are now those of a t fitted to each evening's rows, in closed form.
    assert_allclose(other.days["shortfall"], today.days["shortfall"], rtol=1e-5)
    refitted, carried = (each.ranges.unstack().swaplevel(axis=1) for each in (other, today))
    width = refitted["upper"] - refitted["lower"]
    for end in ENDS:  # From 2,000 draws an end has a standard error of up to 2.5% of the width.
        assert (abs(refitted[end] - carried[end]) < 0.1 * width).all(axis=None)


def test_noise_that_grows_louder_is_forecast_to(book):
    """Were it kept at the window's size, a third of the loud rows would be called rare."""
    noise = np.random.default_rng(0).normal(0, 0.01, 730)
    noise *= np.select([np.arange(730) >= 550, np.arange(730) // 80 % 2 == 1], [12, 3], 1)
    result = rvst.backtest(book.factors, book.loss + noise, law="t", conditions="today", **SMALL)
    assert (result.days["probability"][-120:] < 0.01).mean() < 0.05


@pytest.mark.parametrize("horizon", [1, 5])
def test_riskmetrics_is_the_weighted_covariance_times_the_horizon(book, horizon):
    steps, a = book.factors, -book.exposures.to_numpy()
    longer = rvst.read_portfolio(
        steps, changes="absolute", positions=book.exposures, horizon=horizon, overlap=horizon > 1
    )
    result = rvst.backtest(longer, law="t", **SMALL)
    day = result.days["loss"].idxmax()
    found, mean = result.days.loc[day], longer.factors[:WINDOW].mean().to_numpy()
    known = steps[: WINDOW + horizon - 1].mean()
    past = (steps.loc[:day][:-horizon] - known).to_numpy()
    covariance = horizon * (0.03 * 0.97 ** np.arange(len(past))[::-1] * past.T) @ past
    law = stats.norm(a @ mean, np.sqrt(a @ covariance @ a))
    assert found["riskmetrics_probability"] == pytest.approx(law.sf(found["loss"]), rel=1e-3)
    shortfall = law.expect(lb=found["threshold"], ub=law.isf(1e-30), conditional=True)
    assert found["riskmetrics_shortfall"] == pytest.approx(shortfall, rel=1e-4)
    move = mean + covariance @ a * (found["loss"] - a @ mean) / law.var()
    error = np.linalg.norm((move - longer.factors.loc[day]) / longer.factors[:WINDOW].std())
    assert found["riskmetrics_error"] == pytest.approx(error, rel=1e-4)


def test_riskmetrics_ranges_are_those_of_rejection_sampling():
    covariance, mean = np.array([[1, 0.3, 1.2], [0.3, 4, -1], [1.2, -1, 3]]), np.array([1, 2, 3])
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 1_000_000)
    expected = np.quantile(draws[draws[:, 2] > 6, :2], [0.05, 0.95], axis=0)
    law = RiskMetrics(mean, np.diag(covariance), covariance[2])
    # Of 42,000 draws an end has a standard error of 0.02.
    assert_allclose(law.quantiles(6, np.array([0.05, 0.95])), expected, atol=0.06)
    assert np.isfinite([law.shortfall(200), *law.quantiles(200, np.array([0.5]))[0]]).all()


def test_a_sound_law_passes_and_the_normal_rival_does_not():
    scale = np.array([[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]])
    x = pd.DataFrame(stats.multivariate_t(shape=scale, df=4, seed=0).rvs(24_000))
    book = rvst.Portfolio(x, x.sum(axis=1), exposures=pd.Series(-1.0, x.columns))
    whole = rvst.backtest(book, law="t", window=12_000, step=12_000, n_jobs=1).summary().loc["all"]
    # Three standard errors, on 300 breaches of three factors.
    assert whole["cover"] == pytest.approx(0.9, abs=0.04)
    assert whole["over_shortfall"] == pytest.approx(1, abs=0.07)
    assert min(whole[["rarer_0.01_p", "rarer_0.001_p"]]) > 0.01
    assert whole["riskmetrics_rarer_0.001_p"] < 1e-6 and whole["riskmetrics_cover"] < 0.75
    assert whole["score_over_riskmetrics"] < 0.9 and whole["riskmetrics_over_shortfall"] > 1.1


def test_the_test_of_probabilities_tells_a_wrong_law_where_the_threshold_cannot():
    """Losses with a long tail and gains with a short one, which no t describes."""
    x = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(3000, 2)))
    book = rvst.Portfolio(x, x.sum(axis=1), exposures=pd.Series(-1.0, x.columns))
    t, vine = (
        rvst.backtest(book, law=law, level=0.995, window=1000, step=2000, n_jobs=1).summary()
        for law in ("t", "vine")
    )
    assert t["breaches"].equals(vine["breaches"])
    assert t.loc["all", "rarer_0.01_p"] < 0.05 < vine.loc["all", "rarer_0.01_p"]


def test_the_scores_are_those_of_the_ranges(book, today):
    inside, score = range_scores(np.array([0, 3, -2]), np.full(3, -1), np.ones(3))
    assert (inside, score) == pytest.approx((1 / 3, 2 + 20 * (2 + 1) / 3))
    breaches = today.days[today.days["breach"]]
    assert today.days["cover"].notna().equals(today.days["breach"]) and len(breaches) > 3
    for day, found in breaches.iterrows():
        move, *ends = (today.ranges.loc[day] / book.factors[:WINDOW].std()).to_numpy()
        expected = *range_scores(move, *ends[:2]), *range_scores(move, *ends[2:])
        names = ["cover", "interval_score", "riskmetrics_cover", "riskmetrics_interval_score"]
        assert found[names].tolist() == pytest.approx(expected)


def test_the_words_and_the_json_have_the_summarys_figures(today):
    whole, document = today.summary().loc["all"], json.loads(as_json(today))
    assert f"ranges held {whole['cover']:.0%} of" in " ".join(as_text(today).split())
    assert document["summary"][-1]["rarer_0.01"] == (today.days["probability"] <= 0.01).sum()
    last = document["ranges"][-1]
    assert last["upper"] == today.ranges.loc[last["day"]].loc["upper"].to_dict()


def test_a_backtest_with_no_breach_still_has_its_page(book, tmp_path):
    result = rvst.backtest(rows(book, 0, WINDOW + 2), law="t", **SMALL)
    assert "No tested period was a breach" in result.report(tmp_path / "page.html").read_text()


def test_a_checkpoint_without_tails_is_completed(book, today, tmp_path, monkeypatch):
    path = tmp_path / "kept"
    options = dict(law="t", conditions="today", checkpoint=path, **SMALL)
    rvst.backtest(book, **options)
    header, record = map(json.loads, filter(None, path.read_text().splitlines()))
    del record["result"]["tail"]
    path.write_text(f"{json.dumps(header)}\n{json.dumps(record)}")
    for done in "_forecasts", "tail_forecasts":
        monkeypatch.setattr(windows, done, None)
        pd.testing.assert_frame_equal(rvst.backtest(book, **options).days, today.days)
    with pytest.raises(rvst.InputError, match="differs in seed"):
        rvst.backtest(book, seed=1, **options)


def test_the_command_tests_paths_ahead_as_the_call_does(book, tmp_path):
    book.factors.to_csv(tmp_path / "moves.csv")
    book.exposures.rename("exposure").rename_axis("factor").to_csv(tmp_path / "held.csv")
    read = rvst.read_portfolio(
        tmp_path / "moves.csv", changes="relative", positions=tmp_path / "held.csv"
    )
    asked = dict(ahead=10, within=True, window=650, step=40, n_jobs=1)
    result = rvst.backtest(read, **asked, checkpoint=tmp_path / "kept")
    assert rvst.backtest(read, **asked, checkpoint=tmp_path / "kept").days.equals(result.days)
    assert not rvst.backtest(read, **asked, seed=1).days.equals(result.days)
    with pytest.raises(rvst.InputError, match="another run: it differs in seed"):
        rvst.backtest(read, **asked, seed=1, checkpoint=tmp_path / "kept")
    # By the reflection principle, the worst point passes 2.5% where the end passes 1.25%.
    variance = (read.loss**2).ewm(alpha=0.03).mean().iloc[649]
    rival = stats.norm.isf(0.0125) * np.sqrt(10 * variance)
    assert result.days["root_of_time"].iloc[0] == pytest.approx(rival, rel=1e-12)
    assert "root of time" in result.report(tmp_path / "page.html").read_text()
    command = f"backtest {tmp_path}/moves.csv --changes relative --positions {tmp_path}/held.csv"
    flags = f"--window 650 --step 40 --jobs 2 --ahead 10 --within --out {tmp_path}/out"
    assert "worst loss within 10 rows" in CliRunner().invoke(cli, f"{command} {flags}").output
    document = json.loads((tmp_path / "out/backtest.json").read_text())
    assert_allclose([day["threshold"] for day in document["days"]], result.days["threshold"])
    assert "root of time" in (tmp_path / "out/backtest.html").read_text()


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(within=True), "Add ahead=N"),
        (dict(drift="history"), "Add ahead=N"),
        (dict(seed=-1), "seed must be"),
    ],
)
def test_mistakes_are_refused(book, options, message):
    with pytest.raises(rvst.InputError, match=message):
        rvst.backtest(book, **SMALL, **options)
