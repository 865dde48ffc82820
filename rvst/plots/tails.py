"""The figure of a whole tail."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from rvst.errors import InputError
from rvst.plots.canvas import COLOURS, GREY, INK, WIDTH, as_percent, axes, literal
from rvst.text.display import figure
from rvst.text.leading import leading

if TYPE_CHECKING:
    from rvst import Scenario, Tail

_OUTER_COLOUR, _INNER_COLOUR = "#cfe0f0", "#8db6dc"
_INNER_COVERAGE = 0.5
_NOT_MODES = {"gkk": "Scenario by gkk", "assessed": "Your scenario"}
_STORY_MARKERS = "o^sv<>"


def ranges(
    tail: Tail, scenario: Scenario | None = None, ax: Axes | None = None, *, coverage: float = 0.9
) -> Axes:
    """Each factor's 50% and 90% ranges in the tail, with a mark for its move in each story.

    Moves are percentages if all are relative changes, and are otherwise in standard deviations of
    the history. Of more than 30 factors, the 15 that lead the scenario or else the shortfall are
    drawn.

    Parameters
    ----------
    tail : Tail
        From `StressModel.tail`.
    scenario : Scenario, optional
        Marked inside the ranges.
    ax : Axes, optional
        By default, those of a new figure.
    coverage : float
        The share of the moves that the wider range holds.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> ax = rvst.plots.ranges(model.tail(0.99), model.scenario(0.99))
    """
    if not hasattr(tail, "expected_shortfall"):
        raise InputError(f"tail must come from model.tail, but it is a {type(tail).__name__}.")
    if scenario is not None and not scenario.shocks.index.equals(tail.mean.index):
        raise InputError(
            "The scenario and the tail have different factors. Use one model for both."
        )
    shown = tail._leading() if scenario is None else leading(scenario)
    percent, rows = tail._is_relative[shown].all(), np.arange(len(shown))
    unit = 1.0 if percent else tail._deviations[shown]
    ax = axes(ax, (WIDTH, 1.9 + 0.36 * len(shown)))
    handles: list[Any] = []
    for held, colour in (coverage, _OUTER_COLOUR), (_INNER_COVERAGE, _INNER_COLOUR):
        if handles and held >= coverage:
            break
        lower, upper = tail.ranges(held).to_numpy()[shown].T / unit
        label = f"{100 * held:.4g}% range"
        handles.append(ax.barh(rows, upper - lower, 0.64, lower, color=colour, label=label))
    if scenario is not None:
        label = _NOT_MODES.get(scenario.method, "Most likely move")
        style = dict(marker="D", color=INK, s=30, zorder=4, label=label)
        handles.append(ax.scatter(scenario.shocks.to_numpy()[shown] / unit, rows, **style))
    for k, (moves, share) in enumerate(zip(tail.stories.to_numpy(), tail.shares)):
        label = f"Story {k + 1} ({share:.0%})" if len(tail.shares) > 1 else "Average move"
        marker, colour = _STORY_MARKERS[k % len(_STORY_MARKERS)], COLOURS[(k + 1) % len(COLOURS)]
        style = dict(marker=marker, color=colour, edgecolor="white", s=55, zorder=3, label=label)
        handles.append(ax.scatter(moves[shown] / unit, rows, **style))
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.03)
    ax.set_yticks(rows, [literal(label) for label in tail.mean.index[shown]])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.set_xlabel("Move" if percent else "Move, in standard deviations of the history")
    if percent:
        as_percent(ax.xaxis)
    title = f"When the book loses {figure(tail.threshold)} or more in one {tail._period}"
    ax.set_title(title, loc="left", fontsize=11, pad=26)
    place = dict(
        loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2, ncol=min(len(handles), 6)
    )
    ax.legend(
        handles=handles, frameon=False, fontsize=8.5, columnspacing=1.0, handletextpad=0.4, **place
    )
    return ax
