"""The tails and the replay, as entries of the JSON and as rows of the CSV files."""

from __future__ import annotations

from typing import Any

import pandas as pd

from rvst.report.analysis import Analysis
from rvst.report.findings import Finding, bounds_of
from rvst.report.replayed import Replayed
from rvst.tail.result import Tail
from rvst.text.names import row_name

Records = list[dict[str, Any]]

_MEASURES = (
    "law probability probability_error expected_shortfall expected_shortfall_error unexplained"
).split()


def _question(finding: Finding) -> dict[str, Any]:
    return {"regime": finding.regime, "level": finding.level, "threshold": finding.threshold}


def tails(analysis: Analysis) -> Records:
    """A record for each whole tail. Its key `constrained` is the part within any constraints."""
    found, request = [], analysis.request
    for finding in analysis.leads:
        if (whole := finding.whole_tail) is not None:
            found.append({**_question(finding), **_described(whole, request.coverage)})
            if finding.is_constrained and finding.tail is not None:
                part = _described(finding.tail, request.coverage)
                found[-1]["constrained"] = {"bounds": bounds_of(request, whole), **part}
    return found


def _described(tail: Tail, coverage: float) -> dict[str, Any]:
    return {
        **{name: getattr(tail, name) for name in _MEASURES},
        "coverage": coverage,
        "ranges": dict(zip(tail.mean.index, tail.ranges(coverage).to_numpy())),
        "mean": tail.mean,
        "mean_error": tail.mean_error,
        "contributions": tail.contributions,
        "stories": [
            {"share": tail.shares[k], "sentence": tail.sentences[k], "moves": moves}
            for k, moves in tail.stories.iterrows()
        ],
    }


def tail_rows(analysis: Analysis) -> Records:
    """The rows of tail.csv: one for each tail and factor."""
    shared = ["regime", "level", "threshold", *_MEASURES, "coverage"]
    return [
        {
            **{key: tail[key] for key in shared},
            "factor": str(factor),
            **dict(lower=lower, upper=upper, mean=mean, mean_error=error, contribution=part),
        }
        for tail in tails(analysis)
        for (factor, (lower, upper)), mean, error, part in zip(
            tail["ranges"].items(), tail["mean"], tail["mean_error"], tail["contributions"]
        )
    ]


def story_rows(analysis: Analysis) -> Records:
    """The rows of stories.csv: one for each story and factor."""
    return [
        {
            **_question(finding),
            **dict(story=k, share=share, factor=str(factor), move=move, sentence=sentence),
        }
        for finding in analysis.leads
        if (tail := finding.whole_tail) is not None
        for (k, moves), share, sentence in zip(tail.stories.iterrows(), tail.shares, tail.sentences)
        for factor, move in moves.items()
    ]


def _period(period: Replayed) -> dict[str, Any]:
    start, end = (None if pd.isna(at) else row_name(at) for at in (period.start, period.end))
    return dict(name=period.name, rank=period.rank, start=start, end=end, loss=period.loss)


def _multiples(period: Replayed) -> Records:
    return [
        {"threshold": loss, "multiple": multiple, "reason": period.reasons[loss] or None}
        for loss, multiple in period.multiples.items()
    ]


def replay(analysis: Analysis) -> Records:
    factors = analysis.book.factors.columns
    return [
        {
            **_period(each),
            "multiples": _multiples(each),
            "moves": dict(zip(factors, each.move)),
            **({} if each.estimated is None else {"estimated": list(map(str, each.estimated))}),
        }
        for each in analysis.replay
    ]


def replay_rows(analysis: Analysis) -> Records:
    """The rows of replay.csv: one for each period, threshold and factor."""
    names, found = [str(factor) for factor in analysis.book.factors.columns], []
    for each in analysis.replay:
        for facts in ({**_period(each), **multiple} for multiple in _multiples(each)):
            rows = [{**facts, "factor": name, "move": x} for name, x in zip(names, each.move)]
            if each.estimated is not None:
                estimated = set(map(str, each.estimated))
                rows = [{**row, "estimated": int(row["factor"] in estimated)} for row in rows]
            found += rows
    return found
