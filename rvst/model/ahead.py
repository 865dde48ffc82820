"""A model of the loss over the next several rows, from the same book on simulated paths."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Iterator

import numpy as np

from rvst.book.positions import Positions
from rvst.data.history import History
from rvst.data.serial import quantile_interval
from rvst.errors import Caution, warn
from rvst.laws.base import Law
from rvst.laws.choice import LAWS, SIMPLEST
from rvst.laws.vine_law import VineLaw
from rvst.losses.base import LossDistribution
from rvst.losses.counted import CountedLosses
from rvst.losses.joined import JoinedLosses
from rvst.losses.largest import largest_loss
from rvst.losses.past import PastLosses
from rvst.maps.base import LossMap
from rvst.maps.exact import ExactBook
from rvst.model.ahead_book import AheadBook
from rvst.model.ahead_paths import MOST_ERROR, USUAL_PATHS, Simulation, relative_error
from rvst.model.assumed import AssumedModel, unassumed
from rvst.model.choices import Choices
from rvst.model.learnt_positions import of_learnt_positions
from rvst.model.market import Market
from rvst.model.model import VINE_MAPS, Model
from rvst.paths import cautions, wording
from rvst.paths.horizon import Horizon
from rvst.paths.law import PathLaw
from rvst.paths.one_path import Route, RoutedPositions
from rvst.paths.simulation import Paths
from rvst.paths.valuation import Valuation
from rvst.paths.valued import ValuedPaths
from rvst.sampling.region import LossLaw, tie_width

#: Limits on the extra paths that are simulated to fill a tail: on paths x rows x factors, which
#: sets the time, and on paths x factors, which sets the memory.
_TAIL_EFFORT, _TAIL_NUMBERS = 400_000_000, 4_000_000
#: Each set of extra paths has a fixed cost, so a model of few paths aims at this many sets.
_TAIL_SETS = 16
#: The extra paths are also limited to this number of paths x instruments.
_TAIL_PRICES = 100_000_000
#: `quick_law` is fitted to the final moves of this many paths.
_QUICK_PATHS = 1_000
#: With `within`, the largest possible loss of a book that ages is looked for on this many rows.
_ROWS_SEARCHED = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class AheadModel(Model):
    """The book of `parent`, a model of single rows, on the paths of a `simulation`.

    `valued` has each path's loss and the row on which that loss is measured, and `history` has the
    paths' moves and losses, one row for each path. `valued_from_any_day` is the same for paths that
    start on any day, which give long-run probabilities. `book` has the real multi-row periods.
    `market` has the paths' final moves, and its law is fitted only if a search needs it.
    """

    book: AheadBook
    parent: Model
    horizon: Horizon
    simulation: Simulation
    valued: ValuedPaths
    valued_from_any_day: ValuedPaths

    extrapolated_by = "rests on how single rows were taken to follow one another"

    @property
    def real(self) -> Model:
        return self.parent

    @property
    def evidence(self) -> History:
        return self.observed

    @property
    def paths(self) -> Paths:
        return self.valued.paths

    @property
    def is_path_dependent(self) -> bool:
        """Whether a path's loss depends on more than the move at its end."""
        return self.horizon.periods > 1 and (
            self.horizon.within or self.book.valuation.settles_early
        )

    @cached_property
    def error(self) -> float:
        """The Monte Carlo error of the 99% loss, as a share of it. One row ahead is not random."""
        return 0.0 if self.horizon.periods == 1 else relative_error(self.history.loss)

    def description(self) -> list[str]:
        own = wording.description(self.portfolio, self.horizon, self.valued, self.error)
        conditions = super().description() or ["Conditions: those of any day of the history."]
        if isinstance(self.parent, AssumedModel):
            conditions = [" ".join([*conditions, self.parent.statement])]
        return [*conditions, *own]

    def law_description(self) -> str:
        if not self.is_path_dependent:
            return super().law_description()
        return "Law: none is needed, since the scenario is taken from the paths themselves."

    def level_interval(self, level: float) -> tuple[float, float]:
        """95% limits of the loss at a level.

        The real periods give the sampling error of the level, and the paths turn it into losses.
        """
        real = self.observed
        ends = np.array(quantile_interval(real.loss, level, real.span))
        levels = (real.loss <= ends[:, None]).mean(axis=1)
        lower, upper = np.quantile(self.history.loss, np.clip(levels, [0, level], [level, 1]))
        return float(lower), float(upper) if np.isfinite(ends[1]) else np.inf

    def draws(self, n: int, seed: int) -> np.ndarray:
        """The moves of `n` new paths, each at the row on which its loss is measured."""
        paths = replace(self.paths, count=n, seed=(seed, 0, 1))
        return ValuedPaths(paths, self.book.valuation).outcomes.moves

    @cached_property
    def quick_law(self) -> Law:
        """A Student t fitted to a few paths' final moves. It serves only for side figures."""
        rows = self.market.history.rows(np.arange(min(_QUICK_PATHS, self.paths.count)))
        return LAWS[SIMPLEST].fit(rows, self.settings, self.market.screened, None)

    @property
    def law(self) -> Law:
        return super().law if self.book.route is None else self.quick_law

    def along(self, route: Route) -> AheadModel:
        """The model that describes a move along one `route`. It uses `quick_law` and fits none."""
        model = replace(self, book=replace(self.book, route=route))
        vars(model).update(quick_law=self.quick_law, error=self.error)
        return model

    @cached_property
    def _at_the_end(self) -> Model:
        """An ordinary model of the paths' final moves and losses, to which vines are fitted."""
        if not self.horizon.within:
            return Model(self.market, self.book, self.history)
        values = np.column_stack([self.market.history.x, self.valued.outcomes.final_losses])
        is_first = np.array_equal(values, self.market.history.values)
        rows = self.market.history if is_first else replace(self.history, values=values)
        return Model(self.market, self.book, rows)

    @cached_property
    def vine(self) -> VineLaw:
        return self._at_the_end.vine

    @property
    def joint_vine(self) -> VineLaw:
        return self._at_the_end.joint_vine

    def loss_map(self, name: str) -> LossMap:
        return self._at_the_end.loss_map(name) if name in VINE_MAPS else self.book.loss_map(name)

    def loss_law(self, loss_map: LossMap | None = None, noisy: bool = False) -> LossLaw:
        # One row ahead, the paths are the history's own rows, and no more can be simulated.
        if self.horizon.periods == 1:
            return super().loss_law(loss_map, noisy)
        parts = self.history, self.quick_law, loss_map or self.plain_map, self.book.domain
        is_own = loss_map is None or loss_map is self.plain_map
        return PathLaw(*parts, sets=self._sets_for_a_tail, counts_own_losses=is_own)

    def _sets_for_a_tail(self) -> Iterator[ValuedPaths]:
        yield self.valued
        numbers = min(_TAIL_EFFORT // self.horizon.periods, _TAIL_NUMBERS)
        instruments = sum(map(len, self.book.valuation.positions.netted))
        most = min(numbers // self.history.d, _TAIL_PRICES // max(instruments, 1))
        count = min(USUAL_PATHS, max(self.paths.count, most // _TAIL_SETS))
        for stream in range(most // count):
            yield self.valued.further(stream + 1, count)

    def losses_by(self, function: LossMap | None) -> LossDistribution:
        """The loss distribution, by counting paths. There are enough to need no fitted margin."""
        losses = self.history.loss if function is None else function.predict(self.history.x)
        # One row ahead, the paths are only the history's rows, so the law gives the far tail.
        if self.horizon.periods == 1:
            law = partial(self._law_for_the_curve, function)
            return JoinedLosses(PastLosses.fitted(losses, None), law, is_exact=True)
        return CountedLosses.of(losses, partial(self._largest_loss, function))

    def distributions(self, function: LossMap | None = None) -> tuple[LossDistribution, ...]:
        """The loss distribution under the model's conditions, and in the long run.

        For the book's own loss, the long run needs only each path's loss, and not a whole model.
        """
        if function or self.horizon.periods == 1 or self.valued_from_any_day is self.valued:
            return super().distributions(function)
        return self.losses, CountedLosses.of(
            self.valued_from_any_day.losses, lambda: self.losses.largest
        )

    def _largest_loss(self, function: LossMap | None) -> float:
        """The largest loss possible over the horizon.

        Instruments that are settled on different rows can each meet their own worst move, so their
        largest losses are added.
        """
        valuation, domain = self.book.valuation, self.book.domain
        if function is not None:
            return largest_loss(function, self.history, domain).loss
        if valuation.residuals is not None:
            return np.inf

        def by_row(positions: Positions, row: int) -> float:
            own = Valuation(positions, row, valuation.days)
            aged = RoutedPositions.along(Route(own, self.horizon.compounds, row))
            return largest_loss(
                ExactBook(self.history, "positions", aged), self.history, domain
            ).loss

        searched = _ROWS_SEARCHED if self.horizon.within else 1
        return sum(
            max(by_row(cohort, int(row)) for row in set(np.linspace(last, 1, searched).round()))
            for last, cohort in valuation.cohorts.items()
        )

    @cached_property
    def _long_run(self) -> Model:
        """The same model on paths that start on any day of the history."""
        if self.valued_from_any_day is self.valued:
            return self
        valued = self.valued_from_any_day
        rows = _rows(valued, self.book)
        market = Market(rows, None, self.settings, self.market.screened, Choices(law=SIMPLEST))
        return replace(self, market=market, history=rows, valued=valued, fits=type(self.fits)())

    def losses_reaching(self, threshold: float) -> np.ndarray:
        """The running loss, from row 0 on, of each path that loses the threshold or more."""
        lowest = threshold - tie_width(threshold, self.history.spread[-1])
        return self.valued.losses_so_far(np.flatnonzero(self.history.loss >= lowest))

    def of_book(self, parent: Model, are_shared: bool = True) -> AheadModel:
        """The same paths, for another book in the parent's market.

        If `are_shared` is true, the paths' rows are kept in memory for further books to use.
        """
        book = AheadBook.of(parent, self.horizon)
        valued = ValuedPaths(self.paths, book.valuation, are_shared)
        market = replace(self.market, conditions=parent.conditions)
        return _ahead_model(
            parent, book, self.horizon, self.simulation, valued, market, self.warnings
        )


def ahead(parent: Model, horizon: Horizon) -> AheadModel:
    """See `StressModel.ahead`. It emits only the warnings that the parent has not already given."""
    if parent.book.positions is None:
        horizon = replace(horizon, keeps_residuals=True)
    book = AheadBook.of(parent, horizon)
    reshape = parent.target.matrix_for if isinstance(parent, AssumedModel) else None
    simulation, valued = Simulation.for_book(unassumed(parent), horizon, book.valuation, reshape)
    return _ahead_model(parent, book, horizon, simulation, valued, None, parent.warnings)


def from_single_rows(model: Model, single_rows: Model) -> Model:
    """The model `single_rows`, extended to the same horizon if `model` looks ahead."""
    return ahead(single_rows, model.horizon) if isinstance(model, AheadModel) else single_rows


def _rows(valued: ValuedPaths, book: AheadBook) -> History:
    outcomes = valued.outcomes
    return History(np.column_stack([outcomes.moves, outcomes.losses]), book.observed.names)


def _ahead_model(
    parent: Model,
    book: AheadBook,
    horizon: Horizon,
    simulation: Simulation,
    valued: ValuedPaths,
    market: Market | None,
    given: tuple[Caution, ...],
) -> AheadModel:
    """Build the `AheadModel`, and emit those of its warnings that are not already `given`."""
    rows = _rows(valued, book)
    if market is None:
        ends = rows
        if horizon.within:
            values = np.column_stack([valued.paths.ends(), valued.outcomes.final_losses])
            ends = replace(rows, values=values)
        kept = Choices(law=parent.market.chosen_law)
        # A vine that the user gave describes single rows, so it does not apply to the paths.
        settings = replace(parent.settings, vine=None)
        market = Market(ends, parent.conditions, settings, parent.market.screened, kept)
    is_long_run = simulation.from_any_day is valued.paths
    model = AheadModel(
        market=market,
        book=book,
        history=rows,
        is_update=parent.is_update,
        parent=parent,
        horizon=horizon,
        simulation=simulation,
        valued=valued,
        valued_from_any_day=valued
        if is_long_run
        else replace(valued, paths=simulation.from_any_day),
    )
    found = list(_cautions(model))
    warn(*(caution for caution in found if caution not in given))
    return replace(model, warnings=(*parent.warnings, *found))


def _cautions(model: AheadModel) -> Iterator[Caution]:
    book, paths, positions = model.parent.portfolio, model.paths, model.book.valuation.positions
    yield from cautions.of_the_paths(book, paths)
    yield from cautions.of_the_gammas(book, positions, paths, model.history.x)
    if paths.periods > 1:
        at_the_end = replace(model.book.valuation, within=False)
        losses = ValuedPaths(model.simulation.imitation, at_the_end, model.valued.are_shared).losses
        yield from cautions.of_the_width(
            model.portfolio, positions, model.book.final_losses, losses
        )
    yield from of_learnt_positions(model.parent.book)
    if model.parent.settings.vine is not None:
        yield Caution(
            "option-unused",
            "Paths are made from the history's own rows, so the vine that was given has no bearing "
            "on the rows ahead. To change their dependence, use assuming(correlation=...).",
        )
    if model.error > MOST_ERROR:
        yield Caution(
            "few-paths",
            f"With {paths.count:,} paths the Monte Carlo error of the 99% loss is "
            f"{model.error:.1%}. Ask for more with paths=: four times as many halve it.",
        )
