"""Figures that show only scenarios: a single one, a ladder, or many estimates of one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Collection

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from rvst.errors import InputError
from rvst.limits import MOST_LISTED
from rvst.plots.canvas import COLOURS, GREY, INK, WIDTH
from rvst.plots.canvas import as_percent, axes, label_panels, legend_of_panels, literal, panels
from rvst.plots.inputs import is_scenario
from rvst.text.display import figure, loss_range, period_name, signed
from rvst.text.leading import leading, others
from rvst.text.names import listed

if TYPE_CHECKING:
    from rvst import Scenario

_RISE, _FALL = "#5b97cc", "#ea9558"  # Light enough for an interval to show on them.


def shocks(
    scenario: Scenario, ax: Axes | None = None, *, percent: bool | Collection[Any] = False
) -> Axes:
    """A bar for each factor, with its sampling error if the scenario has an interval.

    A bar is hatched if it goes beyond every move in the history. Of more than 30 factors, the 15
    that lead the loss are drawn, and then the others' means, by group, if `percent` is True.

    Parameters
    ----------
    scenario : Scenario
        For intervals, take one of `Bootstrap.scenarios`.
    ax : Axes, optional
        By default, those of a new figure.
    percent : bool or list of labels
        Show the moves as percentages. Use it only if they are relative changes. Where only some
        are, list those: the bars are then in standard deviations, and have no intervals.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.shocks(model.scenario(), percent=True)
    """
    if not is_scenario(scenario):
        raise InputError(f"scenario must be a Scenario, not a {type(scenario).__name__}.")
    relative = set(percent) if isinstance(percent, Collection) else set()
    percent = bool(percent) and not relative
    table, count = _bars(scenario, percent)
    moves, rows = table["std_devs" if relative else "shock"].to_numpy(), np.arange(len(table))
    with_interval = scenario.interval is not None and not relative
    ax = axes(ax, (WIDTH, 1.5 + 0.24 * len(table)))
    bars = ax.barh(rows, moves, 0.66, color=[_RISE if move > 0 else _FALL for move in moves])
    for bar in bars[count:]:
        bar.set(alpha=0.5)
    for bar, extrapolated in zip(bars, table["extrapolated"][:count]):
        if extrapolated:
            bar.set(hatch="///", edgecolor="white", linewidth=0)
    low = high = moves
    if with_interval:
        # A percentile interval need not contain its estimate, so it is centred on its own midpoint.
        lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
        ax.errorbar(
            (lower + upper) / 2, rows, xerr=(upper - lower) / 2, fmt="none", color=INK, capsize=3
        )
        low, high = np.fmin(moves, lower), np.fmax(moves, upper)
    texts = [signed(move, percent or name in relative) for name, move in table["shock"].items()]
    for row, move, text, left, right in zip(rows, moves, texts, low, high):
        end, gap, side = (right, 5, "left") if move >= 0 else (left, -5, "right")
        place: dict[str, Any] = dict(textcoords="offset points", ha=side, va="center")
        ax.annotate(text, (end, int(row)), (gap, 0), fontsize=9, color=INK, **place)
    start, stop = min(low.min(), 0), max(high.max(), 0)
    room = 0.13 * (stop - start) or 1
    ax.set_xlim(start - room * (low < 0).any(), stop + room * (high >= 0).any())
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(rows, [literal(name, 32) for name in table.index], fontsize=10)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if percent:
        as_percent(ax.xaxis)
    notes = ["with the estimate's sampling error (95%)"] * with_interval
    notes += ["hatched where beyond the history"] * bool(table["extrapolated"][:count].any())
    label = ", ".join(["Move in standard deviations" if relative else "Move", *notes])
    if count < len(scenario.shocks):
        label += f"\nThe {count} leading factors of {len(scenario.shocks):,}"
        label += ", and in pale bars the mean move of the others" * percent
    if with_interval and scenario.threshold_interval is not None:
        label += (
            f"\nThe level's own 95% interval is a loss of {loss_range(scenario.threshold_interval)}"
        )
    ax.set_xlabel(label)
    span = period_name(scenario.horizon, scenario.diagnostics["periods_per_year"])
    level = "" if scenario.level is None else f", level {scenario.level:.12g}"
    level += "" if scenario.conditions == "all" else f", conditions: {scenario.conditions}"
    title = f"Moves behind a loss of {figure(scenario.threshold)} in one {span}"
    ax.set_title(f"{title} ({scenario.method}{level})", loc="left", fontsize=11)
    return ax


def _bars(scenario: Scenario, with_means: bool) -> tuple[pd.DataFrame, int]:
    """A table with a row for each bar, and the number of bars that are single factors."""
    table, shown = scenario.summary(), leading(scenario)
    means = {each.name: table["shock"].iloc[each.places].mean() for each in others(scenario, shown)}
    rest = [pd.Series(means).to_frame("shock")] if with_means and means else []
    return pd.concat([table.iloc[shown], *rest]), len(shown)


def ladder(table: pd.DataFrame, ax: Axes | None = None, *, percent: bool = False) -> Axes:
    """Each factor's move against the loss, with hollow points where it is extrapolated.

    The eight factors that move most are coloured and named. Others are grey, up to 30 in all.

    Parameters
    ----------
    table : DataFrame
        From `StressModel.ladder`.
    ax : Axes, optional
        By default, those of a new figure.
    percent : bool
        Show the moves as percentages.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.ladder(model.ladder(), percent=True)
    """
    if not isinstance(table, pd.DataFrame) or "extrapolated" not in table.index.names:
        raise InputError("table must be the result of model.ladder().")
    ax = axes(ax, (WIDTH, 4.2))
    levels, losses, beyond = (
        table.index.get_level_values(name).to_numpy()
        for name in ("level", "threshold", "extrapolated")
    )
    moves, beyond = table.to_numpy(), beyond.astype(bool)
    order = np.argsort(-np.nan_to_num(np.abs(moves)).max(axis=0), kind="stable")
    lines: list[Any] = []
    for rank, j in enumerate(order[:MOST_LISTED]):
        named = rank < len(COLOURS)
        style: dict[str, Any] = dict(color=COLOURS[rank] if named else GREY, zorder=2 + named)
        style.update(marker="o", markersize=4 if named else 2, linewidth=1.6 if named else 0.7)
        lines += ax.plot(losses, moves[:, j], **style)
        ax.plot(losses[beyond], moves[beyond, j], linestyle="", markerfacecolor="white", **style)
    names = [literal(table.columns[j]) for j in order[: len(COLOURS)]]
    grey = len(lines) - len(names)
    names += [f"{grey} others" if len(lines) == len(order) else f"the next {grey}"] * (grey > 0)
    ax.legend(lines[: len(names)], names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.axhline(0, color=INK, linewidth=0.8)
    ticks: list[int] = []
    for k in reversed(range(len(losses))):
        if not ticks or losses[ticks[-1]] - losses[k] > 0.08 * np.ptp(losses):
            ticks.append(k)
    ax.set_xticks(losses[ticks], [f"{figure(losses[k])}\n{levels[k]:.6g}" for k in ticks])
    ax.set(xlabel="Loss, and its level", ylabel="Move")
    if percent:
        as_percent(ax.yaxis)
    return ax


def sampling_densities(
    estimates: pd.DataFrame, truth: pd.Series, factor: Any = None, ax: Any = None
) -> Any:
    """The density of each method's estimates over many samples, with the true move dashed.

    Parameters
    ----------
    estimates : DataFrame indexed by method and sample
        A column for each factor. Missing estimates are left out.
    truth : Series
        The true scenario.
    factor : label, optional
        By default there is a panel for each.
    ax : Axes or array of Axes, optional
        One for each panel; by default, those of a new figure.

    Returns
    -------
    Axes or array of Axes
        An array, unless a single factor is named.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> boot = model.bootstrap(replicates=40, n_jobs=1)
    >>> import pandas as pd
    >>> estimates = pd.concat({"auto": boot.replicates})
    >>> ax = rvst.plots.sampling_densities(estimates, boot.scenarios[0].shocks, "AUD")
    """
    factors = list(estimates.columns) if factor is None else [factor]
    absent = [name for name in factors if name not in estimates or name not in truth.index]
    if absent:
        raise InputError(f"estimates and truth must both have {listed(absent)}.")
    grid, methods = panels(ax, len(factors)), estimates.index.get_level_values(0)
    for panel, name in zip(grid, factors):
        for k, method in enumerate(methods.unique()):
            values = estimates[name][methods == method].dropna().to_numpy(float)
            style: dict[str, Any] = dict(color=COLOURS[k % len(COLOURS)], label=literal(method))
            if len(np.unique(values)) > 1:
                density = stats.gaussian_kde(values)
                reach = 3 * density.factor * values.std(ddof=1)
                points = np.linspace(values.min() - reach, values.max() + reach, 400)
                panel.plot(points, density(points), **style)
            else:
                panel.vlines(values[:1], 0, 1, transform=panel.get_xaxis_transform(), **style)
        panel.axvline(truth[name], color=INK, linestyle="--", linewidth=1, label="truth")
        panel.set_title(literal(name), fontsize=10)
        panel.set_ylim(bottom=0)
    legend_of_panels(grid, ax is None)
    label_panels(grid, ax is None, "Estimated move", "Density")
    return grid if factor is None else grid[0]
