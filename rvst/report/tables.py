"""An analysis as tables of text, for the terminal and the report alike."""

from __future__ import annotations

from typing import Any, Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.data.portfolio import Portfolio
from rvst.report.blocks import Cells
from rvst.report.findings import Finding, answered
from rvst.report.sentences import amount, move, period, price, share
from rvst.scenario.result import GIVEN, Scenario, stated_error
from rvst.text.display import plain, signed
from rvst.text.leading import Others, largest, leading, others
from rvst.text.names import row_name

Column = tuple[str, Iterable[str]]


def from_columns(columns: Iterable[Column]) -> Cells:
    return [list(row) for row in zip(*([name, *cells] for name, cells in columns))]


class Rows:
    """The rows of a table: one for each factor in `shown`, and one for each set of `others`."""

    def __init__(self, book: Portfolio, shown: np.ndarray, others: Sequence[Others] = ()) -> None:
        self.book, self.shown, self.others = book, shown, others
        self.labels = book.factors.columns
        self.names = [*map(plain, self.labels[shown]), *(plain(each.name) for each in others)]

    @classmethod
    def of(cls, scenario: Scenario, book: Portfolio) -> Rows:
        shown = leading(scenario)
        return cls(book, shown, others(scenario, shown))

    @classmethod
    def by_size(cls, moves: np.ndarray, book: Portfolio) -> Rows:
        """Chooses the factors with the largest P&L under `moves`.

        If the positions are not known, it chooses the largest moves in standard deviations.
        """
        held, positions = book.exposures, Positions.of(book)
        # Exposures leave out priced instruments, so the book is revalued.
        if positions is not None and positions.is_priced:
            gains = positions.pnl_by_factor(np.array([moves, -moves]), 0.0)
            return cls(book, largest(np.abs(gains).max(axis=0)))
        return cls(
            book, largest(moves * np.array(1 / book.factors.std() if held is None else held))
        )

    def each(self, values: Any, spell: Callable[[Any], str]) -> list[str]:
        """A cell for each factor shown, and an empty cell for each set of others."""
        return [*map(spell, np.asarray(values)[self.shown]), *[""] * len(self.others)]

    def pooled(self, values: Any, pool: Callable[[np.ndarray], Any]) -> np.ndarray:
        values = np.asarray(values)
        return np.append(values[self.shown], [pool(values[each.places]) for each in self.others])

    def moves(self, values: Any) -> list[str]:
        """The moves as cells. A set of others shows its mean only if all are relative changes."""
        book, means = self.book, self.pooled(values, np.mean)
        cells = [move(value, book, label) for value, label in zip(means, self.labels[self.shown])]
        for value, each in zip(means[len(cells) :], self.others):
            alike = all(book.changes_of(label) == "relative" for label in self.labels[each.places])
            cells.append(signed(value, percent=True) if alike else "")
        return cells

    def spans(self, ends: pd.DataFrame) -> list[str]:
        """Cells of the form "lower to upper", for the factors shown."""
        cells = list(map(" to ".join, zip(self.moves(ends["lower"]), self.moves(ends["upper"]))))
        return cells[: len(self.shown)] + [""] * len(self.others)


def answer(finding: Finding, book: Portfolio, coverage: float) -> Cells:
    """A row per factor: its move, the range of real moves if there is a tail, and what it costs."""
    scenario, rows = finding.answer, Rows.of(finding.answer, book)
    summary = scenario.summary()
    columns: list[Column] = [("Factor", rows.names), ("Move", rows.moves(scenario.shocks))]
    if finding.tail is not None:
        columns.append((f"{share(coverage)} range", rows.spans(finding.tail.ranges(coverage))))
    if book.exposures is not None and is_linear(book):
        columns.append(("Exposure", rows.each(book.exposures, amount)))
    name, parts = parts_of(scenario)
    sums = {"Total": parts.sum(skipna=False)}
    if scenario.pnl is None:
        sums = {"At the medians": scenario.baseline_loss, "Total": scenario.fitted_loss}
    cells = aligned(np.append(rows.pooled(parts, np.sum), list(sums.values())))
    columns.append((name, cells[: -len(sums)]))
    if book.prices is not None:
        columns += [
            ("Last level", rows.each(book.prices.reindex(summary.index), price)),
            ("Stressed level", rows.each(summary["stressed_level"], price)),
        ]
    if summary["extrapolated"].any():
        beyond = rows.pooled(summary["extrapolated"], np.any)
        marks = ["yes"] * len(rows.shown) + ["some"] * len(rows.others)
        columns.append(("Extrapolated", np.where(beyond, marks, "").tolist()))
    return from_columns(columns) + [
        [label, *(cell * (heading == name) for heading, _ in columns[1:])]
        for label, cell in zip(sums, cells[-len(sums) :])
    ]


def is_linear(book: Portfolio) -> bool:
    """Whether the book's P&L is the sum of each exposure times its move."""
    positions = Positions.of(book)
    return positions is None or positions.is_linear


def parts_of(scenario: Scenario) -> tuple[str, pd.Series]:
    """The heading and the values of the column that divides the loss among the factors."""
    return (
        ("Contribution", scenario.contributions) if scenario.pnl is None else ("P&L", scenario.pnl)
    )


def evidence(finding: Finding, book: Portfolio) -> Cells:
    """A row per factor: how sure its move is, what other models say, and how unusual it is."""
    summary, rows = finding.answer.summary(), Rows.of(finding.answer, book)
    columns: list[Column] = [("Factor", rows.names), ("Move", rows.moves(summary["shock"]))]
    if finding.answer.interval is not None:
        columns.append(("Its sampling error (95%)", rows.spans(finding.answer.interval)))
    for name, other in ("Student t", finding.benchmark), ("Before", finding.previous):
        if other is not None:
            moves = other.shocks.reindex(rows.labels)  # An earlier model may have other factors.
            cells = zip(rows.moves(moves.fillna(0)), rows.pooled(moves.isna(), np.any))
            columns.append((name, ["" if is_new else cell for cell, is_new in cells]))
    if GIVEN in summary:
        columns.append(("Given the loss", rows.moves(summary[GIVEN])))
    deviations = rows.pooled(summary["std_devs"], np.mean).round(2) + 0.0
    columns += [
        ("Std devs", map("{:+.2f}".format, deviations)),
        ("Percentile", rows.each(summary["percentile"], "{:.2f}".format)),
    ]
    return from_columns(columns)


def aligned(values: np.ndarray) -> list[str]:
    """Formats the values with equal decimals, enough to show four digits of the largest."""
    most = np.abs(values).max()
    if not 1e-6 < most < 1e15:
        return [amount(value) for value in values]
    decimals = max(0, 3 - int(np.floor(np.log10(most))))
    return [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in values]


def side_by_side(findings: Sequence[Finding], book: Portfolio) -> Cells:
    """A table that compares scenarios, with a column for each method, alternative or regime."""
    ranked = findings[0].rank is not None
    facts: dict[str, Callable[[Any], str]] = {
        "Fitted loss": lambda scenario: amount(scenario.fitted_loss),
        "Its held-out error": stated_error,
        "Loss map": lambda scenario: scenario.diagnostics["loss_map"],
        "Log density": lambda scenario: f"{scenario.log_density:.2f}",
    }
    by_regime = len({finding.regime for finding in findings}) > 1
    if ranked:
        facts["Relative likelihood"] = lambda scenario: share(scenario.relative_likelihood)
    found = answered(findings)
    rows = (
        Rows.of(found[0].answer, book)
        if found
        else Rows(book, largest(np.zeros(book.factors.shape[1])))
    )
    names = rows.names
    columns = [("Factor", [*names, *facts])]
    for finding in findings:
        scenario = finding.scenario
        cells = ["-"] * len(names) + ["no answer"] + ["-"] * (len(facts) - 1)
        if scenario is not None:
            cells = rows.moves(scenario.shocks) + [fact(scenario) for fact in facts.values()]
        regime = "All rows" if finding.regime is None else f"Regime {finding.regime}"
        name = f"No. {finding.rank}" if ranked else regime if by_regime else finding.method
        columns.append((name, cells))
    return from_columns(columns)


def nearest(finding: Finding, book: Portfolio) -> Cells:
    days = finding.answer.nearest_days
    names = [plain(row_name(label)) for label in days.index]
    if book.backfill is not None:
        names = [name + ", estimated" * mark for name, mark in zip(names, days.iloc[:, -1])]
    return from_columns(
        [
            ("Nearest in history", names),
            ("Distance (std devs)", map("{:.2f}".format, days.iloc[:, 0])),
            ("Loss", map(amount, days.iloc[:, 1])),
        ]
    )


def ladder(rungs: pd.DataFrame, book: Portfolio, waits: Sequence[float], alone: bool) -> Cells:
    """The ladder as a table, with a column for each level.

    `waits` are the return periods. `alone` says that they ignore the constraints on the moves.
    """
    rows = Rows.by_size(np.nan_to_num(np.abs(rungs.to_numpy())).max(axis=0), book)
    names = rows.names
    often = f"Long run{', for the loss alone' * alone}: once in ({period(book)}s)"
    columns = [("Level", ["Loss", often, "Extrapolated", *names])]
    for (level, loss, _, extrapolated), wait, shocks in zip(rungs.index, waits, rungs.to_numpy()):
        facts = [amount(loss), f"{wait:,.0f}", "yes" if extrapolated else "no"]
        columns.append((f"{level:.12g}", facts + rows.moves(shocks)))
    return from_columns(columns)


def sample(moves: pd.DataFrame, book: Portfolio) -> Cells:
    rows = Rows.by_size(moves.mean().to_numpy(), book)
    quantiles = [(f"{p:.0%}", rows.moves(moves.quantile(p))) for p in (0.05, 0.5, 0.95)]
    return from_columns([("Factor", rows.names), ("Mean", rows.moves(moves.mean())), *quantiles])
