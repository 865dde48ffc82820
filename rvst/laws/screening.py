"""The paper's Remark 2: leave out factors that have nothing to do with the loss."""

from __future__ import annotations

from typing import Sequence

import numpy as np
from scipy import stats

from rvst.data.history import History
from rvst.errors import InputError


#: The significance level of the test of dependence. A factor that was screened out earlier returns
#: only if it is significant at the second, stricter level.
_LEVEL, _LEVEL_TO_RETURN = 0.05, 0.001


def screened_out(
    history: History, held: Sequence[int] = (), earlier: Sequence[int] | None = None
) -> tuple[int, ...]:
    """The factors for which neither the move nor its size has a significant tau with the loss.

    Factors that the book is known to hold are never screened out. A hedge may have no Kendall's tau
    with the loss, so a factor that a linear regression needs is kept too. Given an `earlier`
    result, only factors in it can be screened out.
    """
    x, loss = history.x, history.loss
    # Overlap multiplies the statistic's variance by about the span.
    score = stats.norm.isf((_LEVEL if earlier is None else _LEVEL_TO_RETURN) / 2)
    level = 2 * stats.norm.sf(score * np.sqrt(history.span))
    sizes = np.abs(x - np.median(x, axis=0))
    unrelated = [
        j
        for j in sorted(set(range(history.d) if earlier is None else earlier) - set(held))
        if not any(stats.kendalltau(each[:, j], loss).pvalue < level for each in (x, sizes))
    ]
    screened = _unneeded(unrelated, stats.zscore(x), stats.zscore(loss), history.effective_rows)
    if len(screened) == x.shape[1]:
        raise InputError(
            "screen=True left out every factor: none has a significant Kendall's tau with the "
            "loss. Check that the loss lines up with the factors, or fit with screen=False."
        )
    return screened


def _unneeded(factors: list[int], x: np.ndarray, loss: np.ndarray, rows: float) -> tuple[int, ...]:
    """Those `factors` whose removal from the regression costs at most 1% of the loss's variance.

    The limit is higher in a short history, where chance alone could explain more.
    """

    def unexplained(design: np.ndarray) -> float:
        return np.mean((loss - design @ np.linalg.lstsq(design, loss, rcond=None)[0]) ** 2)

    left = unexplained(x)
    limit = max(0.01, 11 * left / rows)  # 11 is chi-squared's 0.1% point.
    columns = np.arange(x.shape[1])
    return tuple(j for j in factors if unexplained(np.where(columns == j, 0, x)) - left <= limit)
