"""The command-line flags that say what to ask of a Portfolio."""

from __future__ import annotations

import math
from typing import Any, Callable, Iterable, Sequence

import click

from rvst.cli.workers import Command, OutputPath, worker_options
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError
from rvst.inference.bootstrap import DEFAULT_REFIT, REFITS
from rvst.laws.choice import LAWS
from rvst.laws.settings import CHOICES, MARGINS
from rvst.model.model import MAP_NAMES
from rvst.paths.horizon import HISTORY, Horizon
from rvst.report.request import Request
from rvst.scenario.methods.estimators import METHODS
from rvst.text.names import find_name

Flags = dict[str, tuple[dict[str, Any], str]]


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices)}


def _count(least: int, metavar: str = "N") -> dict[str, Any]:
    return {"type": click.IntRange(min=least), "metavar": metavar}


def _many(metavar: str) -> dict[str, Any]:
    return {"multiple": True, "metavar": metavar}


_SWITCH = {"is_flag": True}
_QUESTION: Flags = {
    "level": (_many("P"), "Ask about this quantile of the losses. Repeatable.  [default: 0.99]"),
    "threshold": (_many("L"), "Ask about this loss. Repeatable."),
    "method": ({**_one_of(*METHODS, "all"), "multiple": True}, "Repeatable.  [default: auto]"),
    "loss_map": (_one_of(*MAP_NAMES), "How auto and cm2 predict the loss of a move."),
    "search": (_one_of(*CHOICES["search"]), "The paper's search can take hours."),
    "fix": (_many("NAME=V"), "Hold a factor at this move. Repeatable."),
    "bounds": (_many("NAME=LO,HI"), "Keep a move in this range; an end may be empty. Repeatable."),
    "seed": ({**_count(0, "S"), "default": 0}, "Of the search, the tail and the bootstrap."),
    "stories": (_count(1), "The most ways of losing so much to tell.  [default: 3]"),
    "coverage": ({"metavar": "P"}, "The share of real moves in each range.  [default: 0.9]"),
    "replay": (
        _many("NAME=FROM,TO"),
        "Put the book through the move between two dates, such as 2008-09-12. Repeatable.",
    ),
    "alternatives": (_SWITCH, "List the other local optima."),
    "assess": (_many("NAME=V"), "Judge a scenario of your own, whole or in part. Repeatable."),
    "sample": (_count(1), "Draw N moves given a loss beyond the first threshold."),
    "ladder": (_SWITCH, "Add scenarios from level 0.9 to 0.999."),
    "regimes": (_SWITCH, "Look for two regimes, and give each its scenarios."),
    "persistent": (_SWITCH, "Let regimes last, as a Markov chain. Implies --regimes."),
    "regime_threshold": (
        _one_of("common", "own"),
        "A level names the loss in all rows, or in each regime's own. Implies --regimes.  "
        "[default: common]",
    ),
    "bootstrap": (_count(2), "Add 95% intervals from N replicates; 500 is usual."),
    "refit": (
        _one_of(*REFITS),
        f"What each replicate estimates again.  [default: {DEFAULT_REFIT}]",
    ),
    "block_length": (
        {"type": float, "metavar": "N"},
        "Mean rows in a resampled block.  [default: chosen from the data]",
    ),
}
_FIT: Flags = {
    "law": (
        _one_of(*LAWS, "auto"),
        "auto is the t, unless the vine is clearly better.  [default: vine; t beyond 500 factors]",
    ),
    "conditions": (
        {"metavar": "all|today|stressed|DATE"},
        "Rescale the history to the market of that day.  [default: all]",
    ),
    "margins": (_many("[NAME=]FAMILY"), f"{', '.join(MARGINS)}: for all, or by name. Repeatable."),
    "family_set": (_many("A,B,..."), "Pair-copula families, named as in rvinecopulib."),
    "selcrit": (_one_of(*CHOICES["selcrit"]), "How families are chosen.  [default: aic]"),
    "trunc_lvl": ({"metavar": "N|auto"}, "Trees of the vine to keep.  [default: all]"),
    "tau_threshold": ({"metavar": "T|auto"}, "Pairs with a smaller |tau| are independent."),
    "copula_data": (
        _one_of(*CHOICES["copula_data"]),
        "What the vines are fitted to.  [default: ranks]",
    ),
    "screen": (_SWITCH, "Leave out factors that show no dependence with the loss."),
    "cores": (_count(1), "Threads for fitting the vine."),
    "fitter": (_one_of(*CHOICES["fitter"]), "rvst's engine, or rvinecopulib's.  [default: fast]"),
    "preset": (_one_of("paper"), "Zhou and Nolde's fitter, families and search."),
}
_AHEAD: Flags = {
    "ahead": (_count(1), "Ask about the next N rows together, from simulated paths."),
    "within": (_SWITCH, "With --ahead, count each path at its worst point for the book."),
    "drift": (
        _many("[NAME=]V|history"),
        "With --ahead, the central move over all N rows: for all, or by name. Repeatable.  "
        "[default: 0]",
    ),
}
_OUTPUT: Flags = {
    "hedge": (
        _many("A,B,...|FILE"),
        "Add the least shortfall at the first level, trading these factors or instruments.",
    ),
    "update": (
        {"metavar": "MODEL", "type": OutputPath()},
        "Keep this saved model's settings, law, structure and families, and say what has moved.",
    ),
    "out": ({"metavar": "DIR", "type": OutputPath()}, "Write the HTML report, CSV and JSON here."),
    "json": (_SWITCH, "Print JSON, not text."),
    "save": ({"metavar": "FILE", "type": OutputPath()}, "Save the model, for rvst.load."),
}
#: The options that say how a model is fitted.
FITTING = (*_FIT, "update")


def analysis_options(command: Command) -> Command:
    """Add every flag that `run` and `demo` share."""
    return _with(_QUESTION, worker_options(_with({**_FIT, **_AHEAD, **_OUTPUT}, command)))


def ahead_options(command: Command) -> Command:
    """Add the flags of `StressModel.ahead`."""
    return _with(_AHEAD, command)


def fit_options(command: Command) -> Command:
    """Add the flags of `rvst.fit`."""
    return _with(_FIT, command)


def flag_name(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _with(flags: Flags, command: Command) -> Command:
    for name, (settings, text) in reversed(flags.items()):
        command = click.option(flag_name(name), help=text, **settings)(command)
    return command


def request_from_options(options: dict[str, Any], book: Portfolio) -> Request:
    """The Request that a command's options describe."""
    for name in ("refit", "block_length", "checkpoint", "scheduler"):
        if options[name] is not None and not options["bootstrap"]:
            raise InputError(
                f"{flag_name(name)} is for the bootstrap. Add --bootstrap N, or drop it."
            )
    keywords = fit_keywords(options, book)
    if options["update"] and keywords:
        raise InputError(
            f"--update keeps the saved model's settings, so {', '.join(map(flag_name, keywords))} "
            "cannot change them. Drop one or the other."
        )
    names = [str(name) for name in book.factors.columns]
    move = _move_reader(book)

    def ends(flag: str, name: str, text: str) -> tuple[float | None, float | None]:
        if text.count(",") != 1:
            raise InputError(f"{flag} needs two ends, as in NAME=-0.01,0.01 or NAME=,0.01.")
        low, high = (
            move(flag, name, end.strip()) if end.strip() else None for end in text.split(",")
        )
        return low, high

    given = {name: options[name] for name in (*_QUESTION, "checkpoint")}
    given.update(
        level=[_level(text) for text in options["level"]],
        threshold=[_number("--threshold", text) for text in options["threshold"]],
        coverage=options["coverage"] and _number("--coverage", options["coverage"]),
        replay=_periods(options["replay"]),
        fix=_by_name("--fix", options["fix"], names, move),
        bounds=_by_name("--bounds", options["bounds"], names, ends),
        assess=_by_name("--assess", options["assess"], names, move),
    )
    compare = options["out"] is not None and not options["method"]
    return Request.of(compare=compare, fit=keywords, **given)


def ahead_keywords(options: dict[str, Any], book: Portfolio) -> dict[str, Any] | None:
    """Those of `StressModel.ahead`, checked before any fit; None without --ahead."""
    if options["ahead"] is None:
        for name in (name for name in _AHEAD if options[name]):
            raise InputError(
                f"{flag_name(name)} is for simulated paths. Add --ahead N, or drop it."
            )
        return None
    keywords = dict(
        periods=options["ahead"],
        within=options["within"],
        drift=_drift(options["drift"], book),
        paths=None,
        seed=options["seed"],
    )
    Horizon.of(book, **keywords)
    return keywords


def _drift(entries: Sequence[str], book: Portfolio) -> str | dict[Any, float]:
    general, named = ([entry for entry in entries if ("=" in entry) == k] for k in (False, True))
    if list(entries) == [HISTORY]:
        return HISTORY
    if len(general) > 1 or HISTORY in general:
        raise InputError(
            f"--drift takes {HISTORY} alone, or else one move for all and the others as NAME=V."
        )
    labels, move = {str(label): label for label in book.factors.columns}, _move_reader(book)
    moves = _by_name("--drift", named, list(labels), move)
    for text in general:
        moves.update({name: move("--drift", name, text) for name in labels if name not in moves})
    return {labels[name]: value for name, value in moves.items()}


def _move_reader(book: Portfolio) -> Callable[[str, str, str], float]:
    """From a flag, a factor's name and some text. Only a relative change may be a percentage."""
    labels = {str(label): label for label in book.factors.columns}

    def move(flag: str, name: str, text: str) -> float:
        if book.changes_of(labels[name]) == "relative" and text.endswith("%"):
            return _number(flag, text[:-1]) / 100
        return _number(flag, text)

    return move


def _number(flag: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag} needs a plain, finite number such as 0.02, not {text!r}.")
    return value


def _level(text: str) -> float:
    level = _number("--level", text)
    if not 0.5 < level < 1:
        raise InputError(
            f"--level {text} must lie above 0.5 and below 1: 0.99 is the loss exceeded one time in "
            "a hundred. To ask about a loss itself, use --threshold."
        )
    return level


def _periods(entries: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """A period with no name is known by its dates."""
    periods = {}
    for entry in entries:
        name, _, text = entry.rpartition("=")
        dates = tuple(date.strip() for date in text.split(","))
        if len(dates) != 2:
            raise InputError(
                f"--replay takes a name and two dates, as in Lehman=2008-09-12,2008-10-10, not "
                f"{entry!r}."
            )
        if (name := name.strip() or " to ".join(dates)) in periods:
            raise InputError(f"--replay names {name!r} twice. Give each period its own name.")
        periods[name] = dates
    return periods


def _by_name(
    flag: str, entries: Iterable[str], names: Sequence[str], read: Callable[[str, str, str], Any]
) -> dict[str, Any]:
    """NAME=VALUE entries, split at the last sign, since a name may hold one."""
    values = {}
    for entry in entries:
        wanted, sign, text = entry.rpartition("=")
        if not sign:
            raise InputError(f"{flag} takes NAME=VALUE, such as {names[0]}=..., not {entry!r}.")
        try:
            name = find_name(wanted, names, "variable", "The model")
        except InputError as error:
            again = " Repeat the option for each name." if "=" in wanted else ""
            raise InputError(f"{flag} {entry}: {error}{again}") from None
        if name in values:
            raise InputError(f"{flag} names {name!r} twice. Give it one value.")
        values[name] = read(flag, name, text.strip())
    return values


def fit_keywords(options: dict[str, Any], book: Portfolio) -> dict[str, Any]:
    """Those that were given. `fit` checks their values before it starts."""
    given = {name: options[name] for name in _FIT if options[name]}
    if "family_set" in given:
        given["family_set"] = [f.strip() for text in given["family_set"] for f in text.split(",")]
    if given.get("trunc_lvl", "").isdecimal():
        given["trunc_lvl"] = int(given["trunc_lvl"])
    elif given.get("trunc_lvl", "auto") != "auto":
        raise InputError(f"--trunc-lvl takes a whole number or auto, not {given['trunc_lvl']!r}.")
    if given.get("tau_threshold", "auto") != "auto":
        given["tau_threshold"] = _number("--tau-threshold", given["tau_threshold"])
    if "margins" in given:
        names = [str(name) for name in book.factors.columns]
        given["margins"] = _margins(given["margins"], names, str(book.loss.name))
    return given


def _margins(entries: Sequence[str], names: list[str], loss: str) -> str | dict[str, str]:
    general = [entry for entry in entries if "=" not in entry]
    if len(general) > 1:
        raise InputError("--margins takes one family for all. Give the others as NAME=FAMILY.")
    variables = [*names, loss]
    named = [entry for entry in entries if "=" in entry]
    chosen = _by_name(
        "--margins", named, list(dict.fromkeys([*variables, "loss"])), lambda *s: s[-1]
    )
    if not chosen:
        return general[0]
    return {**{name: family for name in variables for family in general}, **chosen}
