"""What the figures share: axes, colours, and names as literal text."""

from __future__ import annotations

import math
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rvst.errors import InputError
from rvst.laws.vine import Edge
from rvst.text.display import plain

BLUE, ORANGE, GREY, INK = "#1f5f99", "#d1651a", "#9aa5b1", "#1f2933"
COLOURS = (BLUE, ORANGE, "#1b8a6b", "#b0478f", "#6b5bb5", "#b08a00", "#3aa0c9", "#7a4b2a")
WIDTH = 9.0
DOTS: dict[str, Any] = dict(linestyle="", marker="o", markeredgewidth=0, rasterized=True)

_detached: ContextVar[bool] = ContextVar("detached", default=False)


@contextmanager
def detached() -> Iterator[None]:
    """Make new figures without pyplot, so that they need no display and no closing."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


def _figure(size: tuple[float, float]) -> Figure:
    if _detached.get():
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None, size: tuple[float, float], **keywords: Any) -> Axes:
    """The caller's axes, or new ones on a figure of this size."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax must be Matplotlib axes, not {type(ax).__name__}.")
        return ax
    return _tidied(_figure(size).add_subplot(**keywords))


def panels(ax: Any, count: int, same_y: bool = False) -> np.ndarray:
    """`count` axes in a flat array: the caller's, or a new grid."""
    if ax is not None:
        given = np.ravel(ax)
        if len(given) < count or not all(isinstance(each, Axes) for each in given):
            raise InputError(
                f"This figure has {count} panels, so ax must be an array of {count} axes. Name one "
                "panel to draw on single axes."
            )
        return given[:count]
    rows = math.ceil(count / 5)
    columns = math.ceil(count / rows)
    side = min(WIDTH / columns, 3.6)
    figure = _figure((side * columns, (min(side, 2.7) + 0.15) * rows + 0.3))
    grid = [_tidied(figure.add_subplot(rows, columns, k + 1)) for k in range(count)]
    for panel in grid:
        panel.tick_params(labelsize=8)
        for axis, bins in [(panel.xaxis, 3 if side < 3 else 5), (panel.yaxis, 4)]:
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 3, 4, 5, 6, 8, 10]))
            axis.set_major_formatter(short_tick)
        if same_y and panel is not grid[0]:
            panel.sharey(grid[0])
            panel.tick_params(labelleft=panel.get_subplotspec().is_first_col())
    return np.array(grid)


def label_panels(grid: np.ndarray, own: bool, x: str, y: str) -> None:
    """Labels the axes: once for the whole figure if rvst made it (`own`), or else on each panel."""
    if own and len(grid) > 1:
        grid[0].figure.supxlabel(x, fontsize=10)
        grid[0].figure.supylabel(y, fontsize=10)
    else:
        for panel in grid:
            panel.set(xlabel=x, ylabel=y)


def legend_of_panels(grid: np.ndarray, own: bool) -> None:
    """Draws the first panel's legend: above the figure if rvst made it, or else in that panel."""
    handles, labels = grid[0].get_legend_handles_labels()
    if own and len(grid) > 1:
        # A blank title makes the layout leave room for the legend.
        grid[0].figure.suptitle(" ", fontsize=16)
        style = dict(frameon=False, fontsize=9, columnspacing=1.2, handletextpad=0.4)
        grid[0].figure.legend(handles, labels, loc="upper center", ncol=len(labels), **style)
    else:
        grid[0].legend(handles, labels, fontsize=8)


def _tidied(ax: Any) -> Any:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize=9)
    return ax


def short_tick(value: float, position: float) -> str:
    """A short tick label, such as 0.03, 80k or 1.5M, since small panels have no room for zeros."""
    for size, suffix in [(1e9, "bn"), (1e6, "M"), (1e3, "k"), (1, "")]:
        if abs(value) >= size:
            break
    return f"{value / size:.6g}{suffix}".replace("-", "−")


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(PercentFormatter(1))


def literal(label: Any, longest: int = 24) -> str:
    """A name that is never read as mathtext, with its middle cut out if it is long."""
    text = plain(label)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-(longest // 2 - 1):]}"
    # A legend leaves out labels that start with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def family_name(edge: Edge) -> str:
    name = {"t": "Student t", "indep": "indep."}.get(edge.family, edge.family.capitalize())
    name = name.upper() if edge.family.startswith("bb") else name
    return f"{name} {edge.rotation}°" if edge.rotation else name


def pair_name(edge: Edge, names: Sequence[Any], longest: int = 10) -> str:
    """An edge's label, such as "A, B", with any conditioning variables below it as "| C"."""
    pair = ", ".join(literal(names[j], longest) for j in (edge.first, edge.second))
    if len(edge.given) > 2:
        return f"{pair}\n| {len(edge.given)} others"
    given = ", ".join(literal(names[j], longest) for j in edge.given)
    return f"{pair}\n| {given}" if given else pair
