"""With refit="forecast", the replicates carry the sampling error of today's forecast."""

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.data.volatility import MEMORIES, _Means
from rvst.inference.forecast_noise import ForecastNoise, _weights
from tests.inference.clustered import garch

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@pytest.fixture(scope="module")
def book():
    factors = garch(np.random.default_rng(0))[0].factors
    moves = pd.DataFrame(factors / 100, columns=list("abcd"))
    return rvst.read_portfolio(moves, changes="relative", positions=dict(a=1, b=0.5, c=1, d=-0.3))


@pytest.fixture(scope="module")
def today(book):
    return rvst.fit(book, law="t", conditions="today")


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("memory", [MEMORIES[0], MEMORIES[3], MEMORIES[-1]])
def test_the_weights_are_the_forecasts_response_to_one_row(memory, horizon):
    pulse = np.zeros(1100)
    pulse[100] = 1
    response = _Means(pulse, trained=100).after(memory, horizon)[101:]
    # The forecast always leaves 2% of the weight to the long run.
    np.testing.assert_allclose(0.98 * _weights(memory, horizon), response, atol=1e-15)


def test_a_variance_gets_the_noise_of_a_weighted_mean(today):
    """Rows of weights w have a mean square whose variance is sum(w^2) (kurtosis - 1)."""
    model, weights = today._model, _weights(MEMORIES[0], 1)
    noise, x = ForecastNoise(weights, weights, model.book.plain_map), model.history.x
    rng = np.random.default_rng(0)
    histories = [noise.added_to(model, rng).history for _ in range(1000)]
    ratios = np.array([history.x.var(axis=0) for history in histories]) / x.var(axis=0)
    kurtosis = np.mean(((x - x.mean(axis=0)) / x.std(axis=0)) ** 4, axis=0)
    # With 1,000 draws, each tolerance is over three standard errors.
    np.testing.assert_allclose(ratios.mean(axis=0), 1, atol=0.04)
    np.testing.assert_allclose(
        ratios.std(axis=0), np.sqrt(weights @ weights * (kurtosis - 1)), 0.15
    )
    exposures = today.portfolio.exposures.to_numpy()
    np.testing.assert_allclose(histories[0].loss, -histories[0].x @ exposures, atol=1e-12)


def test_it_widens_the_intervals_and_lifts_the_warning(today, tmp_path):
    ask = dict(replicates=20, n_jobs=1)
    fixed = today.bootstrap(**ask)
    path = tmp_path / "run.jsonl"
    today.bootstrap(refit="forecast", replicates=5, n_jobs=1, checkpoint=path)
    counted = today.bootstrap(refit="forecast", **ask)
    assert (counted.replicates.std() > 2 * fixed.replicates.std()).all()
    np.testing.assert_allclose(
        -counted.replicates @ today.portfolio.exposures, today.threshold(), rtol=1e-6
    )
    assert "fixed-forecast" in [caution.code for caution in fixed.warnings]
    assert "fixed-forecast" not in [caution.code for caution in counted.warnings]
    resumed = today.bootstrap(refit="forecast", checkpoint=path, **ask)
    assert resumed.replicates.equals(counted.replicates)
    with pytest.raises(rvst.InputError, match="differs in refit"):
        today.bootstrap(checkpoint=path, **ask)


def test_a_model_without_a_forecast_or_too_wide_for_one_is_refused(book):
    with pytest.raises(rvst.InputError, match="needs a model that has a forecast.*'today'"):
        rvst.fit(book, law="t").bootstrap(refit="forecast")
    moves = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (150, 41)))
    wide = rvst.Portfolio(moves, -moves.sum(axis=1), exposures=pd.Series(1.0, moves.columns))
    with pytest.raises(rvst.InputError, match="up to 40 factors.*refit='parameters'"):
        rvst.fit(wide, law="t", conditions="today").bootstrap(refit="forecast")
