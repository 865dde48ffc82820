"""Which of a wide book's factors are shown one by one, and the sums of the others."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rvst.limits import MOST_LISTED

LEADING, PANELS, _MOST_GROUPS = 15, 10, 12


class Others(NamedTuple):
    """A set of factors that share one row of a table. `places` holds their indices."""

    name: str
    places: np.ndarray


def largest(weights: np.ndarray, count: int = LEADING) -> np.ndarray:
    """The indices of the factors to show.

    A small book shows them all, in order. A larger one shows the `count` largest absolute weights.
    """
    if len(weights) <= MOST_LISTED:
        return np.arange(len(weights))
    return np.argsort(-np.abs(np.nan_to_num(weights)), kind="stable")[:count]


def leading(scenario: Any, count: int = LEADING) -> np.ndarray:
    """The indices of the factors with the largest absolute contributions to a scenario's loss.

    If there are no contributions, the largest moves in standard deviations are used.
    """
    table = scenario.summary()
    known = table["contribution"].abs().max() > 0
    return largest(table["contribution" if known else "std_devs"].to_numpy(), count)


def others(scenario: Any, shown: np.ndarray) -> list[Others]:
    """The factors that are not `shown`, in sets by group, with the largest contribution first."""
    rest = np.setdiff1d(np.arange(len(scenario.shocks)), shown)
    found = []
    if scenario.groups is not None and len(rest):
        groups = scenario.groups.to_numpy()
        sums = pd.Series(scenario.contributions.to_numpy()[rest]).groupby(groups[rest]).sum()
        for group in sums.abs().sort_values(ascending=False, kind="stable").index[:_MOST_GROUPS]:
            own, rest = rest[groups[rest] == group], rest[groups[rest] != group]
            more = " more" * bool((groups[shown] == group).any())
            found.append(Others(f"{group} ({len(own):,}{more})", own))
    return found + [Others(f"{len(rest):,} other{'s' * (len(rest) > 1)}", rest)] * bool(len(rest))


def cut_note(shown: int, whole: int, rest: str) -> list[str]:
    """A line for under a table, if it leaves factors out."""
    return [f"These are the {shown} leading factors of {whole:,}. {rest}"] * (shown < whole)
