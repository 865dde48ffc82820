"""Convert laws to and from JSON. What is read is checked here, because later code trusts it."""

from __future__ import annotations

import math
from dataclasses import asdict, fields
from typing import Any, Callable, NamedTuple, cast

import numpy as np

from rvst.laws.base import Law
from rvst.laws.given_vine import GivenVine
from rvst.laws.margin import PARAMETERS, Margin
from rvst.laws.scatter import Dense, LowRank, Scatter
from rvst.laws.student_t import StudentT
from rvst.laws.student_t_fit import NORMAL_NU, SMALLEST_NU
from rvst.laws.student_t_wide import Structure
from rvst.laws.vine import FAMILIES, ROTATIONS, Edge, Vine, computable_ranges
from rvst.storage.document import Node

# The allowed ranges of the margins' parameters. They hold every value that a fit can give, and only
# values that can be computed with.
_MARGIN_RANGES = {
    "scale": (1e-300, math.inf),
    "a": (0.1, 1e4),
    "b": (0.1, 1e4),
    "alpha": (-1e3, 1e3),
    "nu": (0.5, 1e4),
    "lower_shape": (-0.99, 10),
    "upper_shape": (-0.99, 10),
}


def _or_null(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _or_nan(node: Node) -> float:
    return math.nan if node.value is None else node.number()


def margin_to_json(margin: Margin) -> dict[str, Any]:
    statistics = {family: _or_null(value) for family, value in margin.statistics.items()}
    return {**asdict(margin), "statistics": statistics}


def margin_from_json(node: Node, values: np.ndarray) -> Margin:
    """Read and check a margin, given the `values` of its variable's history."""
    family = node["family"].choice(PARAMETERS)
    parameters = {
        name: node["parameters"][name].number(*_MARGIN_RANGES.get(name, ()))
        for name in PARAMETERS[family]
    }
    if len(node["parameters"].value) > len(parameters):
        node["parameters"].refuse(f"must be those of {family}: {', '.join(parameters)}")
    centres = node["centres"].numbers(len(values) if family == "kde_gpd" else 0)
    if family == "kde_gpd":
        if not np.array_equal(centres, np.sort(values)):
            node["centres"].refuse("must be the variable's history, in rising order")
        ends = np.array([parameters["lower"], parameters["upper"]])
        z = (centres - parameters["location"]) / parameters["scale"]
        gaps = np.diff(np.sort([*ends, *z[(z > ends[0]) & (z < ends[1])]]))
        within = z[0] <= ends[0] < ends[1] <= min(z[-1], ends[0] + 501)
        if not within or gaps.max() > 13:
            node["parameters"].refuse("has a lower, upper and scale that do not fit the centres")
    statistics = {name: _or_nan(value) for name, value in node["statistics"].members().items()}
    if family not in statistics or not set(statistics) <= set(PARAMETERS):
        node["statistics"].refuse(f"must be by family, and include {family}")
    at_bound = tuple(name.choice(parameters) for name in node["at_bound"].items())
    return Margin(family, parameters, centres, statistics, at_bound)


def vine_to_json(vine: Vine) -> list[dict[str, Any]]:
    return [{**asdict(e), "loglik": _or_null(e.loglik), "tau": _or_null(e.tau)} for e in vine.edges]


def vine_from_json(node: Node, size: int, regression: bool) -> Vine:
    """Read a vine, and check that it is regular.

    With `regression`, the last variable must be a leaf of each tree, and `first` in its edges.
    """
    items = node.items()
    vine = Vine(size, tuple(_edge(item, size) for item in items))
    depth = max(vine.trees, 1)
    if [e.tree for e in vine.edges] != [t for t in range(1, depth + 1) for _ in range(size - t)]:
        node.refuse(
            f"is not a regular vine: it must list tree 1, 2, ..., with {size} - t edges in tree t"
        )

    # Check each tree for cycles by union-find. `component` maps a conditional distribution, as
    # (variable, given), to its node in the next tree. `joined` links the nodes that edges connect.
    component: dict[tuple[int, frozenset[int]], int] = {
        (j, frozenset()): -1 - j for j in range(size)
    }
    joined: dict[int, int] = {}
    for k, (item, edge) in enumerate(zip(items, vine.edges)):
        given, ends = frozenset(edge.given), []
        for variable in (edge.first, edge.second):
            if (variable, given) not in component:
                item.refuse(
                    f"is not in a regular vine: no edge gives {variable} given {list(edge.given)}"
                )
            ends.append(_root(joined, component[variable, given]))
        if ends[0] == ends[1]:
            item.refuse(f"is not in a regular vine: it closes a cycle in tree {edge.tree}")
        joined[ends[0]] = ends[1]
        component[edge.first, given | {edge.second}] = k
        component[edge.second, given | {edge.first}] = k
    if regression:
        own = [e for e in vine.edges if size - 1 in (e.first, e.second, *e.given)]
        if len(own) != depth or any(edge.first != size - 1 for edge in own):
            node.refuse("must have the loss in one edge of each tree, as `first`")
    return vine


def given_vine_from_json(node: Node, d: int) -> GivenVine:
    is_fixed = node["is_fixed"].choice([False, True])
    return GivenVine(vine_from_json(node["vine"]["edges"], d, regression=False), is_fixed)


def _root(joined: dict[int, int], node: int) -> int:
    while node in joined:
        node = joined[node]
    return node


def _edge(node: Node, size: int) -> Edge:
    variables = [
        j.whole(0, size - 1) for j in (node["first"], node["second"], *node["given"].items())
    ]
    if len(set(variables)) < len(variables):
        node.refuse("names a variable twice")
    family = node["family"].choice(FAMILIES)
    ranges = computable_ranges(family)
    parameters = zip(node["parameters"].items(len(ranges)), ranges)
    if family == "frank" and abs(node["parameters"].numbers(1)[0]) < 1e-10:
        node["parameters"].refuse("must not be 0 for frank: that is the family indep")
    return Edge(
        first=variables[0],
        second=variables[1],
        given=tuple(sorted(variables[2:])),
        family=family,
        rotation=node["rotation"].choice(ROTATIONS[family]),
        parameters=tuple(value.number(*limits) for value, limits in parameters),
        loglik=_or_nan(node["loglik"]),
        tau=_or_nan(node["tau"]),
    )


def _student_t_to_json(law: StudentT) -> dict[str, Any]:
    shrunk = {"structure": asdict(law.structure)} if law.structure else {}
    scatter = {
        part.name: getattr(law.scatter, part.name) for part in fields(cast(Any, law.scatter))
    }
    return {"location": law.location, **scatter, "nu": law.nu, "stale": law.stale, **shrunk}


def _student_t_from_json(node: Node, d: int) -> StudentT:
    stale = tuple(factor.whole(0, d - 1) for factor in node["stale"].items())
    nu, structure = node["nu"].number(SMALLEST_NU, NORMAL_NU), None
    if (saved := node.get("structure", None)).value is not None:
        kept = saved["kept"].numbers(d)
        if ((kept < 0) | (kept > 1)).any():
            saved["kept"].refuse("must hold shares, from 0 to 1")
        structure = Structure(saved["components"].whole(1, d), kept, saved["drift"].number(0, 1))
    return StudentT(node["location"].numbers(d), _scatter(node, d), nu, stale, structure)


def _scatter(node: Node, d: int) -> Scatter:
    if "loadings" in node.of_type(dict):
        diagonal = node["diagonal"].numbers(d)
        if (diagonal <= 0).any():
            node["diagonal"].refuse("must be positive")
        return LowRank(diagonal, node["loadings"].numbers(None, d))
    scale = node["scale"].numbers(d, d)
    try:
        np.linalg.cholesky(scale)
    except np.linalg.LinAlgError:
        node["scale"].refuse("must be positive definite")
    if not np.array_equal(scale, scale.T):
        node["scale"].refuse("must be symmetric")
    return Dense(scale)


class SavedForm(NamedTuple):
    """The functions that write a law as JSON, and that read it back for d factors."""

    to_json: Callable[[Any], dict[str, Any]]
    from_json: Callable[[Node, int], Law]


#: The saved form of every law but the vine, whose members are at the top level of the file.
SAVED_LAWS = {StudentT.name: SavedForm(_student_t_to_json, _student_t_from_json)}
