"""What a heading of a positions file says: the column's role, and the unit of its amounts."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from rvst.errors import InputError
from rvst.reading.cells.numerals import CODES
from rvst.reading.positions.currencies import SYMBOLS, code_of, is_currency

# Each role's headings, in lower case and run together, with the preferred one first.
_HEADINGS = {
    "factor": "factor riskfactor factor1 ticker symbol underlying qualifier",
    "underlying": "underlyingsymbol underlyingticker underlier underlyer undsymbol root",
    "factor2": "factor2 riskfactor2 ticker2 symbol2",
    "vol factor": "volfactor volatilityfactor vegafactor volticker volindex",
    "exposure": "exposure netexposure cashdelta dollardelta deltadollars deltadollar deltacash "
    "deltaexposure deltaadjustedexposure deltaadjexposure deltanotional deltaadjustednotional "
    "deltavalue exposures",
    "share delta": "sharedelta deltashares deltainshares shareequivalent equivalentshares "
    "positiondelta portfoliodelta posdelta",
    "unit delta": "unitdelta deltapershare deltaperunit optiondelta",
    "delta": "delta",  # its meaning is one of the three above, and is decided from the numbers
    "market value": "marketvalue mktvalue mktval mv",
    "value": "marketval positionvalue value val valuation holdingvalue fairvalue presentvalue "
    "endingvalue marktwert kurswert wert valeur valorisation valor controvalore waarde",
    "notional": "notional notionalvalue notionalamount",
    "shares": "shares quantity qty sharesheld units unitsheld numberofshares noofshares numshares "
    "sharecount quantityheld qtyheld sharespar sharesparvalue sharesorpar sharesface "
    "contracts numberofcontracts lots "
    "position pos holding holdings positionsize nominal stück stueck stückzahl anzahl menge "
    "bestand quantité quantite cantidad quantità aantal",
    "face": "face facevalue faceamount par parvalue paramount nominalvalue nominalamount "
    "principal principalamount nennwert",
    "weight": "weight portfolioweight weights weighting wt wgt allocation targetweight gewicht "
    "gewichtung poids peso ofportfolio ofnav ofnetassets ofaccount",
    "dv01": "dv01 pv01 pvbp bpv ir01 cs01 irdv01 spreaddv01 dollarvalueof01 basispointvalue",
    "vega": "vega cashvega dollarvega positionvega portfoliovega",
    "cash gamma": "cashgamma dollargamma gammadollars gammadollar gammacash",
    "share gamma": "sharegamma gammashares positiongamma portfoliogamma posgamma",
    "unit gamma": "unitgamma gammapershare gammaperunit optiongamma",
    "gamma": "gamma",  # it is read in the same sense as the delta
    "cross gamma": "crossgamma",
    "move": "move shock",
    "pnl": "pnl p&l pl",
    "price": "price lastprice marketprice mktprice closeprice closingprice markprice last mark "
    "close ltp px pxlast cleanprice unitprice shareprice kurs cours prix precio prezzo koers",
    "multiplier": "multiplier mult contractmultiplier contractsize pointvalue valueperpoint "
    "bigpointvalue pricemultiplier pricefactor pricingfactor multiplikator kontraktgrösse lotsize",
    "side": "side direction longshort ls buysell bs positionside positiontype longshortindicator "
    "longorshort dir sign richtung seite sens",
    "shift": "shift shiftsize shiftsize1 shift1 bump bumpsize shocksize",
    "shift2": "shiftsize2 shift2",
    "shift type": "shifttype bumptype shocktype",
    "measure": "risktype measure riskmeasure greek sensitivitytype sensitype metric",
    "currency": "marketcurrency localcurrency localccy tradingcurrency pricecurrency priceccy "
    "quotecurrency quoteccy securitycurrency instrumentcurrency currency ccy curr cur crncy "
    "currencycode currencyprimary denomination währung waehrung whg devise divisa moneda valuta",
    "strike": "strike strikeprice exerciseprice strikepx",
    "expiry": "expiry expirydate expiration expirationdate expdate expires",
    "right": "putcall callput right pc cp optiontype",
    "date": "asof asofdate positiondate holdingdate holdingsdate reportdate reportingdate "
    "valuationdate snapshot snapshotdate businessdate cob cobdate statementdate stichtag",
    "group": "group sector desk",
}
HEADINGS = {role: tuple(names.split()) for role, names in _HEADINGS.items()}
_ROLES = {name: role for role, names in HEADINGS.items() for name in names}

#: The ways to give a position's first-order amount, in the order of preference.
DELTAS = ("exposure", "share delta", "unit delta", "delta")
VALUES = ("market value", "value", "notional")
HELD = (*VALUES, "shares", "face", "weight")
AMOUNTS = (*DELTAS, *HELD, "dv01")
GAMMAS = ("gamma", "cash gamma", "share gamma", "unit gamma")
#: The headings of a quantity that counts contracts, and not shares.
CONTRACTS = ("contracts", "numberofcontracts", "lots")
#: The headings of a quantity that counts shares for a stock, but is the face value for a bond.
FACE_OR_SHARES = ("sharespar", "sharesparvalue", "sharesorpar", "sharesface", "nominal")
#: The roles that give a position's size. A table of positions has at least one of them.
SIZES = (*AMOUNTS, *GAMMAS, "vega", "cross gamma", "move")

#: These stand in for a currency code: the book's base currency, and the position's own currency.
BASE, LOCAL = "base", "local"
_CODE = "|".join(sorted(CODES)).lower()
_QUALIFIER = rf"{_CODE}|[$€£¥]|%|pct|percent|local|lcl|base|reporting|long|short|net|total|current"
_QUALIFIER += "|cur|signed|in|per|for|ccy|currency"
_AFFIXES = (re.compile(rf"(?:{_QUALIFIER})$"), re.compile(rf"^(?:{_QUALIFIER})"))
_SHIFT = re.compile(
    r"(?:(?<![\d.])([-+]?(?:\d+(?:[.,]\d+)?|\.\d+)) ?(%|pct|percent|bps?|basis points?)"
    r"|(?<![a-z])(?:per ?)?(bps?|basis point)(?! value)|per (?:vol )?(point|pt))(?![a-z])"
    r"(?: (up|down))?"
)
_SCALE = re.compile(r"\b(?:k|m|mm|mn|mio|bn|000s?|thousands?|millions?|billions?)\b")
_BRACKETS = re.compile(r"[(\[](.*?)[)\]]")
_STATED = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(%|bps?)?")
_LONGEST = 60  # a cell with more characters than this is not a heading


@dataclass(frozen=True)
class Unit:
    """The unit of an amount: times `scale`, it is the gain in `currency` for a `shift` of its
    factor.

    `per` is the unit of the shift. It is "change" for the factor's own kind of change, "ratio" for
    a fraction of its level, "level" for the level's units, or "bp" or "point", whose size depends
    on how the level is quoted. It is empty if unknown. A shift of NaN may be a rise or a fall.
    """

    shift: float = 1.0
    per: str = ""
    scale: float = 1.0
    currency: str = ""


@dataclass(frozen=True)
class Heading:
    """A parsed heading. `name` is the known heading in it, and `extras` counts its qualifiers."""

    role: str | None = None
    name: str = ""
    extras: int = 0
    unit: Unit = Unit()
    in_percent: bool = False
    is_scaled: bool = False  # it has a word such as "millions", which is not applied
    side: str = ""  # "long" or "short", if the column holds one side only

    @property
    def rank(self) -> tuple[int, int]:
        return HEADINGS[str(self.role)].index(self.name), self.extras


def words_of(text: str) -> str:
    """Return the text in lower case, with camelCase and snake_case split into words."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z1])|_", " ", unicodedata.normalize("NFKC", text))
    return " ".join(text.casefold().split())


@lru_cache(maxsize=2**12)
def heading_of(cell: str) -> Heading:
    if len(cell) > _LONGEST:
        return Heading()
    text, unit = words_of(cell).replace("−", "-"), Unit()
    if shift := _SHIFT.search(text):
        text, unit = text.replace(shift[0], " "), _shift_in(shift)
    remarks = " ".join(_BRACKETS.findall(text))
    is_scaled = bool(_SCALE.search(text) or re.search(r"\d", remarks))
    bare = re.sub(r"[^\w&%$€£¥]", "", _SCALE.sub("", _BRACKETS.sub("", text)))
    name, around = _known_part(bare)
    role = _ROLES.get(name)
    if role is None:  # a column that the user names still has its unit
        around = re.findall(rf"{_CODE}$|\w+|[%$€£¥]", text) + re.findall(f"(?:{_CODE})$", bare)
    around += re.findall(r"\w+|[%$€£¥]", remarks)
    if role == "pnl" and shift:
        role = name = "exposure"
    if role == "dv01" and not (shift and (shift[5] or (shift[1] or " ")[0] in "+-")):
        unit = Unit(float("nan"), "bp")
    if role in ("delta", "gamma") and {"share", "unit"} & set(around):
        role = f"unit {role}"
        name = HEADINGS[role][0]
    elif role in ("delta", "gamma") and "shares" in around:
        role = f"share {role}"
        name = HEADINGS[role][0]
    return Heading(
        role,
        name,
        len(around) + bool(shift),
        replace(unit, currency=_small_unit_in(cell) or _currency_among(around)),
        bool({"%", "pct", "percent"} & set(around)),
        is_scaled,
        next((word for word in around if word in ("long", "short")), ""),
    )


def _known_part(text: str, depth: int = 4) -> tuple[str, list[str]]:
    """Strip qualifiers such as "net" or "USD" until a known heading is left, and return both."""
    if text in _ROLES:
        return text, []
    for affix in _AFFIXES if depth else ():
        if found := affix.search(text):
            name, around = _known_part(affix.sub("", text), depth - 1)
            if name:
                return name, [*around, found[0]]
    return "", []


def _shift_in(found: re.Match) -> Unit:
    size = float((found[1] or "1").replace(",", ".")) * (-1 if found[5] == "down" else 1)
    if found[4]:
        return Unit(1, "level")
    return Unit(size, "bp") if (found[2] or found[3])[0] == "b" else Unit(size / 100, "ratio")


def _small_unit_in(heading: str) -> str:
    """Return the code of a minor currency unit in a heading, such as GBp for pence, or ""."""
    found = re.findall(r"(?<![A-Z])[A-Z]{2}[a-z](?![a-z])", heading)
    return next((code_of(word) for word in found if is_currency(word)), "")


def _currency_among(words: list[str]) -> str:
    small = ("gbx", "zac", "ila", "pence")
    codes = [code_of(w) for w in words if w.upper() in CODES or w in SYMBOLS or w in small]
    if codes:
        return max(codes, key=lambda code: code != "USD")  # "CAD $" means Canadian dollars
    return LOCAL if {"local", "lcl"} & set(words) else BASE * bool({BASE, "reporting"} & set(words))


def stated_unit(text: str, unit: Unit = Unit()) -> Unit:
    """Return `unit`, updated by what the user wrote, such as "1%", "-0.01" or "x1000 EUR"."""
    for word in re.sub(r"(?<=\d) +(?=%|bp)", "", text.strip()).split() or [""]:
        scaled, found = word[:1].lower() == "x", _STATED.fullmatch(word.lower().removeprefix("x"))
        if found and 0 < abs(size := float(found[1])) < float("inf") and not (scaled and found[2]):
            per = {None: "level", "%": "ratio"}.get(found[2], "bp")
            shifted = replace(unit, shift=size / 100 if per == "ratio" else size, per=per)
            unit = replace(unit, scale=size) if scaled else shifted
        elif word.lower() in (BASE, LOCAL) or re.fullmatch("[A-Za-z]{3}", word):
            unit = replace(unit, currency=word.lower() if len(word) > 3 else code_of(word))
        else:
            raise InputError(
                f"{text!r} is not a unit. Write a shift (1%, 1bp, or 0.01 in the level's own "
                "units, with a minus sign for a fall), a scale (x1000) or a currency (EUR)."
            )
    return unit
