import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from rvst.cli.main import cli
from rvst.inference.bootstrap import DEFAULT_REFIT
from rvst.inference.workers import Workers
from rvst.validation.study import Sampling, Study, run_study
from rvst.validation.study_coverage import run_coverage
from rvst.validation.study_designs import bivariate_t, meta_vine

VINE_METHODS = ["CM1", "CM2", "CM3", "CM*", "auto"]


def test_the_bivariate_t_has_the_papers_truth_and_law():
    design = bivariate_t()
    assert [design.threshold, *design.truth] == pytest.approx([3.33036, 3.58330, 2.74017], abs=1e-5)
    beyond = np.mean(design.sample(1_000_000, 0, 0)[1] >= design.threshold)
    assert beyond == pytest.approx(0.01, abs=4e-4)  # Four standard errors.


def test_the_measures_on_two_estimates_worked_by_hand():
    design = bivariate_t()
    index = pd.MultiIndex.from_product([["CM2"], [0, 1]], names=["method", "sample"])
    estimates = pd.DataFrame([1.1 * design.truth, 0.8 * design.truth], index)
    table = Study(design, estimates, pd.Series(dtype=object)).table()
    length = 100 * np.linalg.norm(design.truth)
    expected = [-5, -5, 250**0.5, 250**0.5, 0.15 * length, 0.05 * length, 50]
    assert table.loc["CM2", "rvst"].tolist() == pytest.approx(expected)
    assert table.loc[("CM2", "paper"), "ML2"] == 12.012


def test_a_small_t_study_from_the_command_line(tmp_path):
    command = [
        "study",
        "t",
        "--samples",
        "12",
        "--jobs",
        "1",
        "--checkpoint",
        str(tmp_path / "run"),
    ]
    runner = CliRunner()
    text = runner.invoke(cli, [*command, "--plot", str(tmp_path / "densities.png")])
    assert text.exit_code == 0 and "11.852" in text.output
    assert (tmp_path / "densities.png").read_bytes().startswith(b"\x89PNG")
    rows = json.loads(runner.invoke(cli, [*command, "--json"]).stdout)["table"]
    own = pd.DataFrame(rows).query("source == 'rvst'").set_index("method")
    assert (own.loc[VINE_METHODS, "ML2"] < own.loc["GKK", "ML2"]).all()
    assert own.loc["CM*", "E_r"] == 100 and own.loc["law=auto", "ML2"] < own.loc["auto", "ML2"]
    refused = runner.invoke(cli, [*command, "--rows", "500"])
    assert refused.exit_code == 2 and "differs in rows" in refused.output


def test_a_small_meta_vine_study():
    design = meta_vine()
    assert design.truth["CAD"] == pytest.approx(-0.01545, rel=0.005)
    table = run_study(Sampling(design, 4), Workers(1)).table().xs("rvst", level="source")
    assert (table.loc[VINE_METHODS, "RMSPE CAD"] < table.loc["GKK", "RMSPE CAD"] / 3).all()


@pytest.mark.validate
def test_a_small_coverage_study():
    table, failures = run_coverage(
        Sampling(bivariate_t(), 12, rows=2000), 40, DEFAULT_REFIT, Workers(1)
    )
    # At 95%, four or more misses in twelve have probability 0.002.
    assert not failures and (table.loc[["auto", "cm2"], "coverage"] >= 75).all()
    # The intervals are as wide as the estimates' scatter needs, which 12 samples give to 21%.
    assert (table["width"] / table["needed"]).between(0.6, 1.9).all()
    assert (table.loc["auto", "width"] < table.loc["gkk", "width"]).all()


@pytest.fixture
def checkpoint(request):
    """Under build/, named for the code that computes the study: only that code resumes it."""
    root, code = request.config.rootpath, hashlib.sha256()
    for pattern in ["r/*.R", "r/src/*", "rvst/**/*.py"]:
        for path in sorted(root.glob(pattern)):
            code.update(path.read_bytes())
    folder = Path(root, "build", "studies", code.hexdigest()[:12])
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{request.node.name}.jsonl"


def shown(table):
    print("\n" + table.to_string(float_format="{:.3f}".format))
    return table


@pytest.mark.validate
def test_bivariate_t(checkpoint):
    study = run_study(Sampling(bivariate_t(), 500), Workers(), checkpoint)
    table = shown(study.table())
    own, paper = (table.xs(source, level="source") for source in ("rvst", "paper"))
    assert study.failures.empty
    assert (own.loc[paper.index, "ML2"] <= 1.1 * paper["ML2"]).all()
    assert own.loc["law=auto", "ML2"] <= 6
    assert own.loc["CM3", "E_r"] > 90 and own.loc[["CM1", "CM2"], "E_r"].between(35, 65).all()
    gaps = study.distances()["auto"] - study.distances()["CM2"]
    print(
        f"auto less CM2, ML2 x 100: {100 * gaps.mean():.2f}, standard error {100 * gaps.sem():.2f}"
    )
    assert gaps.mean() <= gaps.sem()


@pytest.mark.validate
def test_meta_vine(checkpoint):
    study = run_study(Sampling(meta_vine(), 100), Workers(), checkpoint)
    print(study.design.truth.to_dict())
    errors = shown(study.table()).xs("rvst", level="source")["ML2"]
    assert study.failures.empty and errors["law=auto"] == pytest.approx(errors["auto"], rel=0.05)
    # On the same samples, each is under 0.4 of gkk's error by more than two standard errors.
    for method in VINE_METHODS:
        margins = 0.4 * study.distances()["GKK"] - study.distances()[method]
        print(method, errors[method] / errors["GKK"], margins.mean() / margins.sem())
        assert margins.mean() > 2 * margins.sem()


@pytest.mark.validate
def test_coverage_of_the_default_refit(checkpoint):
    table, failures = run_coverage(
        Sampling(bivariate_t(), 100), 100, DEFAULT_REFIT, Workers(), checkpoint
    )
    assert not failures and shown(table).loc[["auto", "cm2"], "coverage"].between(87, 99).all()
