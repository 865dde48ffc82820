"""Figures of a model and its scenarios.

Each function draws on `ax`, or on a new figure, and returns the axes. One that draws a panel for
each variable takes and returns an array of axes, unless a single variable is named.
"""

from rvst.plots.ahead import paths
from rvst.plots.answers import ladder, sampling_densities, shocks
from rvst.plots.clouds import against_loss, cloud, regime_scatter, regime_timeline
from rvst.plots.diagnostics import contours, normal_scores, qq
from rvst.plots.hedges import protection
from rvst.plots.over_time import breaches, scenario_errors, volatility
from rvst.plots.tails import ranges
from rvst.plots.trees import vine_tree

__all__ = [
    "against_loss",
    "breaches",
    "cloud",
    "contours",
    "ladder",
    "normal_scores",
    "paths",
    "protection",
    "qq",
    "ranges",
    "regime_scatter",
    "regime_timeline",
    "sampling_densities",
    "scenario_errors",
    "shocks",
    "vine_tree",
    "volatility",
]
