"""An assumption on the command line, in the JSON and on the page."""

import json

import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli
from tests.model.test_assuming import HELD, TOGETHER, book, history

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
ASSUMED = "--correlation", "Stocks, long=0.5", "--volatility", "gold=2"
OPENING = "This assumes that the correlation of stocks and long is 0.5"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    history().to_csv("moves.csv", index_label="date")
    rows = [f"{name},{amount}" for name, amount in {**HELD, "gold": 0}.items()]
    (tmp_path / "book.csv").write_text("\n".join(["factor,exposure", *rows]))
    data = "moves.csv --positions book.csv --changes relative --nu 6".split()
    return lambda command, *flags: CliRunner().invoke(cli, [command, *data, *flags])


def says_what_is_assumed(shown):
    assert shown.index(OPENING) < shown.index("A loss of") and shown.count(OPENING) == 1
    assert "has probability 1% if the assumption holds" in shown
    assert "The pairs whose change matters most" in shown


@pytest.mark.validate
@pytest.mark.parametrize("law", ["t", "vine"])
def test_the_page_says_so_at_the_top_and_has_every_part(law, tmp_path):
    assumed = rvst.fit(book(), law=law, conditions="today").assuming(TOGETHER)
    parts = dict(regimes=True, ladder=True, bootstrap=10, refit="forecast", n_jobs=1, sample=50)
    says_what_is_assumed(assumed.report(tmp_path / "report.html", **parts).read_text())


def test_the_figures_are_those_of_the_python_call(run):
    text = run("run", *ASSUMED, "--save", "model.json").output
    document = json.loads(run("run", *ASSUMED, "--json").stdout)
    model = rvst.fit(book(), nu=6)
    assumed = model.assuming(TOGETHER, {"gold": 2})
    found, without = document["assumptions"], model.scenario(threshold=assumed.threshold())
    assert document["scenarios"][0]["shocks"] == pytest.approx(dict(assumed.scenario().shocks))
    assert found["without"][0]["shocks"] == pytest.approx(dict(without.shocks))
    assert found["without"][0]["probability"] == pytest.approx(without.probability)
    assert found["without"][0]["threshold_at_level"] == pytest.approx(model.threshold())
    assert found["plausibility"][0]["assumed"] == 0.5 and found["pairs"][0]["stated"]
    assert document["settings"]["nu"] == 6 and len(document["fit"]) == 4 + 6 * 3
    says_what_is_assumed(" ".join(text.split()))
    again = CliRunner().invoke(cli, ["run", "--model", "model.json", "--volatility", "2"])
    assert again.exit_code == 2 and "already has an assumption" in again.output


def test_a_hedge_says_so_too(run):
    assert run("hedge", *ASSUMED, "--using", "long").output.startswith(OPENING)


@pytest.mark.parametrize(
    "flags, fault",
    [
        ("--correlation stocks=0.5", "two factors and a value"),
        ("--correlation stocks,long=high", "plain number"),
        ("--correlation stocks,tin=0.5", "no factor 'tin'"),
        ("--correlation worst --correlation 2020-06-01", "one entry without a name"),
        ("--volatility 0", "positive multiple"),
        ("--volatility gold=2 --volatility gold=3", "twice"),
        ("--law vine", "nu is the Student t's"),
    ],
)
def test_a_bad_flag_is_named(run, flags, fault):
    result = run("run", *flags.split())
    assert result.exit_code == 2 and fault in " ".join(result.output.split())
