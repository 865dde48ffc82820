"""The past periods, and the plan's own shocks, each set against the loss."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd

from rvst.packs.board.telling import MOST_ROWS, Telling
from rvst.packs.outcome import Multiple
from rvst.packs.words import day, digits
from rvst.report.blocks import Blocks, Heading, Paragraph, Table
from rvst.report.replayed import Replayed, held_factors
from rvst.report.tables import Column, from_columns
from rvst.text.display import name_list, plain

#: The worst past periods that are shown.
_WORST_NAMES = ("The worst", "The second worst", "The third worst")


def blocks(told: Telling) -> Blocks:
    yield Heading("What history shows", minor=True)
    yield Paragraph(_worst(told), _estimated(told))
    yield from _periods(told)
    yield Paragraph(_nearest(told))
    yield from _shocks(told)


def _held(told: Telling) -> str:
    return "the portfolio" if told.scenario.pnl is None else "today's positions would have"


def _worst(told: Telling) -> str:
    index, worst = told.words.book.factors.index, told.analysis.book.loss.max()
    span, loss = told.words.span(told.test), told.words.money(worst)
    history = f"since {index.min().year}" if isinstance(index, pd.DatetimeIndex) else "on record"
    text = f"In the worst {span.removeprefix('one ').removeprefix('1 ')} {history}, "
    text += f"{_held(told)} lost {loss}."
    if worst >= told.scenario.threshold:
        return f"{text} That is beyond the loss tested, so markets have moved this far before."
    return (
        f"{text} That is less than the loss tested, so the chance rests on the model alone, and is "
        "a rough guide."
    )


def _estimated(told: Telling) -> str:
    """A backfilled move must not pass for history."""
    filled, held = told.words.book.backfill, set(held_factors(told.analysis.model))
    if filled is None or not (own := [name for name in filled.fits if name in held]):
        return ""
    names = name_list(map(told.words.factor, own), MOST_ROWS)
    return (
        f"Not all of this history is real: moves that are missing from the data of {names} were "
        "estimated from other markets."
    )


def _nearest(told: Telling) -> str:
    days, span = told.scenario.nearest_days, told.words.span(told.test)
    end, loss = day(days.index[0]), days.iloc[0, 1]
    when = f"on {end}" if span == "one day" else f"in the {span.removeprefix('1 ')} to {end}"
    result = f"{'lost' if loss > 0 else 'gained'} {told.words.in_full(abs(loss))}"
    text = f"The past moves most like this test's came {when}, when {_held(told)} {result}."
    if told.analysis.simulation is None:
        return text
    return f"{text} If that period overlaps a worse one, the table leaves it out."


def _periods(told: Telling) -> Blocks:
    periods = [each for each in told.analysis.replay if (each.rank or 0) <= len(_WORST_NAMES)]
    if not periods:
        return
    columns: list[Column] = [
        ("Past period", map(_period_name, periods)),
        ("Dates", (" to ".join(filter(None, [day(p.start), day(p.end)])) for p in periods)),
    ]
    cells = told.with_gains(from_columns(columns), [-each.loss for each in periods])
    sizes = [_times(each.multiples[told.scenario.threshold]) for each in periods]
    yield Table([[*row, size] for row, size in zip(cells, [_needed(told), *sizes])])
    yield Paragraph(
        "The last column compares the moves that are needed with those that happened.",
        "A period that overlaps a worse one is left out." * (told.analysis.simulation is not None),
        style="note",
    )


def _period_name(period: Replayed) -> str:
    name = plain(period.name) if period.rank is None else _WORST_NAMES[period.rank - 1]
    return name + " (partly estimated)" * period.loss_is_estimated


def _needed(told: Telling) -> str:
    return f"Moves needed to lose {told.words.money(told.scenario.threshold)}"


def _times(multiple: float) -> str:
    return "no size is enough" if math.isnan(multiple) else f"{digits(multiple, 2)} times as large"


def _shocks(told: Telling) -> Blocks:
    if not (shocks := told.outcome.shocks):
        return
    names = from_columns([("Shock", (plain(each.shock.name) for each in shocks))])
    cells = told.with_gains(names, [-each.loss for each in shocks])
    reached = [_needed(told), *(_reached(told, each) for each in shocks)]
    yield Heading("How large a sudden shock it takes", minor=True)
    yield Table([[*row, text] for row, text in zip(cells, reached)])
    positions = told.analysis.model._model.book.positions
    span = told.words.span(replace(told.test, ahead={}))
    yield Paragraph(
        f"Each shock comes within {span}, and the markets that it does not name stay still. So "
        "the move that is needed differs from the most likely cause above, in which other markets "
        "move too.",
        "The figures include what the positions earn or cost in that time, such as interest."
        * (positions is not None and positions.is_priced),
        style="note",
    )


def _reached(told: Telling, found: Multiple) -> str:
    shock, multiple = found.shock, found.multiple
    if math.isnan(multiple):
        return _times(multiple)
    if shock.size is not None:
        return f"{digits(multiple * shock.size)} {plain(shock.unit)} ({digits(multiple, 2)} times)"
    label = max(shock.moves, key=lambda name: abs(shock.moves[name]))
    (move,) = told.words.moves({label: multiple * shock.moves[label]})
    return f"{move} ({digits(multiple, 2)} times)"
