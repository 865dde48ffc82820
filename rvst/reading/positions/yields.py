"""Values that are held against a yield, and not against a price.

A bond's value does not rise with its yield. With a duration D and a convexity C, a value V gains
V (-D dy + C dy^2 / 2) when the yield changes by dy. Without them it needs a curve.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rvst.errors import Caution
from rvst.reading.positions.amounts import Amounts
from rvst.reading.positions.headings import LOCAL, heading_of
from rvst.reading.positions.priced.curves import EXAMPLE
from rvst.reading.positions.priced.kinds import debt_kinds
from rvst.reading.positions.sheet import Sheet, flag, mapped
from rvst.text.names import listed

YIELD_NAME = re.compile(
    r"(?i)(?<![a-z\d.])\d\d? ?-?(?:y|yrs?|years?|m|mo|months?)\b|[a-z]\d\d?(?:y|yr)\b|yield|spread"
    r"|^(?:dgs|usgg|gt|ust)\d|swap|sofr|sonia|[le]u?r?ibor|^\^(?:tnx|fvx|tyx|irx)"
)
_FUND_NAME = re.compile(r"(?i)fund|etf|trust|high\W?yield|^3m\b(?! \w*(?:or|bill|rate))")
HIGHEST_YIELD = 25  # percent
#: Yields are in percent if the largest is at least this. Smaller ones may be fractions.
_LEAST_YIELD_IN_PERCENT = 0.2
#: A row's own price shows that its series is a price if neither is this many times the other.
_SAME_PRICE = 1.5
#: A plain bond's convexity is near D^2 + D, and many systems divide that by 100. Its ratio to
#: D^2 + D shows which, unless it lies between these.
_CONVEXITY_RATIOS = (0.06, 0.3)


@dataclass
class Yields:
    """What a sheet says about its rows that bears on whether their factors are yields."""

    amounts: Amounts
    kinds: np.ndarray = field(init=False)
    is_debt: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        sheet = self.sheet
        self.kinds = debt_kinds(sheet)
        # A bond fund has a type and an average maturity too, so those are not enough.
        self.is_debt = sheet.filled("face") | (self.kinds != "") & sheet.filled("coupon")

    @property
    def sheet(self) -> Sheet:
        return self.amounts.sheet

    def applied(self, terms: pd.DataFrame, levels: np.ndarray, changes: np.ndarray) -> pd.DataFrame:
        """The terms, with each holding of a yield turned into a delta and perhaps a gamma.

        `levels` and `changes` have the last level and the kind of change of each term's factor.
        """
        sheet, row = self.sheet, terms.row.to_numpy()
        is_held = ((terms.kind == "holding") & (terms.factor != "")).to_numpy()
        is_held = is_held & (terms.quantity.fillna(terms.amount) != 0).to_numpy()
        has_duration = sheet.filled("duration")[row] & (self.kinds[row] != "swap")
        is_forced = has_duration & ("duration" in sheet.request.columns)
        is_absolute, is_debt = changes == "absolute", self.is_debt[row]
        may_be_yield = np.where(np.isnan(levels), is_absolute, levels < HIGHEST_YIELD)
        may_be_yield &= is_held & ~_shows_a_price(terms, levels)
        may_be_yield &= not sheet.request.ignores("curve")
        is_named = mapped(terms.factor, _names_a_yield)
        is_used = is_held & is_forced | may_be_yield & has_duration & (is_absolute | is_named)
        is_valued = terms.amount.notna().to_numpy()
        self._refuse(
            terms[may_be_yield & ~is_used & (is_debt | is_named & is_absolute & is_valued)]
        )
        if not is_used.any():
            self._warn_if_unused(terms)
            return terms
        is_sure = is_forced | is_absolute & (is_named | is_debt)
        self._warn_if_unsure(terms[is_used & ~is_sure])
        parts = [terms[~is_used], *self._sensitivities(terms[is_used], levels[is_used])]
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)

    def _refuse(self, terms: pd.DataFrame) -> None:
        for term in terms.head(1).itertuples():
            kind = self.kinds[term.row] or "bond"
            by_duration = "Or give its market value and a column 'duration', or its DV01."
            if kind == "swap" or self.sheet.filled("dv01")[term.row]:
                stated = f"{self.sheet.heading('dv01') or 'DV01'}=-0.01"
                by_duration = (
                    f"Or give its DV01 and state its unit, as in {flag('units', stated)} for the "
                    "gain when a yield in percent falls by a basis point."
                )
            elif self.sheet.filled("duration")[term.row]:
                named = f"duration={self.sheet.heading('duration')}"
                by_duration = f"Or use its duration, with {flag('columns', named)}."
            raise self.sheet.refusal(
                f"{self.sheet.quote(term.row)} seems to be a {kind}, and {term.factor!r} seems to "
                "be a yield and not its price. It has no curve. To price it in full from its "
                f"coupon and maturity, declare its curve, as in {EXAMPLE}. {by_duration} If "
                f"{term.factor!r} is really its price, say so with {flag('columns', 'curve=')}."
            )

    def _warn_if_unused(self, terms: pd.DataFrame) -> None:
        sheet, rows = self.sheet, terms.row[terms.kind.isin(["holding", "delta"])].to_numpy()
        roles = [role for role in ("duration", "convexity") if sheet.filled(role)[rows].any()]
        if roles and not sheet.request.ignores("curve"):
            text = (
                f"the numbers in {listed(map(sheet.heading, roles))} were not used. They apply to "
                "a market value whose factor is a yield. If the factors are yields, name them "
                "with --absolute (absolute= in Python)."
            )
            sheet.warn(Caution("position-columns-unused", text))

    def _warn_if_unsure(self, terms: pd.DataFrame) -> None:
        if len(terms):
            named = f"duration={self.sheet.heading('duration')}"
            text = (
                f"{listed(terms.factor.unique(), 8)} was taken to be a yield, and the duration was "
                f"used. Confirm that with {flag('columns', named)}. If it is a price, write "
                "curve= instead."
            )
            self.sheet.warn(Caution("position-unit", text))

    def _sensitivities(self, terms: pd.DataFrame, levels: np.ndarray) -> list[pd.DataFrame]:
        """For a rise of one percentage point in each yield."""
        sheet, row = self.sheet, terms.row.to_numpy()
        is_notional = mapped(terms.heading, lambda name: heading_of(name).role == "notional")
        stated = terms.amount.mask(is_notional, terms.amount * terms.price / 100)
        by_face = (terms.quantity * terms.price).where(stated.isna())
        value, money = stated.fillna(by_face), terms.money.mask(by_face.notna(), LOCAL)
        for i in row[value.isna()][:1]:
            raise sheet.refusal(
                f"{sheet.quote(i)} has a duration, but no market value for it to apply to. Give a "
                "column 'market value', or a 'face' value and a 'price' for 100."
            )
        needed = np.isin(np.arange(len(sheet)), row)
        duration = sheet.numbers(sheet.columns("duration")[0], "duration", needed)[row]
        point = self._percentage_point(terms, levels)
        shared: dict[str, Any] = dict(shift=point, per="level", shift2=point, per2="level")
        terms = terms.assign(**shared, money=money, quantity=np.nan, instrument="bond")
        first = terms.assign(
            kind="delta", amount=-value * duration / 100, worth=value, worth_money=money
        )
        convexity = np.nan_to_num(self._convexities(row, duration, needed))
        return [first, terms.assign(kind="gamma", amount=value * convexity / 100**2)]

    def _percentage_point(self, terms: pd.DataFrame, levels: np.ndarray) -> float:
        """The move in the yields' levels that is one percentage point."""
        sheet, heading = self.sheet, self.sheet.heading("duration")
        if (j := sheet.columns("duration")[0]) in self.amounts.stated:
            if (unit := self.amounts.unit(j)).per == "level" and unit.shift > 0:
                return unit.shift
        elif _LEAST_YIELD_IN_PERCENT <= np.abs(levels).max() <= HIGHEST_YIELD:
            sheet.note(f"{heading!r} was applied to yields that were taken to be in percent.")
            return 1.0
        raise sheet.refusal(
            f"{heading!r} needs the unit of the yields, such as {terms.factor.iloc[0]!r}. State "
            f"one percentage point in that unit, as in {flag('units', f'{heading}=1')} for yields "
            "in percent, 0.01 for fractions, or 100 for basis points."
        )

    def _convexities(self, row: np.ndarray, duration: np.ndarray, needed: np.ndarray) -> np.ndarray:
        """In years squared."""
        sheet, heading = self.sheet, self.sheet.heading("convexity")
        if (j := sheet.column("convexity")) is None:
            return np.zeros(len(row))
        convexity = sheet.numbers(j, "convexity", needed)[row]
        is_known = (np.nan_to_num(convexity) != 0) & (np.nan_to_num(duration) != 0)
        if j in self.amounts.stated or not is_known.any():
            return convexity * self.amounts.scale("convexity")
        usual = duration[is_known] ** 2 + np.abs(duration[is_known])
        ratio = np.median(convexity[is_known] / usual)
        if abs(ratio) < _CONVEXITY_RATIOS[0]:
            sheet.note(f"{heading!r} is small beside the duration, and was multiplied by 100.")
            return 100 * convexity
        if ratio > _CONVEXITY_RATIOS[1]:
            return convexity
        raise sheet.refusal(
            f"the unit of {heading!r} is unclear. If a ten-year bond's would "
            f"be about 80, say so with {flag('units', f'{heading}=x1')}. If it would be about 0.8, "
            "write x100."
        )


def _names_a_yield(name: Any) -> bool:
    return bool(YIELD_NAME.search(str(name))) and not _FUND_NAME.search(str(name))


def _shows_a_price(terms: pd.DataFrame, levels: np.ndarray) -> np.ndarray:
    """Whether a row's own price, or its value for one unit, is near its factor's level."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array([terms.price, terms.amount / terms.quantity]) / levels
    return ((1 / _SAME_PRICE < ratios) & (ratios < _SAME_PRICE)).any(axis=0)
