"""A hedge's figures as a report states them: measured in the same way as the report's headline.

A `Hedge` has the law's own value at risk, which is what its trades were chosen for. A headline has
the quantile of the past losses, so a report measures the book in that way before and after.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Iterator, Sequence

from rvst.errors import Caution, InputError, NoScenarioError, Refusal, attempt, collected
from rvst.hedging.result import Hedge, Risk
from rvst.report.estimates import CURVE_AGREES, times_as
from rvst.scenario.thresholds import threshold_for
from rvst.tail.result import Tail
from rvst.text.display import figure

if TYPE_CHECKING:
    from rvst import StressModel


def restated(hedge: Hedge, model: StressModel, tails: Sequence[Tail], seed: int) -> Hedge | None:
    """The hedge with its figures measured as the report's headline is.

    `tails` are the tails already computed for `model`, the unhedged book.

    It is None if the loss at the hedge's level is too small or too rare to have a tail.
    """

    def work() -> Hedge:
        start = threshold_for(model._model, hedge.level, None)
        by_level = hedge.probability is None
        threshold = start.loss if by_level else hedge.threshold
        chance = start.stated_probability if by_level else _probability(model, threshold)
        known = [tail for tail in tails if tail.threshold == start.loss]
        tail = known[0] if known else model.tail(hedge.level, stories=1, seed=seed)
        before = after = _risk(hedge.before, tail, chance, by_level)
        if hedge.trades.any():
            tail = hedge.model.tail(hedge.level, stories=1, seed=seed)
            after = _risk(hedge.after, tail, _probability(hedge.model, threshold), by_level)
        return replace(hedge, threshold=threshold, before=before, after=after)

    with collected():
        found = attempt(work, InputError, NoScenarioError)
    return None if isinstance(found, Refusal) else found


def _probability(model: StressModel, loss: float) -> float:
    return model._model.losses.probability(loss)


def _risk(own: Risk, tail: Tail, probability: float, by_level: bool) -> Risk:
    return replace(
        own,
        loss=tail.threshold,
        expected_shortfall=tail.expected_shortfall,
        expected_shortfall_error=tail.expected_shortfall_error,
        probability=probability,
        probability_error=0.0,
        _scenario_loss=tail.threshold if by_level else own._scenario_loss,
    )


def disagreements(stated: Hedge) -> Iterator[Caution]:
    """Warns if the hedged book's past losses make the threshold likelier than was asked for."""
    ratio = stated.after.probability / stated.probability if stated.probability else 1
    if ratio > CURVE_AGREES:
        yield Caution(
            "estimates-differ",
            f"The hedge makes a loss of {figure(stated.threshold)} as rare as "
            f"{stated.probability:g} by the {stated._basis}. Measured as the headline is, "
            f"that loss is {times_as(ratio)} after the trades, so the hedge may be too small.",
        )
