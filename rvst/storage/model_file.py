"""A model as one JSON file, which docs/saved-models.md describes. Nothing here needs R."""

from __future__ import annotations

import os
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from rvst import __version__
from rvst.data.checks import checked
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution
from rvst.laws.settings import MARGINS, Settings
from rvst.laws.vine_law import VineLaw
from rvst.model import MAP_NAMES, Model, Parts
from rvst.storage.document import Format, Node
from rvst.storage.labels import index_from_json, index_to_json, label_from_json, label_to_json
from rvst.storage.laws import margin_from_json, margin_to_json, vine_from_json, vine_to_json

MODEL_FILE = Format("rvst-model", 1, "an rvst model", "Use a file as model.save wrote it.")


def write_model(path: str | os.PathLike, model: Model) -> None:
    book, joint = model.book, model.parts.joint_vine
    content = {
        "written_by": f"rvst {__version__}",
        "factors": index_to_json(book.factors.columns),
        "loss": label_to_json(book.loss.name),
        "settings": asdict(model.settings),
        "warnings": model.warnings,
        "screened": model.screened,
        "chosen_loss_map": model.parts.chosen_map,
        "margins": [margin_to_json(margin) for margin in model.vine.margins],
        "vine": vine_to_json(model.vine.copula),
        "joint_vine": None if joint is None else vine_to_json(joint.copula),
        "portfolio": {
            "horizon": None if book.horizon is None else int(book.horizon),
            "changes": book.changes,
            "prices": _series_to_json(book.prices),
            "exposures": _series_to_json(book.exposures),
            "notes": book.notes,
        },
        "index": index_to_json(book.factors.index),
        "history": model.history.values,
    }
    MODEL_FILE.write(path, content)


def read_model(path: str | os.PathLike) -> Model:
    with MODEL_FILE.reading(path) as file:
        d = len(file["factors"]["labels"].items())
        book = _portfolio(file, file["history"].numbers(None, d + 1))
        history = History.of(book)
        warnings = tuple(Caution("saved", text) for text in file["warnings"].texts())
        settings = _settings(file["settings"], d + 1)
        return Model(book, history, settings, warnings, known=_parts(file, history))


def _parts(file: Node, history: History) -> Parts:
    d = history.d
    columns = zip(file["margins"].items(d + 1), history.values.T)
    margins = tuple(margin_from_json(margin, column) for margin, column in columns)
    vine, joint = vine_from_json(file["vine"], d + 1, regression=True), None
    screened = tuple(factor.whole(0, d - 1) for factor in file["screened"].items())
    dependent = {j for e in vine.edges if e.family != "indep" for j in (e.first, e.second)}
    if len(set(screened) - dependent) != len(screened) or len(screened) == d:
        file["screened"].refuse("must list distinct factors that are independent, and not all")
    if file["joint_vine"].value is not None:
        joint = VineLaw(margins, vine_from_json(file["joint_vine"], d + 1, regression=False), False)
    chosen = file["chosen_loss_map"].choice([None, *MAP_NAMES])
    return Parts(screened, VineLaw(margins, vine), joint, chosen)


def _portfolio(file: Node, values: np.ndarray) -> Portfolio:
    index = index_from_json(file["index"], len(values))
    columns = index_from_json(file["factors"], values.shape[1] - 1)
    node = file["portfolio"]
    book = Portfolio(
        pd.DataFrame(values[:, :-1], index, columns),
        pd.Series(values[:, -1], index, name=label_from_json(file["loss"])),
        horizon=None if node["horizon"].value is None else node["horizon"].whole(1),
        prices=_series_from_json(node["prices"]),
        changes=node["changes"].choice([None, "relative", "log", "absolute"]),
        exposures=_series_from_json(node["exposures"]),
        notes=node["notes"].texts(),
    )
    return checked(book)[0]


def _series_to_json(series: pd.Series | None) -> dict[str, Any] | None:
    if series is None:
        return None
    values = series.to_numpy(dtype=float, na_value=np.nan).tolist()
    return {
        "name": label_to_json(series.name),
        "index": index_to_json(series.index),
        "values": [value if np.isfinite(value) else None for value in values],
    }


def _series_from_json(node: Node) -> pd.Series | None:
    if node.value is None:
        return None
    values = [np.nan if item.value is None else item.number() for item in node["values"].items()]
    index = index_from_json(node["index"], len(values))
    return pd.Series(values, index, dtype=float, name=label_from_json(node["name"]))


def _settings(node: Node, size: int) -> Settings:
    given = {option.name: node[option.name].value for option in fields(Settings)}
    given["margins"] = tuple(family.choice(MARGINS) for family in node["margins"].items(size))
    given.update(family_set=node["family_set"].texts(), shape_cap=node["shape_cap"].number(1, 1e3))
    return Settings(**given)
