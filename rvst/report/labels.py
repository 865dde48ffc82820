"""Names and moves as they are spelled in text and in figures alike."""

from __future__ import annotations

from typing import Any

from rvst.display import figure


def plain(label: Any) -> str:
    """A name on one line, with no character that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in str(label))


def signed(value: float, percent: bool) -> str:
    """A move with its sign. A percentage has two decimals, and up to four if it is small."""
    if not percent:
        return f"{'+' if value > 0 else ''}{figure(value + 0.0)}"
    size = abs(100 * value)
    return "0.00%" if size < 5e-5 else f"{value:+.{2 + int(size < 0.1) + int(size < 0.01)}%}"


def period_name(horizon: int | None, periods_per_year: float | None) -> str:
    """What one row spans. It is counted in days only if the dates bear that out."""
    rows = horizon or 1
    if periods_per_year and 220 <= rows * periods_per_year <= 370:
        return "day" if rows == 1 else f"{rows}-day period"
    return "period" if rows == 1 else f"{rows}-row period"
