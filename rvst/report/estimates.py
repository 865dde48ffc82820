"""Second estimates of a loss's probability, and the warning if one is far from the stated one."""

from __future__ import annotations

from typing import Iterator

from rvst.errors import Caution
from rvst.laws.choice import LAWS
from rvst.report.findings import Finding

#: Another estimate draws a warning if it is further than this factor from the stated probability.
#: A curve that is fitted to the same losses should come nearer than the law of the factors.
CURVE_AGREES, _LAW_AGREES = 1.5, 2.0


def other_estimates(finding: Finding) -> Iterator[tuple[str, float, float]]:
    """Yields the other estimates of the loss's probability, ignoring any constraints on moves.

    Each has a name, a probability, and the factor by which it may differ from the stated one.
    """
    scenario, tail = finding.answer, finding.whole_tail
    if finding.ahead:  # With simulated paths there is no second estimate.
        return
    if scenario.probability != scenario._stated[0]:
        yield "the curve fitted to the past losses", scenario.probability, CURVE_AGREES
    if tail is not None:
        name = f"the {LAWS[tail.law].title} law (from which the expected shortfall comes)"
        yield name, tail.probability, _LAW_AGREES


def disagreements(finding: Finding) -> Iterator[Caution]:
    stated = finding.answer._stated[0]
    for name, p, factor in other_estimates(finding):
        if stated and not 1 / factor <= p / stated <= factor:
            yield Caution(
                "estimates-differ",
                f"For {finding.name}: {name} makes this loss {times_as(p / stated)} as stated. "
                "Since the two estimates differ so much, take the probability and the expected "
                "shortfall as rough.",
            )


def times_as(ratio: float) -> str:
    """A ratio of probabilities in words, such as "2.5 times as likely"."""
    if ratio == 0:
        return "not nearly as likely"
    factor = float(f"{max(ratio, 1 / ratio):.2g}")
    return f"{factor:,g} times as {'likely' if ratio > 1 else 'rare'}"
