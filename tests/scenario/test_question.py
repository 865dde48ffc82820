"""Thresholds, options and constraints."""

import numpy as np
import pandas as pd
import pytest

import rvst

EXACT = dict(atol=2e-5)  # The search's error; the law is exact.


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(level=99), "level=99 is not a large loss"),
        (dict(level=0.01), "level=0.01 is not a large loss"),
        (dict(level="0.99"), "level must be a finite number"),
        (dict(threshold=np.nan), "threshold must be a finite number"),
        (dict(threshold=-0.03), "at or below the median loss.*count as positive"),
        (dict(threshold=3e9), "that the model can resolve.*Check the units"),
        (dict(level=1 - 1e-10, method="cm2"), "beyond what the vine's loss map can resolve"),
        (dict(level=0.99, threshold=0.03), "not both"),
        (dict(method="CM4"), "method='CM4' is not known.*'cm1'"),
        (dict(loss_map="cubic"), "loss_map='cubic' is not known"),
        (dict(method="cm1", loss_map="linear"), "'cm1' takes none"),
        (dict(search="slow"), "search='slow' is not known"),
        (dict(seed=-1), "seed must be a whole number"),
        (dict(fix={"JPY": 0}), "fix names 'JPY', which is not a factor.*'CAD'"),
        (dict(fix={"HKD": None}), r"fix\['HKD'\] must be a finite number"),
        (dict(fix={"CAD": -2000}), "move asked of 'CAD' is beyond"),
        (dict(threshold=10**400), "threshold must be a finite number"),
        (dict(bounds={"HKD": (pd.NA, 1)}), r"bounds\['HKD'\] must be a finite number"),
        (dict(bounds={"HKD": ([0, 1], 1)}), r"bounds\['HKD'\] must be a finite number"),
        (dict(fix=[0.1]), "fix must map factor names"),
        (dict(bounds={"HKD": (1, -1)}), "lower end above"),
        (dict(bounds={"HKD": 0.1}), r"must be \(lower, upper\)"),
        (dict(fix={"HKD": 0.1}, bounds={"HKD": (0, 0.01)}), "outside its own bounds"),
        (dict(method="gkk", fix={"HKD": 0}), "gkk makes no search"),
    ],
)
def test_bad_questions_are_refused_by_name(model_a, options, message):
    with pytest.raises(rvst.RvstError, match=message):
        model_a.scenario(**options)


def test_levels_are_empirical_then_extrapolated(model_a, book_a):
    assert model_a.scenario(0.99).threshold == np.quantile(book_a.loss, 0.99)
    with pytest.warns(rvst.RvstWarning, match="beyond the history.*extrapolated"):
        far = model_a.scenario(1 - 1e-8)
        just = model_a.scenario(1 - 1 / 3047)
    assert far.probability == pytest.approx(1e-8, rel=1e-6) and far.diagnostics["extrapolated"]
    assert just.threshold >= book_a.loss.max()
    assert "extrapolated" in far.warnings[0]


def nearest(elliptical, rows, values):
    """The mode of an elliptical law where ``rows @ x == values``."""
    rows = np.array(rows, dtype=float)
    return elliptical.scale @ rows.T @ np.linalg.solve(rows @ elliptical.scale @ rows.T, values)


@pytest.mark.parametrize("nu", [np.inf, 4])
def test_fix_and_bounds_match_their_closed_forms(elliptical, nu):
    model, w = elliptical.exact(nu, noise=0.2), elliptical.weights
    ask = dict(threshold=2.5, loss_map=elliptical.loss)
    fixed = model.scenario(fix={"b": -0.5}, **ask).shocks
    assert fixed["b"] == -0.5
    np.testing.assert_allclose(fixed, nearest(elliptical, [w, [0, 1, 0]], [2.5, -0.5]), **EXACT)
    bounded = model.scenario(bounds={"a": (None, 1.5), "c": (-9, 9)}, **ask).shocks
    assert bounded["a"] <= 1.5
    np.testing.assert_allclose(bounded, nearest(elliptical, [w, [1, 0, 0]], [2.5, 1.5]), **EXACT)


@pytest.mark.parametrize("method", ["auto", "cm1", "cm2", "cm3"])
def test_bounds_that_cannot_reach_the_threshold_give_the_largest_loss(elliptical, method):
    options = {"loss_map": elliptical.loss} if method == "auto" else {}
    with pytest.raises(rvst.RvstError, match="within fix and bounds.*largest loss.* is 1.3"):
        elliptical.exact(4, noise=0.2).scenario(
            threshold=2.5,
            method=method,
            fix={"a": 1.0},
            bounds={"b": (-1, 0.7), "c": (-1, 1)},
            **options,
        )


def test_a_fix_that_already_loses_enough_says_so(model_a):
    with pytest.warns(rvst.RvstWarning, match="does not bind"):
        assert model_a.scenario(fix={"CAD": -0.03}).fitted_loss > 0.05


def test_a_threshold_reached_only_by_absurd_moves_is_not_a_quiet_answer(model_a):
    with pytest.warns(rvst.RvstWarning) as caught:
        model_a.scenario(threshold=0.03, fix={"CAD": 0.0})
    assert any("extrapolated" in str(warning.message) for warning in caught)


def test_everything_asked_is_answered_or_named(book_a):
    levels = [0.99, 0.9962, 0.9965, 0.9995]
    with rvst.errors.collected() as cautions:
        model = rvst.fit(book_a.factors[:250], book_a.loss[:250], law="t")
        ladder, table = model.ladder(levels), model.compare(levels, methods="auto")
    assert ladder.index.get_level_values("level").tolist() == levels
    (merged,) = set(levels) - set(table["level"])
    assert any(c.code == "same-threshold" and c.startswith(f"level={merged} ") for c in cautions)


def test_singular_keywords_get_the_answer_or_an_error_of_ours(model_a):
    assert model_a.compare(method="cm2").equals(model_a.compare(methods=["cm2"]))
    for ask in model_a.compare, model_a.ladder:
        with pytest.raises(rvst.InputError, match="threshold is not a keyword here"):
            ask(threshold=0.03)
    with pytest.raises(rvst.InputError, match="methods is not a keyword here"):
        model_a.ladder(methods=["cm2"])
