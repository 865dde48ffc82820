"""Figures that show how well the margins and the pair copulas fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special, stats

from rvst.errors import InputError, require_count
from rvst.plots.canvas import BLUE, DOTS, GREY, family_name, label_panels, literal
from rvst.plots.canvas import pair_name, panels
from rvst.plots.inputs import history_of, panelled, place, vine_of
from rvst.plots.trees import edges_in

if TYPE_CHECKING:
    from rvst import StressModel

_CONTOURS = (0.005, 0.02, 0.05, 0.1, 0.15, 0.2, 0.4)


def qq(model: StressModel, variable: Any = None, ax: Any = None) -> Any:
    """The sorted data against the fitted margin's quantiles. A good fit lies on the line.

    The 100 rows in each tail are all drawn, and 200 evenly spaced ones between them.

    Parameters
    ----------
    model : StressModel
        From `rvst.fit`.
    variable : label, optional
        A factor, or "loss". By default there is a panel for each; of more than 30 factors, for
        the nine that move most closely with the loss.
    ax : Axes or array of Axes, optional
        One for each panel; by default, those of a new figure.

    Returns
    -------
    Axes or array of Axes
        An array, unless a single variable is named.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.qq(model, "HKD")
    """
    history = history_of(model)
    names, shown = history.names, panelled(history, ax)
    shown = shown if len(shown) == history.d else shown[:-1]  # The loss takes the last panel.
    table, families = model.summary("quantiles"), model.summary()["family"]
    chosen = [*shown, history.d] if variable is None else [place(variable, names)]
    grid = panels(ax, len(chosen))
    for panel, j in zip(grid, chosen):
        expected, seen = (table.loc[side].to_numpy()[:, j] for side in ("fitted", "observed"))
        panel.plot(expected, seen, color=BLUE, markersize=3, **DOTS)
        panel.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, linewidth=1, zorder=1)
        panel.set_title(f"{literal(names[j], 12)}: {families.iloc[j]}", fontsize=9)
    label_panels(grid, ax is None, "Fitted quantile", "Observed")
    return grid if variable is None else grid[0]


def normal_scores(
    model: StressModel, factor: Any = None, against: Any = None, ax: Any = None
) -> Any:
    """Two variables on the normal-score scale. Sharp corners mean tail dependence.

    Parameters
    ----------
    model : StressModel
        From `rvst.fit`.
    factor : label, optional
        On the horizontal axis. By default there is a panel for every other variable; of more than
        30 factors, for the ten that move most closely with the loss.
    against : label, optional
        On the vertical axis; by default the loss.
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
    >>> ax = rvst.plots.normal_scores(model, "GBP", against="AUD")
    """
    history = history_of(model)
    names, scores = history.names, special.ndtri(history.ranks)
    other = len(names) - 1 if against is None else place(against, names)
    others = [j for j in [*panelled(history, ax), history.d] if j != other]
    chosen = others if factor is None else [place(factor, names)]
    grid = panels(ax, len(chosen), same_y=True)
    for panel, j in zip(grid, chosen):
        panel.plot(scores[:, j], scores[:, other], color=BLUE, markersize=2, alpha=0.4, **DOTS)
        panel.set_title(literal(names[j], 20), fontsize=9)
    label_panels(grid, ax is None, "Normal score", f"Normal score of {literal(names[other], 12)}")
    return grid if factor is None else grid[0]


def contours(model: StressModel, tree: int = 1, edge: int | None = None, ax: Any = None) -> Any:
    """Contours of pair-copula densities, with standard normal margins.

    Parameters
    ----------
    model : StressModel
        From `rvst.fit`.
    tree : int
        Draw a panel for each edge in this tree of the regression vine.
    edge : int, optional
        Or draw only this row of ``model.summary("vine")``, whatever its tree.
    ax : Axes or array of Axes, optional
        One for each panel; by default, those of a new figure.

    Returns
    -------
    Axes or array of Axes
        An array, unless a single edge is named.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"))
    >>> ax = rvst.plots.contours(model, edge=0)
    """
    vine, names = vine_of(model)
    edges = vine.edges
    if edge is not None and require_count("edge", edge, minimum=0) >= len(edges):
        raise InputError(f"edge={edge} is not in the vine, whose edges are 0 to {len(edges) - 1}.")
    chosen = edges_in(vine, tree) if edge is None else [edges[edge]]
    z = np.linspace(-3, 3, 81)
    points = np.stack(np.meshgrid(z, z), axis=-1).reshape(-1, 2)
    grid = panels(ax, len(chosen), same_y=True)
    for panel, pair in zip(grid, chosen):
        density = pair.density(special.ndtr(points)) * stats.norm.pdf(points).prod(axis=1)
        panel.contour(z, z, density.reshape(len(z), -1), _CONTOURS, colors=BLUE, linewidths=0.8)
        name = pair_name(pair, names)
        panel.set_title(f"{name}\n{family_name(pair)}, τ = {pair.tau:.2f}", fontsize=9)
    label_panels(grid, ax is None, "Normal score of the first", "Of the second")
    return grid if edge is None else grid[0]
