"""A backtest's forecasts as labelled tables, and their summary by year."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple, Sequence

import numpy as np
import pandas as pd

from rvst.book.dates import dates_of
from rvst.errors import Caution, InputError
from rvst.inference.backtest import SOURCES, Windows
from rvst.inference.breaches import christoffersen, kupiec
from rvst.inference.tail_forecasts import COVERAGE, RARITIES
from rvst.inference.workers import Lost
from rvst.text.names import row_name

ERRORS = {"forecast": "error", "formula": "formula_error", "gkk": "gkk_error"}
#: The prefixes of the column names for the model's figures and for those of RiskMetrics.
PREFIXES = ("", "riskmetrics_")
RANGE_ROWS = ("happened", "lower", "upper", "riskmetrics_lower", "riskmetrics_upper")
WHOLE = "all"
#: A year's count of breaches is rejected at this p-value.
SIGNIFICANCE = 0.05
_UNDATED_YEAR = 250


class Tables(NamedTuple):
    """The tables and warnings that a `Backtest` holds."""

    days: pd.DataFrame
    scenarios: pd.DataFrame
    ranges: pd.DataFrame
    cautions: list[Caution]


def tables(task: Windows, results: Sequence[Any]) -> Tables:
    book, days, moves, ranges, failures, doubts = task.book, [], {}, {}, [], []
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
        for day in result["tail"]["breaches"]:
            row = rows[day["row"]]
            ranges[row] = np.vstack([x[row], *(day[f"{whose}ranges"] for whose in PREFIXES)])
        loss = book.loss.to_numpy()[rows]
        columns = {
            "loss": loss,
            "threshold": result["threshold"],
            "breach": loss > result["threshold"],
            **dict(zip(ERRORS.values(), errors.T)),
            **{name: result[name] for name in ("log_density", "normal_log_density", "law")},
            **_tail_columns(result, x[rows]),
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
    scenarios = _stacked(book.factors, moves, ["happened", *SOURCES])
    return Tables(pd.concat(days), scenarios, _stacked(book.factors, ranges, RANGE_ROWS), cautions)


def _stacked(
    factors: pd.DataFrame, blocks: dict[int, np.ndarray], sources: Sequence[str]
) -> pd.DataFrame:
    labels = pd.MultiIndex.from_product(
        [factors.index[list(blocks)].to_flat_index(), sources], names=["day", "source"]
    )
    values = np.vstack([np.empty((0, factors.shape[1])), *blocks.values()])
    return pd.DataFrame(values, labels, factors.columns)


def _tail_columns(result: dict[str, Any], x: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns that score one window's tail forecasts, given its tested moves `x`."""
    tail, unit, error = result["tail"], np.array(result["unit"]), np.full(len(x), np.nan)
    for day, move in zip(result["large"], tail["riskmetrics"]):
        error[day["row"]] = np.linalg.norm((move - x[day["row"]]) / unit)
    columns = {"riskmetrics_error": error}
    for whose in PREFIXES:
        scores = np.full((len(x), 3), np.nan)
        for day in tail["breaches"]:
            judged = range_scores(x[day["row"]] / unit, *day[f"{whose}ranges"] / unit)
            scores[day["row"]] = day[f"{whose}shortfall"], *judged
        columns[f"{whose}probability"] = np.array(tail[f"{whose}probability"])
        for name, values in zip(["shortfall", "cover", "interval_score"], scores.T):
            columns[whose + name] = values
    return columns


def range_scores(move: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """Return the share of factors in their ranges, and the mean Gneiting-Raftery interval score."""
    miss = np.maximum(lower - move, 0) + np.maximum(move - upper, 0)
    return float(np.mean(1 - np.sign(miss))), np.mean(upper - lower + 2 / (1 - COVERAGE) * miss)


def by_year(days: pd.DataFrame, level: float, span: int) -> pd.DataFrame:
    """Return `Backtest.summary`, which has a row for each year and one for the whole test."""
    dates = dates_of(days.index)
    years = np.arange(len(days)) // _UNDATED_YEAR + 1 if dates is None else dates.year.to_numpy()
    parts: dict[Any, pd.DataFrame] = {int(y): days[years == y] for y in np.unique(years)}
    parts[WHOLE] = days
    rows = [_measures(part, level, span) for part in parts.values()]
    return pd.DataFrame(rows, pd.Index(list(parts), name="year"))


def _measures(days: pd.DataFrame, level: float, span: int) -> dict[str, float]:
    """Summarize these tested rows. Overlapping rows breach together, so `span` count as one."""

    def periods(rows: Any) -> float:
        return rows / span if span > 1 else rows

    breached = days["breach"].to_numpy()
    ranged = days.dropna(subset=["cover", "riskmetrics_cover"])
    found = {
        "periods": periods(len(days)),
        "expected": periods(len(days)) * (1 - level),
        "breaches": periods(breached.sum()),
        "kupiec_p": kupiec(breached, 1 - level, span),
        "christoffersen_p": christoffersen(breached, 1 - level, span),
        "large_losses": int(days["formula_error"].notna().sum()),
        "error": days["error"].mean(),
        "over_formula": _ratio(days, "error", "formula_error"),
        "over_gkk": _ratio(days, "error", "gkk_error"),
        "log_density": days["log_density"].mean(),
        "over_normal": (days["log_density"] - days["normal_log_density"]).mean(),
        "over_riskmetrics": _ratio(days, "error", "riskmetrics_error"),
        "score_over_riskmetrics": _ratio(days, "interval_score", "riskmetrics_interval_score"),
        "riskmetrics_breaches": periods(np.sum(days["riskmetrics_probability"] < 1 - level)),
    }
    for whose in PREFIXES:
        for name in "cover", "interval_score":
            found[whose + name] = ranged[whose + name].mean()
        loss, shortfall = days.loc[
            np.isfinite(days[f"{whose}shortfall"]), ["loss", f"{whose}shortfall"]
        ].mean()
        found[f"{whose}over_shortfall"] = loss / shortfall if shortfall > 0 else np.nan
        for p in RARITIES:
            rare = days[f"{whose}probability"].to_numpy() <= p
            found[f"{whose}rarer_{p}"] = periods(rare.sum())
            found[f"{whose}rarer_{p}_p"] = kupiec(rare, p, span)
    return found


def _ratio(days: pd.DataFrame, name: str, other: str) -> float:
    """Return the ratio of two columns' means, over the days that have both.

    It is NaN if the second is zero, as with one factor, where every scenario is exact.
    """
    own, theirs = days[[name, other]].dropna().mean()
    return own / theirs if theirs > 1e-9 else np.nan
