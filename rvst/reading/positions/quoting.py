"""Check the positions' currencies against their curves', and against an earlier book's."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import pandas as pd

from rvst.book.money import major
from rvst.book.positions import Positions
from rvst.errors import Caution
from rvst.reading.positions.currencies import is_money
from rvst.reading.positions.headings import BASE, LOCAL
from rvst.reading.positions.request import Market, Request
from rvst.reading.positions.statement import Statement
from rvst.text.names import counted, listed

#: The ways of reading a row for which its currency is that of its factor's price, or its curve's.
_QUOTED = ("units", "value", "call", "put", "bond", "payer swap", "receiver swap")


def quoted_in(book: Positions | None) -> dict[str, set[str]]:
    """The currencies in which a book holds each factor as a price or as the point of a curve."""
    if book is None or not book.currency:
        return {}
    is_price: Any
    if (table := book.stated) is not None:
        is_price, moved = table["is price"], table["moved"]
    elif (table := book.saved_table) is not None:
        is_price, moved = False, table["factor"].map(lambda name: (name,))
    else:
        return {}
    rows = (table["read as"].isin(_QUOTED) | is_price) & (table["currency"] != "")
    found: dict[str, set[str]] = {}
    for names, code in set(zip(moved[rows], table["currency"][rows])):
        for name in names:
            found.setdefault(str(name), set()).add(code)
    return found


def follow_earlier_book(statement: Statement, request: Request, market: Market) -> None:
    """Settle, or warn of, currencies that are left unsaid in the market of an earlier book.

    A hedge's instrument that is priced on a factor takes the currency in which the book holds it.
    Another book is read on its own terms, and draws a warning where those differ.
    """
    if not market.currency:
        return
    terms, home = statement.terms, request.base or market.currency
    is_priced = terms.quantity.notna() | (terms.money == LOCAL)
    is_unsaid = is_priced & (terms.currency == "") & (terms.kind != "gamma")
    doubted: list[tuple[Any, set[str]]] = []
    for factor, own in terms[is_unsaid].groupby("factor", sort=False):
        codes = market.quoted.get(str(factor), set())
        if codes <= {home} or request.ignores("currency"):
            continue
        if request.is_borrowed and len(codes) == 1:
            terms.loc[terms.row.isin(own.row) & (terms.currency == ""), "currency"] = min(codes)
        else:
            doubted += [(term, codes) for term in own.itertuples()]
    for term, codes in doubted[:1]:
        taken = f"was taken to be in {home}" if request.base else "was not converted"
        again = "" if request.base else f", and give --base {home} again (base= in Python)"
        _warn(
            statement,
            f"{term.name!r} on line {term.line} has no currency, and {taken}, although the fitted "
            f"book holds {listed([term.factor])} in {listed(sorted(codes))}. Give its currency in "
            f"a column 'currency'{again}.{_more(len(doubted))}",
        )
    stated = {*terms.currency, *terms.money} - {"", BASE, LOCAL}
    if request.base is None and stated - {home}:
        _warn(
            statement,
            f"the fitted book's loss was in {home}, but these positions are in "
            f"{listed(sorted(stated), 8)}, and were not converted to {home}. To convert them, give "
            f"--base {home} again (base= in Python). If another currency is meant for the loss, "
            "give that one.",
        )


def check_curve_currencies(statement: Statement, market: Market) -> None:
    """Warn of bonds and swaps that are discounted on what seems to be another currency's curve."""
    terms, contracts = statement.terms, statement.contracts
    parts = [table[["curve", "where"]] for table in contracts.tables.values() if "curve" in table]
    if not parts:
        return
    rows = pd.concat(parts).sort_index()
    codes = terms.drop_duplicates("row").set_index("row").currency.reindex(rows.index)
    rows["code"] = [major(code or statement.base or "") for code in codes]
    for curve, own in rows[rows.code != ""].groupby("curve", sort=False):
        named = {word for word in re.findall("[A-Z]+", str(curve).upper()) if is_money(word)}
        shortest = str(next(iter(contracts.points[str(curve)])))
        earlier = set(map(major, market.quoted.get(shortest, ())))
        usual = named or earlier or {Counter(own.code).most_common(1)[0][0]}
        if len(odd := own[~own.code.isin(usual)]):
            reason = "is named for" if named else "also discounts positions in"
            text = (
                f"{odd['where'].iloc[0]} is valued in {odd.code.iloc[0]}, but its curve {curve!r} "
                f"{reason} {listed(sorted(usual))}. Correct its currency, or declare a curve for "
                f"{odd.code.iloc[0]} with --curves (curves= in Python) and name that in the column "
                f"'curve'.{_more(len(odd))}"
            )
            statement.warnings.append(Caution("mixed-currencies", text))


def _more(count: int) -> str:
    return f" The same goes for {counted(count - 1, 'more row')}." if count > 1 else ""


def _warn(statement: Statement, text: str) -> None:
    statement.warnings.append(Caution("mixed-currencies", f"{statement.source}: {text}"))
