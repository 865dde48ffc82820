"""A change in the expected shortfall, as sentences and tables. Each takes what `since` returns."""

from __future__ import annotations

import pandas as pd

from rvst.text.display import figure, name_list, plain, signed

_CAUSES = {
    "positions": "the positions",
    "volatility": "the factors' volatilities",
    "correlation": "the correlations between factors",
    "other": "other causes, such as the shape of the tails",
}
#: A change smaller than this share of the shortfall does not show in four significant digits.
_UNSEEN = 5e-5
_MOST_NAMED = 8
TRADES_NOTE = (
    "Amounts are as the positions state them, except that options and futures are counted in "
    "units of their underlying, and not in contracts. A trade's effect is the change in that "
    "position's average loss over the tail, so the effects need not add up to the positions' part."
)


def sentences(change: pd.Series) -> list[str]:
    """How far the shortfall moved, the main cause, and the factors that came and went."""
    before, after, level = (change.attrs[key] for key in ("before", "after", "level"))
    subject = f"The expected shortfall at level {level:.12g}"
    if not _visible(change).any():
        found = [f"{subject} is unchanged, at {figure(after)}."]
    else:
        verb, cause = "rose" if after > before else "fell", change.abs().idxmax()
        effect = f"{'added' if change[cause] > 0 else 'took off'} {figure(abs(change[cause]))}"
        found = [
            f"{subject} {verb} from {figure(before)} to {figure(after)}.",
            f"The largest part is due to {_CAUSES[cause]}, which {effect}.",
        ]
    for key, words in ("added", "New factors"), ("removed", "Factors that have gone"):
        if names := change.attrs[key]:
            found.append(f"{words}: {name_list(map(plain, names), _MOST_NAMED)}.")
    return found


def cause_cells(change: pd.Series) -> list[list[str]]:
    """From the earlier shortfall to the later one, with a header row."""
    parts = [[cause.capitalize(), signed(part, False)] for cause, part in _visible(change).items()]
    before, after = (figure(change.attrs[key]) for key in ("before", "after"))
    return [["Cause", "Expected shortfall"], ["Before", before], *parts, ["Now", after]]


def trade_cells(change: pd.Series) -> list[list[str]]:
    """The largest trades, with a header row. It is empty if there were none."""
    rows = [
        [
            plain(trade["position"]),
            *("" if trade[key] is None else figure(trade[key]) for key in ("before", "after")),
            signed(trade["effect"], False),
        ]
        for trade in change.attrs["trades"]
    ]
    return [["Trade", "Before", "Now", "Effect on the shortfall"], *rows] if rows else []


def _visible(change: pd.Series) -> pd.Series:
    return change.where(change.abs() > _UNSEEN * abs(change.attrs["after"]), 0.0)
