"""Build a `Hedge` from a model, its instruments and a goal."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np
import pandas as pd

from rvst.data.instruments import Instruments
from rvst.data.portfolio import periods_per_year
from rvst.data.positions import holding
from rvst.errors import Caution, collected
from rvst.hedging import doubts
from rvst.hedging.figures import Estimate, FreshTail
from rvst.hedging.frontier import frontier
from rvst.hedging.goal import MOST_ROUNDS, Goal, settled
from rvst.hedging.paths import first_pool
from rvst.hedging.pool import Pool
from rvst.hedging.result import Hedge, Risk
from rvst.maps.doubts import misfit_warning
from rvst.maps.scoring import unexplained
from rvst.model.model import Model
from rvst.model.repositioning import released
from rvst.sampling.region import LossLaw
from rvst.scenario.answering import solved
from rvst.scenario.arguments import question_for
from rvst.scenario.result import Scenario
from rvst.scenario.thresholds import threshold_for
from rvst.tail.assemble import of_the_draws
from rvst.text.display import figure, period_name
from rvst.text.progress import progress

#: Trades that would close the book leave this share of it open, since a model needs some loss.
_LEFT_OPEN = 1e-6
#: Warn if, on fresh draws, the loss's probability is more than this multiple of the target.
_MAX_PROBABILITY_RATIO = 1.3
#: Warn if the fresh draws' effective sample size is far below this.
_ENOUGH_DRAWS = 1_000


def hedge(
    model: Model, instruments: Instruments, goal: Goal, seed: int, wrap: Callable[[Model], Any]
) -> Hedge:
    """See `StressModel.hedge`. `wrap` makes the public model of the hedged one."""
    p, none = goal.probability, 0 * instruments.costs
    rng, fresh = (np.random.default_rng([seed, stream]) for stream in range(2))
    with progress("Hedging", 3) as tick:
        pool = first_pool(model, instruments, p, seed, rng)
        trades, pool, is_settled = settled(goal, pool, none, rng)
        if goal.threshold is None and (away := pool.runaways(trades)).any():
            raise doubts.no_least_shortfall(instruments, trades, away)
        tick(1)
        is_reached = goal.threshold is None or pool.probability(trades, goal.threshold) <= p
        if closes := np.abs(pool.hedged(trades)).mean() < _LEFT_OPEN * pool.loss_unit:
            trades = np.clip(trades * (1 - _LEFT_OPEN), instruments.lower, instruments.upper)
        before = FreshTail.of(pool, none, p, fresh)
        after = FreshTail.of(pool, trades, p, fresh) if trades.any() else before
        threshold = before.loss if goal.threshold is None else goal.threshold
        chance = Estimate(p) if goal.threshold is None else before.probability(threshold, fresh)
        chances = chance, after.probability(threshold, fresh) if trades.any() else chance
        if not is_reached:
            raise doubts.out_of_reach(instruments, trades, after, threshold, chances[1].value)
        tick(1)
        with collected():
            hedged = pool.books.hedged_model(trades)
    losses = threshold, after.loss if goal.threshold is None else threshold
    risks = [_risk(*each, seed) for each in zip((model, hedged), (before, after), chances, losses)]
    found = [
        *model.warnings,
        *instruments.warnings,
        *released(model.screened, holding(model.portfolio, instruments.traded(1 + none)))[1],
        *misfit_warning(model.plain_map),
        *doubts.of_the_instruments(pool),
        *(caution.prefixed("Before the hedge: ") for caution in before.cautions),
        *(caution.prefixed("After the hedge: ") for caution in after.cautions),
        *of_the_draws(after.source, after.beyond, _ENOUGH_DRAWS),
        *_of_the_answer(goal, risks, is_settled, closes),
    ]
    book = model.portfolio
    return Hedge(
        trades=pd.Series(trades + 0.0, instruments.names, name="trade"),
        cost=instruments.cost(trades),
        model=wrap(hedged),
        level=float(f"{1 - p:.12g}"),
        threshold=threshold,
        probability=None if goal.threshold is None else p,
        before=risks[0],
        after=risks[1],
        unexplained=0.0 if after.source.noise is None else unexplained(model.plain_map),
        law=model.market.chosen_law,
        seed=seed,
        warnings=tuple(dict.fromkeys(found)),
        _basis=pool.books.basis,
        _unhedged=model.history,
        _instruments=instruments,
        _other_budgets=partial(_other_budgets, goal, pool, trades, seed),
        _period=period_name(book.horizon, periods_per_year(book)),
        _conditions=" ".join(model.description()),
        _is_relative=np.array([book.changes_of(name) == "relative" for name in book.factors]),
    )


def _other_budgets(goal: Goal, pool: Pool, trades: np.ndarray, seed: int) -> pd.DataFrame:
    return frontier(goal, pool, trades, np.random.default_rng([seed, 2]))


def _risk(model: Model, tail: FreshTail, chance: Estimate, loss: float, seed: int) -> Risk:
    return Risk(
        loss=tail.loss,
        expected_shortfall=tail.shortfall.value,
        expected_shortfall_error=tail.shortfall.error,
        probability=chance.value,
        probability_error=chance.error,
        _search=partial(_scenario, model, tail.source, seed),
        _scenario_loss=loss,
    )


def _scenario(model: Model, source: LossLaw, seed: int, loss: float) -> Scenario:
    """The scenario for this loss.

    A learnt map is not fitted again to the hedged book, since the trades' loss is known exactly.
    """

    def loss_of(moves: pd.DataFrame) -> np.ndarray:
        return source.loss_map.predict(moves.to_numpy())

    is_own = model.book.positions is not None or model.history is source.history
    threshold = threshold_for(model, None, loss)
    question = question_for(model, threshold, seed=seed)
    # The probability stays the hedged model's, which counts what the factors do not explain.
    return solved(model, question if is_own else replace(question, loss_map=loss_of))[0]


def _of_the_answer(goal: Goal, risks: list[Risk], is_settled: bool, closes: bool) -> list[Caution]:
    (before, after), found = risks, []
    if closes:
        text = (
            "These trades close the book: the instruments copy all of its positions. A millionth "
            "is left open, so that there is a hedged model. To keep some risk, use fewer "
            "instruments, bounds, or a threshold and a probability."
        )
        found.append(Caution("closed-book", text))
    is_missed = (
        goal.threshold is not None and after.probability > _MAX_PROBABILITY_RATIO * goal.probability
    )
    if is_missed or not is_settled:
        fault = (
            f"On fresh draws the loss has probability {after.probability:.2g}, more than was asked"
            if is_missed
            else f"The trades were still changing after {MOST_ROUNDS} rounds of draws"
        )
        text = (
            f"{fault}. The figures hold for these trades, but better ones may exist. Try another "
            "seed, bounds, or fewer instruments."
        )
        found.append(Caution("hedge-unsettled", text))
    rise = after.expected_shortfall - before.expected_shortfall
    if rise > 3 * np.hypot(after.expected_shortfall_error, before.expected_shortfall_error):
        text = (
            f"These trades raise the expected shortfall, from {figure(before.expected_shortfall)} "
            f"to {figure(after.expected_shortfall)}: the largest losses grow. Ask for the least "
            "shortfall with level, or check the bounds."
        )
        found.append(Caution("shortfall-raised", text))
    return found
