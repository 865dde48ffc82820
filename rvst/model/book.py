"""A book: its rows as they happened, and its loss from a move, by positions or a learnt map."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rvst.book.positions import Positions
from rvst.data.checks import require_rows_per_variable
from rvst.data.conditions import Rescaling
from rvst.data.domain import price_domain
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.limits import MOST_REGRESSED
from rvst.maps.base import LossMap
from rvst.maps.choice import Contest
from rvst.maps.exact import ExactBook
from rvst.maps.regression import Polynomial, Smooth
from rvst.model.choices import Choices

DEGREES = {"linear": 1, "quadratic": 2}
REGRESSIONS = (*DEGREES, "smooth")


@dataclass(frozen=True, eq=False)
class Book:
    """A book's observed history and its loss maps, each of which is fitted on first use.

    `portfolio` has the labels and the positions that go with the arrays in `observed`.
    """

    portfolio: Portfolio
    observed: History
    screened: tuple[int, ...] = ()
    kept: Choices = Choices()
    maps: dict[str, LossMap] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the rescaling, which is large, holds a function, and is quick to redo."""
        return {name: value for name, value in dict(vars(self)).items() if name != "rescaling"}

    @cached_property
    def positions(self) -> Positions | None:
        return Positions.of(self.portfolio)

    @cached_property
    def domain(self) -> np.ndarray:
        return price_domain(self.portfolio)

    @cached_property
    def rescaling(self) -> Rescaling:
        return Rescaling(self.portfolio, self.observed, lambda: self.plain_map.predict)

    def loss_map(self, name: str) -> LossMap:
        """The loss map of this name, which is one of `REGRESSIONS` or "positions"."""
        if name not in self.maps:
            self.maps[name] = self._new_map(name)
        return self.maps[name]

    def _new_map(self, name: str) -> LossMap:
        if name not in REGRESSIONS:
            assert self.positions is not None
            return ExactBook(self.observed, name, self.positions)
        require_rows_per_variable(self.observed)
        used, start = self._regressors, self.kept.smooth_map
        if name in DEGREES:
            return Polynomial(self.observed, name, used, DEGREES[name])
        return Smooth(self.observed, name, used if start is None else start.used, start)

    @property
    def _regressors(self) -> list[int]:
        return [j for j in self.observed.order[:-1] if j not in self.screened]

    @cached_property
    def contest(self) -> Contest:
        """The comparison of the regressions, from the simplest on, with the costly ones last."""
        if len(self._regressors) > MOST_REGRESSED:
            return Contest.among(self.loss_map("linear"))
        curved = [self.loss_map("quadratic"), self.loss_map("smooth")]
        curved = curved[::-1] if curved[0].is_costly else curved
        return Contest.among(self.loss_map("linear"), *curved)

    @property
    def plain_map(self) -> LossMap:
        """The default loss map: the positions if they are known, or else the best regression."""
        if self.positions is not None:
            return self.loss_map("positions")
        kept = self.kept.loss_map
        return self.loss_map(kept) if kept in REGRESSIONS else self.contest.chosen


def held_factors(portfolio: Portfolio) -> list[int]:
    """The column numbers of the factors that the known positions depend on."""
    positions = Positions.of(portfolio)
    return [] if positions is None else positions.held.tolist()
