"""Imports point one way: down the list of layers, and never in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import rvst

ROOT = Path(rvst.__file__).parent
#: A layer may import itself and those before it.
LAYERS = (
    "errors limits text bridge book data reading datasets laws maps search sampling losses paths "
    "model plots scenario tail hedging inference storage regimes report api packs "
    "validation cli __main__"
).split()
#: Layers that are before another, and that it still must not know.
STRANGERS = {
    "reading": LAYERS[LAYERS.index("laws") : LAYERS.index("api")],
    "bridge": ["book", "data"],
}
#: Layers that work with any law, through the `Law` interface.
LAW_BLIND = ("search", "sampling", "scenario", "tail", "hedging")


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


FILES = {name_of(path): path for path in ROOT.rglob("*.py")}


def imports(path):
    """Every module that the file imports, inside functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in FILES else node.module


# The package itself only lists the public names, and holds the version.
GRAPH = {
    name: {target for target in imports(path) if target in FILES and target != "rvst"}
    for name, path in FILES.items()
    if name != "rvst"
}
EDGES = [(name, target) for name, targets in GRAPH.items() for target in targets]


def layer(name):
    return name.split(".")[1]


def test_imports_point_down_the_layers():
    assert {layer(name) for name in GRAPH} == set(LAYERS)
    assert [(a, b) for a, b in EDGES if LAYERS.index(layer(b)) > LAYERS.index(layer(a))] == []
    assert [(a, b) for a, b in EDGES if layer(a) in STRANGERS.get(layer(b), [])] == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(GRAPH)


def test_only_the_bridge_imports_rpy2():
    users = {name for name in GRAPH if any(m.startswith("rpy2") for m in imports(FILES[name]))}
    assert {layer(name) for name in users} == {"bridge"}


def test_the_search_reaches_for_no_part_of_a_particular_law():
    """A model hands out its law with no import, so the attributes that are read count too."""
    own_parts = {"vine", "copula", "edges", "margins", "prepared", "loadings"}
    reached = [
        (name, node.attr)
        for name in GRAPH
        if layer(name) in LAW_BLIND
        for node in ast.walk(ast.parse(FILES[name].read_text()))
        if isinstance(node, ast.Attribute) and node.attr in own_parts
    ]
    assert reached == []


def test_the_search_imports_no_particular_law():
    known = {b for a, b in EDGES if layer(a) in LAW_BLIND and layer(b) == "laws"}
    assert known <= {
        f"rvst.laws.{name}"
        for name in ("base", "settings", "scatter", "nearest", "width", "choice", "half_space")
    }
