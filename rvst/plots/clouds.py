"""Figures of the history's rows, with scenarios or regimes marked among them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rvst.errors import InputError, require_choice
from rvst.plots.canvas import BLUE, COLOURS, DOTS, GREY, INK, ORANGE, WIDTH
from rvst.plots.canvas import axes, label_panels, legend_of_panels, literal, panels, short_tick
from rvst.plots.inputs import closest, history_of, is_scenario
from rvst.plots.inputs import panelled, place
from rvst.text.display import figure
from rvst.text.leading import leading

if TYPE_CHECKING:
    from rvst import Regimes, Scenario, StressModel


def against_loss(
    model: StressModel,
    scenarios: Scenario | Sequence[Scenario] = (),
    factor: Any = None,
    ax: Any = None,
    *,
    band: str = "vine",
) -> Any:
    """Each factor against the loss, with scenarios at their fitted loss and thresholds dashed.

    A horizontal line is a scenario's interval, and a vertical one the 95% band of its loss.

    Parameters
    ----------
    model : StressModel
        From `rvst.fit`.
    scenarios : Scenario or list of Scenario
        Those to mark.
    factor : label, optional
        By default there is a panel for each; of more than 30, for the ten that lead.
    ax : Axes or array of Axes, optional
        One for each panel; by default, those of a new figure.
    band : {"vine", "linear"}
        The loss map that gives the band. Under the Student t there is only the linear one.

    Returns
    -------
    Axes or array of Axes
        An array, unless a single factor is named.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.against_loss(model, model.scenario(), "AUD")
    """
    history = history_of(model)
    names, marked = history.names, _marked(scenarios, history.names[:-1])
    require_choice("band", band, ["vine", "linear"])
    chosen = panelled(history, ax) if factor is None else [place(factor, names)]
    if marked and factor is None and len(chosen) < history.d:
        chosen = [int(j) for j in leading(marked[0][0], len(chosen))]
    if len(names) - 1 in chosen:
        raise InputError(f"factor={factor!r} is the loss. Name a factor.")
    grid = panels(ax, len(chosen), same_y=True)
    for panel, j in zip(grid, chosen):
        panel.plot(history.x[:, j], history.loss, color=GREY, markersize=2, alpha=0.6, **DOTS)
        for threshold in {scenario.threshold for scenario, _ in marked}:
            panel.axhline(threshold, color=INK, linestyle=(0, (6, 4)), linewidth=0.6)
        for scenario, style in marked:
            shock, loss, colour = scenario.shocks.iloc[j], scenario.fitted_loss, style["color"]
            own = band if band in scenario.loss_bands.index else scenario.loss_bands.index[0]
            panel.vlines(shock, *scenario.loss_bands.loc[own, ["lower", "upper"]], color=colour)
            if scenario.interval is not None:
                panel.hlines(loss, *scenario.interval.iloc[j], color=colour)
            panel.plot(shock, loss, markersize=6, **style)
        panel.set_title(literal(names[j], 20), fontsize=9)
    if marked:
        legend_of_panels(grid, ax is None)
    label_panels(grid, ax is None, "Move", "Loss")
    return grid if factor is None else grid[0]


def cloud(
    model: StressModel,
    scenarios: Scenario | Sequence[Scenario] = (),
    variables: Sequence[Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The history in three dimensions, with the rows beyond the first scenario's threshold dark.

    Parameters
    ----------
    model : StressModel
        From `rvst.fit`.
    scenarios : Scenario or list of Scenario
        Those to mark.
    variables : three labels, optional
        By default, the two factors that move most closely with the loss, and the loss.
    ax : Axes with ``projection="3d"``, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.cloud(model, model.scenario(), ["GBP", "AUD", "loss"])
    """
    history = history_of(model)
    names, marked = history.names, _marked(scenarios, history.names[:-1])
    two = np.argsort(-np.abs(closest(history)), kind="stable")[:2]
    chosen = [*two, -1] if variables is None else [place(name, names) for name in variables]
    if len(chosen) != 3:
        raise InputError(f"A cloud needs three variables, not {len(chosen)}. See against_loss.")
    space: Any = axes(ax, (6.5, 5.5), projection="3d")
    if space.name != "3d":
        raise InputError("ax must be three-dimensional: make it with projection='3d'.")
    values = history.values[:, chosen]
    beyond = history.loss >= (marked[0][0].threshold if marked else np.inf)
    space.plot(*values[~beyond].T, color=GREY, markersize=2, alpha=0.5, **DOTS)
    if beyond.any():
        space.plot(*values[beyond].T, color=INK, markersize=3, label="beyond the threshold", **DOTS)
    for scenario, style in marked:
        point = np.append(scenario.shocks, scenario.fitted_loss)[chosen]
        space.plot(*point[:, None], markersize=8, **style)
    for axis, j in zip([space.xaxis, space.yaxis, space.zaxis], chosen):
        axis.set_label_text(literal(names[j]))
        axis.set_major_formatter(short_tick)
        axis.labelpad = 10
    space.locator_params(nbins=4)
    space.set_box_aspect(None, zoom=0.85)
    if marked:
        space.legend(loc="upper left", fontsize=8, frameon=False)
    return space


def _marked(
    scenarios: Scenario | Sequence[Scenario], factors: Sequence[Any]
) -> list[tuple[Scenario, dict[str, Any]]]:
    """Pairs each scenario with its marker style. Labels give thresholds only if those differ."""
    each: list[Any] = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    if not all(is_scenario(s) and list(s.shocks.index) == list(factors) for s in each):
        raise InputError("scenarios must be Scenario objects with the model's factors, in order.")
    several = len({scenario.threshold for scenario in each}) > 1
    styles = [
        dict(
            linestyle="",
            marker="oDs^v"[k % 5],
            markeredgecolor="white",
            markeredgewidth=0.5,
            color=COLOURS[k % len(COLOURS)],
            zorder=4 + 1 / (k + 1),
            label=scenario.method + f" at {figure(scenario.threshold)}" * several,
        )
        for k, scenario in enumerate(each)
    ]
    return list(zip(each, styles))


def regime_scatter(regimes: Regimes, ax: Axes | None = None) -> Axes:
    """The loss against the factors' first kernel principal component, coloured by regime.

    Parameters
    ----------
    regimes : Regimes
        From `rvst.find_regimes`.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> regimes = rvst.find_regimes(rvst.datasets.portfolio("B"), persistent=True)
    >>> ax = rvst.plots.regime_scatter(regimes)
    """
    ax = _by_regime(regimes, regimes.component.to_numpy(), axes(ax, (6.5, 4.2)))
    ax.set_xlabel("The factors' common move (first kernel principal component)")
    return ax


def regime_timeline(regimes: Regimes, ax: Axes | None = None) -> Axes:
    """The loss over time, coloured by regime.

    Parameters
    ----------
    regimes : Regimes
        From `rvst.find_regimes`.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> regimes = rvst.find_regimes(rvst.datasets.portfolio("B"), persistent=True)
    >>> ax = rvst.plots.regime_timeline(regimes)
    """
    index = regimes.labels.index
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    dated = isinstance(index, pd.DatetimeIndex)
    times = index.tz_localize(None).to_numpy() if dated else np.arange(len(index))
    ax = _by_regime(regimes, times, axes(ax, (WIDTH, 3.2)))
    ax.set_xlabel("Date" if dated else "Row")
    return ax


def _by_regime(regimes: Regimes, x: np.ndarray, ax: Any) -> Axes:
    labels, loss = regimes.labels.to_numpy(), regimes.portfolio.loss.to_numpy()
    for regime in range(regimes.n_regimes):
        rows = labels == regime
        style = dict(color=(BLUE, ORANGE)[regime], alpha=(0.45, 1)[regime], markersize=3 + regime)
        ax.plot(x[rows], loss[rows], label=f"Regime {regime}: {rows.sum():,} rows", **style, **DOTS)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2, frameon=False, markerscale=2)
    ax.set_ylabel("Loss")
    ax.yaxis.set_major_formatter(short_tick)
    return ax
