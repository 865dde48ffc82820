"""What holds for the distribution of any book's loss, for a day and ahead, under both laws."""

import numpy as np
import pytest
from scipy import stats

import rvst
from rvst.book.positions import Positions
from tests.losses.books import KINDS, random_book

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
#: Losses that differ by this share are the same loss.
TIE = 1e-6
AHEAD = 10


def model_of(law, kind, seed):
    book, most = random_book(kind, seed)
    return rvst.fit(book, law=law), most


def by_density(model, count):
    """Losses with weights, from the law's density at Cauchy draws: none of rvst's samplers."""
    x = model.portfolio.factors.to_numpy()
    wide = stats.multivariate_t(x.mean(axis=0), 9 * np.cov(x.T), df=1, seed=5)
    moves = wide.rvs(count)
    moves = moves[(np.abs(moves) < 1e3 * x.std(axis=0)).all(axis=1)]
    weights = np.exp(model._model.law.own_log_density(moves) - wide.logpdf(moves)) / count
    return Positions.of(model.portfolio).loss(np.maximum(moves, 1e-6 - 1)), weights


def check_the_shape(model, most, rarest):
    """The probability only falls, the quantile inverts it, and neither passes the largest loss."""
    losses, rows = model._model.losses, len(model._model.history.loss)
    levels = 1 - np.geomspace(0.05, rarest, 9)
    thresholds = np.array([losses.quantile(level) for level in levels])
    assert (np.diff(thresholds) >= -TIE * np.abs(thresholds[1:])).all()
    assert thresholds.max() <= min(most, losses.largest) * (1 + TIE)
    marks = np.sort([*np.linspace(thresholds[0], 1.1 * thresholds[-1], 30), *thresholds])
    probabilities = np.array([losses.probability(loss) for loss in marks])
    assert (np.diff(probabilities) <= 1e-9 * probabilities[1:]).all()
    assert not probabilities[marks > most * (1 + TIE)].any()
    for p, loss in zip(1 - levels, thresholds):
        if p <= 0.5 / rows and loss > losses.quantile(1 - 1 / rows):
            at, above = losses.probability(loss), losses.probability(loss * (1 + TIE))
            assert above <= p * 1.001 and at >= p / 1.001
        elif p >= 20 / rows:  # A count of 20 has a standard error of 22%.
            at, above = losses.probability(loss), losses.probability(loss + TIE)
            assert above < 1.6 * p and at > p / 1.6


def ratios_beyond(model, worst, simulated, weights, rarest):
    """Each stated probability over the simulation's, from the `worst` past loss up."""
    order = np.argsort(-simulated)
    reached = np.cumsum(weights[order])
    marks = simulated[order][np.searchsorted(reached, np.geomspace(0.02, rarest, 16))]
    marks = [worst, *marks[marks > worst]]
    truths = np.array([weights[simulated >= loss * (1 - 1e-8)].sum() for loss in marks])
    stated = np.array([model._model.losses.probability(loss) for loss in marks])
    return (stated / truths)[truths >= rarest]


def check_a_day(law, kind, seed, count):
    model, most = model_of(law, kind, seed)
    check_the_shape(model, most, 1e-9)
    past = model.portfolio.loss
    ratios = ratios_beyond(model, past.max(), *by_density(model, count), 1e-6)
    if (past >= past.max() * (1 - TIE)).sum() >= 10:  # Then the history itself shows that loss.
        assert model._model.losses.probability(past.max()) >= (past == past.max()).mean()
        ratios = ratios[1:]
    assert (np.abs(np.log(ratios)) < np.log(1.5)).all(), ratios
    return ratios


def check_ahead(law, kind, seed, within, count):
    """The second simulation has another seed and more paths, and is only counted."""
    parent, most = model_of(law, kind, seed)
    model = parent.ahead(AHEAD, within, paths=count)
    check_the_shape(model, most, 1e-9)
    others = parent.ahead(AHEAD, within, paths=3 * count, seed=1)._model.history.loss
    worst, weights = model._model.observed.loss.max(), np.full(len(others), 1 / len(others))
    # With 60 of the model's paths beyond a loss, a factor of 1.5 is 2.7 standard errors of both.
    ratios = ratios_beyond(model, worst, others, weights, 60 / count)
    assert (np.abs(np.log(ratios)) < np.log(1.5)).all(), ratios
    return ratios


@pytest.mark.parametrize("kind", KINDS)
def test_a_day_under_the_t(kind):
    check_a_day("t", kind, 0, 30_000)


def test_a_day_under_the_vine():
    check_a_day("vine", KINDS[1], 1, 30_000)


@pytest.mark.parametrize("kind, within", [(KINDS[2], True), (KINDS[4], False), (KINDS[5], True)])
def test_ahead(kind, within):
    check_ahead("t", kind, 2, within, 5000)


@pytest.mark.validate
@pytest.mark.parametrize("law", ["t", "vine"])
def test_every_kind_of_book(law):
    cases = [(kind, seed) for kind in KINDS for seed in (3, 4)]
    day = np.concatenate([check_a_day(law, *case, 200_000) for case in cases])
    ahead = np.concatenate([check_ahead(law, *case, case[1] == 3, 30_000) for case in cases])
    for name, ratios in ("a day", day), (f"{AHEAD} days", ahead):
        print(f"{law}, {name}: {len(ratios)} ratios from {ratios.min():.2f} to {ratios.max():.2f}")
