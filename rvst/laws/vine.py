"""A vine copula as a list of edges, and its fitting."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Hashable, Sequence

import numpy as np
import pandas as pd

from rvst.bridge.session import call
from rvst.text.progress import Tick, progress

# Each family's parameter bounds in rvinecopulib, in the order of `pair_families` in r/pairs.R.
FAMILIES: dict[str, tuple[tuple[float, float], ...]] = {
    "indep": (),
    "gaussian": ((-1, 1),),
    "t": ((-1, 1), (2, 50)),
    "clayton": ((1e-10, 28),),
    "gumbel": ((1, 50),),
    "frank": ((-35, 35),),
    "joe": ((1, 30),),
    "bb1": ((0, 7), (1, 7)),
    "bb6": ((1, 6), (1, 8)),
    "bb7": ((1, 6), (0.01, 25)),
    "bb8": ((1, 8), (1e-4, 1)),
}
_NAMES = list(FAMILIES)
ROTATIONS = {
    family: (0,) if family in ("indep", "gaussian", "t", "frank") else (0, 90, 180, 270)
    for family in FAMILIES
}
#: rvinecopulib's other names for families and groups of them.
GROUPS = {
    "student": ("t",),
    "elliptical": ("gaussian", "t"),
    "onepar": tuple(name for name in FAMILIES if len(FAMILIES[name]) == 1),
    "twopar": tuple(name for name in FAMILIES if len(FAMILIES[name]) == 2),
    "bbs": ("bb1", "bb6", "bb7", "bb8"),
    "archimedean": ("clayton", "gumbel", "frank", "joe"),
    "itau": ("indep", "gaussian", "t", "clayton", "gumbel", "frank", "joe"),
}


def computable_ranges(family: str) -> list[tuple[float, float]]:
    """A family's parameter bounds, narrowed where rvinecopulib's formulas fail at the bound."""
    ranges = list(FAMILIES[family])
    if family in ("gaussian", "t"):
        ranges[0] = (-1 + 1e-10, 1 - 1e-10)
    elif family == "bb1":
        ranges[0] = (1e-6, ranges[0][1])
    return ranges


@dataclass(frozen=True)
class Edge:
    """The copula of `first` and `second` given `given`. Variables count from 0."""

    first: int
    second: int
    given: tuple[int, ...]
    family: str
    rotation: int = 0
    parameters: tuple[float, ...] = ()
    loglik: float = 0.0
    tau: float = 0.0

    @property
    def tree(self) -> int:
        return len(self.given) + 1

    @property
    def at_bound(self) -> bool:
        """Whether a parameter sits at a limit of its family."""
        margin = 2e-6 if self.family in ("gaussian", "t") else 1e-3
        limits = zip(self.parameters, FAMILIES[self.family])
        return any(min(value - low, high - value) < margin for value, (low, high) in limits)

    def pair_for_r(self) -> np.ndarray:
        return np.array([_NAMES.index(self.family), self.rotation, *self.parameters, 0, 0][:4])

    def density(self, u: np.ndarray) -> np.ndarray:
        """The pair copula's density at the rows of `u`, of shape (m, 2)."""
        return call("pair_density", self.pair_for_r(), u)


@dataclass(frozen=True)
class Vine:
    """A regular vine on `size` variables: its edges in tree order, without the trees cut off."""

    size: int
    edges: tuple[Edge, ...]

    @classmethod
    def from_r(cls, rows: np.ndarray) -> Vine:
        edges = []
        for row in rows:
            first, second, code, rotation, par1, par2, loglik, tau, *given = map(float, row)
            family = _NAMES[int(code)]
            edges.append(
                Edge(
                    first=int(first) - 1,
                    second=int(second) - 1,
                    given=tuple(int(j) - 1 for j in given if j),
                    family=family,
                    rotation=int(rotation),
                    parameters=(par1, par2)[: len(FAMILIES[family])],
                    loglik=loglik,
                    tau=tau,
                )
            )
        return cls(rows.shape[1] - 8, tuple(edges))

    def for_r(self) -> np.ndarray:
        rows = np.zeros((len(self.edges), 8 + self.size))
        for row, edge in zip(rows, self.edges):
            row[:8] = edge.first + 1, edge.second + 1, *edge.pair_for_r(), edge.loglik, edge.tau
            row[8 : 7 + edge.tree] = [j + 1 for j in edge.given]
        return rows

    def table(self, names: Sequence[Hashable]) -> pd.DataFrame:
        """A row per edge. `tau` is the empirical Kendall's tau of the pair's arguments."""
        return pd.DataFrame(
            {
                "tree": edge.tree,
                "first": names[edge.first],
                "second": names[edge.second],
                "given": tuple(names[j] for j in edge.given),
                "family": edge.family,
                "rotation": edge.rotation,
                **dict(zip(["par1", "par2"], [*edge.parameters, np.nan, np.nan])),
                "tau": edge.tau,
                "loglik": edge.loglik,
                "at_bound": edge.at_bound,
            }
            for edge in self.edges
        )

    @classmethod
    def from_table(cls, table: pd.DataFrame, names: Sequence[Hashable]) -> Vine:
        place = pd.Index(names, dtype=object, tupleize_cols=False).get_loc
        edges = []
        for row in table.itertuples():
            ends = place(row.first), place(row.second), tuple(map(place, row.given))
            parameters = (row.par1, row.par2)[: len(FAMILIES[row.family])]
            edges.append(Edge(*ends, row.family, row.rotation, parameters, row.loglik, row.tau))
        return cls(len(names), tuple(edges))

    @property
    def trees(self) -> int:
        return max((edge.tree for edge in self.edges), default=0)

    @property
    def aic(self) -> float:
        return sum(2 * len(edge.parameters) - 2 * edge.loglik for edge in self.edges)

    def without_last(self) -> Vine:
        """Drop the last variable, which must be `first` in all its edges."""
        return Vine(self.size - 1, tuple(e for e in self.edges if e.first != self.size - 1))

    def with_leaf(
        self, u: np.ndarray, controls: dict[str, Any], trees: int, pairs: str, tick: Tick
    ) -> Vine:
        """With one more variable, the last of the copula data `u`, as a leaf of so many `trees`.

        `pairs` is "estimate", "select" or "hold", as for `attach_response` in r/vine.R.
        """
        own = Vine(self.size + 1, self.edges).for_r()
        return Vine.from_r(call("attach_response", u, controls, own, trees, tick, pairs))

    def with_new_leaf(self, u: np.ndarray, controls: dict[str, Any], pairs: str) -> Vine:
        """The vine with its last variable attached again, using `u`. The other edges are kept."""
        others = self.without_last()
        with progress("Attaching the loss", len(self.edges)) as tick:
            fitted = others.with_leaf(u, controls, self.trees, pairs, tick)
        leaf = [edge for edge in fitted.edges if edge.first == self.size - 1]
        return Vine(self.size, tuple(sorted([*others.edges, *leaf], key=lambda edge: edge.tree)))

    def renumbered(self, new: Sequence[int]) -> Vine:
        """The same vine with variable j called ``new[j]``."""
        edges = (
            replace(
                edge,
                first=new[edge.first],
                second=new[edge.second],
                given=tuple(sorted(new[j] for j in edge.given)),
            )
            for edge in self.edges
        )
        return Vine(self.size, tuple(edges))


def fit_vine(
    u: np.ndarray,
    controls: dict[str, Any],
    tick: Tick,
    *,
    regression: bool,
    template: Vine | None = None,
) -> Vine:
    """Fit a vine to copula data; r/vine.R describes the arguments."""
    kept = None if template is None else template.for_r()
    return Vine.from_r(call("fit_vine", u, controls, regression, kept, tick))
