"""Names as users type them, and rows, counts and lists as messages spell them."""

from __future__ import annotations

import re
import unicodedata
from difflib import get_close_matches
from typing import Any, Iterable

import pandas as pd

from rvst.errors import InputError


def row_name(label: Any) -> str:
    """A date as it is usually written, or "row 7"."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"row {label}"


def column_name(labels: pd.Index, j: int) -> str:
    """The name of factor `j`, capitalized to begin a sentence. The last index is the loss."""
    return f"Factor {listed([labels[j]])}" if j < len(labels) else "The loss"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun, such as "1 row" or "2,541 rows"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(labels: Iterable[Any], most: int = 30) -> str:
    """Quoted labels, with a long list cut short."""
    labels = list(labels)
    names = [repr(x.item() if hasattr(x, "item") else x)[:80] for x in labels[:most]]
    return ", ".join(names) + (f" and {len(labels) - most:,} more" if len(labels) > most else "")


def folded(name: Any) -> str:
    """A name in lower case, without spaces and underscores, for matching names loosely."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def find_name(wanted: Any, names: Iterable[str], noun: str, source: str) -> str:
    """The one of `names` that `wanted` means, whatever its case or padding."""
    names = list(names)
    if wanted in names:
        return wanted
    matches = [name for name in names if folded(name) == folded(wanted)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{wanted!r} could be {listed(matches)} in {source}. Spell it exactly.")
    spellings = {folded(name): name for name in names}
    near = get_close_matches(folded(wanted), spellings, n=1)
    hint = f" Did you mean {spellings[near[0]]!r}?" if near else ""
    raise InputError(f"{source} has no {noun} {wanted!r}.{hint} Its {noun}s are {listed(names)}.")
