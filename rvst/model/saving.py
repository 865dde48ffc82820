"""A model as one JSON file, which docs/saved-models.md describes. Nothing here needs R."""

from __future__ import annotations

import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from rvst import __version__
from rvst.data.checks import checked
from rvst.data.portfolio import Portfolio
from rvst.model.document import Format, Node
from rvst.model.fitted import Fitted, History
from rvst.model.map_choice import SIMPLEST_FIRST
from rvst.model.saved_labels import index_from_json, index_to_json, label_from_json, label_to_json
from rvst.model.saved_parts import margin_from_json, margin_to_json, vine_from_json, vine_to_json
from rvst.model.settings import MARGINS, Settings, settings_for

MODEL_FILE = Format("rvst-model", 1, "an rvst model", "Use a file as model.save wrote it.")


def write_model(
    path: str | os.PathLike, model: Fitted, book: Portfolio, warnings: tuple[str, ...]
) -> None:
    joint = model.memo.get("joint_vine")
    content = {
        "written_by": f"rvst {__version__}",
        "factors": index_to_json(book.factors.columns),
        "loss": label_to_json(book.loss.name),
        "settings": asdict(model.settings),
        "warnings": warnings,
        "screened": model.screened,
        "chosen_loss_map": model.memo.get("chosen_map"),
        "margins": [margin_to_json(margin) for margin in model.margins],
        "vine": vine_to_json(model.vine),
        "joint_vine": None if joint is None else vine_to_json(joint),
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


def read_model(path: str | os.PathLike) -> tuple[Fitted, Portfolio, tuple[str, ...]]:
    """What `write_model` was given."""
    with MODEL_FILE.reading(path) as file:
        d = len(file["factors"]["labels"].items())
        values = file["history"].numbers(None, d + 1)
        values.flags.writeable = False
        book = _portfolio(file, values)
        margins = zip(file["margins"].items(d + 1), values.T)
        model = Fitted(
            History(values, (*book.factors.columns, book.loss.name)),
            _settings(file["settings"], d + 1),
            tuple(margin_from_json(margin, column) for margin, column in margins),
            vine_from_json(file["vine"], d + 1, regression=True),
            tuple(factor.whole(0, d - 1) for factor in file["screened"].items()),
        )
        dependent = {
            j for e in model.vine.edges if e.family != "indep" for j in (e.first, e.second)
        }
        if len(set(model.screened) - dependent) != len(model.screened) or len(model.screened) == d:
            file["screened"].refuse("must list distinct factors that are independent, and not all")
        if file["joint_vine"].value is not None:
            model.memo["joint_vine"] = vine_from_json(file["joint_vine"], d + 1, regression=False)
        if file["chosen_loss_map"].value is not None:
            model.memo["chosen_map"] = file["chosen_loss_map"].choice(SIMPLEST_FIRST)
        return model, book, file["warnings"].texts()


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
    keywords = ("selcrit", "trunc_lvl", "tau_threshold", "copula_data", "screen", "cores", "fitter")
    settings = settings_for(
        (), family_set=node["family_set"].texts(), **{name: node[name].value for name in keywords}
    )
    return replace(
        settings,
        margins=tuple(family.choice(MARGINS) for family in node["margins"].items(size)),
        shape_cap=node["shape_cap"].number(1, 1e3),
        search=node["search"].choice(["fast", "paper"]),
    )
