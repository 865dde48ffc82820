"""Every public call documents its parameters and its result, and has an example that runs."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import rvst
import rvst.validation
from rvst.inference.dependence import dependence_table
from rvst.laws.cross_check import CrossCheck


def public_calls():
    for module in rvst, rvst.datasets, rvst.plots, rvst.validation:
        for name in module.__all__:
            if callable(call := getattr(module, name)):
                yield f"{module.__name__}.{name}", call
    yield "dependence_table", dependence_table
    yield "CrossCheck", CrossCheck


CALLS = dict(public_calls())
CLASSES = {name: call for name, call in CALLS.items() if inspect.isclass(call)}
CALLS |= {
    f"{owner}.{name}": method
    for owner, kind in CLASSES.items()
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if not name.startswith("_")
}


def described(call, heading):
    """The names that have an entry, with some words, under a heading of the docstring."""
    section = re.search(
        rf"^{heading}\n-+\n(.*?)(\n\n\w+\n---|\Z)", inspect.getdoc(call), re.M | re.S
    )
    entries = re.findall(r"^(\w[\w, ]*?)(?: : .*)?\n    \S", section[1] if section else "", re.M)
    return [name for entry in entries for name in entry.split(", ")]


@pytest.mark.parametrize("name", [name for name in CALLS if name not in CLASSES])
def test_a_call_documents_every_parameter_and_its_result(name):
    call, signature = CALLS[name], inspect.signature(CALLS[name])
    assert not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    assert sorted(described(call, "Parameters")) == sorted(set(signature.parameters) - {"self"})
    assert ("\nReturns\n" in inspect.getdoc(call)) == (signature.return_annotation != "None")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_every_field_and_property(name):
    kind = CLASSES[name]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []
    public = {field.name for field in fields if not field.name.startswith("_")}
    assert public <= {*described(kind, "Attributes"), *described(kind, "Parameters")}
    for member, value in inspect.getmembers(kind, lambda value: isinstance(value, property)):
        assert member.startswith("_") or value.__doc__, member


@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
@pytest.mark.parametrize("name", CALLS)
def test_the_example_runs_as_printed(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(CALLS[name].__doc__, {}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    result = runner.run(example)
    plt.close("all")
    assert result.attempted and not result.failed


def test_the_reference_lists_every_public_name():
    pages = (Path(__file__).parents[1] / "docs" / "reference").glob("*.rst")
    listed = re.findall(
        r"^\.\. auto\w+:: (?:\S*\.)?(\w+)", "".join(map(Path.read_text, pages)), re.M
    )
    assert sorted(listed) == sorted([*rvst.__all__, "validation", "dependence_table", "CrossCheck"])


def test_keywords_that_are_passed_on_are_taken_as_their_signatures_show(book_a):
    model, regimes = rvst.fit(book_a, law="t"), rvst.find_regimes(book_a)
    quick = dict(book=book_a, law="t", window=2900, n_jobs=1, replicates=2, methods="auto")
    quick["fit_options"] = dict(law="t")
    calls = [model.alternatives, model.compare, model.ladder, model.bootstrap]
    with rvst.errors.collected():
        for call in [*calls, regimes.fit, regimes.compare, rvst.backtest]:
            parameters = inspect.signature(call).parameters
            call(**{name: quick.get(name, p.default) for name, p in parameters.items()})
