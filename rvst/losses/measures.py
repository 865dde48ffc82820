"""The tail's probability, shortfall, mean move and ranges: in closed form, or from draws."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from rvst.book.instruments.base import Days
from rvst.book.positions import Positions
from rvst.errors import Caution
from rvst.laws.half_space import HalfSpace
from rvst.maps.exact import ExactBook
from rvst.sampling.region import Draws, LossLaw

#: A closed form ignores the ends of the domain. It serves if under this share of draws meet one.
_MOST_STOPPED = 1e-3
#: A learnt map's gradient is integrated from the medians to a move by this rule.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
#: How the loss grows is seen by stretching this many of the worst draws, by these multiples.
_STRETCHED, _STRETCHES = 100, (1e2, 1e4, 1e6)
#: Growth of a higher order than this is exponential, and the mean then leaves out so many draws.
_HIGHEST_POWER, _LEFT_OUT = 4, 1e-3


@dataclass(frozen=True, eq=False)
class Measures:
    """Given a loss of the threshold or more. The errors are Monte Carlo standard errors.

    `quantiles` takes probabilities, and gives a row of each factor's quantiles for each. The
    shortfall is the mean loss at the `moves`, with these `weights`.
    """

    probability: float
    shortfall: float
    mean: np.ndarray
    contributions: np.ndarray
    quantiles: Callable[[np.ndarray], np.ndarray]
    probability_error: float
    shortfall_error: float
    mean_error: np.ndarray
    moves: np.ndarray
    weights: np.ndarray
    cautions: tuple[Caution, ...] = ()


def loss_by_factor(source: LossLaw, moves: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Each factor's part of each loss: its own positions', or by Aumann and Shapley's integral.

    What that leaves, such as a learnt map's constant and noise, is shared by the parts' sizes.
    """
    loss_map = source.loss_map
    if isinstance(loss_map, ExactBook):
        parts = -source.valued(_pnl_by_factor, loss_map.positions, moves)
    else:
        origin = source.history.median[:-1]
        line = moves - origin
        rule = [(0.0, 2.0)] if loss_map.is_linear else zip(_NODES, _WEIGHTS)
        slopes = sum(w / 2 * loss_map.gradient(origin + (t + 1) / 2 * line) for t, w in rule)
        parts = np.nan_to_num(slopes * line)
    sizes = np.abs(parts)
    sizes[~sizes.any(axis=1)] = 1
    return parts + sizes * ((losses - parts.sum(axis=1)) / sizes.sum(axis=1))[:, None]


def _pnl_by_factor(positions: Positions, moves: np.ndarray, days: Days | None) -> np.ndarray:
    return positions.pnl_by_factor(moves, days)


def measures(source: LossLaw, threshold: float, draws: Draws) -> Measures:
    """`draws` are of this tail."""
    exact = source.half_space(threshold)
    stopped = ((draws.moves == source.domain[0]) | (draws.moves == source.domain[1])).any(axis=1)
    if exact is not None and exact.nu > 1 and stopped.mean() < _MOST_STOPPED:
        return _closed_form(source, exact)
    if np.isinf(source.tail_indices).all():  # Bounded moves, as those of paths are, have a mean.
        return _estimated(source, draws)
    order, index, factor = _growth(source, draws)
    name = source.history.names[factor]
    if order > _HIGHEST_POWER:
        cut = draws.quantiles(draws.losses[:, None], np.array([1 - _LEFT_OUT]))[0, 0]
        text = (
            f"The loss grows exponentially with {name!r}, as it does for a short holding under "
            "log changes. So strictly the law gives it no finite mean, and the expected shortfall "
            f"leaves out the worst {_LEFT_OUT:.1%} of the tail."
        )
        found = _estimated(source, draws.only(draws.losses <= cut))
        quantiles = partial(draws.quantiles, draws.moves)
        return replace(found, quantiles=quantiles, cautions=(Caution("no-finite-mean", text),))
    found, unknown = _estimated(source, draws), np.full(source.history.d, np.nan)
    if (has_no_mean := (source.tail_indices <= 1) & np.isinf(source.allowed)).any():
        mean = np.where(has_no_mean.any(axis=0), np.nan, found.mean)
        found = replace(found, mean=mean, mean_error=found.mean_error + 0 * mean)
    if order < index:
        return found
    median = draws.quantiles(draws.losses[:, None], np.array([0.5]))[0, 0]
    text = (
        f"The law gives this loss no finite mean, so the expected shortfall is infinite: {name!r} "
        f"has a tail index of {index:.3g}, and the loss grows as its power {order:.2g}. Half of "
        f"the losses beyond the threshold are under {median:.4g}. The ranges still hold."
    )
    doubt = Caution("no-finite-mean", text)
    return replace(
        found, shortfall=np.inf, shortfall_error=np.nan, contributions=unknown, cautions=(doubt,)
    )


def _closed_form(source: LossLaw, tail: HalfSpace) -> Measures:
    mean = tail.mean()
    shortfall = source.loss_map.predict(mean[None])
    parts, no_error = loss_by_factor(source, mean[None], shortfall)[0], np.zeros(len(mean))
    figures = tail.probability, float(shortfall[0]), mean, parts, tail.quantiles
    return Measures(*figures, 0.0, 0.0, no_error, mean[None], np.ones(1))


def _estimated(source: LossLaw, draws: Draws) -> Measures:
    return Measures(
        draws.probability,
        float(draws.mean(draws.losses)),
        draws.mean(draws.moves),
        draws.mean(loss_by_factor(source, draws.moves, draws.losses)),
        partial(draws.quantiles, draws.moves),
        draws.probability_error,
        float(draws.error(draws.losses)),
        draws.error(draws.moves),
        draws.moves,
        draws.weights,
    )


def _growth(source: LossLaw, draws: Draws) -> tuple[float, float, int]:
    """The power of the move at which the loss grows, the tail index there, and the leading factor.

    The loss has a mean only if that power is under the index. Of the directions of the worst draws,
    this is the one that comes nearest to having none.
    """
    # Resampling leaves out the draws of little weight, whose losses can dwarf all the others.
    likely = np.unique(draws.resampled(len(draws.losses), np.random.default_rng(0)))
    rows = likely[np.argsort(draws.losses[likely])[-_STRETCHED:]]
    centre, moves = source.history.median[:-1], draws.moves[rows]
    leading = loss_by_factor(source, moves, draws.losses[rows]).argmax(axis=1)
    rises = (moves > centre)[np.arange(len(rows)), leading]
    indices = source.tail_indices[rises.astype(int), leading]
    # A log price's ceiling is so far out that it would hide exponential growth, so it is ignored.
    highest = np.inf if source.bounds is None else source.bounds[1]
    stretched = [
        np.clip(centre + k * (moves - centre), source.allowed[0], highest) for k in _STRETCHES
    ]
    worst = np.abs(draws.losses[likely]).max()  # Where it loses less, nothing grows.
    with np.errstate(all="ignore"):
        near, far, furthest = (np.maximum(source.loss_map.predict(x), worst) for x in stretched)
        # A gain that turns into a loss looks like a steep rise, but over one stretch only.
        growth = np.fmin(far / near, furthest / far)
        orders = np.round(np.nan_to_num(np.log(growth) / np.log(1e2), posinf=1e3), 1)
    orders[far > 1e4**_HIGHEST_POWER * worst] = np.inf
    k = int(np.argmax(orders - indices))
    if orders[k] > _HIGHEST_POWER:  # The factor that explodes need not be the one that loses now.
        alone = np.where(np.eye(len(centre), dtype=bool), stretched[1][k], centre)
        with np.errstate(all="ignore"):
            leading[k] = np.argmax(np.fmax(source.loss_map.predict(alone), -np.inf))
    return float(orders[k]), float(indices[k]), int(leading[k])
