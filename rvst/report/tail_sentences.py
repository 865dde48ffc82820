"""The tail and the replay in plain words, for the terminal and the report alike."""

from __future__ import annotations

import math

import numpy as np

from rvst.data.portfolio import Portfolio
from rvst.laws.choice import LAWS
from rvst.report.analysis import Analysis
from rvst.report.findings import Finding
from rvst.report.sentences import amount, period, rounded, share
from rvst.report.tail_tables import period_name, shown_factors, shown_periods, times
from rvst.tail.stories import Story
from rvst.tail.telling import sentence
from rvst.text.display import joined

#: The law and the past losses agree if their probabilities are within this factor.
_AGREEING = 2.0


def _unit(book: Portfolio) -> str:
    return "day" if period(book) == "day" else "period"


def key_figures(finding: Finding, book: Portfolio) -> list[tuple[str, str, str]]:
    """Each has a name, a value, and what that means."""
    scenario, unit = finding.answer, _unit(book)
    units = "P&L" if book.exposures is None else "positions"
    market = {"all": "over the whole history", "today": "in today's market"}.get(
        scenario.conditions, "in the market of the stated conditions"
    )
    market = market if finding.regime is None else "in this regime"
    often = f"1 {unit} in {rounded(1 / scenario.probability)} " if scenario.probability else ""
    found = [
        (
            "The loss asked about",
            amount(scenario.threshold),
            f"or more, in the units of the {units}",
        ),
        ("Its probability", share(scenario.probability), often + market),
    ]
    if finding.tail is not None:
        mean = finding.tail.expected_shortfall
        value = amount(mean) if math.isfinite(mean) else "infinite"
        found.append(("Expected shortfall", value, f"the average loss over such {unit}s"))
    return found


def shortfall(finding: Finding, book: Portfolio) -> str:
    if finding.tail is None:
        return ""
    if not math.isfinite(mean := finding.tail.expected_shortfall):
        return "The expected shortfall is infinite: the law gives this loss no finite mean."
    return f"The expected shortfall, or average loss over such {_unit(book)}s, is {amount(mean)}."


def ranges(finding: Finding, analysis: Analysis) -> str:
    if finding.tail is None:
        return ""
    request, unit = analysis.request, _unit(analysis.book)
    text = (
        f"Of the {unit}s that lose {amount(finding.tail.threshold)} or more, the model expects "
        f"{share(request.coverage)} to have a factor's move inside its range. Each range is for "
        "its factor alone."
    )
    if request.fix or request.bounds:
        return (
            f"{text} The constraints hold for the scenario only, which may so lie outside them: "
            "the ranges, the expected shortfall and the stories are of all moves."
        )
    if finding.searches and len(finding.tail.shares) == 1:
        text += (
            f" Most such {unit}s lose more than the most likely move does, so it lies towards the "
            "mild end."
        )
    return text


def stories_opening(finding: Finding, analysis: Analysis) -> str:
    if finding.tail is None or analysis.request.stories == 1:
        return ""
    count, unit = len(finding.tail.shares), _unit(analysis.book)
    if count == 1:
        return f"Such {unit}s make one story: they do not fall into plainly different kinds."
    return (
        f"Such {unit}s are of {count} kinds. Each story gives its share of them, and its average "
        "moves and loss."
    )


def stories(finding: Finding, book: Portfolio) -> list[tuple[str, str]]:
    """Each story's name and sentence. A lone one is told in the figures of the whole tail."""
    if (tail := finding.tail) is None:
        return []
    whole = Story(1.0, tail.mean.to_numpy(), tail.contributions.to_numpy())
    if len(tail.shares) == 1 and np.isfinite([whole.move, whole.parts]).all():
        return [("On average", sentence(whole, book))]
    return [(f"Story {k} ({tail.shares[k]:.0%})", text) for k, text in tail.sentences.items()]


def law_check(finding: Finding, always: bool = False) -> str:
    """The law's own probability, only as a check on the stated one. It is silent if they agree."""
    if (tail := finding.tail) is None or not finding.answer.probability:
        return ""
    ratio, stated = tail.probability / finding.answer.probability, share(finding.answer.probability)
    law = f"the {LAWS[tail.law].title} law, from which the ranges and the expected shortfall come,"
    if 1 / _AGREEING <= ratio <= _AGREEING:
        return always * (
            f"As a check, {law} agrees with the stated probability of {stated} to within a factor "
            f"of {math.ceil(10 * max(ratio, 1 / ratio)) / 10:.1f}."
        )
    times_as = f"{rounded(ratio)} times as likely" if ratio > 1 else "far rarer"
    if 0 < ratio < 1:
        times_as = f"{rounded(1 / ratio)} times as rare"
    return (
        f"Quote the stated probability, {stated}, which rests on the past losses. But {law} makes "
        f"this loss {times_as}, so it fits this part of the tail badly. Compare another law."
    )


def simulation_error(finding: Finding) -> str:
    error = 0.0 if finding.tail is None else finding.tail.expected_shortfall_error
    if not error > 0:
        return ""
    return f"The expected shortfall has a Monte Carlo error of {amount(float(f'{error:.2g}'))}."


def replay_title(analysis: Analysis) -> str:
    kind = f"worst past {_unit(analysis.book)}s"
    if analysis.request.replay:
        kind = f"named periods and {kind}"
    return f"The book's {kind}"


def replay_notes(analysis: Analysis, most: int | None = None) -> list[str]:
    """What the table means, and then why any multiple is missing."""
    book, periods = analysis.book, shown_periods(analysis, most)
    text = "The loss is the one recorded, since the positions are not known."
    if book.exposures is not None:
        text = "The loss is what today's positions would lose in the real moves between the dates."
    elif analysis.request.replay:
        text += " A named period's is estimated from its moves."
    threshold, multiple = next(iter(periods[0].multiples.items()))
    text += " The multiple scales all those moves until they just reach the loss asked about"
    if not math.isnan(multiple):
        text += f": the first row's moves, times {times(multiple)}, lose {amount(threshold)}"
    text += "."
    if len(shown := shown_factors(analysis)) < book.factors.shape[1]:
        text += f" The moves shown are of the {len(shown)} factors that lead the scenario."
    reasons: dict[str, list[str]] = {}
    for each in periods:
        for reason in filter(None, dict.fromkeys(each.reasons.values())):
            reasons.setdefault(reason, []).append(period_name(each))
    return [text, *(f"{joined(names)}: {reason}" for reason, names in reasons.items())]
