"""The part of `StressModel` that its other parts share: its data, settings and thresholds."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Mapping, Sequence

import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.errors import Caution
from rvst.model.assumed import AssumedModel
from rvst.model.model import Model
from rvst.scenario.arguments import question_for
from rvst.scenario.question import Question
from rvst.scenario.thresholds import named_loss, threshold_for

Numbers = Sequence[float] | float | None
Bounds = Mapping[Any, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False, repr=False)
class ModelBasics:
    _model: Model

    @property
    def _columns(self) -> pd.Index:
        return self._model.portfolio.factors.columns

    @property
    def portfolio(self) -> Portfolio:
        """A copy of the data as it was given, before any rescaling."""
        return deepcopy(self._model.portfolio)

    @property
    def law(self) -> str:
        """The law in use: "vine" or "t"."""
        return self._model.market.chosen_law

    @property
    def conditions(self) -> str:
        """The market that the model is for: "all", "today", "stressed", or a date as ISO text."""
        return self._model.settings.conditions

    @property
    def assumptions(self) -> dict[str, Any] | None:
        """What `assuming` was told, or None for a model that assumes nothing.

        `text` says it in a sentence. `day` is the day whose correlations hold, if any, and
        `correlation` lists ``[first, second, value]``. `volatility` is the multiple for every
        factor, and `volatility_by_factor` lists ``[factor, multiple]``.
        """
        real = self._model.real
        return real.record() if isinstance(real, AssumedModel) else None

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of `fit`, with their defaults filled in."""
        return self._model.settings.shown()

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The warnings that `rvst.fit` gave. Each is a string with a stable ``code``."""
        return self._model.warnings

    def threshold(self, level: float = 0.99) -> float:
        """The loss that a level names, which is the value at risk.

        Parameters
        ----------
        level : float
            Above 0.5 and below 1.

        Returns
        -------
        float
            The `level` quantile of the history's losses, rescaled if the model has `conditions`.
            Above :math:`1 - 1/n` it comes from the law if the positions are known, and otherwise
            from the loss's fitted tail.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> round(model.threshold(0.99), 4)
        0.0322
        """
        return named_loss(self._model, level, None)[0]

    def _question(self, level: Any, threshold: Any, /, **options: Any) -> Question:
        return question_for(self._model, threshold_for(self._model, level, threshold), **options)
