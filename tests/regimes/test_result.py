import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest

from rvst import datasets
from rvst import find_regimes
from rvst.api.fitting import fit
from rvst.errors import InputError, RvstWarning

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

B = datasets.portfolio("B")
QUICK = {"margins": "skew_t", "family_set": ["gaussian"]}


@pytest.fixture(scope="module")
def found():
    return find_regimes(B, persistent=True)


@pytest.fixture(scope="module")
def models(found):
    with pytest.warns(RvstWarning, match="Regime 1: .*146 rows") as given:
        fitted = found.fit(**QUICK)
    assert given[0].filename == __file__
    return {"pooled": fit(B, **QUICK), **fitted}


def with_labels(found, labels):
    return replace(found, probabilities=pd.DataFrame(np.eye(max(labels) + 1)[labels], B.loss.index))


def test_prints_and_pickles(found):
    copy = pickle.loads(pickle.dumps(found))
    assert copy.labels.equals(found.labels)
    for text in (repr(copy), copy._repr_html_()):
        assert "Two regimes" in text and "Markov chain" in text and "146" in text
    with pytest.raises(FrozenInstanceError):
        found.verdict = ""


def test_models_keep_the_horizon_and_prices(models):
    part = models[1].portfolio
    assert len(part.loss) == 146 and part.horizon == 1 and part.prices.equals(B.prices)


def test_regimes_of_b_have_opposite_signs_in_cad(found, models):
    table = found.compare(levels=0.99, methods=["auto", "cm2"], models=models)
    assert table.index.names == ["regime", "method", "threshold", "factor"]
    assert list(table.index.unique("threshold")) == pytest.approx([B.loss.quantile(0.99)])
    cad = table["shock"].xs("CAD", level="factor")
    assert (cad.loc[0] > 0).all() and (cad.loc[1] < 0).all()


def test_each_regime_can_have_its_own_threshold(found, models):
    table = found.compare([0.95, 0.9], methods=["gkk", "auto"], common=False, models=models)
    for label in (0, 1):
        own = B.loss[found.labels == label].quantile([0.95, 0.9]).to_numpy()
        assert table.loc[label].index.unique("threshold").to_numpy() == pytest.approx(own)
        order = table.loc[label].index.droplevel("threshold")
        assert order.equals(table.loc["pooled"].index.droplevel("threshold"))


def test_a_regime_without_an_answer_is_reported(found, models):
    beyond = B.loss[found.labels == 1].max()
    with pytest.warns(RvstWarning, match="Regime 1 has no scenario: gkk"):
        table = found.compare(thresholds=[0.005, beyond], methods="gkk", models=models)
    assert list(table.loc[1, "shock"].isna()) == [False] * 5 + [True] * 5
    assert table.loc[(1, "gkk", 0.005, "CAD"), "shock"] < 0
    assert "needs 3" in table.loc[1, "note"].iloc[-1]


def test_a_regime_too_small_to_fit_is_reported(found, models):
    small = with_labels(found, (np.arange(len(B.loss)) < 20).astype(int))
    with pytest.warns(RvstWarning, match="Regime 1 cannot be fitted. Too few rows: 20"):
        fitted = small.fit(**QUICK)
    assert list(fitted) == [0]
    table = small.compare(
        methods="gkk", common=False, models={"pooled": models["pooled"], **fitted}
    )
    assert table.loc[1, "shock"].isna().all() and table.loc[0, "shock"].notna().all()
    assert table.loc[1, "note"].str.contains("Too few rows").all()
    assert table.loc[1].index.get_level_values("threshold").isna().all()


def test_one_regime_gives_only_the_pooled_scenarios(found):
    single = with_labels(found, np.zeros(len(B.loss), int))
    with pytest.warns(RvstWarning, match="Only the pooled scenarios"):
        table = single.compare(methods="gkk", fit_options=QUICK)
    assert list(table.index.unique("regime")) == ["pooled"]


def test_bad_arguments_are_errors(found, models):
    with pytest.raises(InputError, match="needs levels, not thresholds"):
        found.compare(thresholds=0.01, common=False)
    with pytest.raises(InputError, match=r"models\[0\] was fitted to other rows"):
        found.compare(models={0: models[1]})
    with pytest.raises(InputError, match="models has the key 'all'"):
        found.compare(models={"all": models["pooled"]})
    with pytest.raises(InputError, match="'cm9' is not known"):
        found.compare(methods="cm9", models=models)
    with pytest.raises(InputError, match="'cubic' is not known"):
        found.fit(margins="cubic")
