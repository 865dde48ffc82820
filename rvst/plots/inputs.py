"""Helpers that read rvst's results for the figures, through their public attributes only."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Sequence

import numpy as np

from rvst.data.history import History
from rvst.errors import InputError
from rvst.laws.vine import Vine
from rvst.limits import MOST_LISTED
from rvst.text.leading import PANELS, largest
from rvst.text.names import listed

if TYPE_CHECKING:
    from rvst import StressModel


def is_scenario(value: Any) -> bool:
    return hasattr(value, "shocks") and hasattr(value, "fitted_loss")


def history_of(model: StressModel) -> History:
    if not hasattr(model, "scenario"):
        raise InputError(f"model must come from rvst.fit, but it is a {type(model).__name__}.")
    return History.of(model.portfolio)


def closest(history: History) -> np.ndarray:
    """How closely each factor moves with the loss, for ranking the factors.

    It is the correlation of normal scores or, for a wide book, a multiple of the plain correlation.
    """
    if not history.is_wide:
        return history.correlation[-1, :-1]
    return (history.loss - history.loss.mean()) @ history.x / history.x.std(axis=0)


def panelled(history: History, ax: Any) -> list[int]:
    """The indices of the factors that get a panel.

    If there are many, only those most correlated with the loss do, unless `ax` has room for all.
    """
    if history.d <= MOST_LISTED or np.size(ax) >= history.d:
        return list(range(history.d))
    return [int(j) for j in largest(closest(history), PANELS)]


def vine_of(model: StressModel, joint: bool = False) -> tuple[Vine, Sequence[Any]]:
    """The vine, and the names of its variables."""
    names = history_of(model).distinct_names
    return Vine.from_table(model.summary("joint_vine" if joint else "vine"), names), names


def place(name: Any, names: Sequence[Any]) -> int:
    """The index of a variable. The loss is also called "loss", unless a factor has that name."""
    known = [*names, "loss"]
    if name not in known:
        raise InputError(f"{name!r} is not one of the variables: {listed(names)}.")
    return min(known.index(name), len(names) - 1)
