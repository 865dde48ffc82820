"""The tail and the replay in plain words, for the terminal and the report alike."""

from __future__ import annotations

import math

import numpy as np

from rvst.data.portfolio import Portfolio
from rvst.report import rarity
from rvst.report.analysis import Analysis
from rvst.report.findings import Finding
from rvst.report.sentences import amount, share, unit_of
from rvst.report.tail_tables import period_name, shown_factors, shown_periods, times
from rvst.tail.stories import Story
from rvst.tail.telling import sentence
from rvst.text.display import joined

_MOST_RUNS = 2


def key_figures(finding: Finding, book: Portfolio, currency: str) -> list[tuple[str, str, str]]:
    """The figures at the head of the page, each as a name, a value and an explanation."""
    scenario, unit = finding.answer, unit_of(book)
    units = currency or f"the same units as the {'P&L' if book.exposures is None else 'positions'}"
    found = [
        (
            "The loss asked about",
            amount(scenario.threshold),
            f"or more, in {units}",
        ),
        rarity.key_figure(finding, book),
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
    return f"The expected shortfall, or average loss over such {unit_of(book)}s, is {amount(mean)}."


def ranges(finding: Finding, analysis: Analysis) -> str:
    if finding.tail is None:
        return ""
    request, unit = analysis.request, unit_of(analysis.book)
    moves = finding.tail._moves_asked and f" with {finding.tail._moves_asked}"
    text = (
        f"Of the {unit}s that lose {amount(finding.tail.threshold)} or more{moves}, the model "
        f"expects {share(request.coverage)} to have a factor's move inside its range. Each range "
        "is for its factor alone."
    )
    if request.fix:
        return f"{text} An exact move has no probability, so a fixed one counts as a bound here."
    if moves:
        return text
    if finding.searches and len(finding.tail.shares) == 1:
        text += (
            f" The most likely move loses just that much and most such {unit}s lose more, so it "
            "lies towards the mild end."
        )
    return text


def stories_opening(finding: Finding, analysis: Analysis) -> str:
    if finding.tail is None or analysis.request.stories == 1:
        return ""
    count, unit = len(finding.tail.shares), unit_of(analysis.book)
    if count == 1:
        return f"Such {unit}s vary, but are of no plainly different kinds, so there is one story."
    return (
        f"Such {unit}s are of {count} kinds. Each story gives its share of them, and its average "
        "moves and loss."
    )


def stories(finding: Finding, book: Portfolio) -> list[tuple[str, str]]:
    """Each story's name and sentence. A single story is described by the whole tail's means."""
    if (tail := finding.tail) is None:
        return []
    whole = Story(1.0, tail.mean.to_numpy(), tail.contributions.to_numpy())
    if len(tail.shares) == 1 and np.isfinite([whole.move, whole.parts]).all():
        return [("On average", sentence(whole, book))]
    return [(f"Story {k} ({tail.shares[k]:.0%})", text) for k, text in tail.sentences.items()]


def simulation_error(finding: Finding) -> str:
    error = 0.0 if finding.tail is None else finding.tail.expected_shortfall_error
    if not error > 0:
        return ""
    return f"The expected shortfall has a Monte Carlo error of {amount(float(f'{error:.2g}'))}."


def replay_title(analysis: Analysis) -> str:
    kind = f"worst past {unit_of(analysis.book)}s"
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
    if any(each.estimated for each in periods):
        text += (
            " Figures marked with * are not history: they rest on the expected moves of a factor "
            "that had not yet begun."
        )
    if analysis.simulation and analysis.simulation.horizon.within:
        text += " Each of the worst ends at its worst point for the book."
    threshold, multiple = next(iter(periods[0].multiples.items()))
    text += " The multiple scales all those moves until they just reach the loss asked about"
    if not math.isnan(multiple):
        text += f": the first row's moves, times {times(multiple)}, lose {amount(threshold)}"
    text += ". Under 1, the real loss was the larger."
    if len(shown := shown_factors(analysis)) < book.factors.shape[1]:
        text += f" The moves shown are of the {len(shown)} factors that lead the scenario."
    reasons: dict[str, list[str]] = {}
    for each in periods:
        for reason in filter(None, dict.fromkeys(each.reasons.values())):
            reasons.setdefault(reason, []).append(period_name(each))
    missing = [f"{joined(names)}: {reason}" for reason, names in reasons.items()]
    worst = [each for each in periods if each.rank]
    runs = [
        f"{period_name(second)} came straight after {period_name(first)}"
        for first in worst
        for second in worst
        if first.end == second.start
    ]
    if runs:
        missing.append(f"Losses come in runs: {joined(runs[:_MOST_RUNS])}.")
    return [text, *missing]
