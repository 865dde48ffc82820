"""A Portfolio as members of a saved model, and back."""

from __future__ import annotations

from typing import Any, Callable, Hashable

import numpy as np
import pandas as pd

from rvst.book.instruments.holding import as_table, from_table
from rvst.book.views import each_grid, grids_by_factor
from rvst.data.checks import checked
from rvst.data.history import History
from rvst.data.portfolio import CHANGES, Portfolio
from rvst.errors import Caution
from rvst.storage.backfill import backfill_from_json, backfill_to_json
from rvst.storage.document import Node
from rvst.storage.labels import index_from_json, index_to_json, label_from_json, label_to_json
from rvst.storage.positions import legs_from_json, legs_to_json, needs_version_4
from rvst.storage.positions import positions_from_json, positions_to_json
from rvst.text.names import listed


def portfolio_version(book: Portfolio) -> int:
    """Return the earliest version of the format that holds this portfolio without loss."""
    if needs_version_4(book) or book.backfill is not None:
        return 4
    if book.holdings is not None or len(each_grid(book.grids)) > len(book.grids or ()):
        return 3
    return 2 if _later_fields(book) else 1


def _later_fields(book: Portfolio) -> dict[str, Any]:
    held = {name: getattr(book, name) for name in LATER_FIELDS}
    return {name: v for name, v in held.items() if isinstance(v, (pd.Series, pd.DataFrame)) or v}


def portfolio_to_json(book: Portfolio) -> dict[str, Any]:
    used = _later_fields(book)
    return {
        "factors": index_to_json(book.factors.columns),
        "loss": label_to_json(book.loss.name),
        "portfolio": {
            "horizon": book.horizon,
            "changes": book.changes,
            "prices": _series_to_json(book.prices),
            "exposures": _series_to_json(book.exposures),
            "notes": book.notes,
            **{name: LATER_FIELDS[name][0](value) for name, value in used.items()},
            **positions_to_json(book),
        },
        "index": index_to_json(book.factors.index),
        "history": History.of(book).values,
    }


def portfolio_from_json(file: Node) -> tuple[Portfolio, list[Caution]]:
    """Read the portfolio, and return it with any warnings.

    A file of version 1 could hold unused levels and exposures for names that are not factors. Such
    exposures are dropped with a warning, and the levels are dropped if none is a factor's.
    """
    d = len(file["factors"]["labels"].items())
    values = file["history"].numbers(None, d + 1)
    index = index_from_json(file["index"], len(values))
    columns = index_from_json(file["factors"], d)
    node = file["portfolio"]
    prices, exposures = _series_from_json(node["prices"]), _series_from_json(node["exposures"])
    dropped = []
    if prices is not None and not prices.index.isin(columns).any():
        prices = None
    if exposures is not None and not (known := exposures.index.isin(columns)).all():
        text = (
            f"The saved exposures name {listed(exposures.index[~known])}, which is not a factor, "
            "and so has no part in any scenario. Add it to the factors and fit again."
        )
        exposures, dropped = exposures[known], [Caution("exposure-dropped", text)]
    book = Portfolio(
        pd.DataFrame(values[:, :-1], index, columns),
        pd.Series(values[:, -1], index, name=label_from_json(file["loss"])),
        horizon=None if node["horizon"].value is None else node["horizon"].whole(1),
        prices=prices,
        changes=node["changes"].choice([None, *CHANGES]),
        exposures=exposures,
        notes=node["notes"].texts(),
        **{
            k: LATER_FIELDS[k][1](member)
            for k, member in node.members().items()
            if k in LATER_FIELDS
        },
    )
    return checked(positions_from_json(node, book))[0], dropped


def _series_to_json(series: pd.Series | None) -> dict[str, Any] | None:
    if series is None:
        return None
    values = series.to_numpy(dtype=float, na_value=np.nan).tolist()
    return {
        "name": label_to_json(series.name),
        "index": index_to_json(series.index),
        "values": [value if np.isfinite(value) else None for value in values],
    }


def _series_from_json(node: Node) -> pd.Series | None:
    if node.value is None:
        return None
    values = [np.nan if item.value is None else item.number() for item in node["values"].items()]
    index = index_from_json(node["index"], len(values))
    return pd.Series(values, index, dtype=float, name=label_from_json(node["name"]))


def _frame_to_json(frame: pd.DataFrame) -> dict[str, Any]:
    labels = {"index": index_to_json(frame.index), "columns": index_to_json(frame.columns)}
    return {**labels, "values": frame.to_numpy()}


def _frame_from_json(node: Node) -> pd.DataFrame:
    values = node["values"].numbers(None, None)
    index, columns = map(index_from_json, (node["index"], node["columns"]), values.shape)
    return pd.DataFrame(values, index, columns)


def _grids_to_json(grids: dict[Hashable, pd.Series]) -> list[dict[str, Any]]:
    return [{"factor": label_to_json(k), "pnl": _series_to_json(v)} for k, v in each_grid(grids)]


def _grids_from_json(node: Node) -> dict[Hashable, Any] | None:
    return grids_by_factor(
        (label_from_json(grid["factor"]), _series_from_json(grid["pnl"])) for grid in node.items()
    )


def _holdings_to_json(holdings: pd.DataFrame) -> list[dict[str, Any]]:
    return [{"value": value, "legs": legs_to_json(legs)} for value, legs in from_table(holdings)]


def _holdings_from_json(node: Node) -> pd.DataFrame | None:
    return as_table((item["value"].number(), legs_from_json(item["legs"])) for item in node.items())


def _groups_from_json(node: Node) -> pd.Series:
    texts = node["values"].texts()
    return pd.Series(texts, index_from_json(node["index"], len(texts)))


#: The fields that later versions added, with how each is written and read.
LATER_FIELDS: dict[str, tuple[Callable[[Any], Any], Callable[[Node], Any]]] = {
    "absolute": (
        lambda labels: list(map(label_to_json, labels)),
        lambda node: tuple(map(label_from_json, node.items())),
    ),
    "backfill": (backfill_to_json, backfill_from_json),
    "overlap": (bool, lambda node: node.choice([False, True])),
    "steps": (_frame_to_json, _frame_from_json),
    "gammas": (_frame_to_json, _frame_from_json),
    "grids": (_grids_to_json, _grids_from_json),
    "groups": (
        lambda groups: {"index": index_to_json(groups.index), "values": groups.tolist()},
        _groups_from_json,
    ),
    "holdings": (_holdings_to_json, _holdings_from_json),
}
