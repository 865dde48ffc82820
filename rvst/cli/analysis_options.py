"""The command-line flags that say what to ask of a Portfolio."""

from __future__ import annotations

import math
from typing import Any, Callable, Iterable, Sequence

import click

from rvst.cli.assumptions import assumption_options
from rvst.cli.workers import Command, OutputPath, worker_options
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError
from rvst.laws.choice import LAWS
from rvst.laws.settings import CHOICES, LOSS, MARGINS
from rvst.paths.horizon import HISTORY, Horizon
from rvst.report.options import Form, Option
from rvst.report.request import KEYWORDS, OPTIONS, Request
from rvst.text.names import find_name

Flags = dict[str, tuple[dict[str, Any], str]]


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices)}


def _count(least: int, metavar: str = "N") -> dict[str, Any]:
    return {"type": click.IntRange(min=least), "metavar": metavar}


def _many(metavar: str) -> dict[str, Any]:
    return {"multiple": True, "metavar": metavar}


_SWITCH = {"is_flag": True}
_REPEATED = {
    Form.LEVELS: "P",
    Form.LOSSES: "L",
    Form.MOVES: "NAME=V",
    Form.RANGES: "NAME=LO,HI",
    Form.PERIODS: "NAME=FROM,TO",
}


def _settings(option: Option) -> dict[str, Any]:
    """Click's keyword arguments for the flag of an option of `Request`."""
    if option.form is Form.SWITCH:
        return _SWITCH
    if option.form is Form.COUNT:
        return _count(option.least, option.metavar or "N")
    if option.form in _REPEATED:
        return _many(_REPEATED[option.form])
    if option.choices:
        return {**_one_of(*option.choices), "multiple": option.form is Form.WORDS}
    return {"metavar": option.metavar}


_QUESTION: Flags = {name: (_settings(option), option.help) for name, option in OPTIONS.items()}
_QUESTION["seed"][0]["default"] = KEYWORDS["seed"]  # The paths and a hedge read it too.
_FIT: Flags = {
    "law": (
        _one_of(*LAWS, "auto"),
        "The factors' joint distribution. auto takes the Student t unless the vine is clearly "
        "better.  [default: vine; t beyond 500 factors]",
    ),
    "conditions": (
        {"metavar": "all|today|stressed|DATE"},
        "Rescale the history to the market of that day.  [default: all]",
    ),
    "nu": (
        {"metavar": "N|loss"},
        "The t's degrees of freedom; loss takes them from the book's own tail. Implies --law t.",
    ),
    "vine": (
        {"metavar": "FILE"},
        "An rds file with your own vinecop_dist of the factors, or an rvine_structure to fit.",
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
    "fitter": (
        _one_of(*CHOICES["fitter"]),
        "Fit pair copulas with rvst's engine or with rvinecopulib.  [default: fast]",
    ),
    "preset": (_one_of("paper"), "Use Zhou and Nolde's fitter, families and search."),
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
        "Add the hedge in these factors or instruments that minimizes the expected shortfall at "
        "the first level.",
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
    command = _with(_FIT, assumption_options(_with({**_AHEAD, **_OUTPUT}, command)))
    return _with(_QUESTION, worker_options(command))


def ahead_options(command: Command) -> Command:
    """Add the flags of `StressModel.ahead`."""
    return _with(_AHEAD, command)


def fit_options(command: Command) -> Command:
    """Add the flags of `rvst.fit`."""
    return _with(_FIT, command)


def flag_name(name: str) -> str:
    """The flag of a keyword. ``--proxy`` is given once for each of the `proxies`."""
    return "--proxy" if name == "proxies" else f"--{name.replace('_', '-')}"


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

    readers: dict[Form, Callable[[str, Any], Any]] = {
        Form.NUMBER: lambda flag, text: None if text is None else _number(flag, text),
        Form.LEVELS: lambda flag, texts: [_level(text) for text in texts],
        Form.LOSSES: lambda flag, texts: [t if "%" in t else _number(flag, t) for t in texts],
        Form.MOVES: lambda flag, texts: _by_name(flag, texts, names, move),
        Form.RANGES: lambda flag, texts: _by_name(flag, texts, names, ends),
        Form.PERIODS: lambda flag, texts: _periods(texts),
    }
    given = {name: options[name] for name in (*OPTIONS, "checkpoint")}
    for name, option in OPTIONS.items():
        if option.form in readers:
            given[name] = readers[option.form](flag_name(name), given[name])
    compare = options["out"] is not None and not options["method"]
    return Request.of(compare=compare, fit=keywords, **given)


def ahead_keywords(options: dict[str, Any], book: Portfolio) -> dict[str, Any] | None:
    """The keywords of `StressModel.ahead`, checked before any fit, or None without --ahead."""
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
    """Returns a function that parses a move from a flag, a factor's name and the text given.

    A percentage is accepted only for a factor whose changes are relative.
    """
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
    """Parses the values of --replay. A period with no name is named after its dates."""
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
    """Parses NAME=VALUE entries. Each is split at its last "=", since a name may contain one."""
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
    """The keywords of `fit` that were given. `fit` itself checks their values."""
    given = {name: options[name] for name in _FIT if options[name]}
    if "family_set" in given:
        given["family_set"] = [f.strip() for text in given["family_set"] for f in text.split(",")]
    if given.get("trunc_lvl", "").isdecimal():
        given["trunc_lvl"] = int(given["trunc_lvl"])
    elif given.get("trunc_lvl", "auto") != "auto":
        raise InputError(f"--trunc-lvl takes a whole number or auto, not {given['trunc_lvl']!r}.")
    if given.get("tau_threshold", "auto") != "auto":
        given["tau_threshold"] = _number("--tau-threshold", given["tau_threshold"])
    if given.get("nu", LOSS) != LOSS:
        given["nu"] = _number("--nu", given["nu"])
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
