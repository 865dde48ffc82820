"""The paper's Remark 2: leave out factors that have nothing to do with the loss."""

from __future__ import annotations

import numpy as np
from scipy import stats

from rvst.data.history import History
from rvst.errors import InputError


def screened_out(history: History) -> tuple[int, ...]:
    """The factors whose move and whose size both lack a significant tau with the loss.

    A hedge has no tau with the loss either, so one that a linear regression needs is kept.
    """
    x, loss = history.x, history.loss
    # The 5% level, for a statistic whose variance overlap multiplies by about the span.
    level = 2 * stats.norm.sf(stats.norm.isf(0.025) * np.sqrt(history.span))
    sizes = np.abs(x - np.median(x, axis=0))
    unrelated = [
        j
        for j, pair in enumerate(zip(x.T, sizes.T))
        if not any(stats.kendalltau(values, loss).pvalue < level for values in pair)
    ]
    screened = _unneeded(unrelated, stats.zscore(x), stats.zscore(loss), history.effective_rows)
    if len(screened) == x.shape[1]:
        raise InputError(
            "screen=True left out every factor: none has a significant Kendall's tau with the "
            "loss. Check that the loss lines up with the factors, or fit with screen=False."
        )
    return screened


def _unneeded(factors: list[int], x: np.ndarray, loss: np.ndarray, rows: float) -> tuple[int, ...]:
    """Those that explain no more of the loss's variance, beyond the others, than 1% or chance."""

    def unexplained(design: np.ndarray) -> float:
        return np.mean((loss - design @ np.linalg.lstsq(design, loss, rcond=None)[0]) ** 2)

    left = unexplained(x)
    limit = max(0.01, 11 * left / rows)  # 11 is chi-squared's 0.1% point.
    columns = np.arange(x.shape[1])
    return tuple(j for j in factors if unexplained(np.where(columns == j, 0, x)) - left <= limit)
