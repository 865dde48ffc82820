"""Positions as they were stated, before they are made into instruments."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rvst.book.money import Route
from rvst.errors import Caution
from rvst.reading.positions.priced.contracts import Contracts
from rvst.reading.positions.sheet import Sheet
from rvst.reading.positions.yields import Yields


@dataclass
class Statement:
    """Positions as they were stated: `terms` has the properties in `rows.TERM`.

    Its factors are named as the history names them. `routes` has the rates that value each
    currency in the `base`, and `pegged` the level of each of those that never moves. `labels` has
    the cells of each text column, which a term's `row` indexes. `contracts` has the terms of the
    options, bonds and swaps, and `declared` the points of every curve, whether used or not.
    Positions that come from a table also have its `sheet` and `yields`. In a fitted market,
    `earlier_currency` is that of the first book's loss.
    """

    source: str
    terms: pd.DataFrame
    base: str | None
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    routes: dict[str, Route] = field(default_factory=dict)
    pegged: dict[Any, float] = field(default_factory=dict)
    labels: dict[str, np.ndarray] = field(default_factory=dict)
    read_with: dict[str, Any] = field(default_factory=dict)
    contracts: Contracts = field(default_factory=Contracts)
    declared: list[Any] = field(default_factory=list)
    sheet: Sheet | None = None
    yields: Yields | None = None
    earlier_currency: str = ""

    @property
    def named(self) -> list[Any]:
        """Every factor, in the order of its first mention."""
        return list(dict.fromkeys([*_mentioned(self.terms, self.contracts), *self.declared]))

    @property
    def held(self) -> list[Any]:
        """The factors on which the loss depends, apart from rates of exchange."""
        return _mentioned(self.terms[is_held(self.terms)], self.contracts)

    @property
    def rates(self) -> list[Any]:
        return list(dict.fromkeys(name for route in self.routes.values() for name, _ in route))


def _mentioned(terms: pd.DataFrame, contracts: Contracts) -> list[Any]:
    others, rows = contracts.factors, zip(terms.row.tolist(), terms.factor, terms.factor2)
    names = dict.fromkeys(name for row, *pair in rows for name in (*pair, *others.get(row, ())))
    return [name for name in names if name != ""]


def is_held(terms: pd.DataFrame) -> pd.Series:
    return (terms[["amount", "quantity", "worth"]].fillna(0) != 0).any(axis=1)
