"""Whatever `fit` accepts can be saved, opened and asked the same questions."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rvst
from rvst.book.positions import Positions
from rvst.errors import collected

SEEDED = dict(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
NAMES = [["a", "b", "c"], [3, 1.5, "loss"], [("FX", "é"), ("FX", "=x"), ("IR", 2)]]


@st.composite
def books(draw):
    rng, d = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(1, 3))
    index = draw(
        st.sampled_from(
            [
                pd.RangeIndex(450),
                pd.bdate_range("2020-01-01", periods=450, name="day"),
                pd.date_range("2020-01-01 16:00", periods=450, tz="Europe/London"),
                pd.period_range("2020-01-01", periods=450, freq="D"),
            ]
        )
    )
    names = pd.Index(draw(st.sampled_from(NAMES))[:d])
    sizes = np.exp(np.sin(np.arange(450) / 40))[:, None]
    steps = pd.DataFrame(
        sizes * (rng.standard_t(6, (450, d)) + rng.normal(size=(450, 1))), index, names
    )
    horizon, overlap = draw(st.sampled_from([(None, False), (1, False), (3, False), (3, True)]))
    factors = steps.rolling(horizon or 1).sum().dropna().iloc[:: 1 if overlap else horizon]
    kind = draw(st.sampled_from(["losses", "exposures", "gammas", "grids"]))
    grid = pd.Series([-9.0, -2, 0, 1, 1.5], [-6.0, -2, 0, 2, 6])
    book = rvst.Portfolio(
        factors,
        factors.iloc[:, 0].rename("L"),
        horizon=horizon,
        overlap=overlap,
        steps=steps if horizon == 3 else None,
        changes=draw(st.sampled_from([None, "log", "absolute"])),
        absolute=tuple(names[: draw(st.integers(0, 1))]),
        prices=draw(st.sampled_from([None, pd.Series(100.0, names)])),
        groups=draw(st.sampled_from([None, pd.Series(["x", "y", "x"][:d], names)])),
        exposures=pd.Series([1.0, -0.4, 0.5][:d], names),
        gammas=pd.DataFrame(-0.05, names, names) if kind == "gammas" else None,
        grids={names[-1]: grid} if kind == "grids" else None,
    )
    loss = pd.Series(Positions.of(book).loss(factors.to_numpy()), factors.index)
    if kind == "losses":
        return replace(book, loss=loss + rng.normal(0, 0.3, len(loss)), exposures=None)
    return replace(book, loss=loss)


OPTIONS = st.fixed_dictionaries(
    {
        "law": st.sampled_from(["vine", "t", "auto"]),
        "conditions": st.sampled_from(["all", "today", "stressed", "2020-09-01"]),
        "margins": st.sampled_from(["auto", "skew_t", "kde_gpd"]),
        "screen": st.booleans(),
    }
)


def answers(model, method):
    first, scenario = model.portfolio.factors.columns[0], model.scenario(0.95, method=method)
    return [
        repr(model),
        [(caution.code, caution) for caution in model.warnings],
        repr(scenario),
        scenario.summary().to_numpy().tolist(),
        scenario.long_run_probability,
        model.assess({first: -1.0}).shocks.tolist(),
        model.sample(5, level=0.95).to_numpy().tolist(),
        model.log_density(model.portfolio.factors[:5]).tolist(),
        model.bootstrap(0.9, replicates=2, n_jobs=1).replicates.to_numpy().tolist(),
    ]


def holds(book, options, method, update, path):
    if options["conditions"] == "2020-09-01" and book.factors.index.dtype.kind == "i":
        with pytest.raises(rvst.InputError, match="no dates"), collected():
            rvst.fit(book, **options)
        return
    with collected():
        model = rvst.fit(book, **options)
        model = model.update(book) if update else model
        model.save(path)
        written, loaded = path.read_text(), rvst.load(path)
        loaded.save(path)
        assert json.loads(path.read_text()) == json.loads(written)
        np.testing.assert_equal(
            answers(loaded, method), answers(pickle.loads(pickle.dumps(model)), method)
        )


ANY = given(
    book=books(),
    options=OPTIONS,
    method=st.sampled_from(["auto", "cm1", "cm3"]),
    update=st.booleans(),
)


@settings(max_examples=15, **SEEDED)
@ANY
def test_any_model(tmp_path, book, options, method, update):
    holds(book, options, method, update, tmp_path / "model.json")


@pytest.mark.validate
@settings(max_examples=120, **SEEDED)
@ANY
def test_many_more_models(tmp_path, book, options, method, update):
    holds(book, options, method, update, tmp_path / "model.json")


@pytest.mark.parametrize(
    "options, version", [({}, 1), ({"law": "t"}, 2), ({"conditions": "today"}, 2)]
)
def test_a_file_has_the_earliest_version_that_holds_it(elliptical, tmp_path, options, version):
    rvst.fit(*elliptical.book(300, nu=5), **options).save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == version


def test_version_1_exposures_of_things_that_are_not_factors_still_open(tmp_path, request):
    content = json.loads((request.config.rootpath / "tests/release/files/model.json").read_text())
    exposures = content["portfolio"]["exposures"]
    exposures["index"]["labels"].append("GOLD")
    exposures["values"].append(5.0)
    (tmp_path / "model.json").write_text(json.dumps(content))
    model = rvst.load(tmp_path / "model.json")
    assert model.portfolio.exposures.tolist() == exposures["values"][:-1]
    assert model.warnings[-1].code == "exposure-dropped" and "'GOLD'" in model.warnings[-1]
