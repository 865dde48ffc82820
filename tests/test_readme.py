"""The README's example gives what the README says."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


def printed(command):
    arguments = shlex.split(re.search(r"^rvst run (.*?)\n```", README, re.M | re.S)[1])
    done = CliRunner().invoke(cli, [*command, *filter(str.strip, arguments)])
    assert done.exit_code == 0, done.output
    return done.output


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


def test_the_quoted_answer_is_what_the_command_prints():
    quoted = re.search(r"```text\n(.*?)```", README, re.S)[1].splitlines()
    assert set(quoted) - set(printed(["run"]).splitlines()) == set()


def test_the_quoted_cover_is_the_backtests():
    said = " ".join(printed(["backtest", "--jobs", "1"]).split())
    own, rival = re.search(
        r"held (\d+%) of the real moves, and RiskMetrics' held (\d+%)", said
    ).groups()
    assert f"held {own} of the real moves, and RiskMetrics' {rival}." in " ".join(README.split())


@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
def test_the_python_example_runs(tmp_path, monkeypatch):
    for folder in "rvst", "examples":
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], {})
    assert "expected shortfall" in (tmp_path / "report.html").read_text("utf-8")


def test_the_citation_is_of_this_version():
    assert f"\nversion: {rvst.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
