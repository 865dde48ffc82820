"""What to do: the trades of the plan's hedge, or the cut in every position."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from rvst.hedging.result import Hedge
from rvst.packs.board.causes import leading_moves
from rvst.packs.board.telling import MOST_NAMED, Telling
from rvst.packs.words import chance, digits, percent
from rvst.report.blocks import Blocks, Bullets, Heading, Paragraph
from rvst.text.display import joined, plain


def blocks(told: Telling) -> Blocks:
    yield Heading("What to do", minor=True)
    yield Paragraph(*sentences(told))
    if (hedge := _hedge(told)) is not None:
        orders = _orders(told, hedge)
        yield Bullets(orders if len(orders) > MOST_NAMED else [])
        yield Paragraph(_lots(told, hedge), *_effect(told, hedge))


def _hedge(told: Telling) -> Hedge | None:
    hedge = told.outcome.hedge
    return hedge if hedge is not None and hedge.trades.any() else None


def sentences(told: Telling) -> list[str]:
    hedge = _hedge(told)
    trades = "" if hedge is None else _trades(told, hedge)
    if told.test.limit is None:
        return ["No limit is set, so none calls for action.", trades]
    ratio = float(told.scenario.threshold / (told.outcome.loss_at_limit or math.nan))
    whose = f"every position of {told.words.who(told.test)}"
    if not told.outcome.breached:
        growth = math.floor(100 * (ratio - 1)) if ratio > 1 else 0
        room = f"The limit would be reached if {whose} grew by about {growth:,}%."
        return ["Nothing is needed to meet this limit.", room * (growth > 0)]
    if not ratio < 1:
        return [trades or "Reduce the positions that lose most, or review the limit."]
    cut = f"cut {whose} by {math.ceil(100 * (1 - ratio))}%"
    least = "the least that meets the limit, and leaves no margin."
    if trades:
        return [trades, f"Or instead, {cut}. Either is {least}"]
    failed = "The hedges in the plan were not found to be enough." * bool(told.test.hedge)
    return [f"To come back within the limit, {cut}. That is {least}", failed]


def _trades(told: Telling, hedge: Hedge) -> str:
    orders = _orders(told, hedge)
    what = joined(orders) if len(orders) <= MOST_NAMED else f"make {len(orders)} trades"
    aim = "make the worst losses smaller" if hedge.probability is None else "meet the limit"
    text = f"To {aim}, {what}."
    if _cost_is_money(told, hedge):
        text += f" That costs {told.words.in_full(hedge.cost)}, and more each time it is renewed."
    return text


def _orders(told: Telling, hedge: Hedge) -> list[str]:
    return [_order(told, name, trade) for name, trade in hedge.trades.items() if trade]


def _order(told: Telling, name: Any, trade: float) -> str:
    words, using = told.words, told.test.hedge["using"]
    verb, factor = "buy" if trade > 0 else "sell", words.factor(name)
    if name in words.book.factors.columns and not isinstance(using, Path):
        if words.book.changes_of(name) in ("relative", "log"):
            return f"{verb} {words.money(abs(trade))} of {factor}"
        way = "rise" if trade > 0 else "fall"
        return f"add a position that gains {words.money(abs(trade))} for a {way} of 1 in {factor}"
    if isinstance(using, str):  # The instruments are parts of the book.
        return f"{'increase' if trade > 0 else 'cut'} {plain(name)} by {percent(abs(trade))}"
    if name in words.plan.names:
        return f"{verb} {digits(abs(trade))} {factor}"
    size = digits(abs(trade))
    return f"{verb} {size} {'lot' if size == '1' else 'lots'} of “{factor}”"


def _lots(told: Telling, hedge: Hedge) -> str:
    """What the orders count, if any instrument of a file has no plain name in the plan."""
    using, traded = told.test.hedge["using"], hedge.trades.index[hedge.trades != 0]
    if not isinstance(using, Path) or traded.isin(list(told.words.plan.names)).all():
        return ""
    return f"One lot is the quantity that {plain(using.name)} lists for that instrument."


def _cost_is_money(told: Telling, hedge: Hedge) -> bool:
    """With no costs given, each unit counts as 1, and the sum is only a size."""
    costs = hedge._instruments.costs[hedge.trades.to_numpy() != 0]
    return "costs" in told.test.hedge or bool((costs != 1).all())


def _effect(told: Telling, hedge: Hedge) -> list[str]:
    words, before, after = told.words, hedge.before, hedge.after
    if hedge.probability is None:
        return [
            f"With those trades, the average loss in the worst {percent(1 - hedge.level, 6)} of "
            f"outcomes goes from {words.in_full(before.expected_shortfall)} to "
            f"{words.in_full(after.expected_shortfall)}."
        ]
    found = [f"With those trades and no cut, the chance falls to {chance(after.probability)}."]
    if after.scenario is not None:
        moves = leading_moves(told, after.scenario)
        found.append(
            f"To lose {words.money(hedge.threshold)} would then most likely take: {moves}."
        )
    return found
