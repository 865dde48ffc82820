"""`backtest(ahead=...)`: how the simulated loss over many rows would have fared."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rvst.book.valuations import backtest_notes
from rvst.data.conditions import ALL, TODAY
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.inference.backtest_ahead import PATHS, START_EVERY, forecasts, measures
from rvst.inference.workers import Workers
from rvst.paths.horizon import FEWEST_BEYOND, Horizon, require_history
from rvst.report import backtest_ahead as outputs
from rvst.text.display import as_html, as_text
from rvst.text.names import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BacktestAhead:
    """Simulated losses over many rows, beside what then happened.

    Attributes
    ----------
    days : DataFrame
        A row for each start, labelled by its period's last row: the `loss`, the `threshold`
        simulated for it, whether that was a `breach`, and the `root_of_time`'s threshold. Where the
        loss passed the paths' 90% level, `in_range` is the share of the factors whose move lay in
        the middle 90% of such paths.
    level : float
        The quantile of the loss that the threshold forecasts.
    periods : int
        The rows that each loss spans.
    within : bool
        Whether each loss is the worst on the way.
    notes : tuple of str
        How options, bonds and swaps were treated, if the book holds any.
    warnings : tuple of str
        The warnings that were given about the data.
    """

    days: pd.DataFrame
    level: float
    periods: int
    within: bool
    notes: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()

    def summary(self) -> pd.Series:
        """The counts and scores.

        Returns
        -------
        Series
            The `starts`, and the `separate_periods` among them. The share of the thresholds that
            were `passed`, and `root_of_time_passed`. `score_ratio`, the mean quantile score over
            the root of time's, which is under 1 where the paths did better. The `large_losses`,
            and the share of their moves `in_range`.
        """
        return pd.Series(measures(self.days, self.level, self.periods))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the losses and their thresholds over time, with the breaches marked.

        Parameters
        ----------
        ax : Axes, optional
            By default, those of a new figure.

        Returns
        -------
        Axes
        """
        from rvst.plots import breaches

        return breaches(self, ax)  # type: ignore[arg-type]

    def report(self, path: str | os.PathLike) -> Path:
        """Write the HTML page, as `Backtest.report` does, and return its path."""
        return outputs.write(self, Path(path).expanduser(), [], "rvst.backtest(book, ahead=...)")

    def _verdicts(self) -> list[str]:
        found = self.summary()
        loss = "worst loss within" if self.within else "loss over"
        return [
            f"Backtest of the {loss} {counted(self.periods, 'row')}, simulated from "
            f"{counted(len(self.days), 'start')}, {START_EVERY} rows apart",
            f"The threshold at level {self.level:g} was passed {found['passed']:.1%} of the time, "
            f"and the root of time's {found['root_of_time_passed']:.1%}.",
            f"Its quantile score is {found['score_ratio']:.2f} of the root of time's. Lower is "
            "better.",
            f"These figures rest on {counted(int(found['separate_periods']), 'separate period')}.",
            *self.notes,
        ]

    def __repr__(self) -> str:
        return as_text(self._verdicts(), None, self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._verdicts(), None, self.warnings)


def backtest_ahead(
    book: Portfolio,
    horizon: Horizon,
    conditions: str,
    level: float,
    window: int,
    step: int,
    workers: Workers = Workers(1),
    checkpoint: Any = None,
) -> BacktestAhead:
    """Backtests the simulated thresholds of a validated portfolio that is in time order.

    Each start uses all the rows before it, and the first has `window` of them. No law is fitted,
    since a threshold is a quantile of the paths.
    """
    require_history(window, horizon.periods, "window")
    if book.exposures is None:
        raise InputError("A backtest of the rows ahead needs the book's positions. Give them.")
    if conditions not in (ALL, TODAY):
        raise InputError("A backtest of the rows ahead takes conditions='today' or 'all'.")
    if len(book.loss) < window + horizon.periods:
        raise InputError(
            f"The history is too short to backtest: its {len(book.loss):,} rows leave no period of "
            f"{horizon.periods:,} after a window of {window:,}. Use a longer history or a shorter "
            "window."
        )
    if not 0.5 < level <= 1 - FEWEST_BEYOND / PATHS:
        raise InputError(
            f"level={level:g} must lie above 0.5, and at or below {1 - FEWEST_BEYOND / PATHS:g}: "
            f"the {PATHS:,} paths from each start show no rarer loss. Use another level."
        )
    [days] = forecasts(book, [horizon], conditions, level, window, step, workers, checkpoint)
    notes = tuple(backtest_notes(book.ledger))
    return BacktestAhead(
        days=days, level=level, periods=horizon.periods, within=horizon.within, notes=notes
    )
