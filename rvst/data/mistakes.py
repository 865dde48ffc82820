"""Signs that finite, well-shaped data are not what their owner takes them for.

Every rule rests on ranks, ratios or correlations, so none depends on a column's units.
"""

from __future__ import annotations

from typing import Iterator

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.data.wording import counted, listed, row_name
from rvst.errors import Caution, InputError

FEW_ROWS = 250
EXACT = 1e-10  # a correlation this near to 1 leaves room for rounding only
TIED_SHARE = 0.1
FEW_VALUES = 10
LEVEL_AUTOCORRELATION = 0.8
JUMP_RATIO = 20  # the largest move over the fourth largest
JUMP_FOLD = 5  # one level over the one before it, or the reverse
SHIFT_SCORE = 5.5  # standard errors; chance reaches it once in 26 million


def likely_mistakes(book: Portfolio) -> tuple[Caution, ...]:
    """Return a warning for each likely mistake; raise InputError if a column is a copy."""
    values = np.vstack([book.factors.to_numpy().T, book.loss.to_numpy()])
    labels, index = list(book.factors.columns), book.factors.index
    names = [f"Factor {listed([label])}" for label in labels] + ["The loss"]
    messages = []
    if len(index) < FEW_ROWS:
        messages.append(
            Caution(
                "few-rows",
                f"There are only {len(index)} rows. With under {FEW_ROWS}, the tails and the "
                "dependence are poorly estimated: use a longer history if there is one.",
            )
        )
    if isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex)) and index.has_duplicates:
        repeats = index[index.duplicated()]
        messages.append(
            Caution(
                "duplicate-dates",
                f"The index has {counted(len(repeats), 'duplicate date')}, the first "
                f"{row_name(repeats[0])}. Each row counts as a separate observation: drop any repeats.",
            )
        )

    ranks = np.empty_like(values)
    for j, (name, column) in enumerate(zip(names, values)):
        distinct, position, counts = np.unique(column, return_inverse=True, return_counts=True)
        ranks[j] = (np.cumsum(counts) - counts / 2)[position]
        messages.extend(_ties(name, distinct, counts))
    ranks = _unit_rows(ranks)
    messages.extend(_copies(book, values, ranks))
    messages.extend(_jumps(book, names, values))

    persistent = np.einsum("ij,ij->i", ranks[:, 1:], ranks[:, :-1]) > LEVEL_AUTOCORRELATION
    if persistent[:-1].any():
        messages.append(
            Caution(
                "levels",
                "These factors look like levels, not changes, since each row is close to the one "
                f"before: {listed(book.factors.columns[persistent[:-1]])}. Turn prices into changes "
                "(--prices, or prices= in read_portfolio), over periods that do not overlap.",
            )
        )
    if persistent[-1]:
        messages.append(
            Caution(
                "loss-is-level",
                f"The loss ({listed([book.loss.name])}) looks like a level, not a change, since each "
                "row is close to the one before. If it is the portfolio's value or its cumulative "
                "P&L, read it with --value (value= in read_portfolio).",
            )
        )
    if not persistent.any():
        messages.extend(_shift(book, ranks))
    return tuple(messages)


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    """Rows centred and scaled so that their inner products are correlations."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)


def _ties(name: str, distinct: np.ndarray, counts: np.ndarray) -> Iterator[Caution]:
    share, commonest = counts.max() / counts.sum(), distinct[counts.argmax()] + 0.0  # never -0
    if len(distinct) == 2:
        yield Caution(
            "binary-column",
            f"{name} is binary: it is always {distinct[0]:g} or {distinct[1]:g}. The model is for "
            "continuous variables: leave the column out, or analyse the two groups apart.",
        )
    elif len(distinct) <= FEW_VALUES or (share >= TIED_SHARE and counts.max() > 5):
        yield Caution(
            "ties",
            f"{name} has many ties: {share:.0%} of its rows are {commonest:g}, and "
            f"it takes {len(distinct):,} distinct values. It may be stale, pegged or coarsely "
            "rounded, which a continuous model fits badly: check it, or use a longer horizon.",
        )


def _copies(book: Portfolio, values: np.ndarray, ranks: np.ndarray) -> Iterator[Caution]:
    labels = book.factors.columns
    unit = _unit_rows(values)
    linear, ordinal = unit @ unit.T, ranks @ ranks.T
    # One shared outlier can make a correlation exact, so the ranks must agree as well.
    copied = np.triu((np.abs(linear) > 1 - EXACT) & (np.abs(ordinal) > 0.99), k=1)
    for i, j in np.argwhere(copied[:-1, :-1]):
        kind = "a copy" if np.array_equal(values[i], values[j]) else "a rescaled or negated copy"
        raise InputError(
            f"Factor {listed([labels[j]])} is {kind} of factor {listed([labels[i]])}. "
            "Leave out one of the duplicates."
        )
    for i in np.flatnonzero(copied[:, -1] & (book.exposures is None)):
        if np.allclose(values[i], values[-1], rtol=1e-12, atol=0):
            raise InputError(
                f"Factor {listed([labels[i]])} is a copy of the loss. "
                "Leave the loss out of the factors."
            )
        yield Caution(
            "loss-among-factors",
            f"The loss is a multiple of factor {listed([labels[i]])}. If that column is the loss "
            "or the P&L, leave it out of the factors.",
        )
    eigenvalues, vectors = np.linalg.eigh(linear[:-1, :-1])
    if eigenvalues[0] < EXACT and not (np.abs(unit[:-1]).max(axis=1) > 0.999).any():
        yield Caution(
            "collinear",
            f"Factors {listed(labels[np.abs(vectors[:, 0]) > 1e-4])} are collinear: one is a "
            "weighted sum of the others, as a spread or a total is. A scenario need not respect "
            "that relation: leave one out.",
        )


def _jumps(book: Portfolio, names: list[str], values: np.ndarray) -> Iterator[Caution]:
    distance = np.abs(values - np.median(values, axis=1, keepdims=True))
    fourth = np.partition(distance, -4, axis=1)[:, -4]
    rows = distance.argmax(axis=1)
    for j, (name, row) in enumerate(zip(names, rows)):
        is_loss = j == len(names) - 1
        if is_loss and row in rows[:-1]:
            continue  # a factor's largest move explains it
        index = book.factors.index
        found = "" if is_loss else _folds(values[j], book.changes, index)
        if not found and distance[j, row] > JUMP_RATIO * fourth[j] > 0:
            found = f"{values[j, row]:.4g} at {row_name(index[row])}, far beyond its usual moves"
        if found:
            yield Caution(
                "jump",
                f"{name} has a huge jump: {found}. If that is a redenomination, a split or a "
                "typing error, correct it or select dates that avoid it.",
            )


def _folds(moves: np.ndarray, changes: str | None, index: pd.Index) -> str:
    """The rows at which a price was multiplied or divided by a suspicious amount."""
    if changes not in ("relative", "log") or (changes == "relative" and moves.min() <= -1):
        return ""
    growth = np.minimum(np.abs(moves if changes == "log" else np.log1p(moves)), 700)
    rows = np.flatnonzero(growth >= np.log(JUMP_FOLD))
    found = [
        f"{np.exp(growth[i]):,.0f}-fold {'up' if moves[i] > 0 else 'down'} at {row_name(index[i])}"
        for i in rows[:5]
    ]
    return "; ".join(found) + (f"; and {len(rows) - 5:,} more" if len(rows) > 5 else "")


def _shift(book: Portfolio, ranks: np.ndarray) -> Iterator[Caution]:
    x, y = ranks[:-1], ranks[-1]
    same = np.abs(x @ y).max()
    for side, shifted in (("before", x[:, :-1] @ y[1:]), ("after", x[:, 1:] @ y[:-1])):
        j = int(np.abs(shifted).argmax())
        strength = abs(shifted[j])
        if strength > max(1.5 * same, np.tanh(SHIFT_SCORE / np.sqrt(len(y) - 4))):
            yield Caution(
                "shifted-loss",
                f"The loss ({listed([book.loss.name])}) seems shifted by one row: its rank "
                f"correlation with factor {listed([book.factors.columns[j]])} in the row {side} is "
                f"{shifted[j]:.2f}, and with no factor in its own row above {same:.2f}. Check that "
                "losses and factor moves are dated alike.",
            )
