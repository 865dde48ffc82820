"""Kendall's tau, and the tail dependence estimate of Lee, Joe and Krupskii (2018)."""

from __future__ import annotations

from typing import Callable

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from rvst.errors import InputError

POWERS = np.arange(10.0, 21.0)


def dependence_table(factors: pd.DataFrame, loss: pd.Series) -> pd.DataFrame:
    r"""Measure how each factor moves with the loss, overall and when the loss is large.

    Parameters
    ----------
    factors : DataFrame of shape (n, d)
        Changes in the risk factors.
    loss : Series of shape (n,)
        With the same index.

    Returns
    -------
    DataFrame of shape (d, 2)
        ``kendall_tau``, and the upper ``tail_dependence`` of the loss with the factor, or with
        minus the factor where tau is negative.

    Notes
    -----
    With :math:`U` and :math:`V` the two variables' ranks on (0, 1), the tail dependence is
    extrapolated from :math:`a = 10, \dots, 20` as the limit of

    .. math:: \zeta(a) = 2 + a - \frac{a}{a / (a + 1) - E|U^a - V^a| / 2}.

    It is noisy where tail dependence is weak, so read it as a rough guide.

    References
    ----------
    Lee, Joe and Krupskii (2018). Tail-weighted dependence measures with limit being the tail
    dependence coefficient.

    Examples
    --------
    >>> import rvst
    >>> book = rvst.datasets.portfolio("A")
    >>> from rvst.inference.dependence import dependence_table
    >>> dependence_table(book.factors, book.loss).loc["AUD"].round(2).to_dict()
    {'kendall_tau': -0.48, 'tail_dependence': 0.46}
    """
    if not factors.index.equals(loss.index):
        raise InputError("The indexes of factors and loss do not line up. Align them first.")
    y = _values(loss, "The loss")
    rows = []
    for label, column in factors.items():
        x = _values(column, f"Factor {label!r}")
        tau = stats.kendalltau(x, y)[0]
        rows.append((tau, tail_dependence(-x if tau < 0 else x, y)))
    return pd.DataFrame(rows, factors.columns, ["kendall_tau", "tail_dependence"]).rename_axis(
        "factor" if factors.columns.nlevels == 1 else factors.columns.names
    )


def zeta(x: np.ndarray, y: np.ndarray, powers: np.ndarray = POWERS) -> np.ndarray:
    """The tail-weighted dependence zeta(a) of two samples, for each a in `powers`.

    It is 0 under independence and 1 under perfect dependence, and tends to the upper tail
    dependence coefficient as a grows.
    """
    u, v = _uniform(x), _uniform(y)
    a = np.asarray(powers, dtype=float)
    half_gap = np.array([np.abs(u**power - v**power).mean() / 2 for power in a])
    return 2 + a - a / (a / (a + 1) - half_gap)


def tail_dependence(x: np.ndarray, y: np.ndarray) -> float:
    """Estimate the upper tail dependence coefficient of two samples, in [0, 1]."""
    return extrapolate(zeta(x, y), _excess_semicorrelation(x, y))


def extrapolate(zetas: np.ndarray, excess_semicorrelation: float) -> float:
    """The limit of zeta(a) from its values at `POWERS`, by weighted least squares."""
    a = POWERS
    if np.polyfit(1 / a, zetas, 1)[0] < 0:
        return 2 - _minimize(
            lambda b: ((zetas - (2 - b) - (b - b * b) / (a + 1 - b)) ** 2 / a).sum(), 1, 2
        )
    exponent = _minimize(lambda b3: _fit_power_law(zetas, b3, a**-0.5)[1], 1e-3, 1)
    if exponent >= 0.9 or excess_semicorrelation > 0.1:
        return _fit_power_law(zetas, 1, 1 / a)[0]
    return _fit_power_law(zetas, exponent, a**-0.5)[0]


def _fit_power_law(zetas: np.ndarray, exponent: float, weights: np.ndarray) -> tuple[float, float]:
    """Fit zeta = b1 + b2 / a^exponent, and return b1 in [0, 1] and the weighted sum of squares."""
    decay = POWERS**-exponent
    limit = np.clip(np.polyfit(decay, zetas, 1, w=np.sqrt(weights))[1], 0, 1)
    slope = (weights * decay) @ (zetas - limit) / (weights @ decay**2)
    return float(limit), weights @ (zetas - limit - slope * decay) ** 2


def _minimize(cost: Callable[[float], float], lower: float, upper: float) -> float:
    inside = optimize.minimize_scalar(
        cost, bounds=(lower, upper), method="bounded", options={"xatol": 1e-8}
    )
    return float(min(lower, upper, inside.x, key=cost))


def _excess_semicorrelation(x: np.ndarray, y: np.ndarray) -> float:
    """The correlation of the normal scores where both are positive, less a Gaussian copula's."""
    scores = special.ndtri([_uniform(x), _uniform(y)])
    upper = scores[:, (scores > 0).all(axis=0)]
    if upper.shape[1] < 3 or not np.ptp(upper, axis=1).all():
        return 0.0
    return np.corrcoef(upper)[0, 1] - _gaussian_semicorrelation(np.corrcoef(scores)[0, 1])


def _gaussian_semicorrelation(rho: float) -> float:
    """The correlation of a bivariate normal pair in its positive quadrant."""
    quadrant = 1 / 4 + np.arcsin(rho) / (2 * np.pi)
    mean = (1 + rho) / (2 * quadrant * np.sqrt(2 * np.pi))
    edge = np.sqrt(1 - rho * rho) / (2 * np.pi * quadrant)
    return (rho + edge - mean**2) / (1 + rho * edge - mean**2)


def _uniform(x: np.ndarray) -> np.ndarray:
    return (stats.rankdata(x) - 0.5) / len(x)


def _values(column: pd.Series, name: str) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"{name} has missing, infinite or text values. Drop those rows.")
    if len(np.unique(values)) < 2:
        raise InputError(f"{name} is constant, so its dependence cannot be measured.")
    return values
