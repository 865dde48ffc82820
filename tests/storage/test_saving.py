import datetime as dt
import json
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rvst
from rvst.errors import InputError

VERSION_1 = Path(__file__).with_name("version_1.json")


def test_the_version_1_file_gives_its_scenarios_and_bootstrap():
    """Never write this file again: it stands for the files that users have."""
    model = rvst.load(VERSION_1)
    assert list(model.summary()["family"]) == ["skew_t", "azzalini_t", "kde_gpd", "skew_t"]
    assert list(model.summary("vine")["rotation"]) == [270, 270, 90, 0, 0, 0]
    # No search is involved in these two, so only rounding may move them.
    assert_allclose(model.log_density([-2, 25, -0.01]), -3.333144529247932, rtol=1e-9)
    assert_allclose(model.loss_cdf(3, [-2, 25, -0.01]), 0.29665096189531714, rtol=1e-9)
    pinned = {
        "auto": [-1.482169, 34.555155, -0.016671],
        "cm1": [-1.479248, 34.011667, -0.015236],
        "cm2": [-1.554077, 35.182310, -0.017100],
        "cm3": [-1.854082, 38.272391, -0.020280],
        "gkk": [-1.689727, 30.295840, -0.013238],
    }
    for method, shocks in pinned.items():  # 1e-3 is the kit's tolerance for a search.
        assert_allclose(model.scenario(0.95, method=method).shocks, shocks, rtol=1e-3)
    with pytest.warns(rvst.RvstWarning, match="too few"):
        bootstrap = model.bootstrap(0.95, method="cm2", replicates=2, n_jobs=1)
    replicates = [[-1.687468, 35.470772, -0.018886], [-1.633931, 38.509418, -0.019307]]
    assert_allclose(bootstrap.replicates, replicates, rtol=1e-3)


def test_a_round_trip_keeps_everything(tmp_path):
    book = rvst.datasets.portfolio("B")
    # Each day comes twice, with opposite moves of `idle`: its tau with the loss is exactly 0.
    x = book.factors.iloc[np.tile(np.arange(130), 2), :3].set_axis(book.factors.index[:260])
    x["idle"] = np.outer([1, -1], book.factors["MXN"].iloc[2000:2130]).ravel()
    exposures = pd.Series([-1.0, 0.3, -0.2, 0.0], x.columns, name="exposure")
    book = replace(book, factors=x, loss=(-x @ exposures).rename("L"), exposures=exposures)
    model = rvst.fit(book, margins={"JPY": "kde_gpd"}, trunc_lvl=2, selcrit="bic", screen=True)
    model.summary("joint_vine")
    model.save(tmp_path / "model.json")
    loaded = rvst.load(tmp_path / "model.json")

    before, after = model._model, loaded._model
    assert after.screened == before.screened == (3,)
    assert (after.settings, after.vine.copula) == (before.settings, before.vine.copula)
    assert after.fits.joint_vine.copula == before.joint_vine.copula
    for one, other in zip(before.vine.margins, after.vine.margins, strict=True):
        np.testing.assert_equal(asdict(one), asdict(other))
    kept = loaded.portfolio
    pd.testing.assert_frame_equal(kept.factors, x, check_exact=True, check_index_type=False)
    pd.testing.assert_series_equal(kept.prices, model.portfolio.prices, check_exact=True)
    pd.testing.assert_series_equal(kept.exposures, exposures, check_exact=True)
    assert (kept.horizon, kept.changes, kept.notes) == (1, "relative", book.notes)
    assert kept.loss.name == "L" and loaded.warnings == model.warnings
    assert loaded.scenario(0.95).shocks.equals(model.scenario(0.95).shocks)


def test_saving_a_loaded_model_writes_the_same_strict_json(tmp_path):
    rvst.load(VERSION_1).save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text(), parse_constant=pytest.fail)
    assert {**again, "written_by": ""} == {**json.loads(VERSION_1.read_text()), "written_by": ""}


def relabelled(tmp_path, **labels):
    model = rvst.load(VERSION_1)
    factors = model.portfolio.factors.copy()
    for axis, index in labels.items():
        setattr(factors, axis, index)
    book = replace(model.portfolio, factors=factors, prices=None, exposures=None)
    rvst.StressModel(replace(model._model, book=replace(model._model.book, portfolio=book))).save(
        tmp_path / "model.json"
    )
    return rvst.load(tmp_path / "model.json").portfolio.factors


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(150),
        pd.date_range("2020-01-01 16:00", periods=150, tz="America/New_York", name="close"),
        pd.date_range("2020-01-01", periods=150, tz="UTC"),
        pd.DatetimeIndex([pd.NaT, *pd.date_range("2020-01-01", periods=149)]),
        pd.period_range("2001-01", periods=150, freq="M"),
        pd.period_range("1850", periods=150, freq="Y"),
        pd.period_range("2001-01-01", periods=150, freq="W-FRI"),
        pd.period_range("2001-01-01", periods=150, freq="h"),
        pd.period_range("2001-01-01", periods=150, freq="5min"),
        pd.to_timedelta(np.arange(150), unit="s"),
        pd.Index([dt.date(2020, 1, 1) + dt.timedelta(k) for k in range(150)]),
        pd.Index([np.nan, *np.arange(149) / 3]),
        pd.MultiIndex.from_product([["x", "y"], range(75)], names=["desk", None]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_row_labels_come_back(tmp_path, index):
    found = relabelled(tmp_path, index=index).index
    assert list(map(str, found)) == list(map(str, index)) and found.names == index.names
    assert found.dtype.kind == index.dtype.kind and found.nlevels == index.nlevels
    assert str(getattr(found, "tz", None)) == str(getattr(index, "tz", None))


@pytest.mark.parametrize(
    "columns",
    [
        pd.Index([1, 2.5, "loss"]),
        pd.Index(["€/$", 'a "b"\n', "円"]),
        pd.Index([None, True, ("a", 1)], tupleize_cols=False),
        pd.MultiIndex.from_tuples([("FX", "CAD"), ("FX", "JPY"), ("rates", 10)]),
    ],
)
def test_column_labels_come_back(tmp_path, columns):
    found = relabelled(tmp_path, columns=columns).columns
    assert list(map(repr, found)) == list(map(repr, columns)) and found.nlevels == columns.nlevels


def test_other_labels_become_text_with_a_warning(tmp_path):
    with pytest.warns(rvst.RvstWarning, match="type Interval are saved as text"):
        found = relabelled(tmp_path, columns=pd.interval_range(0, 3))
    assert list(found.columns) == ["(0, 1]", "(1, 2]", "(2, 3]"]


def test_loading_does_not_start_r():
    code = "import sys, rvst; sys.modules['rpy2'] = None; print(rvst.load(sys.argv[1]))"
    printed = subprocess.check_output([sys.executable, "-c", code, VERSION_1], text=True)
    assert "StressModel of 150 rows" in printed


@pytest.mark.parametrize(
    "content, message",
    [
        *((VERSION_1.read_bytes()[:end], "is truncated") for end in (0, 9, 700, -3)),
        (b"date,loss\n2020-01-01,3\n", "is not an rvst model"),
        (b"\x80\x04\x95pickle", "is not an rvst model"),
        (b"[1, 2]", "is not an rvst model"),
        (b'{"format": "rvst-reference", "version": 1}', "is not an rvst model"),
        (b'{"format": "rvst-model", "version": 9}', "is from a newer rvst.*version 9.*Upgrade"),
        (b'{"format": "rvst-model", "version": "1"}', "is damaged: version must be a whole"),
        (b'{"format": "rvst-model", "version": 1}', "is damaged: factors is missing"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_other_files_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "other.json").write_bytes(content)
    with pytest.raises(InputError, match=f"other.json {message}"):
        rvst.load(tmp_path / "other.json")


def test_bad_paths_are_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read .*absent.json"):
        rvst.load(tmp_path / "absent.json")
    with pytest.raises(InputError, match="Expected the path of a file, not a int"):
        rvst.load(0)
    with pytest.raises(InputError, match="Cannot write"):
        rvst.load(VERSION_1).save(tmp_path / "absent" / "model.json")


def edited(tmp_path, changes):
    """The version 1 file with values replaced at paths such as ``vine 0 family``."""
    content = json.loads(VERSION_1.read_text())
    for place, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in place.split())
        parent = content
        for step in steps:
            parent = parent[step]
        parent[last] = value(parent[last]) if callable(value) else value
    (tmp_path / "edited.json").write_text(json.dumps(content))
    return tmp_path / "edited.json"


def pair(family, *parameters):
    return lambda edge: {**edge, "family": family, "rotation": 0, "parameters": parameters}


# The file's vine is 0-1, 1-2, 3-0; 0-2|1, 3-1|0; 3-2|0,1.
@pytest.mark.parametrize(
    "changes, message",
    [
        ({"history 3": [1, 2]}, "history must be n by 4 numbers"),
        ({"history 3 0": float("nan")}, "history must hold finite numbers"),
        ({"history 3 0": "1"}, "history must hold finite numbers"),
        ({"history": lambda rows: rows[1:]}, "index.labels has 150 entries, where 149"),
        ({"history 3 2": 0.5}, r"margins\[2\].centres must be the variable's history"),
        ({"factors labels 1": "a"}, "More than one factor is named"),
        ({"index labels 0": ["time", "soon"]}, r"labels\[0\] is not a valid time"),
        ({"margins": lambda margins: margins[1:]}, "margins has 3 entries, where 4"),
        ({"margins 0 family": "normal"}, "family is 'normal', not one of"),
        ({"margins 0 family": "azzalini_t"}, "parameters.alpha is missing"),
        ({"margins 0 parameters scale": 0}, "scale is 0, outside the range"),
        ({"margins 2 parameters upper": 1e9}, "do not fit the centres"),
        ({"margins 0 statistics": {}}, "statistics must .* include skew_t"),
        ({"vine": []}, "vine is not a regular vine"),
        ({"vine": lambda edges: edges[1:]}, "vine is not a regular vine"),
        ({"vine": lambda edges: edges[::-1]}, "vine is not a regular vine"),
        ({"vine 1 second": 0}, r"vine\[1\] .* closes a cycle in tree 1"),
        ({"vine 4 given": [2]}, r"no edge gives 3 given \[2\]"),
        ({"vine 0 second": 0}, "names a variable twice"),
        ({"vine 0 second": 4}, "second is 4, outside the range 0 to 3"),
        ({"vine 2 first": 0, "vine 2 second": 3}, "the loss in one edge of each tree, as `first`"),
        ({"vine 0 family": "tawn"}, "family is 'tawn', not one of"),
        ({"vine 0 rotation": 45}, r"vine\[0\].rotation is 45, not one of 0, 90, 180, 270"),
        ({"vine 0 family": "frank"}, "rotation is 270, not one of 0"),
        ({"vine 0": pair("t", 0.5)}, "parameters has 1 entries, where 2"),
        ({"vine 0": pair("gaussian", 1)}, "is 1, outside the range"),
        ({"vine 0": pair("gumbel", 0.5)}, "is 0.5, outside the range 1 to 50"),
        ({"vine 0": pair("bb1", 0, 2)}, "is 0, outside the range"),
        ({"vine 0": pair("frank", 0)}, "must not be 0 for frank"),
        ({"joint_vine 0 parameters 0": 99}, r"joint_vine\[0\].parameters\[0\] is 99"),
        ({"screened": [0]}, "screened must list distinct factors that are independent"),
        ({"chosen_loss_map": "cubic"}, "chosen_loss_map is 'cubic'"),
        ({"settings selcrit": "hic"}, "selcrit='hic' is not known"),
        ({"settings margins": ["auto"]}, "settings.margins has 1 entries"),
        ({"portfolio prices values": [1.0]}, "prices.index.labels has 3 entries, where 1"),
    ],
)
def test_inconsistent_files_are_refused_by_name(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"edited.json is damaged: .*{message}"):
        rvst.load(edited(tmp_path, changes))


def test_conditions_after_a_row_that_is_not_in_the_history_are_refused(elliptical, tmp_path):
    path = tmp_path / "model.json"
    rvst.fit(*elliptical.book(300, nu=5), law="t", conditions="today").save(path)
    content = json.loads(path.read_text())
    content["conditions"]["after"] = "1999-12-31"
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged: conditions.after is '1999-12-31', which is not"):
        rvst.load(path)


@pytest.mark.parametrize("value", [{"a": 1}, [{"a": 1}]])
def test_no_member_of_the_wrong_type_gets_through(tmp_path, value):
    content = json.loads(VERSION_1.read_text())
    places = set(content) - {"written_by"}
    for place in "settings", "portfolio", "index":
        places |= {f"{place} {name}" for name in content[place]}
    for place in "margins", "vine":
        places |= {f"{place} 0 {name}" for name in content[place][0]}
    for place in places:
        with pytest.raises(InputError, match="edited.json is (damaged|not an rvst model)"):
            rvst.load(edited(tmp_path, {place: value}))
