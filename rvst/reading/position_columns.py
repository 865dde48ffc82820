"""Which column of a positions file plays which part."""

from __future__ import annotations

import re
from typing import Any, Mapping

from rvst.data.wording import find_name, folded, listed
from rvst.errors import InputError
from rvst.reading.grid import Grid

# Each role's headings, folded, with the preferred one first.
HEADINGS = {
    "factor": ("factor", "riskfactor", "factor1", "ticker", "symbol"),
    "exposure": ("exposure", "netexposure", "delta", "cashdelta", "dollardelta"),
    "market value": ("marketvalue", "mktvalue", "mktval", "mv"),
    "shares": ("shares", "quantity", "qty", "sharesheld"),
    "weight": ("weight", "portfolioweight"),
    "gamma": ("gamma", "cashgamma", "dollargamma"),
    "factor2": ("factor2", "riskfactor2", "ticker2", "symbol2"),
    "move": ("move", "shock"),
    "pnl": ("pnl", "p&l", "p/l", "pl"),
    "group": ("group", "sector", "desk", "currency"),
}
AMOUNTS = ("exposure", "market value", "shares", "weight")  # in the order of preference
_ROLES = {heading: role for role, headings in HEADINGS.items() for heading in headings}
_PERCENT = re.compile(r"%|percent|pct")
_UNIT = re.compile(r"(?:[(\[].*[)\]]|%|pct|[$€£]|usd|eur|gbp|jpy|chf)$")


def in_percent(heading: str) -> bool:
    return _PERCENT.search(heading.lower()) is not None


def parse_choices(given: str | Mapping[str, Any] | None) -> dict[str, Any]:
    """The heading for each role that the user names, as a mapping or as "role=heading,..."."""
    if isinstance(given, str):
        pairs = [part.split("=", 1) for part in re.split(r",(?=[\w &/]+=)", given.strip(", "))]
        if all(len(pair) == 2 for pair in pairs):
            given = {role: heading.strip().strip("\"'") for role, heading in pairs}
    if not isinstance(given, Mapping) and given is not None:
        raise InputError(
            f"position_columns={given!r} must pair roles with headings, as in "
            "factor=Ticker,exposure=Net."
        )
    for role in given or {}:
        if folded(role) not in _ROLES:
            raise InputError(
                f"position_columns names the role {role!r}. Use one of: {listed(HEADINGS)}."
            )
    return {_ROLES[folded(role)]: heading for role, heading in (given or {}).items()}


def find_columns(grid: Grid, choices: dict[str, Any]) -> tuple[int, dict[str, int]]:
    """The header's row, and the column of each role that it has."""
    wanted = {folded(heading) for heading in choices.values()}
    rows = range(min(len(grid.rows), 100))
    for top in rows:
        if wanted <= set(map(folded, grid.rows[top])):
            roles = _roles(grid, top, choices)
            if "factor" in roles and roles.keys() & {*AMOUNTS, "gamma", "move"}:
                return top, roles
    top = max(rows, key=lambda i: sum(folded(c) in wanted | _ROLES.keys() for c in grid.rows[i]))
    for heading in choices.values():
        find_name(heading, grid.rows[top], "column", grid.source)
    raise InputError(
        f"{grid.source} needs a header with one column 'factor' and one column 'exposure', or "
        "others that mean the same: ticker or symbol; delta, market value, weight, shares, or move "
        f"and pnl. It has {grid.quote(top)}. Name the columns with --position-columns "
        "factor=NAME,exposure=NAME (position_columns= in Python)."
    )


def _roles(grid: Grid, top: int, choices: dict[str, Any]) -> dict[str, int]:
    header = grid.rows[top]
    roles = {
        role: header.index(find_name(heading, header, "column", grid.source))
        for role, heading in choices.items()
    }
    settled = {*roles, *(AMOUNTS if roles.keys() & AMOUNTS else ())}
    found: dict[str, list[tuple[tuple[int, bool], int]]] = {}
    for j, cell in enumerate(header):
        name = _UNIT.sub("", folded(cell))
        role = _ROLES.get(name)
        if role is None or role in settled or j in roles.values():
            continue
        if role in ("weight", "move") or not in_percent(cell):  # a delta in % is another thing
            found.setdefault(role, []).append(
                ((HEADINGS[role].index(name), name != folded(cell)), j)
            )
    for role, columns in found.items():
        rivals = [j for rank, j in columns if rank == min(columns)[0]]
        if len(rivals) > 1 and "factor" in found.keys() | roles.keys():
            raise InputError(
                f"{grid.source}: any of {listed(header[j] for j in rivals)} could be the {role}. "
                "Name one with --position-columns (position_columns= in Python), or keep only one."
            )
        roles[role] = rivals[0]
    for role, partner in (("move", "pnl"), ("pnl", "move"), ("factor2", "gamma")):
        if partner not in roles:  # such as the profit to date, which a list of holdings shows
            roles.pop(role, None)
    return roles
