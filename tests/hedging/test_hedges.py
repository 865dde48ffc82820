"""Hedges against closed forms, and against plain draws that rvst did not make."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

import rvst
from rvst.errors import OutOfReach, collected
from rvst.hedging.books import Books
from rvst.hedging.pool import Pool
from rvst.hedging.programme import least_shortfall
from rvst.reading.instruments import read_instruments
from tests.hedging.books import EXPOSURES, NAMES, NU, SCALE, WINGS, gains_of, known
from tests.hedging.books import loss_of, moves, option, shortfall, strangle

HELD = np.array(list(EXPOSURES.values()))


@pytest.fixture(scope="module")
def linear():
    return known(EXPOSURES)


@pytest.fixture(scope="module")
def least(linear):
    return linear.hedge(["b", "c"], level=0.99)


@pytest.fixture(scope="module")
def sold():
    return known(strangle())


@pytest.fixture(scope="module")
def winged(sold):
    return sold.hedge(WINGS, threshold=1.2, probability=0.002, costs=dict(a=0.1))


@pytest.fixture(scope="module")
def fresh():
    return moves(400_000, seed=1)


def size(exposures):
    return np.sqrt(exposures @ SCALE @ exposures)


def codes(hedge):
    return [caution.code for caution in hedge.warnings]


def test_a_linear_book_under_a_centred_t_gets_the_least_variance_hedge(linear, least):
    best = -np.linalg.solve(SCALE[1:3, 1:3], SCALE[1:3] @ HELD)
    assert least.trades.to_numpy() == pytest.approx(best, rel=1e-5)
    assert least.cost == pytest.approx(least.trades.abs().sum())
    # As straight grids the same instruments have no closed form, and are solved on draws.
    grids = {k: pd.DataFrame({"factor": k, "move": [-1, 1], "pnl": [-1, 1]}) for k in "bc"}
    drawn = linear.hedge(grids)
    assert np.linalg.norm(drawn.trades - best) < 0.05 * np.linalg.norm(best)
    gap = drawn.after.expected_shortfall - least.after.expected_shortfall
    assert abs(gap) < 4 * drawn.after.expected_shortfall_error < 0.05 * least.after.loss


def test_its_figures_are_the_ts_closed_forms(least):
    edge = stats.t.isf(0.01, NU)
    mean = (NU + edge**2) / (NU - 1) * stats.t.pdf(edge, NU) / 0.01
    before, after = size(HELD), size(HELD + [0, *least.trades, 0])
    expected = [
        [edge * before, edge * after],
        [mean * before, mean * after],
        [0.01, stats.t.sf(edge * before / after, NU)],
    ]
    assert least.summary().to_numpy() == pytest.approx(np.array(expected), rel=1e-8)
    assert "closed form" in repr(least) and "not part of the loss" in least._repr_html_()


def test_the_new_scenario_is_the_hedged_books(least):
    held = HELD + [0, *least.trades, 0]
    assert least.model.portfolio.exposures.to_numpy() == pytest.approx(held)
    expected = -SCALE @ held * least.after.loss / size(held) ** 2
    assert least.after.scenario.shocks.to_numpy() == pytest.approx(expected, abs=1e-9)


def test_the_cheapest_trades_are_those_of_the_closed_form(linear):
    """A cone programme, since the loss's quantile is a multiple of its scale."""
    costs, most = np.array([1, 0.5, 0.3, 2]), 2.5 / stats.t.isf(0.001, NU)
    rare = dict(type="ineq", fun=lambda y: most - size(HELD + y[:4] - y[4:]))
    best = optimize.minimize(
        lambda y: np.tile(costs, 2) @ y / 100, np.ones(8), bounds=[(0, None)] * 8, constraints=rare
    )
    hedge = linear.hedge(NAMES, threshold=2.5, probability=0.001, costs=dict(zip(NAMES, costs)))
    # 8,000 draws beyond the loss fix its probability to about 1%, and the cost more closely.
    assert hedge.cost == pytest.approx(100 * best.fun, rel=0.01)
    assert hedge.after.probability == pytest.approx(0.001, rel=0.05)


def test_a_sold_strangle_is_hedged_on_both_wings(sold, winged, fresh):
    put, call, _ = winged.trades
    assert min(put, call) > 30 and put == pytest.approx(call, rel=0.25)
    before, gains = loss_of(sold, fresh), gains_of(sold, WINGS, fresh)
    after = loss_of(winged.model, fresh)
    assert after == pytest.approx(before - gains @ winged.trades.to_numpy(), abs=1e-9)
    assert 1 / 1.3 < np.mean(after >= 1.2) / 0.002 < 1.3
    assert np.mean(before - 0.9 * gains @ winged.trades.to_numpy() >= 1.2) > 0.002
    # 800 plain draws lie in the tail, which fixes these to about 4%.
    assert winged.after.probability == pytest.approx(np.mean(after >= 1.2), rel=0.12)
    assert winged.before.probability == pytest.approx(np.mean(before >= 1.2), rel=0.12)
    assert winged.after.expected_shortfall == pytest.approx(shortfall(after, 0.998), rel=0.08)


def test_the_pool_is_right_for_trades_whose_tail_it_never_drew(linear):
    books = Books(linear._model, read_instruments(linear.portfolio, ["a", "d"]))
    rng = np.random.default_rng(0)
    pool = Pool.of(books, rng)
    for trades in [0, 0], [-60, 0], [-200, -20]:
        pool = pool.with_tail(np.array(trades, dtype=float), 0.001, rng)
    assert pool.weights.sum() == pytest.approx(1, abs=0.005)
    for a, d in (-30, 5), (-220, 0), (-100, -100):
        scale = size(HELD + [a, 0, 0, d])
        for p in 0.2, 0.01:
            # At worst only the 40,000 plain draws are there, with an error of 5% at p = 0.01.
            found = pool.probability(np.array([a, d]), scale * stats.t.isf(p, NU))
            assert found == pytest.approx(p, rel=0.15)


@pytest.mark.parametrize("budget", [np.inf, 40])
def test_merging_draws_gives_the_answer_of_the_whole_programme(sold, budget):
    terms = read_instruments(sold.portfolio, WINGS, dict(a=0.1), dict(put=(0, 70), a=(1, None)))
    pool = Pool.of(Books(sold._model, terms), np.random.default_rng(0))
    part = pool.parts[0]
    kept = dict(losses=part.losses[:1500], gains=part.gains[:1500], masses=np.full(1500, 1 / 1500))
    pool = Pool(pool.books, (part._replace(**kept),))
    # Rockafellar and Uryasev's own form: bought, sold, the edge, and each draw's excess.
    identity = sparse.dia_array((np.ones(1500), 0), (1500, 1500))
    excess = sparse.hstack([-pool.gains, pool.gains, -np.ones((1500, 1)), -identity])
    spent = np.concatenate([terms.costs, terms.costs, np.zeros(1501)])
    whole = optimize.linprog(
        np.concatenate([np.zeros(6), [1], pool.weights / 0.05]),
        sparse.vstack([excess, spent]),
        np.append(-pool.losses, min(budget, 1e6)),
        bounds=[(0, 70), (0, None), (1, None), (0, 0), (0, None), (0, 0), (None, None)]
        + [(0, None)] * 1500,
    )
    trades = least_shortfall(pool, 0.05, np.zeros(3), budget)
    assert shortfall(pool.hedged(trades), 0.95) == pytest.approx(whole.fun, rel=1e-4)
    assert terms.cost(trades) <= budget + 1e-6 and 0 <= trades[0] <= 70 and trades[2] >= 1


def test_each_cost_buys_more_protection_and_the_plot_shows_it(least):
    copy = pickle.loads(pickle.dumps(least))
    table = copy.frontier
    assert table["cost"].to_numpy() / least.cost == pytest.approx([0, 0.1, 0.25, 0.5, 0.75, 1])
    slopes = np.diff(table["expected_shortfall"]) / np.diff(table["cost"])
    assert (slopes < 0).all() and (np.diff(slopes) > 0).all()
    with rvst.plots.canvas.detached():
        assert copy.plot().lines[0].get_ydata() == pytest.approx(table["expected_shortfall"])


@pytest.mark.parametrize("conditions", ["all", "today"])
def test_what_the_factors_do_not_explain_stays_unhedged(conditions, tmp_path):
    x = pd.DataFrame(moves(1500), pd.bdate_range("2010", periods=1500), NAMES)
    noise = 0.4 * np.random.default_rng(0).standard_normal(1500)
    model = rvst.fit(x, noise - x @ HELD, law="t", conditions=conditions)
    hedge = model.hedge(NAMES, level=0.975)
    assert hedge.trades.to_numpy() == pytest.approx(-HELD, abs=6)
    # A normal law's shortfall at 97.5% is 2.34 deviations. Today's differs from the average day's.
    assert hedge.after.expected_shortfall == pytest.approx(2.34 * 0.4, rel=0.15)
    assert hedge.unexplained == pytest.approx(0.16 / model.portfolio.loss.var(), rel=0.15)
    hedge.model.save(tmp_path / "hedged.json")
    again = rvst.load(tmp_path / "hedged.json")
    assert again.portfolio.loss.to_numpy() == pytest.approx(noise - x @ (HELD + hedge.trades))
    assert again.threshold(0.975) == hedge.model.threshold(0.975)
    assert again.threshold(0.975) == pytest.approx(hedge.after.loss, rel=0.1)


def test_a_vine_hedges_and_closing_the_book_is_said(model_a):
    with collected():
        hedge = model_a.hedge(["CAD", "GBP", "AUD", "HKD"])
    assert hedge.trades.to_numpy() == pytest.approx([-1.944, -0.018, 0.011, 0.011], rel=1e-4)
    assert codes(hedge) == ["closed-book"] and hedge.law == "vine"
    assert hedge.after.expected_shortfall < 1e-5 * hedge.before.expected_shortfall


def test_a_bought_option_is_not_taken_for_a_loss_with_no_mean(book_a):
    """Stretched far, the worst draws pass from a gain to a loss."""
    hedge = rvst.fit(book_a, law="t").hedge({"put": option("CAD", -1, -0.01, 5e-4)})
    assert codes(hedge) == [] and hedge.after.expected_shortfall < hedge.before.loss


def test_a_loss_that_is_rare_already_needs_no_trade(linear):
    hedge = linear.hedge("a", threshold=20, probability=0.001)
    assert hedge.cost == 0 and hedge.after.probability == hedge.before.probability < 0.001
    assert "rare already" in repr(hedge)


def test_a_target_out_of_reach_is_refused_with_the_best_that_can_be(linear):
    best = stats.t.isf(0.001, NU) * size(HELD + [-20, 0, 0, 0])
    with pytest.raises(OutOfReach, match=f"-20 of 'a'.* is {best:.4g}. The bounds hold back 'a'"):
        linear.hedge(["a"], threshold=2, probability=0.001, bounds={"a": (-20, 20)})


def test_a_free_gain_is_named(linear):
    gamma = {"b": {"b": 1}, "free": pd.DataFrame({"factor": ["a"], "gamma": [100.0]})}
    with pytest.raises(rvst.InputError, match="no least shortfall: buying 'free' gains"):
        linear.hedge(gamma, level=0.9)
    with pytest.warns(rvst.RvstWarning, match="When bought, 'free' loses in no draw"):
        linear.hedge(gamma, threshold=1.8, probability=0.1)
    assert linear.hedge(gamma, level=0.9, bounds={"free": (0, 2)}).trades["free"] == 2


def test_of_two_copies_the_cheaper_is_traded_and_both_are_named(linear):
    with pytest.warns(rvst.RvstWarning, match="copy each other, or nearly: 'one' and 'two'"):
        hedge = linear.hedge({"one": {"b": 1}, "two": {"b": 2}}, costs={"two": 1.5})
    best = -SCALE[1] @ HELD / SCALE[1, 1]
    assert hedge.trades.to_dict() == {"one": 0, "two": pytest.approx(best / 2, rel=0.05)}


def test_the_units_of_the_book_and_of_an_instrument_do_not_matter(least):
    large = known({name: 1e7 * value for name, value in EXPOSURES.items()})
    hedge = large.hedge({"b": {"b": 1e-3}, "c": {"c": 1e6}}, level=0.99)
    assert hedge.trades.to_numpy() == pytest.approx(least.trades * [1e10, 10], rel=1e-5)


@pytest.mark.parametrize(
    "asked, message",
    [
        (dict(level=0.99, threshold=1, probability=0.01), "either level"),
        (dict(threshold=1), "both threshold and probability"),
        (dict(level=99), "must lie above 0.5"),
        (dict(threshold=1, probability=0.99), "below 0.5"),
        (dict(threshold="big", probability=0.01), "finite number"),
        (dict(seed=-1), "seed"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(linear, asked, message):
    with pytest.raises(rvst.InputError, match=message):
        linear.hedge(["a"], **asked)
