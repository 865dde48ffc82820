"""What the figures read of rvst's results.

Results draw themselves, and so import this package. It knows them by their public names alone.
"""

from __future__ import annotations

from typing import Any, Sequence

from rvst.data.history import History
from rvst.data.wording import listed
from rvst.errors import InputError
from rvst.laws.vine import Vine

StressModel = Any
Scenario = Any
Regimes = Any
Backtest = Any


def is_scenario(value: Any) -> bool:
    return hasattr(value, "shocks") and hasattr(value, "fitted_loss")


def history_of(model: StressModel) -> History:
    if not hasattr(model, "scenario"):
        raise InputError(f"model must come from rvst.fit, but it is a {type(model).__name__}.")
    return History.of(model.portfolio)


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
