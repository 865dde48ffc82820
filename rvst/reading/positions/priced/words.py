"""What the words in a row say of a contract: its kind, its right, its side and its features."""

from __future__ import annotations

import re
from typing import NamedTuple

from rvst.reading.cells.dates import is_date
from rvst.reading.positions.headings import words_of

#: A listed option's symbol: its root, the expiry as YYMMDD, C or P, and the strike.
_SYMBOL = re.compile(r"(?i)(?:o:|[-.])?([a-z][a-z.]{0,5}\d?) *(\d\d)(\d\d)(\d\d)([cp])(\d[\d.]*)")
#: The OCC writes a strike with this many digits, of which the last three are decimals.
_OCC_DIGITS = 8
#: An option in words: "AAA 19SEP25 95 P", or "AAA US 09/19/25 P95 Equity".
_DESCRIPTION = re.compile(
    r"(?i)([a-z^/][\w.^/]{0,9})(?: [a-z]{2})? (.{6,20}?) (?:\$?(\d[\d.]*) ?(c|p|call|put)"
    r"|(c|p|call|put) ?\$?(\d[\d.]*))(?: equity| index)?"
)

#: Features that rvst does not price, by the kind of contract, wherever a row is described.
_FEATURES = {
    "option": r"barrier|knock\W?(?:in|out)|(?:up|down)\W?(?:and|&)\W?(?:in|out)|look\W?back"
    r"|auto\W?call\w*|swaptions?|bermudan?|quanto|cliquet|(?:one|no)\W?touch"
    r"|(?:digital|binary|asian) (?:option|call|put)s?",
    "bond": r"(?<!non-)(?<!non )(?<!not )callables?|putt?able|convertibles?|index\W?linked"
    r"|inflation|linkers?|i/l|tips|frns?|floaters?|floating\W?rate|perpetual|sinking|sinkable"
    r"|amorti[sz]ing|step\W?up|mortgage\W?backed|asset\W?backed|c?mbs|rmbs",
    "swap": r"cross\W?currency|xccy|inflation|basis swaps?|credit default|cds|variance"
    r"|total return|equity swaps?|fx swaps?|amorti[sz]ing|cancell?able|callable|swaptions?|cms",
}
#: Words that are a feature only as the whole of a row's type. Elsewhere they may be in a name.
_TYPES = {
    "option": r"digital|binary|asian|exotic|cap|floor|collar|straddle|strangle|variance swap",
    "bond": r"floating|float|variable|abs|il|cb|perp|cds",
    "swap": r"basis|trs|fra|cap|floor",
}
#: Headings of columns that give a feature, such as a barrier's level or the first call's date.
_FEATURE_HEADINGS = {
    "option": r"barrier.*|knock.*",
    "bond": r"(?:is )?(?:callable|putt?able|convertible|index.linked|inflation.linked)\??"
    r"|(?:first |next )?(?:call|put) ?(?:date|price)|index ratio|conversion (?:ratio|price)",
    "swap": r"cancell?able",
}
_LEG = re.compile(
    r"(?:(fixed|float(?:ing)?)[ -]?)?(?:(pay(?:er|s)?)|rec(?:eiver?|eives)?|rcv)"
    r"(?:[ -]?(fix(?:ed)?|float(?:ing)?))?(?: swap| irs)?"
)
_FREQUENCIES = {
    1: "a y annual annually yearly 1y 12m",
    2: "s sa semi semiannual semiannually halfyearly 6m",
    4: "q quarterly 3m",
    12: "m monthly 1m",
}
FREQUENCIES = {word: count for count, words in _FREQUENCIES.items() for word in words.split()}
STYLES = dict.fromkeys(("a", "am", "amer", "american"), "american")
STYLES |= dict.fromkeys(("e", "eu", "eur", "euro", "european", "vanilla"), "european")


class ListedOption(NamedTuple):
    """What an option's symbol or description says. `right` is "call" or "put"."""

    root: str = ""
    expiry: str = ""
    right: str = ""
    strike: float = float("nan")
    is_symbol: bool = False


def listed_option(cell: str) -> ListedOption:
    """All its parts are empty if the cell names no option."""
    if found := _SYMBOL.fullmatch(cell):
        root, year, month, day, right, digits = found.groups()
        expiry, is_symbol = f"20{year}-{month}-{day}", True
    elif (found := _DESCRIPTION.fullmatch(" ".join(cell.split()))) and is_date(found[2]):
        root, expiry, is_symbol = found[1], found[2], False
        right, digits = found[4] or found[5], found[3] or found[6]
    else:
        return ListedOption()
    if digits.count(".") > 1:
        return ListedOption()
    in_thousandths = is_symbol and len(digits) == _OCC_DIGITS and digits.isdigit()
    strike = float(digits) / (1000 if in_thousandths else 1)
    return ListedOption(root, expiry, right_in(right[0]), strike, is_symbol)


def right_in(cell: str) -> str:
    """ "call" or "put", if a cell says one and not the other."""
    text = words_of(cell)
    if text in ("c", "p", "ce", "pe"):
        return "call" if text[0] == "c" else "put"
    said = set(re.findall(r"\b(call|put)s?\b", text))
    return said.pop() if len(said) == 1 else ""


def leg_in(cell: str) -> str:
    """ "payer" or "receiver" of the fixed rate, if a cell says so."""
    if not (found := _LEG.fullmatch(words_of(cell))):
        return ""
    is_floating = (found[1] or found[3] or "").startswith("float")
    return "payer" if bool(found[2]) != is_floating else "receiver"


def feature_in(cell: str, kind: str, is_type: bool) -> str:
    """The words with which a cell names a feature that rvst does not price."""
    text = words_of(cell)
    if is_type and re.fullmatch(_TYPES[kind], text):
        return text
    return found[0] if (found := re.search(rf"\b(?:{_FEATURES[kind]})\b", text)) else ""


def heads_a_feature(heading: str, kind: str) -> bool:
    return re.fullmatch(_FEATURE_HEADINGS[kind], words_of(heading)) is not None
