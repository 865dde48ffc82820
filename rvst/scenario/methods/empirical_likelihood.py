"""Owen's empirical-likelihood interval for a mean."""

from __future__ import annotations

import numbers

import numpy as np
from scipy import optimize, special

from rvst.errors import InputError


def mean_interval(values: np.ndarray, confidence: float = 0.95) -> tuple[float, float]:
    """The means whose empirical likelihood ratio a chi-squared test does not reject.

    Parameters
    ----------
    values : ndarray of shape (n,)
    confidence : float in (0, 1)

    Returns
    -------
    lower, upper : float
        Both inside the range of `values`.
    """
    if not isinstance(confidence, numbers.Real) or not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}.")
    cutoff = 2 * special.erfinv(float(confidence)) ** 2
    return -_upper_limit(-values, cutoff), _upper_limit(values, cutoff)


def _upper_limit(values: np.ndarray, cutoff: float) -> float:
    # The likeliest weights with a raised mean are proportional to 1 / (1 + t (max - value)) for
    # some t > 0. The statistic grows with t, so one root gives the limit.
    top, width = values.max(), np.ptp(values)
    if width == 0:
        return float(top)
    gap = (top - values) / width

    def weights(log_t: float) -> np.ndarray:
        tilted = 1 / (1 + np.exp(log_t) * gap)
        return tilted / tilted.sum()

    def excess(log_t: float) -> float:
        return -2 * np.log(len(gap) * weights(log_t)).sum() - cutoff

    log_t = optimize.brentq(excess, -50, 100) if excess(-50) < 0 else -50
    return float(top - width * (weights(log_t) @ gap))
