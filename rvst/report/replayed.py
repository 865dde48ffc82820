"""Past periods, each with its multiple at every threshold of an analysis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Mapping, Sequence

import numpy as np

from rvst.errors import collected, warn
from rvst.tail.replay import FACTS

if TYPE_CHECKING:
    from rvst import StressModel


@dataclass(frozen=True, eq=False)
class Replayed:
    """One replayed period. A named period has a `name`, and one of the worst has a `rank` from 1.

    `multiples` maps each threshold to its multiple. `reasons` says why any of them is NaN.
    """

    name: str | None
    rank: int | None
    start: Any
    end: Any
    loss: float
    move: np.ndarray
    multiples: dict[float, float]
    reasons: dict[float, str]
    #: The factors whose moves in it are backfilled, or None if the history has no such move.
    estimated: tuple[Any, ...] | None
    #: Whether the loss depends on any of those factors.
    loss_is_estimated: bool


def held_factors(model: StressModel) -> list[Any]:
    """The factors on which the loss depends. Without known positions, it may depend on any."""
    labels, positions = model.portfolio.factors.columns, model._model.book.positions
    return list(labels if positions is None else labels[positions.held])


def replayed(
    model: StressModel, periods: Mapping[Any, Any] | None, thresholds: Sequence[float]
) -> list[Replayed]:
    """Replays the named periods, or the worst ones if there are none, at every threshold.

    A missing multiple or a backfilled move is explained beside its period, so its warning is
    dropped.
    """
    with collected() as heard:
        tables = {loss: model.replay(periods, loss) for loss in thresholds}
    warn(
        *(caution for caution in heard if caution.code not in ("no-multiple", "replay-backfilled"))
    )
    first, found = tables[thresholds[0]], []
    book, held = model.portfolio, set(held_factors(model))
    moves = first.iloc[:, len(FACTS) : len(FACTS) + book.factors.shape[1]].to_numpy()
    for k, label in enumerate(first.index):
        name, rank = (str(label), None) if periods else (None, k + 1)
        multiples = {loss: table["multiple"].iloc[k] for loss, table in tables.items()}
        reasons = {loss: table.attrs["reasons"].get(label, "") for loss, table in tables.items()}
        start, end, loss = (first[column].iloc[k] for column in FACTS[:3])
        estimated = None if book.backfill is None else first.iloc[:, -1].iloc[k]
        rests = not held.isdisjoint(estimated or ())
        found.append(
            Replayed(name, rank, start, end, loss, moves[k], multiples, reasons, estimated, rests)
        )
    return found
