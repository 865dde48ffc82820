"""The flags of `StressModel.assuming`."""

from __future__ import annotations

from typing import Any, Sequence

import click

from rvst.api.stress_model import StressModel
from rvst.cli.workers import Command
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError
from rvst.model.assumption import WORST, Assumption
from rvst.text.names import folded

#: The keywords of each call of `assuming` that the flags stand for.
Calls = list[dict[str, Any]]


def assumption_options(command: Command) -> Command:
    command = click.option(
        "--volatility",
        multiple=True,
        metavar="[NAME=]M",
        help="Assume M times the volatility: of every factor, or of one. Repeatable.",
    )(command)
    return click.option(
        "--correlation",
        multiple=True,
        metavar=f"A,B=R|DATE|{WORST}",
        help="Assume this correlation for a pair; or all the correlations of a past day, or of the "
        "day that would hurt this book most. Repeatable.",
    )(command)


def assumption_calls(options: dict[str, Any], book: Portfolio) -> Calls:
    """They are checked here, before any fit. What holds for all factors comes first."""
    columns = book.factors.columns
    day, pairs = _general_and_named("--correlation", options["correlation"])
    overall, by_factor = _general_and_named("--volatility", options["volatility"])
    if len(dict(by_factor)) < len(by_factor):
        raise InputError("--volatility names a factor twice. Give each one multiple.")
    known = {folded(label) for label in columns}
    calls: Calls = [
        {"correlation": day, "volatility": overall and _number("--volatility", overall)},
        {
            "correlation": [(*_two_names(names, known), value) for names, value in pairs],
            "volatility": dict(by_factor),
        },
    ]
    return [call for call in calls if Assumption.of(columns, **call) != Assumption()]


def with_assumptions(model: StressModel, calls: Calls) -> StressModel:
    if calls and model.assumptions is not None:
        raise InputError(
            "The saved model already has an assumption, and --correlation or --volatility would "
            f"pile another on it. {model.assumptions['text']} Drop the flags, or start from a "
            "model that was saved without them."
        )
    for call in calls:
        model = model.assuming(**call)
    return model


def _general_and_named(
    flag: str, entries: Sequence[str]
) -> tuple[str | None, list[tuple[str, float]]]:
    """The one entry that has no name, and the others split at their last equals sign."""
    general = [entry.strip() for entry in entries if "=" not in entry]
    if len(general) > 1 or "" in general:
        raise InputError(f"{flag} takes one entry without a name, but it has {general}.")
    named = [entry.rpartition("=") for entry in entries if "=" in entry]
    return next(iter(general), None), [(name, _number(flag, text)) for name, _, text in named]


def _two_names(text: str, known: set[str]) -> tuple[str, str]:
    """Split at a comma. A name may hold one too, so a split into two known names is preferred."""
    splits = [(text[:k], text[k + 1 :]) for k, letter in enumerate(text) if letter == ","]
    if not splits:
        raise InputError(
            f"--correlation takes two factors and a value, as in A,B=0.5, but {text!r} is one name."
        )
    return max(splits, key=lambda names: sum(folded(name) in known for name in names))


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a plain number such as 0.5, not {text!r}.") from None
