"""model.since: the change in the expected shortfall, split by its causes."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import linalg, stats

import rvst
from rvst.cli.main import cli
from rvst.tail.change.split import CAUSES, shapley_values

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

LEVEL, ROWS, NU = 0.95, 600, 6
CALM = np.array([[1, 0.2, 0.1], [0.2, 1, 0.3], [0.1, 0.3, 1]])
TIGHT = np.array([[1, 0.8, 0.6], [0.8, 1, 0.7], [0.6, 0.7, 1]])
HELD, TRADED = dict(a=100, b=60, c=-30), dict(a=100, b=140, c=-30)
LAWS = {"t": dict(law="t"), "vine": dict(margins="skew_t", family_set=["gaussian", "t"])}


def history(volatility=(1, 1, 1), correlation=CALM, rows=ROWS):
    """The same t shocks each time, with exactly these correlations and volatilities in percent."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal((rows, 3)) / np.sqrt(rng.chisquare(NU, (rows, 1)))
    z -= z.mean(axis=0)
    z = z @ linalg.inv(linalg.sqrtm(np.cov(z.T))) @ linalg.sqrtm(correlation)
    dates = pd.bdate_range("2020-01-01", periods=rows, name="date")
    return pd.DataFrame(z * volatility / 100, dates, list("abc"))


def fitted(moves, positions=HELD, law="t", **options):
    book = rvst.read_portfolio(moves, changes="relative", positions=positions)
    return rvst.fit(book, **LAWS[law], **options)


def shortfall(model):
    return model.tail(LEVEL, stories=1).expected_shortfall


def share_of(cause, later, earlier):
    change = later.since(earlier, LEVEL)
    assert change.index.tolist() == ["positions", "volatility", "correlation", "other"]
    assert change.sum() == pytest.approx(shortfall(later) - shortfall(earlier), rel=1e-12)
    return abs(change[cause]) / change.abs().sum()


@pytest.fixture(scope="module", params=LAWS)
def law(request):
    return request.param


@pytest.fixture(scope="module")
def earlier(law):
    return fitted(history(), law=law)


@pytest.fixture(scope="module")
def plain():
    return fitted(history())


def test_a_trade_alone_is_all_positions(earlier):
    assert share_of("positions", earlier.with_positions(TRADED), earlier) == 1


def test_a_trade_is_all_positions_though_the_forecast_is_tuned_to_the_book():
    moves = history() * np.linspace(0.5, 2, ROWS)[:, None]
    old, new = (fitted(moves, held, conditions="today") for held in (HELD, dict(a=-100, b=5, c=20)))
    assert not np.allclose(old._model.history.x, new._model.history.x)
    assert share_of("positions", new, old) == 1


def test_larger_moves_alone_are_all_volatility(earlier, law):
    """Both laws follow a change of scale, as far as their optimizers converge."""
    assert share_of("volatility", fitted(history((2, 1, 1.5)), law=law), earlier) > 0.999


def test_closer_moves_alone_are_all_correlation(earlier, law):
    """The draws differ here, and leave a Monte Carlo error. The vine's margins differ too."""
    later = fitted(history(correlation=TIGHT), law=law)
    assert share_of("correlation", later, earlier) > {"t": 0.97, "vine": 0.9}[law]


def test_an_assumption_alone_is_all_its_own_cause(plain):
    assert share_of("volatility", plain.assuming(volatility={"a": 2}), plain) == 1
    assert share_of("correlation", plain.assuming(correlation={("a", "b"): 0.9}), plain) == 1


def test_another_law_or_mean_is_all_other(plain):
    assert share_of("other", fitted(history(), law="vine"), plain) == 1
    assert share_of("other", fitted(history() - 0.002), plain) > 0.999
    assert not plain.since(plain, LEVEL).any()


def test_three_causes_have_the_shapley_values_of_the_ts_closed_form(plain):
    """Each of the eight mixtures is fitted and asked for its own tail, which is a closed form."""
    choices = [HELD, TRADED], [(1, 1, 1), (2, 1, 1.5)], [CALM, TIGHT]
    models = [fitted(history(*market), held) for held, *market in product(*choices)]
    v = np.reshape([shortfall(model) for model in models], (2, 2, 2))
    weights = np.array([[2, 1], [1, 2]]) / 6
    expected = [(weights * np.diff(v, axis=k).squeeze()).sum() for k in range(3)]
    change = models[-1].since(models[0], LEVEL)
    assert_allclose(change, [*expected, 0], atol=0.01 * change.sum())  # Monte Carlo error
    assert_allclose(models[0].since(models[-1], LEVEL), -change, atol=1e-10)
    shuffled = fitted(history(*[each[1] for each in choices[1:]])[list("cab")], TRADED)
    assert_allclose(shuffled.since(models[0], LEVEL), change, atol=1e-5)


def test_shapley_values_do_not_depend_on_the_order_of_the_causes():
    outcomes, order = np.random.default_rng(0).random((2,) * len(CAUSES)), [2, 0, 3, 1]
    assert_allclose(shapley_values(outcomes.transpose(order)), shapley_values(outcomes)[order])


def test_a_ticker_that_replaces_another_is_split_as_if_both_were_always_there():
    before, after = history(correlation=TIGHT), history((2, 2, 2), TIGHT)
    old, new = dict(a=100, b=-80), dict(a=100, c=-40)
    known = fitted(after, new).since(fitted(before, old), LEVEL)
    change = fitted(after[["a", "c"]], new).since(fitted(before[["a", "b"]], old), LEVEL)
    assert (change.attrs["added"], change.attrs["removed"]) == (["c"], ["b"])
    # The missing moves are estimated, and 30 rows lie beyond each level: its error is near 5%.
    assert_allclose(change, known, atol=0.05 * change.attrs["after"])
    amounts = {t["position"]: (t["before"], t["after"]) for t in change.attrs["trades"]}
    assert amounts == {"b": (-80, 0), "c": (0, -40)}
    same_days = fitted(before[["a", "c"]], new)
    assert share_of("positions", same_days, fitted(before[["a", "b"]], old)) == 1


@pytest.mark.parametrize("within", [False, True])
def test_the_months_ahead(plain, within):
    def ahead(model):
        return model.ahead(5, within, paths=10_000)

    old = ahead(plain)
    assert share_of("positions", old.with_positions(TRADED), old) == 1
    # Moves compound, so twice the daily moves are not quite twice the week's.
    assert share_of("volatility", ahead(fitted(history((2, 2, 2)))), old) > 0.97
    with pytest.raises(rvst.InputError, match="of the loss over 1 row, and this one of the"):
        old.since(plain)


def test_a_book_known_only_by_its_losses():
    def learnt(scale, weight):
        moves = history((scale, 1, 1))
        noise = 0.3 * stats.norm.rvs(size=ROWS, random_state=1)
        return rvst.fit(moves, weight * (100 * moves["a"] + noise), law="t")

    assert share_of("positions", learnt(1, 2), learnt(1, 1)) == 1
    assert share_of("volatility", learnt(2, 1), learnt(1, 1)) > 0.95  # The noise is fitted anew.
    assert learnt(1, 2).since(learnt(1, 1)).attrs["trades"] == []


def test_a_small_trades_effect_is_its_mean_loss_in_the_tail(plain):
    later = plain.with_positions({**HELD, "b": 60.5, "c": -30.1})
    trades = later.since(plain, LEVEL).attrs["trades"]
    assert [trade["position"] for trade in trades] == ["b", "c"]
    mean = plain.tail(LEVEL).mean
    expected = [-0.5 * mean["b"], 0.1 * mean["c"]]
    assert_allclose([trade["effect"] for trade in trades], expected, atol=0.02 * expected[0])


def test_models_that_cannot_be_compared_are_refused(plain):
    others = history().add_prefix("x")
    logs = rvst.read_portfolio(history(), changes="log", positions=HELD)
    for other, message in [
        ("model.json", "earlier must be a StressModel.*rvst.load"),
        (fitted(others, dict(xa=1)), "no factor in common"),
        (rvst.fit(logs, law="t"), "'a' has log changes in the earlier model"),
    ]:
        with pytest.raises(rvst.InputError, match=message):
            plain.since(other)


def test_an_update_shows_the_same_split_when_tickers_come_and_go(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    storms = np.where(np.arange(ROWS) % 200 >= 180, 4, 1)[:, None]  # The last is after March.
    prices = 100 * (1 + storms * history(correlation=TIGHT)).cumprod()
    prices[["a", "b"]].iloc[:-20].to_csv("march.csv")
    prices[["c", "a"]].to_csv("april.csv")
    (tmp_path / "march_book.csv").write_text("ticker,shares\na,10\nb,5\n")
    (tmp_path / "april_book.csv").write_text("ticker,shares\na,10\nc,8\n")

    def run(day, more):
        line = f"run {day}.csv --prices --positions {day}_book.csv --level {LEVEL} {more}"
        done = CliRunner().invoke(cli, line, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output

    run("march", "--law t --conditions today --save old.json")
    text = run("april", "--update old.json --save new.json")
    document = run("april", "--update old.json --json")
    found = json.loads(document[document.index("{\n") :])
    change = rvst.load("new.json").since(rvst.load("old.json"), LEVEL)
    assert found["since"] == {**change.attrs, "causes": change.to_dict()}
    assert found["since"]["after"] == found["tails"][0]["expected_shortfall"]
    assert change.idxmax() == "volatility" and "factors-changed" in found["warning_codes"]
    # The price of a moved, which changed its exposure but is no trade.
    assert {trade["position"] for trade in change.attrs["trades"]} == {"b", "c"}
    assert "New factors: c." in text and "Effect on the shortfall" in text
    evidence = text.split("Evidence for")[1].split("Checks on")[0].split()
    assert "Before" in evidence and not any("nan" in cell for cell in evidence)
