"""How an option of an analysis is declared. `Request` lists them."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Sequence


class Form(Enum):
    """The type of an option's value. The command line and a plan can each read every form."""

    SWITCH = auto()
    COUNT = auto()
    NUMBER = auto()
    TEXT = auto()
    LEVELS = auto()
    #: Amounts, or shares of the capital such as "25%".
    LOSSES = auto()
    #: Several of the option's `choices`.
    WORDS = auto()
    #: A move for each of some factors.
    MOVES = auto()
    #: A lower and an upper bound on the move, for each of some factors.
    RANGES = auto()
    #: A start and an end date for each named period.
    PERIODS = auto()


@dataclass(frozen=True)
class Option:
    """The description of one option.

    `keyword` is its name for users, if that differs from the field's. `least` is a count's minimum.
    """

    form: Form
    help: str
    metavar: str | None = None
    choices: Sequence[str] = ()
    least: int = 1
    keyword: str | None = None


def option(default: Any, form: Form, help: str, metavar: str | None = None, **more: Any) -> Any:
    """A field of `Request` that is also a flag, and a keyword of `StressModel.report`."""
    metadata = {"option": Option(form, help, metavar, **more)}
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)
