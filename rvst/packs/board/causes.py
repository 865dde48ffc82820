"""The market moves behind the loss, and the desks that lose."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.packs.board.telling import MOST_NAMED, MOST_ROWS, Telling
from rvst.packs.words import digits, percent
from rvst.report.blocks import Blocks, Bullets, Heading, Paragraph, Table
from rvst.report.sentences import lost_by_factor
from rvst.report.tables import Column, from_columns
from rvst.scenario.result import Scenario
from rvst.text.display import joined, plain

#: A factor or a position is named if it loses at least this share of what the leading one does.
_NAMED_SHARE = 0.15
#: A sum under this share of the loss is not worth a sentence.
_NEGLIGIBLE = 0.01


def blocks(told: Telling) -> Blocks:
    yield Heading("What would cause it", minor=True)
    yield Paragraph(bounds(told), sentence(told), _leading_positions(told))
    yield from _moves(told)
    yield from _stories(told)
    yield from _desks(told)


def bounds(told: Telling) -> str:
    """The limit is on the loss, however it comes about. Bounds only choose its scenario."""
    limits = told.words.bounded(told.test)
    return limits and f"This describes only the losses in which {limits}."


def sentence(told: Telling) -> str:
    lost, moves = lost_by_factor(told.scenario), leading_moves(told, told.scenario)
    if 0 < lost[_drivers(told, lost)].sum() < lost.sum() / 2:
        return (
            f"Most likely, many markets move at once: {(lost > 0).sum():,} of {len(lost):,} bring "
            f"a loss. The moves that lose most: {moves}."
        )
    return f"The most likely cause: {moves}."


def leading_moves(told: Telling, scenario: Scenario) -> str:
    """A move that is no percentage comes with its levels, which show its unit."""
    book, moves = told.analysis.book, scenario.shocks[_drivers(told, lost_by_factor(scenario))]
    clauses = told.words.moves(moves.to_dict())
    for k, (name, move) in enumerate(moves.items()):
        if book.prices is not None and book.changes_of(name) == "absolute":
            clauses[
                k
            ] += f" (from {digits(book.prices[name])} to {digits(book.prices[name] + move)})"
    return joined(clauses)


def _drivers(told: Telling, lost: pd.Series) -> list[Any]:
    """The factors that lose most or, if none loses, those that move most unusually."""
    weights = lost if lost.max() > 0 else told.scenario.summary()["std_devs"].abs()
    leaders = weights.nlargest(MOST_NAMED)
    return list(leaders.index[leaders >= _NAMED_SHARE * leaders.iloc[0]])


def _leading_positions(told: Telling) -> str:
    """Unless the positions are named only by their factors, which have been told."""
    if (pnl := told.outcome.positions) is None:
        return ""
    losses = -pnl.nsmallest(MOST_NAMED)
    losses = losses[(losses > 0) & (losses >= _NAMED_SHARE * losses.max())]
    if losses.index.isin(told.words.book.factors.columns).all():
        return ""
    named = [f"“{plain(name)}” ({told.words.money(loss)})" for name, loss in losses.items()]
    return f"The largest losses on single positions: {joined(named)}."


def _largest(gains: pd.Series) -> pd.Index:
    """The labels of the largest gains and losses, the worst first."""
    return gains[gains.abs().nlargest(MOST_ROWS).index].sort_values(kind="stable").index


def _moves(told: Telling) -> Blocks:
    words, scenario, book = told.words, told.scenario, told.analysis.book
    gains, tail = -lost_by_factor(scenario), told.analysis.lead.tail
    shown = _largest(gains)
    columns: list[Column] = [
        ("Market", map(words.factor, shown)),
        ("Most likely move", [words.move(name, scenario.shocks[name]) for name in shown]),
    ]
    if (levels := book.stressed_prices(scenario.shocks)) is not None and book.prices is not None:
        steps = [f"{digits(book.prices[name], 4)} to {digits(levels[name], 4)}" for name in shown]
        columns.append(("Level, before and after", steps))
    if tail is not None:
        ends = tail.ranges(told.analysis.request.coverage)
        spans = [" to ".join(words.move(name, x) for x in ends.loc[name]) for name in shown]
        columns.append(("Range in such losses", spans))
    yield _gains_table(told, columns, gains, shown, "other markets")
    notes = ["The most likely moves happen together, and only just reach the loss tested."]
    if tail is not None:
        notes.append(
            "Most such losses are larger, so those moves tend to lie at the mild end of their "
            "ranges. The model expects a move to fall in its range 9 times out of 10."
        )
    if any(book.changes_of(name) == "absolute" for name in shown):
        notes.append("A move with no % sign is a difference in level: from 4 to 4.5 is +0.5.")
    yield Paragraph(*notes, _passing_time(told), style="note")


def _passing_time(told: Telling) -> str:
    """If the book gains or loses even when no market moves."""
    core, scenario = told.analysis.model._model, told.scenario
    gain = -float(core.plain_map.predict(np.zeros((1, len(scenario.shocks))))[0])
    if scenario.pnl is None or abs(gain) < _NEGLIGIBLE * scenario.threshold:
        return ""
    return (
        "Each market's figure includes what its positions earn or cost as time passes, such as "
        "interest. Where a position depends on two markets, its gain or loss is shared between "
        "them, so one market's figure depends on the other's move too."
    )


def _gains_table(
    told: Telling, columns: list[Column], gains: pd.Series, shown: pd.Index, rest: str
) -> Table:
    """The rows `shown`, then any others together, and then the total."""
    cells, values = from_columns(columns), list(gains[shown])
    blank = [""] * (len(columns) - 1)
    if others := len(gains) - len(shown):
        cells.append([f"{others:,} {rest}", *blank])
        values.append(gains.drop(shown).sum())
    cells.append(["Total", *blank])
    return Table(told.with_gains(cells, [*values, gains.sum()]), "totalled", bars=values)


def _stories(told: Telling) -> Blocks:
    tail, positions = told.analysis.lead.tail, told.analysis.model._model.book.positions
    if tail is None or len(tail.shares) < 2:
        return
    if positions is None:
        weights = (tail.stories / told.analysis.book.factors.std()).abs().to_numpy()
    else:
        weights = -positions.pnl_by_factor(tail.stories.to_numpy())
    stories = []
    for share, (_, moves), lost in zip(tail.shares, tail.stories.iterrows(), weights):
        leading = moves[_drivers(told, pd.Series(lost, moves.index))].to_dict()
        average = joined(told.words.moves(leading))
        stories.append(f"In {percent(share)} of such losses: on average, {average}.")
    yield Paragraph(f"There are {len(stories)} different ways to lose this much.")
    yield Bullets(stories)


def leading_desk(told: Telling) -> str:
    if told.test.only is not None:
        return f"This test is of {told.words.who(told.test)} alone."
    if (desks := told.outcome.desks) is None or not desks["pnl"].min() < 0:
        return ""
    pnl = desks["pnl"]
    noun, loss = told.words.noun, told.words.in_full(-pnl.min())
    text = f"The {noun} that loses most is {plain(pnl.idxmin())}: {loss}."
    if pnl.min() < (1 + _NEGLIGIBLE) * pnl.sum():
        text += " That is more than the whole loss, because the others together gain."
    return text


def _desks(told: Telling) -> Blocks:
    if (desks := told.outcome.desks) is None:
        return
    noun, shown = told.words.noun, _largest(desks["pnl"])
    yield Heading(f"Which {noun} loses", minor=True)
    yield Paragraph(leading_desk(told), _average_leader(told, desks))
    names: list[Column] = [(noun.capitalize(), map(plain, shown))]
    yield _gains_table(told, names, desks["pnl"], shown, "others")


def _average_leader(told: Telling, desks: pd.DataFrame) -> str:
    """If the most likely moves mislead about the label that loses most on average."""
    parts = desks["expected_shortfall"]
    if not np.isfinite(parts).all() or parts.idxmax() == desks["pnl"].idxmin():
        return ""
    limits = told.words.bounded(told.test)
    return (
        "That is in the most likely moves. Averaged over all losses of this size or more"
        f"{limits and f' in which {limits}'}, "
        f"{plain(parts.idxmax())} loses most: {told.words.in_full(parts.max())}."
    )
