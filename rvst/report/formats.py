"""JSON and CSV, for other programs. Every JSON document has the same envelope."""

from __future__ import annotations

import csv
import io
import json
import math
import platform
from functools import cache
from importlib import metadata
from typing import Any, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from rvst import __version__
from rvst.bridge.session import call
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution
from rvst.inference.checkpoint import digest
from rvst.text.names import row_name

#: Keys of a JSON document, each with its value.
Entries = Iterator[tuple[str, Any]]

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "rpy2", "matplotlib")


def json_document(
    name: str,
    version: int,
    body: Mapping[str, Any],
    *,
    book: Portfolio | None = None,
    warnings: Sequence[Caution] = (),
    settings: Mapping[str, Any] | None = None,
) -> str:
    """Returns `body` as JSON, with the keys that every document has.

    The JSON is strict: a missing or infinite number is null.
    """
    document: dict[str, Any] = {"format": name, "version": version}
    if book is not None:
        document.update(horizon=book.horizon, factors=list(map(str, book.factors.columns)))
    document.update(body, warnings=warnings, warning_codes=[each.code for each in warnings])
    if settings is not None:
        document["settings"] = settings
    if book is not None:
        document.update(notes=book.notes, data_sha256=data_hash(book))
    if book is not None and book.backfill is not None:
        document["filled"] = _filled_factors(book)
    return json.dumps(strict({**document, "versions": versions()}), indent=2, allow_nan=False)


def _filled_factors(book: Portfolio) -> list[dict[str, Any]]:
    return [
        {
            "factor": str(name),
            **row,
            "estimated_until": row_name(row["estimated_until"]),
            "proxy": None if pd.isna(row["proxy"]) else str(row["proxy"]),
            "follows": list(map(str, row["follows"])),
        }
        for name, row in book.filled_factors.to_dict("index").items()
    ]


def data_hash(book: Portfolio) -> str:
    """The SHA-256 hash of the book's moves and losses."""
    return digest(History.of(book).values)


def versions() -> dict[str, str]:
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    found = {"rvst": __version__, "Python": platform.python_version()}
    found.update({name: metadata.version(name) for name in _LIBRARIES})
    return {**found, **{name: str(value[0]) for name, value in call("versions").items()}}


def strict(value: Any) -> Any:
    if isinstance(value, (dict, pd.Series)):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Returns the rows as CSV, in which text is always quoted and numbers never are."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_escape_formula(cell) for cell in strict(row)] for row in [header, *rows])
    return text.getvalue()


def _escape_formula(cell: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n＝＋－＠")):
        return f"'{cell}"
    return cell
