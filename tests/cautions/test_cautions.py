"""The list of warning codes agrees with the source and its page, and each code can be drawn."""

import ast
import warnings
from pathlib import Path

import pytest

import rvst
from rvst.storage.model_file import _UNCODED
from scripts import warnings_page
from tests.cautions.recipes import RECIPES, WITHOUT_RECIPE

SOURCE = Path(rvst.__file__).parent
LISTED = sorted(code for entries in warnings_page.sections().values() for code in entries)
#: These pass on a code that was made elsewhere.
RELAYS = {"reading/history/table.py", "storage/model_file.py"}


def calls(tree, name):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == name:
            yield node


def codes_made(path):
    """Those given to `Caution`, or to a function of this file that gives it its own `code`."""
    tree, name = ast.parse(path.read_text(encoding="utf-8")), path.relative_to(SOURCE).as_posix()
    given = {call.args[0] for call in calls(tree, "Caution")}
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        parameters = [each.arg for each in function.args.args if each.arg != "self"]
        if "code" in parameters and (own := {call.args[0] for call in calls(function, "Caution")}):
            given -= {node for node in own if ast.unparse(node) == "code"}
            given |= {call.args[parameters.index("code")] for call in calls(tree, function.name)}
    for node in given:
        if isinstance(node, ast.Constant):
            yield node.value
        elif not ast.unparse(node).endswith(".code"):
            assert name in RELAYS, f"Spell out the code at {name}:{node.lineno}."


def test_the_list_has_each_code_that_the_source_makes_and_no_other():
    made = {code for path in SOURCE.rglob("*.py") for code in codes_made(path)}
    assert LISTED == sorted({*made, _UNCODED})


def test_the_page_is_made_from_the_list():
    written = warnings_page.PAGE.read_text(encoding="utf-8")
    assert written == warnings_page.page(), "Run: python scripts/warnings_page.py"


def test_each_code_has_one_recipe():
    assert sorted(" ".join(RECIPES).split() + WITHOUT_RECIPE) == LISTED


@pytest.mark.parametrize("codes", RECIPES)
def test_a_user_can_draw(codes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = RECIPES[codes]()
    drawn = {each.message.code for each in caught if each.category is rvst.RvstWarning}
    drawn |= {caution.code for caution in getattr(result, "warnings", ())}
    assert set(codes.split()) <= drawn <= set(LISTED)
