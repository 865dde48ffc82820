"""Positions inferred from a book's P&L, if they can be trusted for moves over many rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Iterator

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.data.positions import with_own_loss
from rvst.errors import Caution, InputError
from rvst.maps.scoring import unexplained
from rvst.model.book import DEGREES, Book

#: The learnt map may leave at most this share of the loss's variance unexplained. An error in
#: curvature grows with the move, so for a quadratic map the limit is divided by the number of rows.
_MOST_UNEXPLAINED = 0.05
#: A gamma that moves the loss by less than this share of its spread is rounding.
_ROUNDING = 1e-8


def with_positions(book: Book, periods: int) -> Portfolio:
    """The portfolio with its own positions, or with the exposures and gammas of its loss map."""
    if book.positions is not None:
        return book.portfolio
    loss_map, labels = book.contest.chosen, book.portfolio.factors.columns
    left, degree = unexplained(loss_map), DEGREES.get(loss_map.name)
    fault = f"they leave {left:.0%} of its variance" * (left > _MOST_UNEXPLAINED)
    if degree != 1 and (degree is None or left * periods > _MOST_UNEXPLAINED):
        fault = "it is curved in them, in a way that single rows do not fix for larger moves"
    if fault:
        raise InputError(
            "The loss over many rows cannot be told from this book's P&L: the paths move only the "
            f"factors, and {fault}. Give its positions (with_positions, or --positions), or read "
            "the P&L with horizon= and overlap=True (--horizon, --overlap)."
        )
    steps, unit = book.observed.spread[:-1], book.observed.spread[-1]
    slopes, gammas = -loss_map.gradient(0 * steps[None])[0], None
    if degree == 2:
        cells = (-loss_map.gradient(np.diag(steps)) - slopes) / steps[:, None]
        cells = (cells + cells.T) / 2
        cells[np.abs(cells) * np.outer(steps, steps) < _ROUNDING * unit] = 0
        gammas = pd.DataFrame(cells, labels, labels)
    exposures = pd.Series(slopes, labels, name="exposure")
    return with_own_loss(replace(book.portfolio, exposures=exposures, gammas=gammas))


def of_learnt_positions(book: Book) -> Iterator[Caution]:
    if book.positions is None:
        yield Caution(
            "learnt-positions",
            "The positions are not known, so those that best explain the P&L are held fixed, in "
            "the paths and in past periods. They leave out any steady carry, and "
            f"{unexplained(book.contest.chosen):.1%} of its variance. Give the positions to "
            "revalue the book exactly.",
        )
