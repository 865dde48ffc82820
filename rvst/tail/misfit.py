"""Whether the past losses beyond a threshold could have come from the law's tail."""

from __future__ import annotations

import numpy as np

from rvst.errors import Caution
from rvst.laws.choice import LAWS, SIMPLEST
from rvst.laws.settings import LOSS
from rvst.model.assumed import unassumed
from rvst.model.model import Model
from rvst.sampling.region import Draws, LossLaw

#: The test needs at least the first number of non-overlapping periods beyond the threshold, and
#: counts no more than the second.
_MIN_PERIODS, _MAX_PERIODS = 10, 500
#: The significance level on each side, and the number of simulated means that it is read from.
_SIGNIFICANCE, _SIMULATIONS = 0.005, 2000
#: No warning is given, however significant the gap, if it is under this share of the past mean's
#: excess over the median loss.
_NEAR_ENOUGH = 0.1


def tail_misfit(model: Model, source: LossLaw, threshold: float, draws: Draws) -> list[Caution]:
    """Warn if the mean past loss beyond the threshold is implausible under the law.

    That mean is compared with the means of simulated samples of the same size from `draws`.

    A Student t has the same degrees of freedom in every direction. On a yield curve, they are set
    by the heavy-tailed spreads between neighbouring maturities, and the tail is then too heavy for
    the book's own loss.
    """
    history = model.history
    past = history.loss[(history.loss >= threshold) & source.inside(history.x)]
    periods = len(past) // history.span
    if history is not model.evidence or periods < _MIN_PERIODS:
        return []
    shape = _SIMULATIONS, min(periods, _MAX_PERIODS)
    means = np.random.default_rng(0).choice(draws.losses, shape, p=draws.weights).mean(axis=1)
    least, most = np.quantile(means, [_SIGNIFICANCE, 1 - _SIGNIFICANCE])
    seen, gap = past.mean(), draws.mean(draws.losses) - past.mean()
    if least <= seen <= most or abs(gap) < _NEAR_ENOUGH * (seen - history.median[-1]):
        return []
    weight, size, width = ("heavy", "large", "wide") if gap > 0 else ("light", "small", "narrow")
    rescaled = "" if model.conditions is None else ", once rescaled to the conditions"
    rescaled = rescaled if unassumed(model) is model else ", once reshaped to the assumption"
    text = (
        f"The {model.law.title}'s tail is too {weight} for this book. Beyond the threshold, the "
        f"past losses average {seen:.4g}{rescaled}. So the expected shortfall is probably too "
        f"{size}, and the ranges too {width}. Try {_alternatives(model)}."
    )
    return [Caution("tail-misfit", text)]


def _alternatives(model: Model) -> str:
    own_tail = [f"nu={LOSS!r}"] * (model.law.name == SIMPLEST and model.settings.nu != LOSS)
    return " or ".join(own_tail + [f"law={name!r}" for name in LAWS if name != model.law.name])
