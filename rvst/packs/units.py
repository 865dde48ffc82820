"""A plan's currency, capital and losses, checked against its book before any fit."""

from __future__ import annotations

from functools import cache

import numpy as np

from rvst.book.positions import Positions
from rvst.data.checks import checked
from rvst.data.portfolio import Portfolio
from rvst.errors import collected
from rvst.packs.plan import Plan
from rvst.packs.words import digits
from rvst.reading.positions.currencies import meaning_of

#: A loss under this share of the usual gain or loss is reached about as often as any loss at all.
_LEAST_LOSS = 0.1


def require_the_books_units(plan: Plan, book: Portfolio) -> None:
    """`plan` is bound to the book. The test of one label is judged by that label's own P&L."""
    with collected():
        rows = checked(book)[0]
    positions = Positions.of(rows)
    _require_currency(plan, positions.currency if positions else "")

    @cache
    def usual(only: str | None) -> float:
        if only is None or positions is None:
            return _median_size(rows.loss.to_numpy())
        return _median_size(positions.only(plan.by, only).loss(rows.factors.to_numpy()))

    if plan.capital is not None and plan.capital < usual(None):
        (plan.place / "capital").refuse(
            f"a capital of {digits(plan.capital)} is less than the book's usual gain or loss in "
            f"one row of the history, which is {digits(usual(None))}. It is probably in other "
            "units than the positions. Write it in their units, such as 100_000_000 for a hundred "
            "million. The key `unit` is only a label, and converts nothing."
        )
    for test in plan.tests:
        if test.loss is not None and test.loss < _LEAST_LOSS * usual(test.only):
            whose = "the book's" if test.only is None else f"{test.only}'s"
            (test.place / "loss").refuse(
                f"a loss of {digits(test.loss)} is tiny beside {whose} usual gain or loss in one "
                f"row of the history, which is {digits(usual(test.only))}. A plain number is an "
                "amount in the units of the positions. For a share of the capital, write a "
                'percentage such as loss = "5%", and give the capital in those units too.'
            )


def _require_currency(plan: Plan, own: str) -> None:
    if own and plan.currency != own and meaning_of(plan.currency.strip(), own) != own:
        (plan.place / "currency").refuse(
            f"the book's amounts are in {own}, but this would label them {plan.currency!r}. It "
            f'converts nothing. Leave it out, or write "{own}". To have the amounts in another '
            "currency, set base in [data]."
        )


def _median_size(losses: np.ndarray) -> float:
    """Rows on which nothing was gained or lost do not count."""
    sizes = np.abs(losses[losses != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0
