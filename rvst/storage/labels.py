"""pandas labels and indexes as JSON, and back."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any, Callable, Hashable

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError, warn
from rvst.storage.document import Node

# Files spell period frequencies as pandas has since 2.2.
_FREQUENCIES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def _moment(text: str, zone: str | None = None) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)


def _period(text: str, frequency: str) -> pd.Period:
    try:
        return pd.Period(text, frequency)
    except ValueError:
        return pd.Period(text, frequency.replace("Y-", "A-"))  # pandas 1.5


_READERS: dict[str, Callable[..., Hashable]] = {
    "float": float,
    "time": _moment,
    "date": dt.date.fromisoformat,
    "period": _period,
    "duration": lambda nanoseconds: pd.Timedelta(int(nanoseconds)),
}


def label_to_json(label: Any) -> Any:
    """Encode a label.

    Text, numbers, booleans and None are unchanged; others are ``[kind, ...]``.
    """
    if isinstance(label, (dt.datetime, np.datetime64)):
        moment = pd.Timestamp(label)
        return ["time", moment.isoformat(), *_zone(moment.tzinfo)]
    if isinstance(label, (dt.timedelta, np.timedelta64)):
        return ["duration", str(pd.Timedelta(label).value)]
    if isinstance(label, (np.number, np.bool_)):
        label = label.item()
    if isinstance(label, float) and not np.isfinite(label):
        return ["float", str(label)]
    if label is None or isinstance(label, (str, int, float)):
        return label
    if isinstance(label, tuple):
        return ["tuple", *map(label_to_json, label)]
    if isinstance(label, dt.date):
        return ["date", label.isoformat()]
    if isinstance(label, pd.Period):
        unit = re.sub(
            "^([0-9]*)([A-Z]+)", lambda m: m[1] + _FREQUENCIES.get(m[2], m[2]), label.freqstr
        )
        return ["period", str(label), unit]
    text = f"Labels of type {type(label).__name__} are saved as text, and will load as text."
    warn(Caution("labels-as-text", text))
    return str(label)


def _zone(zone: Any) -> list[str]:
    """The zone's name, if it has one. Otherwise a time keeps just its offset."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return [name] if name else []


def label_from_json(node: Node) -> Hashable:
    if isinstance(node.value, dict) or node.value == []:
        node.refuse("is not a label")
    if not isinstance(node.value, list):
        return node.value
    kind, *parts = node.items()
    if kind.choice(["tuple", *_READERS]) == "tuple":
        return tuple(map(label_from_json, parts))
    try:
        return _READERS[kind.value](*(part.of_type(str) for part in parts))
    except (InputError, ValueError, TypeError, KeyError, OverflowError):
        node.refuse(f"is not a valid {kind.value}: {node.value[1:]!r:.60}")


def index_to_json(index: pd.Index) -> dict[str, Any]:
    return {
        "names": [label_to_json(name) for name in index.names],
        "labels": [label_to_json(label) for label in index],
    }


def index_from_json(node: Node, length: int) -> pd.Index:
    """Read an index. If it has more than one name, it is a MultiIndex."""
    names = [label_from_json(name) for name in node["names"].items()]
    labels = [label_from_json(label) for label in node["labels"].items(length)]
    if len(names) == 1:
        # pandas would turn the whole numbers among floats into floats, and None into NaN.
        mixed = len({type(label) for label in labels if label is not pd.NaT}) > 1
        return pd.Index(labels, object if mixed else None, name=names[0], tupleize_cols=False)
    if not names or not all(isinstance(row, tuple) and len(row) == len(names) for row in labels):
        node.refuse("must have a name for each part of its labels")
    return pd.MultiIndex.from_tuples(labels, names=names)
