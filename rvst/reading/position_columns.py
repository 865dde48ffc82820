"""Which column of a positions file plays which part."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, Mapping

from rvst.errors import InputError
from rvst.reading.grid import Grid
from rvst.reading.numerals import is_number
from rvst.text.names import find_name, folded, listed

# Each role's headings, folded, with the preferred one first.
HEADINGS = {
    "factor": ("factor", "riskfactor", "factor1", "ticker", "symbol", "underlying"),
    "exposure": ("exposure", "netexposure", "delta", "cashdelta", "dollardelta"),
    "market value": ("marketvalue", "mktvalue", "mktval", "mv"),
    "shares": ("shares", "quantity", "qty", "sharesheld"),
    "weight": ("weight", "portfolioweight"),
    "gamma": ("gamma", "cashgamma", "dollargamma"),
    "cross gamma": ("crossgamma",),
    "factor2": ("factor2", "riskfactor2", "ticker2", "symbol2"),
    "move": ("move", "shock"),
    "pnl": ("pnl", "p&l", "p/l", "pl"),
    "group": ("group", "sector", "desk", "currency"),
}
AMOUNTS = ("exposure", "market value", "shares", "weight")  # in the order of preference
TEXTS = ("factor", "factor2", "group")
_TOP_ROWS = 100  # among which the header is looked for
_ROLES = {heading: role for role, headings in HEADINGS.items() for heading in headings}
_PERCENT = re.compile(r"%|percent|pct")
_UNIT = re.compile(r"(?:[(\[].*[)\]]|%|pct|[$€£]|usd|eur|gbp|jpy|chf)$|^%")
_SCALE = re.compile(
    r"(?i)\d|\b(?:per|bps?|basis|k|m|mm|mn|mio|bn|thousands?|millions?|billions?)\b"
)


def in_percent(heading: str) -> bool:
    return _PERCENT.search(heading.lower()) is not None


def is_scaled(heading: str) -> bool:
    """Whether a heading's unit is other than plain money or percent: "(per bp)", "($m)"."""
    return any(map(_SCALE.search, re.findall(r"[(\[](.*?)[)\]]", heading)))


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
    rows = range(min(len(grid.rows), _TOP_ROWS))
    for top in rows:
        if wanted <= set(map(folded, grid.rows[top])):
            roles = _roles(grid, top, choices)
            if "factor" in roles and roles.keys() & {*AMOUNTS, "gamma", "cross gamma", "move"}:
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
    if not {"move", "pnl"} <= roles.keys():  # such as the profit to date in a list of holdings
        roles = {role: j for role, j in roles.items() if role not in ("move", "pnl")}
    if not roles.keys() & {"gamma", "cross gamma"}:
        roles.pop("factor2", None)
    return roles


def with_moves_in_rows(grid: Grid) -> Grid:
    """A ladder, whose headings are falls and rises, as a row for each factor and move."""
    for top, header in enumerate(grid.rows[:_TOP_ROWS]):
        moves = [j for j, cell in enumerate(header) if is_number(cell)]
        falls = sum(header[j][0] in "-−(" for j in moves)
        if any(folded(cell) in HEADINGS["factor"] for cell in header) and 0 < falls < len(moves):
            break
    else:
        return grid
    rest = [j for j in range(len(header)) if j not in moves]
    amounts = {j for j in rest if _role(header[j]) not in (None, *TEXTS)}
    long = replace(grid, rows=[], lines=[])
    long.add(grid.lines[top], [*(header[j] for j in rest), "move", "pnl"])
    for i in range(top + 1, len(grid.rows)):
        cells, beyond = [grid.cell(i, j) for j in rest], grid.rows[i][len(header) :]
        points = [(header[j], grid.cell(i, j)) for j in moves if grid.cell(i, j)]
        for point in points or [("", "")]:
            long.add(grid.lines[i], [*cells, *point, *beyond])
            # The row's other amounts count once.
            cells = ["" if j in amounts else cell for j, cell in zip(rest, cells)]
    return long


def _role(heading: str) -> str | None:
    return _ROLES.get(_UNIT.sub("", folded(heading)))
