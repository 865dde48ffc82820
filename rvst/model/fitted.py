"""Margins and vines fitted to one history, and the values that they give."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Hashable, NamedTuple, Sequence

import numpy as np
from scipy import special, stats

from rvst.bridge.session import Prepared, call
from rvst.errors import InputError
from rvst.model.loss_tail import LossTail
from rvst.model.margin import Margin, fit_margin
from rvst.model.screening import screened_out
from rvst.model.settings import Settings
from rvst.model.vine import Vine, fit_vine
from rvst.progress import Tick, progress

#: rvinecopulib keeps probabilities this far from 0 and 1.
CLAMP = 1e-10


class Terms(NamedTuple):
    """What a search needs at m points: values of shape (m,) and gradients of shape (m, d)."""

    log_density: np.ndarray
    density_gradient: np.ndarray
    loss: np.ndarray
    loss_gradient: np.ndarray
    loss_in_score: np.ndarray
    smallest_tail: np.ndarray


@dataclass(frozen=True, eq=False)
class History:
    """The data as one array of shape (n, d + 1), the loss last, with the variables' names."""

    values: np.ndarray
    names: tuple[Hashable, ...]

    @property
    def x(self) -> np.ndarray:
        return self.values[:, :-1]

    @property
    def loss(self) -> np.ndarray:
        return self.values[:, -1]

    @cached_property
    def ranks(self) -> np.ndarray:
        """Average ranks over n + 1."""
        return stats.rankdata(self.values, axis=0) / (len(self.values) + 1)

    @cached_property
    def order(self) -> list[int]:
        """The variables in an order that their places, names and units do not affect.

        Fits and searches work in it, so that they break ties and draw random numbers alike.
        """
        d = self.x.shape[1]
        return sorted(range(d), key=lambda j: self.ranks[:, j].tobytes()) + [d]

    @cached_property
    def median(self) -> np.ndarray:
        return np.median(self.values, axis=0)

    @cached_property
    def spread(self) -> np.ndarray:
        """The mean distance from the median: robust, and positive even with many ties."""
        return np.abs(self.values - self.median).mean(axis=0)

    @cached_property
    def correlation(self) -> np.ndarray:
        """Of the normal scores."""
        return np.corrcoef(special.ndtri(self.ranks), rowvar=False)


@dataclass(frozen=True, eq=False)
class Fitted:
    """Plain data: a margin for each variable and the regression vine, the loss last in both.

    `screened` lists the factors that were left out. `template` is the model whose families this
    one kept, if any. `memo` holds what is derived on first use, such as the joint vine.
    """

    history: History
    settings: Settings
    margins: tuple[Margin, ...]
    vine: Vine
    screened: tuple[int, ...] = ()
    template: Fitted | None = None
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def d(self) -> int:
        return len(self.margins) - 1

    @cached_property
    def prepared(self) -> Prepared:
        """The R form of the model."""
        return self._prepare(self.vine, regression=True)

    @property
    def joint_vine(self) -> Vine:
        """An unconstrained vine on the factors and the loss."""
        if "joint_vine" not in self.memo:
            kept = self.template.joint_vine if self.template else None
            with progress("Fitting the joint vine", _edge_count(self.d, self.settings)) as tick:
                self.memo["joint_vine"] = _fit_vine(self, tick, regression=False, kept=kept)
        return self.memo["joint_vine"]

    @cached_property
    def _prepared_joint(self) -> Prepared:
        return self._prepare(self.joint_vine, regression=False)

    def _prepare(self, vine: Vine, regression: bool) -> Prepared:
        margins = [margin.for_r() for margin in self.margins]
        return Prepared("prepare_model", (margins, vine.for_r(), regression))

    @property
    def exported(self) -> Prepared:
        """The list that R users get."""
        margins = [margin.for_r() for margin in self.margins]
        names = [str(name) for name in self.history.names]
        return Prepared("export_model", (self.prepared, margins, names))

    @cached_property
    def limits(self) -> np.ndarray:
        """The least and greatest move of each factor that the model resolves, of shape (2, d)."""
        log_p = np.repeat([[np.log(CLAMP)], [np.log1p(-CLAMP)]], self.d, axis=1)
        return call("margin_quantiles", self.prepared, log_p)

    @cached_property
    def loss_tail(self) -> LossTail:
        return LossTail(self.margins[-1], np.sort(self.history.loss)[::-1])

    def margin_warnings(self) -> list[str]:
        """About margins far from their data. The statistic grows with n, so the limit does too."""
        limit = max(5, len(self.history.values) / 200)
        found = [
            f"The {margin.family} margin fits {name!r} badly: its Anderson-Darling statistic is "
            f"{margin.statistics[margin.family]:.1f}, where a good fit's is under 1. Look at "
            "rvst.plots.qq(model), and for ties or errors in the column."
            for name, margin in zip(self.history.names, self.margins)
            if not margin.statistics[margin.family] <= limit
        ]
        if self.loss_tail.misfit:
            found.append(
                f"The loss's {self.margins[-1].family} margin misses its upper tail: "
                f"{self.loss_tail.misfit}. Probabilities are taken from the largest losses "
                "themselves. cm1, cm2 and cm3 rest on that margin, so prefer the method 'auto'."
            )
        return found

    def copula_data(self) -> np.ndarray:
        """What the vines are fitted to, of shape (n, d + 1)."""
        if self.settings.copula_data == "ranks":
            return self.history.ranks
        return np.column_stack([m.cdf(v) for m, v in zip(self.margins, self.history.values.T)])

    def by_library(self, function: str, *arguments: np.ndarray) -> np.ndarray:
        """Call one of the functions in r/model.R that give a value for each row."""
        with progress("Evaluating", len(arguments[-1])) as tick:
            return call(function, self.prepared, *arguments, tick)

    def terms(self, x: np.ndarray, score: np.ndarray | None = None, density: bool = True) -> Terms:
        """The factors' log density and, with `score`, the loss's quantile at that normal score."""
        return _terms(self.prepared, x, score, density)

    def joint_terms(self, x: np.ndarray, loss: float) -> Terms:
        """The same under the joint vine, at one loss: its density, with no quantile."""
        terms = _terms(
            self._prepared_joint, np.column_stack([x, np.full(len(x), loss)]), None, True
        )
        return terms._replace(density_gradient=terms.density_gradient[:, :-1])


def _terms(model: Prepared, x: np.ndarray, score: np.ndarray | None, density: bool) -> Terms:
    d = x.shape[1]
    run = 1 + 200_000 // (d * d + 20)  # Calls short enough for Ctrl-C to be prompt.
    parts = [
        call(
            "objective_terms",
            model,
            x[k : k + run],
            None if score is None else score[k : k + run],
            density,
        )
        for k in range(0, len(x), run)
    ]
    out = np.concatenate(parts)
    return Terms(out[:, 0], out[:, 4 : 4 + d], out[:, 2], out[:, 4 + d :], out[:, 3], out[:, 1])


def fit_history(history: History, settings: Settings, template: Fitted | None = None) -> Fitted:
    """Select and estimate everything; with a `template`, keep its choices and start from it."""
    d = history.x.shape[1]
    with progress("Fitting", d + 1 + _edge_count(d, settings)) as tick:
        margins = []
        for j, name in enumerate(history.names):
            start = template.margins[j] if template else None
            try:
                values = history.values[:, j]
                margins.append(fit_margin(values, settings.margins[j], settings.shape_cap, start))
            except InputError as error:
                raise InputError(f"The margin of {name!r} cannot be fitted: {error}") from None
            tick(1)
        screened = template.screened if template else ()
        if settings.screen and not template:
            screened = screened_out(history.x, history.loss)
        draft = Fitted(history, settings, tuple(margins), Vine(d + 1, ()), screened)
        vine = _fit_vine(draft, tick, regression=True, kept=template.vine if template else None)
    return Fitted(history, settings, draft.margins, vine, screened, template)


def _fit_vine(model: Fitted, tick: Tick, regression: bool, kept: Vine | None) -> Vine:
    u = model.copula_data()
    order: Sequence[int] = model.history.order if kept is None else range(model.d + 1)
    controls = model.settings.vine_controls([order.index(j) for j in model.screened])
    vine = fit_vine(u[:, order], controls, tick, regression=regression, template=kept)
    return vine.renumbered(order)


def _edge_count(d: int, settings: Settings) -> int:
    trees = min(d, settings.trunc_lvl) if isinstance(settings.trunc_lvl, int) else d
    return sum(range(d + 1 - trees, d + 1))
