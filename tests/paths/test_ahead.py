"""`StressModel.ahead`, against known truths and as an ordinary model."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rvst
from rvst import InputError, NoScenarioError, RvstWarning
from rvst.api.backtesting_ahead import backtest_ahead
from rvst.data.checks import checked
from rvst.paths.horizon import Horizon

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
Z = stats.norm.ppf(0.99)
COVARIANCE, EXPOSURES = np.array([[1, 0.5, 0], [0.5, 2, -0.4], [0, -0.4, 1]]), [1.0, 2.0, -1.0]


def book_of(moves, exposures, changes="absolute", **fields):
    dates = pd.bdate_range("2000-01-03", periods=len(moves))
    moves = pd.DataFrame(moves, dates, list("abcdef"[: len(exposures)]))
    exposures = pd.Series(exposures, moves.columns)
    return rvst.Portfolio(moves, -moves @ exposures, changes=changes, exposures=exposures, **fields)


def normal_days(rows, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, rows)


def garch(h, shocks):
    """GARCH(0.08, 0.91) from the variance h: the moves, and the variance after each."""
    moves, variances = np.empty_like(shocks), np.empty_like(shocks)
    for t, shock in enumerate(shocks):
        moves[t] = np.sqrt(h) * shock
        variances[t] = h = 0.01 + 0.08 * moves[t] ** 2 + 0.91 * h
    return moves, variances


def over_the_truth(seed):
    """The 99% loss over its true value, in four cases made from one seed."""
    model = rvst.fit(book_of(normal_days(5000, seed), EXPOSURES), law="t", conditions="today")
    year = np.sqrt(250 * (EXPOSURES @ COVARIANCE @ EXPOSURES))
    found = {
        "normal": model.ahead(250).threshold() / (Z * year),
        # By reflection. Days look at the path only now and then, which takes off 1.4%.
        "worst point": model.ahead(250, within=True).threshold() / (stats.norm.isf(0.005) * year),
    }
    rng = np.random.default_rng(seed)
    moves, variances = garch(1.0, rng.standard_normal(6000))
    for name, rank in ("storm", 1980), ("calm", 40):
        day = 4000 + np.argsort(variances[4000:])[rank]
        truth = np.quantile(
            garch(variances[day], rng.standard_normal((60, 50_000)))[0].sum(0), 0.99
        )
        model = rvst.fit(book_of(moves[: day + 1], [1.0]), law="t", conditions="today")
        found[name] = model.ahead(60).threshold() / truth
    return found


def test_the_loss_is_within_a_tenth_of_the_truth():
    found = over_the_truth(0)
    assert found == pytest.approx(dict.fromkeys(found, 1), abs=0.1)


@pytest.mark.validate
def test_the_loss_is_near_the_truth_over_many_histories():
    table = pd.DataFrame(map(over_the_truth, range(20)))
    inside = (table - 1).abs() < 0.1
    print(f"\n{table.describe().round(3).to_string()}\nwithin 10%:\n{inside.sum().to_string()}")
    assert ((table.mean() - 1).abs() < 0.05).all()
    # One history fixes a GARCH process's loss only to about 5%, so one in twenty may miss.
    assert (inside.mean() >= 0.85).all()


@pytest.fixture(scope="module")
def book():
    moves = normal_days(1500) / 100 * np.sqrt(garch(1.0, normal_days(1500, 1)[:, 0])[1])[:, None]
    return book_of(moves, EXPOSURES, "relative", absolute=("c",))


@pytest.fixture(scope="module")
def parent(book):
    return rvst.fit(book, law="t", conditions="today")


@pytest.fixture(scope="module", params=[False, True], ids=["at the end", "within"])
def within(request):
    return request.param


@pytest.fixture(scope="module")
def model(parent, within):
    return parent.ahead(60, within, drift={"a": 0.02}, seed=3)


@pytest.mark.parametrize("conditions", ["all", "today", "stressed"])
def test_one_row_ahead_agrees_with_its_parent(conditions):
    book = rvst.datasets.portfolio("A")
    parent = rvst.fit(book, law="t", conditions=conditions)
    mine, theirs = parent.ahead(1, drift="history").scenario(), parent.scenario()
    # They differ by a learnt map's residuals, and by centring log changes in place of relative.
    assert mine.threshold == pytest.approx(theirs.threshold, rel=0.02)
    assert np.linalg.norm(mine.shocks - theirs.shocks) < 0.02 * np.linalg.norm(theirs.shocks)
    assert parent.ahead(1).threshold() == pytest.approx(theirs.threshold, rel=0.03)


def test_the_portfolio_is_the_real_history(book, model, within):
    levels = (1 + book.factors).cumprod().assign(c=book.factors["c"].cumsum())
    moves = (levels.iloc[101:161] / levels.iloc[100] - 1).assign(
        c=levels["c"] - levels["c"].iloc[100]
    )
    losses, real = -moves @ book.exposures, model.portfolio
    assert real.loss[losses.index[-1]] == pytest.approx(losses.max() if within else losses.iloc[-1])
    assert (real.horizon, real.overlap, len(real.loss)) == (60, True, 1441)
    pd.testing.assert_frame_equal(real.steps, book.factors, check_freq=False)


def test_paths_are_not_evidence(parent, model, within):
    found = model.scenario()
    assert found.probability == pytest.approx(0.01) and found.horizon == 60
    assert found.diagnostics["exceedances"] == (model.portfolio.loss >= found.threshold).sum()
    assert found.nearest_days.index.isin(model.portfolio.factors.index).all()
    assert any(w.code == "extrapolated" and "24 " in w for w in found.warnings)
    lower, upper = found.threshold_interval
    assert lower < 0.8 * found.threshold and upper == np.inf
    more = parent.ahead(60, within, drift={"a": 0.02}, paths=60_000).scenario()
    assert more.threshold_interval[0] == pytest.approx(lower, rel=0.05)
    pd.testing.assert_frame_equal(model.summary("volatility"), parent.summary("volatility"))
    with pytest.raises(InputError, match="no bootstrap.*overlap=True"):
        model.bootstrap()
    with pytest.raises(NoScenarioError, match="real periods"):
        model.scenario(method="gkk")


def test_it_states_what_it_assumes(model):
    for text in repr(model), model.scenario().diagnostics["conditions"]:
        for part in "60 rows", "Monte Carlo", "a +2.00%", "held fixed", "not age", "24 separate":
            assert part in text


def test_the_tail_is_that_of_the_paths(model, within):
    tail, table = model.tail(0.99), model.paths(0.99)
    counted = table.max(axis=1) if within else table[60]
    assert len(table) == 0.01 * table.attrs["paths"] and (table[0] == 0).all()
    assert counted.min() >= tail.threshold and tail.probability == pytest.approx(0.01)
    assert tail.expected_shortfall == pytest.approx(counted.mean(), abs=3 * counted.sem())
    assert np.isfinite(tail.mean).all()
    with pytest.raises(NoScenarioError, match="more paths"):
        model.tail(0.99999)


def test_the_long_run_probability_is_of_paths_from_any_day(book, model, within):
    usual = rvst.fit(book, law="t").ahead(60, within, drift={"a": 0.02}, seed=3)
    found = model.scenario(threshold=usual.threshold(0.95))
    assert found.long_run_probability == pytest.approx(0.05, abs=0.005)
    assert found.probability != pytest.approx(0.05, abs=0.005)


def test_other_positions_have_their_own_worst_points(parent, model, within):
    other, count = {"a": -1.0, "c": 3.0}, model.paths().attrs["paths"]
    moved = model.with_positions(other)
    fresh = parent.with_positions(other).ahead(60, within, drift={"a": 0.02}, paths=count, seed=3)
    assert moved.threshold() == pytest.approx(fresh.threshold(), rel=1e-9)
    pd.testing.assert_series_equal(moved.portfolio.loss, fresh.portfolio.loss)
    pd.testing.assert_series_equal(moved.scenario().shocks, fresh.scenario().shocks)


def test_the_worst_real_periods_are_replayed(model):
    worst = model.replay()
    assert worst["loss"].iloc[0] == pytest.approx(model.portfolio.loss.max())
    assert (np.diff(np.sort(worst["start"])) > np.timedelta64(80, "D")).all()


def test_a_hedge_agrees_with_the_model_that_it_returns(parent, within):
    model = parent.ahead(10, within)
    hedge = model.hedge(["b"], level=0.99)
    for risk, each in (hedge.before, model), (hedge.after, hedge.model):
        # They are counted on different paths, with errors of about 2%.
        assert risk.loss == pytest.approx(each.threshold(), rel=0.06)
    assert hedge.after.loss < 0.7 * hedge.before.loss


def test_an_update_looks_ahead_from_the_newer_rows(book, model, within):
    early = replace(book, factors=book.factors[:-50], loss=book.loss[:-50])
    old = rvst.fit(early, law="t", conditions="today").ahead(60, within, drift={"a": 0.02}, seed=3)
    assert old.threshold() != old.update(book).threshold() == pytest.approx(model.threshold())


def test_it_is_saved_small_and_comes_back_the_same(parent, model, tmp_path):
    model.save(path := tmp_path / "ahead.json")
    parent.save(plain := tmp_path / "parent.json")
    assert path.stat().st_size < plain.stat().st_size + 500
    for other in rvst.load(path), pickle.loads(pickle.dumps(model)):
        assert repr(other) == repr(model) and other.threshold() == model.threshold()
        pd.testing.assert_series_equal(other.scenario().shocks, model.scenario().shocks)
    content = json.loads(path.read_text())
    assert content["version"] == 3
    content["ahead"]["periods"] = -1
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged.*periods"):
        rvst.load(path)


def test_a_drift_moves_the_centre_of_the_paths():
    book = book_of(normal_days(1000) + 0.1, EXPOSURES)
    parent = rvst.fit(book, law="t")
    loss = [parent.ahead(20, drift=d).threshold() for d in (0, 1.5, {"b": -2}, "history")]
    np.testing.assert_allclose(np.subtract(loss[1:], loss[0]), [-3, 4, 20 * book.loss.mean()])


def test_rows_in_any_order_and_rows_of_several_steps(book, parent):
    backwards = replace(book, factors=book.factors[::-1], loss=book.loss[::-1])
    other = rvst.fit(backwards, law="t", conditions="today")
    assert other.ahead(20).threshold() == pytest.approx(parent.ahead(20).threshold(), rel=1e-4)
    days = book_of(normal_days(5000), EXPOSURES)
    reading = dict(positions=days.exposures, changes="absolute", horizon=5)
    weeks = rvst.fit(rvst.read_portfolio(days.factors, **reading), law="t", conditions="today")
    quarter = weeks.ahead(12)
    assert quarter.portfolio.horizon == 60
    assert quarter.threshold() == pytest.approx(Z * days.loss.std() * np.sqrt(60), rel=0.1)


def test_the_monte_carlo_error_is_under_3_percent_unless_few_paths_are_asked_for(parent):
    losses = [parent.ahead(30, seed=seed).threshold() for seed in range(12)]
    assert 0 < np.std(losses) / np.mean(losses) < 0.03
    with pytest.warns(RvstWarning, match="more with paths="):
        parent.ahead(30, paths=1000)


def codes(book, periods):
    return {w.code for w in rvst.fit(book, law="t").ahead(periods, paths=5000).warnings}


def test_doubtful_books_draw_their_warnings():
    moves = normal_days(1000)
    assert codes(book_of(moves, EXPOSURES), 100) <= {"few-paths"}
    assert "assumed-changes" in codes(book_of(moves, EXPOSURES, None), 5)
    curved = book_of(moves, EXPOSURES, gammas=pd.DataFrame([[-0.1]], ["a"], ["a"]))
    curved = replace(curved, loss=curved.loss + 0.05 * curved.factors["a"] ** 2)
    assert "gamma-beyond-range" in codes(curved, 100) - codes(curved, 5)
    growing = moves * np.exp(np.arange(1000) / 400)[:, None]
    assert "unsettled-variance" in codes(book_of(growing, EXPOSURES), 20)
    moves[:700, 2] = 0
    assert "pegged-paths" in codes(book_of(moves, EXPOSURES), 20)


def test_a_book_known_by_its_pnl_is_answered_only_if_its_shape_is_clear(book, parent):
    def ahead(extra):
        pnl = replace(book, loss=book.loss + extra * book.loss.std(), exposures=None)
        return rvst.fit(pnl, law="t", conditions="today").ahead(60)

    noise, a = normal_days(1500, 2)[:, 0], stats.zscore(book.factors["a"])
    learnt = ahead(0.1 * noise)
    assert learnt.threshold() == pytest.approx(parent.ahead(60).threshold(), rel=0.03)
    assert "learnt-positions" in [w.code for w in learnt.warnings]
    gamma = -0.1 * book.loss.std() / book.factors["a"].var(ddof=0)
    curved = ahead(-gamma * book.factors["a"] ** 2 / 2 / book.loss.std())
    assert curved.portfolio.gammas.stack().pipe(lambda g: g[g != 0]).to_dict() == pytest.approx(
        {("a", "a"): gamma}
    )
    assert "gamma-beyond-range" in [w.code for w in curved.warnings]
    for extra, fault in (0.5 * noise, "leave .*% of its variance"), (0.05 * abs(a), "curved"):
        with pytest.raises(InputError, match=f"{fault}.*with_positions"):
            ahead(extra)


@pytest.mark.parametrize(
    "arguments, message",
    [
        *(({"periods": bad}, "whole number of at least 1") for bad in (0, -5, 2.5, "9", True)),
        ({"periods": 2000}, "limit of 1,260"),
        ({"periods": 800}, "needs 1,600.*at most 750"),
        ({"within": "yes"}, "True or False"),
        ({"drift": "mean"}, "'history', or a move"),
        ({"drift": np.nan}, "finite"),
        ({"drift": {"z": 1}}, "not a factor"),
        ({"drift": {"a": 5}}, "0.05 for 5%"),
        ({"paths": 10}, "at least 1000"),
        ({"paths": 10**9}, "at most"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(parent, arguments, message):
    with pytest.raises(InputError, match=message):
        parent.ahead(**{"periods": 5, **arguments})


def test_histories_that_give_no_paths_are_refused(book, parent):
    def read(**options):
        return rvst.read_portfolio(book.factors, positions=book.exposures, **options)

    runaway = book_of(normal_days(2000) * np.exp(np.arange(2000) / 300)[:, None], EXPOSURES)
    for refused, message in [
        (lambda: rvst.fit(book_of(normal_days(80), EXPOSURES), law="t").ahead(2), "needs 100"),
        (lambda: rvst.fit(runaway, law="t").ahead(20), "does not settle.*starts later"),
        (lambda: rvst.fit(read(horizon=5, overlap=True), law="t").ahead(4), "look 20 of them"),
        (lambda: parent.ahead(2).ahead(2), "already looks ahead"),
        (lambda: rvst.plots.paths(parent), "model.ahead"),
        (lambda: rvst.fit(read(horizon=250), law="t"), "--ahead.*model.ahead"),
        (lambda: rvst.fit(read(horizon=250, overlap=True), law="t"), "--ahead.*model.ahead"),
    ]:
        with pytest.raises(InputError, match=message):
            refused()


def test_the_figure_shows_when_the_paths_arrive(model):
    ax = rvst.plots.paths(model, threshold=model.threshold(0.95), ax=Figure().add_subplot())
    arrivals = (model.paths(0.95) >= model.threshold(0.95)).idxmax(axis=1)
    middles, heights = np.transpose([(bar.get_center()[0], bar.get_height()) for bar in ax.patches])
    assert np.average(middles, weights=heights) == pytest.approx(arrivals.mean(), abs=0.5)
    with pytest.raises(InputError, match="None of the"):
        rvst.plots.paths(model, threshold=100)


def test_a_vine_and_the_report_work_on_it(book, tmp_path):
    model = rvst.fit(book).ahead(250, paths=3000)
    table = model.compare(methods=["auto", "cm2"])
    np.testing.assert_allclose(table["fitted_loss"], model.threshold(), rtol=0.01)
    assert model.report(tmp_path / "ahead.html", method="auto").stat().st_size > 0


def test_a_backtest_never_looks_ahead(book):
    horizon = Horizon.of(book, 21, False, 0, None, 0)

    def days(book):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return backtest_ahead(checked(book)[0], horizon, "today", 0.99, 1000, 250).days

    scale = np.where(np.arange(1500) < 1210, 1, 3)
    first = days(book)
    second = days(replace(book, factors=book.factors.mul(scale, axis=0), loss=book.loss * scale))
    same = first["threshold"] == second["threshold"]
    assert same.tolist() == [start <= 1210 for start in range(1000, 1480, 21)]
    assert first["loss"].iloc[10] != second["loss"].iloc[10]
