"""What a saved model of the rows ahead adds to its parent: how to make the same paths again."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rvst.errors import Caution, collected, warn
from rvst.model.ahead import AheadModel, ahead
from rvst.model.model import Model
from rvst.paths.horizon import HISTORY, Horizon
from rvst.storage.document import Node

#: The version of the model file that brought the paths, and that which brought their residuals.
_WITH_PATHS, _WITH_RESIDUALS = 3, 4
#: Paths are the same if each figure of the check is within this share of their mean absolute loss.
#: Rounding differs between machines by far less, and other random numbers by far more.
_SAME_PATHS = 1e-3
_CHECKED_LEVEL = 0.99


def ahead_to_json(model: AheadModel) -> dict[str, Any]:
    horizon = model.horizon
    asked = {
        "periods": horizon.periods,
        "within": horizon.within,
        "drift": HISTORY if horizon.drift is None else horizon.drift,
        "paths": model.paths.count if horizon.periods > 1 else None,
        "seed": horizon.seed,
        "check": _check(model),
    }
    if model.book.valuation.residuals is not None and model.parent.book.positions is not None:
        asked["residuals"] = True
    return {"ahead": asked}


def ahead_version(members: dict[str, Any]) -> int:
    """The earliest version that holds these members, which may be none."""
    if not members:
        return 1
    return _WITH_RESIDUALS if "residuals" in members["ahead"] else _WITH_PATHS


def ahead_from_json(node: Node, parent: Model) -> AheadModel:
    """It warns if the file has a check, and the paths that are made here do not meet it."""
    book, drift = parent.portfolio, node["drift"].value
    if drift != HISTORY:
        drift = dict(zip(book.factors.columns, node["drift"].numbers(parent.history.d)))
    periods, within, paths, seed = (node[k].value for k in ("periods", "within", "paths", "seed"))
    horizon = Horizon.of(book, periods, within, drift, paths, seed)
    keeps_residuals = node.get("residuals", False).choice([False, True])
    with collected():
        model = ahead(parent, replace(horizon, keeps_residuals=keeps_residuals))
    if node.get("check", None).value is None:
        return model
    found = _check(model)
    saved = node["check"].numbers(len(found))
    if np.allclose(found, saved, 0, _SAME_PATHS * found[1]):
        return model
    doubt = Caution(
        "paths-differ",
        "The paths that were simulated on loading are not those of the model that was saved: the "
        f"loss at level {_CHECKED_LEVEL} was {saved[-1]:.6g}, and is now {found[-1]:.6g}. Another "
        "version of NumPy or rvst can draw other paths from the same seed. To repeat the saved "
        "figures exactly, load the file with the versions that wrote it.",
    )
    warn(doubt)
    return replace(model, warnings=(*model.warnings, doubt))


def _check(model: AheadModel) -> np.ndarray:
    """The first path's loss, the mean absolute loss, and the loss at the checked level."""
    losses = model.history.loss
    return np.array([losses[0], np.abs(losses).mean(), np.quantile(losses, _CHECKED_LEVEL)])
