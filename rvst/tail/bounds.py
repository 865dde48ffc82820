"""Bounds on the moves of a tail: checked, put in words, and refused if no draw meets them."""

from __future__ import annotations

import numpy as np

from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, NoScenarioError
from rvst.model.model import Model
from rvst.scenario.question import Question
from rvst.text.display import figure, joined, plain, signed
from rvst.text.names import listed


def usable_bounds(model: Model, question: Question) -> np.ndarray:
    """The question's bounds, or an error if they leave a factor no room or are out of reach."""
    lower, upper = question.bounds
    if fixed := [model.history.names[j] for j in np.flatnonzero(lower == upper)]:
        raise InputError(
            f"The bounds of {listed(fixed, 8)} allow only one exact move, which has a probability "
            "of zero. Give a range, or leave one end open with None: (0.05, None) is a rise of "
            "0.05 or more."
        )
    question.box_for(model)  # It refuses moves that are impossible, or seem to be in other units.
    return question.bounds


def spelled(book: Portfolio, bounds: np.ndarray) -> str:
    """Such as "GBP at +5.00% or above"; empty if there are no bounds."""
    parts = []
    for j in np.flatnonzero(np.isfinite(bounds).any(axis=0)):
        label, (lower, upper) = book.factors.columns[j], np.isfinite(bounds[:, j])
        is_relative = book.changes_of(label) == "relative"
        ends = [signed(end, is_relative) for end in bounds[:, j] if np.isfinite(end)]
        if lower and upper:
            parts.append(f"{plain(label)} between {ends[0]} and {ends[1]}")
        else:
            parts.append(f"{plain(label)} at {ends[0]} or {'above' if lower else 'below'}")
    return joined(parts) if parts else ""


def too_rare(model: Model, question: Question) -> NoScenarioError:
    """For bounds that allow the loss, but in which too few draws reached it."""
    threshold = question.threshold
    remedy = ", or simulate more paths" * (model.real is not model)
    return NoScenarioError(
        f"Too few draws lose {figure(threshold.loss)} with "
        f"{spelled(model.portfolio, question.bounds)}, so that loss within these bounds is too "
        f"rare to estimate. Its probability is below that of the loss alone, "
        f"{threshold.stated_probability:.2g}. Loosen the bounds or ask for a smaller loss{remedy}."
    )
