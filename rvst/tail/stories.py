"""The few different ways to lose a threshold, each with its share of the tail."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rvst.losses.measures import loss_by_factor
from rvst.sampling.clusters import story_labels
from rvst.sampling.region import Draws, LossLaw


class Story(NamedTuple):
    """One cluster of the tail: its share, its mean move, and each factor's part of its mean
    loss.
    """

    share: float
    move: np.ndarray
    parts: np.ndarray


def stories(source: LossLaw, draws: Draws, most: int) -> list[Story]:
    """Cluster the draws into at most `most` stories, and return them, the likeliest first."""
    parts = loss_by_factor(source, draws.moves, draws.losses)
    labels = story_labels(parts, np.sign(draws.moves - source.history.median[:-1]), draws, most)
    found = []
    for label in np.unique(labels):
        weights = draws.weights * (labels == label)
        share = weights.sum()
        found.append(Story(float(share), weights @ draws.moves / share, weights @ parts / share))
    return sorted(found, key=lambda story: -story.share)
