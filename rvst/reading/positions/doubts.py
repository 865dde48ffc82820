"""Signs that the rows of a positions file mean something other than what was read."""

from __future__ import annotations

import re
from typing import Iterator

import numpy as np
import pandas as pd

from rvst.errors import Caution
from rvst.reading.positions.amounts import deltas_and_quantities
from rvst.reading.positions.headings import CONTRACTS, DELTAS, HELD, heading_of, words_of
from rvst.reading.positions.identity import OPTIONS
from rvst.reading.positions.priced.headings import term_role
from rvst.reading.positions.priced.kinds import debt_kinds
from rvst.reading.positions.priced.options import ROUND_LOT
from rvst.reading.positions.rows import Rows
from rvst.reading.positions.sheet import Sheet, flag
from rvst.reading.positions.words import ACCOUNTS
from rvst.text.names import listed

#: Numbers under a heading that matches the first pattern may affect the loss. Those under one
#: that matches the second do not.
_LOSS_HEADINGS = re.compile(
    r"delta|gamma|vega|rho|vanna|volga|exposure|duration|convexity|01\b|bpv|sensitiv|shift|bump"
    r"|mult|leverage|scale|contract|short|ratio\b"
)
_IRRELEVANT_HEADINGS = re.compile(
    r"%|cost|price|p ?&? ?n?l\b|p/l|gain|loss|profit|return|change|chg|percent|pct|weight|invested"
    r"|basis|account|\b(?:id|no|number|code|row|index|line)\b|cusip|sedol|isin|date|year|yield"
    r"|coupon|div|income|accrued|interest|fee|commission|tax|volume|high|low|open|bid|ask|avg"
    r"|average|theta|strike|expir|maturity|days|vol|rate|beta|^$|^unnamed"
)
#: Rows of one factor that differ in such a column are different positions.
_ADDITIVE = re.compile(rf"{ACCOUNTS.pattern}|trade|lot|\bid\b")
_VAGUE_HEADINGS = ("position", "pos", "holding", "holdings", "positionsize", "nominal")
_IN_MONEY = "an amount of money for the whole position"
_ROLES_IN_WORDS = {
    "exposure": _IN_MONEY,
    "gamma": _IN_MONEY,
    "share delta": "a number of shares",
    "share gamma": "a number of shares",
    "unit gamma": "for one share",
}
# Two amounts that differ by less than this share may be the same, as when a book is listed twice.
_RELATIVE_TOLERANCE = 0.2


def doubts(rows: Rows, terms: pd.DataFrame) -> Iterator[Caution]:
    sheet = rows.sheet
    # These holdings have a quantity, but no value against which to check it.
    counted = terms[(terms.kind == "holding") & terms.amount.isna()]
    yield from _unused_numbers(rows, is_checked=counted.empty)
    yield from _scaled(rows)
    yield from _unsure_quantities(rows, counted)
    yield from _unsure_greeks(rows, terms)
    yield from _unknown_deltas(sheet, terms)
    yield from _repeats(sheet, terms)
    yield from _interleaved(sheet, terms)


def _unused_numbers(rows: Rows, is_checked: bool) -> Iterator[Caution]:
    sheet, amounts, names = rows.sheet, rows.amounts, []
    has_delta = any(sheet.roles.get(role) in amounts.used for role in DELTAS)
    for j, heading in enumerate(sheet.header):
        role = next((role for role, k in sheet.roles.items() if k == j), None)
        if j in amounts.used or j in sheet.texts or not np.nan_to_num(sheet.rough_numbers(j)).any():
            continue
        if j in sheet.columns("duration", "convexity"):  # their use depends on the factors' levels
            continue
        if role is None and _is_ignored(sheet, heading):
            continue
        if role is None:
            name = words_of(heading).replace("gross exposure", "")
            if (
                _LOSS_HEADINGS.search(name)
                or not is_checked
                and not _IRRELEVANT_HEADINGS.search(name)
            ):
                if not (
                    heading_of(heading).in_percent and has_delta or heading_of(heading).role in HELD
                ):
                    names.append(heading)
        elif role == "dv01" or role.startswith("short") or role in DELTAS and not has_delta:
            names.append(heading)
    if names:
        yield Caution(
            "position-columns-unused",
            f"the numbers in {listed(names, most=8)} were not used. If the loss depends on them, "
            "give their role with --position-columns (position_columns= in Python), or fold them "
            "into the exposures.",
        )


def _is_ignored(sheet: Sheet, heading: str) -> bool:
    """Return whether the user has said to ignore the role that this heading would have."""
    role = heading_of(heading).role or term_role(heading) or ""
    return sheet.request.ignores(role) or role in DELTAS and sheet.request.ignores("delta")


def _scaled(rows: Rows) -> Iterator[Caution]:
    header, amounts = rows.sheet.header, rows.amounts
    for j in sorted(amounts.used - amounts.stated.keys()):
        if heading_of(header[j]).is_scaled:
            yield Caution(
                "position-unit",
                f"the unit of {header[j]!r} was not applied, so the loss is in that unit too. To "
                f"apply it, write its size, as in {flag('units', f'{header[j]}=x1000')}.",
            )


def _unsure_quantities(rows: Rows, counted: pd.DataFrame) -> Iterator[Caution]:
    """Warn of a quantity that may not be a number of shares, when no value confirms it."""
    sheet, amounts = rows.sheet, rows.amounts
    heading = sheet.heading("shares")
    if not heading or amounts.is_stated("shares"):
        return
    name, bare = heading_of(heading).name, sheet.filled("shares") & ~amounts.has_multiplier
    is_counted = np.isin(np.arange(len(sheet)), counted.row)
    is_loose = name in _VAGUE_HEADINGS and "shares" not in sheet.request.columns
    is_bond = (rows.instrument == "bond") | (debt_kinds(sheet) == "bond")  # see `check_sizes`
    unsure = is_counted & ((rows.instrument == "future") | is_loose & ~is_bond)
    by_share = sheet.filled("unit delta") & (sheet.rough_numbers("unit delta") != 1)
    if amounts.used & {sheet.roles.get("unit delta"), sheet.roles.get("unit gamma")}:
        is_odd = (rows.quantity[by_share] % ROUND_LOT != 0).any()
        worth = np.fmax(*(abs(sheet.rough_numbers(role)) for role in HELD[:2]))
        with np.errstate(divide="ignore", invalid="ignore"):
            size = worth / abs(rows.quantity * sheet.rough_numbers("price"))
        unsure |= by_share & np.where(
            np.isfinite(size), abs(size - 1) > _RELATIVE_TOLERANCE, is_odd
        )
    unsure |= (is_counted | by_share) & (name in CONTRACTS)
    for i in np.flatnonzero(unsure & bare & (rows.quantity != 0))[:1]:
        label = heading if (unsure & bare).all() else sheet.label_of(i, np.flatnonzero(unsure))
        yield Caution(
            "position-unit",
            f"on {sheet.quote(i)}, {heading!r} was taken for a number of shares. If it counts "
            "contracts, give the size of one in a column 'multiplier', or with "
            f"{flag('units', f'{label}=x100')}. Write x0.01 for a bond's face value, or x1 to "
            "confirm that these are shares.",
        )


def _unsure_greeks(rows: Rows, terms: pd.DataFrame) -> Iterator[Caution]:
    """Warn of Greeks and shifts whose headings desks use in more than one sense."""
    sheet, amounts, chosen = rows.sheet, rows.amounts, rows.sheet.request.columns
    quantity = sheet.rough_numbers("shares")

    def is_unsaid(role: str) -> bool:
        j = sheet.roles.get(role)
        return j in amounts.used and j not in amounts.stated and not amounts.unit(j).per

    for role in filter(is_unsaid, ("cash gamma", "gamma")):
        heading = sheet.heading(role)
        is_cash = heading_of(heading).role == "cash gamma" or heading_of(heading).unit.currency
        if is_cash and (terms.per2[terms.heading == heading] == "change").any():
            yield Caution(
                "position-unit",
                f"{heading!r} was taken for the change in the delta over a move of 100%, but desks "
                f"often mean a move of 1%. If that is meant, say so with "
                f"{flag('units', f'{heading}=1%')}. Write 100% to confirm the reading.",
            )
        elif role not in chosen and (abs(sheet.rough_numbers(role)) < 1)[quantity != 0].all():
            if (~np.isnan(quantity) & sheet.filled(role)).any():
                yield _ambiguous_role(heading, "gamma", "unit gamma")
    heading = sheet.heading("exposure")
    if is_unsaid("exposure") and "exposure" not in chosen and heading_of(heading).role == "delta":
        delta = sheet.rough_numbers("exposure")
        is_held = ~np.isnan(quantity) | sheet.filled("market value") | sheet.filled("value")
        is_small = (
            np.nanmax(abs(delta)) <= 1 and (is_held | np.isin(rows.instrument, OPTIONS)).any()
        )
        is_value = any((delta == sheet.rough_numbers(role)).any() for role in HELD[:2])
        beside = np.isfinite(np.add(*deltas_and_quantities(sheet, sheet.roles["exposure"]))).any()
        if (is_small or beside and not is_value) and not heading_of(heading).unit.currency:
            yield _ambiguous_role(heading, "exposure", "share delta")
    for role in filter(is_unsaid, ("share delta", "share gamma")):
        heading = sheet.heading(role)
        is_plain = "share" in heading.lower() or amounts.are_per_share or role in chosen
        if not is_plain and not np.equal(*deltas_and_quantities(sheet, "share delta")).any():
            money = "exposure" if role == "share delta" else "gamma"
            yield _ambiguous_role(heading, role, money)
    wrong = (rows.instrument == "put") & (sheet.rough_numbers("unit delta") > 0)
    for i in np.flatnonzero(wrong)[:1]:
        yield Caution(
            "unsigned-position",
            f"{sheet.quote(i)} is a put, but its delta is positive, and was taken as it is. A "
            "put's delta for one share is negative, whether it is bought or sold.",
        )
    sizes = set(terms["shift"][(terms.per == "level") & (terms.money != "local")])
    if is_unsaid("shift") and sizes in ({0.01}, {1.0}) and "shift type" not in sheet.roles:
        heading = sheet.heading("shift")
        yield Caution(
            "position-unit",
            f"{heading!r} was taken to be in the units of each factor's level. Confirm that with "
            f"{flag('units', f'{heading}=1')}. If the shifts are fractions of the level, write "
            "100% instead, and if they are percentages of it, write 1%.",
        )


def _ambiguous_role(heading: str, taken: str, other: str) -> Caution:
    """Return the warning that a column was `taken` to have one role, but may have the `other`."""
    return Caution(
        "position-unit",
        f"{heading!r} was taken to be {_ROLES_IN_WORDS[taken]}. If that is right, confirm it with "
        f"{flag('columns', f'{taken}={heading}')}. If it is {_ROLES_IN_WORDS[other]}, write "
        f"'{other}={heading}' instead.",
    )


def _unknown_deltas(sheet: Sheet, terms: pd.DataFrame) -> Iterator[Caution]:
    """Warn of a delta such as NA beside a gamma. It may be an empty cell, or a failed pricing."""
    own = terms.row[(terms.kind == "gamma") & (terms.factor2 == "")]
    alone = np.isin(np.arange(len(sheet)), own[~own.isin(terms.row[terms.kind != "gamma"])])
    for j in (sheet.roles[role] for role in (*DELTAS, *HELD) if role in sheet.roles):
        for i in np.flatnonzero(alone & sheet.each(j, lambda c: any(map(str.isalpha, c))))[:1]:
            yield Caution(
                "unknown-delta",
                f"column {sheet.header[j]!r} has {sheet.numerals(j).quote(i)}, beside a gamma. It "
                "was taken for zero. If that is right, write 0.",
            )


def _repeats(sheet: Sheet, terms: pd.DataFrame) -> Iterator[Caution]:
    """Warn that repeated positions were added, unless they are clearly separate holdings."""
    size = terms.quantity.fillna(terms.amount)
    linear = terms.assign(size=size)[terms.kind.isin(["delta", "holding"]) & (size != 0)]
    linear = linear[(linear.factor != "") & ~linear.instrument.isin(OPTIONS)]
    linear = linear[linear.duplicated(["factor", "name", "instrument"], keep=False)]
    if len(linear):
        yield from _repeated_rows(sheet, linear)
    crosses = terms[(terms.kind == "gamma") & (terms.factor2 != "")]
    pairs = pd.Series(
        [tuple(sorted(pair)) for pair in zip(crosses.factor, crosses.factor2)], dtype=object
    )
    points = terms[terms.kind == "grid"]
    for what, names in (
        ("the cross gamma of", pairs[pairs.duplicated()].unique()),
        ("the grid of", points.factor[points.duplicated(["factor", "move"])].unique()),
    ):
        if len(names):
            text = f"the positions name {what} {listed(names, most=8)} more than once"
            yield Caution("repeated-position", f"{text}; they were added.")


def _repeated_rows(sheet: Sheet, terms: pd.DataFrame) -> Iterator[Caution]:
    text = f"the positions name {listed(terms.factor.unique(), most=8)} more than once"
    factors = pd.factorize(terms.factor)[0]
    parting, is_explained = [], False
    for j, heading in enumerate(sheet.header):
        is_additive = _ADDITIVE.search(words_of(heading)) or j == sheet.roles.get("side")
        if j in sheet.texts or is_additive and heading_of(heading).role not in HELD:
            labels = pd.factorize(sheet.cells(j)[terms.row.to_numpy()])[0]
            totals = terms["size"].groupby([factors, labels]).sum()
            if len(totals) > factors.max() + 1:
                own = totals.groupby(level=0)
                is_twice = ((own.max() - own.min()) <= _RELATIVE_TOLERANCE * own.max().abs()).all()
                is_twice &= own.size().min() > 1 and (not is_additive or not own.std().any())
                parting.append((not is_twice, not is_additive, j))
                is_explained |= bool(is_additive)
    if not parting:
        yield Caution("repeated-position", f"{text}; they were added.")
        return
    differ, _, j = min(parting)
    heading, first = sheet.header[j], sheet.cells(j)[terms.row.iloc[0]]
    if differ and is_explained:
        sheet.note(f"{text}, for more than one {heading!r}; they were added.")
    else:
        yield Caution(
            "repeated-position",
            f"{text}; they were added. Column {heading!r} tells them apart. If that counts a "
            f"position twice, choose rows, as with {flag('rows', f'{heading}={first}')}.",
        )


def _interleaved(sheet: Sheet, terms: pd.DataFrame) -> Iterator[Caution]:
    """Warn if a label splits a factor's points into overlapping grids with different moves."""
    points = terms[terms.kind == "grid"]
    read = {j for role, j in sheet.roles.items() if role not in ("currency", "name")}
    for j in sorted(set(range(len(sheet.header))) - read) if len(points) else ():
        labelled = points.assign(label=sheet.cells(j)[points.row.to_numpy()])
        moves = labelled.groupby(["factor", "label"], sort=False).move.agg(frozenset)
        for factor, own in moves[moves.map(len) > 1].groupby(level=0, sort=False):
            grids = set(own)
            if len(grids) > 1 and max(min(g) for g in grids) < min(max(g) for g in grids):
                yield Caution(
                    "grids-interleaved",
                    f"column {sheet.header[j]!r} splits the rows of {factor!r} into grids with "
                    "different moves, and their P&Ls were added. If the rows are the points of a "
                    "single grid, delete that column.",
                )
                return
