"""The README's example gives what the README says."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import rvst

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


def printed(command):
    arguments = shlex.split(re.search(r"^rvst run (.*?)\n```", README, re.M | re.S)[1])
    arguments = [sys.executable, "-m", "rvst", *command, *filter(str.strip, arguments)]
    return subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_the_quoted_answer_is_what_the_command_prints():
    quoted = re.search(r"```text\n(.*?)```", README, re.S)[1].splitlines()
    assert set(quoted) - set(printed(["run"]).splitlines()) == set()


def test_the_quoted_gain_is_the_backtests():
    ratio = re.search(r"mean error was\s([\d.]+)\stimes", printed(["backtest", "--jobs", "1"]))[1]
    assert f"came {1 - float(ratio):.0%} nearer" in README


def test_the_citation_is_of_this_version():
    assert f"\nversion: {rvst.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
