"""A book with trades added: its loss under the model's law, and its own model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rvst.book.positions import Positions
from rvst.data.instruments import Instruments
from rvst.data.positions import holding, with_own_loss
from rvst.maps.base import LossMap
from rvst.maps.noise import Noise
from rvst.model.model import Model
from rvst.model.repositioning import repositioned
from rvst.sampling.draws import weighted_draws
from rvst.sampling.region import Draws, LossLaw, Points
from rvst.text.display import figure, name_list
from rvst.text.progress import Tick, progress

#: A learnt map is treated as exact if it leaves less than this share of the loss's variance. The
#: limit is low, because noise that is slight in the unhedged book may be most of the hedged risk.
_EXACT = 1e-8
#: The effective sample size of one tail: for exact draws, for other draws of a Student t, and for
#: the costly draws of a vine or a wide book.
_EXACT_SIZE, _T_SIZE, _COSTLY_SIZE = 20_000, 5_000, 1_500
#: A limit on draws x factors in one tail, to bound its memory.
_MOST_NUMBERS = 8_000_000


@dataclass(frozen=True, eq=False)
class HedgedMap(LossMap):
    """The book's own map, with the exact loss of the trades."""

    book: LossMap
    traded: Positions

    @property
    def is_linear(self) -> bool:
        return self.book.is_linear and self.traded.is_linear

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.book.predict(x) + self.traded.loss(x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.book.gradient(x) + self.traded.gradient(x)

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        return sorted({*self.book.beyond_grids(move), *self.traded.beyond_grids(move)})


@dataclass(frozen=True, eq=False)
class HedgedLaw(LossLaw):
    """The hedged book's loss under the law. Unexplained noise keeps its unhedged size."""

    loss_map: HedgedMap

    @cached_property
    def _unhedged(self) -> LossLaw:
        return LossLaw(self.history, self.law, self.loss_map.book, self.domain, self.noise)

    def at(self, scores: np.ndarray, tick: Tick) -> Points:
        points = self._unhedged.at(scores, tick)
        return points._replace(losses=points.losses + self.loss_map.traded.loss(points.moves))


@dataclass(frozen=True, eq=False)
class Books:
    """The family of hedged books: the model's own book plus any trades in the instruments."""

    model: Model
    instruments: Instruments

    @cached_property
    def _noise(self) -> Noise | None:
        if self.model.book.positions is not None:
            return None
        return Noise.left_by(self.model.plain_map, self.model.history, least=_EXACT)

    @property
    def basis(self) -> str:
        """What the draws come from."""
        return f"{self.model.market.chosen_law} law"

    def loss_map(self, trades: np.ndarray) -> HedgedMap:
        traded = self.instruments.traded(trades)
        return HedgedMap(self.model.history, "hedged", self.model.plain_map, traded)

    def loss_law(self, trades: np.ndarray) -> LossLaw:
        model, loss_map = self.model, self.loss_map(trades)
        return HedgedLaw(model.history, model.law, loss_map, model.book.domain, self._noise)

    def draws(
        self, trades: np.ndarray, start: float, rng: np.random.Generator, share: float = 1
    ) -> Draws:
        """Draws in which the hedged book loses `start` or more, which may be minus infinity.

        `share` scales the usual number of draws.
        """
        source = self.loss_law(trades)
        size = int(share * _usual_size(source))
        if start > -np.inf:
            return weighted_draws(source, start, size, int(rng.integers(2**62)))
        size = min(size, _T_SIZE)
        with progress("Sampling", 2 * size) as tick:
            scores = rng.standard_normal((size, source.dimension))
            points = source.at(np.vstack([scores, -scores]), tick)
        return Draws.weighted(points, np.ones(2 * size), 2 * size)

    def hedged_model(self, trades: np.ndarray) -> Model:
        """The model of the book with these trades added.

        If the book is known only by its losses, the trades' loss is added to each row's.
        """
        model, book, instruments = self.model, self.model.portfolio, self.instruments
        made = [f"{figure(n)} of {name}" for name, n in zip(instruments.names, trades) if n]
        if not made:
            return model
        book = replace(book, notes=(*book.notes, f"Hedged with {name_list(made, 10)}."))
        traded = instruments.traded(trades)
        if model.book.positions is not None:
            total = holding(book, Positions.combined([model.book.positions, traded], [1, 1]))
            # The recorded losses may include P&L that the positions do not explain. That part is
            # kept.
            if np.allclose(model.plain_map.fitted, book.loss, 0, 1e-9 * book.loss.std()):
                return repositioned(model, with_own_loss(total))
            book = total
        loss = book.loss + traded.loss(model.observed.x)
        hedged = repositioned(model, replace(book, loss=loss))
        screened = tuple(j for j in hedged.screened if j not in traded.held)
        hedged = replace(hedged, book=replace(hedged.book, screened=screened))
        if model.conditions is None:
            return hedged
        rows = model.history
        values = np.column_stack([rows.x, rows.loss + traded.loss(rows.x)])
        return replace(hedged, history=replace(hedged.history, values=values))


def _usual_size(source: LossLaw) -> int:
    history = source.history
    if source.half_space(0.0) is not None:
        return min(_EXACT_SIZE, _MOST_NUMBERS // history.d)
    is_cheap = source.law.elliptical_scatter is not None and not history.is_wide
    return _T_SIZE if is_cheap else _COSTLY_SIZE
