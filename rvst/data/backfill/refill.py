"""A backfilled portfolio with other estimates in place of its own. Real moves never change."""

from __future__ import annotations

from dataclasses import replace
from typing import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from rvst.data.positions import with_own_loss
from rvst.data.backfill.estimate import FEWEST_REAL, first_rows
from rvst.data.backfill.record import backfilled
from rvst.data.domain import compounding
from rvst.data.portfolio import Portfolio, steps_per_row
from rvst.data.time_order import time_order
from rvst.errors import InputError
from rvst.text.names import listed


def with_expected_moves(book: Portfolio) -> Portfolio:
    """With each estimate at its expected value, free of the residual that was drawn for it."""
    if book.backfill is None:
        return book
    steps = _steps(book)
    expected = book.backfill.expected.reindex(index=steps.index, columns=steps.columns)
    return _with_steps(book, expected.fillna(steps))


def refilled(book: Portfolio, known: int | None = None) -> Portfolio:
    """With the estimates made again from the book's first `known` rows alone, or from all of them.

    The rows are in time order, and those that follow the known ones are real.
    """
    if book.backfill is None:
        return book
    steps = _steps(book)
    last = book.factors.index[-1 if known is None else known - 1]
    return _refilled(book, steps, int(steps.index.get_indexer(pd.Index([last]))[0]) + 1)


def replicate(book: Portfolio, rows: np.ndarray, seed: Sequence[int]) -> Portfolio:
    """With the estimates of a bootstrap replicate that drew these rows, and new residuals.

    The rows stay in their own order, since a residual's size depends on the days around it.
    """
    steps, length = _steps(book), steps_per_row(book)
    ends = np.bincount(steps.index.get_indexer(book.factors.index)[rows], minlength=len(steps))
    counts = np.convolve(ends, np.ones(length))[length - 1 :]
    return _refilled(book, steps, len(steps), seed, counts)


def first_testable(book: Portfolio) -> int:
    """The first of the rows, in time order, that is real and has enough real ones before it.

    The rows before it then suffice to make every estimate.
    """
    if (record := book.backfill) is None:
        return 0
    steps = _steps(book)
    starts = record.marks(steps).sum()
    needed = [n + FEWEST_REAL * (name not in record.proxies) for name, n in starts.items() if n]
    outside = first_rows(record.outside.reindex(steps.index).to_numpy(dtype=float))
    needed += [start + FEWEST_REAL for start in outside if 0 < start < len(steps)]
    begins = steps.index.get_indexer(book.factors.index) + 1 - steps_per_row(book)
    return int(np.sum(begins < max(needed, default=0)))


def require_real_rows(book: Portfolio, count: int = 1) -> None:
    """Refuse to backtest a book, in time order, that has fewer rows than this to be scored on."""
    if book.backfill is not None and first_testable(book) + count > len(book.loss):
        youngest = book.filled_factors["real"].idxmin()
        raise InputError(
            "A backtest scores only rows in which every move is real, once each factor that has no "
            f"proxy has {FEWEST_REAL} real moves to be estimated from. {listed([youngest])} is too "
            "young to leave enough of them. Give it a proxy with --proxy (proxies= in Python), or "
            "backtest the book without it."
        )


def _steps(book: Portfolio) -> pd.DataFrame:
    steps = book.factors if book.steps is None else book.steps
    return steps.iloc[time_order(steps.index)]


def _refilled(
    book: Portfolio,
    steps: pd.DataFrame,
    known: int,
    seed: Sequence[int] = (),
    counts: np.ndarray | None = None,
) -> Portfolio:
    record = book.backfill
    assert record is not None
    real = steps.mask(record.marks(steps)).iloc[:known]
    are_prices = compounding(book, real.fillna(0).to_numpy())
    outside = record.outside.reindex(real.index)
    moves, again = backfilled(real, outside, record.proxies, are_prices, record.seed, seed, counts)
    return replace(_with_steps(book, pd.concat([moves, steps.iloc[known:]])), backfill=again)


def _with_steps(book: Portfolio, steps: pd.DataFrame) -> Portfolio:
    """With these single steps, which are in time order, and the periods and losses that follow."""
    length, values = steps_per_row(book), steps.to_numpy()
    ends = steps.index.get_indexer(book.factors.index)
    marks, moves = book.filled.to_numpy(), book.factors.to_numpy().copy()
    compounds = compounding(book, values) & (length > 1)
    for j in np.flatnonzero(marks.any(axis=0)):
        periods = sliding_window_view(values[:, j], length)[ends[marks[:, j]] - length + 1]
        moves[marks[:, j], j] = (1 + periods).prod(1) - 1 if compounds[j] else periods.sum(1)
    factors = pd.DataFrame(moves, book.factors.index, book.factors.columns)
    return with_own_loss(
        replace(book, factors=factors, steps=None if book.steps is None else steps)
    )
