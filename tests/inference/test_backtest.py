"""rvst.backtest, against the plain calls that it stands for."""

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
from rvst.errors import collected
from rvst.inference.backtest_tables import by_year
from tests.inference.small_book import rows, three_currencies

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
SMALL = dict(window=400, step=150, n_jobs=1)


@pytest.fixture(scope="module")
def book():
    return three_currencies()


@pytest.fixture(scope="module")
def today(book):
    return rvst.backtest(book, law="t", conditions="today", **SMALL)


@pytest.mark.parametrize("law", ["vine", "t"])
def test_a_window_is_a_plain_fit(book, law):
    result = rvst.backtest(book, law=law, **SMALL)
    known, later = rows(book, 150, 550), rows(book, 550, 700)
    model, days = rvst.fit(known, law=law), result.days.loc[later.loss.index]
    assert result.days.index.equals(book.loss.index[400:]) and days["loss"].equals(later.loss)
    assert (days["threshold"] == model.threshold(0.975)).all()
    assert_allclose(days["log_density"], model.log_density(later.factors), atol=1e-6)
    normal = stats.multivariate_normal(known.factors.mean(), known.factors.cov())
    assert_allclose(days["normal_log_density"], normal.logpdf(later.factors))
    assert days["error"].notna().equals(days["breach"]) and days["breach"].any()
    a, mean, covariance = -book.exposures, known.factors.mean(), known.factors.cov()
    for day, loss in days.loc[days["breach"], "loss"].items():
        moves = result.scenarios.loc[day]
        formula = mean + covariance @ a * (loss - a @ mean) / (a @ covariance @ a)
        expected = [book.factors.loc[day], model.scenario(threshold=loss).shocks, formula]
        assert_allclose(moves.iloc[:3], expected, rtol=1e-9)
        errors = np.linalg.norm((moves - moves.iloc[0]) / known.factors.std(), axis=1)[1:]
        assert_allclose(days.loc[day, ["error", "formula_error", "gkk_error"]].tolist(), errors)


def test_under_todays_conditions_the_first_row_is_a_plain_fit_too(book):
    start = 400 + int(np.argmax(book.loss.to_numpy()[400:]))
    part = rows(book, start - 400, start + 1)
    result = rvst.backtest(part, law="t", conditions="today", **SMALL)
    model, day = rvst.fit(rows(part, 0, 400), law="t", conditions="today"), result.days.iloc[0]
    assert day["threshold"] == pytest.approx(model.threshold(0.975), rel=1e-9)
    assert day["log_density"] == pytest.approx(model.log_density(part.factors).iloc[-1])
    assert_allclose(result.scenarios.iloc[1], model.scenario(threshold=day["loss"]).shocks, 1e-6)


def test_a_later_rows_density_integrates_to_one(book):
    """One factor, so that the forecast density of the last row can be traced and summed."""
    x, grid = book.factors[["GBP"]].iloc[:430].copy(), np.linspace(-0.06, 0.06, 21)
    x.iloc[400:] *= 3
    density, few_breaches = [], dict(SMALL, level=0.9975)
    for value in grid:
        x.iloc[-1] = value
        days = rvst.backtest(x, -3 * x["GBP"], law="t", conditions="today", **few_breaches).days
        density.append(np.exp(days["log_density"].iloc[-1]))
    # The grid leaves out under 1% in the tails. Without the Jacobian the sum would be near 2.
    assert np.sum(density) * 0.006 == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("law, exposures", [("t", True), ("t", False), ("vine", True)])
def test_changing_the_last_rows_changes_no_earlier_forecast(book, law, exposures):
    noise = 0 if exposures else np.random.default_rng(0).normal(0, 0.004, 730)
    book = replace(book, loss=book.loss + noise, exposures=book.exposures if exposures else None)
    book, stretch = rows(book, 0, 641), np.where(np.arange(641) >= 620, -5, 1)
    other = replace(book, factors=book.factors.mul(stretch, axis=0), loss=book.loss * stretch)
    one, two = (rvst.backtest(b, law=law, conditions="today", **SMALL) for b in (book, other))
    pd.testing.assert_frame_equal(one.days[:220], two.days[:220], check_exact=True)
    assert one.days["error"][:220].notna().any()
    assert one.days["threshold"].iloc[220] == two.days["threshold"].iloc[220]
    assert two.days["threshold"].iloc[240] > 2 * one.days["threshold"].iloc[240]


def test_overlapping_rows_are_forecast_from_before_they_begin(book):
    def run(moves):
        longer = rvst.read_portfolio(
            moves, changes="relative", positions=book.exposures, horizon=5, overlap=True
        )
        return rvst.backtest(longer, law="t", conditions="today", level=0.95, **SMALL)

    one = run(book.factors)
    assert one.days.index[0] == book.factors.index[408]
    assert one.summary().loc["all", "periods"] == len(one.days) / 5
    changed = book.factors.mul(np.where(np.arange(730) >= 404, 4, 1), axis=0)
    first, second = run(changed[:420]).days["threshold"][:2] == one.days["threshold"][:2]
    assert first and not second


def test_overlapping_breaches_add_up_over_the_years_whatever_the_start(today):
    sums = np.convolve(np.random.default_rng(0).normal(size=1804), np.ones(10), "valid")
    days = today.days.iloc[np.arange(1795) % 330].assign(breach=sums > 5)
    days.index = pd.bdate_range("2013-07-15", periods=len(days))
    counts = by_year(days, 0.975, 10)[["periods", "expected", "breaches"]]
    assert counts.loc["all", "breaches"] == days["breach"].sum() / 10 > 0
    assert counts.drop("all").sum().tolist() == pytest.approx(counts.loc["all"].tolist())
    later = by_year(days[1:], 0.975, 10).loc["all", "breaches"]
    assert later == pytest.approx(counts.loc["all", "breaches"] - days["breach"].iloc[0] / 10)


def test_workers_checkpoints_and_row_order_change_nothing(book, today, tmp_path):
    options = {**SMALL, "law": "t", "conditions": "today", "checkpoint": tmp_path / "kept"}
    backwards = replace(book, factors=book.factors[::-1], loss=book.loss[::-1])
    for data, jobs in (book, 2), (backwards, 1):
        again = rvst.backtest(data, **{**options, "n_jobs": jobs})
        pd.testing.assert_frame_equal(again.days, today.days, check_exact=True, check_freq=False)
        assert (tmp_path / "kept").read_text().count('"task"') == 3
    with pytest.raises(rvst.InputError, match="differs in level"):
        rvst.backtest(book, level=0.95, **options)


def test_dask_gives_the_same_backtest(book, today, dask_cluster):
    again = rvst.backtest(book, law="t", conditions="today", client=dask_cluster, **SMALL)
    pd.testing.assert_frame_equal(again.days, today.days, check_exact=True)


def test_a_window_that_cannot_be_fitted_is_named_and_the_rest_are_tested(book):
    factors = book.factors.assign(JPY=book.factors["JPY"].where(np.arange(730) >= 410, 0))
    with collected() as cautions:
        result = rvst.backtest(factors, book.loss, law="t", **SMALL)
    assert len(result.days) == 180
    assert any(c.code == "window-failed" and "'JPY' is constant" in c for c in cautions)


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(window=730), "too short to backtest"),
        (dict(level=0.999), "a window of 400 rows shows no rarer loss"),
        (dict(step=0), "step must be a whole number"),
        (dict(conditions="2015-01-05"), "cannot use the conditions of one date"),
        (dict(law="normal"), "law='normal' is not known"),
        (dict(laws="t"), "'laws' is not known"),
    ],
)
def test_mistakes_are_refused(book, options, message):
    with pytest.raises(rvst.InputError, match=message):
        rvst.backtest(book, **{**SMALL, **options})


def test_the_summary_by_year(today):
    summary, days = today.summary(), today.days
    assert summary.index.tolist() == [2015, 2016, "all"]
    year = days.loc["2016"]
    expected = [
        len(year),
        year["breach"].sum(),
        year["error"].mean() / year["formula_error"].mean(),
    ]
    assert summary.loc[2016, ["periods", "breaches", "over_formula"]].tolist() == pytest.approx(
        expected
    )
    assert_allclose(today.plot().lines[1].get_ydata(), days["threshold"])


def test_the_command_writes_the_same_as_text_json_and_a_page(book, today, tmp_path):
    book.factors.assign(L=book.loss).to_csv(tmp_path / "book.csv")
    command = f"backtest {tmp_path}/book.csv --loss L --window 400 --step 150 --jobs 1 --law t"
    result = CliRunner().invoke(cli, f"{command} --conditions today --out {tmp_path}/out")
    whole = today.summary().loc["all"]
    assert result.exit_code == 0 and f"passed in {whole['breaches']:.0f} of 330" in result.output
    document = json.loads((tmp_path / "out/backtest.json").read_text(), parse_constant=pytest.fail)
    assert (document["format"], document["version"]) == ("rvst-backtest", 1)
    assert_allclose([day["threshold"] for day in document["days"]], today.days["threshold"])
    assert len(document["scenarios"]) == whole["large_losses"]
    assert_allclose(pd.read_csv(tmp_path / "out/days.csv")["loss"], today.days["loss"])
    for page in tmp_path / "out/backtest.html", today.report(tmp_path / "own.html"):
        assert page.read_text().count("<details") == whole["large_losses"]
