"""Lengths of time as markets write them: 3M, 10Y, 2 weeks or 1Y6M."""

from __future__ import annotations

import math
import re

from rvst.book.dates import DAYS_A_YEAR

_PART = r"(\d+(?:[.,]\d+)?) ?(y(?:rs?|ears?)?|m(?:os?|ths?|onths?)?|w(?:ks?|eeks?)?|d(?:ays?)?) ?"
_YEARS = {"y": 1.0, "m": 1 / 12, "w": 7 / DAYS_A_YEAR, "d": 1 / DAYS_A_YEAR}


def _parts(text: str) -> list[tuple[float, str]]:
    if not re.fullmatch(f"(?:{_PART})+", text := text.lower().strip()):
        return []
    return [(float(size.replace(",", ".")), unit[0]) for size, unit in re.findall(_PART, text)]


def years_in(text: str) -> float:
    """The length of a tenor, or NaN if the text is none."""
    parts = _parts(text)
    return sum(size * _YEARS[unit] for size, unit in parts) if parts else math.nan


def plain_tenor(text: str) -> str:
    """A tenor as one number and one of D, W, M and Y. Empty if the text is none."""
    parts = _parts(text)
    if len(parts) < 2:
        return "".join(f"{size:g}{unit.upper()}" for size, unit in parts)
    if {unit for _, unit in parts} <= {"y", "m"}:
        return f"{12 * years_in(text):g}M"
    return f"{DAYS_A_YEAR * years_in(text):g}D"
