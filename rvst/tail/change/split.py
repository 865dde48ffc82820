"""The change in the expected shortfall, shared among its causes by their Shapley values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import Any, Iterator

import numpy as np
import pandas as pd

from rvst.errors import InputError
from rvst.model.ahead import AheadModel
from rvst.model.assumed import AssumedModel
from rvst.model.assumption import Assumption
from rvst.model.model import Model
from rvst.tail.change.markets import MarketParts, Sample, places_in
from rvst.tail.change.trades import TailMoves, largest_trades
from rvst.text.names import counted, listed

CAUSES = ("positions", "volatility", "correlation", "other")
#: A cause is taken not to have changed if its part is under this share of all the parts' sizes.
_NEGLIGIBLE = 1e-3
#: Two numbers that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-9


def change_between(
    earlier: Model, later: Model, level: float, before: float, after: float
) -> pd.Series:
    """See `StressModel.since`. `before` and `after` are the two expected shortfalls."""
    for name, model, shortfall in ("earlier model", earlier, before), ("later model", later, after):
        if not np.isfinite(shortfall):
            raise InputError(
                f"The {name}'s expected shortfall is infinite, so its change cannot be split. "
                "Compare the losses at this level, with threshold()"
                + (", or fit with law='t'." if model.has_vine_law else ".")
            )
    old, new = (list(model.portfolio.factors.columns) for model in (earlier, later))
    names = sorted({*old, *new}, key=repr)
    labels = pd.Index(names, dtype=object, tupleize_cols=False)
    mixtures = _Mixtures.of((earlier, later), labels, level)
    if (cause := _only_cause(earlier, later)) is not None:
        parts = np.where(np.array(CAUSES) == cause, after - before, 0.0)
    else:
        parts = _reconciled(mixtures.shortfalls(), before, after)
    found = pd.Series(parts, pd.Index(CAUSES, name="cause"), name="change")
    found.attrs.update(
        level=level,
        before=before,
        after=after,
        added=sorted({*new} - {*old}, key=new.index),
        removed=sorted({*old} - {*new}, key=old.index),
        trades=largest_trades(earlier.book.positions, later.book.positions, mixtures.tails()),
    )
    return found


def require_comparable(earlier: Model, later: Model) -> None:
    """Refuse two models whose losses or moves do not mean the same."""
    periods = [_period(model) for model in (earlier, later)]
    if periods[0] != periods[1]:
        raise InputError(
            f"The earlier model is of {periods[0]}, and this one of {periods[1]}. Compare two "
            "models of the same horizon."
        )
    shared = _shared(earlier, later)
    if not shared:
        raise InputError(
            "The two models have no factor in common, so their markets cannot be compared. The "
            f"earlier one has {listed(earlier.portfolio.factors.columns, 5)}, and this one has "
            f"{listed(later.portfolio.factors.columns, 5)}. Give a factor the same name in both."
        )
    for name in shared:
        kinds = [model.portfolio.changes_of(name) for model in (earlier, later)]
        if None not in kinds and kinds[0] != kinds[1]:
            raise InputError(
                f"{listed([name])} has {kinds[0]} changes in the earlier model, and {kinds[1]} "
                "changes in this one. Read both histories in the same way."
            )


def _period(model: Model) -> str:
    is_within = isinstance(model, AheadModel) and model.horizon.within
    rows = counted(model.portfolio.horizon or 1, "row")
    return f"the worst loss within {rows}" if is_within else f"the loss over {rows}"


def _shared(earlier: Model, later: Model) -> list:
    known = set(earlier.portfolio.factors.columns)
    return [name for name in later.portfolio.factors.columns if name in known]


def _only_cause(earlier: Model, later: Model) -> str | None:
    """The cause of the whole change, if the two models were given the same history.

    Their fitted markets can differ even then, since a volatility forecast is tuned to the book and
    a new factor alters the fit of the others. Such a difference is still the positions' doing.
    """
    old, new, shared = earlier.real, later.real, _shared(earlier, later)
    moves = [m.observed.x[:, places_in(m.portfolio.factors.columns, shared)] for m in (old, new)]
    if not _alike(*moves) or old.settings.conditions != new.settings.conditions:
        return None
    before, after = (_requested(model, shared) for model in (earlier, later))
    causes = [cause for cause in before if before[cause] != after[cause]]
    causes += ["positions"] * (not _alike(old.observed.loss, new.observed.loss))
    if not causes:
        return "other"
    return causes[0] if len(causes) == 1 else None


def _requested(model: Model, shared: list) -> dict[str, Any]:
    """The options and assumptions of a model, under the cause that a change in them would be."""
    places = places_in(model.portfolio.factors.columns, shared)
    options = model.settings.stored()
    options.update(margins=[options["margins"][j] for j in places], cores=None)
    if isinstance(model, AheadModel):
        horizon = model.horizon
        drift = None if horizon.drift is None else horizon.drift[places].tolist()
        options.update(drift=drift, seed=horizon.seed)
    real = model.real
    assumed = real.target.assumption if isinstance(real, AssumedModel) else Assumption()
    return {
        "volatility": (assumed.overall, assumed.multiples),
        "correlation": (assumed.day, assumed.pairs),
        "other": options,
    }


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 0, _ROUNDING * first.std(0))


@dataclass(frozen=True, eq=False)
class _Mixtures:
    """Markets and books that take each cause from the earlier model, 0, or the later one, 1."""

    models: tuple[Model, Model]
    markets: tuple[MarketParts, MarketParts]
    places: list[np.ndarray]
    level: float

    @classmethod
    def of(cls, models: tuple[Model, Model], labels: pd.Index, level: float) -> _Mixtures:
        old, new = (MarketParts.of(model, labels, level) for model in models)
        places = [places_in(labels, model.portfolio.factors.columns) for model in models]
        return cls(models, (old.completed_from(new), new.completed_from(old)), places, level)

    def shortfalls(self) -> np.ndarray:
        """The expected shortfall of every mixture, with an axis for each of the `CAUSES`."""
        found = np.empty((2,) * len(CAUSES))
        for correlation, other in product(range(2), repeat=2):
            samples = self.markets[other].with_correlation_of(self.markets[correlation])
            for book, volatility in product(range(2), repeat=2):
                _, losses, weights = self._tail(book, volatility, other, *samples)
                found[book, volatility, correlation, other] = weights @ losses
        return found

    def tails(self) -> Iterator[TailMoves]:
        """The tail of each book in each market."""
        for book, market in product(range(2), repeat=2):
            parts = self.markets[market]
            draws, _, weights = self._tail(book, market, market, parts.rows, parts.draws)
            yield TailMoves(self._as_seen_by(0, draws), self._as_seen_by(1, draws), weights)

    def _tail(
        self, book: int, volatility: int, other: int, *samples: Sample
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The draws that lose the level's loss or more, with their losses and weights."""
        centre, sizes = self._centre(volatility, other), self.markets[volatility].volatility
        rows, draws = (replace(each, moves=centre + sizes * each.moves) for each in samples)
        predict = self.models[book].book.plain_map.predict
        past, losses = (predict(self._as_seen_by(book, s.moves)) + s.noise for s in (rows, draws))
        order = np.argsort(-losses, kind="stable")
        reached = np.cumsum(draws.weights[order])
        count = int(np.searchsorted(reached, 1 - self.level)) + 1
        if self.level <= 1 - 1 / len(past):  # The history then names the loss, as it does in tail.
            count = max(np.count_nonzero(losses >= np.quantile(past, self.level)), 1)
        worst = order[:count]
        return draws.moves[worst], losses[worst], draws.weights[worst] / reached[count - 1]

    def _as_seen_by(self, book: int, moves: np.ndarray) -> np.ndarray:
        return np.clip(moves[:, self.places[book]], *self.models[book].book.domain)

    def _centre(self, volatility: int, other: int) -> np.ndarray:
        """The mean move. A change in proportion to the volatility counts as the volatility's."""
        old, new = self.markets
        ratio = (old.mean / old.volatility + new.mean / new.volatility) / 2
        in_proportion, change = ratio * (new.volatility - old.volatility), new.mean - old.mean
        scaled = np.median([change, in_proportion, 0 * change], axis=0)
        return old.mean + volatility * scaled + other * (change - scaled)


def shapley_values(outcomes: np.ndarray) -> np.ndarray:
    """For each axis, the effect of going from 0 to 1 on it, averaged over every order of axes."""
    orders = list(permutations(range(outcomes.ndim)))
    totals = np.zeros(outcomes.ndim)
    for order in orders:
        corner = [0] * outcomes.ndim
        for axis in order:
            start, corner[axis] = outcomes[tuple(corner)], 1
            totals[axis] += outcomes[tuple(corner)] - start
    return totals / len(orders)


def _reconciled(shortfalls: np.ndarray, before: float, after: float) -> np.ndarray:
    """Shapley values that sum to the change in the shortfall that `tail` states.

    The mixtures' shortfalls differ a little from those, by sampling error and because they take
    each path at its end. What that leaves goes to "other". But if nothing there has changed, it is
    an error in the remaining parts, which share it by their sizes.
    """
    ends = shortfalls.flat[0] + shortfalls.flat[-1]
    parts = shapley_values(shortfalls) * ((before + after) / ends if ends > 0 else 1)
    sizes = np.abs(parts)
    if sizes[-1] >= _NEGLIGIBLE * sizes.sum():
        sizes = np.eye(len(CAUSES))[-1]
    return parts + (after - before - parts.sum()) * sizes / sizes.sum()
