"""Rows, counts and lists as messages spell them."""

from __future__ import annotations

from typing import Any, Iterable

import pandas as pd


def row_name(label: Any) -> str:
    """A date as it is usually written, or "row 7"."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"row {label}"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2,541 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(labels: Iterable[Any], most: int = 30) -> str:
    """Quoted labels, with a long list cut short."""
    names = [repr(label.item() if hasattr(label, "item") else label)[:80] for label in labels]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
