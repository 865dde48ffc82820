"""A model of the next rows together: the same book, in a market of simulated paths."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Iterator, cast

import numpy as np

from rvst.data.history import History
from rvst.data.positions import Positions
from rvst.data.serial import quantile_interval
from rvst.data.time_order import time_order
from rvst.errors import Caution, warn
from rvst.laws.choice import SIMPLEST
from rvst.losses.base import LossDistribution
from rvst.losses.counted import CountedLosses
from rvst.losses.joined import JoinedLosses
from rvst.losses.largest import largest_loss
from rvst.losses.past import PastLosses
from rvst.maps.base import LossMap
from rvst.model.book import Book
from rvst.model.choices import Choices
from rvst.model.learnt_positions import of_learnt_positions, with_positions
from rvst.model.market import Market
from rvst.model.model import Model
from rvst.paths import cautions, wording
from rvst.paths.horizon import MOST_NUMBERS, Horizon
from rvst.paths.law import PathLaw
from rvst.paths.process import Process
from rvst.paths.simulation import Paths, additive, quantile_error
from rvst.sampling.region import LossLaw

#: The usual count of paths, and the most that are made unasked.
_PATHS, _MOST_PATHS = 20_000, 200_000
#: The Monte Carlo error is of the loss at this level. Unasked, paths are added until it is under
#: the first share of that loss. Above the second it draws a warning.
_LEVEL, _AIMED_ERROR, _MOST_ERROR = 0.99, 0.025, 0.03
#: The further paths that fill out a tail take at most this many moves of one factor on one row,
#: and are kept in at most this many numbers.
_TAIL_EFFORT, _TAIL_NUMBERS = 400_000_000, 4_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class AheadModel(Model):
    """`history` has a row for each of the `paths`, and the book has the real periods.

    `parent` is the model of single rows. The law is fitted to the paths on first use.
    """

    parent: Model
    horizon: Horizon
    paths: Paths
    _further: dict[int, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    is_simulated = True

    @property
    def real(self) -> Model:
        return self.parent

    @property
    def positions(self) -> Positions:
        return cast(Positions, self.book.positions)

    @cached_property
    def error(self) -> float:
        """The Monte Carlo error of the 99% loss, as a share of it. One row ahead is not random."""
        return 0.0 if self.horizon.periods == 1 else _error(self.history.loss)

    def description(self) -> list[str]:
        own = wording.description(self.portfolio, self.horizon, self.paths, self.error)
        return [*(super().description() or ["Conditions: those of any day of the history."]), *own]

    def level_interval(self, level: float) -> tuple[float, float]:
        """The real periods say how far off the level can be, and the paths what that loses."""
        real = self.observed
        ends = np.array(quantile_interval(real.loss, level, real.span))
        levels = (real.loss <= ends[:, None]).mean(axis=1)
        lower, upper = np.quantile(self.history.loss, np.clip(levels, [0, level], [level, 1]))
        return float(lower), float(upper) if np.isfinite(ends[1]) else np.inf

    def loss_law(self, loss_map: LossMap | None = None, noisy: bool = False) -> LossLaw:
        if self.horizon.periods == 1:  # Its paths are the history's rows, and there are no more.
            return super().loss_law(loss_map, noisy)
        parts = self.history, self.law, loss_map or self.plain_map, self.book.domain
        return PathLaw(*parts, more=self._more_paths)

    def _more_paths(self) -> Iterator[np.ndarray]:
        count = min(_PATHS, self.paths.count)
        numbers = min(_TAIL_EFFORT // self.horizon.periods, _TAIL_NUMBERS)
        for batch in range(numbers // (count * self.history.d)):
            if batch not in self._further:
                paths = replace(self.paths, count=count, seed=(self.horizon.seed, batch + 1))
                self._further[batch] = self.horizon.moves(paths, self.positions)
            yield self._further[batch]

    def losses_by(self, function: LossMap | None) -> LossDistribution:
        """Paths are many enough to count, so no margin is fitted to their losses."""
        losses = self.history.loss if function is None else function.predict(self.history.x)
        if self.horizon.periods == 1:  # Its paths are the history's rows, so the law has its say.
            law = partial(self._law_for_the_curve, function)
            return JoinedLosses(PastLosses.fitted(losses, None), law, is_exact=True)
        return CountedLosses.of(losses, partial(self._largest_loss, function or self.plain_map))

    def _largest_loss(self, loss_map: LossMap) -> float:
        return largest_loss(loss_map, self.history, self.book.domain).loss

    @cached_property
    def _long_run(self) -> Model:
        """Of paths that start on any day of the history."""
        if self.conditions is None:
            return self
        paths = replace(self.paths, process=_process(self.parent, self.horizon, self.paths.process))
        rows = _rows(self.book, self.horizon.moves(paths, self.positions))
        market = Market(rows, None, self.settings, self.market.screened, Choices(law=SIMPLEST))
        return AheadModel(
            market, self.book, rows, parent=self.parent, horizon=self.horizon, paths=paths
        )

    def of_book(self, parent: Model) -> AheadModel:
        """The same paths, for another book in the parent's market."""
        book = _book(parent, self.horizon)
        if self.horizon.within:
            moves = self.horizon.moves(self.paths, cast(Positions, book.positions))
            return _joined(parent, book, self.horizon, self.paths, moves, self.warnings)
        model = _joined(parent, book, self.horizon, self.paths, self.history.x, self.warnings)
        return replace(model, market=replace(self.market, conditions=parent.conditions))

    def losses_reaching(self, threshold: float) -> np.ndarray:
        """The loss after 0 rows and more, on the paths that count as losing the threshold."""
        losses = self.paths.losses(self.positions.loss, self.history.loss >= threshold)
        return np.pad(losses, [(0, 0), (1, 0)])


def ahead(parent: Model, horizon: Horizon) -> AheadModel:
    """See `StressModel.ahead`. It gives the cautions that the parent has not."""
    book, process = _book(parent, horizon), _process(parent, horizon)
    cautions.require_settled(parent.portfolio.factors.columns, process)
    if parent.conditions is not None:
        rescaling, order = parent.book.rescaling, time_order(parent.portfolio.factors.index)
        place = int(np.sum(rescaling.ends <= rescaling.place_after(parent.conditions.after)))
        process = process.starting(place, additive(parent.history.x[order], horizon.compounds))
    most = min(_MOST_PATHS, MOST_NUMBERS // parent.history.d)
    count = horizon.paths or min(_PATHS, most)
    if horizon.periods == 1:
        count = most = len(process.shocks)
    positions = cast(Positions, book.positions)
    while True:
        paths = horizon.paths_of(process, count)
        moves = horizon.moves(paths, positions)
        excess = _error(positions.loss(moves)) / _AIMED_ERROR
        if horizon.paths or count == most or excess <= 1:
            return _joined(parent, book, horizon, paths, moves, parent.warnings)
        count = int(min(_PATHS * np.ceil(count * excess**2 / _PATHS), most))


def _error(losses: np.ndarray) -> float:
    error = quantile_error(losses, _LEVEL)
    return error and error / max(abs(float(np.quantile(losses, _LEVEL))), error)


def _process(parent: Model, horizon: Horizon, like: Process | None = None) -> Process:
    moves = parent.observed.x[time_order(parent.portfolio.factors.index)]
    return Process.of(additive(moves, horizon.compounds), like)


def _book(parent: Model, horizon: Horizon) -> Book:
    periods = horizon.real_periods(with_positions(parent.book, horizon.periods))
    return Book(periods, History.of(periods), parent.screened)


def _rows(book: Book, moves: np.ndarray) -> History:
    return History(np.column_stack([moves, book.plain_map.predict(moves)]), book.observed.names)


def _joined(
    parent: Model,
    book: Book,
    horizon: Horizon,
    paths: Paths,
    moves: np.ndarray,
    given: tuple[Caution, ...],
) -> AheadModel:
    """It gives its cautions, but for those that were `given` before."""
    rows, kept = _rows(book, moves), Choices(law=parent.market.chosen_law)
    market = Market(rows, parent.conditions, parent.settings, parent.market.screened, kept)
    model = AheadModel(
        market, book, rows, is_update=parent.is_update, parent=parent, horizon=horizon, paths=paths
    )
    found = list(_cautions(model))
    warn(*(caution for caution in found if caution not in given))
    return replace(model, warnings=(*parent.warnings, *found))


def _cautions(model: AheadModel) -> Iterator[Caution]:
    book, paths = model.parent.portfolio, model.paths
    yield from cautions.of_the_paths(book, paths)
    yield from cautions.of_the_gammas(book.factors.columns, model.positions, paths, model.history.x)
    yield from of_learnt_positions(model.parent.book)
    if model.error > _MOST_ERROR:
        yield Caution(
            "few-paths",
            f"With {paths.count:,} paths the Monte Carlo error of the 99% loss is "
            f"{model.error:.1%}. Ask for more with paths=: four times as many halve it.",
        )
