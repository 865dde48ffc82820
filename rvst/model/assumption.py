"""What a user assumes of the market: the arguments of `StressModel.assuming`, checked."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Hashable, Mapping

import numpy as np
import pandas as pd

from rvst.data.conditions import NAMES, conditions_name
from rvst.errors import InputError
from rvst.text.display import joined
from rvst.text.names import find_name, listed

WORST = "worst"
#: A multiple of a volatility lies between 1 over this and this.
MAX_MULTIPLE = 1000
#: The work grows as the cube of the stated pairs. Every pair of 100 factors is within this.
MAX_PAIRS = 5000
#: A sentence spells out this many stated values, and counts the rest.
_MAX_SPELLED = 4

Pair = tuple[Hashable, Hashable]


@dataclass(frozen=True)
class Assumption:
    """Factors go by their labels, so that it can be made again of another history.

    `day` is a date as ISO text, `WORST` or None. The `pairs` are set after that day's correlations.
    Every volatility is multiplied by `overall`, and then those in `multiples` by their own.
    """

    day: str | None = None
    pairs: Mapping[Pair, float] = field(default_factory=dict)
    overall: float = 1.0
    multiples: Mapping[Hashable, float] = field(default_factory=dict)

    @classmethod
    def of(cls, columns: pd.Index, correlation: Any, volatility: Any) -> Assumption:
        is_by_pair = isinstance(correlation, (Mapping, pd.Series, list, tuple))
        day = None if correlation is None or is_by_pair else _day(correlation, columns)
        pairs = _pairs(correlation, columns) if is_by_pair else {}
        if not isinstance(volatility, (Mapping, pd.Series)):
            return cls(day, pairs, 1.0 if volatility is None else _multiple(volatility, ""))
        multiples = {
            _factor(name, columns): _multiple(value, f" for {listed([name])}")
            for name, value in volatility.items()
        }
        return cls(day, pairs, 1.0, multiples)

    def followed_by(self, later: Assumption) -> Assumption:
        """Both together. A later correlation replaces an earlier one, and multiples multiply."""
        restated = {frozenset(pair) for pair in later.pairs}
        kept = {} if later.day else self.pairs
        pairs = {pair: value for pair, value in kept.items() if frozenset(pair) not in restated}
        multiples = {
            name: self.multiples.get(name, 1.0) * later.multiples.get(name, 1.0)
            for name in {**self.multiples, **later.multiples}
        }
        overall = self.overall * later.overall
        return Assumption(later.day or self.day, {**pairs, **later.pairs}, overall, multiples)

    def places(self, columns: pd.Index) -> np.ndarray:
        """Of the `pairs`' factors, of shape (k, 2)."""
        found = [columns.get_loc(_factor(name, columns)) for pair in self.pairs for name in pair]
        return np.array(found, dtype=int).reshape(-1, 2)

    @property
    def values(self) -> np.ndarray:
        """The `pairs`' correlations."""
        return np.array(list(self.pairs.values()), dtype=float)

    def multiple_of_each(self, columns: pd.Index) -> np.ndarray:
        found = np.full(len(columns), self.overall)
        for name, multiple in self.multiples.items():
            found[columns.get_loc(_factor(name, columns))] *= multiple
        return found

    def in_words(self, day: str | None) -> str:
        """A clause that can follow "assuming that". `day` names the row whose correlations hold."""
        why = " (the past day whose correlations hurt the book most)" * (self.day == WORST)
        clauses = [f"correlations are those of {day}{why}"] if day else []
        clauses += _spelled(
            [f"the correlation of {a} and {b} is {v:g}" for (a, b), v in self.pairs.items()],
            "correlations",
        )
        if self.overall != 1:
            clauses.append(f"every volatility is multiplied by {self.overall:g}")
        clauses += _spelled(
            [f"the volatility of {a} is multiplied by {v:g}" for a, v in self.multiples.items()],
            "volatilities",
        )
        return joined(clauses or ["the market stays as it is"])


def _spelled(clauses: list[str], noun: str) -> list[str]:
    if len(clauses) <= _MAX_SPELLED + 1:
        return clauses
    return [*clauses[:_MAX_SPELLED], f"{len(clauses) - _MAX_SPELLED:,} more {noun} are as stated"]


def _factor(name: Any, columns: pd.Index) -> Hashable:
    if isinstance(name, Hashable) and name in columns:
        place = columns.get_loc(name)
        if isinstance(place, (int, np.integer)):  # Part of a MultiIndex's label gives several.
            return columns[place]
    spellings = {str(label): label for label in columns}
    return spellings[find_name(str(name), spellings, "factor", "The model")]


def _example(columns: pd.Index) -> str:
    return f"{{({listed([columns[0], columns[-1]])}): 0.5}}"


def _day(given: Any, columns: pd.Index) -> str:
    if isinstance(given, str) and given == WORST:
        return WORST
    try:
        if (day := conditions_name(given)) not in NAMES:
            return day
    except InputError:
        pass
    raise InputError(
        f"correlation={given!r:.60} is not known. Give a value for each pair, such as "
        f"{_example(columns)}; a date, such as '2008-10-15'; or {WORST!r}."
    )


def _pairs(given: Any, columns: pd.Index) -> dict[Pair, float]:
    """From a mapping by pair, or from a list of (first, second, value), which TOML can hold."""
    if len(given) > MAX_PAIRS:
        raise InputError(
            f"correlation states {len(given):,} pairs, and at most {MAX_PAIRS:,} can be met. State "
            "those that matter, since the others follow them, or give a date."
        )
    entries = given
    if not isinstance(given, (list, tuple)):
        entries = [(*k, v) if isinstance(k, tuple) else (k, v) for k, v in given.items()]
    found: dict[Pair, float] = {}
    for entry in entries:
        if not isinstance(entry, (list, tuple)) or len(entry) != 3:
            raise InputError(
                f"Each correlation needs two factors and a value, as in {_example(columns)}. This "
                f"has {entry!r:.80}."
            )
        first, second, value = _factor(entry[0], columns), _factor(entry[1], columns), entry[2]
        names = f"{listed([first])} and {listed([second])}"
        if first == second:
            raise InputError(f"correlation pairs {listed([first])} with itself. Name two factors.")
        if not _is_number(value) or not -1 < value < 1:
            raise InputError(
                f"The correlation of {names} must be a number strictly between -1 and 1, not "
                f"{value!r:.40}."
            )
        pair = (second, first) if (second, first) in found else (first, second)
        if found.setdefault(pair, float(value)) != value:
            raise InputError(
                f"The correlation of {names} is given twice, as {found[pair]:g} and {value:g}. "
                "Keep one of them."
            )
    return found


def _multiple(value: Any, of_whom: str) -> float:
    if not _is_number(value) or not 1 / MAX_MULTIPLE <= value <= MAX_MULTIPLE:
        raise InputError(
            f"volatility{of_whom} must be a positive multiple of the present volatility, from "
            f"{1 / MAX_MULTIPLE:g} to {MAX_MULTIPLE:,}, such as 2 to double it. It is "
            f"{value!r:.40}."
        )
    return float(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
