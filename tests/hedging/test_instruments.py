"""Instruments from lists, mappings and files, and the command that hedges with them."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli
from rvst.reading.instruments import read_instruments
from tests.hedging.books import EXPOSURES, NAMES, known, moves

TABLE = """instrument,factor,exposure,move,pnl,cost,lower,upper
basket,a,0.5,,,0.25,,
basket,B,1.5,,,0.25,-1000.5,
put,c,,-0.1,0.09,,0,5
put,c,,0,-0.01,,,
put,c,,0.1,-0.01,,,
"""
MOVE = np.array([[0.02, 0.01, -0.1, 0.5]])


@pytest.fixture(scope="module")
def book():
    return known(EXPOSURES).portfolio


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        "Hedges for the desk\n\n" + TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace("put,c,,0,", "PUT ,c,,0,"),
        TABLE.replace("lower,upper", "Min,Max").replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_a_file_gives_each_unit_with_its_cost_and_bounds(book, write, content):
    found = read_instruments(book, str(write(content)))
    assert list(found.names) == ["basket", "put"] and found.warnings == ()
    assert found.gains(MOVE)[0] == pytest.approx([0.025, 0.09])
    assert [*found.costs, *found.lower, *found.upper] == [0.25, 1, -1000.5, 0, np.inf, 5]


def test_arguments_take_the_place_of_the_tables_terms(book, write):
    found = read_instruments(book, pd.read_csv(write(TABLE)), {"PUT": 3}, (None, 2))
    assert [*found.costs, *found.lower, *found.upper] == [0.25, 3, -np.inf, -np.inf, 2, 2]


@pytest.mark.parametrize("content", ["factor,cost\nd,2\nA,\n", "instrument\nd\nA\n"])
def test_factors_alone_are_units_of_exposure(book, write, content):
    assert read_instruments(book, write(content)).gains(MOVE).tolist() == [[0.5, 0.02]]
    assert read_instruments(book, ["d", "A"]).gains(MOVE).tolist() == [[0.5, 0.02]]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("0.25,-1000.5", "0.5,-1000.5", "'basket' has both 0.25 and 0.5 as its cost"),
        ("0,5", "6,5", "bounds of 'put' cross"),
        ("0,5", "0,lots", "line 4 has the upper 'lots'"),
        ("put,c,,0,", ",c,,0,", "line 5 .* names no instrument"),
        ("put,c,,0,-0.01", "put,c,,0,nil", "Instrument 'put': .*book.csv.* line 5"),
        ("basket,a", "basket,z", "Instrument 'basket': .* 'z'"),
        ("instrument,factor", "what,which", "needs a header with a column 'instrument'"),
    ],
)
def test_a_fault_in_a_file_is_named(book, write, old, new, message):
    with pytest.raises(rvst.InputError, match=message):
        read_instruments(book, write(TABLE.replace(old, new)))


@pytest.mark.parametrize(
    "arguments, message",
    [
        ([["a", "z"]], "no factor 'z'.*fit again"),
        ([["a", "A"]], "name 'a' more than once"),
        ([[]], "nothing to hedge with"),
        ([{"one": 3}], "Instrument 'one'"),
        ([["a"], {"b": 1}], "In costs: The hedge has no instrument 'b'"),
        ([["a"], {"a": -1}], "cost of 'a' must be"),
        ([["a"], None, {"a": (2, 1)}], "bounds of 'a' cross"),
        ([["a"], None, {"a": 2}], "must be .lower, upper."),
    ],
)
def test_a_fault_in_the_arguments_is_named(book, arguments, message):
    with pytest.raises(rvst.InputError, match=message):
        read_instruments(book, *arguments)


@pytest.fixture
def command(write):
    """`rvst hedge` on a book that holds `a` and `b`, in a file that has `c` and `d` too."""
    history = pd.DataFrame(moves(300), pd.bdate_range("2020", periods=300, name="date"), NAMES)
    files = write(history.to_csv(), "moves.csv"), write("factor,exposure\na,100\nb,30\n")
    start = [files[0], "--positions", files[1], "--law", "t"]
    return lambda *more, name="hedge": CliRunner().invoke(
        cli, list(map(str, [name, *start, *more]))
    )


def test_the_command_hedges_with_a_factor_that_the_book_does_not_hold(command, tmp_path):
    out, saved = tmp_path / "out", tmp_path / "hedged.json"
    terms = "--cost", 2, "--cost", "B=3", "--bounds", "b=-10,"
    result = command("--using", "b,c", *terms, "--out", out, "--save", saved)
    assert result.exit_code == 0, result.output
    document = json.loads((out / "hedge.json").read_text())
    assert (document["format"], document["version"]) == ("rvst-hedge", 1)
    b, c = document["trades"].values()
    assert b == -10 and document["cost"] == pytest.approx(30 + 2 * abs(c))
    hedged = rvst.load(saved)
    assert hedged.portfolio.exposures.to_dict() == dict(a=100, b=20, c=c)
    tail = hedged.tail(threshold=document["after"]["loss"])
    assert tail.probability == pytest.approx(0.01)
    assert tail.expected_shortfall == pytest.approx(document["after"]["expected_shortfall"])
    rows = list(csv.DictReader((out / "trades.csv").read_text().splitlines()))
    assert [float(row["trade"]) for row in rows] == [b, c]
    for shown in result.output, (out / "hedge.html").read_text():
        assert f"{c:.4g}" in shown and "not part of the loss" in shown


@pytest.mark.parametrize(
    "flags, message",
    [
        ([], "exactly one of --using and --instruments"),
        (["--using", "a", "--threshold", "1"], "both threshold and probability"),
        (["--using", "z"], "'z'"),
        (["--using", "a", "--bounds", "a=1"], "needs two ends"),
        (["--using", "a", "--cost", "b=1"], "no instrument 'b'"),
        (["--instruments", "absent.csv"], "absent.csv"),
    ],
)
def test_the_command_refuses_bad_flags(command, flags, message):
    result = command(*flags)
    assert result.exit_code == 2 and message in result.output


def test_the_report_has_the_hedge_of_its_own_model_only(tmp_path):
    model = known(EXPOSURES)
    hedge = model.hedge(["b"], bounds=(0, 0))
    page = model.report(tmp_path, method="auto", hedge=hedge).read_text()
    assert "What to do about it" in page and "No trade helps" in page and "hedge=hedge" in page
    with pytest.raises(rvst.InputError, match="another model's"):
        model.with_positions({"a": 1}).report(tmp_path, hedge=hedge)


def test_a_run_and_the_command_give_the_same_hedge_of_the_rows_ahead(command):
    def document(*flags, name):
        text = command(*flags, "--ahead", 2, "--level", 0.9, "--json", name=name).output
        return json.JSONDecoder().raw_decode(text[text.index("{") :])[0]

    alone, whole = document("--using", "c", name="hedge"), document("--hedge", "c", name="run")
    assert whole["hedge"] == {key: alone[key] for key in whole["hedge"]}
    assert alone["horizon"] == 2 and alone["trades"]["c"] < 0
