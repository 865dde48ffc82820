"""How rare a loss is, in words: one probability for the answer, and the others as evidence."""

from __future__ import annotations

from rvst.data.portfolio import Portfolio
from rvst.report.estimates import other_estimates
from rvst.report.findings import Finding
from rvst.report.sentences import rounded, share, unit_of

#: A return period is also given in years if it is at least this many years long.
_FEWEST_YEARS = 1.5


def key_figure(finding: Finding, book: Portfolio) -> tuple[str, str, str]:
    """The name, the value and the meaning of the probability at the head of a page."""
    scenario, tail = finding.answer, finding.tail
    market = {"all": "over the whole history", "today": "in today's market"}.get(
        scenario.conditions, "in the market of the stated conditions"
    )
    market = market if finding.regime is None else "in this regime"
    if finding.ahead and scenario.conditions == "all":
        market = "by the simulated paths"
    if finding.is_assumed:
        market = "if the assumption holds"
    name, p = "Its probability", scenario._stated[0]
    if finding.is_constrained and tail is None:
        name, market = "The probability of the loss alone", f"{market}, whatever the moves"
    elif finding.is_constrained and tail is not None:
        name, p = "Its probability with these moves", tail.probability
        market = f"{market}, with {tail._moves_asked}"
    return name, share(p), (f"1 {unit_of(book)} in {rounded(1 / p)} " if p else "") + market


def headline(finding: Finding, book: Portfolio) -> str:
    """The probability that `key_figure` gives, as a sentence for the terminal."""
    if not finding.is_constrained or (tail := finding.tail) is None:
        return how_often(finding, book)
    return (
        f"Such a loss together with {tail._moves_asked} has probability "
        f"{share(tail.probability)}, by the {tail._basis}."
    )


def how_often(finding: Finding, book: Portfolio) -> str:
    """The probability of the loss, whatever the moves, and its return period in the long run."""
    (stated, long_run), conditions = finding.answer._stated, finding.answer.conditions
    loss = "the loss alone, whatever the moves," if finding.is_constrained else "such a loss"
    if not long_run:
        return f"The model gives {loss} no probability."
    wait = f"{share(long_run)}, or {_return_period(finding, book, 1 / long_run)}."
    if finding.is_assumed:
        today = f"{share(stated)} under these conditions, and in the long run "
        today *= conditions != "all"
        text = f"If the assumption holds, {loss} has probability {today}{wait}"
    elif conditions == "all":
        source = "the simulated paths" if finding.ahead else "the model of the whole history"
        text = f"By {source}, {loss} has probability {wait}"
    else:
        text = (
            f"Under these conditions {loss} has probability {share(stated)}. Its long-run "
            f"probability, through calm and storm, is {wait}"
        )
    return text + " The constrained scenario is rarer than that." * finding.is_constrained


def _return_period(finding: Finding, book: Portfolio, wait: float) -> str:
    per_year = finding.answer.diagnostics["periods_per_year"]
    text = f"once in {rounded(wait)} {unit_of(book)}s"
    if finding.regime is not None:
        return f"{text} of this regime"
    if per_year and wait >= _FEWEST_YEARS * per_year:
        return f"{text} (about {rounded(wait / per_year)} years)"
    return text


def named_by_level(finding: Finding) -> str:
    """A sentence on how the requested level relates to the stated probability."""
    scenario = finding.answer
    if scenario.level is None or finding.ahead:
        return ""
    if scenario._is_level_nominal:
        return (
            f"Level {scenario.level:.12g} only picks the loss. Its probability is not "
            f"{share(1 - scenario.level)}, because many moves lose exactly that much, or because "
            "another loss map was given."
        )
    if scenario.diagnostics["extrapolated"]:
        return ""
    rescaled = ", once rescaled to these conditions" * (scenario.conditions != "all")
    rescaled = ", once reshaped to the assumption" if finding.is_assumed else rescaled
    return (
        f"Level {scenario.level:.12g} picks the loss that {share(1 - scenario.level)} of the past "
        f"losses exceeded{rescaled}."
    )


def checks(finding: Finding) -> str:
    """The other estimates of the probability, each under its own name."""
    found = [f"{name} gives {share(p)}" for name, p, _ in other_estimates(finding)]
    loss = "the loss alone" if finding.is_constrained else "this loss"
    return f"As a check on the probability of {loss}, {', and '.join(found)}." * bool(found)
