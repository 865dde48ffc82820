"""The Student t of a book with too many factors for maximum likelihood.

Its scatter matrix is a few principal components plus the residual covariance. Each factor's
residual correlations are shrunk according to how well they agree between two halves of the history.
docs/wide-books.md gives the method. Nothing here depends on the order, signs or units of the
factors.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Sequence

import numpy as np
from scipy.linalg import blas

from rvst.data.components import principal_components
from rvst.data.history import History
from rvst.laws.scatter import Dense, LowRank, Scatter
from rvst.laws.student_t_fit import best_nu, moving_rows

#: The history is cut into this many stretches of time, which are dealt out to the folds in turn.
_STRETCHES, _FOLDS = 18, 3
#: The counts of components to try. The next list is tried only if the last of one was best.
_COUNTS = ((1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32), (32, 40, 48, 64, 80, 96, 128))
_PILOT_COUNT = 5
#: Rows' squared distances are floored at the median's divided by this, so that days on which little
#: moved cannot get enough weight to dominate the fit.
_MAX_WEIGHT_RATIO = 4
#: The least share of a factor's variance that is idiosyncratic, so that factors may be collinear.
_MIN_IDIOSYNCRATIC = 1e-9
#: A number of standard errors. Residual correlations must exceed noise by this many to be kept, and
#: a mean is shrunk by at most this many.
_STANDARD_ERRORS = 3
_NOISE_COLUMNS = 100


@dataclass(frozen=True, eq=False)
class Structure:
    """The shrinkage that was chosen from the data. Updates and bootstrap replicates reuse it.

    `kept` is the share of each factor's residual correlations that is kept, and `drift` is the
    share of the mean move that is kept.
    """

    components: int
    kept: np.ndarray
    drift: float

    @property
    def parameter_count(self) -> float:
        """The effective number of parameters. A shrunk estimate counts as the share kept."""
        d, k = len(self.kept), self.components
        pairs = (np.sqrt(self.kept).sum() ** 2 - self.kept.sum()) / 2
        return d * self.drift + min(d * (k + 1) - k * (k - 1) / 2 + pairs, d * (d + 1) / 2) + 1

    def description(self) -> str:
        return (
            f"Its scale has {self.components} common component{'s' * (self.components > 1)}, and "
            f"{self.kept.mean():.0%} of the correlations that they leave."
        )


class _Weighted(NamedTuple):
    """The weighted, standardized rows y, for which y'y is the weighted correlation matrix.

    The columns of the factors that are `apart` are zero, so those have no correlations.
    """

    location: np.ndarray
    sizes: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray, apart: Sequence[int]) -> _Weighted:
        shares = weights / weights.sum()
        location = shares @ x
        y = (x - location) * np.sqrt(shares)[:, None]
        sizes = np.sqrt(_squares(y))
        y /= sizes
        y[:, list(apart)] = 0
        return cls(location, sizes, y)

    def factor_model(self, loadings: np.ndarray) -> LowRank:
        own = np.maximum(1 - _squares(loadings), _MIN_IDIOSYNCRATIC)
        return LowRank(own * self.sizes**2, loadings * self.sizes)


def shrunk_fit(
    history: History, apart: Sequence[int], start: Structure | None, stated_nu: float | None = None
) -> tuple[np.ndarray, Scatter, float, Structure]:
    """The location, scale, nu and structure. Factors that are `apart` have no correlations."""
    moved = moving_rows(history.x, _STRETCHES)
    x, stretches = np.ascontiguousarray(history.x[moved]), history.stretches(_STRETCHES)[moved]
    most = max(min(x.shape[1] - len(apart), len(x) // history.span) // 4, 1)

    def reweighted(rows: _Weighted, count: int) -> tuple[_Weighted, float]:
        model = rows.factor_model(principal_components(rows.y, count)[1])
        q = model.squared_lengths(x - rows.location)
        q = np.maximum(q, np.median(q) / _MAX_WEIGHT_RATIO)
        nu = stated_nu or best_nu(q, x.shape[1])
        return _Weighted.of(x, 1 / (nu + q), apart), nu

    sizes = (((x - history.median[:-1]) / history.spread[:-1]) ** 2).mean(axis=1)
    rows = reweighted(_Weighted.of(x, 1 / (1 + sizes), apart), min(_PILOT_COUNT, most))[0]
    count = min(start.components, most) if start else _best_count(rows.y, stretches % _FOLDS, most)
    rows, nu = reweighted(rows, count)

    scores, loadings = principal_components(rows.y, count)
    model, rest = rows.factor_model(loadings), rows.y - scores @ loadings
    if start:
        structure = Structure(count, start.kept, start.drift)
    else:
        mean_size = model.squared_lengths(rows.location[None])[0] * len(x) / history.span
        drift = 1 - x.shape[1] / max(mean_size, x.shape[1])  # James-Stein shrinkage.
        structure = Structure(count, _signal_shares(rest, stretches % 2 == 0), float(drift))
    reach = _STANDARD_ERRORS * rows.sizes / np.sqrt(len(x) / history.span)
    location = rows.location - np.clip((1 - structure.drift) * rows.location, -reach, reach)
    return location, _with_rest(model, rest * rows.sizes, structure.kept), nu, structure


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", rows, rows)


def _best_count(y: np.ndarray, folds: np.ndarray, most: int) -> int:
    """The count of components under which the directions of held-out rows are likeliest."""
    best = 1
    for counts in _COUNTS:
        tried = [count for count in counts if count <= most]
        if len(tried) > 1 and best == tried[0]:
            parts = [(y[folds != fold], y[folds == fold]) for fold in np.unique(folds)]
            best = tried[int(np.argmax(sum(_held_out(*part, tried) for part in parts)))]
    return best


def _held_out(fitted: np.ndarray, held: np.ndarray, counts: Sequence[int]) -> np.ndarray:
    if len(fitted) < counts[-1]:
        return np.zeros(len(counts))
    variances, loadings = _squares(fitted), principal_components(fitted, counts[-1])[1]
    seen = variances > 1e-3  # A factor may move only in the held-out rows.
    variances, loadings, held = variances[seen], loadings[:, seen], held[:, seen]
    scores = []
    for count in counts:
        own = np.maximum(variances - _squares(loadings[:count]), _MIN_IDIOSYNCRATIC)
        model = LowRank(own, loadings[:count])
        lengths = np.maximum(model.squared_lengths(held), np.finfo(float).tiny)
        scores.append(-len(held) * model.log_volume - len(own) / 2 * np.log(lengths).sum())
    return np.array(scores)


def _signal_shares(rest: np.ndarray, half: np.ndarray) -> np.ndarray:
    """For each column, the share of its squared correlations with the others that is not noise.

    The noise is estimated from the difference between the correlations in two halves of the
    history, which holds no signal and has as much noise as the whole estimate.
    """
    d, sizes = rest.shape[1], _squares(rest)
    live = sizes > _MIN_IDIOSYNCRATIC
    if live.sum() < 2:
        return np.zeros(d)
    r = np.ascontiguousarray(rest[:, live] / np.sqrt(sizes[live]))
    whole = _squared_products(r) - 1
    some = np.argsort(whole)[:: 1 + len(whole) // _NOISE_COLUMNS]
    gaps = np.ascontiguousarray(r[:, some].T * 2 * (half - half.mean())) @ r
    gaps[np.arange(len(some)), some] = 0
    noise = np.median((gaps**2).sum(axis=1))
    clear = whole > noise * (1 + _STANDARD_ERRORS * np.sqrt(2 / len(whole)))
    kept = np.zeros(d)
    kept[np.flatnonzero(live)[clear]] = 1 - noise / whole[clear]
    return kept


def _squared_products(r: np.ndarray) -> np.ndarray:
    """For each column, the sum of its squared products with all the columns."""
    if r.shape[1] <= len(r):
        return _squares(r.T @ r)
    # That is r_j' (r r') r_j, for which one triangle of r r' is enough, with its diagonal halved.
    r = np.asfortranarray(r)
    half = blas.dsyrk(1.0, r)
    half[np.diag_indices(len(r))] /= 2
    return np.einsum("ij,ij->j", blas.dtrmm(2.0, half, r), r)


def _with_rest(model: LowRank, rest: np.ndarray, kept: np.ndarray) -> Scatter:
    """Add the covariances of `rest`, entry (i, j) times sqrt(kept_i kept_j). Variances stay."""
    (n, d), held = rest.shape, np.flatnonzero(kept)
    shrunk = rest[:, held] * np.sqrt(kept[held])
    own = model.diagonal.copy()
    own[held] = np.maximum(
        own[held] - _squares(shrunk), _MIN_IDIOSYNCRATIC * model.deviations[held] ** 2
    )
    if d <= n and 2 * len(held) > d:
        scale = model.loadings.T @ model.loadings + np.diag(own)
        scale[np.ix_(held, held)] += shrunk.T @ shrunk
        return Dense((scale + scale.T) / 2)
    more = np.zeros((min(n, len(held)), d))
    more[:, held] = np.linalg.qr(shrunk, "r") if 0 < len(held) < n else shrunk[: len(more)]
    return LowRank(own, np.vstack([model.loadings, more]))
