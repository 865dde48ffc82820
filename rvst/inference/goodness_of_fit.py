"""How well any law fits its rows: each margin, and the large moves that factors make together."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from rvst.laws.base import Law
from rvst.model.model import Model
from rvst.model.past_correlations import loss_directions

#: A margin's count is of the moves beyond the law's quantile at this share, at either end.
MARGIN_TAIL = 0.01
#: A move is large if it is among this share of the factor's largest falls, or of its rises.
LARGE_SHARE = 0.05
_LEADING_FACTORS = 4
#: With so many draws, an expected count is about twice as precise as the observed one.
_DRAWS_PER_ROW = 4
#: A margin's distribution function is interpolated between its quantiles at these normal scores.
_SCORES = np.linspace(-6, 6, 961)
MARGIN = "margin"
JOINT_MOVES = ("both fall", "both rise", "opposite ways")


def fit_table(model: Model) -> pd.DataFrame:
    """See `StressModel.summary`."""
    x, names, law = model.history.x, model.history.names, model.law
    ends = law.quantiles(np.array([MARGIN_TAIL, 1 - MARGIN_TAIL]))
    beyond = ((x < ends[0]) | (x > ends[1])).sum(axis=0)
    rows: list[tuple[Any, ...]] = [
        (MARGIN, name, "", statistic, count, 2 * MARGIN_TAIL * len(x))
        for name, statistic, count in zip(names, _anderson_darling(law, x), beyond)
    ]
    weights = (loss_directions(model) ** 2).sum(axis=0)
    leading = np.sort(np.argsort(-weights, kind="stable")[:_LEADING_FACTORS])
    draws = law.measuring_draws(_DRAWS_PER_ROW * len(x))
    seen, drawn = (_large_moves(each[:, leading]) for each in (x, draws))
    for pair in combinations(range(len(leading)), 2):
        labels = [names[leading[k]] for k in pair]
        for check, own, by_law in zip(JOINT_MOVES, _joint(seen, *pair), _joint(drawn, *pair)):
            rows.append((check, *labels, np.nan, own.sum(), by_law.mean() * len(x)))
    return pd.DataFrame(
        rows, columns="check first second anderson_darling observed expected".split()
    )


def _anderson_darling(law: Law, x: np.ndarray) -> np.ndarray:
    """Of each factor. A move beyond the grid of scores counts as if it were at the grid's end."""
    quantiles, n = law.quantiles(special.ndtr(_SCORES)), len(x)
    columns = zip(np.sort(x, axis=0).T, quantiles.T)
    scores = np.array([np.interp(column, grid, _SCORES) for column, grid in columns])
    logs = special.log_ndtr(scores) + special.log_ndtr(-scores[:, ::-1])
    return -n - logs @ (2 * np.arange(n) + 1) / n


def _large_moves(x: np.ndarray) -> np.ndarray:
    """-1 for a large fall and 1 for a large rise. Ranks keep a margin's misfit out of it."""
    ranks = stats.rankdata(x, axis=0) / (len(x) + 1)
    return (ranks >= 1 - LARGE_SHARE).astype(int) - (ranks <= LARGE_SHARE)


def _joint(large: np.ndarray, i: int, j: int) -> tuple[np.ndarray, ...]:
    """Marks the rows with each of the `JOINT_MOVES`."""
    total = large[:, i] + large[:, j]
    return total == -2, total == 2, large[:, i] * large[:, j] == -1
