"""law="auto", and the comparison that it rests on."""

import numpy as np
import pytest
from scipy import signal

import rvst
from rvst.laws.choice import gain


@pytest.mark.parametrize("seed", range(4))
def test_auto_takes_the_t_on_t_data_and_the_vine_on_a_skewed_vine(
    elliptical, asymmetric_book, seed
):
    factors, loss = elliptical.book(1000, nu=4, seed=seed)
    model = rvst.fit(factors, loss, law="auto")
    assert model.law == "t" and model.summary("laws").loc["vine", "verdict"] != "better"
    assert model.scenario().shocks.equals(rvst.fit(factors, loss, law="t").scenario().shocks)
    assert rvst.fit(*asymmetric_book(600, seed=seed), law="auto").law == "vine"


@pytest.mark.parametrize("name", "AC")
def test_auto_keeps_the_vine_on_the_examples(name):
    model = rvst.fit(rvst.datasets.portfolio(name), law="auto")
    assert model.law == "vine" and model.summary("laws")["verdict"].tolist() == ["in use", "worse"]


def test_the_table_has_the_mean_log_density_less_a_unit_for_each_parameter(book_a, model_a):
    table, n = model_a.summary("laws"), len(book_a.loss)
    for law, model in ("vine", model_a), ("t", rvst.fit(book_a, law="t")):
        expected = model.log_density(book_a.factors).mean() - table.loc[law, "parameters"] / n
        assert table.loc[law, "log_density"] == pytest.approx(expected, abs=1e-6)
    assert table.loc["t", "parameters"] == 4 + 10 + 1


def test_the_standard_error_counts_serial_dependence():
    gaps = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(200_000))
    # The mean of this autoregression has the standard deviation 5 / sqrt(n). With 447 lags the
    # estimate of that has a standard error of 3%.
    assert gain(gaps, 0 * gaps, 1).standard_error == pytest.approx(5 / 200_000**0.5, rel=0.1)


def test_an_unknown_law_is_refused_with_the_names(book_a):
    with pytest.raises(rvst.InputError, match="law='normal' is not known.*'vine', 't', 'auto'"):
        rvst.fit(book_a, law="normal")
