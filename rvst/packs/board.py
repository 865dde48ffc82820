"""A test as a board reads it: the scenario, the desks, the history and what to do."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Mapping

import numpy as np
import pandas as pd

from rvst.hedging.result import Hedge
from rvst.packs.outcome import Multiple, Outcome
from rvst.packs.plan import Test
from rvst.packs.words import Words, chance, day, digits, duration, odds, percent
from rvst.report.blocks import Blocks, Bullets, Cells, Heading, KeyFigures, Paragraph, Table
from rvst.report.replayed import Replayed
from rvst.report.sentences import lost_by_factor
from rvst.report.tables import Column, from_columns
from rvst.scenario.result import Scenario
from rvst.text.display import joined, name_list, plain

#: The most factors, labels and trades in a table, and the most factors in a sentence.
_MOST_ROWS, _MOST_NAMED = 10, 3
#: The worst past periods that are shown.
_WORST_NAMES = ("The worst", "The second worst", "The third worst")
#: A factor is named if it loses at least this share of what the leading one does.
_NAMED_SHARE = 0.15
#: Two sums that differ by less than this share are told as equal.
_ROUNDING = 0.005
#: Beyond this, a return period says no more than that the loss is very rare.
_MOST_YEARS = 10_000


def unanswered(test: Test, reason: str) -> Blocks:
    yield Heading(plain(test.name))
    yield Paragraph("This test has no answer, and so it has not been passed.", style="lead")
    yield Paragraph(reason, style="alert", label="The reason:")


@dataclass(frozen=True, eq=False)
class Telling:
    """The words for one test that has an answer."""

    outcome: Outcome
    words: Words

    @property
    def test(self) -> Test:
        return self.outcome.test

    @property
    def scenario(self) -> Scenario:
        return self.outcome.analysis.lead.answer

    def in_brief(self) -> list[tuple[str, str]]:
        """The four things that a reader must take away."""
        found = [
            ("How likely", self._likelihood()),
            ("What causes it", f"{self._bounds()} {self._cause()}".strip()),
            (f"Which {self.words.noun}", self._leading_desk()),
            ("What to do", " ".join(self._advice())),
        ]
        return [(name, text) for name, text in found if text]

    def blocks(self) -> Blocks:
        yield Heading(plain(self.test.name))
        yield Paragraph(self._verdict(), style="lead")
        yield KeyFigures(list(self._key_figures()))
        yield Paragraph(self._market(), self._long_run(), self.words.exact_span(self.test))
        yield from self._scenario()
        yield from self._desks()
        yield from self._history()
        yield from self._shocks()
        yield Heading("What to do", minor=True)
        yield Paragraph(*self._advice())
        yield from self._hedge()

    # How likely it is

    def _event(self) -> str:
        words, test = self.words, self.test
        loss = words.in_full(self.scenario.threshold)
        return f"{words.who(test)} loses {loss} or more {words.when(test)}"

    def _bounds(self) -> str:
        """The limit is on the loss, however it comes about. Bounds only choose its scenario."""
        words, tail = self.words, self.outcome.analysis.lead.tail
        limits = [
            f"the move in {words.factor(factor)} is {side} {words.move(factor, end)}"
            for factor, ends in self.test.bounds.items()
            for side, end in zip(("at least", "at most"), ends)
            if end is not None
        ]
        if not limits:
            return ""
        text = f"This test describes only the losses in which {joined(limits)}."
        if tail is None:
            return text
        return f"{text} The chance of the loss and of that together is {chance(tail.probability)}."

    def _likelihood(self) -> str:
        probability = self.scenario.probability
        assumed = self.outcome.analysis.model.assumptions is not None
        opening = "Under this test's assumption, the" if assumed else "The"
        return (
            f"{opening} chance that {self._event()} "
            f"is {chance(probability, self.test.limit)}, or {odds(probability)}."
        )

    def _verdict(self) -> str:
        if (limit := self.test.limit) is None:
            return f"{self._likelihood()} No limit is set."
        side = "above the limit of {}, so the limit is breached"
        side = side if self.outcome.breached else "within the limit of {}"
        return f"{self._likelihood()} That is {side.format(percent(limit, 6))}."

    def _key_figures(self) -> Iterator[tuple[str, str, str]]:
        words, scenario, tail = self.words, self.scenario, self.outcome.analysis.lead.tail
        loss, limit = scenario.threshold, self.test.limit
        yield "The loss tested", words.money(loss), words.of_capital(loss)
        highest = "no limit is set" if limit is None else f"the limit is {percent(limit, 6)}"
        likelihood = chance(scenario.probability, limit)
        yield f"Its chance over {words.span(self.test)}", likelihood, highest
        if tail is not None and math.isfinite(mean := tail.expected_shortfall):
            yield "If it happens, the average loss", words.money(mean), words.of_capital(mean)

    def _market(self) -> str:
        conditions, assumptions = self.scenario.conditions, self.outcome.analysis.model.assumptions
        market = {
            "all": "an ordinary market, taken from the whole history, calm and stormy",
            "today": "a market as calm or as stormy as it was on the last day of the data",
            "stressed": "a market as stormy as on the portfolio's most volatile day in the history",
        }.get(conditions, f"a market as calm or as stormy as it was on {day(conditions)}")
        text = f"The test starts from {market}. It assumes that nothing is traded meanwhile."
        if assumptions is None:
            return text
        return f"{text} {self._assumption(assumptions)}"

    def _assumption(self, assumed: Mapping[str, Any]) -> str:
        """`assumed` is the model's record of it."""
        factor, clauses = self.words.factor, []
        if assumed["day"]:
            clauses.append(f"markets move together as they did on {day(assumed['day'])}")
        for first, second, value in assumed["correlation"]:
            way = "tend to move " + ("the same way" if value > 0 else "opposite ways")
            way = way if value else "do not tend to move together"
            clauses.append(f"{factor(first)} and {factor(second)} {way} (correlation {value:g})")
        if assumed["volatility"] != 1:
            clauses.append(f"every market's moves are {assumed['volatility']:g} times as large")
        for name, multiple in assumed["volatility_by_factor"]:
            clauses.append(f"the moves of {factor(name)} are {multiple:g} times as large")
        if len(clauses) > _MOST_ROWS:
            clauses[_MOST_ROWS:] = ["more, which the appendix's plan lists"]
        return (
            f"It then supposes that {joined(clauses or ['nothing changes'])}. The chance holds "
            "only if that is so."
        )

    def _long_run(self) -> str:
        years, wait = self.words.years_in(self.test), self.scenario.return_period
        if years is None or self.outcome.analysis.model.assumptions is not None:
            return ""
        often = f"about once in {duration(years * wait)}" if years * wait < _MOST_YEARS else ""
        return (
            "Taking calm and stormy years together, such a loss would come "
            f"{often or f'less than once in {_MOST_YEARS:,} years'}."
        )

    # What would cause it

    def _drivers(self, lost: pd.Series) -> list[Any]:
        """The factors that lose most or, if none loses, those that move most unusually."""
        weights = lost if lost.max() > 0 else self.scenario.summary()["std_devs"].abs()
        leaders = weights.nlargest(_MOST_NAMED)
        return list(leaders.index[leaders >= _NAMED_SHARE * leaders.iloc[0]])

    def _cause(self) -> str:
        lost = lost_by_factor(self.scenario)
        drivers = self._drivers(lost)
        moves = joined(self.words.moves(self.scenario.shocks[drivers].to_dict()))
        if 0 < lost[drivers].sum() < lost.sum() / 2:
            return (
                f"Most likely, many markets move at once: {(lost > 0).sum():,} of {len(lost):,} "
                f"bring a loss. The moves that lose most: {moves}."
            )
        return f"The most likely cause: {moves}."

    def _scenario(self) -> Blocks:
        words, scenario, analysis = self.words, self.scenario, self.outcome.analysis
        gains = -lost_by_factor(scenario)
        shown = gains.abs().nlargest(_MOST_ROWS).index
        shown = gains[shown].sort_values(kind="stable").index
        columns: list[Column] = [
            ("Market", map(words.factor, shown)),
            ("Most likely move", [words.move(name, scenario.shocks[name]) for name in shown]),
        ]
        levels = analysis.book.stressed_prices(scenario.shocks)
        if levels is not None and (now := analysis.book.prices) is not None:
            steps = [f"{digits(now[name], 4)} to {digits(levels[name], 4)}" for name in shown]
            columns.append(("Level, before and after", steps))
        if (tail := analysis.lead.tail) is not None:
            ends = tail.ranges(analysis.request.coverage)
            spans = [" to ".join(words.move(name, x) for x in ends.loc[name]) for name in shown]
            columns.append(("Range of the move", spans))
        yield Heading("What would cause it", minor=True)
        yield Paragraph(self._bounds(), self._cause(), self._leading_positions())
        yield self._gains_table(columns, gains, shown, "other markets")
        yield Paragraph(
            "The most likely moves happen together, and just reach the loss tested.",
            "Real losses of this size or more vary: in 9 out of 10 of them, a market's move lies "
            "in its range." * (tail is not None),
            "A move with no % sign is a difference in the market's level: from 4 to 4.5 is +0.5."
            * any(analysis.book.changes_of(name) == "absolute" for name in shown),
            style="note",
        )
        yield from self._stories()

    def _gains_table(self, columns: list[Column], gains: pd.Series, shown: Any, rest: str) -> Table:
        """The rows `shown`, then any others together, and then the total."""
        cells, values = from_columns(columns), list(gains[shown])
        blank = [""] * (len(columns) - 1)
        if others := len(gains) - len(shown):
            cells.append([f"{others:,} {rest}", *blank])
            values.append(gains.drop(shown).sum())
        cells.append(["Total", *blank])
        return Table(self._with_gains(cells, [*values, gains.sum()]), "totalled", bars=values)

    def _with_gains(self, cells: Cells, gains: list[float]) -> Cells:
        return [row + more for row, more in zip(cells, from_columns(self.words.gains(gains)))]

    def _stories(self) -> Blocks:
        analysis = self.outcome.analysis
        tail, positions = analysis.lead.tail, analysis.model._model.book.positions
        if tail is None or len(tail.shares) < 2:
            return
        if positions is None:
            weights = (tail.stories / analysis.book.factors.std()).abs().to_numpy()
        else:
            weights = -positions.pnl_by_factor(tail.stories.to_numpy())
        stories = []
        for share, (_, moves), lost in zip(tail.shares, tail.stories.iterrows(), weights):
            leading = moves[self._drivers(pd.Series(lost, moves.index))]
            told = joined(self.words.moves(leading.to_dict()))
            stories.append(f"In {percent(share)} of such losses: on average, {told}.")
        yield Paragraph(f"There are {len(stories)} different ways to lose this much.")
        yield Bullets(stories)

    # Which desk

    def _leading_desk(self) -> str:
        if self.test.only is not None:
            return f"This test is of {self.words.who(self.test)} alone."
        if (desks := self.outcome.desks) is None or not desks["pnl"].min() < 0:
            return ""
        pnl = desks["pnl"]
        noun, loss = self.words.noun, self.words.in_full(-pnl.min())
        text = f"The {noun} that loses most is {plain(pnl.idxmin())}: {loss}."
        if pnl.min() < (1 + _ROUNDING) * pnl.sum():
            text += " That is more than the whole loss, because the others together gain."
        return text

    def _leading_positions(self) -> str:
        """Unless the positions are named only by their factors, which have been told."""
        if (pnl := self.outcome.positions) is None:
            return ""
        losses = -pnl.nsmallest(_MOST_NAMED)
        losses = losses[(losses > 0) & (losses >= _NAMED_SHARE * losses.max())]
        if losses.index.isin(self.words.book.factors.columns).all():
            return ""
        told = [f"“{plain(name)}” ({self.words.money(loss)})" for name, loss in losses.items()]
        return f"The largest losses on single positions: {joined(told)}."

    def _desks(self) -> Blocks:
        if (desks := self.outcome.desks) is None:
            return
        noun, pnl = self.words.noun, desks["pnl"]
        shown = pnl[pnl.abs().nlargest(_MOST_ROWS).index].sort_values(kind="stable").index
        yield Heading(f"Which {noun} loses", minor=True)
        yield Paragraph(self._leading_desk(), self._average_leader(desks))
        yield self._gains_table([(noun.capitalize(), map(plain, shown))], pnl, shown, "others")

    def _average_leader(self, desks: pd.DataFrame) -> str:
        """If the most likely moves mislead about the label that loses most on average."""
        parts = desks["expected_shortfall"]
        if not np.isfinite(parts).all() or parts.idxmax() == desks["pnl"].idxmin():
            return ""
        return (
            f"That is in the most likely moves. Averaged over all losses of this size or more, "
            f"{plain(parts.idxmax())} loses most: {self.words.in_full(parts.max())}."
        )

    # The history, and the plan's own shocks

    def _history(self) -> Blocks:
        analysis, scenario = self.outcome.analysis, self.scenario
        periods = [each for each in analysis.replay if (each.rank or 0) <= len(_WORST_NAMES)]
        (end, nearest), *_ = scenario.nearest_days.iterrows()
        span = self.words.span(self.test)
        when = f"on {day(end)}" if span == "one day" else f"in the {span} to {day(end)}"
        when = when.replace("in the 1 ", "in the ")
        held = "today's positions would have" if scenario.pnl is not None else "the portfolio"
        result = f"{'lost' if nearest.iloc[1] > 0 else 'gained'} "
        yield Heading("What history shows", minor=True)
        yield Paragraph(
            self._seen(),
            f"The moves most like the scenario came {when}, when {held} {result}"
            f"{self.words.in_full(abs(nearest.iloc[1]))}.",
            self._estimated(),
        )
        if not periods:
            return
        columns: list[Column] = [
            ("Past period", map(_period_name, periods)),
            ("Dates", map(_dates, periods)),
        ]
        cells = self._with_gains(from_columns(columns), [-each.loss for each in periods])
        sizes = [_size(each.multiples[scenario.threshold]) for each in periods]
        yield Table([[*row, size] for row, size in zip(cells, [_SIZE_HEADING, *sizes])])
        yield Paragraph(
            "Each period's real market moves are applied to today's positions."
            * (scenario.pnl is not None),
            "The last column is how large those moves would have to be, compared with what "
            "happened, to bring the loss tested. Under 1, the real moves were more than enough.",
            style="note",
        )

    def _seen(self) -> str:
        index = self.words.book.factors.index
        dated = isinstance(index, pd.DatetimeIndex)
        history = f"since {index.min().year}" if dated else "in the history"
        if self.outcome.analysis.book.loss.max() >= self.scenario.threshold:
            return f"Markets have moved far enough {history} to bring such a loss."
        return (
            f"No move over {self.words.span(self.test)} {history} would have lost this much. So "
            "the chance rests on the model alone, and is a rough guide."
        )

    def _estimated(self) -> str:
        """A backfilled move must not pass for history."""
        if (filled := self.words.book.backfill) is None:
            return ""
        names = name_list(map(self.words.factor, filled.fits), _MOST_ROWS)
        return (
            f"Not all of this history is real: moves that are missing from the data of {names} "
            "were estimated from other markets."
        )

    def _shocks(self) -> Blocks:
        if not (shocks := self.outcome.shocks):
            return
        names = from_columns([("Shock", (plain(each.shock.name) for each in shocks))])
        cells = self._with_gains(names, [-each.loss for each in shocks])
        reached = [_SIZE_HEADING, *map(self._reached, shocks)]
        yield Heading("How large a shock it takes", minor=True)
        yield Table([[*row, text] for row, text in zip(cells, reached)])
        yield Paragraph(
            "In each shock, the markets that it does not name stay still.",
            self._passing_time(),
            style="note",
        )

    def _passing_time(self) -> str:
        """If the book gains or loses even when no market moves."""
        core = self.outcome.analysis.model._model
        gain = -float(core.plain_map.predict(np.zeros((1, len(self.scenario.shocks))))[0])
        if core.book.positions is None or abs(gain) < _ROUNDING * self.scenario.threshold:
            return ""
        return (
            f"The figures include the {self.words.money(abs(gain))} that the positions "
            f"{'earn' if gain > 0 else 'cost'} over {self.words.span(self.test)} as time passes."
        )

    def _reached(self, found: Multiple) -> str:
        shock, multiple = found.shock, found.multiple
        if math.isnan(multiple):
            return _size(multiple)
        if shock.size is not None:
            return f"{_size(multiple)}: {digits(multiple * shock.size)} {plain(shock.unit)}"
        label = max(shock.moves, key=lambda name: abs(shock.moves[name]))
        return f"{_size(multiple)}: {self.words.moves({label: multiple * shock.moves[label]})[0]}"

    # What to do

    def _advice(self) -> list[str]:
        outcome, hedge = self.outcome, self.outcome.hedge
        trades = self._trades(hedge) if hedge is not None and hedge.trades.any() else ""
        if self.test.limit is None:
            return ["No limit is set, so none calls for action.", trades]
        ratio = float(self.scenario.threshold / (outcome.loss_at_limit or math.nan))
        whose = f"every position of {self.words.who(self.test)}"
        if not outcome.breached:
            growth = math.floor(100 * (ratio - 1)) if ratio > 1 else 0
            room = f"The limit would be reached if {whose} grew by about {growth:,}%."
            return ["Nothing is needed to meet this limit.", room * (growth > 0)]
        if not ratio < 1:
            return [trades or "Reduce the positions that lose most, or review the limit."]
        cut = f"cut {whose} by {math.ceil(100 * (1 - ratio))}%"
        if trades:
            return [trades, f"Another way to meet the limit is to {cut}."]
        failed = "The hedges in the plan were not found to be enough." * bool(self.test.hedge)
        return [f"To come back within the limit, {cut}.", failed]

    def _trades(self, hedge: Hedge) -> str:
        trades = hedge.trades[hedge.trades != 0]
        orders = [self._order(name, trade) for name, trade in trades.items()]
        told = joined(orders) if len(orders) <= _MOST_NAMED else f"make the {len(orders)} trades"
        if hedge.probability is None:
            return f"To make the worst losses smaller, {told}."
        cost = f" That costs {self.words.in_full(hedge.cost)}." * self._cost_is_money(hedge)
        return f"To come back within the limit, {told}.{cost}"

    def _order(self, name: Any, trade: float) -> str:
        verb, using = "buy" if trade > 0 else "sell", self.test.hedge["using"]
        if name in self.words.book.factors.columns and not isinstance(using, Path):
            if self.words.book.changes_of(name) in ("relative", "log"):
                return f"{verb} {self.words.money(abs(trade))} of {self.words.factor(name)}"
            way = "rise" if trade > 0 else "fall"
            return (
                f"add a position that gains {self.words.money(abs(trade))} for each {way} of 1 in "
                f"{self.words.factor(name)}"
            )
        if isinstance(using, str):  # The instruments are parts of the book.
            return f"{'increase' if trade > 0 else 'cut'} {plain(name)} by {percent(abs(trade))}"
        return f"{verb} {digits(abs(trade))} units of “{self.words.factor(name)}”"

    def _cost_is_money(self, hedge: Hedge) -> bool:
        """With no costs given, each unit counts as 1, and the sum is only a size."""
        costs = hedge._instruments.costs[hedge.trades.to_numpy() != 0]
        return "costs" in self.test.hedge or bool((costs != 1).all())

    def _hedge(self) -> Blocks:
        if (hedge := self.outcome.hedge) is None or not hedge.trades.any():
            return
        words, trades = self.words, hedge.trades[hedge.trades != 0]
        if len(trades) > _MOST_NAMED:
            yield Bullets([self._order(*trade) for trade in trades.items()])
        sides = hedge.before, hedge.after
        loss, worst = words.money(hedge.threshold), percent(1 - hedge.level, 6)
        yield Table(
            [
                ["", "Without these trades", "With them"],
                [f"Chance of losing {loss} or more", *(chance(s.probability) for s in sides)],
                [
                    f"Average loss in the worst {worst} of outcomes",
                    *(words.in_full(side.expected_shortfall) for side in sides),
                ],
            ]
        )


_SIZE_HEADING = "Size that brings the loss tested"


def _size(multiple: float) -> str:
    return "no size does" if math.isnan(multiple) else f"{digits(multiple, 2)} times"


def _period_name(period: Replayed) -> str:
    name = plain(period.name) if period.rank is None else _WORST_NAMES[period.rank - 1]
    return name + " (partly estimated)" * bool(period.estimated)


def _dates(period: Replayed) -> str:
    return " to ".join(filter(None, [day(period.start), day(period.end)]))
