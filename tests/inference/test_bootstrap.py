import dataclasses
import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.inference.resampling import block_rows, uniforms
from rvst.model.model import Model
from rvst.scenario.methods.estimators import ESTIMATORS

ASK = dict(threshold=2.0, method="cm2", replicates=40, seed=3)
pytestmark = pytest.mark.filterwarnings("ignore:.*replicates are too few")


@pytest.fixture(scope="module")
def book(elliptical):
    return elliptical.book(500, nu=5, noise=0.2)


@pytest.fixture(scope="module")
def model(book):
    return rvst.fit(*book)


@pytest.fixture(scope="module")
def alone(model):
    return model.bootstrap(**ASK, n_jobs=1)


def test_intervals_are_percentiles_around_the_full_samples_scenario(model, alone):
    interval = alone.interval(1 - 4 / 41)  # Order statistics 2 and 39 of 40.
    assert list(interval.columns) == ["estimate", "lower", "upper"]
    assert list(interval.index) == list(alone.replicates.columns) == ["a", "b", "c"]
    assert (
        interval["estimate"].tolist()
        == model.scenario(threshold=2.0, method="cm2", seed=3).shocks.tolist()
    )
    np.testing.assert_allclose(
        interval[["lower", "upper"]].T, np.sort(alone.replicates, axis=0)[[1, 38]]
    )
    assert alone.scenarios[0].summary()["upper"].tolist() == alone.interval()["upper"].tolist()
    assert len(alone.failures) == 0 and "40 replicates" in repr(alone)


def test_two_workers_give_the_same_replicates(model, alone):
    pd.testing.assert_frame_equal(
        model.bootstrap(**ASK, n_jobs=2).replicates, alone.replicates, check_exact=True
    )


def test_dask_gives_the_same_replicates(model, alone, dask_cluster):
    replicates = model.bootstrap(**ASK, client=dask_cluster).replicates
    pd.testing.assert_frame_equal(replicates, alone.replicates, check_exact=True)


def test_a_killed_run_resumes_to_the_same_replicates(model, alone, tmp_path):
    (tmp_path / "model").write_bytes(pickle.dumps(model))
    path, ask = tmp_path / "run.jsonl", {**ASK, "replicates": 5000}
    ask.update(n_jobs=1, checkpoint="run.jsonl")
    code = f"import pickle; pickle.load(open('model', 'rb')).bootstrap(**{ask})"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as child:
        while child.poll() is None and not (
            path.exists() and path.read_text().count('"task"') >= 5
        ):
            time.sleep(0.02)
        child.kill()
    kept = path.read_text()
    assert 5 <= kept.count('"task"') < 40
    resumed = model.bootstrap(**ASK, n_jobs=1, checkpoint=path)
    pd.testing.assert_frame_equal(resumed.replicates, alone.replicates, check_exact=True)
    assert path.read_text().startswith(kept) and path.read_text().count('"task"') <= 41


def test_a_checkpoint_of_another_run_is_refused_by_name(model, book, tmp_path):
    ask = dict(replicates=2, n_jobs=1, checkpoint=tmp_path / "run.jsonl", threshold=2.0)
    ask["loss_map"] = lambda x: 0.7 * x.a + 0.3 * x.b - 0.4 * x.c
    model.bootstrap(**ask)
    others = {
        "seed": dict(seed=1),
        "thresholds": dict(threshold=2.1),
        "loss_map": dict(loss_map=lambda x: 0.7 * x.a + 0.3 * x.b - 0.41 * x.c),
        "fix or bounds": dict(fix={"b": 0}),
    }
    for name, change in others.items():
        with pytest.raises(rvst.RvstError, match=f"differs in {name}\\."):
            model.bootstrap(**{**ask, **change})
    with pytest.raises(rvst.RvstError, match="differs in data, selcrit\\."):
        rvst.fit(book[0], 1.01 * book[1], selcrit="bic").bootstrap(**ask)


def test_refit_all_is_the_whole_analysis_on_the_resampled_rows(model, book):
    several = model.bootstrap(
        thresholds=[1.5, 2.0],
        methods=tuple(ESTIMATORS),
        replicates=2,
        refit="all",
        n_jobs=1,
    )
    assert several.interval().index.names == ["method", "threshold", "factor"]
    assert several.replicates.index.names == ["method", "threshold", "replicate"]
    rows = block_rows(uniforms(500, 0, 1))
    again = rvst.fit(book[0].to_numpy()[rows], book[1].to_numpy()[rows])
    for (method, threshold, _), shocks in several.replicates.query("replicate == 1").iterrows():
        # A replicate's search stops at 1e-6 in the log density: about 1e-3 in the scenario.
        np.testing.assert_allclose(
            shocks, again.scenario(threshold=threshold, method=method).shocks, atol=5e-3
        )


def test_refit_parameters_keeps_the_choices_and_matches_the_librarys_refit(model, alone):
    whole = model._model
    replicate = whole.resampled(block_rows(uniforms(500, 3, 0)), keep_choices=True)
    settings = dataclasses.replace(whole.settings, fitter="library")
    library = Model.joining(replicate.book, replicate.history, None, settings, whole.choices)
    for old, new in zip(whole.vine.copula.edges, library.vine.copula.edges):
        assert dataclasses.astuple(old)[:5] == dataclasses.astuple(new)[:5]
    shocks = ESTIMATORS["cm2"].answers(library, model._question(None, 2.0, method="cm2"))[0].shocks
    np.testing.assert_allclose(alone.replicates.iloc[0], shocks, atol=5e-3)


def test_failures_are_counted_with_reasons_and_too_many_is_an_error(model, book):
    def rows_beyond(threshold):
        return np.array(
            [
                (book[1].to_numpy()[block_rows(uniforms(500, 0, k))] >= threshold).sum()
                for k in range(200)
            ]
        )

    ask = dict(method="gkk", replicates=200, n_jobs=1)
    seventh, third = np.sort(book[1])[[-7, -3]]
    with pytest.warns(rvst.RvstWarning, match=r"\d+ of 200 replicates failed for gkk"):
        some = model.bootstrap(threshold=seventh, **ask)
    assert list(some.failures.index) == list(np.flatnonzero(rows_beyond(seventh) < 3))
    assert some.failures["reason"].str.contains("gkk has no answer").all()
    assert len(some.failures) + len(some.replicates) == 200
    with pytest.raises(rvst.RvstError, match="Too many replicates failed.*gkk has no answer"):
        model.bootstrap(threshold=third, **ask)


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(replicates=0), "replicates must be a whole number of at least 2"),
        (dict(refit="none"), "refit='none' is not known"),
        (dict(n_jobs=0), "n_jobs must be"),
        (dict(client="tcp://127.0.0.1:1"), "client must be a dask"),
        (dict(level=0.99, levels=[0.9]), "not both"),
        (dict(replicate=10), "replicate is not a keyword"),
    ],
)
def test_bad_options_are_refused_by_name(model, options, message):
    with pytest.raises(rvst.RvstError, match=message):
        model.bootstrap(**options)
