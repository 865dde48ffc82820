"""A report's files are replaced together, and its command repeats it."""

import html
import json
import re
import shlex

import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli
from rvst.data.output import write_together

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@pytest.fixture
def run(book_a, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book_a.factors[["CAD"]].assign(L=100 * book_a.loss).iloc[-300:].to_csv("book.csv")
    return lambda line: CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)


def test_the_command_repeats_an_update_that_replaced_its_own_model(run, tmp_path):
    run("run book.csv --loss L --law t --end 2020-03-01 --save m.json")
    first = run("run book.csv --loss L --update m.json --save=m.json --json --out 'my report'")
    saved, page = (tmp_path / "m.json").read_bytes(), tmp_path / "my report" / "report.html"
    command = html.unescape(re.search("<pre>rvst (.*?)</pre>", page.read_text("utf-8"))[1])
    assert "--save" not in command and "my report/earlier-model.json" in command
    again = run(command.replace("--out 'my report'", ""))
    change = json.loads(first.stdout[first.stdout.index("{") : first.stdout.rindex("}") + 1])[
        "since"
    ]
    assert change["after"] > change["before"] and json.dumps(change["before"]) in again.stdout
    assert (tmp_path / "m.json").read_bytes() == saved


def test_if_one_file_cannot_be_written_none_is_replaced(tmp_path):
    (tmp_path / "scenarios.csv").write_text("old")
    contents = {tmp_path / "scenarios.csv": "new", tmp_path / "absent" / "report.html": "new"}
    with pytest.raises(rvst.InputError, match="Cannot write .*report.html"):
        write_together(contents)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("scenarios.csv", "old")
    ]


def test_a_loss_may_be_a_share_of_the_capital(run):
    line = "run book.csv --loss L --law t --threshold 2.5%"
    assert "A loss of 5 is 2.5% of the capital, 200." in run(f"{line} --capital 200").output
    refused = run(line)
    assert refused.exit_code == 2 and "share of the capital, which is not known" in refused.output
