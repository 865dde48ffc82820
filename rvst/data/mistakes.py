"""Warn of likely mistakes in data that pass the basic checks, such as prices given as returns.

Only the rules on percentages and prices depend on a column's units; the others rest on ranks,
ratios or correlations. Arrays have a row for each factor, and a last one for the loss.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rvst.data.latest_rows import doubts_of_the_last_row
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.limits import MOST_REGRESSED
from rvst.text.names import column_name, counted, listed, row_name

FEW_ROWS = 250
EXACT = 1e-10  # a correlation this near to 1 is exact, apart from rounding
TIED_SHARE = 0.1
FEW_VALUES = 10
LEVEL_AUTOCORRELATION = 0.8
JUMP_RATIO = 20  # The largest move is a jump if it is this many times the fourth largest.
JUMP_FOLD = 5  # a price that is multiplied or divided by this much has jumped
SPLITS = (1.5, 2, 3, 4, 5)  # a smaller price ratio is suspect only near these share splits
SPLIT_TOLERANCE = 0.06  # leaves room for the day's own move
SPLIT_RATIO = 8  # A split must be this many times the 90th percentile of the moves' sizes.
# A lagged correlation must be this many standard errors, which chance gives once in 26 million.
SHIFT_SCORE = 5.5
# A factor is late if its correlation with another's move in the row before exceeds this.
LATE_CORRELATION = 0.25
MOST_LEADERS = 50  # the most factors that are tried as the one that others follow
HALVING_SHARE = 0.02  # no real price halves in this share of the rows
# A daily series whose median absolute change exceeds this is in basis points, not percent.
LARGEST_DAILY_PERCENT = 2.5
# This many factors each get their own warning of a kind. One more warning counts the rest.
NAMED = 5
# Columns are projected on this many random directions, to find possible copies quickly.
_PROJECTIONS = 6
_IN_POINTS = re.compile(  # names of yields, spreads and volatilities, which move by differences
    r"(?i)yield|spread|swap|ibor|volatility|(?<![a-z])(?:yld|bps?|cds|oas|ois|sofr|vol|iv|vix)"
    r"(?![a-z])|\d ?y(?:r|ears?)?(?![a-z])"
)


def likely_mistakes(book: Portfolio) -> tuple[Caution, ...]:
    """Return a warning for each likely mistake; raise InputError if a column is a copy."""
    cautions = [*_calendar(book), *doubts_of_the_last_row(book)]
    if book.overlap:  # overlapping rows are correlated by design, so keep those that share no step
        apart = slice((len(book.loss) - 1) % (book.horizon or 1), None, book.horizon)
        book = replace(book, factors=book.factors.iloc[apart], loss=book.loss.iloc[apart])
    if len(book.loss) < FEW_ROWS:
        rows = "periods that do not overlap" if book.overlap else "rows"
        text = (
            f"There are only {len(book.loss)} {rows}. With under {FEW_ROWS}, the tails and the "
            "dependence are poorly estimated: use a longer history if there is one."
        )
        cautions.insert(0, Caution("few-rows", text))

    values = np.empty((book.factors.shape[1] + 1, len(book.loss)))
    values[:-1], values[-1] = book.factors.to_numpy().T, book.loss.to_numpy()
    ordered, ranks = _ranked(values)
    cautions += _ties(book, ordered)
    cautions += _copies(book, values, ranks)
    cautions += list(_falls_beyond_total_loss(book, values)) or _percentages(book, ordered)
    cautions += _jumps(book, values, ordered)
    return (*cautions, *(list(_levels(book, ranks)) or [*_shift(book, ranks), *_late(book, ranks)]))


def _each(
    book: Portfolio, code: str, found: np.ndarray, describe: Callable[[int], str], likewise: str
) -> Iterator[Caution]:
    """Yield a warning each for the loss and the first few factors `found`, and one for the rest."""
    factors = np.flatnonzero(found[:-1])
    rest = factors[NAMED:] if len(factors) > NAMED + 1 else factors[:0]
    for j in np.setdiff1d(np.flatnonzero(found), rest):
        yield Caution(code, f"{column_name(book.factors.columns, j)} {describe(j)}")
    if len(rest):
        names = listed(book.factors.columns[rest], most=NAMED)
        yield Caution(code, f"{len(rest):,} more factors {likewise}: {names}.")


def _calendar(book: Portfolio) -> Iterator[Caution]:
    index = book.factors.index
    if isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex)) and index.has_duplicates:
        repeats = index[index.duplicated()]
        yield Caution(
            "duplicate-dates",
            f"The index has {counted(len(repeats), 'duplicate date')}, the first "
            f"{row_name(repeats[0])}. Each row counts as a separate observation: drop any repeats.",
        )


def _ranked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row sorted, and its mid-ranks, centred and scaled by `_unit_rows`."""
    n = values.shape[1]
    order = np.argsort(values, axis=1)
    order += n * np.arange(len(values))[:, None]
    ordered = values.take(order)
    ranks = np.empty(values.shape)
    ranks.ravel()[order] = np.arange(n)
    for j in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        starts, counts = _runs(ordered[j])
        ranks.ravel()[order[j]] = np.repeat(starts + (counts - 1) / 2, counts)
    return ordered, _unit_rows(ranks)


def _runs(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of equal values starts, and its length."""
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    return edges[:-1], edges[1:] - edges[:-1]


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    """Rows centred and scaled so that their inner products are correlations."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    centred /= np.where(lengths > 0, lengths, 1)[:, None]
    return centred


def _ties(book: Portfolio, ordered: np.ndarray) -> Iterator[Caution]:
    n = ordered.shape[1]
    distinct = 1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    run = max(6, int(np.ceil(n / (1 / TIED_SHARE))))
    crowded = (ordered[:, run - 1 :] == ordered[:, : n - run + 1]).any(axis=1)

    def binary(j: int) -> str:
        return (
            f"is binary: it is always {ordered[j, 0]:g} or {ordered[j, -1]:g}. The model is for "
            "continuous variables: leave the column out, or analyse the two groups apart."
        )

    def tied(j: int) -> str:
        starts, counts = _runs(ordered[j])
        commonest = ordered[j, starts[counts.argmax()]] + 0.0  # never -0
        return (
            f"has many ties: {counts.max() / n:.0%} of its rows are {commonest:g}, and "
            f"it takes {distinct[j]:,} distinct values. It may be stale, pegged or coarsely "
            "rounded, which a continuous model fits badly: check it, or use a longer horizon."
        )

    yield from _each(book, "binary-column", distinct == 2, binary, "are binary")
    many = (distinct != 2) & (crowded | (distinct <= FEW_VALUES))
    yield from _each(book, "ties", many, tied, "have many ties")


def _copies(book: Portfolio, values: np.ndarray, ranks: np.ndarray) -> Iterator[Caution]:
    labels = book.factors.columns
    unit = _unit_rows(values)

    def copied(i: int, j: int) -> bool:
        # One shared outlier can make a correlation exact, so the ranks must agree as well.
        return abs(unit[i] @ unit[j]) > 1 - EXACT and abs(ranks[i] @ ranks[j]) > 0.99

    for i, j in _lookalikes(unit[:-1]):
        if copied(i, j):
            same = np.array_equal(values[i], values[j])
            raise InputError(
                f"Factor {listed([labels[j]])} is a {'' if same else 'rescaled or negated '}copy "
                f"of factor {listed([labels[i]])}. Leave out one of the duplicates."
            )
    for i in np.flatnonzero(np.abs(unit[:-1] @ unit[-1]) > 1 - EXACT):
        if book.exposures is not None or not copied(i, -1):
            continue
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
    # With about as many factors as rows, some weighted sum always vanishes.
    if len(labels) <= min(MOST_REGRESSED, values.shape[1] / 2):
        eigenvalues, vectors = np.linalg.eigh(unit[:-1] @ unit[:-1].T)
        if eigenvalues[0] < EXACT and not (np.abs(unit[:-1]).max(axis=1) > 0.999).any():
            yield Caution(
                "collinear",
                f"Factors {listed(labels[np.abs(vectors[:, 0]) > 1e-4])} are collinear: one is a "
                "weighted sum of the others, as a spread or a total is. A scenario need not "
                "respect that relation: leave one out.",
            )


def _lookalikes(unit: np.ndarray) -> list[tuple[int, int]]:
    """Return the pairs of rows that may be copies: up to sign, their random projections agree."""
    directions = np.random.default_rng(0).normal(size=(unit.shape[1], _PROJECTIONS))
    sketch = np.abs(unit @ (directions / np.linalg.norm(directions, axis=0)))
    reach = np.sqrt(2 * EXACT * _PROJECTIONS)
    nearest = KDTree(sketch).query(sketch, k=2, distance_upper_bound=reach)[1].tolist()
    return sorted({(min(pair), max(pair)) for pair in nearest if max(pair) < len(unit)})


def _in_ratios(book: Portfolio) -> np.ndarray:
    """Whether each column's changes are of the kind `book.changes`, and not differences."""
    absolute = set(book.absolute)
    return np.append([label not in absolute for label in book.factors], False)


def _percentages(book: Portfolio, ordered: np.ndarray) -> list[Caution]:
    """Warn of returns that seem to be in percent, because they fall too far to be fractions."""
    if book.prices is not None or book.changes == "absolute":
        return []
    n, labels = ordered.shape[1], book.factors.columns
    halves = ordered[:-1, max(2, int(HALVING_SHARE * n))] < -0.5
    doubted = _in_ratios(book)[:-1] & halves
    if book.changes is None:
        doubted |= _in_ratios(book)[:-1] & (ordered[:-1, 0] < -1)
        doubted &= _may_be_held_returns(book, ordered[:-1], doubted)
    if not doubted.any():
        return []
    return [
        Caution(
            "percent-as-fraction",
            f"The changes in {listed(labels[doubted], most=NAMED)} look like percentages: they go "
            f"down to {ordered[:-1, 0][doubted].min():.4g}, and -1 is a fall of 100%. If they are "
            "in percent, divide them by 100. If they are differences, say so with --absolute or "
            "--changes absolute (absolute=, changes= in Python).",
        )
    ]


def _may_be_held_returns(book: Portfolio, ordered: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Return a mask of the `asked` factors that have an exposure and do not look like yields."""
    found, index = np.zeros_like(asked), book.factors.index
    is_dated = isinstance(index, pd.DatetimeIndex)
    if book.exposures is None or not (is_dated or book.notes):  # bare numbers have no unit
        return found
    is_daily = is_dated and index.max() - index.min() < pd.Timedelta(days=2 * len(index))
    for j in np.flatnonzero(asked & (book.exposures.to_numpy() != 0)):
        is_large = is_daily and np.median(np.abs(ordered[j])) > LARGEST_DAILY_PERCENT
        is_whole = not (ordered[j].round(6) % 1).any()
        found[j] = not (is_large or is_whole or _IN_POINTS.search(str(book.factors.columns[j])))
    return found


def _falls_beyond_total_loss(book: Portfolio, values: np.ndarray) -> Iterator[Caution]:
    if book.changes != "relative":
        return
    found = np.flatnonzero(_in_ratios(book) & (values.min(axis=1) < -1))
    if len(found):
        j, row = found[0], values[found[0]].argmin()
        yield Caution(
            "percent-as-fraction",
            "A relative change under -1 is a fall of over 100%, yet "
            f"{listed(book.factors.columns[found], most=NAMED)} went lower: {values[j, row]:g} at "
            f"{row_name(book.factors.index[row])}. If these are percentages, divide them by 100. "
            "If they are differences, say so with --absolute (absolute= in Python).",
        )


def _jumps(book: Portfolio, values: np.ndarray, ordered: np.ndarray) -> Iterator[Caution]:
    n, index = values.shape[1], book.factors.index
    # Ignore backfilled moves: they are not faults in the data, and must not hide one.
    if book.backfill is not None:
        values = np.vstack([np.where(book.filled.to_numpy().T, 0, values[:-1]), values[-1]])
        ordered = np.sort(values, axis=1)
    median = (ordered[:, [n // 2]] + ordered[:, [(n - 1) // 2]]) / 2
    ends = np.sort(np.abs(ordered[:, np.r_[:4, -4:0]] - median), axis=1)
    upward = ordered[:, -1] - median[:, 0] >= median[:, 0] - ordered[:, 0]
    rows = np.where(upward, values.argmax(axis=1), values.argmin(axis=1))
    found = (ends[:, -1] > JUMP_RATIO * ends[:, -4]) & (ends[:, -4] > 0)
    found[-1] &= rows[-1] not in rows[:-1]  # a factor's jump in that row explains the loss's
    folds = _suspect_price_ratios(book, values, ordered)
    found[list(folds)] = True

    def jump(j: int) -> str:
        far = f"{values[j, rows[j]]:.4g} at {row_name(index[rows[j]])}, far beyond its usual moves"
        size = _ratios_text(folds[j], index) if j in folds else far
        return (
            f"has a huge jump: {size}. If that is a "
            "redenomination, a split or a typing error, correct it or select dates that avoid it."
        )

    yield from _each(book, "jump", found, jump, "have a huge jump")


def _suspect_price_ratios(
    book: Portfolio, values: np.ndarray, ordered: np.ndarray
) -> dict[int, np.ndarray]:
    """Find the prices that were multiplied or divided by a suspicious ratio, as in a split.

    For each such factor, the array holds the log ratio at those rows and zero elsewhere.
    """
    if book.changes not in ("relative", "log"):
        return {}
    in_logs = book.changes == "log"
    least = np.log(SPLITS[0]) - SPLIT_TOLERANCE
    low, high = (-least, least) if in_logs else (np.expm1(-least), np.expm1(least))
    large = (ordered[:, 0] <= low) | (ordered[:, -1] >= high)
    folds = {}
    for j in np.flatnonzero(_in_ratios(book) & large & (in_logs | (ordered[:, 0] > -1))):
        growth = np.clip(values[j] if in_logs else np.log1p(values[j]), -700, 700)
        size = np.abs(growth)
        usual = np.partition(size, -(len(size) // 10))[-(len(size) // 10)]
        odd = size >= np.log(JUMP_FOLD)
        rare = np.flatnonzero(~odd & (size > SPLIT_RATIO * usual))
        odd[rare] = (np.abs(size[rare, None] - np.log(SPLITS)) < SPLIT_TOLERANCE).any(axis=1)
        if odd.any():
            folds[j] = growth * odd
    return folds


def _ratios_text(growth: np.ndarray, index: pd.Index) -> str:
    rows = np.flatnonzero(growth)
    found = [
        f"{np.exp(abs(growth[i])):,.{int(abs(growth[i]) < 1)}f}".removesuffix(".0")
        + f"-fold {'up' if growth[i] > 0 else 'down'} at {row_name(index[i])}"
        for i in rows[:NAMED]
    ]
    return "; ".join(found) + (f"; and {len(rows) - NAMED:,} more" if len(rows) > NAMED else "")


def _levels(book: Portfolio, ranks: np.ndarray) -> Iterator[Caution]:
    persistent = np.einsum("ij,ij->i", ranks[:, 1:], ranks[:, :-1]) > LEVEL_AUTOCORRELATION
    if persistent[:-1].any():
        yield Caution(
            "levels",
            "These factors look like levels, not changes, since each row is close to the one "
            f"before: {listed(book.factors.columns[persistent[:-1]])}. Turn prices into changes "
            "(--prices, or prices= in read_portfolio), and leave longer periods to --horizon.",
        )
    if persistent[-1] and not (book.exposures is not None and persistent[:-1].any()):
        yield Caution(
            "loss-is-level",
            f"The loss ({listed([book.loss.name])}) looks like a level, not a change, since each "
            "row is close to the one before. If it is the portfolio's value or its cumulative "
            "P&L, read it with --value (value= in read_portfolio).",
        )


def _shift(book: Portfolio, ranks: np.ndarray) -> Iterator[Caution]:
    x, y = ranks[:-1], ranks[-1]
    same = np.abs(x @ y).max()
    for side, moved in (("before", np.append(y[1:], 0)), ("after", np.append(0, y[:-1]))):
        shifted = x @ moved
        j = int(np.abs(shifted).argmax())
        if abs(shifted[j]) > max(1.5 * same, np.tanh(SHIFT_SCORE / np.sqrt(len(y) - 4))):
            yield Caution(
                "shifted-loss",
                f"The loss ({listed([book.loss.name])}) seems shifted by one row: its rank "
                f"correlation with factor {listed([book.factors.columns[j]])} in the row {side} is "
                f"{shifted[j]:.2f}, and with no factor in its own row above {same:.2f}. Check that "
                "losses and factor moves are dated alike.",
            )


def _late(book: Portfolio, ranks: np.ndarray) -> Iterator[Caution]:
    """Warn of factors that follow another a row later, as markets that close earlier do."""
    x, labels, n = ranks[:-1], book.factors.columns, ranks.shape[1]
    leaders = np.linspace(0, len(x) - 1, min(len(x), MOST_LEADERS)).astype(int)
    same, lagged = x @ x[leaders].T, x[:, 1:] @ x[leaders, :-1].T
    # Subtract the leader's own autocorrelation, or it would seem to lead all that move with it.
    excess = np.abs(lagged - same * lagged[leaders, np.arange(len(leaders))])
    excess = np.minimum(excess, np.abs(lagged))
    least = max(LATE_CORRELATION, np.tanh(SHIFT_SCORE / np.sqrt(max(n - 4, 1))))
    late = np.flatnonzero(excess.max(axis=1) > least)
    if len(late):
        j, k = np.unravel_index(excess.argmax(), excess.shape)
        others = f" So does each of {listed(labels[late[late != j]], NAMED)}, after some factor."
        yield Caution(
            "late-factor",
            f"Factor {listed([labels[j]])} follows {listed([labels[leaders[k]]])} one row late: "
            f"their rank correlation is {lagged[j, k]:.2f} a row apart, and {same[j, k]:.2f} in "
            f"the same row.{others * (len(late) > 1)} Single rows then understate how closely they "
            "move together. If a price is dated a day late, correct its dates. If the markets "
            "close at different hours, use longer periods, with --horizon 5 --overlap or --every "
            "week (horizon=, overlap= and every= in Python).",
        )
