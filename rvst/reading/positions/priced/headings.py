"""The headings of the columns that hold a contract's terms.

Words such as "rate", "yield" and "vol" mean other things in a list of shares, so these columns get
their roles only in a table that has a row which needs them.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Sequence

from rvst.reading.positions.headings import words_of

# Each role's headings, in lower case and run together, with the preferred one first.
_HEADINGS = {
    "description": "name position instrument security securityname instrumentname description "
    "securitydescription tradeid id isin cusip bond product",
    "type": "type instrumenttype securitytype sectype producttype assettype kind bondtype "
    "assetclass assetcategory class",
    "volatility": "volatility impliedvolatility impliedvol implvol impvol iv ivol vol sigma",
    "vol beta": "volbeta volatilitybeta",
    "vol term": "volterm voltenor volfactorterm",
    "rate": "rate interestrate riskfreerate riskfree domesticrate rf r",
    "yield": "yield dividendyield divyield foreignrate q",
    "strike": "strike moneyness",
    "price": "price cleanprice priceofpar",
    "style": "style exercise exercisestyle optionstyle exercisetype",
    "days": "daystoexpiry daystoexpiration dte days",
    "coupon": "coupon couponrate cpn fixedrate swaprate kupon",
    "maturity": "maturity maturitydate finalmaturity redemptiondate terminationdate enddate "
    "timetomaturity yearstomaturity timetoexpiry tenor term fälligkeit échéance",
    "frequency": "frequency couponfrequency freq cpnfreq couponfreq paymentfrequency "
    "fixedfrequency couponsperyear paymentsperyear",
    "curve": "curve yieldcurve discountcurve curvename",
    "start": "start startdate effective effectivedate",
    "spread": "spread zspread creditspread",
    "spread factor": "spreadfactor spreadindex spreadticker creditfactor",
    "spread unit": "spreadunit spreadfactorunit",
    "duration": "effectiveduration effduration effdur oad modifiedduration modduration moddur "
    "duration dur",
    "convexity": "effectiveconvexity effconvexity convexity cvx",
}
TERM_HEADINGS = {role: tuple(names.split()) for role, names in _HEADINGS.items()}
_ROLES = {name: role for role, names in TERM_HEADINGS.items() for name in names}
_UNITS = {
    "percent": r"%|\b(?:pct|percent|percentage)\b",
    "bp": r"\b(?:bps?|basis points?)\b",
    "years": r"\b(?:years?|yrs?)\b",
    "months": r"\bmonths?\b",
    "days": r"\b(?:days?|dte)\b",
}
_LONGEST = 60  # characters of a heading


@lru_cache(maxsize=2**12)
def _known_name(heading: str) -> str:
    """The heading without its remarks and its unit, if that is one of the known names."""
    text = re.sub(r"[(\[].*?[)\]]", "", words_of(heading[:_LONGEST]))
    without_unit = re.sub(rf"(?:\bin )?(?:{'|'.join(_UNITS.values())})", "", text)
    names = (re.sub(r"\W", "", each) for each in (text, without_unit))
    return next((name for name in names if name in _ROLES), "")


def term_role(heading: str) -> str | None:
    return _ROLES.get(_known_name(heading))


def term_columns(header: Sequence[str]) -> dict[str, int]:
    """The best column for each role that some heading has."""
    ranked = sorted(
        (TERM_HEADINGS[role].index(_known_name(heading)), j, role)
        for j, heading in enumerate(header)
        if (role := term_role(heading))
    )
    return {role: j for _, j, role in reversed(ranked)}


def unit_in(heading: str) -> str:
    """The unit that a heading names: "percent", "bp", "years", "months" or "days"; or nothing."""
    return next((unit for unit, words in _UNITS.items() if re.search(words, words_of(heading))), "")
