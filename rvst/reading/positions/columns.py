"""Decide the role of each column of a positions file, such as factor, quantity or price."""

from __future__ import annotations

import re
from typing import Sequence

from rvst.errors import InputError
from rvst.reading.cells.grid import Grid
from rvst.reading.cells.numerals import is_missing, is_number
from rvst.reading.positions.headings import AMOUNTS, BASE, DELTAS, GAMMAS, HELD, LOCAL, SIZES
from rvst.reading.positions.headings import CONTRACTS, heading_of
from rvst.reading.positions.currencies import is_currency
from rvst.reading.positions.priced.headings import term_columns
from rvst.reading.positions.request import Market, Request
from rvst.text.names import find_name, folded, listed

SAMPLE_ROWS = 200  # the number of rows under a header from which its columns are judged
#: For these roles, it is an error if two columns have equally good headings.
_MUST_BE_UNAMBIGUOUS = {"factor", "factor2", "pnl", "multiplier", *SIZES} - {"value", "notional"}
_WITH_PERCENT = ("weight", "move", "shift", "delta", "unit delta")
#: A weight under one of these headings is preferred to amounts under vague headings, such as
#: "Value" or "Units".
_PLAIN_WEIGHTS = ("weight", "portfolioweight")
_PLAIN_SHARES = ("shares", "quantity", "qty", "sharesheld")
_PLAIN_AMOUNTS = ("amount", "value", "sensitivity")
#: A column with such a heading may repeat, on every row, the name of the fund that owns the book.
_OWNER = re.compile(r"(?i)fund|etf|portfolio|account|benchmark|index|parent")
#: The terms of a bond whose cells may also be names of series, as the maturity 10Y may be.
_BOND_TERMS = ("maturity", "curve", "spread factor")


def roles_under(grid: Grid, top: int, request: Request, market: Market) -> dict[str, int]:
    """The column of each role, if row `top` is the header."""
    header = list(grid.rows[top])
    roles = {
        role: header.index(find_name(heading, header, "column", grid.source))
        for role, heading in request.columns.items()
        if heading != ""
    }
    if "short" in roles:
        roles[f"short {next((r for r in AMOUNTS if r in roles), '')}"] = roles.pop("short")
    found: dict[str, list[int]] = {}
    for j, heading in enumerate(map(heading_of, header)):
        role = None if (heading.role, heading.unit.currency) == ("currency", BASE) else heading.role
        if role and j not in roles.values() and (role in _WITH_PERCENT or not heading.in_percent):
            found.setdefault(f"short {role}" if heading.side == "short" else role, []).append(j)
    below = range(top + 1, min(top + 1 + SAMPLE_ROWS, len(grid.rows)))
    sample = [[grid.cell(i, j) for i in below] for j in range(len(header))]
    if "volatility" in roles and any(map(market.has, sample[roles["volatility"]])):
        roles["vol factor"] = roles.pop("volatility")  # it names series, and holds no numbers
    _find_names(grid, header, sample, roles, found, market)
    if "factor" not in roles:
        return roles
    for role in SIZES:  # a heading may stand over an amount's currency, with the number beside it
        for j in [j for j in found.get(role, ()) if _holds_currencies(sample[j])]:
            found[role].remove(j)
            found.setdefault("currency", [j])
    currencies = {cell for j in found.get("currency", ()) for cell in sample[j] if cell}
    for role, columns in found.items():
        columns = [j for j in columns if j not in roles.values()]
        if role in SIZES:  # under "Position" there may be words, such as Long
            columns = [j for j in columns if not _holds_words(header[j], sample[j])]
        is_ignored = request.ignores(role) or role in DELTAS and request.ignores("delta")
        if columns and role not in roles and not is_ignored:
            roles[role] = _best(grid, header, role, columns, request.base, len(currencies) > 1)
    return _consistent(header, roles, request)


def _find_names(
    grid: Grid,
    header: list[str],
    sample: list[list[str]],
    roles: dict[str, int],
    found: dict[str, list[int]],
    market: Market,
) -> None:
    """Choose the column that names the factors, and record it in `roles`.

    It is the one with the best heading whose cells name series, or else the one that names the
    most.
    """
    headed = sorted(found.pop("factor", []), key=lambda j: heading_of(header[j]).rank)
    known = [sum(map(market.has, set(cells))) for cells in sample]
    terms = term_columns(header)
    if "factor" not in roles:
        others = [j for j in range(len(header)) if known[j] and j not in roles.values()]
        sizes = {j for role in SIZES for j in found.get(role, ())}
        others = [j for j in others if j not in sizes or not any(map(is_number, sample[j]))]
        of_bonds = {terms.get(role) for role in _BOND_TERMS}
        others = [j for j in others if j not in found.get("vol factor", ())] or others
        others.sort(key=lambda j: (j in of_bonds, -known[j], bool(_OWNER.search(header[j]))))
        best = [j for j in headed if known[j]] or others or headed
        if not best and {*terms, *roles, *found} & {"maturity", "curve", "coupon", "strike"}:
            best = [terms.get("description", 0)]  # contracts with no series still need a name
        if not best:
            return
        roles["factor"] = best[0]
        taken = {j for role, columns in found.items() if role not in SIZES for j in columns}
        taken |= {*terms.values(), *headed}
        if len(sample[best[0]]) > 1 and len(set(filter(None, sample[best[0]]))) == 1:
            _refuse_rival(grid, header, best[0], [j for j in others if known[j] > 1], taken)
    for j in headed:
        if j != roles["factor"]:
            found.setdefault("underlying" if "under" in folded(header[j]) else "name", []).append(j)
    if "factor" in roles and "name" in found:
        roles["name"] = found.pop("name")[0]


def _refuse_rival(
    grid: Grid, header: list[str], j: int, rivals: list[int], taken: set[int]
) -> None:
    """Refuse a column with one ticker on every row, if another column names several series.

    That ticker may be the fund's own, and not a holding.
    """
    for k in [k for k in rivals if k not in taken][:1]:
        if heading_of(header[j]).name in ("ticker", "symbol"):
            raise InputError(
                f"{grid.source}: column {header[j]!r} names the same series on every row, but "
                f"{header[k]!r} names several. Say which of them holds the positions, as in "
                f"--position-columns 'factor={header[k]}' (position_columns= in Python)."
            )


def _holds_currencies(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(map(is_currency, filled))


def _holds_words(heading: str, cells: Sequence[str]) -> bool:
    is_loose = heading_of(heading).name.startswith(("pos", "holding", "units", "lots", "alloc"))
    return is_loose and any(cells) and not any(map(is_number, cells))


def _best(
    grid: Grid, header: list[str], role: str, columns: list[int], base: str | None, mixed: bool
) -> int:
    """Choose among columns for one role.

    If currencies are `mixed`, converted amounts come first.
    """

    def rank(j: int) -> tuple[bool, ...] | tuple[int, ...]:
        heading = heading_of(header[j])
        currency = heading.unit.currency
        converted = currency not in ("", LOCAL)
        return (
            mixed and not converted,
            *heading.rank,
            currency == LOCAL,
            currency not in (base, BASE),
        )

    best = min(map(rank, columns))
    rivals = [j for j in columns if rank(j) == best]
    if len(rivals) > 1 and role in _MUST_BE_UNAMBIGUOUS:
        raise InputError(
            f"{grid.source}: any of {listed(header[j] for j in rivals)} could be the "
            f"{'exposure' if role == 'delta' else role}. Name one with --position-columns "
            "(position_columns= in Python), or keep only one."
        )
    return rivals[0]


def _consistent(header: list[str], roles: dict[str, int], request: Request) -> dict[str, int]:
    """Return the roles without those that are useless alone, such as a move with no P&L."""
    if "measure" in roles and not roles.keys() & set(AMOUNTS) - {"value"}:
        plain = [j for j, cell in enumerate(header) if folded(cell).startswith(_PLAIN_AMOUNTS)]
        plain = [j for j in plain if not folded(header[j]).endswith(("currency", "ccy", "type"))]
        if plain:
            roles.pop("value", None)
            roles["exposure"] = max(plain, key=lambda j: bool(heading_of(header[j]).unit.currency))
    if {"shift", "pnl"} <= roles.keys() and not roles.keys() & set(SIZES):
        roles["move"] = roles.pop("shift")
    idle = set()
    if not {"move", "pnl"} <= roles.keys():  # such as the profit to date in a list of holdings
        idle |= {"move", "pnl"}
    if not roles.keys() & {*GAMMAS, "cross gamma"}:
        idle.add("factor2")
    if "delta" in roles and heading_of(header[roles["delta"]]).in_percent and "shares" not in roles:
        idle.add("delta")
    names = {role: heading_of(header[j]).name for role, j in roles.items()}
    if names.get("multiplier") == "lotsize" and "multiplier" not in request.columns:
        if names.get("shares") not in CONTRACTS:  # for shares, it is not a multiplier
            idle.add("multiplier")
    if names.get("weight") in _PLAIN_WEIGHTS and names.get("shares") not in _PLAIN_SHARES:
        if not roles.keys() & {*DELTAS, "market value", *(request.columns.keys() & {*HELD})}:
            idle |= set(HELD) - {"weight"}
    return {role: j for role, j in roles.items() if role not in idle}
