import csv
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.cli.main import cli


def strict(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


@pytest.fixture
def command(capsys):
    """Runs a command line in this process, and gives its status, output and messages."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            cli.main([str(argument) for argument in arguments], "rvst")
        return (ending.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def history(book_a):
    return book_a.factors[["CAD", "GBP"]].assign(L=book_a.loss).iloc[-300:]


@pytest.fixture(scope="module")
def file(history, tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "book.csv"
    history.to_csv(path)
    return path


@pytest.fixture(scope="module")
def model(file):
    return rvst.fit(rvst.read_portfolio(file, "L"))


@pytest.fixture(scope="module")
def flipped(tmp_path_factory):
    """The last 400 days of portfolio B, of which the last 80 or so are reversed."""
    book, path = rvst.datasets.portfolio("B"), tmp_path_factory.mktemp("data") / "flipped.csv"
    book.factors[["CAD", "AUD"]].assign(L=book.loss).iloc[-400:].to_csv(path)
    return path


@pytest.fixture
def run(command, file):
    return lambda *options: command("run", file, "--loss", "L", *options)


def test_the_default_is_the_apis_auto_scenario_at_99(run, model, history):
    status, out, err = run("--json")
    document, expected = strict(out), model.scenario()
    (scenario,) = document["scenarios"]
    assert (status, err) == (0, "")
    assert (document["version"], document["n_obs"], document["horizon"]) == (1, 300, 1)
    assert (scenario["method"], scenario["level"]) == ("auto", 0.99)
    assert scenario["threshold"] == pytest.approx(history["L"].quantile(0.99))
    assert scenario["shocks"] == expected.shocks.to_dict()
    assert scenario["return_period"] == expected.return_period
    parts = sum(scenario["contributions"].values()) + scenario["baseline_loss"]
    assert parts == pytest.approx(scenario["fitted_loss"])
    assert not {"interval", "regime", "stressed_levels"} & set(scenario)


def test_a_move_is_a_percentage_only_if_it_is_known_to_be_relative(run, model):
    shock = model.scenario().shocks["CAD"]
    plain, relative = run()[1], run("--changes", "relative")[1]
    assert f"CAD falls by {-shock:.4g}." in plain and f"{shock:.2%}" not in plain
    assert f"CAD falls by {-shock:.2%}." in relative
    assert "Horizon: one day" in plain and "Read 300 rows" in plain


def test_rows_a_month_apart_are_not_called_days(command, history, tmp_path):
    history.set_axis(pd.date_range("1990", periods=300, freq="MS")).to_csv(tmp_path / "m.csv")
    out = command("run", tmp_path / "m.csv", "--loss", "L")[1]
    assert "in one period" in out and " day" not in out


def test_every_further_question_gets_the_apis_answer(run, model):
    options = "--alternatives --assess cad=-0.01 --sample 40 --ladder --seed 3 --json"
    document = strict(run(*options.split())[1])
    best = model.alternatives(seed=3)[0]
    assert document["alternatives"][0]["shocks"] == best.shocks.to_dict()
    story = model.assess({"CAD": -0.01}, seed=3)
    assert document["assessed"]["relative_likelihood"] == story.relative_likelihood
    assert document["sample"]["moves"] == model.sample(40, seed=3).to_dict("list")
    assert [rung["level"] for rung in document["ladder"]] == [0.9, 0.95, 0.975, 0.99, 0.995, 0.999]
    assert document["ladder"][3]["shocks"] == document["scenarios"][0]["shocks"]
    assert document["ladder"][-1]["extrapolated"] is True


def test_constraints_hold_and_gkk_says_why_it_cannot_take_them(run):
    options = "--changes relative --fix gbp=0.4% --bounds CAD=,0 --method auto --method gkk --json"
    status, out, err = run(*options.split())
    document = strict(out)
    assert status == 0 and document["scenarios"][0]["shocks"]["GBP"] == pytest.approx(0.004)
    assert [entry["method"] for entry in document["unanswered"]] == ["gkk"]
    assert "For gkk at level 0.99: gkk has no answer. gkk makes no search" in err


def test_a_method_with_no_answer_is_shown_and_none_at_all_is_an_error(run):
    status, out, _ = run("--level", 0.9995, "--method", "gkk", "--method", "auto")
    assert status == 0 and "gkk has no answer" in out and "Extrapolated" in out
    assert out.endswith("warnings on standard error.\n")
    status, out, err = run("--bounds", "CAD=-0.001,0.001", "--fix", "GBP=0", "--json")
    assert (status, out) == (2, "") and "the largest loss that they allow" in err


def test_fits_keywords_reach_the_model_that_is_saved(run, tmp_path):
    options = (
        "--margins skew_t --margins gbp=kde_gpd --family-set gaussian,frank --selcrit bic "
        "--trunc-lvl 1 --tau-threshold 0.01 --copula-data margins --fitter library --json "
        "--method cm2 --loss-map quadratic --threshold 0.015"
    )
    document = strict(run(*options.split(), "--save", tmp_path / "model.json")[1])
    saved, (scenario,) = rvst.load(tmp_path / "model.json"), document["scenarios"]
    assert list(saved.summary()["family"]) == ["skew_t", "kde_gpd", "skew_t"]
    edges = saved.summary("vine")
    assert set(edges["family"]) <= {"gaussian", "frank"} and set(edges["tree"]) == {1}
    wanted = dict(selcrit="bic", tau_threshold=0.01, copula_data="margins", fitter="library")
    assert wanted.items() <= document["settings"].items()
    assert (scenario["level"], scenario["loss_map"]) == (None, "quadratic")


def test_the_bootstrap_gives_each_scenario_its_own_interval(run, model, tmp_path):
    options = "--level 0.9 --level 0.95 --method auto --method gkk --bootstrap 4 --jobs 1 --json"
    _, out, err = run(*options.split(), "--checkpoint", tmp_path / "kept")
    with pytest.warns(rvst.RvstWarning, match="too few"):
        expected = model.bootstrap(
            levels=[0.9, 0.95], methods=["auto", "gkk"], replicates=4, n_jobs=1
        ).interval()
    for scenario in strict(out)["scenarios"]:
        for name, ends in scenario["interval"].items():
            row = expected.loc[scenario["method"], scenario["threshold"], name]
            assert ends == [row["lower"], row["upper"]]
        assert (scenario["interval_method"], scenario["replicates"]) == ("bootstrap", 4)
    assert "4 replicates are too few" in err and (tmp_path / "kept").read_text().count("task") == 4


def test_gkks_failing_replicates_do_not_cost_another_method_its_interval(run):
    """Three losses reach the threshold, and over a third of resamples hold fewer."""
    options = "--method gkk --bootstrap 9 --jobs 1 --json".split()
    status, out, err = run(*options)
    assert (status, out) == (2, "") and "Too many replicates failed" in err
    status, out, err = run(*options, "--method", "auto")
    kinds = [scenario["interval_method"] for scenario in strict(out)["scenarios"]]
    assert status == 0 and kinds == ["empirical_likelihood", "bootstrap"]
    assert "There is no bootstrap interval for gkk at level 0.99" in err


def test_regimes_are_pointed_to_and_have_opposite_scenarios(command, flipped, tmp_path):
    def scenarios(*options):
        status, out, err = command("run", flipped, "--loss", "L", "--json", *options)
        return {each.get("regime"): each for each in strict(out)["scenarios"]}, strict(out), err

    assert "Add --regimes" in scenarios()[2]
    bootstrap = "--bootstrap", 2, "--jobs", 1, "--checkpoint", tmp_path / "kept"
    common, _, err = scenarios("--regimes", "--level", 0.9, *bootstrap)
    assert "Add --regimes" not in err and "In regime 1: There are only" in err
    assert common[0]["shocks"]["CAD"] > 0 > common[1]["shocks"]["CAD"]
    assert common[0]["threshold"] == common[1]["threshold"] == common[None]["threshold"]
    assert common[0]["interval"]["CAD"][0] > 0 > common[1]["interval"]["CAD"][1]
    assert sorted(os.listdir(tmp_path)) == ["kept", "kept.regime0", "kept.regime1"]

    own, document, _ = scenarios("--persistent", "--regime-threshold", "own", "--level", 0.9)
    losses = pd.read_csv(flipped)["L"][np.array(document["regimes"]["labels"]) == 1]
    assert own[1]["threshold"] == pytest.approx(losses.quantile(0.9))


def test_a_regime_too_small_to_fit_is_reported_beside_the_other(command, tmp_path):
    book = rvst.datasets.portfolio("C")
    days = book.factors.iloc[-200:, :12].assign(L=book.factors.iloc[-200:, :12].sum(axis=1))
    days.iloc[-35:, -1] *= -1
    days.to_csv(tmp_path / "wide.csv")
    options = "--loss L --persistent --method gkk --level 0.8 --trunc-lvl 1 --margins skew_t"
    status, out, _ = command("run", tmp_path / "wide.csv", *options.split())
    assert status == 0 and "Regime 0: a loss of" in out
    assert "gkk has no answer. This regime cannot be fitted." in out


def test_one_regime_is_said_to_be_one(run):
    out = run("--regimes")[1]
    assert "One regime" in out and "Regime 0" not in out


def test_a_download_of_rates_and_positions_become_a_report(command, book_a, tmp_path):
    rates = (1 + book_a.factors[["CAD", "GBP", "AUD"]].iloc[-601:]).cumprod().round(6)
    lines = [
        '"Series Description","Rate, spot, Canada","Rate, spot, Britain","Rate, spot, Australia"',
        '"Unit:","Currency:_Per_USD","Currency:_Per_USD","Currency:_Per_USD"',
        '"Multiplier:","1","1","1"',
        '"Currency:","CAD","GBP","AUD"',
        '"Unique Identifier: ","R/R/RATE.CA","R/R/RATE.GB","R/R/RATE.AU"',
        '"Time Period","RATE.CA","RATE.GB","RATE.AU"',
        *rates.to_csv(header=False).splitlines(),
        "2020-06-30,ND,ND,ND",
    ]
    (tmp_path / "rates.csv").write_bytes("\r\n".join(lines).encode())
    (tmp_path / "held.csv").write_text("factor,exposure\nCAD,-2000000\nAUD,500000\n")
    out = tmp_path / "new" / "folder"
    options = "--prices", "--positions", tmp_path / "held.csv", "--horizon", 2, "--sample", 20
    status, text, _ = command("run", tmp_path / "rates.csv", *options, "--out", out)

    assert status == 0
    tables = {f"{name}.csv" for name in ("scenarios", "sample", "tail", "stories", "replay")}
    assert set(os.listdir(out)) == {"report.html", "scenarios.json", *tables}
    document = strict((out / "scenarios.json").read_text())
    (scenario,) = document["scenarios"]
    shocks = scenario["shocks"]
    assert 2e6 * shocks["CAD"] - 5e5 * shocks["AUD"] == pytest.approx(scenario["threshold"])
    level = rates["CAD"].iloc[-1] * (1 + shocks["CAD"])
    assert scenario["stressed_levels"]["CAD"] == pytest.approx(level)
    others = document["comparison"] + document["unanswered"]
    assert sorted(each["method"] for each in others) == ["cm1", "cm2", "cm3", "gkk"]
    for output in (text, (out / "report.html").read_text()):
        assert "one 2-day period" in output and "Dropped 1 row with no values" in output
        assert f"{level:#.6g}" in output
    first = next(csv.DictReader((out / "scenarios.csv").read_text().splitlines()))
    assert (first["factor"], float(first["shock"]), first["horizon"]) == ("CAD", shocks["CAD"], "2")
    sample = pd.read_csv(out / "sample.csv")
    assert len(sample) == 20 and (sample @ [2e6, -5e5] >= scenario["threshold"]).all()


@pytest.mark.parametrize(
    "options, message",
    [
        ("--level 99", "--level 99 must lie above 0.5 and below 1"),
        ("--level nan", "--level needs a plain, finite number"),
        ("--threshold -0.02", "not a large loss"),
        ("--fix CAD", "--fix takes NAME=VALUE"),
        ("--fix CAX=0", "Did you mean 'CAD'?"),
        ("--fix CAD=0,GBP=0", "Repeat the option for each name"),
        ("--fix CAD=0 --fix cad=1", "names 'CAD' twice"),
        ("--assess CAD=2%", "--assess needs a plain, finite number"),
        ("--bounds CAD=0.1", "needs two ends"),
        ("--bounds CAD=0.1,0", "lower end above its upper end"),
        ("--bounds CAD=0,0.1 --fix CAD=-1", "outside its own bounds"),
        ("--method gkk --fix CAD=0", "gkk makes no search"),
        ("--method cm1 --loss-map linear", "--loss-map is for the methods auto and cm2"),
        ("--margins normal", "margins='normal' is not known"),
        ("--margins skew_t --margins kde_gpd", "one family for all"),
        ("--family-set t,gauss", "family_set='gauss' is not known"),
        ("--trunc-lvl 1.5", "--trunc-lvl takes a whole number or auto"),
        ("--coverage 90", "coverage must lie between 0 and 1"),
        ("--coverage 0", "coverage must lie between 0 and 1"),
        ("--replay 2020-03-02", "--replay takes a name and two dates"),
        ("--replay x=2020-03-31,2020-03-02", "dates reversed"),
        ("--replay x=2008,2009", "not a date"),
        ("--within", "Add --ahead N"),
        ("--ahead 200", "too short to look 200 rows ahead"),
        ("--ahead 5 --bootstrap 50", "--bootstrap needs real periods"),
        ("--ahead 5 --regimes", "--regimes needs real periods"),
        ("--ahead 5 --drift history --drift CAD=0", "history alone"),
        ("--ahead 5 --drift CAX=0", "Did you mean 'CAD'?"),
        ("--checkpoint kept", "Add --bootstrap N"),
        ("--bootstrap 5 --jobs 0", "give 1 or more"),
        ("--save {file}", "would overwrite the input"),
        ("--bootstrap 5 --checkpoint {file}", "would overwrite the input"),
        ("--out linked", "would overwrite the input"),
        ("--out {file}/report", "is not a folder"),
        ("--save absent/model.json", "is not a folder"),
        ("--save linked", "it is a folder"),
        ("--out new --save new/scenarios.json", "Two outputs"),
    ],
)
def test_mistakes_are_refused_before_any_fit(run, file, tmp_path, monkeypatch, options, message):
    monkeypatch.setattr(
        "rvst.laws.vine_law.VineLaw.fit", lambda *_: pytest.fail("It began to fit.")
    )
    monkeypatch.chdir(tmp_path)
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked" / "scenarios.csv").symlink_to(file)
    status, out, err = run(*(word.format(file=file) for word in options.split()))
    assert (status, out) == (2, "") and message in err
    assert os.listdir(tmp_path) == ["linked"]


def test_the_demo_shows_every_method_at_two_levels(command):
    status, out, _ = command("demo")
    assert status == 0 and "The book is made up" in out
    assert "(level 0.99)" in out and "(level 0.999)" in out
    headers = [line.split() for line in out.splitlines() if line.startswith("Factor")]
    assert headers.count(["Factor", "auto", "cm1", "cm2", "cm3", "gkk"]) == 2


def test_the_demo_takes_runs_options(command):
    document = strict(command("demo", "b", "--method", "gkk", "--level", 0.9, "--json")[1])
    found = [(each["method"], each["level"], each.get("regime")) for each in document["scenarios"]]
    assert found == [("gkk", 0.9, None), ("gkk", 0.9, 0), ("gkk", 0.9, 1)]


def test_the_list_of_commands_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rvst", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported and not imported & {"numpy", "pandas", "matplotlib", "rpy2"}
    assert "  run " in done.stdout and "  demo " in done.stdout
