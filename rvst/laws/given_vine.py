"""A vine of the factors that a user made in R, for `fit(vine=)`."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any, Hashable, Sequence

import numpy as np

from rvst.bridge.session import call, is_r_object
from rvst.errors import InputError
from rvst.laws.vine import FAMILIES, ROTATIONS, Edge, Vine, computable_ranges
from rvst.text.names import counted, listed

#: Frank's copula is independence at 0, where its formulas divide by zero.
_LEAST_FRANK = 1e-10


@dataclass(frozen=True)
class GivenVine:
    """If it `is_fixed` its pair copulas are taken as they are. Otherwise only its structure is."""

    vine: Vine
    is_fixed: bool

    @classmethod
    def of(cls, given: Any, factors: Sequence[Hashable]) -> GivenVine:
        """From an R object, or the path of an rds file that holds one."""
        plain = _plain(given)
        places = _places(plain["names"], len(plain["order"]), factors)
        order = [places[int(j) - 1] for j in plain["order"]]
        if not len(plain["partners"]) and len(factors) > 1:
            raise InputError("vine has no trees. Give it at least one, with trunc_lvl = 1 or more.")
        edges = []
        for tree in range(len(plain["partners"])):
            count = len(order) - 1 - tree
            if plain["pairs"] and len(plain["pairs"][tree]) != count:
                raise InputError(f"Tree {tree + 1} of vine needs {counted(count, 'pair copula')}.")
            for column in range(count):
                *above, partner = (
                    places[int(j) - 1] for j in plain["partners"][: tree + 1, column]
                )
                edge = Edge(order[column], partner, tuple(sorted(above)), "indep")
                if plain["pairs"]:
                    edge = _with_pair(edge, plain["pairs"][tree][column], factors)
                edges.append(edge)
        return cls(Vine(len(factors), tuple(edges)), bool(plain["pairs"]))

    def truncated(self, trees: int) -> GivenVine:
        edges = tuple(edge for edge in self.vine.edges if edge.tree <= trees)
        return replace(self, vine=replace(self.vine, edges=edges))

    @property
    def kind(self) -> str:
        """Its class in R."""
        return "vinecop_dist" if self.is_fixed else "rvine_structure"


def _plain(given: Any) -> dict[str, Any]:
    if isinstance(given, (str, os.PathLike)):
        if not os.path.isfile(path := os.path.expanduser(given)):
            raise InputError(f"vine: there is no file {path}. Check the path.")
        return call("read_given_vine", path)
    if not is_r_object(given):
        raise InputError(
            "vine must be an R vinecop_dist or rvine_structure, as rpy2 gives it, or the path of "
            f"an rds file that holds one. It is a {type(given).__name__}."
        )
    return call("given_vine", given)


def _places(names: list[str], size: int, factors: Sequence[Hashable]) -> list[int]:
    """The factor that each of the vine's variables is: by name if it has names, else in turn."""
    own = [str(name) for name in factors]
    extra, lacking = [n for n in names if n not in own], [n for n in own if n not in names]
    if names and (extra or lacking):
        faults = [f"it has {listed(extra, 8)}"] * bool(extra)
        faults += [f"it lacks {listed(lacking, 8)}"] * bool(lacking)
        raise InputError(
            f"vine must be of the factors alone, under their own names, but {' and '.join(faults)}."
            " Set its $names in R. Of a model from to_r(), give the factor_vine."
        )
    if size != len(own) or len(names) not in (0, size):
        raise InputError(
            f"vine has {counted(size, 'variable')}, and the data have "
            f"{counted(len(own), 'factor')}. It must have each factor once, and not the loss."
        )
    return [own.index(name) for name in names] if names and names != own else list(range(size))


def _with_pair(edge: Edge, pair: dict[str, Any], factors: Sequence[Hashable]) -> Edge:
    """The engine trusts what it is given, and a pair that was edited in R is unchecked."""
    family = {"student": "t"}.get(name := "".join(pair["family"]), name)
    given = f" given {listed(factors[j] for j in edge.given)}" * bool(edge.given)
    where = (
        f"The pair of {listed([factors[edge.first]])} and {listed([factors[edge.second]])}{given}"
    )
    if family not in FAMILIES:
        raise InputError(
            f"{where} has the family {family!r}, which rvst's engine lacks. Use one of: "
            f"{', '.join(FAMILIES)}."
        )
    values, ranges = tuple(map(float, pair["parameters"])), computable_ranges(family)
    if family == "indep" or (family == "frank" and np.abs(values).sum() < _LEAST_FRANK):
        return edge
    if len(values) != len(ranges) or not all(a <= v <= b for v, (a, b) in zip(values, ranges)):
        allowed = " and ".join(f"one from {low:.10g} to {high:.10g}" for low, high in ranges)
        raise InputError(f"{where} has the parameters {values}, but {family} needs {allowed}.")
    if len(pair["rotation"]) != 1 or pair["rotation"][0] not in ROTATIONS[family]:
        raise InputError(f"{where} is {family}, whose rotation must be in {ROTATIONS[family]}.")
    return replace(edge, family=family, rotation=int(pair["rotation"][0]), parameters=values)
