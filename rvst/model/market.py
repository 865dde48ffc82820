"""A market: rows of moves, the conditions that they stand for, and their law."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rvst.data.conditions import Conditions
from rvst.data.history import History
from rvst.errors import warn
from rvst.laws.base import Law
from rvst.laws.choice import LAWS, SIMPLEST, Gain, gain, row_scores
from rvst.laws.settings import Settings
from rvst.laws.vine_law import VineLaw
from rvst.laws.width import require_room_for_a_vine, unwise_vine
from rvst.limits import VINE_ADVISED
from rvst.model.choices import Choices


@dataclass(frozen=True, eq=False)
class Market:
    """The rows of moves and the laws fitted to them. Each law is fitted on first use.

    If there are `conditions`, `history` has been rescaled to them. Its last column is the loss of
    the book that the market was first fitted with, which does not affect any law's density of the
    moves.
    """

    history: History
    conditions: Conditions | None
    settings: Settings
    screened: tuple[int, ...] = ()
    kept: Choices = Choices()
    laws: dict[str, Law] = field(default_factory=dict)
    _scores: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @property
    def rival_laws(self) -> list[str]:
        """The laws to compare: a vine only if it is fitted already, or the rows suit one."""
        suits = self.history.d <= VINE_ADVISED and not self.history.is_short
        return [name for name in LAWS if name != VineLaw.name or suits or name in self.laws]

    def law_named(self, name: str) -> Law:
        if name not in self.laws:
            self.laws[name] = self.fitted_law(name)
        return self.laws[name]

    def fitted_law(self, name: str) -> Law:
        start = self.kept.laws.get(name)
        if name == VineLaw.name:
            require_room_for_a_vine(self.history)
            if start is None and self.history.origins is None:
                warn(*unwise_vine(self.history, self.settings))
        return LAWS[name].fit(self.history, self.settings, self.screened, start)

    def law_scores(self, name: str) -> np.ndarray:
        if name not in self._scores:
            self._scores[name] = row_scores(self.law_named(name), self.history)
        return self._scores[name]

    def gain_over_simplest(self, name: str) -> Gain:
        return gain(self.law_scores(name), self.law_scores(SIMPLEST), self.history.span)

    @cached_property
    def chosen_law(self) -> str:
        name = self.kept.law or self.settings.law
        if name != "auto":
            return name
        rivals = [name for name in self.rival_laws if name != SIMPLEST]
        better = [name for name in rivals if self.gain_over_simplest(name).is_clear]
        return max(better, key=self.gain_over_simplest, default=SIMPLEST)

    @property
    def law(self) -> Law:
        return self.law_named(self.chosen_law)
