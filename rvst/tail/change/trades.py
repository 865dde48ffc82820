"""The positions that changed between two books, and what each did to the expected shortfall."""

from __future__ import annotations

from typing import Any, Iterable, NamedTuple

import numpy as np
import pandas as pd

from rvst.book.labels import NAME
from rvst.book.positions import Positions

MOST_TRADES = 10
#: Two amounts that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-9
#: What an amount counts, by how its position was read. A quantity includes its multiplier.
_UNITS = {
    **dict.fromkeys(["call", "put"], "units of the underlying"),
    **dict.fromkeys(["payer swap", "receiver swap"], "notional"),
    "units": "shares or units",
    "value": "market value",
    "bond": "face value",
    "grid": "",
}


class TailMoves(NamedTuple):
    """The moves of one tail, in the earlier book's factors and in the later's, with weights."""

    earlier: np.ndarray
    later: np.ndarray
    weights: np.ndarray


def largest_trades(
    earlier: Positions | None, later: Positions | None, tails: Iterable[TailMoves]
) -> list[dict[str, Any]]:
    """Each has a `position`, its amount `before` and `after`, their `unit`, and its `effect`.

    The effect is the change in the position's mean loss, averaged over the `tails`, and the largest
    comes first. Positions are matched by name, or by factor if a book was saved without names. One
    that has no single amount, such as a P&L grid, has None for it, and is listed if its loss
    changed.
    """
    if earlier is None or later is None:
        return []
    by_name = NAME in earlier.labels and NAME in later.labels
    changes = [
        _mean_gains(earlier, tail.earlier, tail.weights, by_name).sub(
            _mean_gains(later, tail.later, tail.weights, by_name), fill_value=0
        )
        for tail in tails
    ]
    effect = sum(changes[1:], changes[0]) / len(changes)
    before, after = (
        _amounts(b, by_name).reindex(effect.index, fill_value=0) for b in (earlier, later)
    )
    is_traded = ~np.isclose(before, after, _ROUNDING, 0)
    is_traded &= effect.abs() > _ROUNDING * effect.abs().max()
    table = pd.DataFrame({"before": before, "after": after, "effect": effect})[is_traded]
    largest = table.iloc[np.argsort(-table["effect"].abs().to_numpy(), kind="stable")[:MOST_TRADES]]
    return [
        {
            NAME: name,
            **{key: None if np.isnan(v) else float(v) for key, v in row.items()},
            "unit": _unit(name, (earlier, later), by_name),
        }
        for name, row in largest.iterrows()
    ]


def _unit(name: Any, books: Iterable[Positions], by_name: bool) -> str:
    """What the `_amounts` of one position count. It names each unit if there are several."""
    ways: list[str] = []
    for book in books:
        if by_name and book.stated is not None:
            split = book.split(NAME)
            ways += list(book.stated["read as"][(np.asarray(split.names) == name)[split.codes]])
        elif book.is_linear:
            ways.append("exposure")
    units = (_UNITS.get(way := each.removesuffix(" and gamma"), way) for each in ways)
    return " and ".join(dict.fromkeys(filter(None, units)))


def _mean_gains(book: Positions, x: np.ndarray, weights: np.ndarray, by_name: bool) -> pd.Series:
    if by_name:
        return book.pnl_by(NAME, x, weights=weights).iloc[0]
    return pd.Series(weights @ book.pnl_by_factor(x), _factor_names(book))


def _amounts(book: Positions, by_name: bool) -> pd.Series:
    """As the user stated them, so that a share whose price has moved is not taken for a trade."""
    if by_name and book.stated is not None:
        split = book.split(NAME)
        return pd.Series(np.bincount(split.codes, book.stated["amount"]), split.names)
    exposures = pd.Series(book.exposures if book.is_linear else np.nan, _factor_names(book))
    return exposures.reindex(book.split(NAME).names) if by_name else exposures


def _factor_names(book: Positions) -> list[str]:
    return [str(label) for label in book.factors.labels]
