"""The laws by name, and whether one fits clearly better than another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rvst.data.history import History
from rvst.data.serial import variance_of_mean
from rvst.laws.base import Law
from rvst.laws.student_t import StudentT
from rvst.laws.vine_law import VineLaw

LAWS: dict[str, type[Law]] = {"vine": VineLaw, "t": StudentT}
#: "auto" keeps this law unless another is clearly better.
SIMPLEST = "t"
#: One law is clearly better than another if it leads by this many standard errors.
CLEAR = 2.0


class Gain(NamedTuple):
    """How much higher one law's log density is than another's, on average over the rows."""

    mean: float
    standard_error: float

    @property
    def is_clear(self) -> bool:
        return self.mean > CLEAR * self.standard_error

    @property
    def is_clear_loss(self) -> bool:
        return self.mean < -CLEAR * self.standard_error


def row_scores(law: Law, history: History) -> np.ndarray:
    """Each row's log density, less its share of Akaike's penalty for the fitted parameters."""
    return law.own_log_density(history.x) - law.parameter_count / history.effective_rows


def gain(scores: np.ndarray, others: np.ndarray, span: int) -> Gain:
    """Vuong's comparison of two laws' row scores.

    The standard error is Newey and West's, because volatile rows come in clusters.
    """
    gaps = scores - others
    return Gain(float(gaps.mean()), float(np.sqrt(variance_of_mean(gaps, span))))
