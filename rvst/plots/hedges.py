"""The figure of a hedge: cost against protection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from rvst.errors import InputError
from rvst.plots.canvas import BLUE, GREY, INK, ORANGE, WIDTH, axes, short_tick
from rvst.text.display import figure

if TYPE_CHECKING:
    from rvst import Hedge


def protection(hedge: Hedge, ax: Axes | None = None) -> Axes:
    """The loss at the hedge's level and the expected shortfall, for the best trades at each cost.

    Parameters
    ----------
    hedge : Hedge
        From `StressModel.hedge`.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.protection(model.hedge(["AUD"], level=0.99))
    """
    if not hasattr(hedge, "trades"):
        raise InputError(f"hedge must come from model.hedge, but it is a {type(hedge).__name__}.")
    ax, table = axes(ax, (WIDTH, 4.2)), hedge.frontier.replace(np.inf, np.nan)
    for name, label, colour in (
        ("expected_shortfall", "Expected shortfall", ORANGE),
        ("loss", f"Loss at level {hedge.level:.12g}", BLUE),
    ):
        ax.plot(table["cost"], table[name], marker="o", markersize=4, color=colour, label=label)
    chosen = [
        value for value in (hedge.after.loss, hedge.after.expected_shortfall) if value < np.inf
    ]
    style = dict(marker="D", color=INK, s=45, zorder=3, label="This hedge", clip_on=False)
    ax.scatter([hedge.cost] * len(chosen), chosen, **style)
    if hedge.probability is not None:
        label = f"Threshold, {figure(hedge.threshold)}"
        ax.axhline(hedge.threshold, color=GREY, linestyle="--", linewidth=1, label=label)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    ax.set(xlabel="Cost of the trades", ylabel=f"Loss in one {hedge._period}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(short_tick)
    ax.set_title("What each cost buys, if it is spent best", loc="left", fontsize=11)
    ax.legend(frameon=False, fontsize=9)
    return ax
