"""A book summed by factor: the exposures, gammas, grids and holdings of a `Portfolio`.

They are views of its instruments. A user may also give them alone, or change them, and the
instruments are then made from them.
"""

from __future__ import annotations

from typing import Any, Iterable, Mapping, NamedTuple, Sequence

import numpy as np
import pandas as pd

from rvst.book.arguments import finite_numbers, places_of, series_by_factor
from rvst.book.factors import Factors
from rvst.book.instruments.base import Kind
from rvst.book.instruments.gamma import Gamma
from rvst.book.instruments.grid import Grid, Points
from rvst.book.instruments.holding import COLUMNS, MAX_POWER, Holding, as_table, from_table
from rvst.book.instruments.linear import Linear
from rvst.errors import InputError
from rvst.text.names import listed

#: The kinds of instrument that the views describe in full. They leave out any other kind.
VIEWED_KINDS = (Linear, Gamma, Grid, Holding)
_ALLOWED_POWERS = f"whole powers from -{MAX_POWER} to {MAX_POWER}, other than zero"
#: Two views are the same if they differ by no more than rounding, which is this share.
_ROUNDING = 1e-12


class Views(NamedTuple):
    """The fields of `Portfolio` that have these names, in the order of its factors."""

    exposures: pd.Series
    gammas: pd.DataFrame | None
    grids: dict[Any, Any] | None
    holdings: pd.DataFrame | None

    @classmethod
    def stated_in(cls, book: Any, factors: Factors) -> Views | None:
        """Checked copies of a portfolio's fields, or None if it has no positions."""
        labels = factors.labels
        gammas, grids = _gammas(book.gammas, labels), _grids(book.grids, labels)
        holdings = _holdings(book.holdings, factors)
        if all(part is None for part in (book.exposures, gammas, grids, holdings)):
            return None
        exposures = _exposures(book.exposures, labels)
        return cls(exposures, gammas, grids, holdings)

    @classmethod
    def of(cls, kinds: Sequence[Kind], factors: Factors) -> Views:
        labels = factors.labels
        exposures, gammas, grids, holdings = np.zeros(len(labels)), None, None, None
        for kind in kinds:
            if isinstance(kind, Linear):
                exposures = kind.exposures.copy()
            elif isinstance(kind, Gamma) and len(held := kind.held):
                cells = kind.matrix[held][:, held].toarray()
                gammas = pd.DataFrame(cells, labels[held], labels[held])
            elif isinstance(kind, Grid):
                grids = grids_by_factor(
                    (labels[j], _as_series(*points)) for j, points in kind.pooled_points
                )
            elif isinstance(kind, Holding):
                holdings = as_table(zip(kind.amounts, kind.terms.legs))
        return cls(pd.Series(exposures, labels, name="exposure"), gammas, grids, holdings)

    def is_like(self, other: Views) -> bool:
        mine, theirs = self._parts(), other._parts()
        return [key for key, _ in mine] == [key for key, _ in theirs] and all(
            np.allclose(a, b, rtol=_ROUNDING, atol=0) for (_, a), (_, b) in zip(mine, theirs)
        )

    def _parts(self) -> list[tuple[Any, Any]]:
        """Return each array of amounts, with a key that says what they are the amounts of."""
        parts: list[tuple[Any, Any]] = [("exposures", self.exposures.to_numpy())]
        if self.gammas is not None:
            parts.append((list(self.gammas.columns), self.gammas.to_numpy()))
        parts += [
            ((name, list(grid.index)), grid.to_numpy()) for name, grid in each_grid(self.grids)
        ]
        holdings = from_table(self.holdings)
        return [*parts, ([legs for _, legs in holdings], [value for value, _ in holdings])]

    def instruments(self, factors: Factors) -> tuple[list[Kind], list[str]]:
        """The instruments, and the names of their positions. Each is named by its factors."""
        labels, names = factors.labels, dict[str, int]()

        def position(*held: Any) -> int:
            return names.setdefault(" x ".join(dict.fromkeys(map(str, held))), len(names))

        amounts = self.exposures.to_numpy()
        held = labels[np.flatnonzero(amounts)]
        kinds: list[Kind] = [
            Linear.of(factors, list(map(position, held)), amounts[amounts != 0], factor=held)
        ]
        if self.gammas is not None:
            matrix, axis = self.gammas.to_numpy(), self.gammas.columns
            j, k = np.nonzero(np.triu(matrix))
            rows = list(map(position, axis[j], axis[k]))
            amounts = matrix[j, k] / np.where(j == k, 2, 1)
            kinds.append(Gamma.of(factors, rows, amounts, factor=axis[j], factor2=axis[k]))
        if grids := each_grid(self.grids):
            gridded = [name for name, _ in grids]
            points = [Points(tuple(grid.index), tuple(grid)) for _, grid in grids]
            rows, pools = list(map(position, gridded)), np.arange(len(grids))
            kinds.append(Grid.of(factors, rows, 1.0, factor=gridded, points=points, pool=pools))
        if holdings := from_table(self.holdings):
            values, legs = zip(*holdings)
            rows = [position(*(leg.factor for leg in own)) for own in legs]
            kinds.append(Holding.of(factors, rows, values, legs=legs))
        return kinds, list(names)


def each_grid(grids: Mapping[Any, Any] | None) -> list[tuple[Any, pd.Series]]:
    """Every grid with its factor, which may have several."""
    return [
        (factor, grid)
        for factor, own in (grids or {}).items()
        for grid in (own if isinstance(own, tuple) else (own,))
    ]


def grids_by_factor(grids: Iterable[tuple[Any, Any]]) -> dict[Any, Any] | None:
    """The inverse of `each_grid`."""
    found: dict[Any, tuple[Any, ...]] = {}
    for factor, grid in grids:
        found[factor] = (*found.get(factor, ()), grid)
    return {factor: own if len(own) > 1 else own[0] for factor, own in found.items()} or None


def _as_series(moves: np.ndarray, gains: np.ndarray) -> pd.Series:
    return pd.Series(gains, pd.Index(moves, name="move"), name="pnl")


def _exposures(given: Any, labels: pd.Index) -> pd.Series:
    values = np.zeros(len(labels))
    if given is None:
        return pd.Series(values, labels, name="exposure")
    series = series_by_factor(given, labels, "exposures")
    amounts = finite_numbers(series, "exposures")
    values[places_of(series.index[amounts != 0], labels, "exposures")] = amounts[amounts != 0]
    return pd.Series(values, labels, name=series.name)


def _gammas(given: Any, labels: pd.Index) -> pd.DataFrame | None:
    if given is None:
        return None
    if not isinstance(given, pd.DataFrame) or set(given.index) != set(given.columns):
        raise InputError("gammas must be a DataFrame with the same factors as rows and as columns.")
    rows, columns = (places_of(axis, labels, "gammas") for axis in given.axes)
    matrix = finite_numbers(given, "gammas")[np.ix_(np.argsort(rows), np.argsort(columns))]
    if not np.array_equal(matrix, matrix.T):
        if not np.allclose(matrix, matrix.T, rtol=1e-10, atol=0):
            raise InputError("gammas must be symmetric: give a cross gamma on both sides.")
        matrix = (matrix + matrix.T) / 2
    held = labels[np.sort(rows)]
    return pd.DataFrame(matrix, held, held) if matrix.any() else None


def _grids(given: Any, labels: pd.Index) -> dict[Any, Any] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError("grids must be a dict that gives a factor's P&L as a Series by move.")
    grids = []
    for j, grid in each_grid(dict(sorted(zip(places_of(given, labels, "grids"), given.values())))):
        field = f"The grid of {listed([labels[j]])}"
        if not isinstance(grid, pd.Series) or len(grid) < 2:
            raise InputError(f"{field} must be a Series of the P&L at two moves or more.")
        moves, gains = finite_numbers(pd.Series(grid.index), field + "'s index"), finite_numbers(
            grid, field
        )
        order = np.argsort(moves)
        if not np.diff(moves[order]).all():
            raise InputError(f"{field} has the same move more than once.")
        grids.append((labels[j], _as_series(moves[order], gains[order])))
    return grids_by_factor(grids)


def _holdings(given: Any, factors: Factors) -> pd.DataFrame | None:
    labels = factors.labels
    if given is None:
        return None
    if not isinstance(given, pd.DataFrame) or set(given.columns) != set(COLUMNS):
        raise InputError(f"holdings must be a DataFrame with the columns {listed(COLUMNS)}.")
    value, power, level = finite_numbers(given[["value", "power", "level"]], "holdings").T
    named = list(dict.fromkeys(given.factor))
    place = dict(zip(named, places_of(named, labels, "holdings")))
    places = np.array([place[name] for name in given.factor], dtype=int)
    in_ratios = factors.changes[places] != "absolute"
    rows = pd.DataFrame({"holding": given.holding.to_numpy(), "value": value, "place": places})
    for faulty, need in (
        ((power != power.round()) | (power == 0) | (abs(power) > MAX_POWER), _ALLOWED_POWERS),
        (level == 0, "a level other than zero"),
        (in_ratios & (level != 1), "a level of 1, unless the factor changes by differences"),
        (rows.duplicated(["holding", "place"]), "each factor once in a holding"),
        (value != rows.groupby("holding").value.transform("first"), "one value for a holding"),
    ):
        for j in places[np.asarray(faulty)][:1]:
            raise InputError(
                f"holdings must have {need}. Correct the row of {listed([labels[j]])}."
            )
    return as_table(from_table(given.assign(value=value, power=power.astype(int), level=level)))
