"""A backtest's forecasts as labelled tables, and their summary by year."""

from __future__ import annotations

from collections import Counter
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.data.time_order import dates_of
from rvst.errors import Caution, InputError
from rvst.inference.backtest import SOURCES, Windows
from rvst.inference.breaches import christoffersen, kupiec
from rvst.inference.workers import Lost
from rvst.text.names import row_name

ERRORS = {"forecast": "error", "formula": "formula_error", "gkk": "gkk_error"}
WHOLE = "all"
#: A year's count of breaches is rejected at this p-value.
SIGNIFICANCE = 0.05
_UNDATED_YEAR = 250


def tables(
    task: Windows, results: Sequence[Any]
) -> tuple[pd.DataFrame, pd.DataFrame, list[Caution]]:
    """`Backtest.days`, `Backtest.scenarios`, and the cautions."""
    book, days, moves, failures, doubts = task.book, [], {}, [], []
    index, x = book.factors.index, book.factors.to_numpy()
    for k, result in enumerate(results):
        rows = task.tested(k)
        if not isinstance(result, dict):
            reason = result.reason if isinstance(result, Lost) else result
            dates = f"{row_name(index[rows[0]])} to {row_name(index[rows[-1]])}"
            failures.append(f"{dates} is not tested, as its window cannot be fitted. {reason}")
            continue
        errors = np.full((len(rows), len(SOURCES)), np.nan)
        for day in result["large"]:
            row = rows[day["row"]]
            found = np.array([day[source] or [np.nan] * x.shape[1] for source in SOURCES])
            errors[day["row"]] = np.linalg.norm((found - x[row]) / result["unit"], axis=1)
            moves[row] = np.vstack([x[row], found])
            doubts += [day["doubt"]] if day["doubt"] else []
        loss = book.loss.to_numpy()[rows]
        columns = {
            "loss": loss,
            "threshold": result["threshold"],
            "breach": loss > result["threshold"],
            **dict(zip(ERRORS.values(), errors.T)),
            **{name: result[name] for name in ("log_density", "normal_log_density", "law")},
        }
        days.append(pd.DataFrame(columns, index[rows]))
    if not days:
        raise InputError(f"No window of the backtest can be fitted. The first: {failures[0]}")
    cautions = [Caution("window-failed", text) for text in failures]
    if doubts:
        text = (
            f"The scenario was doubtful or missing on {len(doubts)} of the {len(moves)} large "
            f"losses. Most often: {Counter(doubts).most_common(1)[0][0]}"
        )
        cautions.append(Caution("doubtful-forecasts", text))
    labels = pd.MultiIndex.from_product(
        [index[list(moves)].to_flat_index(), ["happened", *SOURCES]], names=["day", "source"]
    )
    values = np.vstack([np.empty((0, x.shape[1])), *moves.values()])
    return pd.concat(days), pd.DataFrame(values, labels, book.factors.columns), cautions


def by_year(days: pd.DataFrame, level: float, span: int) -> pd.DataFrame:
    """See `Backtest.summary`."""
    dates = dates_of(days.index)
    years = np.arange(len(days)) // _UNDATED_YEAR + 1 if dates is None else dates.year.to_numpy()
    parts: dict[Any, pd.DataFrame] = {int(y): days[years == y] for y in np.unique(years)}
    parts[WHOLE] = days
    rows = [_measures(part, level, span) for part in parts.values()]
    return pd.DataFrame(rows, pd.Index(list(parts), name="year"))


def _measures(days: pd.DataFrame, level: float, span: int) -> dict[str, float]:
    """Overlapping rows breach together, so `span` of them count as one period.

    The tests need periods that do not overlap. They are run from each start, and give the median.
    """
    breached = days["breach"].to_numpy()
    apart = [breached[start::span] for start in range(min(span, len(days)))]
    counts = np.array([len(days), breached.sum()])
    periods, breaches = counts / span if span > 1 else counts
    return {
        "periods": periods,
        "expected": periods * (1 - level),
        "breaches": breaches,
        "kupiec_p": _median([kupiec(rows, 1 - level) for rows in apart]),
        "christoffersen_p": _median([christoffersen(rows) for rows in apart]),
        "large_losses": int(days["formula_error"].notna().sum()),
        "error": days["error"].mean(),
        "over_formula": _ratio(days, "formula_error"),
        "over_gkk": _ratio(days, "gkk_error"),
        "log_density": days["log_density"].mean(),
        "over_normal": (days["log_density"] - days["normal_log_density"]).mean(),
    }


def _median(values: list[float]) -> float:
    return np.nan if np.isnan(values).all() else float(np.nanmedian(values))


def _ratio(days: pd.DataFrame, other: str) -> float:
    """On the days that both have a scenario. With one factor both are exact, and there is none."""
    own, theirs = days[["error", other]].dropna().mean()
    return own / theirs if theirs > 1e-9 else np.nan
