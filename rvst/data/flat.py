"""Handle positions whose loss never changed, such as an option far out of the money.

Every fit needs a loss that varies, so such a book is given a negligible linear exposure.
"""

from __future__ import annotations

import numpy as np

from rvst.book.instruments.linear import Linear
from rvst.book.positions import Positions
from rvst.data.portfolio import Portfolio
from rvst.data.positions import holding, with_own_loss
from rvst.errors import Caution, InputError

#: The added exposure's loss, as a share of the book's loss at the most damaging move in `_FAR`.
_SLIGHT = 1e-9
#: Large moves of one factor, in standard deviations, at which the book's size is measured.
_FAR = np.array([-1000, -100, -10, 10, 100, 1000])
FLAT = Caution(
    "flat-history",
    "These positions lose the same in every period of the history, so only the law can say how "
    "rare a larger loss is. Ask by threshold, or by a level beyond the history. So that the model "
    "can be fitted, one factor's exposure was changed by a billionth of the book's size.",
)


def is_slight(loss: float, losses: np.ndarray) -> bool:
    """Return whether the added exposure alone, whose history is `losses`, could lose `loss`."""
    return bool(loss <= losses.max() + _FAR[-1] * losses.std())


def with_slight_exposure(book: Portfolio) -> Portfolio:
    """Add a negligible exposure to a checked portfolio whose positions give a constant loss."""
    positions, x = Positions.of(book), book.factors.to_numpy()
    assert positions is not None
    level, best = float(book.loss.iloc[0]), (0.0, 0, 0.0)
    for j in positions.held:
        moves = np.zeros((len(_FAR), x.shape[1]))
        moves[:, j] = _FAR * x[:, j].std()
        slopes = (positions.loss(moves) - level) / _FAR
        slope = slopes[np.abs(slopes).argmax()]
        best = max(best, (abs(slope), j, slope / x[:, j].std()))
    if not best[0] or np.ptp(positions.loss(x)) > _SLIGHT * best[0]:
        raise InputError(f"The loss is constant (always {level:g}). Check it, and the positions.")
    factor = book.factors.columns[[best[1]]]
    slight = Linear.of(positions.factors, [0], -_SLIGHT * best[2], factor=factor)
    return with_own_loss(holding(book, positions.with_instruments(slight)))
