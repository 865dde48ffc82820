"""What every run says of its model, and the report from Python."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@pytest.fixture
def run(tmp_path):
    def command(factors, loss, options=""):
        factors.assign(L=loss).to_csv(tmp_path / "book.csv", index=False)
        line = f"run {tmp_path}/book.csv --loss L --method auto --out {tmp_path}/out {options}"
        result = CliRunner().invoke(cli, line)
        assert result.exit_code == 0, result.output
        document = json.loads((tmp_path / "out/scenarios.json").read_text())
        advice = {each["code"]: each["text"] for each in document["advice"]}
        printed, page = " ".join(result.output.split()), (tmp_path / "out/report.html").read_text()
        assert all(text in printed and text[-8:] in page for text in advice.values())
        return document, advice, printed

    return command


def test_the_t_stands_beside_the_vine_and_a_wide_gap_is_said(run):
    rng = np.random.default_rng(0)
    a = rng.standard_t(5, 800)
    factors = pd.DataFrame({"a": a, "b": np.minimum(a, 0) + 0.2 * rng.standard_normal(800)})
    document, advice, printed = run(factors, 2 * a)
    under_t = rvst.fit(factors, 2 * a, law="t").scenario().shocks.to_dict()
    assert document["scenarios"][0]["benchmark"]["shocks"] == pytest.approx(under_t)
    assert set(advice) == {"benchmark-differs", "vine-fits-better"} and "Move Student t" in printed
    assert "most of all in b" in advice["benchmark-differs"]


def test_a_run_says_when_the_t_fits_better_and_when_today_is_unusual(run):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((800, 3)) * np.repeat([1, 3], [770, 30])[:, None]
    factors = pd.DataFrame(x, columns=list("abc")).eval("d = a + b + 0.001 * c").drop(columns="c")
    _, advice, _ = run(factors, 2 * x[:, 0])
    assert "--law t" in advice["t-fits-better"]
    assert (
        "wilder" in advice["unusual-conditions"]
        and "--conditions today" in advice["unusual-conditions"]
    )
    document, advice, printed = run(factors, 2 * x[:, 0], "--law t --conditions today")
    scenario = document["scenarios"][0]
    assert not advice and (document["law"], document["conditions"]) == ("t", "today")
    assert (
        scenario["return_period"]
        == 1 / scenario["long_run_probability"]
        > 2 / scenario["probability"]
    )
    assert "Conditions: today's" in printed and "long-run probability" in printed


def test_python_writes_what_the_command_writes(run, elliptical, tmp_path):
    factors, loss = elliptical.book(400, nu=5, noise=0.1)
    options = "--level 0.95 --threshold 3 --fix c=0 --ladder --sample 10 --assess a=2 --law t"
    expected = run(factors, loss, f"{options} --bootstrap 40 --jobs 1")[0]
    model = rvst.fit(rvst.read_portfolio(tmp_path / "book.csv", loss="L"), law="t")
    questions = dict(
        threshold=3, method="auto", fix={"c": 0}, ladder=True, sample=10, assess={"a": 2}
    )
    page = model.report(tmp_path / "python", 0.95, bootstrap=40, n_jobs=1, **questions)
    assert json.loads((page.parent / "scenarios.json").read_text()) == expected
    alone = model.report(tmp_path / "new" / "page.html", loss_map=elliptical.loss)
    assert [path.name for path in alone.parent.iterdir()] == ["page.html"]
    assert "model.report(path, loss_map=" in alone.read_text()
    with pytest.raises(rvst.InputError, match="fix names 'z'"):
        model.report(tmp_path / "never", fix={"z": 0})
    with pytest.raises(rvst.InputError, match="are for the bootstrap"):
        model.report(tmp_path / "never", refit="all")
    assert not (tmp_path / "never").exists()
