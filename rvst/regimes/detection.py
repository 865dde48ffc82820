"""Decide whether the loss depends on the factors in one way or in two."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

from rvst.data.portfolio import Portfolio, overlap_span
from rvst.limits import MOST_REGRESSED, ROWS_PER_VARIABLE
from rvst.regimes.kernel_pca import first_component
from rvst.regimes.mixture import fit_mixture, fit_single
from rvst.regimes.split import Split
from rvst.regimes.t_copula import RankPairs
from rvst.text.names import counted

MIN_RHO_GAP = 0.5
MIN_SIZE = 30
TOLERANCE = 1e-8
# A looser EM tolerance for the hint. It fixes BIC to a unit or two, though not the parameters.
_HINT_TOLERANCE = 1e-6
_HINT_ROWS = 10_000


def regime_hint(book: Portfolio) -> str | None:
    """A sentence saying that a validated portfolio looks like two regimes, or None if it does not.

    For speed, a long history is sampled down to 10,000 rows with a fixed seed. There is no hint for
    a book with too many factors to regress on.
    """
    if book.factors.shape[1] > min(MOST_REGRESSED, len(book.loss) / ROWS_PER_VARIABLE):
        return None
    if len(book.loss) > _HINT_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(len(book.loss), _HINT_ROWS, replace=False))
        factors = book.factors.iloc[rows]
        varies = (factors.max() > factors.min()).to_numpy()
        if not varies.any():
            return None
        book = Portfolio(factors.loc[:, varies], book.loss.iloc[rows])
    found = detect(book, persistent=False, tolerance=_HINT_TOLERANCE)
    if found.n_regimes == 1:
        return None
    rho, share = found.evidence["rho"], found.labels.mean()
    return (
        "The data look like two regimes: the loss's correlation with the factors' common move is "
        f"{rho[0]:+.2f} on most rows, but {rho[1]:+.2f} on about {share:.1%} of them."
    )


def detect(book: Portfolio, persistent: bool, tolerance: float = TOLERANCE) -> Split:
    index, x, loss = book.loss.index, book.factors.to_numpy(), book.loss.to_numpy()
    dated = isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex))
    order = np.argsort(index.asi8, kind="stable") if dated else np.arange(len(index))
    # Rows on which nothing moved, such as filled-in holidays, pile up on one point. They say
    # nothing of their regime, and would attract a component of their own.
    moved = x[order].any(axis=1)
    rows, idle = order[moved], order[~moved]
    scores = first_component(x[np.r_[rows, idle[:1]]])
    component = np.full(len(index), scores[-1])
    component[rows] = scores[: len(rows)]

    u = stats.rankdata(np.column_stack([component[rows], loss[rows]]), axis=0) / (len(rows) + 1)
    sample = RankPairs(u)
    pooled = fit_single(sample)
    mixture = fit_mixture(sample, pooled, persistent, tolerance)

    probabilities = np.tile(mixture.transition[0], (len(index), 1))
    if persistent:
        probabilities[order] = mixture.probabilities.T[np.maximum(np.cumsum(moved) - 1, 0)]
    else:
        probabilities[rows] = mixture.probabilities.T
    larger_first = [0, 1] if probabilities.argmax(axis=1).mean() <= 0.5 else [1, 0]
    probabilities = probabilities[:, larger_first]
    # The sign of a principal component is arbitrary. Make it rise with the larger regime's loss.
    sign = np.copysign(1, mixture.rho[larger_first[0]])
    evidence = pd.DataFrame(
        {
            "rows": np.bincount(probabilities.argmax(axis=1), minlength=2),
            "rho": sign * mixture.rho[larger_first],
            "nu": mixture.nu[larger_first],
            "stay": np.diag(mixture.transition)[larger_first],
        },
        index=pd.RangeIndex(2, name="regime"),
    )
    span = overlap_span(book)  # This many overlapping rows count as one observation.
    penalty = np.log(len(rows) / span)
    bic = {
        1: float(2 * penalty - 2 * pooled.log_density.sum() / span),
        2: float((6 if persistent else 5) * penalty - 2 * mixture.log_likelihoods[-1] / span),
    }
    labels = probabilities[rows].argmax(axis=1)
    count, verdict = _verdict(evidence, bic, x[rows], loss[rows], labels, MIN_SIZE * span)
    if count == 1:
        probabilities = np.ones((len(index), 1))
    return Split(
        portfolio=book,
        probabilities=pd.DataFrame(probabilities, index, evidence.index[:count]),
        component=pd.Series(sign * component, index, name="component"),
        persistent=persistent,
        evidence=evidence,
        bic=bic,
        verdict=verdict,
    )


def _verdict(
    evidence: pd.DataFrame,
    bic: dict[int, float],
    x: np.ndarray,
    loss: np.ndarray,
    labels: np.ndarray,
    least: int,
) -> tuple[int, str]:
    (rho, other_rho), (size, other_size) = evidence["rho"], evidence["rows"]
    if len(np.unique(loss)) < MIN_SIZE:
        return 1, "One regime: the loss takes too few distinct values to show a second."
    if bic[1] <= bic[2]:
        return 1, "One regime: two fit the data no better, once their extra parameters are counted."
    if abs(rho - other_rho) <= MIN_RHO_GAP:
        return 1, (
            "One regime: two fit the data better, but the loss moves with the factors in much the "
            f"same way in both (correlations {rho:+.2f} and {other_rho:+.2f})."
        )
    if other_size < least:
        return 1, (
            f"One regime: a second (correlation {other_rho:+.2f}, against {rho:+.2f}) would hold "
            f"only {counted(other_size, 'row')}, and needs {least}."
        )
    if _one_map_suffices(x, loss, labels):
        return 1, (
            "One regime: the loss rises with the factors' common move on some rows and not on "
            "others, but one unchanging book, curved or hedged, explains that as well as two."
        )
    return 2, (
        f"Two regimes: the loss's correlation with the factors' common move is {rho:+.2f} on "
        f"{counted(size, 'row')}, but {other_rho:+.2f} on {other_size:,}."
    )


def _one_map_suffices(x: np.ndarray, loss: np.ndarray, labels: np.ndarray) -> bool:
    """Whether one curved loss map fits as well as a separate linear map for each regime.

    A short straddle loses on moves of either sign, which the copulas take for two regimes.
    """
    x = x[:, np.ptp(x, axis=0) > 0]
    z, y = stats.zscore(x), stats.zscore(loss)
    linear = np.column_stack([np.ones(len(z)), z])
    steady = _residual_variance(np.column_stack([linear, z * z, np.abs(z)]), y)
    switching = _residual_variance(np.column_stack([linear, linear * labels[:, None]]), y)
    # An exactly linear book leaves only rounding error under both.
    return steady <= switching + 1e-12


def _residual_variance(design: np.ndarray, y: np.ndarray) -> float:
    coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-10)
    return float(((y - design @ coefficients) ** 2).sum() / max(len(y) - rank, 1))
