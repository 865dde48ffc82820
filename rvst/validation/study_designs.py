"""The two data-generating processes of Zhou and Nolde's simulation studies, and their figures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np
import pandas as pd

from rvst import datasets
from rvst.api.fitting import fit
from rvst.data.history import History
from rvst.laws.base import Law
from rvst.laws.settings import Settings
from rvst.laws.t_quantile import t_quantile
from rvst.laws.vine_law import VineLaw

# By method: MPE and RMSPE for each factor in %, ML2 x 100, and E_r in %.
_PAPER = {
    "t": {
        "CM1": [-0.098, 0.005, 1.743, 4.534, 11.852, 47.0],
        "CM2": [-0.044, 0.089, 1.656, 4.601, 12.012, 47.6],
        "CM3": [2.124, 2.368, 2.733, 5.270, 15.639, 95.4],
        "GKK": [0.828, 1.687, 7.618, 13.379, 38.776, 50.4],
    },
    "metavine": {
        "CM1": [0.044, 3.987, 5.314, -4.952, 0.109, 9.992, 11.287, 29.473, 0.110, 70.0],
        "CM2": [0.041, 1.540, 2.611, -8.288, 0.109, 9.369, 10.625, 29.019, 0.098, 69.0],
        "CM3": [0.672, 2.756, 3.179, -8.122, 0.680, 9.728, 10.858, 29.008, 0.101, 99.0],
        "CM*": [0.007, 1.111, 2.672, -8.051, 0.030, 9.328, 10.584, 28.962, 0.097, 100.0],
        "GKK": [-0.099, 30.948, 50.497, -2697.350, 7.938, 38.539, 55.226, 45091.702, 0.668, 43.0],
    },
}
_T_SCALE, _T_FREEDOM = np.array([[1, 0.5], [0.5, 1]]), 4


@dataclass(frozen=True, eq=False)
class Design:
    """A law of the factors and a linear loss, with the true scenario at one threshold."""

    name: str
    weights: np.ndarray
    threshold: float
    truth: pd.Series
    draw: Callable[[int, np.random.Generator], np.ndarray]

    @property
    def paper(self) -> dict[str, list[float]]:
        return _PAPER[self.name]

    def loss(self, factors: pd.DataFrame) -> np.ndarray:
        return factors.to_numpy() @ self.weights

    def sample(self, rows: int, seed: int, k: int) -> tuple[pd.DataFrame, np.ndarray]:
        """Sample k's factors and losses."""
        moves = self.draw(rows, np.random.default_rng([seed, k, rows]))
        factors = pd.DataFrame(moves, columns=self.truth.index)
        return factors, self.loss(factors)


def bivariate_t() -> Design:
    """A bivariate t with 4 degrees of freedom and L = 0.7 X1 + 0.3 X2, at L's 0.99 quantile."""
    weights = np.array([0.7, 0.3])
    square = weights @ _T_SCALE @ weights
    threshold = t_quantile(0.99, _T_FREEDOM) * np.sqrt(square)
    truth = pd.Series(threshold * _T_SCALE @ weights / square, ["X1", "X2"])
    return Design("t", weights, float(threshold), truth, _draw_t)


def _draw_t(rows: int, rng: np.random.Generator) -> np.ndarray:
    normal = rng.standard_normal((rows, 2)) @ np.linalg.cholesky(_T_SCALE).T
    return normal / np.sqrt(rng.chisquare(_T_FREEDOM, (rows, 1)) / _T_FREEDOM)


def meta_vine() -> Design:
    """The vine with skew-t margins fitted to portfolio A, with A's loss, at a loss of 0.03."""
    book = datasets.portfolio("A")
    model = fit(book, margins="skew_t")
    unit_moves = pd.DataFrame(np.eye(4), columns=book.factors.columns)
    weights = datasets.true_loss("A", unit_moves).to_numpy()
    truth = model.scenario(threshold=0.03, loss_map=lambda x: x.to_numpy() @ weights).shocks
    law = VineLaw.fit(History.of(book), Settings(**model.settings), (), None)
    return Design("metavine", weights, 0.03, truth, partial(_draw_from, law, len(truth)))


def _draw_from(law: Law, d: int, rows: int, rng: np.random.Generator) -> np.ndarray:
    return law.from_scores(rng.standard_normal((rows, d)), lambda steps: None)
