"""A law that rvst does not have runs through every command, once it is named in two tables."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import rvst
from rvst.cli.analysis_options import _FIT
from rvst.cli.main import cli
from rvst.laws.base import Density, Law
from rvst.laws.choice import LAWS
from rvst.storage.laws import SAVED_LAWS, SavedForm
from tests.model.test_assuming import HELD, history

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@dataclass(frozen=True, eq=False)
class Normal(Law):
    """It has only what a law must have, and so none of the t's closed forms."""

    mean: np.ndarray
    covariance: np.ndarray

    name, title = "normal", "normal distribution"

    @classmethod
    def fit(cls, history, settings, screened, start):
        return cls(history.x.mean(axis=0), np.cov(history.x.T))

    @property
    def parameter_count(self):
        return len(self.mean) * (len(self.mean) + 3) / 2

    def density(self, x):
        gradient = np.linalg.solve(self.covariance, (self.mean - x).T).T
        constant = np.linalg.slogdet(2 * np.pi * self.covariance)[1]
        log = ((gradient * (x - self.mean)).sum(axis=1) - constant) / 2
        return Density(log, gradient, np.ones(len(x)))

    def log_density(self, x):
        return self.density(x).log

    def quantiles(self, p):
        return self.mean + np.outer(stats.norm.ppf(p), np.sqrt(np.diag(self.covariance)))

    def to_scores(self, x):
        return np.linalg.solve(np.linalg.cholesky(self.covariance), (x - self.mean).T).T

    def from_scores(self, z, tick):
        return self.mean + z @ np.linalg.cholesky(self.covariance).T

    def reordered(self, order):
        return Normal(self.mean[order], self.covariance[np.ix_(order, order)])

    @property
    def tail_indices(self):
        return np.full((2, len(self.mean)), np.inf)

    def margin_rows(self):
        return [{"family": "normal", "location": mean, "at_bound": ""} for mean in self.mean]

    def description(self):
        return "Law: normal."

    def marginal_mode(self, factor):
        return self.mean[factor]


def from_json(node, d):
    return Normal(node["mean"].numbers(d), node["covariance"].numbers(d, d))


X = history(300)[["stocks", "long"]]
EXPOSURES = np.array([HELD[name] for name in X])
DATA = "moves.csv --positions book.csv --changes relative"


@pytest.fixture(autouse=True)
def with_a_third_law(monkeypatch, tmp_path):
    monkeypatch.setitem(LAWS, "normal", Normal)
    saved = SavedForm(lambda law: {"mean": law.mean, "covariance": law.covariance}, from_json)
    monkeypatch.setitem(SAVED_LAWS, "normal", saved)
    # --law took its choices when it was imported.
    monkeypatch.setattr(_FIT["law"][0]["type"], "choices", (*LAWS, "auto"))
    monkeypatch.chdir(tmp_path)
    X.to_csv("moves.csv", index_label="date")
    Path("book.csv").write_text("factor,exposure\nstocks,60\nlong,30\n")


def run(line):
    result = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def document(line):
    text = run(f"{line} --json")
    return json.JSONDecoder().raw_decode(text[text.index('{\n  "format"') :])[0]


def test_its_scenario_is_the_covariance_formulas_and_survives_saving_and_updating():
    found = document(f"run {DATA} --law normal --threshold 1.5 --save model.json")
    pull = X.cov() @ EXPOSURES
    expected = X.mean() - pull * (1.5 + X.mean() @ EXPOSURES) / (pull @ EXPOSURES)
    assert found["law"] == "normal" and set(found["laws"]) == {"normal", "t", "vine"}
    advice = " ".join(each["text"] for each in found["advice"])
    assert "than the normal distribution" in advice and "vine" not in advice
    for each in found, document(f"run {DATA} --update model.json --threshold 1.5"):
        assert each["scenarios"][0]["shocks"] == pytest.approx(dict(expected), rel=1e-4)
    with pytest.raises(rvst.InputError, match="normal distribution has no form in R"):
        rvst.load("model.json").to_r()


def test_it_takes_an_assumption_and_a_hedge():
    found = document(f"hedge {DATA} --law normal --correlation stocks,long=0.5 --using long")
    variance_hedge = -30 - 60 * 0.5 * X["stocks"].std() / X["long"].std()
    # The mean move and the draws both shift the least shortfall a little from the least variance.
    assert found["trades"]["long"] == pytest.approx(variance_hedge, rel=0.1)


@pytest.mark.validate
@pytest.mark.parametrize(
    "line",
    [
        "run {} --out out --method all --ladder --sample 50 --alternatives --assess long=-1%",
        "run {} --bootstrap 10 --jobs 1 --regimes --conditions today --hedge long",
        "run {} --ahead 10 --volatility 2 --out out",
        "backtest {} --window 200 --step 50 --conditions today --jobs 1 --out out",
        "demo D --law normal",
    ],
)
def test_it_runs_through_the_other_commands(line):
    assert document(line.format(f"{DATA} --law normal"))["settings"]["law"] == "normal"


@pytest.mark.validate
def test_it_runs_through_a_pack():
    data = '[data]\npath = "moves.csv"\npositions = "book.csv"\nchanges = "relative"\n'
    test = '[[test]]\nname = "A bad day"\nloss = 1.5\n'
    Path("plan.toml").write_text(f'{data}[model]\nlaw = "normal"\n{test}')
    run("pack plan.toml --out pack")
    found = json.loads(Path("pack", "pack.json").read_text())["tests"][0]
    own = document(f"run {DATA} --law normal --threshold 1.5")["scenarios"][0]
    assert found["probability"] == pytest.approx(own["probability"])
