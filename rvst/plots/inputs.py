"""What the figures read of rvst's results, which they know by their public names alone."""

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
    """Each factor's correlation with the loss: of normal scores, unless the book is wide."""
    if not history.is_wide:
        return history.correlation[-1, :-1]
    return (history.loss - history.loss.mean()) @ history.x / history.x.std(axis=0)


def panelled(history: History, ax: Any) -> list[int]:
    """The factors that get a panel. Of many, those closest to the loss, unless there are axes."""
    if history.d <= MOST_LISTED or np.size(ax) >= history.d:
        return list(range(history.d))
    return [int(j) for j in largest(closest(history), PANELS)]


def vine_of(model: StressModel, joint: bool = False) -> tuple[Vine, Sequence[Any]]:
    """The vine, and the names of its variables."""
    names = history_of(model).distinct_names
    return Vine.from_table(model.summary("joint_vine" if joint else "vine"), names), names


def place(name: Any, names: Sequence[Any]) -> int:
    """The number of a variable. A factor's name wins over the loss's, which answers to "loss"."""
    known = [*names, "loss"]
    if name not in known:
        raise InputError(f"{name!r} is not one of the variables: {listed(names)}.")
    return min(known.index(name), len(names) - 1)
