"""How an option of an analysis is declared. `Request` lists them."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Sequence


class Form(Enum):
    """What an option's value is. The command line and a plan each know how to read every form."""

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
    #: The two ends of a move, for each of some factors.
    RANGES = auto()
    #: Two dates for each of some names.
    PERIODS = auto()


@dataclass(frozen=True)
class Option:
    """`keyword` is its name for users, if that is not the field's. `least` is a count's minimum."""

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
