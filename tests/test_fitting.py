import warnings

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.api.fitting import settings_of


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(margins="normal"), "margins='normal' is not known.*'skew_t'"),
        (dict(margins={"JPY": "skew_t"}), "margins names 'JPY'"),
        (dict(family_set=["t", "tll"]), "family_set='tll' is not known"),
        (dict(family_set=[]), "family_set is empty"),
        (dict(selcrit="AIC"), "selcrit='AIC' is not known"),
        (dict(trunc_lvl=0), "trunc_lvl must be a whole number of at least 1"),
        (dict(tau_threshold=2), "tau_threshold must be"),
        (dict(copula_data="pit"), "copula_data='pit'"),
        (dict(screen="yes"), "screen must be True or False"),
        (dict(cores=0), "cores must be"),
        (dict(fitter="quick"), "fitter='quick'"),
        (dict(preset="book"), "preset='book'"),
    ],
)
def test_bad_options_are_refused_by_name(book_a, options, message):
    with pytest.raises(rvst.RvstError, match=message):
        rvst.fit(book_a, **options)


def test_the_preset_only_changes_defaults():
    paper = settings_of("xL", preset="paper")
    assert (paper.fitter, paper.shape_cap, paper.search) == ("library", 10, "paper")
    assert set(paper.family_set) - set(settings_of("xL").family_set) == {"joe", "bb6", "bb8"}
    mixed = settings_of("xL", preset="paper", fitter="fast", family_set="elliptical")
    assert (mixed.fitter, mixed.family_set, mixed.shape_cap) == ("fast", ("gaussian", "t"), 10)


def test_the_model_does_not_follow_later_changes_to_the_data(elliptical):
    factors, loss = elliptical.book(300, 5, 0.1)
    model = rvst.fit(factors, loss)
    before = model.scenario(0.9).summary()
    factors *= 2
    loss += 1
    pd.testing.assert_frame_equal(model.scenario(0.9).summary(), before)


def test_rows_are_matched_by_name_and_checked(model_a, book_a):
    x = book_a.factors.iloc[:3]
    density = model_a.log_density(x)
    assert density.index.equals(x.index)
    assert model_a.log_density(x[x.columns[::-1]]).tolist() == density.tolist()
    for one in x.iloc[0], x.iloc[0].to_dict(), x.to_numpy()[0]:
        assert model_a.log_density(one).tolist() == [density.iloc[0]]
    assert len(model_a.log_density(x.iloc[:0])) == 0
    for bad, message in [
        (lambda: model_a.log_density(x.drop(columns="GBP")), "0 columns named 'GBP'"),
        (lambda: model_a.log_density(np.zeros((2, 3))), "needs 4 columns"),
        (lambda: model_a.log_density(x * np.nan), "x has missing"),
        (lambda: model_a.loss_cdf([1, 2], x), "loss has shape"),
        (lambda: model_a.loss_cdf(book_a.loss.iloc[1:4], x), "do not line up"),
        (lambda: model_a.loss_quantile(95, x), "p must lie"),
    ]:
        with pytest.raises(rvst.RvstError, match=message):
            bad()


def any_floats(rng, rows):
    """Finite numbers of any size, a few of them distinct and the rest all one of those."""
    limits = np.finfo(float)
    edges = [0, -0.0, 1, -1, limits.max, limits.min, limits.tiny, 5e-324]
    pool = np.append(edges, np.nan_to_num(np.frombuffer(rng.bytes(8 * len(edges)))))
    return np.where(rng.random(rows) < rng.random(), rng.choice(pool, rows), rng.choice(pool))


def frame(rng):
    """Random columns bent out of shape: ties, spikes, wild scales, near copies, any floats."""
    rows, d = rng.choice([30, 45, 120, 400]), rng.integers(1, 5)
    shapes = [
        lambda x: x,
        np.round,
        np.exp,
        np.sign,
        lambda x: x / rng.standard_normal(rows) ** 3,
        lambda x: np.where(rng.random(rows) < 0.8, 0, x),
        lambda x: np.where(np.arange(rows) == 7, 1e12, x),
        lambda x: x + 1e13,
        lambda x: x + 1e4 * (x > 0),
        lambda x: rng.random(rows),
        lambda x: any_floats(rng, rows),
    ]
    common, columns = rng.standard_normal(rows), []
    for _ in range(d + 1):
        x = common + rng.choice([1e-9, 0.05, 1, 10]) * rng.standard_normal(rows)
        with np.errstate(over="ignore"):
            column = rng.choice(shapes)(x) * rng.choice([1, -1, 1e-40, 1e40])
        columns.append(np.nan_to_num(column))
    return np.column_stack(columns)


def is_answered(values, method, law):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", rvst.RvstWarning)
        try:
            model = rvst.fit(values[:, :-1], values[:, -1], law=law)
            assert np.isfinite(model.log_density(values[:, :-1])).all()
            scenario = model.scenario(level=0.95, method=method)
        except rvst.RvstError as error:
            assert "R failed" not in str(error)
            return False
    assert np.isfinite([*scenario.shocks, scenario.fitted_loss]).all()
    assert not np.isnan(scenario.log_density)
    return True


@pytest.mark.parametrize("count", [50, pytest.param(400, marks=pytest.mark.validate)])
def test_any_finite_frame_gives_a_scenario_or_an_error_of_ours(count):
    """The share answered depends on the mix of frames, so they come from NumPy's generator."""
    outcomes, rng = [], np.random.default_rng(0)
    for _ in range(count):
        values, method = frame(rng), str(rng.choice(["auto", "cm1", "cm2", "cm3", "gkk"]))
        law = str(rng.choice(["vine", "t", "auto"]))
        answered = is_answered(values, method, law)
        sizes, loss = np.abs(values).max(axis=0), values[:, -1]
        usable = ((1e-99 < sizes) & (sizes < 1e99)).all()
        if usable and (np.ptp(values, axis=0) > 1e-9 * sizes).all():
            threshold = np.quantile(loss, 0.95)
            # gkk averages the rows beyond the threshold, and needs three of them.
            if threshold > np.median(loss) and (method != "gkk" or np.sum(loss >= threshold) >= 3):
                outcomes.append(answered)
    print(
        f"{sum(outcomes)} of {len(outcomes)} frames that vary and have a large loss were answered"
    )
    assert len(outcomes) > count / 5 and np.mean(outcomes) > 0.6


def test_archimedean_is_rvinecopulibs_group():
    assert settings_of("xL", family_set="archimedean").family_set == (
        "clayton",
        "gumbel",
        "frank",
        "joe",
    )
