"""Figures of forecasts over time, and of how they fared."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rvst.book.dates import dates_of
from rvst.errors import InputError
from rvst.plots.canvas import BLUE, DOTS, GREY, INK, ORANGE, WIDTH, axes, literal, short_tick
from rvst.plots.inputs import history_of

if TYPE_CHECKING:
    from rvst import Backtest, StressModel

_MOST_FACTORS = 20
_ABOVE: dict[str, Any] = dict(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)


def volatility(model: StressModel, ax: Axes | None = None) -> Axes:
    """The standard deviation of the book's loss, as it was forecast after each row.

    The day of the model's conditions is marked. Under ``conditions="all"`` that is the last day.

    Parameters
    ----------
    model : StressModel
        From `rvst.fit`.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.volatility(model)
    """
    history_of(model)
    table = model.summary("volatility")
    values, chosen = table["volatility"].to_numpy(), table["chosen"].to_numpy()
    ax = axes(ax, (WIDTH, 3.2))
    times = _times(table.index, ax)
    ax.plot(times, values, color=BLUE, linewidth=1, label="forecast")
    ax.axhline(np.median(values), color=INK, linestyle="--", linewidth=0.8, label="usual")
    day = {"all": "today"}.get(model.conditions, model.conditions)
    label = f"{day}: {table['ratio'][chosen].iloc[0]:.2f} times the usual"
    ax.plot(times[chosen], values[chosen], "o", color=ORANGE, label=label)
    ax.set(ylabel="Volatility of the loss", ylim=(0, None))
    ax.legend(**_ABOVE)
    return ax


def breaches(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """Each tested loss and the threshold that was forecast for it, with the breaches marked.

    Parameters
    ----------
    backtest : Backtest
        From `rvst.backtest`.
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
    >>> ax = rvst.plots.breaches(test)
    """
    days = _days(backtest)
    ax = axes(ax, (WIDTH, 3.8))
    times, loss, over = _times(days.index, ax), days["loss"].to_numpy(), days["breach"].to_numpy()
    ax.plot(times[~over], loss[~over], color=GREY, markersize=2, alpha=0.6, **DOTS)
    label = f"threshold at level {backtest.level:g}"
    ax.plot(times, days["threshold"].to_numpy(), color=BLUE, linewidth=1, label=label)
    label = f"breaches: {over.sum():,}, where {len(over) * (1 - backtest.level):,.0f} are expected"
    ax.plot(times[over], loss[over], color=ORANGE, markersize=4, label=label, **DOTS)
    ax.set_ylabel("Loss")
    ax.legend(**_ABOVE)
    return ax


def scenario_errors(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """Each large loss's scenario error against the covariance formula's. Below the line is better.

    Parameters
    ----------
    backtest : Backtest
        From `rvst.backtest`.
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
    >>> ax = rvst.plots.scenario_errors(test)
    """
    theirs, own = _days(backtest)[["formula_error", "error"]].dropna().to_numpy().T
    ax, top = axes(ax, (4.6, 4.4)), 1.05 * np.max([*theirs, *own, 1e-3])
    ax.plot([0, top], [0, top], color=GREY, linewidth=1)
    ax.plot(theirs, own, color=BLUE, markersize=4, alpha=0.8, **DOTS)
    ax.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    ax.set(xlabel="The covariance formula's error", ylabel="The model's error")
    return ax


def range_cover(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """How often each factor's range held its move: the model's, and RiskMetrics'.

    A wide book shows the factors that the model's ranges held least often.
    """
    table, names = backtest.ranges, backtest.portfolio.factors.columns
    blocks = table.to_numpy().reshape(-1, 5, len(names))
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    inside = (blocks[:, 1::2] <= blocks[:, :1]) & (blocks[:, :1] <= blocks[:, 2::2])
    own, theirs = 100 * inside.sum(axis=0) / max(len(blocks), 1)
    shown = np.sort(np.argsort(own, kind="stable")[:_MOST_FACTORS])
    ax, places = axes(ax, (WIDTH, 1.3 + 0.24 * len(shown))), np.arange(len(shown))
    ax.axvline(90, color=INK, linestyle="--", linewidth=0.8)
    ax.plot(theirs[shown], places, "s", color=GREY, label="RiskMetrics", clip_on=False)
    ax.plot(own[shown], places, "o", color=BLUE, label="the model", clip_on=False)
    ax.set_yticks(places, [literal(name) for name in names[shown]])
    cut = f" (the {len(shown)} factors held least often)" * (len(shown) < len(names))
    ax.set(xlim=(None, 100), ylim=(len(shown) - 0.5, -0.5), xlabel=f"Moves inside, %{cut}")
    ax.legend(**_ABOVE)
    return ax


def _days(backtest: Backtest) -> pd.DataFrame:
    if not isinstance(getattr(backtest, "days", None), pd.DataFrame):
        raise InputError(
            f"backtest must come from rvst.backtest, not be a {type(backtest).__name__}."
        )
    return backtest.days


def _times(index: pd.Index, ax: Axes) -> np.ndarray:
    """The rows' positions on the horizontal axis. It also labels that axis."""
    dates = dates_of(index)
    ax.set_xlabel("Row" if dates is None else "Date")
    ax.yaxis.set_major_formatter(short_tick)
    return (index if dates is None else dates).to_numpy()
