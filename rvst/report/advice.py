"""A run's advice about its own model.

It compares the model with the Student t, today's volatility with the usual, and an updated model
with the earlier one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Iterator

import numpy as np
import pandas as pd

from rvst.book.dates import dates_of
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.laws.choice import LAWS, SIMPLEST
from rvst.report.findings import Finding
from rvst.scenario.result import Scenario
from rvst.text.display import figure, plain
from rvst.text.names import row_name

if TYPE_CHECKING:
    from rvst import StressModel

#: Two scenarios differ much when their gap is this share of the first one's length.
LARGE_GAP = 0.25
#: Today's market is unusual if the book's forecast volatility is above or below its median by this
#: factor or more.
UNUSUAL_RATIO = 1.4
_RESELECTED_VINE = "vine, selected afresh"


def gaps(scenario: Scenario, other: Scenario, book: Portfolio) -> pd.Series:
    """The difference between two scenarios in each factor that they share.

    Differences are in standard deviations, divided by the first scenario's distance from the median
    move.
    """
    shared = scenario.shocks.index.intersection(other.shocks.index, sort=False)
    x = book.factors[shared].to_numpy()
    unit, own = x.std(axis=0), scenario.shocks[shared].to_numpy()
    length = np.linalg.norm((own - np.median(x, axis=0)) / unit)
    return pd.Series((other.shocks[shared].to_numpy() - own) / unit / length, shared)


def _distance(scenario: Scenario, other: Scenario, book: Portfolio) -> tuple[float, str]:
    """The relative distance between two scenarios, and the factor in which they differ most."""
    apart = gaps(scenario, other, book)
    return float(np.linalg.norm(apart)), plain(apart.index[np.abs(apart.to_numpy()).argmax()])


def on_benchmark(finding: Finding, book: Portfolio) -> Iterator[Caution]:
    if finding.benchmark is None:
        return
    gap, factor = _distance(finding.answer, finding.benchmark, book)
    where = f"At {finding.target} the Student t's scenario"
    if gap < LARGE_GAP:
        yield Caution(
            "benchmark-agrees", f"{where} is much the same: {gap:.0%} of its length away."
        )
    else:
        yield Caution(
            "benchmark-differs",
            f"{where} differs much from this one: by {gap:.0%} of its length, most of all in "
            f"{factor}. The answer depends on the model, so weigh both. `rvst backtest` with each "
            "--law shows which has come nearer.",
        )


def on_update(finding: Finding, book: Portfolio, earlier: Portfolio) -> Iterator[Caution]:
    if finding.previous is not None:
        gap, factor = _distance(finding.previous, finding.answer, book)
        before, now = finding.previous.threshold, finding.answer.threshold
        loss = f" The loss went from {figure(before)} to {figure(now)}." * (
            finding.level is not None
        )
        index = earlier.factors.index
        last = index[-1 if (dates := dates_of(index)) is None else dates.argmax()]
        yield Caution(
            "scenario-moved",
            f"Since the model of the rows up to {row_name(last)}, the "
            f"scenario at {finding.target} has moved by {gap:.1%} of its length"
            + (f", most of all in {factor}." if gap >= 5e-4 else ".")
            + loss,
        )


def on_laws(laws: pd.DataFrame, used: str, asked: str) -> Iterator[Caution]:
    """Says whether the vine or the Student t fits better. `laws` is ``model.summary("laws")``."""
    rivals = [name for name in laws.index if name in LAWS and name != SIMPLEST]
    if not rivals:
        yield Caution("no-vine", "--law auto chose the Student t: the book is too wide for a vine.")
        return
    is_simplest = used == SIMPLEST
    rival = laws.loc[rivals, "gain"].idxmax() if is_simplest else used
    title, other = LAWS[rival].title, laws.loc[rival if is_simplest else SIMPLEST]
    gain, error = other[["gain", "standard_error"]]
    by = f"{abs(gain):.2g} in log density a row (standard error {error:.2g})"
    chosen = f"--law auto chose the {LAWS[used].title}. " * (asked == "auto")
    if other["verdict"] == "no clear gap":
        advice = " --law t is quicker and steadier." * (not is_simplest)
        text = f"The {title} fits no better than the Student t, within chance: they differ by {by}."
        yield Caution("laws-alike", chosen + text + advice)
    elif (other["verdict"] == "better") != is_simplest:
        text = f"The Student t fits better than the {title}, by {by}."
        yield Caution("t-fits-better", chosen + text + " Use --law t." * (not is_simplest))
    else:
        yield Caution(
            "vine-fits-better", f"{chosen}The {title} fits better than the Student t, by {by}."
        )
    if _RESELECTED_VINE in laws.index and laws.loc[_RESELECTED_VINE, "verdict"] == "better":
        yield Caution(
            "select-afresh",
            "A fresh selection of the vine's structure and families would fit clearly better, by "
            f"{laws.loc[_RESELECTED_VINE, 'gain']:.2f} in log density a row. Run again without "
            "--update.",
        )


def volatility_of(model: StressModel) -> pd.DataFrame | None:
    """The model's volatility table, or None if the rows are too few or in no known order."""
    try:
        return model.summary("volatility")
    except InputError:
        return None


def on_today(volatility: pd.DataFrame) -> Iterator[Caution]:
    """Tells the user of a whole-history model if today's volatility is far from usual."""
    ratio = volatility["ratio"].iloc[-1]
    if not 1 / UNUSUAL_RATIO < ratio < UNUSUAL_RATIO:
        yield Caution(
            "unusual-conditions",
            f"Today is far {'wilder' if ratio > 1 else 'calmer'} than usual: after "
            f"{row_name(volatility.index[-1])} the book's forecast volatility is {ratio:.2f} times "
            "its median. This answer is for the whole history. For today's market, add "
            "--conditions today.",
        )
