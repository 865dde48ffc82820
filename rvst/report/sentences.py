"""An analysis in plain words, for the terminal and the report alike."""

from __future__ import annotations

import math
from typing import Any, Sequence

import pandas as pd

from rvst.data.portfolio import Portfolio, periods_per_year
from rvst.laws.choice import LAWS
from rvst.limits import MOST_LISTED
from rvst.report.analysis import Analysis
from rvst.report.findings import Finding
from rvst.scenario.result import Scenario, accuracy
from rvst.text.display import (
    figure,
    interval_scope,
    joined,
    kept_choices,
    loss_range,
    period_name,
    plain,
    signed,
)
from rvst.text.leading import cut_note, leading
from rvst.text.names import counted, row_name

_MAPS = {"positions": "the positions", "vine_mean": "the vine's mean", "vine": "the vine"}
#: Factor names that are certainly exchange rates. Markets quote them either way round, so the
#: report says which way the currency moves.
_CURRENCIES = (
    "AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF INR JPY KRW MXN NOK NZD PLN SEK SGD USD ZAR"
).split()


def amount(value: float) -> str:
    return "n/a" if math.isnan(value) else figure(value + 0.0)


def move(value: float, book: Portfolio, factor: Any) -> str:
    """A signed move: a percentage only if it is known to be a relative change."""
    return "n/a" if math.isnan(value) else signed(value, book.changes_of(factor) == "relative")


def price(value: float) -> str:
    return f"{value:,.2f}" if 1e4 <= abs(value) < 1e15 else f"{value:#.6g}"


def period(book: Portfolio) -> str:
    return period_name(book.horizon, periods_per_year(book))


def data_line(book: Portfolio) -> str:
    index, span = book.factors.index, period(book)
    dated = isinstance(index, pd.DatetimeIndex)
    dates = f" from {row_name(index.min())} to {row_name(index.max())}" if dated else ""
    kind = f"{book.changes} changes, as quoted" if book.changes else "in the data's own units"
    if book.absolute and book.changes != "absolute":
        kind += f", but differences in {_joined([plain(name) for name in book.absolute])}"
    horizon = "one period (a row of the data)" if span == "period" else f"one {span}"
    horizon += ", from every start" * book.overlap
    return (
        f"{counted(len(index), 'row')}{dates}, {counted(book.factors.shape[1], 'factor')}. "
        f"Horizon: {horizon}. Moves are {kind}."
    )


def loss_map(finding: Finding) -> str:
    name = finding.answer.diagnostics["loss_map"]
    return _MAPS.get(name, f"the {name} map")


def title(finding: Finding, book: Portfolio) -> str:
    level = "" if finding.level is None else f" ({finding.target})"
    regime = "" if finding.regime is None else f"Regime {finding.regime}: a"
    loss = "" if finding.threshold is None else f" of {amount(finding.threshold)} or more"
    when = "at any point in" if finding.ahead and finding.ahead.within else "in"
    return f"{regime or 'A'} loss{loss} {when} one {period(book)}{level}"


def unit_of(book: Portfolio) -> str:
    return "day" if period(book) == "day" else "period"


def conditions(finding: Finding, analysis: Analysis) -> list[str]:
    """The model's description of its market conditions and of any simulated paths.

    An assumption's text is removed, because it already stands at the head of the page.
    """
    texts = [finding.answer.diagnostics["conditions"] or ""]
    if analysis.simulation is not None:
        texts = analysis.simulation.description()
    if assumed := analysis.model.assumptions:
        texts = [text.replace(assumed["text"], "").strip() for text in texts]
    return list(filter(None, texts))


def seen(finding: Finding, book: Portfolio) -> str:
    """A sentence on how often the loss has happened in the history."""
    count = finding.answer.diagnostics["exceedances"]
    text = {0: "never happened", 1: "happened once"}.get(count, f"happened {count:,} times")
    if book.overlap and count:
        text = f"happened on {counted(count, 'overlapping row')}"
    loss = "So large a loss" + ", whatever the moves," * finding.is_constrained
    return f"{loss} {text} in the {'history' if finding.regime is None else 'regime'}."


def of_capital(finding: Finding, analysis: Analysis) -> str:
    if (capital := analysis.request.capital) is None:
        return ""
    loss = finding.answer.threshold
    return f"A loss of {amount(loss)} is {share(loss / capital)} of the capital, {amount(capital)}."


def direction(finding: Finding, book: Portfolio) -> str:
    """A sentence that explains "rise" and "fall" by the leading factor's levels."""
    stressed, drivers = book.stressed_prices(finding.answer.shocks), _drivers(finding)
    if stressed is None or book.prices is None or not drivers:
        return ""
    name = book.factors.columns[drivers[0]]
    text = (
        f"A rise or fall is of the number as quoted: {plain(name)} goes from "
        f"{price(book.prices[name])} to {price(stressed[name])}."
    )
    if name in _CURRENCIES:
        other = "euro" if name == "USD" else "dollar"
        way = "weakens" if stressed[name] > book.prices[name] else "strengthens"
        text += f" If that is {name} per {other}, or per any other currency, then {name} {way}."
    return text


def share(fraction: float) -> str:
    return f"{100 * fraction:.3g}%"


def rounded(value: float) -> str:
    return f"{value:.2g}" if value < 10 else f"{value:,.0f}"


def lost_by_factor(scenario: Scenario) -> pd.Series:
    """The loss on each factor's positions or, if positions are unknown, its contribution."""
    return scenario.contributions if scenario.pnl is None else -scenario.pnl


def _drivers(finding: Finding) -> list[int]:
    """The indices of up to three factors that lose most or, if none loses, move most unusually."""
    summary, parts = finding.answer.summary(), lost_by_factor(finding.answer)
    weights = (parts if parts.max() > 0 else summary["std_devs"].abs()).to_numpy()
    order = (-weights).argsort(kind="stable")
    return [j for j in order[:3] if weights[j] >= 0.1 * weights[order[0]]]


def story(finding: Finding, book: Portfolio) -> str:
    """The scenario in a sentence."""
    moves = [
        f"{plain(name)} {'rises' if shock > 0 else 'falls'} by "
        + move(shock, book, name).lstrip("+-")
        for name, shock in finding.answer.shocks.iloc[_drivers(finding)].items()
    ]
    opening = "Most likely," if finding.searches else f"In the {finding.method} scenario,"
    if _is_spread(finding):
        opening += f" the loss is spread: {_breadth(finding)}. The most is lost as"
    return f"{opening} {_joined(moves)}."


def _is_spread(finding: Finding) -> bool:
    """Whether the book is wide and its leading factors cause under half of the loss."""
    parts = lost_by_factor(finding.answer)
    return len(parts) > MOST_LISTED and 0 < parts.iloc[_drivers(finding)].sum() < parts.sum() / 2


def _breadth(finding: Finding) -> str:
    shocks = finding.answer.shocks
    falling, rising = (shocks < 0).sum(), (shocks > 0).sum()
    if len(shocks) in (falling, rising):
        return f"all {len(shocks):,} factors {'fall' if falling else 'rise'}"
    return f"of the {len(shocks):,} factors, {falling:,} fall and {rising:,} rise"


def cause(finding: Finding) -> str:
    """How much of the loss the moves in `story` explain, if they leave a factor out."""
    scenario, drivers = finding.answer, _drivers(finding)
    parts = lost_by_factor(scenario)
    part = parts.iloc[drivers].sum()
    if len(drivers) == len(scenario.shocks) or min(part, scenario.fitted_loss) <= 0:
        return ""
    if scenario.pnl is not None:
        rest = parts.drop(parts.index[drivers]).sum()
        others = f", and the others together {'lose' if rest > 0 else 'gain'} {amount(abs(rest))}"
        others += f": a loss of {amount(parts.sum())} in all"
        subject = "That factor loses" if len(drivers) == 1 else "Those factors lose"
        return f"{subject} {amount(part)}{others * bool(rest)}."
    subject = "That move accounts" if len(drivers) == 1 else "Those moves account"
    fraction = part / scenario.fitted_loss
    offset = ", and the rest offsets it" if fraction > 1.005 else ""
    return f"{subject} for {fraction:.0%} of the fitted loss{offset}."


def breadth(finding: Finding) -> str:
    """On a wide book, how the factors move as a whole, and which groups lose most."""
    scenario = finding.answer
    shocks, parts = scenario.shocks, lost_by_factor(scenario)
    total = scenario.fitted_loss if scenario.pnl is None else parts.sum()
    if len(shocks) <= MOST_LISTED:
        return ""
    text = "" if _is_spread(finding) else f"{_breadth(finding).capitalize()}."
    if scenario.groups is None or not parts.max() > 0 or total <= 0:
        return text
    sums = parts.groupby(scenario.groups).sum().nlargest(3) / total
    groups = _joined([f"{plain(group)} ({part:.0%})" for group, part in sums.items() if part > 0])
    return f"{text} By group, the largest parts of the loss come from {groups}.".strip()


def cut(finding: Finding) -> str:
    """A note on what a shortened table of the factors leaves out."""
    part = "contribution" if finding.answer.pnl is None else "P&L"
    rest = (
        f"The rows after them have the others' mean move and summed {part}. scenarios.csv and "
        "the JSON hold every factor."
    )
    return "".join(cut_note(len(leading(finding.answer)), len(finding.answer.shocks), rest))


def _cut_short(items: list[str]) -> list[str]:
    return items if len(items) <= MOST_LISTED else [*items[:5], f"{len(items) - 5:,} more"]


def _joined(items: list[str]) -> str:
    return joined(_cut_short(items))


def basis(finding: Finding) -> str:
    """The method and the fitted loss."""
    scenario = finding.answer
    source = "from the paths" if scenario._is_from_paths else f"{LAWS[scenario.law].title} law"
    text = f"Method {finding.method}, {source}: fitted loss "
    text += f"{amount(scenario.fitted_loss)} by {loss_map(finding)} ({accuracy(scenario)})."
    if scenario.shocks_given_loss is not None:
        text += (
            " 'Move' is the likeliest that loses this much by itself. 'Given the loss' is the "
            "likeliest move when this much is lost, counting what the factors do not explain: by "
            f"itself it loses {amount(scenario.diagnostics['fitted_loss_given_loss'])}."
        )
    if screened := [plain(name) for name in scenario.diagnostics["screened"]]:
        text += f" Screened out of the model: {_joined(screened)}."
    return text


def parts(finding: Finding) -> str:
    """What the column of P&L or of contributions means."""
    if finding.answer.pnl is not None:
        return "P&L is what each factor's own positions make in that move; a loss is negative."
    return (
        "Contributions divide the fitted loss among the factors, from the loss with each at its "
        "median move; a negative one is a gain."
    )


def sampling_error(finding: Finding) -> str:
    """Explains the scenario's confidence interval, and how it differs from a range of moves."""
    scenario = finding.answer
    if scenario.interval is None:
        return ""
    source, narrow = "empirical likelihood", []
    if finding.replicates:
        source = f"{finding.replicates} bootstrap replicates, of which {finding.failures} failed"
        narrow = kept_choices(scenario.law, finding.refit) if finding.searches else []
    if finding.other_wing:
        source += (
            f". They are for this way of losing alone: in {share(finding.other_wing)} of the "
            "replicates the most likely move was quite another"
        )
    meaning = (
        "Sampling error is how far the estimate might shift with another history of this length. "
        "It does not say where a real move will lie."
    )
    return " ".join(
        [meaning, f"The 95% intervals are from {source}.", interval_scope(scenario), *narrow]
    )


def level_error(finding: Finding) -> str:
    """States the threshold's confidence interval for simulated paths, which have no bootstrap."""
    if finding.ahead is None or (ends := finding.answer.threshold_interval) is None:
        return ""
    return f"By the real periods, the loss at {finding.target} could be {loss_range(ends)}, at 95%."


def constraints(analysis: Analysis) -> str:
    book, request = analysis.book, analysis.request
    held = [
        f"{plain(name)} fixed at {move(value, book, name)}" for name, value in request.fix.items()
    ]
    for name, ends in request.bounds.items():
        limits = [
            f"{side} {move(end, book, name)}"
            for side, end in zip(["at least", "at most"], ends)
            if end is not None
        ]
        held += [f"{plain(name)} {_joined(limits)}"] if limits else []
    return f"Constraints: {'; '.join(_cut_short(held))}." if held else ""


def assessment(finding: Finding, book: Portfolio) -> str:
    scenario = finding.answer
    given = scenario.diagnostics["given"]
    moves = _joined([f"{plain(name)} {move(scenario.shocks[name], book, name)}" for name in given])
    rest = "" if len(given) == len(scenario.shocks) else ", and the rest at their likeliest"
    return (
        f"With {moves}{rest}, the fitted loss is {amount(scenario.fitted_loss)} by "
        f"{loss_map(finding)} ({accuracy(scenario)}). This is "
        f"{share(scenario.relative_likelihood)} as likely as the likeliest scenario with that loss."
    )


def optima(ranked: Sequence[Finding]) -> str:
    if len(ranked) == 1:
        return "A wider search found no other optimum."
    second = share(ranked[1].answer.relative_likelihood)
    return (
        f"There are {len(ranked)} distinct optima. The second is {second} as likely as the first."
    )


def sample_line(sample: pd.DataFrame) -> str:
    return (
        f"{counted(len(sample), 'draw')} of the factors, given a fitted loss of "
        f"{amount(sample.attrs['threshold'])} or more. Effective sample size: "
        f"{sample.attrs['effective_sample_size']:,.0f}."
    )
