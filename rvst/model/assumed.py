"""A model under an assumption: the same book, in a market whose rows have been reshaped.

Correlations are measured by the scale matrix of the Student t, which outliers do not sway. The rows
are mixed by the matrix that turns those correlations into the assumed ones, and each law follows by
its own `Law.reshaped`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, cast

import numpy as np
import pandas as pd

from rvst.data.history import History
from rvst.errors import Caution, InputError, warn
from rvst.laws.base import Law
from rvst.laws.choice import SIMPLEST
from rvst.laws.entropy import conflict, correlation_of, fisher_z, mixing_between
from rvst.laws.entropy import nearest_correlation
from rvst.laws.reshaping import Reshaping
from rvst.laws.scatter import Dense, Scatter
from rvst.maps.choice import Contest
from rvst.model.assumption import Assumption
from rvst.model.choices import Choices
from rvst.model.market import Market
from rvst.model.model import VINE_MAPS, LossFits, Model
from rvst.model.past_correlations import place_of_day, scale_at, student_t_of
from rvst.text.display import joined
from rvst.text.names import listed, row_name

#: Correlations that differ by less than this are the same.
_UNCHANGED = 1e-8
#: Stated pairs may make no sum of factors more than this many times as volatile. Beyond that, they
#: have pulled apart factors that an identity ties, and magnify only its rounding errors.
_MAX_STRETCH = 100
#: A law that is fitted to the reshaped rows is fitted up to so many times, until its correlations
#: are within the first distance of those stated. Beyond the second distance it draws a warning.
_MAX_FITS, _CLOSE_ENOUGH, _MAX_MISS = 4, 0.015, 0.04


@dataclass(frozen=True, eq=False)
class Target:
    """An assumption, with what had to be looked up or searched for to meet it.

    `day` names the row whose correlations are assumed, and `of_the_day` is its scale matrix. For
    a law to have the stated correlations, its rows may need slightly different ones: `offsets` has
    the difference for each pair, on Fisher's z scale.
    """

    assumption: Assumption
    columns: pd.Index
    day: str | None = None
    of_the_day: np.ndarray | None = None
    offsets: np.ndarray | float = 0.0

    @classmethod
    def of(cls, base: Model, assumption: Assumption, place: int | None) -> Target:
        """`place` is that of the day in the book's `Rescaling`, if there is a day."""
        columns = base.portfolio.factors.columns
        if place is None:
            return cls(assumption, columns)
        day = row_name(base.book.rescaling.volatility.index[place - 1])
        return cls(assumption, columns, day, scale_at(base, place))

    @property
    def changes_correlations(self) -> bool:
        return bool(self.day or self.assumption.pairs)

    def reshaping(self, centre: np.ndarray, scatter: Scatter) -> Reshaping:
        """For moves that have this centre, and a covariance in proportion to `scatter`."""
        multiples = self.assumption.multiple_of_each(self.columns)
        if not self.changes_correlations:
            return Reshaping(centre, multiples)
        sizes, mixings = scatter.deviations, []
        reached = correlation_of(scatter.rows(np.arange(len(centre))))
        if self.of_the_day is not None:
            # By way of the day's own volatilities, which keep any identity among the factors.
            covariance = self.of_the_day / np.outer(sizes, sizes)
            covariance /= np.diag(covariance).mean()
            if _differ(reached, wanted := correlation_of(covariance)):
                mixings.append(
                    mixing_between(reached, covariance)[0] / np.sqrt(np.diag(covariance))
                )
                reached = wanted
        if self.assumption.pairs:
            values = np.tanh(np.arctanh(self.assumption.values) + self.offsets)
            nearest = nearest_correlation(reached, self.assumption.places(self.columns), values)
            if nearest is None:
                raise self._torn_apart()
            if _differ(reached, nearest):
                mixing, stretch = mixing_between(reached, nearest)
                if stretch > _MAX_STRETCH:
                    raise self._torn_apart()
                mixings, reached = [*mixings, mixing], nearest
        if not mixings:
            return Reshaping(centre, multiples)
        return Reshaping(
            centre, multiples, reduce(np.matmul, mixings) * sizes / sizes[:, None], reached
        )

    def matrix_for(self, moves: np.ndarray) -> np.ndarray:
        """The matrix that any sample of moves is multiplied by, to meet the assumption."""
        target = replace(self, offsets=0.0)
        if not self.changes_correlations:
            return np.diag(self.assumption.multiple_of_each(self.columns))
        covariance = Dense(np.atleast_2d(np.cov(moves, rowvar=False)))
        return target.reshaping(moves.mean(axis=0), covariance).matrix

    def _torn_apart(self) -> InputError:
        named = dict.fromkeys(name for pair in self.assumption.pairs for name in pair)
        return InputError(
            f"The stated correlations of {listed(named, 8)} cannot be met while every volatility "
            "stays as it is. In this history some factor is almost exactly a sum of others, as a "
            "cross rate is of two dollar rates, and the assumption would break that tie. Leave "
            "the redundant factor out of the model, or assume a value nearer the present one."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class AssumedMarket(Market):
    """`history` has the rows of the `base` market, after the `reshaping`."""

    base: Market
    reshaping: Reshaping

    def fitted_law(self, name: str) -> Law:
        law, start = self.base.law_named(name), self.kept.laws.get(name)
        return law.reshaped(self.reshaping, self.history, self.settings, self.screened, start)


@dataclass(frozen=True, eq=False, kw_only=True)
class AssumedModel(Model):
    """`base` is the model of the same book without the assumption."""

    base: Model
    target: Target

    @property
    def reshaping(self) -> Reshaping:
        return cast(AssumedMarket, self.market).reshaping

    def of_book(self, base: Model) -> AssumedModel:
        """The same assumed market, for another book in the base market."""
        market = replace(self.market, conditions=base.conditions)
        history = _rows(base, self.reshaping)
        warnings = (*base.warnings, *self.own_warnings)
        return AssumedModel(
            market, base.book, history, warnings, base.is_update, base=base, target=self.target
        )

    def with_law(self, name: str) -> AssumedModel:
        return replace(cast(AssumedModel, super().with_law(name)), base=self.base.with_law(name))

    @property
    def own_warnings(self) -> list[Caution]:
        return [caution for caution in self.warnings if caution not in self.base.warnings]

    @property
    def statement(self) -> str:
        return (
            f"This assumes that {self.target.assumption.in_words(self.target.day)}. Every "
            "probability is conditional on that assumption."
        )

    def description(self) -> list[str]:
        return [*super().description(), self.statement]

    def record(self) -> dict[str, Any]:
        """See `StressModel.assumptions`."""
        assumption = self.target.assumption
        return {
            "text": self.statement,
            "day": self.target.day,
            "correlation": [[*pair, value] for pair, value in assumption.pairs.items()],
            "volatility": assumption.overall,
            "volatility_by_factor": [list(item) for item in assumption.multiples.items()],
        }

    @cached_property
    def _long_run(self) -> Model:
        """The same assumption, made of the rows as they happened."""
        if self.conditions is None:
            return self
        return reshaped(self.base._long_run, replace(self.target, offsets=0.0))

    @cached_property
    def map_contest(self) -> Contest:
        """The vine's map takes no part if its rows are not those that happened."""
        return self.base.map_contest if self.reshaping.changes_nothing else self.book.contest


def unassumed(model: Model) -> Model:
    """A model of single rows without its assumption, if it has one."""
    return model.base if isinstance(model, AssumedModel) else model


def assumed_like(model: Model, base: Model, keep_choices: bool = False) -> Model:
    """`base`, a model of other rows, under the assumption of the `model` if that has one."""
    if not isinstance(model, AssumedModel):
        return base
    return reshaped(base, model.target, model.choices if keep_choices else Choices())


def assumed(model: Model, assumption: Assumption) -> AssumedModel:
    """See `StressModel.assuming`. An earlier assumption of the `model` still holds."""
    base, place = unassumed(model), None
    if assumption.day:
        place = place_of_day(base, assumption.day)
    elif isinstance(model, AssumedModel) and model.target.day:
        place = base.book.rescaling.place_after(model.target.day)
    if isinstance(model, AssumedModel):
        assumption = model.target.assumption.followed_by(assumption)
    require_possible(base, assumption)
    target = Target.of(base, assumption, place)
    if not assumption.pairs or base.law.name == SIMPLEST:
        return reshaped(base, target)
    return _calibrated(base, target)


def reshaped(base: Model, target: Target, kept: Choices = Choices()) -> AssumedModel:
    """The `base` model with its rows reshaped to the target. No law is fitted to them yet."""
    reshaping = target.reshaping(base.history.x.mean(axis=0), student_t_of(base).scatter)
    rows, chosen_map = _rows(base, reshaping), base.fits.chosen_map
    market = AssumedMarket(
        rows,
        base.conditions,
        base.settings,
        base.market.screened,
        replace(kept, law=base.market.chosen_law),
        base=base.market,
        reshaping=reshaping,
    )
    fits = LossFits(chosen_map=None if chosen_map in VINE_MAPS else chosen_map)
    return AssumedModel(
        market, base.book, rows, base.warnings, base.is_update, fits, base=base, target=target
    )


def _rows(base: Model, reshaping: Reshaping) -> History:
    """Each row's loss is the map's at its new move, plus what the map left unexplained."""
    history, predict = base.history, base.book.plain_map.predict
    moves = np.clip(reshaping.applied(history.x), *base.book.domain)
    losses = history.loss + (predict(moves) - predict(history.x))
    return replace(history, values=np.column_stack([moves, losses]))


def require_possible(base: Model, assumption: Assumption) -> None:
    """Refuse stated correlations that contradict each other, or that name a screened factor."""
    columns, pairs = base.portfolio.factors.columns, list(assumption.pairs.items())
    places = assumption.places(columns)
    if screened := sorted(set(places.ravel()) & set(base.market.screened)):
        raise InputError(
            f"{listed(columns[screened], 8)} was screened out of this model, so it has no "
            "correlations to change. Fit with screen=False."
        )
    if clashing := [pairs[k] for k in conflict(places, assumption.values)]:
        stated = joined([f"{listed([a])} with {listed([b])} at {v:g}" for (a, b), v in clashing])
        raise InputError(
            f"No market can have these correlations together: {stated}. Move one of them, or "
            "leave it out and it will follow from the others."
        )


def _calibrated(base: Model, target: Target) -> AssumedModel:
    """With the rows' correlations adjusted until the law that is fitted to them has those stated.

    The first guess is that the law differs from its rows by as much as the base law does.
    """
    pairs, stated = tuple(target.assumption.places(target.columns).T), target.assumption.values
    of_rows, of_law = student_t_of(base).correlation[pairs], base.law.correlation[pairs]
    offsets, tried = fisher_z(of_rows) - fisher_z(of_law), []
    for _ in range(_MAX_FITS):
        try:
            model = reshaped(base, replace(target, offsets=offsets))
        except InputError:  # The adjusted values cannot hold together, though the stated ones can.
            if not offsets.any():
                raise
            offsets = 0 * offsets
            continue
        reached = model.law.correlation[pairs]
        tried.append((np.abs(reached - stated).max(), reached, model))
        if tried[-1][0] < _CLOSE_ENOUGH:
            break
        offsets = offsets + fisher_z(stated) - fisher_z(reached)
    miss, reached, model = min(tried, key=lambda each: each[0])
    if miss <= _MAX_MISS:
        return model
    k = int(np.abs(reached - stated).argmax())
    caution = Caution(
        "assumption-missed",
        f"The {base.law.title} gives {joined([listed([target.columns[j[k]]]) for j in pairs])} a "
        f"correlation of {reached[k]:.2f}, where {stated[k]:g} was assumed. Its margins and pair "
        f"copulas could come no nearer. Fit with law={SIMPLEST!r}, which meets it exactly.",
    )
    warn(caution)
    return replace(model, warnings=(*model.warnings, caution))


def _differ(correlation: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.abs(correlation - other).max() > _UNCHANGED)
