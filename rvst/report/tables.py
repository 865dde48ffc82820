"""An analysis as tables of text, for the terminal and the report alike."""

from __future__ import annotations

from typing import Any, Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.data.wording import row_name
from rvst.display import plain
from rvst.report.findings import Finding
from rvst.report.wording import amount, move, period, price, share
from rvst.scenario.result import GIVEN, stated_error

#: Rows of cells, the header first. Each row's first cell names it.
Table = list[list[str]]


def from_columns(columns: Iterable[tuple[str, Iterable[str]]]) -> Table:
    return [list(row) for row in zip(*([name, *cells] for name, cells in columns))]


def _moves(values: Iterable[float], book: Portfolio) -> list[str]:
    return [move(value, book) for value in values]


def _factors(book: Portfolio) -> tuple[str, list[str]]:
    return "Factor", [plain(name) for name in book.factors.columns]


def detail(finding: Finding, book: Portfolio) -> Table:
    """A row per factor: its move, how unusual that is, and what it costs."""
    summary = finding.answer.summary()
    columns: list[tuple[str, Iterable[str]]] = [
        _factors(book),
        ("Move", _moves(summary["shock"], book)),
    ]
    if "lower" in summary:
        ends = zip(_moves(summary["lower"], book), _moves(summary["upper"], book))
        columns.append(("95% interval", map(" to ".join, ends)))
    for name, other in ("Student t", finding.benchmark), ("Before", finding.previous):
        if other is not None:
            columns.append((name, _moves(other.shocks, book)))
    if GIVEN in summary:
        columns.append(("Given the loss", _moves(summary[GIVEN], book)))
    columns += [
        ("Std devs", map("{:+.2f}".format, summary["std_devs"].round(2) + 0.0)),
        ("Percentile", map("{:.2f}".format, summary["percentile"])),
        ("Contribution", _aligned(summary["contribution"].to_numpy())),
    ]
    if book.prices is not None:
        columns += [
            ("Last level", map(price, book.prices.reindex(summary.index))),
            ("Stressed level", map(price, summary["stressed_level"])),
        ]
    if summary["extrapolated"].any():
        columns.append(("Extrapolated", np.where(summary["extrapolated"], "yes", "")))
    return from_columns(columns)


def _aligned(values: np.ndarray) -> list[str]:
    """The same decimals throughout, enough for four digits of the largest."""
    largest = np.abs(values).max()
    if not 1e-6 < largest < 1e15:
        return [amount(value) for value in values]
    decimals = max(0, 3 - int(np.floor(np.log10(largest))))
    return [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in values]


def side_by_side(findings: Sequence[Finding], book: Portfolio) -> Table:
    """A column per method, per alternative or per regime."""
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
    header, names = _factors(book)
    columns = [(header, [*names, *facts])]
    for finding in findings:
        scenario = finding.scenario
        cells = ["-"] * len(names) + ["no answer"] + ["-"] * (len(facts) - 1)
        if scenario is not None:
            cells = _moves(scenario.shocks, book) + [fact(scenario) for fact in facts.values()]
        regime = "All rows" if finding.regime is None else f"Regime {finding.regime}"
        name = f"No. {finding.rank}" if ranked else regime if by_regime else finding.method
        columns.append((name, cells))
    return from_columns(columns)


def nearest(finding: Finding, book: Portfolio) -> Table:
    days = finding.answer.nearest_days
    return from_columns(
        [
            ("Nearest in history", (plain(row_name(label)) for label in days.index)),
            ("Distance (std devs)", map("{:.2f}".format, days.iloc[:, 0])),
            ("Loss", map(amount, days.iloc[:, 1])),
        ]
    )


def ladder(rungs: pd.DataFrame, book: Portfolio) -> Table:
    names = _factors(book)[1]
    columns = [("Level", ["Loss", f"Long run: once in ({period(book)}s)", "Extrapolated", *names])]
    for (level, loss, wait, extrapolated), shocks in zip(rungs.index, rungs.to_numpy()):
        facts = [amount(loss), f"{wait:,.0f}", "yes" if extrapolated else "no"]
        columns.append((f"{level:.12g}", facts + _moves(shocks, book)))
    return from_columns(columns)


def sample(moves: pd.DataFrame, book: Portfolio) -> Table:
    quantiles = [(f"{p:.0%}", _moves(moves.quantile(p), book)) for p in (0.05, 0.5, 0.95)]
    return from_columns([_factors(book), ("Mean", _moves(moves.mean(), book)), *quantiles])


def grouped(findings: Sequence[Finding], *shared: str) -> list[list[Finding]]:
    """The findings that share a threshold and these other attributes, in the order asked."""
    groups: dict[Any, list[Finding]] = {}
    for finding in findings:
        key = tuple(getattr(finding, name) for name in ("target", *shared))
        groups.setdefault(key, []).append(finding)
    return list(groups.values())
