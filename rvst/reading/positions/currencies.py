"""Currencies by their codes, and the columns of a history that turn one into another."""

from __future__ import annotations

import re
from collections import deque
from typing import Any, Iterable

from rvst.book.money import MINOR, Route, major
from rvst.errors import InputError
from rvst.text.names import listed

#: Those that are recognised inside a heading or a name. A column of currencies may hold any code.
CODES = frozenset(
    "USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK HKD SGD CNY CNH INR KRW TWD THB MYR IDR PHP ZAR "
    "MXN BRL CLP PLN CZK HUF RON TRY ILS RUB AED SAR".split()
)
SYMBOLS = {"€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "₩": "KRW", "US$": "USD", "$": "USD"}
SYMBOLS |= {"C$": "CAD", "A$": "AUD", "R$": "BRL"}
_SPELLINGS = SYMBOLS | {"PENCE": "GBX", "P": "GBX", "USC": "USX", "EURO": "EUR", "YEN": "JPY"}
_PAIR = re.compile(
    r"(?:FX[ _:.]?|C:|\^)?([A-Z]{3})([ /_.:-]?|[ _]PER[ _])([A-Z]{3})"
    r"(?:=X?|[ _.](?:CURNCY|FX|FOREX|SPOT|RATE))?"
)
_AGAINST_DOLLAR = re.compile(r"([A-Z]{3})=X")  # so much of this currency for a dollar


def code_of(text: str) -> str:
    """A currency as its code. GBp is pence, which has the code GBX."""
    return "GBX" if text == "GBp" else _SPELLINGS.get(text.upper(), text.upper())


def is_currency(text: str) -> bool:
    return len(text) == 3 and (code_of(text) in CODES or code_of(text) in MINOR)


def checked_base(base: Any) -> str | None:
    if base is not None and not re.fullmatch("[A-Z]{3}", code_of(str(base).strip())):
        raise InputError(
            f"base={base!r} must be a currency's code of three letters, such as 'USD'."
        )
    return None if base is None else code_of(str(base).strip())


def pair_in(name: Any) -> tuple[str, str] | None:
    """If a name is that of a rate, the currency that it prices, and the one that it is in."""
    text = str(name).strip().upper()
    if found := _AGAINST_DOLLAR.fullmatch(text):
        return "USD", found[1]
    if found := _PAIR.fullmatch(text):
        return (found[3], found[1]) if "PER" in found[2] else (found[1], found[3])
    return None


def routes(currencies: Iterable[str], base: str, names: Iterable[Any]) -> dict[str, Route]:
    """For each currency, the fewest rates whose product is its price in `base`."""
    names, base = list(names), major(base)
    rates: dict[str, list[tuple[str, Any, int]]] = {}
    for name in names:
        if pair := pair_in(name):
            rates.setdefault(pair[1], []).append((pair[0], name, 1))
            rates.setdefault(pair[0], []).append((pair[1], name, -1))
    found: dict[str, Route] = {base: ()}
    waiting = deque([base])
    while waiting:
        known = waiting.popleft()
        for other, name, power in rates.get(known, ()):
            if other not in found:
                found[other] = (*found[known], (name, power))
                waiting.append(other)
    if lacking := sorted({major(code) for code in currencies} - found.keys()):
        code = lacking[0]
        bare = [name for name in names if str(name).upper() in lacking]
        raise InputError(
            f"There is no rate between {base} and {listed(lacking)}. Give the history a column "
            f"{code}{base} ({base} for one {code}) or {base}{code}, or rates that link the two "
            "through a third currency."
            + f" The name {listed(bare)} does not say which way up it is: rename it." * bool(bare)
        )
    return {code: found[major(code)] for code in currencies}
