"""The figure of the simulated paths that reach a loss."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rvst.errors import InputError
from rvst.plots.canvas import BLUE, GREY, INK, ORANGE, WIDTH, axes, short_tick
from rvst.plots.inputs import history_of
from rvst.text.display import figure

if TYPE_CHECKING:
    from rvst import StressModel

_MOST_DRAWN, _MOST_BARS = 30, 50
#: The top of the figure is set so that this share of the paths fit under it. Otherwise one extreme
#: path would flatten the rest.
_SHOWN = 0.9
#: The bars take this share of the figure's height, below the paths.
_BARS_HEIGHT = 0.2


def paths(
    model: StressModel,
    level: float | None = None,
    *,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The simulated paths that reach a loss, and when they first get there.

    A path counts if it ends at the loss or beyond; with ``within=True``, if it is ever there. Up
    to 30 of them are drawn. The median and the bars are of them all.

    Parameters
    ----------
    model : StressModel
        From `StressModel.ahead`.
    level, threshold : float, optional
        The loss, as for `StressModel.scenario`.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.paths(model.ahead(63, within=True))
    """
    history_of(model)
    table = model.paths(level, threshold=threshold)
    loss, count = table.attrs["threshold"], table.attrs["paths"]
    if table.empty:
        raise InputError(
            f"None of the {count:,} paths reaches a loss of {figure(loss)}. Ask for a smaller "
            "loss, or for more paths."
        )
    losses, rows = table.to_numpy(), table.columns.to_numpy()
    arrivals = (losses >= loss).argmax(axis=1)
    ax = axes(ax, (WIDTH, 4.4))
    drawn = losses[:_MOST_DRAWN]
    lines = ax.plot(rows, drawn.T, color=GREY, linewidth=0.6, alpha=0.7)
    lines[0].set_label(f"{len(losses):,} of {count:,} paths reach it")
    ax.plot(rows, np.median(losses, axis=0), color=BLUE, linewidth=2, label="their median")
    ax.axhline(loss, color=INK, linestyle="--", linewidth=0.9, label=f"loss of {figure(loss)}")
    ax.plot(arrivals[:_MOST_DRAWN], np.full(len(drawn), loss), "o", color=ORANGE, markersize=3)
    _draw_arrivals(ax, arrivals, rows[-1], drawn.min(), np.quantile(losses.max(axis=1), _SHOWN))
    ax.set(xlabel="Rows ahead", ylabel="Loss so far", xlim=(0, rows[-1] + 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(short_tick)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, frameon=False, fontsize=9)
    return ax


def _draw_arrivals(ax: Axes, arrivals: np.ndarray, periods: int, low: float, high: float) -> None:
    """Draws a histogram of when the paths first reach the loss, below the paths themselves.

    The paths span `low` to `high` on the vertical axis.
    """
    width = -(-periods // _MOST_BARS)
    counts, edges = np.histogram(arrivals, np.arange(periods + 0.5, 0.5 - width, -width)[::-1])
    room = _BARS_HEIGHT * (high - low)
    label = f"first arrivals: half by row {np.sort(arrivals)[(len(arrivals) - 1) // 2]}"
    style = dict(align="edge", color=ORANGE, alpha=0.7, label=label)
    ax.bar(edges[:-1], 0.9 * room * counts / counts.max(), 0.9 * width, low - room, **style)
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
    ax.set_ylim(low - room, high + room / 5)
