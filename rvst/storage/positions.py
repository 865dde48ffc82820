"""A book's positions, one by one, as members of a saved model's portfolio, and back.

The portfolio's sums by factor are saved beside them, so a release that knows no `positions` still
values a book of exposures, gammas, grids and holdings rightly. Any other kind needs version 4.
"""

from __future__ import annotations

import zlib
from dataclasses import replace
from typing import Any, Callable, Mapping, NamedTuple

import numpy as np
import pandas as pd

from rvst.book.factors import Factors
from rvst.book.instruments.base import Kind, as_column
from rvst.book.instruments.bond import Bond, Swap
from rvst.book.instruments.gamma import Gamma
from rvst.book.instruments.grid import Grid, Points
from rvst.book.instruments.holding import MAX_POWER, Holding, Leg
from rvst.book.instruments.linear import Linear
from rvst.book.instruments.option import Option
from rvst.book.labels import NAME, labels_table
from rvst.book.positions import Positions
from rvst.book.pricing.curve import Curve
from rvst.book.pricing.stated import FREQUENCIES, LONGEST_LIFE
from rvst.book.table import COLUMNS, SMALL_MOVE, TEXTS, stated_table
from rvst.book.views import VIEWED_KINDS
from rvst.data.portfolio import Portfolio
from rvst.storage.document import Node
from rvst.storage.labels import label_from_json, label_to_json


class Cell(NamedTuple):
    """How one cell of a column is written, and how it is read and checked."""

    write: Callable[[Any], Any]
    read: Callable[[Node], Any]


def legs_to_json(legs: tuple[Leg, ...]) -> list[dict[str, Any]]:
    return [{**leg._asdict(), "factor": label_to_json(leg.factor)} for leg in legs]


def legs_from_json(node: Node) -> tuple[Leg, ...]:
    def leg(item: Node) -> Leg:
        power = item["power"].whole(-MAX_POWER, MAX_POWER)
        return Leg(label_from_json(item["factor"]), power, item["level"].number())

    return tuple(map(leg, node.items()))


def _points_from_json(node: Node) -> Points:
    moves, gains = node.numbers(2, None)
    if len(moves) < 2 or (np.diff(moves) <= 0).any():
        node.refuse("must have two moves or more, in rising order")
    return Points(tuple(moves), tuple(gains))


def _curve_to_json(curve: Curve) -> dict[str, Any]:
    return {**vars(curve), "factors": list(map(label_to_json, curve.factors))}


def _curve_from_json(node: Node) -> Curve:
    labels = tuple(map(label_from_json, node["factors"].items()))
    maturities, levels = (node[name].numbers(len(labels)) for name in ("maturities", "levels"))
    if not labels or (np.diff(maturities) <= 0).any():
        node["maturities"].refuse("must have one maturity or more, in rising order")
    points = labels, tuple(maturities.tolist()), tuple(levels.tolist())
    quoted = node["unit"].number(0), node["compounding"].whole(0)
    return Curve(node["name"].of_type(str), *points, *quoted)


def _between(low: float, high: float = np.inf) -> Cell:
    return Cell(float, lambda node: node.number(low, high))


def _one_of(*numbers: float) -> Cell:
    return Cell(float, lambda node: float(node.choice(map(float, numbers))))


TEXT = Cell(str, lambda node: node.of_type(str))
FLAG = Cell(bool, lambda node: node.choice([False, True]))
WHOLE = Cell(int, lambda node: node.whole(0))
NUMBER = Cell(float, Node.number)
NUMBER_OR_NAN = Cell(
    lambda value: None if np.isnan(value) else float(value),
    lambda node: np.nan if node.value is None else node.number(),
)
LABEL = Cell(label_to_json, label_from_json)
LABELS = Cell(
    lambda own: list(map(label_to_json, own)),
    lambda node: tuple(map(label_from_json, node.items())),
)
LEGS = Cell(legs_to_json, legs_from_json)
POINTS = Cell(np.array, _points_from_json)
POSITIVE = _between(float(np.finfo(float).tiny))
CURVE = Cell(_curve_to_json, _curve_from_json)
CURVE_OR_NONE = Cell(
    lambda curve: _curve_to_json(curve) if isinstance(curve, Curve) else None,
    lambda node: None if node.value is None else _curve_from_json(node),
)
_CURRENCY = {"exchange": POSITIVE, "route": LEGS}
_FIXED_INCOME = {
    "today": _between(-LONGEST_LIFE, LONGEST_LIFE),
    "maturity": _between(1, LONGEST_LIFE),
    "coupon": NUMBER,
    "frequency": _one_of(*FREQUENCIES),
    "curve": CURVE,
    **_CURRENCY,
}

#: The saved form of each kind of instrument: how the cells of each of its columns are saved.
SAVED_KINDS: dict[type[Kind], dict[str, Cell]] = {
    Linear: {"factor": LABEL},
    Gamma: {"factor": LABEL, "factor2": LABEL},
    Grid: {"factor": LABEL, "points": POINTS, "pool": WHOLE},
    Holding: {"legs": LEGS},
    Option: {
        **{"underlying": LABEL, "vol_factor": LABEL, "sign": _one_of(-1, 1), "american": FLAG},
        **dict.fromkeys(["spot", "strike", "expiry", "volatility", "vol_level"], POSITIVE),
        **dict.fromkeys(["rate", "yield", "vol_beta"], NUMBER),
        **_CURRENCY,
    },
    Bond: {**_FIXED_INCOME, "spread": NUMBER, "spread_curve": CURVE_OR_NONE},
    Swap: {**_FIXED_INCOME, "start": NUMBER},
}
_STATED = {
    "factor": TEXT,
    "moved": LABELS,
    "is price": FLAG,
    "read as": TEXT,
    "amount": NUMBER_OR_NAN,
    "currency": TEXT,
    "abroad": NUMBER,
}
#: The columns of the `ledger` that version 3 kept, which is only the table of positions.
_TABLE = {name: TEXT if name in TEXTS else NUMBER_OR_NAN for name in COLUMNS}


def needs_version_4(book: Portfolio) -> bool:
    kinds = () if book.ledger is None else book.ledger.kinds
    return not all(isinstance(kind, VIEWED_KINDS) for kind in kinds)


def positions_to_json(book: Portfolio) -> dict[str, Any]:
    positions = Positions.of(book)
    if positions is None:
        return {}
    if positions.saved_table is not None:
        rows = _columns_to_json(positions.saved_table, _TABLE)
        return {
            "ledger": {"currency": positions.currency, "check": _check(positions), "rows": rows}
        }
    labels, stated = positions.labels, positions.stated
    if labels.columns.empty and not needs_version_4(book):
        return {}
    content = {
        "count": len(labels),
        "currency": positions.currency,
        "read_with": positions.read_with,
        "pegged": [[label_to_json(name), level] for name, level in positions.pegged.items()],
        "labels": _columns_to_json(labels, dict.fromkeys(labels.columns, TEXT)),
        "stated": None if stated is None else _columns_to_json(stated, _STATED),
        "instruments": {
            kind.name: _columns_to_json(kind.terms, _cells_of(type(kind), len(labels)))
            for kind in positions.kinds
        },
    }
    return {"positions": content}


def positions_from_json(node: Node, book: Portfolio) -> Portfolio:
    """`book` has the sums by factor that the saved portfolio `node` holds. It gains its ledger."""
    if "positions" in node.members():
        positions = _named_positions(node["positions"], Factors.of(book))
        book = replace(book, ledger=positions)
        if Positions.of(book) is not positions:
            node["positions"].refuse("must add up to the exposures, gammas, grids and holdings")
        return book
    if (summed := Positions.of(book)) is None:
        return book
    unnamed = replace(summed, labels=summed.labels[[]])
    if "ledger" in node.members():
        ledger = node["ledger"]
        rows = _columns_from_json(ledger["rows"], _TABLE, len(ledger["rows"]["pnl"].items()))
        currency = ledger["currency"].of_type(str)
        if np.isclose(ledger["check"].number(), _check(summed), rtol=1e-9, atol=0):
            unnamed = replace(unnamed, currency=currency, saved_table=pd.DataFrame(rows))
    return replace(book, ledger=unnamed)


def _named_positions(node: Node, factors: Factors) -> Positions:
    count, kinds = node["count"].whole(1), {kind.name: kind for kind in SAVED_KINDS}
    headings = list(node["labels"].members())
    if headings and NAME not in headings:
        node["labels"].refuse(f"must have a member {NAME!r}")
    texts = _columns_from_json(node["labels"], dict.fromkeys(headings, TEXT), count)
    stated = None
    if node["stated"].value is not None:
        stated = stated_table(count, **_columns_from_json(node["stated"], _STATED, count))
    instruments = []
    for name, saved in node["instruments"].members().items():
        kind = kinds[Node(name, "instruments").choice(kinds)]
        columns = _columns_from_json(saved, _cells_of(kind, count), len(saved["amount"].items()))
        instruments.append(kind.of(factors, **columns))
    labels = labels_table(texts) if texts else pd.DataFrame(index=pd.RangeIndex(count))
    pegs = [item.items(2) for item in node["pegged"].items()]
    return Positions.holding(
        factors,
        instruments,
        labels,
        stated=stated,
        currency=node["currency"].of_type(str),
        read_with=node["read_with"].of_type(dict),
        pegged={label_from_json(name): level.number() for name, level in pegs},
    )


def _cells_of(kind: type[Kind], positions: int) -> dict[str, Cell]:
    position = Cell(int, lambda node: node.whole(0, positions - 1))
    return {"position": position, "amount": NUMBER, **SAVED_KINDS[kind]}


def _columns_to_json(table: pd.DataFrame, cells: Mapping[str, Cell]) -> dict[str, list[Any]]:
    return {name: list(map(cell.write, table[name].tolist())) for name, cell in cells.items()}


def _columns_from_json(node: Node, cells: Mapping[str, Cell], count: int) -> dict[str, pd.Series]:
    found = {}
    for name, cell in cells.items():
        values = list(map(cell.read, node[name].items(count)))
        is_numeric = cell.write is float or cell in (FLAG, WHOLE, NUMBER_OR_NAN)
        found[name] = as_column(np.array(values) if is_numeric else values, count)
    return found


def _check(positions: Positions) -> float:
    """A number that changes with any position. It shows whether a `ledger` is still the book's."""
    names = positions.factors.labels
    move = [SMALL_MOVE * (1 + zlib.crc32(str(name).encode()) / 2**32) for name in names]
    gains = positions.pnl_by_factor(np.array([move]))
    return float(np.abs(gains).sum() + gains.sum() / 2)
