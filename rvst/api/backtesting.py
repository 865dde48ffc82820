"""`backtest`: how a model's forecasts would have fared on rows that it had not seen."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rvst.api.backtesting_ahead import BacktestAhead, backtest_ahead
from rvst.api.fitting import fit, settings_of
from rvst.api.keywords import keywords_of
from rvst.data.checks import checked, reading_cautions
from rvst.data.conditions import NAMES, without_idle_rows
from rvst.data.portfolio import Portfolio, overlap_span
from rvst.data.time_order import time_order
from rvst.errors import Caution, InputError, require_count, warn
from rvst.inference.backtest import Windows
from rvst.inference.backtest_tables import by_year, tables
from rvst.inference.checkpoint import Checkpoint
from rvst.inference.workers import Workers
from rvst.limits import MIN_ROWS
from rvst.paths.horizon import Horizon
from rvst.report import backtest as outputs
from rvst.scenario.arguments import number
from rvst.text.display import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """Forecasts beside what then happened. `rvst.backtest` makes one.

    A *large loss* is one above the `level` quantile of its window's losses as they happened, so
    every model is judged on the same days. A scenario's *error* is its distance from the move that
    happened, with each factor in its window's standard deviations.

    Attributes
    ----------
    days : DataFrame
        A row for each period tested: its `loss`, the `threshold` forecast for it, and whether that
        was a `breach`; on a large loss, the `error` of the model's scenario, the `formula_error`
        and the `gkk_error`; the move's `log_density`, and its `normal_log_density` under a normal
        law fitted to the window; the `law` in use; and that law's `probability` of such a loss or
        more. On a breach, the expected `shortfall` beyond the threshold, the share of the factors
        that their 90% ranges held (`cover`), and those ranges' `interval_score`. RiskMetrics has
        these four and the `error` too, under names that begin with ``riskmetrics_``.
    scenarios : DataFrame indexed by day and source
        For each large loss, the move that "happened", and those that the model ("forecast"), the
        covariance formula ("formula") and "gkk" gave for that loss beforehand.
    ranges : DataFrame indexed by day and source
        For each breach, the move that "happened", the "lower" and "upper" ends of the model's
        ranges, and "riskmetrics_lower" and "riskmetrics_upper".
    portfolio : Portfolio
        The data, in time order.
    level : float
        The quantile of the loss that the threshold forecasts.
    window, step : int
        The rows that each model was fitted to, and tested on.
    seed : int
        The seed of the random draws.
    settings : dict
        The keywords of `fit`, with their defaults filled in.
    warnings : tuple of str
        The warnings that were given, such as a window that could not be fitted.

    Examples
    --------
    >>> import rvst
    >>> book = rvst.datasets.portfolio("A")
    >>> test = rvst.backtest(book, law="t", window=2500, n_jobs=1)
    >>> len(test.days), int(test.days["breach"].sum())
    (546, 6)
    """

    days: pd.DataFrame
    scenarios: pd.DataFrame
    ranges: pd.DataFrame = field(default_factory=pd.DataFrame)
    portfolio: Portfolio
    level: float
    window: int
    step: int
    seed: int = 0
    settings: dict[str, Any]
    warnings: tuple[Caution, ...]

    def summary(self) -> pd.DataFrame:
        r"""The tests and scores, by calendar year and in a last row, "all".

        Returns
        -------
        DataFrame
            `periods`, and the `expected` and actual `breaches` among them. `kupiec_p` tests their
            number, and `christoffersen_p` whether they come together. `large_losses`, their mean
            `error`, and its ratios `over_formula`, `over_gkk` and `over_riskmetrics`, which are
            under 1 where the model did better. The mean `log_density`, and its gain `over_normal`.

            On the breaches, `cover` is the share of real moves inside their ranges, and
            `interval_score` is those ranges' score. `score_over_riskmetrics` divides that score by
            RiskMetrics', and `over_shortfall` is the mean loss relative to the expected shortfall.
            `rarer_0.01` and `rarer_0.001` count the losses to which the law gave at most that
            probability, and `rarer_0.01_p` and `rarer_0.001_p` are Kupiec's p-values for those
            counts. RiskMetrics' own figures, including its `breaches`, begin with ``riskmetrics_``.

            Rows with no dates are taken 250 to a year. With overlapping periods, the counts are
            means over the possible starts, and the p-values come from a simulation.

        Notes
        -----
        With :math:`k` breaches in :math:`n` periods, each with probability :math:`p`,
        Kupiec's statistic is

        .. math:: 2k \log \frac{k}{np} + 2(n - k) \log \frac{n - k}{n(1 - p)}.

        Its p-value is taken from the binomial law, since a year has too few breaches for the
        chi-squared limit. Christoffersen's test compares the chance of a breach after a breach
        with that after none.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> test = rvst.backtest(book, law="t", window=2500, n_jobs=1)
        >>> test.summary()["breaches"].to_dict()
        {2018: 1, 2019: 1, 2020: 4, 'all': 6}
        """
        return by_year(self.days, self.level, overlap_span(self.portfolio))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the losses and their forecast threshold over time, with the breaches marked.

        Parameters
        ----------
        ax : Axes, optional
            By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> test = rvst.backtest(book, law="t", window=2500, n_jobs=1)
        >>> test.plot().get_ylabel()
        'Loss'
        """
        from rvst.plots import breaches

        return breaches(self, ax)

    def report(self, path: str | os.PathLike) -> Path:
        """Write the HTML page that ``rvst backtest --out`` writes.

        Parameters
        ----------
        path : path
            A file whose name ends in .html; or a folder, which also gets the JSON and a CSV.

        Returns
        -------
        Path
            The path of the page.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> test = rvst.backtest(book, law="t", window=2500, n_jobs=1)
        >>> test.report("backtest.html").name
        'backtest.html'
        """
        return outputs.write(self, Path(path).expanduser(), [], "rvst.backtest(book, ...)")

    def __repr__(self) -> str:
        return as_text(outputs.verdicts(self), outputs.brief(self), self.warnings)

    def _repr_html_(self) -> str:
        return as_html(outputs.verdicts(self), outputs.brief(self), self.warnings)


@keywords_of(fit)
def backtest(
    book: Any,
    loss: Any = None,
    *,
    level: float = 0.975,
    window: int = 1250,
    step: int = 250,
    n_jobs: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike | None = None,
    seed: int = 0,
    ahead: int | None = None,
    within: bool = False,
    drift: Any = 0,
    **options: Any,
) -> Backtest | BacktestAhead:
    r"""Fit to a window of the history, test on the rows that follow, and step on.

    No forecast uses its own row or a later one. Under ``conditions="today"`` each row is forecast
    from the volatility of all the rows before it, with the window's structure and families.

    Parameters
    ----------
    book : Portfolio, or DataFrame or array of shape (n, d)
        The history, or its factors.
    loss : Series or array of shape (n,)
        Left out when `book` is a Portfolio.
    level : float
        The threshold is this quantile of the loss.
    window : int
        The rows that each model is fitted to.
    step : int
        The rows that it is tested on, before the next is fitted.
    n_jobs : int, optional
        Worker processes; by default one for each core.
    client : dask.distributed.Client, optional
        Run on this cluster.
    checkpoint : path, optional
        A file that keeps finished windows. The same call resumes from it.
    seed : int
        Seeds the draws that give the tail where it has no closed form, and the simulated paths.
    ahead : int, optional
        Test `StressModel.ahead` over this many rows, against the square-root-of-time rule. Its
        thresholds come from simulated paths, so the choice of law does not affect them.
    within, drift
        With `ahead`, as for `StressModel.ahead`.
    law, conditions, margins, screen
        As for `fit`, but `conditions` cannot be a date.
    family_set, selcrit, trunc_lvl, tau_threshold, copula_data, cores, fitter, preset, vine, nu
        As for `fit`. They concern only the vine.

    Returns
    -------
    Backtest
        Print it for the verdict. With `ahead` it is a `BacktestAhead`, which has `days`, `summary`,
        `plot` and `report` of its own.

    Notes
    -----
    For each large loss :math:`\ell` that happened, the model is asked for its scenario at that
    loss. The benchmark is the *covariance formula*, with the window's mean :math:`m`, covariance
    :math:`S` and linear loss :math:`a^\top x`:

    .. math:: x = m + S a \, \frac{\ell - a^\top m}{a^\top S a}.

    The rival is *RiskMetrics*: a normal law of the moves and the loss, whose covariance is weighted
    exponentially with a decay of 0.97.

    References
    ----------
    Kupiec (1995). Techniques for verifying the accuracy of risk measurement models.

    Christoffersen (1998). Evaluating interval forecasts.

    Gneiting and Raftery (2007). Strictly proper scoring rules, prediction, and estimation.

    Examples
    --------
    >>> import rvst
    >>> book = rvst.datasets.portfolio("A")
    >>> test = rvst.backtest(book, law="t", conditions="today", window=2500, n_jobs=1)
    >>> test.summary().loc["all", ["periods", "expected", "breaches"]].round().to_dict()
    {'periods': 546.0, 'expected': 14.0, 'breaches': 12.0}
    """
    book, cautions = checked(book, loss)
    order = time_order(book.factors.index)
    steps = None if book.steps is None else book.steps.iloc[time_order(book.steps.index)]
    book = replace(book, factors=book.factors.iloc[order], loss=book.loss.iloc[order], steps=steps)
    settings = settings_of((*book.factors.columns, book.loss.name), **options)
    sizes = require_count("window", window, MIN_ROWS), require_count("step", step)
    level, seed = number("level", level), require_count("seed", seed, 0)
    workers = Workers(n_jobs, client)
    if ahead is not None:
        warn(*cautions)
        horizon = Horizon.of(book, ahead, within, drift, None, seed)
        found = backtest_ahead(
            book, horizon, settings.conditions, level, *sizes, workers, checkpoint
        )
        return replace(found, warnings=(*reading_cautions(book), *cautions))
    if within or not (np.isscalar(drift) and drift == 0):
        raise InputError("within and drift are for simulated paths. Add ahead=N, or drop them.")
    book = without_idle_rows(book, settings.conditions)
    task = Windows(book, settings, level, *sizes, seed)
    _require_testable(task)
    kept = None if checkpoint is None else Checkpoint(checkpoint, task.identity())
    warn(*cautions)
    task = task if kept is None else task.resuming(kept)
    days, scenarios, ranges, doubts = tables(task, workers.run(task, task.count, "Backtest", kept))
    warn(*doubts)
    return Backtest(
        days=days,
        scenarios=scenarios,
        ranges=ranges,
        portfolio=book,
        level=task.level,
        window=task.window,
        step=task.step,
        seed=task.seed,
        settings=settings.shown(),
        warnings=(*reading_cautions(book), *cautions, *doubts),
    )


def _require_testable(task: Windows) -> None:
    if task.settings.conditions not in NAMES:
        raise InputError(
            "A backtest cannot use the conditions of one date, which its earlier windows have not "
            "seen. Use conditions='today' for each day's own, or 'stressed' or 'all'."
        )
    if task.count == 0:
        raise InputError(
            f"The history is too short to backtest: its {len(task.book.loss):,} rows leave none to "
            f"test after a window of {task.window:,}. Use a longer history or a shorter window."
        )
    highest = 1 - task.span / task.window
    if not 0.5 < task.level <= highest:
        raise InputError(
            f"level={task.level:g} must lie above 0.5, and at or below {highest:.6g}: a window of "
            f"{task.window:,} rows shows no rarer loss. Use another level, or a longer window."
        )
