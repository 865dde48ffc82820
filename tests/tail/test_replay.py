"""Replayed periods against the levels that they came from, and multiples against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.data.positions import with_own_loss
from rvst.errors import collected

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

HELD = {"stock": 100.0, "rate": -20.0}
FALL = {"fall": ("2020-03-02", "2020-03-31")}


@pytest.fixture(scope="module")
def levels():
    steps = np.random.default_rng(0).standard_t(5, (600, 2))
    steps[42:64, 0] -= 1  # March 2020
    values = {
        "stock": 100 * np.exp(0.01 * steps[:, 0].cumsum()),
        "rate": 3 + 0.02 * steps[:, 1].cumsum(),
    }
    return pd.DataFrame(values, pd.bdate_range("2020-01-03", periods=600, name="date"))


def read(levels, **options):
    options = {"prices": True, "positions": HELD, "absolute": "rate", **options}
    return rvst.read_portfolio(levels, **options)


@pytest.fixture(scope="module")
def model(levels):
    return rvst.fit(read(levels), law="t")


def move(levels, start, end, kind="relative"):
    ratio = levels["stock"].asof(end) / levels["stock"].asof(start)
    rate = levels["rate"].asof(end) - levels["rate"].asof(start)
    return [ratio - 1 if kind == "relative" else np.log(ratio), rate]


@pytest.mark.parametrize("kind", ["relative", "log"])
@pytest.mark.parametrize("options", [{}, {"horizon": 7}, {"horizon": 7, "overlap": True}])
def test_every_move_runs_from_the_first_dates_level_to_the_seconds(levels, kind, options):
    model = rvst.fit(read(levels, prices=kind, **options), law="t", conditions="stressed")
    named = {
        **FALL,
        "weekends": ("2020-03-01", "2020-04-04"),
        "all": tuple(levels.index[[0, -1]]),
    }
    for table, ends in (model.replay(named), named.values()), (model.replay(), None):
        ends = ends or zip(table["start"], table["end"])
        expected = np.array([move(levels, *map(pd.Timestamp, pair), kind) for pair in ends])
        # Only rounding parts a product of 600 ratios from the ratio of the ends.
        np.testing.assert_allclose(table[list(HELD)], expected, rtol=1e-9)
        np.testing.assert_allclose(table["loss"], -expected @ list(HELD.values()), rtol=1e-9)
    assert list(table) == ["start", "end", "loss", "multiple", "stock", "rate"]
    assert table["loss"].is_monotonic_decreasing and len(table) == 10
    assert table["loss"].iloc[0] == pytest.approx(model.portfolio.loss.max())
    np.testing.assert_allclose(table["multiple"] * table["loss"], model.threshold(), rtol=1e-9)
    in_time = table.sort_values("end")
    assert (in_time["start"].to_numpy()[1:] >= in_time["end"].to_numpy()[:-1]).all()


def test_the_order_of_the_rows_and_their_time_zone_change_nothing(model):
    book = model.portfolio
    zoned = book.factors.iloc[::-1].tz_localize("Asia/Tokyo")
    other = rvst.fit(replace(book, factors=zoned, loss=-zoned @ book.exposures), law="t")
    for periods in None, FALL:
        own, theirs = model.replay(periods, 5), other.replay(periods, 5)
        np.testing.assert_allclose(own.iloc[:, 2:], theirs.iloc[:, 2:])
        assert list(theirs["start"].dt.tz_localize(None)) == list(own["start"])


def curved(model, **positions):
    book = replace(model.portfolio, **positions)
    return rvst.fit(with_own_loss(book), law="t")


def test_a_gamma_books_multiple_is_the_smaller_root_even_at_its_peak(model, levels):
    gammas = pd.DataFrame([[150.0]], ["stock"], ["stock"])
    model = curved(model, exposures=pd.Series({"stock": 100.0, "rate": 0}), gammas=gammas)
    fall, peak = -move(levels, *map(pd.Timestamp, FALL["fall"]))[0], 100**2 / 300
    for loss in 5, 30, peak - 1e-6:
        root = (100 - np.sqrt(100**2 - 300 * loss)) / 150 / fall
        assert model.replay(FALL, loss)["multiple"].item() == pytest.approx(root, rel=1e-8)
    assert np.isnan(model.replay(FALL, peak + 1e-6)["multiple"].item())


def test_a_narrow_pit_in_a_grid_is_not_stepped_over(model, levels):
    grid = pd.Series([0, 0, -500, 0, 0, 0.0], [-0.9, -0.5002, -0.5001, -0.5, 0, 0.5])
    fall = -move(levels, *map(pd.Timestamp, FALL["fall"]))[0]
    multiple = curved(model, grids={"stock": grid}).replay(FALL, 300)["multiple"].item()
    assert 0.5 < multiple * fall < 0.5001


def test_no_multiple_takes_a_price_to_zero_or_turns_a_gain_into_a_loss(model, levels):
    stock, gain = model.with_positions({"stock": 100}), levels["stock"].diff().argmax()
    periods = {**FALL, "rise": tuple(levels.index[[gain - 1, gain]])}
    assert stock.replay(FALL, 99.9)["multiple"].notna().all()
    with collected() as heard:
        table = stock.replay(periods, 100.1)
    assert table["multiple"].isna().all() and table.loc["rise", "loss"] < 0
    assert "'stock' reaches zero" in table.attrs["reasons"]["fall"]
    assert "The book gains" in table.attrs["reasons"]["rise"]
    assert [each.code for each in heard] == ["no-multiple"] * 2


def test_a_book_known_by_its_pnl_keeps_its_recorded_losses_and_estimates_others(model):
    book = model.portfolio
    noisy = book.loss + np.random.default_rng(1).normal(0, 0.05, len(book.loss))
    learnt = rvst.fit(replace(book, exposures=None, loss=noisy), law="t")
    with collected() as heard:
        table = learnt.replay(threshold=noisy.max())
        again = learnt.replay({"worst": tuple(table.iloc[0, :2])}, noisy.max())
    assert list(table["loss"]) == pytest.approx(list(noisy.nlargest(10))) and not heard
    assert list(again.iloc[0, 2:4]) == pytest.approx([noisy.max(), 1])
    with collected() as heard:
        estimate = learnt.replay(FALL)["loss"].item()
    # The slopes' standard errors are about 0.2% and 0.4%.
    assert estimate == pytest.approx(model.replay(FALL)["loss"].item(), rel=0.02)
    assert [each.code for each in heard] == ["replay-estimated"]


def test_undated_rows_are_replayed_by_number_and_refuse_dates(model):
    book = model.portfolio
    bare = rvst.fit(book.factors.to_numpy(), book.loss.to_numpy(), law="t")
    assert list(bare.replay().iloc[0, :2]) == [book.loss.argmax() - 1, book.loss.argmax()]
    with pytest.raises(rvst.InputError, match="the rows have none"):
        bare.replay(FALL)


def test_a_gap_and_an_unstated_kind_of_change_are_warned_of(model):
    book = model.portfolio
    kept = book.factors.index.to_period("M") != "2020-04"
    model = rvst.fit(book.factors[kept], book.loss[kept], law="t")
    for dates, gaps in (FALL["fall"], 0), (("2020-03-02", "2020-04-20"), 1):
        with collected() as heard:
            model.replay({"spring": dates})
        assert [each.code for each in heard].count("replay-gap") == gaps
    assert "assumed-changes" in [each.code for each in heard]


@pytest.mark.parametrize(
    "periods, message",
    [
        ({"x": ("2020-03-31", "2020-03-02")}, "dates reversed"),
        ({"x": ("2020-01-02", "2020-03-02")}, "outside the history"),
        ({"x": ("2020-03-02", "2030-01-01")}, "outside the history"),
        ({"x": ("2020-03-06", "2020-03-08")}, "holds no move"),
        ({"x": ("02/03/2020", "2020-03-31")}, "not a date"),
        ({"x": ("2020-02-30", "2020-03-31")}, "not a date"),
        ({"x": (2020, 2021)}, "not a date"),
        ({"x": "2020-03-02"}, "needs two dates"),
        (["2020-03-02", "2020-03-31"], "must map a name to two dates"),
        ({}, "must map a name to two dates"),
    ],
)
def test_a_bad_period_is_refused_with_its_cause(model, periods, message):
    with pytest.raises(rvst.InputError, match=message):
        model.replay(periods)
