"""Which rows of a table are positions: not totals, cash, earlier dates or what the user drops."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from rvst.book.money import major
from rvst.errors import Caution
from rvst.reading.positions import words
from rvst.reading.positions.currencies import code_of, currency_in, is_currency
from rvst.reading.cells.dates import dates_from_numbers, is_date, is_date_heading, read_dates
from rvst.reading.cells.numerals import UNSAVED, is_number
from rvst.reading.positions.headings import AMOUNTS, HELD, SIZES, words_of
from rvst.reading.positions.priced.kinds import debt_kinds
from rvst.reading.positions.priced.words import listed_option
from rvst.reading.positions.request import Market
from rvst.reading.positions.sheet import Sheet, flag, mapped
from rvst.reading.history.timeline import date_bounds
from rvst.text.names import counted, find_name, folded, listed, row_name

#: A date under such a heading belongs to an instrument or a trade, and not to a snapshot.
_OWN_DATE = re.compile(
    r"trade|purchase|acqui|open|bought|buy|entry|exec|settle|expir|matur|issue|coupon|div|lot|start"
    r"|call"
)
_SAME_BOOK = 0.5  # two snapshots of one book share at least this fraction of their factors
_ROUNDING = 1e-3  # the relative error that rounding may leave in a total


def selected(sheet: Sheet, market: Market) -> Sheet:
    for heading, keeps, values in sheet.request.conditions:
        sheet = _by_value(sheet, heading, keeps, values)
    sheet = _without_remarks(sheet, market)
    return _without_details(_of_one_date(sheet))


def _by_value(sheet: Sheet, heading: str, keeps: bool, values: tuple[str, ...]) -> Sheet:
    j = sheet.header.index(find_name(heading, sheet.header, "column", sheet.grid.source))
    cells, wanted = sheet.each(j, folded, object), set(map(folded, values))
    lacking = [value for value in values if folded(value) not in set(cells)]
    if keeps and lacking:
        raise sheet.refusal(
            f"no row has {listed(lacking)} in column {sheet.header[j]!r}, which holds "
            f"{listed(dict.fromkeys(map(str, sheet.cells(j))), 10)}. Correct --position-rows "
            "(position_rows= in Python)."
        )
    kept = mapped(cells, wanted.__contains__) == keeps
    sheet.note(
        f"left out {counted(int((~kept).sum()), 'row')} where {sheet.header[j]!r} is "
        f"{'not ' * keeps}{listed(map(str, values))}."
    )
    return sheet.only(kept)


def names_of(sheet: Sheet) -> np.ndarray:
    """Return each row's name: its factor, or else its name, or else its underlying."""
    names = sheet.cells("factor")
    for role in ("name", "underlying"):
        names = np.where(names == "", sheet.cells(role), names)
    return names


def cash_rows(sheet: Sheet, market: Market) -> np.ndarray:
    """Mark the rows of cash: they name no factor, and say "cash" where no known holding does."""
    names = names_of(sheet)
    known = _known_rows(sheet, market)
    if known.all():
        return ~known
    own = sheet.each("currency", currency_in, object)
    cash = mapped(names, words.says_cash) | (mapped(names, code_of, object) == own) & (own != "")
    for j in sheet.texts if known.any() else ():
        says = sheet.each(j, words.says_cash)
        cash |= says & ~(says & known).any()
        if (names == "").any():  # with no ticker, any mention of cash is enough
            says = sheet.each(j, lambda c: words.mentions_cash(c) and not words.may_be_total(c))
            cash |= says & (names == "") & ~(says & known).any()
    return cash & ~known


def _known_rows(sheet: Sheet, market: Market) -> np.ndarray:
    """Rows that are surely positions: they name a series, a contract's terms or a risk type."""
    names = names_of(sheet)
    known = mapped(names, market.has) | sheet.each("underlying", market.has)
    if known.all():
        return known
    known |= sheet.each("measure", lambda cell: words.risk_type_in(cell) is not None)
    is_typed = sheet.filled("type")
    has_terms = (debt_kinds(sheet) != "") | (sheet.rough_numbers("strike") > 0)
    has_terms &= is_typed | sheet.any_filled(*HELD)
    if (names == "").any():
        is_named = sheet.each("description", lambda c: market.has(c) or bool(listed_option(c).root))
        has_terms |= (names == "") & is_typed & is_named
    has_terms &= ~sheet.any_filled(*(role for role in SIZES if role not in (*HELD, "dv01")))
    if has_terms.any():
        has_terms &= ~sheet.any_says(words.says_total, [*sheet.descriptions, *sheet.types])
        has_terms &= ~mapped(names, words.says_cash) & ~sheet.each("type", words.says_cash)
        has_terms &= (names != "") | is_typed | sheet.filled("description")
    return known | has_terms


def cash_currencies(sheet: Sheet) -> np.ndarray:
    """Return each row's currency, from its currency column or else from a code in its name."""

    def named(cell: str) -> str:
        return next((code_of(w) for w in re.findall(r"[A-Za-z]+", cell) if is_currency(w)), "")

    own, names = sheet.each("currency", currency_in, object), names_of(sheet)
    names = np.where(names == "", sheet.cells("description"), names)
    return np.where(sheet.filled("currency"), own, mapped(names, named, object))


def _without_remarks(sheet: Sheet, market: Market) -> Sheet:
    """Leave out text, totals, and cash unless it is foreign."""
    names, base = names_of(sheet), sheet.request.base
    unknown = ~_known_rows(sheet, market)
    sizes = [j for role, j in sheet.roles.items() if role.removeprefix("short ") in (*SIZES, "pnl")]
    has_amount, has_mark = np.zeros((2, len(sheet)), dtype=bool)
    for j in sizes:
        has_amount |= sheet.each(j, lambda c: c == UNSAVED or any(map(str.isdigit, c)))
        has_mark |= sheet.cells(j) != ""
    for i in np.flatnonzero((names == "") & sheet.each("move", is_number))[:1]:
        raise sheet.refusal(
            f"{sheet.quote(i)} has a move but no factor. Name the factor on every row of its grid."
        )
    cash = cash_rows(sheet, market)
    foreign = np.zeros(len(sheet), dtype=bool)
    if base is not None and cash.any():
        foreign = ~np.isin(mapped(cash_currencies(sheet), major, object), ("", major(base)))
    totals = unknown & mapped(names, words.says_total)
    suspect = unknown & ~cash & has_amount & mapped(names, words.may_be_total)
    if suspect.any():
        for j in sheet.texts:
            totals |= suspect & (names == "") & sheet.each(j, words.says_total)
        for j in sizes:
            totals |= _add_up(sheet.rough_numbers(j), suspect | totals)
    empty = unknown & ~has_amount & ~cash & ~totals
    cash &= ~totals & ~(foreign & has_amount)
    doubtful = suspect & ~totals | empty & has_mark & (names != "")
    for rows, what in ((totals, "a total"), (cash, "cash"), (empty & ~doubtful, "no position")):
        if rows.any():
            sheet.note(_left_out(sheet, rows, what))
    if doubtful.any():
        sheet.warn(Caution("lines-left-out", _left_out(sheet, doubtful, "no position")))
    sheet = sheet.only(~(totals | cash | empty | doubtful))
    width, delimiter = len(sheet.header), sheet.grid.delimiter
    for i in sheet.rows.tolist() if delimiter else ():
        if len(cells := sheet.grid.rows[i]) > width and any(map(is_number, cells[width:])):
            raise sheet.refusal(
                f"{sheet.grid.quote(i)} has more cells than the header. Put quotes round numbers "
                f"that hold {delimiter!r}."
            )
    return sheet


def _add_up(amounts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Which of the `totals` are the sum of all other rows, or of those since the last total."""
    sums, at = np.nancumsum(np.where(totals, 0, amounts)), np.flatnonzero(totals)
    found = np.zeros(len(amounts), dtype=bool)
    for expected in (sums[-1], sums[at], np.diff(sums[at], prepend=0)):
        found[at] |= np.isclose(amounts[at], expected, rtol=_ROUNDING, atol=0)
    return found


def _left_out(sheet: Sheet, rows: np.ndarray, what: str) -> str:
    more = f", as {'is' if rows.sum() == 2 else 'are'} {counted(int(rows.sum()) - 1, 'later line')}"
    return f"{sheet.quote(int(rows.argmax()))} is {what}: left out{more * int(rows.sum() > 1)}."


def _dates(sheet: Sheet, j: int) -> pd.DatetimeIndex:
    column = sheet.numerals(j)
    if column.present.all() and not sheet.each(j, is_date).all():
        if (dates := dates_from_numbers(column.point, sheet.grid.epoch)) is not None:
            return dates.normalize()
    order = sheet.request.dialect.date_order
    return read_dates(column.cells, sheet.lines, sheet.grid.source, order).normalize()


def latest_rows(sheet: Sheet, j: int) -> np.ndarray:
    """The rows of the last date in a column, or of the last that is not after `end`."""
    if len(set(sheet.cells(j))) < 2:
        return np.ones(len(sheet), dtype=bool)
    dates, end = _dates(sheet, j), sheet.request.end
    allowed = (
        dates if end is None or dates.nunique() < 2 else dates[dates <= date_bounds("end", end)[1]]
    )
    if allowed.empty:
        raise sheet.refusal(
            f"the first positions are of {row_name(dates.min())}, which is after end={end!r}. "
            f"Choose a later end, or a date with {flag('rows', f'{sheet.header[j]}=DATE')}."
        )
    if dates.nunique() > 1:
        sheet.note(
            f"there are positions on {dates.nunique():,} dates. Those of "
            f"{row_name(allowed.max())} were read."
        )
    return np.asarray(dates == allowed.max())


def _date_column(sheet: Sheet) -> int | None:
    if "date" in sheet.roles or sheet.request.columns.get("date") == "":
        return sheet.roles.get("date")
    taken = {*sheet.roles.values(), *sheet.columns("maturity", "start")}
    free = [j for j in range(len(sheet.header)) if j not in taken]
    free = [j for j in free if not _OWN_DATE.search(words_of(sheet.header[j]))]
    headed = [j for j in free if is_date_heading(sheet.header[j])]
    for j in [*headed, *(j for j in free if j in sheet.texts)]:
        cells = set(sheet.cells(j))
        if len(cells) > 1 and all(is_date(c) or j in headed and is_number(c) for c in cells):
            return j
    return None


def _of_one_date(sheet: Sheet) -> Sheet:
    """Keep one date's rows if the table holds snapshots, but all rows if they are lots or
    trades.
    """
    j = _date_column(sheet)
    if j is None or len(set(sheet.cells(j))) < 2:
        return sheet
    names, heading = names_of(sheet), sheet.header[j]
    is_sure, is_told = "date" in sheet.roles, "date" in sheet.request.columns
    recurs = len(set(zip(names, sheet.cells(j)))) > len(set(names))
    if not recurs and not is_sure:
        return sheet
    dates = _dates(sheet, j)
    books = [set(own) for _, own in pd.Series(names).groupby(dates.to_numpy())]
    shares = [len(a & b) / len(a | b) for a, b in zip(books, books[1:])] or [1.0]
    has_buys = sheet.each("side", lambda cell: cell.lower() in ("buy", "sell", "b")).any()
    is_single = len(books[-1]) == 1  # one name on a date could be a snapshot or a trade
    is_alike = np.median(shares) >= _SAME_BOOK and not (has_buys and is_single)
    is_doubtful = not is_sure and (has_buys or is_single)
    if is_told or recurs and (is_sure or is_alike):
        kept = latest_rows(sheet, j)
        before = np.asarray(dates == dates[dates < dates[kept][0]].max())
        is_doubtful |= len(set(names[before]) - set(names[kept])) >= len(set(names[kept]))
        for k, name in enumerate(sheet.header):  # an account may be a day behind the others
            if words.ACCOUNTS.search(words_of(name)) and k in sheet.texts:
                is_doubtful |= not set(sheet.cells(k)[before]) <= set(sheet.cells(k)[kept])
        if is_doubtful and not is_told:
            text = (
                f"only the rows dated {row_name(dates[kept][0])} were read, and were taken to be "
                "the whole book. If the rows of other dates are further positions, add them all "
                f"with {flag('columns', 'date=')}."
            )
            sheet.warn(Caution("position-dates", text))
        sheet.roles["date"] = j
        return sheet.only(kept)
    if len(books) > 1:
        text = (
            f"the rows of {len(books):,} dates were added, as lots or trades. If each date has a "
            f"whole book, say so with {flag('columns', f'date={heading}')}."
        )
        sheet.warn(Caution("position-dates", text))
    return sheet


def _without_details(sheet: Sheet) -> Sheet:
    """Leave out rows of detail, such as tax lots, if a summary row already holds their total."""
    names = names_of(sheet)
    sizes = [sheet.roles[role] for role in AMOUNTS if role in sheet.roles]
    for j in sheet.texts if sizes and len(set(names)) < len(names) else ():
        details = sheet.each(j, lambda cell: words.DETAIL.fullmatch(cell) is not None)
        sums = sheet.each(j, lambda cell: cell.lower() in words.SUMMARY)
        sums = sums if sums.any() else ~details & details.any()
        parts = ~sums & mapped(names, set(names[sums]).__contains__)
        if parts.any() and any(
            _same_totals(sheet.rough_numbers(k), names, sums, parts) for k in sizes
        ):
            sheet.note(
                f"left out {counted(int(parts.sum()), 'row')} of detail, because column "
                f"{sheet.header[j]!r} shows that other rows already hold their totals."
            )
            return sheet.only(~parts)
    return sheet


def _same_totals(amounts: np.ndarray, names: np.ndarray, first: Any, second: Any) -> bool:
    one, other = (pd.Series(amounts[rows]).groupby(names[rows]).sum() for rows in (first, second))
    return bool(other.any()) and np.allclose(one[other.index], other, rtol=_ROUNDING, atol=0)
