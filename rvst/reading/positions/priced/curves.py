"""Yield curves as the user declares them: which factors are their points, and in what unit."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, Iterable, Iterator, Mapping

from rvst.errors import InputError
from rvst.reading.cells.tenors import years_in
from rvst.text.names import folded, listed

#: What a rate of 1 is as a fraction, in each unit that the user may name.
RATE_UNITS = {"percent": 0.01, "fraction": 1.0, "bp": 1e-4}
#: How many times a year a rate is compounded. Zero means continuously.
COMPOUNDINGS = {"continuous": 0, "annual": 1, "semiannual": 2, "quarterly": 4}
_SETTINGS: dict[str, Mapping[str, float]] = {"unit": RATE_UNITS, "compounding": COMPOUNDINGS}
_TENOR_AT_END = re.compile(r"(?i)(?<![\d.])\d+(?:\.\d+)? ?(?:y|yrs?|years?|m|mo|months?|w|wk)$")
EXAMPLE = (
    "--curves UK=UK2Y:2,UK10Y:10, which gives each factor's maturity in years (in Python, "
    'curves={"UK": {"UK2Y": 2, "UK10Y": 10}})'
)


@dataclass(frozen=True)
class DeclaredCurve:
    """`points` has the maturity of each factor in years, under the user's spelling of its name."""

    name: str
    points: dict[str, float]
    unit: str = "percent"
    compounding: str = "continuous"

    @property
    def as_given(self) -> dict[str, Any]:
        """As plain data that `declared_curves` reads again."""
        return {**self.points, "unit": self.unit, "compounding": self.compounding}


def declared_curves(given: Any) -> dict[str, DeclaredCurve]:
    """From a mapping by name, a text such as "UK=UK2Y:2,UK10Y:10", or a list of such texts."""
    if isinstance(given, Mapping):
        pairs = [(str(name), points) for name, points in given.items()]
    else:
        texts = given if isinstance(given, (list, tuple)) else [] if given is None else [given]
        if not all(isinstance(text, str) and "=" in text.strip("=") for text in texts):
            raise InputError(f"curves={given!r} must name each curve and its factors: {EXAMPLE}.")
        pairs = [(name.strip(), rest) for name, _, rest in (t.partition("=") for t in texts)]
    if len({folded(name) for name, _ in pairs}) < len(pairs):
        raise InputError(
            f"The curves {listed(name for name, _ in pairs)} include one name twice. Give all of a "
            "curve's factors together."
        )
    return {name: _curve(name, points) for name, points in pairs}


def _curve(name: str, given: Any) -> DeclaredCurve:
    points: dict[str, float] = {}
    settings: dict[str, str] = {}
    for key, value in _entries(name, given):
        if (choices := _SETTINGS.get(key)) is not None:
            settings[key] = str(value).lower().replace("-", "")
            if settings[key] not in choices:
                raise InputError(
                    f"The {key} of the curve {name!r} must be one of {listed(choices)}, and not "
                    f"{value!r}."
                )
        else:
            points[key] = _maturity(name, key, value)
    if not points:
        raise InputError(f"The curve {name!r} has no factors. Name them, as in {EXAMPLE}.")
    return DeclaredCurve(name, points, **settings)


def _entries(name: str, given: Any) -> Iterator[tuple[str, Any]]:
    """Each factor with its maturity, or with None if only its name can tell; and each setting."""
    if hasattr(given, "items"):
        yield from ((str(key), value) for key, value in given.items())
    elif isinstance(given, str):
        for entry in filter(None, map(str.strip, given.split(","))):
            key, _, value = (part.strip() for part in entry.rpartition(":"))
            yield (key, value) if key else (entry, None)
    elif isinstance(given, Iterable):
        yield from ((str(key), None) for key in given)
    else:
        raise InputError(f"The curve {name!r} must name its factors, as in {EXAMPLE}.")


def _maturity(curve: str, factor: str, given: Any) -> float:
    if given is None and (found := _TENOR_AT_END.search(factor)):
        given = found[0]
    if isinstance(given, str):
        is_plain = re.fullmatch(r"\d+\.?\d*|\.\d+", given)
        years = float(given) if is_plain else years_in(given)
    else:
        years = (
            float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
        )
    if not 0 <= years < math.inf:
        found_instead = "" if given is None else f", and not {given!r}"
        raise InputError(
            f"The factor {factor!r} of the curve {curve!r} needs a maturity in years, such as 10 "
            f"or 0.5{found_instead}. Declare a curve as in {EXAMPLE}."
        )
    return years
