"""A history with its law and its loss maps, on plain arrays. Each part is fitted on first use."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Mapping, Sequence, cast

import numpy as np

from rvst.data.checks import require_rows_per_variable
from rvst.data.conditions import ALL, Conditions, Rescaling
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.data.positions import Positions
from rvst.errors import Caution, InputError, require_choice, warn
from rvst.laws.base import Law
from rvst.laws.choice import LAWS, SIMPLEST, Gain, gain, row_scores
from rvst.laws.loss_tail import LossTail
from rvst.laws.margin import Margin, margin_of
from rvst.laws.screening import screened_out
from rvst.laws.settings import Settings
from rvst.laws.vine_law import VineLaw
from rvst.laws.width import too_wide_for_a_vine, unwise_vine
from rvst.limits import MOST_REGRESSED, VINE_ADVISED, VINE_LIMIT
from rvst.maps.base import LossMap
from rvst.maps.choice import Contest
from rvst.maps.exact import ExactBook
from rvst.maps.regression import Polynomial, Smooth
from rvst.maps.vine import VineMean, VineMedian

DEGREES = {"linear": 1, "quadratic": 2}
VINE_MAPS = {"vine": VineMedian, "vine_mean": VineMean}
MAP_NAMES = (*VINE_MAPS, *DEGREES, "smooth")


@dataclass(frozen=True, eq=False)
class Parts:
    """What a `Model` selects and estimates, each None until it has. `laws` are by name."""

    conditions: Conditions | None = None
    screened: tuple[int, ...] | None = None
    laws: Mapping[str, Law] = field(default_factory=dict)
    chosen_law: str | None = None
    loss_margin: Margin | None = None
    joint_vine: VineLaw | None = None
    chosen_map: str | None = None
    smooth_map: Smooth | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """`observed` holds the rows as they happened, and `book` their labels and positions.

    Parts that are `known` are not fitted again. Those in `template` are estimated again, with their
    structure and families kept; a model that `is_update` got its own in that way.
    """

    book: Portfolio
    observed: History
    settings: Settings
    warnings: tuple[Caution, ...] = ()
    known: Parts = Parts()
    template: Parts = Parts()
    is_update: bool = False
    _maps: dict[str, LossMap] = field(default_factory=dict, init=False, repr=False)
    _scores: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        require_choice("law", self.settings.law, [*LAWS, "auto"])
        if self.settings.law == VineLaw.name:
            self._require_room_for_a_vine()
        if self.book.exposures is None or self.settings.screen:
            require_rows_per_variable(self.book)

    def __getstate__(self) -> dict[str, Any]:
        """The rescaling is large, holds a function, and is soon made again."""
        return {name: value for name, value in dict(vars(self)).items() if name != "rescaling"}

    def _require_room_for_a_vine(self) -> None:
        if self.observed.d > VINE_LIMIT:
            raise InputError(too_wide_for_a_vine(self.observed.d))
        require_rows_per_variable(self.book)

    @property
    def vine_refusal(self) -> str | None:
        """Why no vine can be fitted, if none can."""
        try:
            self._require_room_for_a_vine()
        except InputError as error:
            return str(error)
        return None

    @property
    def rival_laws(self) -> list[str]:
        """The laws to compare: a vine only if it is fitted already, or the book suits one."""
        suits = self.observed.d <= VINE_ADVISED and not self.observed.is_short
        return [name for name in LAWS if name != VineLaw.name or suits or name in self.laws]

    @property
    def parts(self) -> Parts:
        """Those fitted so far."""
        names = {part.name for part in fields(Parts)}
        return replace(self.known, **{k: v for k, v in dict(vars(self)).items() if k in names})

    def resampled(self, rows: np.ndarray, keep_choices: bool) -> Model:
        """A model of these rows, each rescaled as it is here."""
        known = Parts(self.conditions and self.conditions.rows(rows))
        template = self.parts if keep_choices else Parts()
        settings = replace(self.settings, cores=1)
        return Model(self.book, self.observed.rows(rows), settings, (), known, template)

    def under(self, conditions: Conditions) -> Model:
        """The same choices and loss maps, with the law estimated again under other conditions."""
        parts = self.parts
        known = Parts(conditions, chosen_map=parts.chosen_map, smooth_map=parts.smooth_map)
        return self._with_same_maps(replace(self, known=known, template=parts))

    def with_law(self, name: str) -> Model:
        """The same history and loss maps under another law."""
        parts = self.parts
        chosen_map = None if parts.chosen_map in VINE_MAPS else parts.chosen_map
        known = replace(parts, chosen_law=name, chosen_map=chosen_map)
        return self._with_same_maps(
            replace(self, settings=replace(self.settings, law=name), known=known)
        )

    def _with_same_maps(self, other: Model) -> Model:
        other._maps.update({k: v for k, v in self._maps.items() if k not in VINE_MAPS})
        return other

    @cached_property
    def conditions(self) -> Conditions | None:
        """The rows rescaled to one day's market, unless the model is of all days."""
        if self.known.conditions is not None or self.settings.conditions == ALL:
            return self.known.conditions
        return self.rescaling.conditions(self.settings.conditions)

    @cached_property
    def rescaling(self) -> Rescaling:
        return Rescaling(self.book, self.observed, lambda: self.plain_map.predict)

    @property
    def history(self) -> History:
        """The rows that the law is fitted to."""
        return self.observed if self.conditions is None else self.conditions.history

    @cached_property
    def screened(self) -> tuple[int, ...]:
        """The factors that are left out. Every fit starts here."""
        observed = self.observed
        for j in np.flatnonzero(observed.spread == 0):
            raise InputError(f"{observed.names[j]!r} is constant in these rows.")
        for parts in self.known, self.template:
            if parts.screened is not None:
                return parts.screened
        return screened_out(observed) if self.settings.screen else ()

    @cached_property
    def laws(self) -> dict[str, Law]:
        return dict(self.known.laws)

    def law_named(self, name: str) -> Law:
        if name not in self.laws:
            start = self.template.laws.get(name)
            if name == VineLaw.name:
                self._require_room_for_a_vine()
                if start is None and self.observed.origins is None:
                    warn(*unwise_vine(self.observed, self.settings))
            self.laws[name] = LAWS[name].fit(self.history, self.settings, self.screened, start)
        return self.laws[name]

    def law_scores(self, name: str) -> np.ndarray:
        if name not in self._scores:
            self._scores[name] = row_scores(self.law_named(name), self.history)
        return self._scores[name]

    def gain_over_simplest(self, name: str) -> Gain:
        return gain(self.law_scores(name), self.law_scores(SIMPLEST), self.history.span)

    @cached_property
    def chosen_law(self) -> str:
        name = self.known.chosen_law or self.template.chosen_law or self.settings.law
        if name != "auto":
            return name
        rivals = [name for name in self.rival_laws if name != SIMPLEST]
        better = [name for name in rivals if self.gain_over_simplest(name).is_clear]
        return max(better, key=self.gain_over_simplest, default=SIMPLEST)

    @property
    def law(self) -> Law:
        return self.law_named(self.chosen_law)

    @property
    def simplest_law(self) -> Law:
        return self.law_named(SIMPLEST)

    @property
    def has_vine_law(self) -> bool:
        return self.chosen_law == VineLaw.name

    @property
    def vine(self) -> VineLaw:
        return cast(VineLaw, self.law_named(VineLaw.name))

    @cached_property
    def joint_vine(self) -> VineLaw:
        return self.known.joint_vine or self.vine.joint(
            self.history, self.settings, self.screened, self.template.joint_vine
        )

    @cached_property
    def loss_margin(self) -> Margin:
        if self.has_vine_law:
            return self.vine.margins[-1]
        start = self.template.loss_margin
        return self.known.loss_margin or margin_of(self.history, -1, self.settings, start)

    @cached_property
    def loss_tail(self) -> LossTail:
        return LossTail.of(self.loss_margin, self.history)

    @cached_property
    def _long_run_tail(self) -> LossTail:
        if self.conditions is None:
            return self.loss_tail
        return LossTail.of(margin_of(self.observed, -1, self.settings, None), self.observed)

    def probabilities(self, loss: float) -> tuple[float, float]:
        """Of this loss or more: under the model's conditions, and in the long run."""
        return self.loss_tail.survival(loss), self._long_run_tail.survival(loss)

    def loss_map(self, name: str) -> LossMap:
        """One of `MAP_NAMES`, or "positions"."""
        if name not in self._maps:
            self._maps[name] = self._new_map(name)
        return self._maps[name]

    def _new_map(self, name: str) -> LossMap:
        if name not in MAP_NAMES:
            return ExactBook(self.observed, name, cast(Positions, Positions.of(self.book)))
        if name in VINE_MAPS:
            return VINE_MAPS[name](self.history, name, self.vine, self.settings)
        require_rows_per_variable(self.book)
        if name in DEGREES:
            return Polynomial(self.observed, name, self._regressors, DEGREES[name])
        return self.smooth_map

    @property
    def _regressors(self) -> list[int]:
        return [j for j in self.observed.order[:-1] if j not in self.screened]

    @cached_property
    def smooth_map(self) -> Smooth:
        start = self.template.smooth_map
        used = self._regressors if start is None else start.used
        return self.known.smooth_map or Smooth(self.observed, "smooth", used, start)

    @cached_property
    def map_contest(self) -> Contest:
        """How `auto` chose: among the maps from the simplest on, but the costly ones last.

        The vine's is one only where the vine is the law, and was fitted to the rows as they were.
        """
        if len(self._regressors) > MOST_REGRESSED:
            return Contest.among(self.loss_map("linear"))
        curved = [self.loss_map("quadratic"), self.loss_map("smooth")]
        curved = curved[::-1] if curved[0].is_costly else curved
        if self.settings.conditions == ALL and self.has_vine_law:
            curved.append(self.loss_map("vine"))
        return Contest.among(self.loss_map("linear"), *curved)

    @cached_property
    def chosen_map(self) -> str:
        kept = self.known.chosen_map or self.template.chosen_map
        return kept or self.map_contest.chosen.name

    @property
    def plain_map(self) -> LossMap:
        """The positions if they are known, else the chosen map."""
        return self.loss_map(self.chosen_map if self.book.exposures is None else "positions")


def fitted(model: Model, of_the_data: Sequence[Caution]) -> Model:
    """The model with its law fitted, and each vine that its template has. It gives the cautions."""
    warn(*of_the_data)
    conditions = model.conditions
    found = [] if conditions is None else list(model.rescaling.cautions(conditions.name))
    found += model.law.cautions(model.history) + model.loss_tail.cautions(model.history.names[-1])
    if VineLaw.name in model.template.laws:
        model.joint_vine if model.template.joint_vine else model.vine
    warn(*found)
    found += unwise_vine(model.observed, model.settings) if model.has_vine_law else []
    return replace(model, warnings=(*of_the_data, *found), known=model.parts, template=Parts())
