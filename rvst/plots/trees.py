"""The figure of one tree of a vine, laid out from left to right so that no labels overlap."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from rvst.errors import InputError, require_count
from rvst.laws.vine import Edge, Vine
from rvst.plots.canvas import BLUE, GREY, INK, ORANGE, WIDTH
from rvst.plots.canvas import axes, family_name, literal, pair_name
from rvst.plots.inputs import vine_of

if TYPE_CHECKING:
    from rvst import StressModel

#: A node of a tree is identified by the set of all its variables.
Node = frozenset[int]
Links = dict[Node, list[Node]]


def vine_tree(
    model: StressModel, tree: int = 1, ax: Axes | None = None, *, joint: bool = False
) -> Axes:
    """One tree of the vine, with each edge's family and Kendall's tau. The loss is orange.

    Parameters
    ----------
    model : StressModel
        From `rvst.fit`.
    tree : int
        From 1. The nodes of a later tree are the edges of the one before.
    ax : Axes, optional
        By default, those of a new figure.
    joint : bool
        Draw cm1's joint vine, and not the regression vine.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"))
    >>> ax = rvst.plots.vine_tree(model, tree=2)
    """
    vine, names = vine_of(model, joint)
    edges = edges_in(vine, tree)
    labels = {frozenset([j]): literal(name, 14) for j, name in enumerate(names)}
    labels.update({frozenset.union(*_ends(e)): pair_name(e, names) for e in vine.edges})
    places = _layout([_ends(edge) for edge in edges])
    columns, rows = (max(values) + 1 for values in zip(*places.values()))
    longest = max(len(line) for node in places for line in labels[node].splitlines())
    pitch = 1.05 + 0.075 * longest
    ax = axes(ax, (max(WIDTH * 0.6, pitch * columns), 0.7 + 0.5 * rows))
    for edge in edges:
        (left, top), (right, row) = sorted(places[node] for node in _ends(edge))
        colour = GREY if edge.family == "indep" else BLUE
        ax.plot([left, left, right], [top, row, row], color=colour, linewidth=1.1)
        for text, lift, side in [(family_name(edge), 2, "bottom"), (f"{edge.tau:.2f}", -3, "top")]:
            where: dict[str, Any] = dict(textcoords="offset points", ha="center", va=side)
            ax.annotate(text, (right - 0.5, row), (0, lift), fontsize=8.5, color=INK, **where)
    for node, (column, row) in places.items():
        fill, line = ("#fdebdc", ORANGE) if vine.size - 1 in node else ("#e6eff8", BLUE)
        box = dict(boxstyle="round,pad=0.3", facecolor=fill, edgecolor=line)
        ax.text(column, row, labels[node], ha="center", va="center", fontsize=9, bbox=box)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.4, -0.6))
    ax.set_title(f"Tree {tree}: families and Kendall's τ", loc="left", fontsize=11)
    ax.set_axis_off()
    return ax


def edges_in(vine: Vine, tree: int) -> list[Edge]:
    if require_count("tree", tree) > vine.trees:
        raise InputError(f"tree={tree} is not in the vine, whose trees are 1 to {vine.trees}.")
    return [edge for edge in vine.edges if edge.tree == tree]


def _ends(edge: Edge) -> tuple[Node, Node]:
    return frozenset([edge.first, *edge.given]), frozenset([edge.second, *edge.given])


def _layout(edges: list[tuple[Node, Node]]) -> dict[Node, tuple[int, float]]:
    """Each node's column and row. The root is the tree's centre, and each leaf has its own row."""
    links: Links = defaultdict(list)
    for one, other in edges:
        links[one].append(other)
        links[other].append(one)
    layouts = (_layout_from_root(root, links) for root in list(links))
    return min(layouts, key=lambda places: max(column for column, _ in places.values()))


def _layout_from_root(root: Node, links: Links) -> dict[Node, tuple[int, float]]:
    places: dict[Node, tuple[int, float]] = {}
    leaves: list[Node] = []

    def visit(node: Node, parent: Node | None, column: int) -> float:
        rows = [visit(child, node, column + 1) for child in links[node] if child != parent]
        if not rows:
            rows = [len(leaves)]
            leaves.append(node)
        places[node] = column, rows[(len(rows) - 1) // 2]
        return places[node][1]

    visit(root, None, 0)
    return places
