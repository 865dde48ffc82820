"""A history with its law and its loss maps, on plain arrays. Each part is fitted on first use."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.laws.base import Law
from rvst.laws.loss_tail import LossTail
from rvst.laws.screening import screened_out
from rvst.laws.settings import Settings
from rvst.laws.vine_law import VineLaw
from rvst.maps.base import LossMap
from rvst.maps.regression import Polynomial
from rvst.maps.scoring import simplest_sound
from rvst.maps.vine import VineMean, VineMedian

REGRESSIONS = {"linear": 1, "quadratic": 2}
VINE_MAPS = {"vine": VineMedian, "vine_mean": VineMean}
MAP_NAMES = (*VINE_MAPS, *REGRESSIONS)


@dataclass(frozen=True, eq=False)
class Parts:
    """What a `Model` selects and estimates, each None until it has."""

    screened: tuple[int, ...] | None = None
    vine: VineLaw | None = None
    joint_vine: VineLaw | None = None
    chosen_map: str | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """`book` gives the labels and positions, and `warnings` are those of the fit.

    Parts that are `known` are not fitted again. Those in `template` are estimated again, with their
    structure and families kept.
    """

    book: Portfolio
    history: History
    settings: Settings
    warnings: tuple[Caution, ...] = ()
    known: Parts = Parts()
    template: Parts = Parts()
    _maps: dict[str, LossMap] = field(default_factory=dict, init=False, repr=False)

    @property
    def parts(self) -> Parts:
        """Those fitted so far."""
        names = {part.name for part in fields(Parts)}
        return replace(self.known, **{k: v for k, v in dict(vars(self)).items() if k in names})

    def resampled(self, rows: np.ndarray, keep_choices: bool) -> Model:
        """A model of these rows of the history."""
        template = self.parts if keep_choices else Parts()
        return Model(
            self.book, self.history.rows(rows), replace(self.settings, cores=1), template=template
        )

    @cached_property
    def screened(self) -> tuple[int, ...]:
        """The factors that are left out. Every fit starts here."""
        for j in np.flatnonzero(self.history.spread == 0):
            raise InputError(f"{self.history.names[j]!r} is constant in the resampled rows.")
        for parts in self.known, self.template:
            if parts.screened is not None:
                return parts.screened
        return screened_out(self.history.x, self.history.loss) if self.settings.screen else ()

    @property
    def law(self) -> Law:
        return self.vine

    @cached_property
    def vine(self) -> VineLaw:
        return self.known.vine or VineLaw.fit(
            self.history, self.settings, self.screened, self.template.vine
        )

    @cached_property
    def joint_vine(self) -> VineLaw:
        return self.known.joint_vine or self.vine.joint(
            self.history, self.settings, self.screened, self.template.joint_vine
        )

    @cached_property
    def loss_tail(self) -> LossTail:
        return LossTail(self.vine.margins[-1], np.sort(self.history.loss)[::-1])

    def loss_map(self, name: str) -> LossMap:
        """One of `MAP_NAMES`."""
        if name in VINE_MAPS and name not in self._maps:
            self._maps[name] = VINE_MAPS[name](self.history, name, self.vine)
        elif name not in self._maps:
            used = [j for j in self.history.order[:-1] if j not in self.screened]
            self._maps[name] = Polynomial(self.history, name, used, REGRESSIONS[name])
        return self._maps[name]

    def candidate_maps(self) -> list[LossMap]:
        """Those that `auto` chooses among, simplest first."""
        return [self.loss_map(name) for name in (*REGRESSIONS, "vine")]

    @cached_property
    def chosen_map(self) -> str:
        kept = self.known.chosen_map or self.template.chosen_map
        return kept or simplest_sound(self.candidate_maps()).name

    def fit_cautions(self) -> list[Caution]:
        names, rows = self.history.names, len(self.history.values)
        return [*self.law.cautions(names, rows), *self.loss_tail.cautions(names[-1])]
