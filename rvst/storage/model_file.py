"""A model as one JSON file, which docs/saved-models.md describes. Nothing here needs R.

Later versions only add members. A file leaves out those that it has no use for, and is written as
the earliest version that holds it, so that earlier releases and ports can open it.
"""

from __future__ import annotations

import os
from dataclasses import fields, replace
from typing import Any

from rvst import __version__
from rvst.data.conditions import ALL, Conditions
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution
from rvst.laws.settings import IMPLIED, MARGINS, Settings
from rvst.laws.vine_law import VineLaw
from rvst.model.ahead import AheadModel
from rvst.model.assumed import AssumedModel, unassumed
from rvst.model.book import Book
from rvst.model.choices import Choices
from rvst.model.market import Market
from rvst.model.model import MAP_NAMES, LossFits, Model
from rvst.model.repositioning import released
from rvst.storage.ahead import ahead_from_json, ahead_to_json, ahead_version
from rvst.storage.assumption import assumption_from_json, assumption_to_json
from rvst.storage.document import Format, Node
from rvst.storage.laws import SAVED_LAWS, margin_from_json, margin_to_json, vine_from_json
from rvst.storage.laws import given_vine_from_json, vine_to_json
from rvst.storage.portfolio import portfolio_from_json, portfolio_to_json, portfolio_version
from rvst.text.names import row_name

MODEL_FILE = Format("rvst-model", 4, "an rvst model", "Use a file as model.save wrote it.")
#: The code of a warning that was saved without one.
_UNCODED = "saved"
#: The first version that holds an assumption, a given vine or a stated nu.
_VERSION_OF_ASSUMPTIONS = 4
_FIRST_MAPS = (None, "linear", "quadratic", "vine")


def write_model(path: str | os.PathLike, model: Model) -> None:
    """Save a model. A model of the rows ahead is saved as its parent and its paths' settings."""
    paths, model = ahead_to_json(model) if isinstance(model, AheadModel) else {}, model.real
    assumption = (
        {"assumption": assumption_to_json(model)} if isinstance(model, AssumedModel) else {}
    )
    model = unassumed(model)
    made, conditions, settings = model.choices, model.conditions, model.settings.stored()
    vine = model.vine if VineLaw.name in made.laws else None
    later: dict[str, Any] = {"updated": True} if model.is_update else {}
    if model.settings.law != VineLaw.name:
        laws = {name: law for name, law in made.laws.items() if name in SAVED_LAWS}
        later["law"] = model.market.chosen_law
        later["laws"] = {name: SAVED_LAWS[name].to_json(law) for name, law in laws.items()}
        later["loss_margin"] = margin_to_json(model.loss_margin)
    if conditions is not None:
        later["conditions"] = {**vars(conditions), "history": model.history.values}
    codes = [caution.code for caution in model.warnings]
    book = portfolio_to_json(model.portfolio)
    content = {
        "written_by": f"rvst {__version__}",
        "settings": settings,
        "warnings": model.warnings,
        **({"warning_codes": codes} if set(codes) - {_UNCODED} else {}),
        "screened": model.screened,
        "chosen_loss_map": made.loss_map,
        "margins": vine and [margin_to_json(margin) for margin in vine.margins],
        "vine": vine and vine_to_json(vine.copula),
        "joint_vine": made.joint_vine and vine_to_json(made.joint_vine.copula),
        **later,
        **assumption,
        **paths,
        **book,
    }
    is_later = later or made.loss_map not in _FIRST_MAPS
    version = max(ahead_version(paths), 2 if is_later else 1, portfolio_version(model.portfolio))
    if assumption or settings.keys() & {"vine", "nu"}:
        version = _VERSION_OF_ASSUMPTIONS
    replace(MODEL_FILE, version=version).write(path, content)


def read_model(path: str | os.PathLike) -> Model:
    with MODEL_FILE.reading(path) as file:
        book, dropped = portfolio_from_json(file)
        observed, texts = History.of(book), file["warnings"].texts()
        codes = file.get("warning_codes", [_UNCODED] * len(texts)).items(len(texts))
        warnings = [Caution(code.of_type(str), text) for code, text in zip(codes, texts)]
        coded: dict[str, Caution] = {caution: caution for caution in warnings}
        book = replace(book, notes=tuple(coded.get(note, note) for note in book.notes))
        settings = _settings(file["settings"], observed.d + 1)
        model = _model(file, book, observed, settings)
        is_update = file.get("updated", False).choice([False, True])
        model = replace(model, warnings=(*warnings, *dropped, *model.warnings), is_update=is_update)
        if (assumption := file.get("assumption", None)).value is not None:
            model = assumption_from_json(assumption, model)
        is_ahead = file.get("ahead", None).value is not None
        return ahead_from_json(file["ahead"], model) if is_ahead else model


def _model(file: Node, portfolio: Portfolio, observed: History, settings: Settings) -> Model:
    conditions, history, d = None, observed, observed.d
    if settings.conditions != ALL:
        node = file["conditions"]
        history = replace(history, values=node["history"].numbers(*history.values.shape))
        after, ratio = node["after"].of_type(str), node["ratio"].number(0)
        steps = portfolio.factors if portfolio.steps is None else portfolio.steps
        if after not in map(row_name, reversed(steps.index)):
            node["after"].refuse(f"is {after!r}, which is not a row of the history")
        conditions = Conditions(node["name"].choice([settings.conditions]), after, ratio)
    screened = tuple(factor.whole(0, d - 1) for factor in file["screened"].items())
    saved = file.get("laws", {}).members()
    laws = {Node(k, "laws").choice(SAVED_LAWS): SAVED_LAWS[k].from_json(saved[k], d) for k in saved}
    joint, dependent = None, set()
    if file["vine"].value is not None or not laws:
        columns = zip(file["margins"].items(d + 1), history.values.T)
        margins = tuple(margin_from_json(margin, column) for margin, column in columns)
        copula = vine_from_json(file["vine"], d + 1, regression=True)
        laws[VineLaw.name] = VineLaw(margins, copula)
        dependent = {j for e in copula.edges if e.family != "indep" for j in (e.first, e.second)}
        if file["joint_vine"].value is not None:
            joint = VineLaw(margins, vine_from_json(file["joint_vine"], d + 1, False), False)
    if len(set(screened) - dependent) != len(screened) or len(screened) == d:
        file["screened"].refuse("must list distinct factors that are independent, and not all")
    chosen = file.get("law", VineLaw.name).choice(laws)
    margin = None if chosen == VineLaw.name else margin_from_json(file["loss_margin"], history.loss)
    chosen_map = file["chosen_loss_map"].choice([None, *MAP_NAMES])
    market = Market(history, conditions, settings, screened, Choices(law=chosen), laws)
    # An earlier release could screen out a factor that the book holds.
    still_screened, doubts = released(screened, portfolio)
    book = Book(portfolio, observed, still_screened, Choices(loss_map=chosen_map))
    return Model(market, book, history, tuple(doubts), fits=LossFits(margin, joint, chosen_map))


def _settings(node: Node, size: int) -> Settings:
    node = replace(node, value={**IMPLIED, **node.of_type(dict)})
    given = {option.name: node[option.name].value for option in fields(Settings)}
    given["margins"] = tuple(family.choice(MARGINS) for family in node["margins"].items(size))
    given.update(family_set=node["family_set"].texts(), shape_cap=node["shape_cap"].number(1, 1e3))
    if given["vine"] is not None:
        given["vine"] = given_vine_from_json(node["vine"], size - 1)
    return Settings(**given)
