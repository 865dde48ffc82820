"""The moves that a factor can make at all: a price can lose nearly all its value, and no more."""

from __future__ import annotations

import numpy as np

from rvst.data.portfolio import Portfolio

#: A price keeps at least this share of its level.
LEAST_KEPT = 1e-6
_ENDS = {"relative": (LEAST_KEPT - 1, np.inf), "log": (np.log(LEAST_KEPT), -np.log(LEAST_KEPT))}


def compounding(book: Portfolio, moves: np.ndarray) -> np.ndarray:
    """Return a mask of the factors whose moves compound over time. The others' moves add.

    Changes of no stated kind are taken to be relative, unless one is 1 or more in size.
    """
    is_ratio = ~book.factors.columns.isin(list(book.absolute))
    if book.changes is None:
        return is_ratio & (np.abs(moves[:, is_ratio]) < 1).all()
    return is_ratio & (book.changes == "relative")


def price_domain(book: Portfolio) -> np.ndarray:
    """Each factor's least and greatest move, of shape (2, d).

    Differences have no limit, since a yield or a spread can be negative. Nor has a factor whose
    own history lies outside a price's limits.
    """
    x, unlimited = book.factors.to_numpy(), np.array([[-np.inf], [np.inf]])
    lower, upper = _ENDS.get(book.changes or "", (-np.inf, np.inf))
    is_price = (x.min(axis=0) >= lower) & (x.max(axis=0) <= upper)
    is_price &= ~book.factors.columns.isin(list(book.absolute))
    return np.where(is_price, np.array([[lower], [upper]]), unlimited)
