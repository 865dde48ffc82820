"""Reasons to refuse or distrust a book's simulated paths."""

from __future__ import annotations

from typing import Iterator

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.data.portfolio import Portfolio, overlap_span
from rvst.errors import Caution, InputError
from rvst.paths.process import HEADROOM, Process
from rvst.paths.simulation import Paths
from rvst.paths.variance import MOST_PERSISTENT
from rvst.text.names import counted, listed

#: A variance that does not revert gets a warning once it is this many times above or below its
#: mean.
_FAR_FROM_MEAN = 2.0
#: A gamma describes moves of up to about this many standard deviations of one row.
_GAMMA_REACH = 10.0
#: The gammas matter if their P&L's standard deviation is at least this share of the book's.
_GAMMA_SHARE = 0.05
#: Paths differ from the real periods if one's losses are this many times as dispersed as the
#: other's, and the log of that ratio is also this many standard errors from zero.
_MAX_WIDTH_RATIO, _CRITICAL_Z = 1.5, 3.3
#: The standard error of a log width is this over the root of the number of separate periods.
_WIDTH_ERROR = 0.75
#: A width below this share of what the positions would lose without netting is only rounding.
_ROUNDING = 1e-4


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
    book: Portfolio, positions: Positions, paths: Paths, moves: np.ndarray
) -> Iterator[Caution]:
    """Warn if a gamma is used for much larger moves than it describes.

    `moves` has a row for each path. A gamma on a yield is a bond's convexity, which holds for far
    larger moves than an option's gamma. It gets no warning while it is too small to cancel the
    position's slope.
    """
    if positions.gammas is None:
        return
    curved, labels = np.unique(positions.gammas.nonzero()[0]), book.factors.columns
    sizes = np.quantile(np.abs(moves[:, curved]), 0.99, axis=0) / paths.process.unit[curved]
    slopes = (positions.gammas @ moves.T).T
    is_gentle = np.quantile(np.abs(slopes[:, curved]), 0.99, axis=0) < np.abs(
        positions.exposures[curved]
    )
    is_convexity = is_gentle & [book.changes_of(label) == "absolute" for label in labels[curved]]
    is_far = (sizes > _GAMMA_REACH) & ~is_convexity
    part = np.einsum("ij,ij->i", moves, slopes) / 2
    if is_far.any() and part.std() > _GAMMA_SHARE * (moves @ positions.exposures + part).std():
        yield Caution(
            "gamma-beyond-range",
            f"The gamma of {listed(labels[curved[is_far]], 5)} is used for moves of up to "
            f"{sizes[is_far].max():.0f} standard deviations of one row. A gamma describes small "
            "moves, and that far out its parabola is no guide to the position's P&L. Give the "
            "instrument's terms or a P&L grid that spans such moves, or look less far ahead.",
        )


def of_the_width(
    periods: Portfolio, positions: Positions, happened: np.ndarray, losses: np.ndarray
) -> Iterator[Caution]:
    """Compare the final losses that `happened` in real `periods` with those of paths like them.

    A width is the mean distance of the losses from their median.
    """
    real, simulated = (np.abs(each - np.median(each)).mean() for each in (happened, losses))
    unhedged = np.abs(positions.exposures) @ periods.factors.to_numpy().std(axis=0)
    separate = len(periods.loss) / overlap_span(periods)
    limit = max(_MAX_WIDTH_RATIO, np.exp(_CRITICAL_Z * _WIDTH_ERROR / np.sqrt(separate)))
    narrow, wide = sorted([real, simulated])
    if wide <= max(limit * narrow, _ROUNDING * unhedged):
        return
    kind, size = ("wider", "large") if simulated > real else ("narrower", "small")
    yield Caution(
        "paths-unlike-history",
        f"This book's simulated paths are far {kind} than its real periods, so its losses ahead "
        f"may be too {size}. On paths that start on any day of the history, the loss lies "
        f"{simulated:.3g} from its median on average. In the history, which holds "
        f"{counted(round(separate), 'separate period')} of this length, it lay {real:.3g} from "
        "it. The book may rest on a spread that reverts or trends in a way that the paths miss. "
        "Compare a model of the real periods, read with horizon= and overlap=True (--horizon and "
        "--overlap on the command line).",
    )
