"""The paper's law: a margin for each variable, and a vine copula with the loss as a leaf."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Hashable, NamedTuple, Sequence

import numpy as np
from scipy import stats

from rvst.bridge.session import Prepared, call
from rvst.data.history import History
from rvst.errors import Caution, InputError
from rvst.laws.base import Density, Law
from rvst.laws.given_vine import GivenVine
from rvst.laws.margin import Margin, margin_of
from rvst.laws.reshaping import Reshaping
from rvst.laws.settings import Settings
from rvst.laws.vine import Vine, fit_vine
from rvst.text.progress import Tick, progress

#: Two factors nearly coincide if their Kendall's tau is larger than this.
_TWIN_TAU = 0.95
#: The number of draws of a fixed vine that are reshaped, and to which its copula is refitted.
_STAND_IN_ROWS = 10_000


class Quantiles(NamedTuple):
    """The loss's conditional quantiles, with their slopes in the move and in the normal score."""

    loss: np.ndarray
    gradient: np.ndarray
    in_score: np.ndarray


@dataclass(frozen=True, eq=False)
class VineLaw(Law):
    """A vine copula with its margins. The loss is the last variable in both.

    With `regression` it is a leaf of every tree, and densities are those of the factors. Otherwise
    this is the joint vine, a law of the factors and the loss together.
    """

    margins: tuple[Margin, ...]
    copula: Vine
    regression: bool = True

    name = title = "vine"

    @classmethod
    def fit(
        cls, history: History, settings: Settings, screened: Sequence[int], start: VineLaw | None
    ) -> VineLaw:
        size = history.d + 1
        with progress("Fitting", size + settings.pair_count(history.d)) as tick:
            margins = []
            for j in range(size):
                margins.append(margin_of(history, j, settings, start.margins[j] if start else None))
                tick(1)
            return cls._on(tuple(margins), True, history, settings, screened, start, tick)

    def joint(
        self, history: History, settings: Settings, screened: Sequence[int], start: VineLaw | None
    ) -> VineLaw:
        """An unconstrained vine on the same margins."""
        with progress("Fitting the joint vine", settings.pair_count(history.d)) as tick:
            return self._on(self.margins, False, history, settings, screened, start, tick)

    def with_loss(self, history: History, settings: Settings, screened: Sequence[int]) -> VineLaw:
        """The same law of the factors, with this history's loss as the leaf in place of its own."""
        margins = (*self.margins[:-1], margin_of(history, -1, settings, None))
        u = copula_data(history, settings, margins)
        controls = settings.vine_controls(screened, history.span)
        pairs = "hold" if settings.has_fixed_vine else "estimate"
        return VineLaw(margins, self.copula.with_new_leaf(u, controls, pairs))

    def reshaped(
        self,
        reshaping: Reshaping,
        history: History,
        settings: Settings,
        screened: Sequence[int],
        start: VineLaw | None,
    ) -> VineLaw:
        """Each factor keeps its margin, stretched by its multiple, and the copula is fitted again.

        A vine that the user fixed need not describe the rows, so its own draws stand in for them.
        """
        stretches = zip(self.margins, reshaping.centre, reshaping.multiples)
        margins = [margin.stretched(centre, multiple) for margin, centre, multiple in stretches]
        law = VineLaw((*margins, self.margins[-1]), self.copula)
        if reshaping.mixing is None:
            return law.with_loss(history, settings, screened)
        with progress("Fitting", settings.pair_count(history.d)) as tick:
            if not settings.has_fixed_vine:
                kept = start.margins[-1] if start else None
                margins.append(margin_of(history, -1, settings, kept))
                return self._on(tuple(margins), True, history, settings, screened, start, tick)
            x = reshaping.applied(self.draws(_STAND_IN_ROWS, np.random.default_rng(0)))
            drawn = stats.rankdata(x, axis=0) / (len(x) + 1)
            controls = {**settings.vine_controls(screened), "trunc_lvl": self.copula.trees}
            factors = fit_vine(drawn, controls, tick, regression=False)
            margins.append(margin_of(history, -1, settings, None))
            fixed = replace(settings, vine=GivenVine(factors, is_fixed=True))
            return self._on(tuple(margins), True, history, fixed, screened, None, tick)

    def refitted(self, history: History, settings: Settings) -> VineLaw:
        """The law with the same structure and families, estimated again on part of the history.

        Every margin is refitted, because the loss is predicted by matching its quantiles with the
        factors'. If one margin alone had seen a crisis, every prediction would be out of scale.
        """
        margins = list(self.margins)
        for j in np.flatnonzero(history.spread):
            # A margin with too few distinct values left keeps its old fit.
            with suppress(InputError):
                margins[j] = margin_of(history, int(j), settings, margins[j])
        return self._on(tuple(margins), True, history, settings, (), self, lambda steps: None)

    @classmethod
    def _on(
        cls,
        margins: tuple[Margin, ...],
        regression: bool,
        history: History,
        settings: Settings,
        screened: Sequence[int],
        start: VineLaw | None,
        tick: Tick,
    ) -> VineLaw:
        if regression and settings.vine and (settings.has_fixed_vine or start is None):
            return cls(margins, _around_given(settings.vine, margins, history, settings, tick))
        order: Sequence[int] = range(len(margins)) if start else history.order
        u = copula_data(history, settings, margins)[:, order]
        controls = settings.vine_controls([order.index(j) for j in screened], history.span)
        kept = start.copula if start else None
        vine = fit_vine(u, controls, tick, regression=regression, template=kept)
        return cls(margins, vine.renumbered(order), regression)

    @property
    def parameter_count(self) -> float:
        """The number of the factors' parameters.

        An independence copula counts as one, since it too was chosen by looking at the data.
        """
        pairs = sum(max(len(edge.parameters), 1) for edge in self.copula.without_last().edges)
        return pairs + sum(len(margin.parameters) for margin in self.margins[:-1])

    def near_twins(self) -> list[tuple[int, int, float]]:
        linked = (edge for edge in self.copula.without_last().edges if edge.tree == 1)
        return [(edge.first, edge.second, edge.tau) for edge in linked if abs(edge.tau) > _TWIN_TAU]

    @cached_property
    def prepared(self) -> Prepared:
        """The R form of the law."""
        margins = [margin.for_r() for margin in self.margins]
        return Prepared("prepare_model", (margins, self.copula.for_r(), self.regression))

    def exported(self, names: Sequence[Hashable]) -> Prepared:
        margins = [margin.for_r() for margin in self.margins]
        return Prepared("export_model", (self.prepared, margins, [str(name) for name in names]))

    def terms(
        self, x: np.ndarray, score: np.ndarray | None, density: bool = True
    ) -> tuple[Density, Quantiles]:
        """In one pass of the engine, the density and the loss's quantile at a normal `score`."""
        d = x.shape[1]
        run = 1 + 200_000 // (d * d + 20)  # Calls short enough for Ctrl-C to be prompt.
        parts = []
        for k in range(0, len(x), run):
            scores = None if score is None else score[k : k + run]
            parts.append(call("objective_terms", self.prepared, x[k : k + run], scores, density))
        out = np.concatenate(parts)
        return (
            Density(out[:, 0], out[:, 4 : 4 + d], out[:, 1]),
            Quantiles(out[:, 2], out[:, 4 + d :], out[:, 3]),
        )

    def density(self, x: np.ndarray) -> Density:
        return self.terms(x, None)[0]

    def _for_each_row(self, function: str, *arguments: np.ndarray) -> np.ndarray:
        with progress("Evaluating", len(arguments[-1])) as tick:
            return call(function, self.prepared, *arguments, tick)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._for_each_row("log_density", x)

    def own_log_density(self, x: np.ndarray) -> np.ndarray:
        return self._for_each_row("engine_log_density", x)

    def loss_cdf(self, loss: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._for_each_row("loss_cdf", loss, x)

    def loss_quantile(self, p: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._for_each_row("loss_quantile", p, x)

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        log_p = np.repeat(np.log(p)[:, None], len(self.margins) - self.regression, axis=1)
        return call("margin_quantiles", self.prepared, log_p)

    def to_scores(self, x: np.ndarray) -> np.ndarray:
        """The Rosenblatt transform."""
        return call("to_scores", self.prepared, x)

    def from_scores(self, z: np.ndarray, tick: Tick) -> np.ndarray:
        return call("from_scores", self.prepared, z, tick)

    @cached_property
    def _reorderings(self) -> dict[tuple[int, ...], VineLaw]:
        """A cache of reordered laws with their R forms, since a hedge draws many tails from one."""
        return {}

    def reordered(self, order: np.ndarray) -> VineLaw:
        whole = (*map(int, order), len(order))
        if whole not in self._reorderings:
            copula = self.copula.renumbered(np.argsort(whole).tolist())
            self._reorderings[whole] = VineLaw(tuple(self.margins[j] for j in whole), copula)
        return self._reorderings[whole]

    @property
    def tail_indices(self) -> np.ndarray:
        return np.transpose([margin.tail_indices for margin in self.margins[:-1]])

    def marginal_mode(self, factor: int) -> float:
        return self.margins[factor].mode()

    def margin_rows(self) -> list[dict[str, Any]]:
        return [margin.row() for margin in self.margins[:-1]]

    def description(self) -> str:
        families = [m.family for m in self.margins], [edge.family for edge in self.copula.edges]
        margins, pairs = (
            ", ".join(f"{n} {name}" for name, n in Counter(each).most_common()) for each in families
        )
        return (
            f"Law: a vine. Margins: {margins}. Pair copulas in {self.copula.trees} trees: {pairs}."
        )

    def cautions(self, history: History) -> list[Caution]:
        margins, rows = zip(self.margins[:-1], history.names), len(history.values)
        return [c for margin, name in margins for c in margin.cautions(name, rows, history.span)]


def _around_given(
    given: GivenVine, margins: Sequence[Margin], history: History, settings: Settings, tick: Tick
) -> Vine:
    """The user's vine with the loss attached as a leaf.

    A vine that is not truncated gains one more tree, which holds only the loss's last edge.
    """
    trees = given.vine.trees
    trees += trees == history.d - 1 and trees != settings.trunc_lvl
    u, controls = copula_data(history, settings, margins), settings.vine_controls((), history.span)
    return given.vine.with_leaf(u, controls, trees, "hold" if given.is_fixed else "select", tick)


def copula_data(history: History, settings: Settings, margins: Sequence[Margin]) -> np.ndarray:
    """What the vines are fitted to, of shape (n, d + 1)."""
    if settings.copula_data == "ranks":
        return history.ranks
    return np.column_stack([m.cdf(values) for m, values in zip(margins, history.values.T)])
