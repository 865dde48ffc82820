import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rvst import datasets
from rvst.data.checks import checked
from rvst.errors import InputError
from rvst import find_regimes
from rvst.regimes.detection import regime_hint

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning", "error::RuntimeWarning")

B = datasets.portfolio("B")
STEADY = datasets.true_loss("B", B.factors)
FLIPPED = B.loss != STEADY


@pytest.fixture(scope="module")
def found():
    return find_regimes(B)


def test_large_moves_of_b_get_their_true_regime(found):
    large = B.loss.abs() >= B.loss.abs().quantile(0.9)
    assert found.n_regimes == 2
    assert (found.labels == FLIPPED)[large].mean() >= 0.98
    assert found.probabilities.sum(axis=1).to_numpy() == pytest.approx(1)
    assert found.component[~FLIPPED].corr(B.loss[~FLIPPED]) > 0.8


def test_persistence_recovers_the_flipped_days_in_any_row_order():
    shuffled = B.factors.sample(frac=1, random_state=0)
    labels = find_regimes(shuffled, B.loss[shuffled.index], persistent=True).labels.sort_index()
    assert labels[FLIPPED].mean() >= 0.95
    assert FLIPPED[labels == 1].mean() >= 0.95


@pytest.mark.parametrize(
    "name, persistent, reason",
    [
        ("A", False, "no better"),
        ("A", True, "no better"),
        ("C", False, "no better"),
        ("C", True, "much the same way"),
    ],
)
def test_steady_books_have_one_regime(name, persistent, reason):
    regimes = find_regimes(datasets.portfolio(name), persistent=persistent)
    assert regimes.n_regimes == 1 and reason in regimes.verdict
    assert (regimes.labels == 0).all() and (regimes.probabilities[0] == 1).all()


def test_a_short_flip_is_too_small():
    loss = STEADY.where(~STEADY.index.isin(STEADY.index[50:70]), -STEADY)
    regimes = find_regimes(B.factors, loss, persistent=True)
    assert regimes.n_regimes == 1 and "and needs 30" in regimes.verdict


def test_a_straddle_is_one_curved_book():
    regimes = find_regimes(B.factors, B.factors["CAD"] ** 2 + 0.002 * STEADY)
    assert regimes.n_regimes == 1 and "one unchanging book" in regimes.verdict


def test_a_book_reversed_half_of_the_time():
    later = np.arange(len(STEADY)) >= 1600
    labels = find_regimes(B.factors, STEADY.where(~later, -STEADY), persistent=True).labels
    assert (labels == later).mean() >= 0.99


@pytest.mark.parametrize("persistent", [False, True])
def test_filled_in_weekends_are_no_regime(persistent):
    factors = B.factors.asfreq("D", fill_value=0.0)
    regimes = find_regimes(factors, B.loss.asfreq("D", fill_value=0.0), persistent=persistent)
    assert regimes.evidence["rho"].to_numpy() == pytest.approx([0.95, -0.95], abs=0.02)
    weekend = regimes.labels["2020-04-04":"2020-04-05"]
    assert (weekend == int(persistent)).all()


def test_units_and_column_order_do_not_matter(found):
    other = find_regimes((B.factors * [1e9, 1, 1e-9, 3, 1]).iloc[:, ::-1], B.loss * 1e9)
    pd.testing.assert_series_equal(other.labels, found.labels)
    # Rounding may swap two neighbouring ranks of 3,046.
    pd.testing.assert_frame_equal(other.probabilities, found.probabilities, atol=1e-3)


def test_hint():
    assert "two regimes" in regime_hint(B)
    assert regime_hint(datasets.portfolio("A")) is None


def test_hint_copes_with_columns_that_are_constant_in_its_sample():
    n = 1_000_000
    assert regime_hint(checked(np.eye(1, n, 1).T, np.eye(1, n, 2)[0])[0]) is None


def awkward_books():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(60, 2)), rng.normal(size=60)
    spike = np.eye(60)[7]
    yield x[:, :1], 2 * x[:, 0] + 1e-3 * noise
    yield x[:, :1], -np.exp(x[:, 0])
    yield x > 0, noise > 0
    yield spike[:, None], noise
    yield x, spike
    yield x * [1e99, 1e-99] + 1e90 * np.outer(spike, [0, 1]), noise * 1e-99
    yield rng.normal(size=(30, 9)), noise[:30]


@pytest.mark.parametrize("factors, loss", awkward_books())
def test_awkward_data_give_one_regime(factors, loss):
    book = checked(factors, loss)[0]
    assert regime_hint(book) is None
    regimes = find_regimes(book, persistent=True)
    assert regimes.n_regimes == 1
    assert np.isfinite([*regimes.bic.values(), *regimes.component]).all()


def test_persistent_must_be_a_flag():
    with pytest.raises(InputError, match="persistent must be True or False, not 'no'"):
        find_regimes(B, persistent="no")


def test_30000_rows_stay_under_2_gb():
    script = """
import resource, sys, numpy as np
from rvst import find_regimes
rng = np.random.default_rng(0)
x = rng.standard_t(4, (30_000, 18)) + rng.standard_t(4, (30_000, 1))
flipped = np.arange(30_000) >= 27_000
labels = find_regimes(x, np.where(flipped, -1, 1) * x.sum(axis=1), persistent=True).labels
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print((labels == flipped).mean(), peak * (1 if sys.platform == "darwin" else 1024))
"""
    right, peak = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    assert right > 0.99 and peak < 2e9


@pytest.mark.validate
def test_random_books_of_real_currencies():
    rates, rng = datasets.portfolio("C").factors, np.random.default_rng(1)
    for kind in ("long", "long and short", "reversed", "straddle"):
        for _ in range(10):
            factors = rates.iloc[:, rng.choice(18, 5, replace=False)]
            z, weights = factors / factors.std(), rng.normal(size=5)
            loss = z @ (weights if kind == "long and short" else np.abs(weights))
            if kind == "reversed":
                start = rng.integers(2500)
                loss.iloc[start : start + 150] *= -1
            if kind == "straddle":
                loss = z.iloc[:, 0] ** 2 + 0.1 * loss
            for persistent in (False, True):
                regimes = find_regimes(factors, loss, persistent=persistent)
                assert regimes.n_regimes == (2 if kind == "reversed" else 1), kind
