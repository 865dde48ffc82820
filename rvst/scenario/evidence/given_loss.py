"""The likeliest move on a day that loses the threshold, when the factors do not explain it all.

It is the maximum of f(x) P(L >= l | x), with L the map's loss plus `Noise`. Such a day is usually
unlucky in the noise too, so with much noise this move is smaller than the one that itself loses l.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rvst.limits import MOST_COMBINED
from rvst.maps.noise import Noise
from rvst.maps.scoring import unexplained
from rvst.model.model import Model
from rvst.scenario.question import Question
from rvst.search.climb import climb
from rvst.search.problem import Problem, Values, unconstrained

#: The move is reported only if at least this share of the loss's variance is unexplained.
LEAST_UNEXPLAINED = 0.1
_ALONG = np.linspace(0, 1.2, 25)


@dataclass(frozen=True, eq=False)
class ModeGivenLoss(Problem):
    noise: Noise

    constrained = False

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        density, loss, slopes = self.loss_map.terms(self.law, points, gradient)
        log, pull = self.noise.log_survival(self.threshold, points, loss, slopes)
        return unconstrained(density.log + log, density.gradient + pull, density.smallest_tail)


def move_given_loss(model: Model, question: Question, optima: np.ndarray) -> np.ndarray | None:
    """The most likely move given the loss, searched for from the scenario's `optima`.

    Returns None if so little is unexplained that it would hardly differ from the best of them, if
    the map explains nothing, or if the search fails.
    """
    history, loss_map = model.history, question.map_for(model)
    if not LEAST_UNEXPLAINED <= unexplained(loss_map) < 1:
        return None
    noise, box = Noise.left_by(loss_map, history), question.box_for(model)
    assert noise is not None
    problem = ModeGivenLoss(history, model.law, loss_map, question.threshold.loss, *box, noise)
    starts = [_best_on_the_way(problem, optimum) for optimum in optima[:3]]
    # On a wide book a climb is slow, and under the t the mode is on or near the line searched.
    if history.d > MOST_COMBINED:
        return starts[0]
    ends = [climb(problem, start, tolerance=1e-9) for start in starts]
    best = max(ends, key=lambda end: end.objective)
    return best.point if best.feasible else None


def _best_on_the_way(problem: Problem, move: np.ndarray) -> np.ndarray:
    """The best point on the line from the medians through `move`, by a coarse and a fine grid."""
    shares = _ALONG
    for _ in range(2):
        points = problem.points(problem.centre + shares[:, None] * (move - problem.centre))
        k = np.argmax(np.fmax(problem.evaluate(points, gradient=False).objective, -np.inf))
        shares = shares[k] + np.linspace(-1, 1, len(shares)) * _ALONG[1]
    return points[k]
