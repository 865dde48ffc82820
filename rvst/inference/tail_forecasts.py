"""The tail forecasts that a window's law, and RiskMetrics, made for each tested row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import special

from rvst.data.conditions import Rescaling
from rvst.inference.riskmetrics import riskmetrics
from rvst.inference.window import Window
from rvst.laws.half_space import HalfSpace
from rvst.losses.drawn import DrawnLosses
from rvst.losses.measures import measures
from rvst.sampling.draws import weighted_draws
from rvst.sampling.region import Draws, LossLaw, Points

#: The share of each factor's moves that its range should hold, and the quantiles at its ends.
COVERAGE = 0.9
_ENDS = np.array([1 - COVERAGE, 1 + COVERAGE]) / 2
#: The probabilities at which the law is tested.
RARITIES = (0.01, 0.001)
#: Pairs of a number of draws and a number of exceedances. A row stops at the first stage at which
#: more draws than that exceed its loss, since the loss is then clearly more common than `RARITIES`.
#: Otherwise it uses all the draws.
_STAGES = ((400, 14), (4000, 65))
#: The number of draws for a window, and the most numbers that they may hold in all.
_DRAWS, _MOST_NUMBERS = 40_000, 10_000_000
#: If fewer than _FEWEST_BEYOND draws pass a threshold, _FRESH_TAIL_DRAWS new ones are drawn
#: from its tail.
_FEWEST_BEYOND, _FRESH_TAIL_DRAWS = 200, 500
#: The number of exact tail draws behind the ranges of a linear book under the t and changing
#: conditions. A wide book uses the second.
_LINEAR_DRAWS, _WIDE_LINEAR_DRAWS = 2000, 500
#: The closed form ignores that a price cannot fall below zero. It is used only if no factor reaches
#: its lower limit with more than this probability.
_MOST_STOPPED = 1e-4


def tail_forecasts(window: Window, seed: int) -> dict[str, Any]:
    """Return the window's tail forecasts as plain lists.

    Each item of `breaches` has the expected shortfalls and the ranges beyond that row's threshold.
    """
    law, rival = _CarriedLaw(window, seed), riskmetrics(window)
    loss, first, breaches = window.history.loss, window.first_tested, []
    for row in window.breaches:
        threshold = window.threshold(row)
        shortfall, ranges = law.tail(row)
        breaches.append(
            {
                "row": int(row - first),
                "shortfall": shortfall,
                "ranges": ranges.tolist(),
                "riskmetrics_shortfall": rival[row].shortfall(threshold),
                "riskmetrics_ranges": rival[row].quantiles(threshold, _ENDS).tolist(),
            }
        )
    return {
        "probability": law.probabilities().tolist(),
        "riskmetrics_probability": [rival[row].probability(loss[row]) for row in window.rows],
        "riskmetrics": [rival[row].scenario(loss[row]).tolist() for row in window.large_losses],
        "breaches": breaches,
    }


@dataclass(frozen=True, eq=False)
class _CarriedLaw:
    """The window's law of the moves and the loss, rescaled to each row's conditions.

    It has closed forms under a t with a linear book. Otherwise one set of draws serves every row.
    """

    window: Window
    seed: int

    @cached_property
    def _source(self) -> LossLaw:
        return self.window.model.loss_law(noisy=True)

    @cached_property
    def _has_closed_form(self) -> bool:
        source = self._source
        if source.half_space(0.0) is None:
            return False
        return bool((source.law.quantiles(np.array([_MOST_STOPPED]))[0] > source.domain[0]).all())

    def probabilities(self) -> np.ndarray:
        """Return, for each tested row, the forecast probability of its loss or more."""
        rows = self.window.rows
        if not self._has_closed_form:
            return np.array([self._drawn_probability(row) for row in rows])
        law = self._beyond_zero
        slopes, heights = self._planes(rows, self.window.history.loss[rows])
        sizes = np.sqrt([law.scatter.times(each) @ each for each in slopes])
        return special.stdtr(law.nu, (slopes @ law.location - heights) / sizes)

    def tail(self, row: int) -> tuple[float, np.ndarray]:
        """Return the row's expected shortfall and ranges, or NaN if its threshold is out of
        reach.
        """
        if self.window.rescaling is None:
            return self._fixed_tail
        return self._linear_tail(row) if self._has_closed_form else self._tail(row)

    @cached_property
    def _fixed_tail(self) -> tuple[float, np.ndarray]:
        return self._tail(self.window.first_tested)

    def _tail(self, row: int) -> tuple[float, np.ndarray]:
        source, threshold, draws = self._source, self.window.threshold(row), None
        if source.half_space(threshold) is None:
            points = self._points(row, _DRAWS)
            beyond = points.rows(points.losses >= source.lowest_reaching(threshold))
            draws = Draws.weighted(beyond, np.ones(len(beyond.losses)), len(points.losses))
        if draws is None or len(draws.losses) < _FEWEST_BEYOND:
            source = self.window.model_before(row).loss_law(noisy=True)
            draws = weighted_draws(source, threshold, _FRESH_TAIL_DRAWS, self.seed)
        if not len(draws.losses):
            return np.nan, np.full((2, source.history.d), np.nan)
        found = measures(source, threshold, draws)
        return found.shortfall, found.quantiles(_ENDS)

    @cached_property
    def _beyond_zero(self) -> HalfSpace:
        return cast(HalfSpace, self._source.half_space(0.0))

    def _planes(self, rows: np.ndarray, losses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the slopes and heights of a half-space for each row.

        It holds the moves of the window's law that lose at least that row's loss, once they are
        rescaled to the row's conditions.
        """
        zero, rescaling = self._beyond_zero, self.window.rescaling
        slopes = np.tile(zero.slopes, (len(rows), 1))
        if rescaling is not None:
            forecast, places = rescaling.forecast, rescaling.starts[rows]
            theirs, own = forecast.deviations[places], forecast.deviations[self._place]
            of_shocks = forecast.multiplied(theirs * slopes, places) / theirs
            slopes = forecast.divided(own * of_shocks, self._place) / own
        return slopes, zero.height + losses + (slopes - zero.slopes) @ self._centre

    def _linear_tail(self, row: int) -> tuple[float, np.ndarray]:
        threshold = self.window.threshold(row)
        slopes, heights = self._planes(np.array([row]), np.array([threshold]))
        tail = replace(self._beyond_zero, slopes=slopes[0], height=heights[0])
        excess = tail.slopes @ tail.mean() - tail.height if tail.nu > 1 else np.inf
        count = _WIDE_LINEAR_DRAWS if self._source.history.is_wide else _LINEAR_DRAWS
        draws = tail.draw(count, np.random.default_rng([self.seed, row]))
        moves = self._moves(self._shocks(draws), row)
        return threshold + excess, np.quantile(moves, _ENDS, axis=0, method="hazen")

    def _drawn_probability(self, row: int) -> float:
        """Estimate the probability of the row's loss or more from its rank among the draws.

        Under a correct law that rank is uniform, however few the draws are.
        """
        loss = self.window.history.loss[row]
        for count, enough in *_STAGES, (_DRAWS, 0):
            # The real loss counts as one more draw, so that none has a probability of zero.
            losses = np.append(self._points(row, count).losses, loss)
            drawn = DrawnLosses(losses, np.full(len(losses), 1 / len(losses)))
            if (beyond := int(drawn.reaching(loss).sum())) > enough + 1:
                break
        return beyond / len(losses)

    @cached_property
    def _drawn(self) -> Points:
        source = self._source
        shape = min(_DRAWS, _MOST_NUMBERS // source.dimension), source.dimension
        return source.at(np.random.default_rng(self.seed).standard_normal(shape), lambda done: None)

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The draws' standardized moves, and the residuals of their losses from the loss map."""
        _, moves, losses = self._drawn
        return self._shocks(moves), losses - self._source.loss_map.predict(moves)

    def _points(self, row: int, count: int) -> Points:
        """The first `count` draws, under this row's conditions."""
        if self.window.rescaling is None:
            return Points(*(part[:count] for part in self._drawn))
        shocks, noise = (part[:count] for part in self._parts)
        moves = self._moves(shocks, row)
        losses = self._source.loss_map.predict(moves)
        if self._source.noise is not None:
            losses = losses + noise * self.window.noise_ratio(row)
        return Points(self._drawn.scores[:count], moves, losses)

    @cached_property
    def _centre(self) -> np.ndarray:
        return self.window.model.observed.x.mean(axis=0)

    @property
    def _rescaling(self) -> Rescaling:
        return cast(Rescaling, self.window.rescaling)

    @property
    def _place(self) -> int:
        """The place at which the window's own conditions were forecast: the end of its fitted
        rows.
        """
        return int(self._rescaling.ends[len(self.window.model.observed.loss) - 1])

    def _shocks(self, moves: np.ndarray) -> np.ndarray:
        """Standardize moves of the window's law by the covariance forecast that it was fitted
        under.
        """
        return self._rescaling.forecast.divided(moves - self._centre, self._place)

    def _moves(self, shocks: np.ndarray, row: int) -> np.ndarray:
        """Rescale standardized moves to this row's conditions.

        For a narrow book it is much quicker to form the covariance's root as a matrix first.
        """
        multiplied, place = self._rescaling.forecast.multiplied, self._rescaling.starts[row]
        if self._source.history.is_wide:
            gaps = multiplied(shocks, place)
        else:
            gaps = shocks @ multiplied(np.eye(shocks.shape[1]), place)
        return np.clip(self._centre + gaps, *self._source.domain)
