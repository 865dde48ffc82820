"""Reasons to refuse or distrust a book's simulated paths."""

from __future__ import annotations

from typing import Iterator

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.data.positions import Positions
from rvst.errors import Caution, InputError
from rvst.paths.process import HEADROOM, Process
from rvst.paths.simulation import Paths
from rvst.paths.variance import MOST_PERSISTENT
from rvst.text.names import listed

#: A variance that does not settle matters once it is this many times its mean, or as far below.
_FAR_FROM_MEAN = 2.0
#: A gamma describes moves of up to about this many standard deviations of one row.
_GAMMA_REACH = 10.0
#: The gammas matter if their P&L varies by this share of the book's.
_GAMMA_SHARE = 0.05


def require_settled(labels: pd.Index, process: Process) -> None:
    if process.runaway.any():
        raise InputError(
            f"The variance of {listed(labels[process.runaway], 5)} does not settle: its moves are "
            "tens of times larger in one part of the history than in another, so they have no long "
            "run to return to. Use a history that starts later, or leave it out. If it is a price "
            "given as differences, use relative changes."
        )


def of_the_paths(book: Portfolio, paths: Paths) -> Iterator[Caution]:
    labels, process = book.factors.columns, paths.process
    if paths.periods == 1:
        return
    if book.changes is None and len(book.absolute) < len(labels):
        taken = "compound, as a price's do" if paths.compounds.any() else "add, as a yield's do"
        yield Caution(
            "assumed-changes",
            f"The kind of the changes is not stated, so they were taken to {taken}. State it with "
            "changes= and absolute= in read_portfolio or Portfolio (--changes and --absolute on "
            "the command line).",
        )
    if process.pegged.any():
        yield Caution(
            "pegged-paths",
            f"{listed(labels[process.pegged], 5)} often stands still, as a pegged or stale factor "
            "does. Its paths move as often and as far as it did over the whole history, whatever "
            "the conditions, so they hold no break that the history lacks. To ask what one would "
            "cost, use assess.",
        )
    now = process.past[-1] if process.start is None else process.start
    is_far = np.maximum(now, 1 / now) > _FAR_FROM_MEAN
    if (unsettled := is_far & np.isclose(process.persistence, MOST_PERSISTENT, 0, 1e-6)).any():
        yield Caution(
            "unsettled-variance",
            f"The variance of {listed(labels[unsettled], 5)} is far from its mean, and shows no "
            f"sign of settling. Its paths return by {1 - MOST_PERSISTENT:.1%} a row, and never "
            f"pass {HEADROOM:g} times its highest variance so far. Compare conditions='stressed', "
            "or a history that starts later.",
        )


def of_the_gammas(
    labels: pd.Index, positions: Positions, paths: Paths, moves: np.ndarray
) -> Iterator[Caution]:
    """`moves` has a row for each path."""
    if positions.gammas is None:
        return
    curved = np.unique(positions.gammas.nonzero()[0])
    sizes = np.quantile(np.abs(moves[:, curved]), 0.99, axis=0) / paths.process.unit[curved]
    part = np.einsum("ij,ji->i", moves, positions.gammas @ moves.T) / 2
    if (sizes > _GAMMA_REACH).any() and part.std() > _GAMMA_SHARE * positions.loss(moves).std():
        yield Caution(
            "gamma-beyond-range",
            f"The gamma of {listed(labels[curved[sizes > _GAMMA_REACH]], 5)} is used for moves of "
            f"up to {sizes.max():.0f} standard deviations of one row. A gamma describes small "
            "moves, and that far out its parabola is no guide to an option's P&L. Give a P&L "
            "grid that spans such moves, or look less far ahead.",
        )
