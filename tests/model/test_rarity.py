"""How rare a loss is, where past losses cannot tell."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rvst
from benchmarks import books
from rvst.model.model import Model
from tests.model.desks import by_density, positions, read, sold

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
#: No day reached a strike. The put is on the side where the book gains, so no loss hints at it.
UNREACHED = {
    "call": positions({"GBP": -100, "EUR": 20}, sold("GBP", 0.03, 5000)),
    "hidden put": positions({"GBP": -100, "EUR": 20}, sold("GBP", -0.035, 5000)),
    "far strangle": positions(
        {"CAD": -50, "JPY": 10}, *(sold("JPY", k, 900) for k in (-0.06, 0.06))
    ),
    "three strikes": positions(
        {"GBP": -100, "EUR": 20, "JPY": 30, "AUD": -20, "CAD": 10},
        sold("AUD", -0.05, 3000),
        sold("JPY", 0.05, 2000),
        sold("EUR", -0.04, 8000),
    ),
}


def stated(model, loss):
    return model._model.probabilities(loss)[0]


def ratios_to_the_law(model, count):
    """The stated probability over the law's, from the largest loss to one in a million."""
    _, losses, weights = by_density(model, count)
    order = np.argsort(-losses)
    losses, survival = losses[order], np.cumsum(weights[order])
    edge = survival[np.searchsorted(-losses, -model._model.history.loss.max())]
    rows = np.searchsorted(survival, np.geomspace(edge, 1e-6, 12))
    return np.array([stated(model, losses[k]) / survival[k] for k in rows])


@pytest.mark.parametrize("law, name", [("t", "call"), ("t", "hidden put"), ("vine", "hidden put")])
def test_beyond_the_history_the_probability_is_the_laws(law, name):
    ratios = ratios_to_the_law(rvst.fit(read(UNREACHED[name]), law=law), 30_000)
    assert 1 / 1.5 < ratios.min() and ratios.max() < 1.5


@pytest.mark.validate
@pytest.mark.parametrize("conditions", ["all", "today"])
@pytest.mark.parametrize("law", ["t", "vine"])
def test_the_probability_is_the_laws_on_every_book(law, conditions):
    for name, held in UNREACHED.items():
        ratios = ratios_to_the_law(rvst.fit(read(held), law=law, conditions=conditions), 200_000)
        print(f"{name}, {law}, {conditions}: {ratios.min():.2f} to {ratios.max():.2f} of the law's")
        assert 1 / 1.5 < ratios.min() and ratios.max() < 1.5


@pytest.fixture(scope="module", params=["t", "vine"])
def call(request):
    return rvst.fit(read(UNREACHED["call"]), law=request.param)


def test_probabilities_only_fall_and_never_jump(call):
    """The steepest part is the join, which falls about 5 times in 10% of the loss."""
    losses = np.geomspace(0.5, 300, 2500)  # Steps of 0.26%.
    falls = -np.diff(np.log([stated(call, loss) for loss in losses]))
    assert falls.min() >= 0 and falls.max() < 0.1


def test_levels_inside_the_history_keep_their_numbers_and_join_the_laws(call):
    losses = call.portfolio.loss
    edge = 1 - 1 / len(losses)
    for level in 0.9, 0.99, 0.999, edge:
        assert call.threshold(level) == np.quantile(losses, level)
    assert call.threshold(edge + 1e-9) == pytest.approx(call.threshold(edge), rel=1e-5)
    far = [call.threshold(1 - p) for p in np.geomspace(1 - edge, 1e-9, 40)]
    assert (np.diff(far) > 0).all()
    for p in 1e-4, 1e-6, 1e-9:
        assert stated(call, call.threshold(1 - p)) == pytest.approx(p, rel=1e-4)


def test_far_out_a_linear_book_has_the_closed_form_of_the_t():
    model = rvst.fit(read({"GBP": -100, "EUR": -20}), law="t")
    law, slopes = model._model.law, np.array([100, 20])
    size = np.sqrt(slopes @ law.scale @ slopes)
    for loss in 20, 100:
        exact = stats.t.sf(loss, law.nu, slopes @ law.location, size)
        assert model.scenario(threshold=loss).probability == pytest.approx(exact, rel=1e-3)


def test_the_long_run_probability_is_that_of_the_model_of_all_days(call):
    today = rvst.fit(call.portfolio, law=call.law, conditions="today").scenario(threshold=10)
    assert today.long_run_probability == pytest.approx(stated(call, 10))


def test_a_tail_learnt_from_losses_is_never_much_thinner_than_the_laws():
    """With its largest tenth cut off, the loss's own margin has next to no tail."""
    book = read({"GBP": -100, "EUR": -20})
    keep = book.loss.abs() < book.loss.abs().quantile(0.9)
    model = rvst.fit(book.factors[keep], book.loss[keep], law="t")
    known = model.with_positions(book.exposures)
    loss = 4 * book.loss[keep].max()
    by_margin, by_law = model._model.past_losses.probability(loss), stated(known, loss)
    assert by_margin < by_law / 100
    assert stated(model, loss) == pytest.approx(by_law / 4, rel=0.01)
    assert model.threshold(1 - by_law / 4) == pytest.approx(loss, rel=0.01)


def evenings(book, window=1250, step=250):
    """Each later day's probability by the evening's model: as stated, and by past losses alone.

    A day outside its evening's largest 2% is left out, since neither calls it rarer than 0.01.
    """
    settings = rvst.fit(book, law="t", conditions="today")._model.settings

    def rows(start, stop):
        return replace(book, factors=book.factors[start:stop], loss=book.loss[start:stop])

    for start in range(0, len(book.loss) - window, step):
        model = Model.of(rows(start, start + window), settings)
        longer = Model.of(rows(start, start + window + step), replace(settings, conditions="all"))
        rescaling = replace(longer.book.rescaling, trained=window)
        for day, loss in enumerate(longer.observed.loss[window:], window):
            history = rescaling.history_at(rescaling.starts[day])
            if loss > np.quantile(history.loss, 0.98):
                evening = model.on_rows(history, model.conditions)
                yield evening.losses.probability(loss), evening.past_losses.probability(loss)


@pytest.mark.validate
def test_real_days_are_as_rare_as_they_are_called():
    """As near the expected counts as past losses alone come."""
    real = [books.book(name) for name in books.NAMES]
    days = sum(len(book.loss) - 1250 for book in real)
    now, by_past = np.array([pair for book in real for pair in evenings(book)]).T
    for p in 0.01, 0.001:
        expected, counts = p * days, ((now < p).sum(), (by_past < p).sum())
        print(f"{days:,} days, p = {p}: {expected:.0f} expected, stated and by the past {counts}")
        assert abs(counts[0] - expected) <= abs(counts[1] - expected)
    print(f"The rarest day: {now.min():.1e} as stated, {by_past.min():.1e} by past losses alone")
    assert now.min() > 1e-9


@pytest.mark.parametrize("law, conditions", [("t", "all"), ("t", "today"), ("vine", "all")])
def test_a_lone_option_that_no_day_reached_has_the_laws_probability(law, conditions, tmp_path):
    """Its loss never changed. It loses 10 on a rise of 4%, as one unit of GBP loses 0.04."""
    call, options = sold("GBP", 0.03, 1000), dict(law=law, conditions=conditions)
    linear = rvst.fit(read({"GBP": -1}), **options)
    for model in rvst.fit(read(call), **options), linear.with_positions(call):
        model.save(tmp_path / "model.json")
        scenario = rvst.load(tmp_path / "model.json").scenario(threshold=10)
        assert scenario.shocks["GBP"] == pytest.approx(0.04, rel=1e-4)
        assert scenario.probability == pytest.approx(stated(linear, 0.04), rel=0.25)
        assert sorted(caution.code for caution in scenario.warnings) == [
            "extrapolated",
            "flat-history",
        ]
        with pytest.raises(rvst.InputError, match="Give a threshold, or a level above"):
            model.scenario(level=0.99)
