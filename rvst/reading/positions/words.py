"""What the words in a row of positions say: a side, a kind of instrument, cash or a total."""

from __future__ import annotations

import re

from rvst.reading.positions.currencies import is_currency
from rvst.reading.history.layout import is_summary
from rvst.reading.positions.headings import Heading, Unit, heading_of, words_of
from rvst.reading.positions.priced.words import listed_option

LONG = frozenset("long l buy b bought bot dr purchase kauf achat + 1 +1 1.0".split())
SHORT = frozenset(
    [
        *"short s sh shrt cr sell sold sld written verkauf vente - -1 -1.0".split(),
        "sell short",
        "short sell",
    ]
)
#: Words that mark a row which sums other rows (SUMMARY), and the rows that it sums (DETAIL).
SUMMARY = frozenset("summary total subtotal aggregate consolidated position net parent".split())
DETAIL = re.compile(r"(?i)(?:tax ?)?lots?|details?|child")

#: A column with such a heading names parts of a firm, whose positions are added together.
ACCOUNTS = re.compile(r"account|acct|portfolio|fund|desk|book|strategy|broker")
TRADES = re.compile(r"(?i)\b(?:trades|transactions?|activity|orders|executions|dividends)\b")
POSITIONS = re.compile(r"(?i)\b(?:positions|holdings)\b")

_OPTION = re.compile(
    r"^(?:(?:long|short|bought|sold|american|european|index|equity|fx) )*(?:puts?|calls?)$"
    r"|^(?:opt|fop|war)$"
    r"|\b(?:options?|warrants?|swaptions?)\b(?: on\b| *[-(/:]|.*\d|$)|^options\b"
    r"|\b(?:put|call)\b.*\d|\d.*\b(?:put|call)\b|\d.* [cp] ?\d[\d.]*(?: equity| index)?$"
    r"|\d.* \d[\d.]* ?[cp]$"
)
_PUT = re.compile(r"\bputs?\b|\d{6}p\d")
_FUTURE = re.compile(r"^(?:fut|fwd)$|\b(?:futures?|forwards?)$|^futures\b|\bfut\b")
_SWAP = re.compile(r"\b(?:cfds?|swaps?|trs)$")
_BOND = re.compile(r"\b(?:bonds?|notes?|treasury|gilts?|bunds?|govt|fixed income)\b")
_FUND = re.compile(r"\b(?:etfs?|etns?|funds?|trust|strategy|inc|corp|plc|ltd|ord)\b")

_SHARE = re.compile(r"\b(?:stocks?|equity|equities|shares?|common|adrs?|reits?|etfs?|funds?)\b")

_CASH = re.compile(
    r"\b(?:cash|money market|sweep|kasse|barbestand|liquidität|liquidités|espèces|efectivo)\b"
)
_BESIDE_CASH = frozenset(
    "and or in at held us u s dollar dollars euro sterling investments investment equivalents "
    "equivalent balance balances account bank fund funds total net free settled margin collateral "
    "other derivatives deposit deposits reserves position".split()
)
_TOTAL = re.compile(r"\b(?:sub ?|grand ?)?totals?\b|\b(?:gesamt\w*|summe|totale|totaal)\b")
_BESIDE_TOTAL = frozenset(
    "account accounts portfolio positions holdings net gross long short all value market assets "
    "equity equities stocks bonds book fund".split()
)

# The risk types of ISDA's Common Risk Interchange Format, with the shifts that it prescribes. For
# rates and credit it gives vega times volatility, which is the gain if the volatility doubles.
_RISK_TYPE = re.compile(
    r"risk(?:(?P<scaled>(?:ir|inflation|credit)vol\w*)|(?P<vega>\w+vol\w*)"
    r"|(?P<ratio>equity|(?P<fx>fx)|commodity)|ircurve|credit(?:non)?q|inflation)"
)
_VOLATILITY = re.compile(r"vol|vix|vx[a-z]|vstoxx|v2x|vdax|(?<![a-z])(?:iv|move)(?![a-z])")


def instrument_in(cell: str) -> str:
    """One of "put", "option", "future", "swap" and "bond", if a cell says so."""
    text = cell.lower().replace("_", " ")
    if _FUND.search(text) and not re.search(r"\d.*\b(?:put|call)\b|\b(?:put|call)\b.*\d", text):
        return ""
    if right := listed_option(cell).right:
        return "put" if right == "put" else "option"
    if _OPTION.search(text):
        return "put" if _PUT.search(text) else "option"
    kinds = (("future", _FUTURE), ("swap", _SWAP), ("bond", _BOND))
    return next((kind for kind, words in kinds if words.search(text)), "")


def says_share(cell: str) -> bool:
    return _SHARE.search(words_of(cell)) is not None and not instrument_in(cell)


def mentions_cash(cell: str) -> bool:
    return _CASH.search(words_of(cell)) is not None


def says_cash(cell: str) -> bool:
    return _says_only(cell, _CASH, _BESIDE_CASH)


def says_total(cell: str) -> bool:
    return _says_only(cell, _TOTAL, _BESIDE_TOTAL)


def may_be_total(cell: str) -> bool:
    """Return whether a cell might mark a total. "Total Europe" might, or might name a company."""
    return not cell or is_summary([cell]) or _TOTAL.search(words_of(cell)) is not None


def _says_only(cell: str, word: re.Pattern, others: frozenset[str]) -> bool:
    rest, count = word.subn(" ", words_of(cell))
    return count > 0 and all(w in others or is_currency(w) for w in re.findall(r"\w+", rest))


def risk_type_in(cell: str) -> re.Match | None:
    return _RISK_TYPE.fullmatch(words_of(cell).replace(" ", ""))


def is_currency_risk(cell: str) -> bool:
    """Whether a risk type is the gain from a rise of 1% in a currency."""
    return bool((found := risk_type_in(cell)) and found["fx"])


def measure_in(cell: str) -> Heading:
    """Parse a cell of a column of measures as if it were the heading of that row's amount."""
    if found := risk_type_in(cell):
        if found["scaled"]:
            return Heading("vega", unit=Unit(1, "ratio"))
        if found["vega"]:
            return Heading("vega")
        return Heading("exposure", unit=Unit(0.01, "ratio") if found["ratio"] else Unit(1, "bp"))
    heading = heading_of(cell)
    return heading if heading.role else heading_of(words_of(cell).partition(" ")[2])


def names_a_volatility(name: str) -> bool:
    return _VOLATILITY.search(words_of(name)) is not None
