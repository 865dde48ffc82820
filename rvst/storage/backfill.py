"""The record of a backfill as a member of a saved model, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.data.backfill.estimate import first_rows
from rvst.data.backfill.record import Backfill, FilledFactor
from rvst.storage.document import Node
from rvst.storage.labels import index_from_json, index_to_json, label_from_json, label_to_json


def backfill_to_json(record: Backfill) -> dict[str, Any]:
    factors = [
        {
            "factor": label_to_json(name),
            "expected": record.expected[name].dropna().to_numpy(),
            "has_proxy": name in record.proxies,
            "follows": list(map(label_to_json, fit.sources)),
            "regressors": fit.regressors,
            "shared": fit.shared,
            "r_squared": None if np.isnan(fit.r_squared) else fit.r_squared,
        }
        for name, fit in record.fits.items()
    ]
    outside = [
        {"name": label_to_json(name), "first": int(first), "moves": moves.dropna().to_numpy()}
        for (name, moves), first in zip(record.outside.items(), first_rows(record.outside.values))
    ]
    index = record.expected.index
    steps = {"rows": len(index), "index": index_to_json(index)}
    return {**steps, "seed": record.seed, "factors": factors, "outside": outside}


def backfill_from_json(node: Node) -> Backfill:
    index = index_from_json(node["index"], node["rows"].whole(1))
    expected, fits, proxies, outside = {}, {}, {}, {}
    if not node["factors"].items():
        node["factors"].refuse("must list at least one filled factor")
    for item in node["factors"].items():
        name, sources = label_from_json(item["factor"]), item["follows"]
        expected[name] = _column(item["expected"], 0, len(index))
        if item["has_proxy"].choice([False, True]):
            proxies[name] = label_from_json(sources.items(1)[0])
        fits[name] = FilledFactor(
            tuple(map(label_from_json, sources.items())),
            item["regressors"].whole(1),
            item["shared"].whole(0),
            np.nan if item["r_squared"].value is None else item["r_squared"].number(0, 1),
        )
    for item in node["outside"].items():
        moves = _column(item["moves"], item["first"].whole(0), len(index))
        outside[label_from_json(item["name"])] = moves
    seed = node["seed"].whole(0)
    return Backfill(_frame(expected, index), fits, proxies, _frame(outside, index), seed)


def _column(node: Node, first: int, rows: int) -> np.ndarray:
    """Numbers that begin at row `first`, with NaN before and after them."""
    values, column = node.numbers(None), np.full(rows, np.nan)
    if not 0 < len(values) <= rows - first:
        node.refuse(f"must hold from 1 to {rows - first} numbers")
    column[first : first + len(values)] = values
    return column


def _frame(columns: dict[Any, np.ndarray], index: pd.Index) -> pd.DataFrame:
    values = np.reshape(list(columns.values()), (len(columns), len(index))).T
    return pd.DataFrame(values, index, pd.Index(list(columns), tupleize_cols=False))
