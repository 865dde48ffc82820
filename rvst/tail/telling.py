"""A story in a plain sentence, made from its own numbers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.limits import MOST_LISTED
from rvst.tail.stories import Story
from rvst.text.display import figure, joined, plain, signed

#: A factor or group is named if it has this share of the story's gross profit and loss.
_NAMED_SHARE, _MOST_NAMED = 0.1, 3


def sentence(story: Story, book: Portfolio) -> str:
    labels, parts = book.factors.columns, story.parts
    by_group = book.groups is not None and len(labels) > MOST_LISTED
    owners = book.groups.to_numpy() if by_group and book.groups is not None else range(len(labels))
    sums = pd.Series(parts).groupby(np.array(owners)).sum().sort_values(kind="stable")
    least = _NAMED_SHARE * sums.abs().sum()

    def told(chosen: pd.Series) -> str:
        if by_group:
            return joined([plain(group) for group in chosen.index])
        return joined([_move(book, labels[j], story.move[j]) for j in chosen.index])

    losers, gainers = sums[sums >= least][::-1][:_MOST_NAMED], sums[sums <= -least][:_MOST_NAMED]
    total, lost = figure(parts.sum()), figure(losers.sum())
    gained = f", while {told(gainers)}" if len(gainers) else ""
    gained += gained and f"{'' if by_group else ', which'} gains {figure(-gainers.sum())}"
    if losers.empty:
        kind, losers = "groups" if by_group else "factors", sums[::-1][:_MOST_NAMED]
        return (
            f"The loss of {total} is spread: {(sums > 0).sum():,} of {len(sums):,} {kind} lose. "
            f"The most, {figure(losers.sum())}, is lost {'in' if by_group else 'as'} {told(losers)}"
            f"{gained}."
        )
    if by_group:
        return f"The loss is {total}, with {lost} lost in {told(losers)}{gained}."
    rest = sums.drop([*losers.index, *gainers.index]).sum()
    others = f"The other factors {'lose' if rest > 0 else 'gain'} {figure(abs(rest))}. " * bool(
        rest
    )
    return f"{told(losers)}, which loses {lost}{gained}. {others}In all, the book loses {total}."


def _move(book: Portfolio, label: object, value: float) -> str:
    size = signed(abs(value), book.changes_of(label) == "relative").lstrip("+")
    return f"{plain(label)} {'rises' if value > 0 else 'falls'} by {size}"
