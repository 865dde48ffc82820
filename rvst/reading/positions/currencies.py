"""Currencies by their codes, and the columns of a history that turn one into another."""

from __future__ import annotations

import re
from collections import deque
from typing import Any, Callable, Iterable

from rvst.book.money import MINOR, Route, major
from rvst.errors import InputError
from rvst.reading.cells.numerals import CODES, is_number
from rvst.text.names import listed

#: Less traded currencies, which are recognised only in a pair with one of the `CODES`.
_OTHER_CODES = frozenset(
    "ARS BGN BHD COP EGP HRK ISK JOD KES KWD KZT LKR MAD NGN OMR PEN "
    "PKR QAR RSD UAH UYU VND".split()
)
SYMBOLS = {"€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "₩": "KRW", "US$": "USD", "$": "USD"}
SYMBOLS |= {"C$": "CAD", "A$": "AUD", "R$": "BRL", "HK$": "HKD", "NZ$": "NZD", "S$": "SGD"}
SYMBOLS |= {"CN¥": "CNY", "JP¥": "JPY"}
#: Symbols that several currencies share, each with a pattern for its less usual currencies.
_SHARED_SIGNS = {"¥": "CN[YH]", "$": "..D|MXN|CLP|COP|ARS|BRL|UYU", "£": "EGP"}
_SIGN = re.compile(
    "|".join(map(re.escape, sorted(SYMBOLS, key=len, reverse=True))) + "|[A-Z]{2}[A-Za-z]"
)
_SPELLINGS = SYMBOLS | {"PENCE": "GBX", "P": "GBX", "USC": "USX", "EURO": "EUR", "YEN": "JPY"}
_SPELLINGS |= {"RMB": "CNY", "NIS": "ILS"}
_PAIR = re.compile(
    r"(?:FX[ _:.]?|C:|\^)?([A-Z]{3})([ /_.:-]?|[ _]PER[ _])([A-Z]{3})"
    r"(?:=X?|(?: [A-Z\d]{3,4})? CURNCY|[ _.](?:CURNCY|FX|FOREX|SPOT|RATE))?"
)
_AGAINST_DOLLAR = re.compile(r"([A-Z]{3})=X")  # JPY=X is the number of yen for one dollar


def code_of(text: str) -> str:
    """Return a currency's code. A lower-case last letter means hundredths: GBp is pence, or GBX."""
    if not re.fullmatch("[A-Z]{2}[a-z]", text):
        return _SPELLINGS.get(text.upper(), text.upper())
    # The first two letters are the country's, so ZAr and ZAc are both South African cents.
    whole = min((code for code in CODES if code[:2] == text[:2]), default=text.upper())
    whole = text.upper() if text.upper() in CODES else whole
    return next((c for c in MINOR if MINOR[c] == whole), whole[:2] + whole[2].lower())


def sign_in(cell: str) -> str:
    """The currency's sign or code that stands beside the number in a cell, if there is one."""
    return found[0] if (found := _SIGN.search(cell)) and is_number(cell) else ""


def currency_in(cell: str) -> str:
    """The currency that a cell names, alone or beside a number, as in "USD 50.00"."""
    return code_of(sign_in(cell) or cell)


def meaning_of(sign: str, *likely: str | None) -> str:
    """Return the first `likely` currency that uses this symbol, or else the symbol's usual one."""
    codes = f"{code_of(sign)}|{_SHARED_SIGNS[sign]}" if sign in _SHARED_SIGNS else None
    return next((c for c in likely if c and codes and re.fullmatch(codes, c)), code_of(sign))


def is_currency(text: str) -> bool:
    return len(text) == 3 and major(code_of(text)) in CODES


def checked_base(base: Any) -> str | None:
    if base is not None and not re.fullmatch("[A-Za-z]{3}", code_of(str(base).strip())):
        raise InputError(
            f"base={base!r} must be a currency's code of three letters, such as 'USD'."
        )
    return None if base is None else code_of(str(base).strip())


def pair_in(name: Any) -> tuple[str, str] | None:
    """Return the currencies of an exchange rate's name, or None: EURUSD prices EUR in USD."""
    text = str(name).strip().upper()
    if found := _AGAINST_DOLLAR.fullmatch(text):
        return "USD", found[1]
    if found := _PAIR.fullmatch(text):
        return (found[3], found[1]) if "PER" in found[2] else (found[1], found[3])
    return None


def is_money(code: str) -> bool:
    """Whether half of a pair is a currency, and not a metal, a coin or part of a ticker."""
    return code in CODES or code in _OTHER_CODES


def routes(
    currencies: Iterable[str],
    base: str,
    names: Iterable[Any],
    pair_of: Callable[[Any], tuple[str, str] | None] = pair_in,
) -> dict[str, Route]:
    """Return, for each currency, the shortest chain of rates that converts it into `base`."""
    names, base = list(names), major(base)
    rates: dict[str, list[tuple[str, Any, int]]] = {}
    for name in names:
        if pair := pair_of(name):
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
        alike = [name for name in names if code in str(name).upper() and not pair_of(name)]
        example = alike[0] if alike else "NAME"
        unclear = f" The name {example!r} does not say which way up that rate is." * bool(alike)
        raise InputError(
            f"There is no rate between {base} and {listed(lacking)}. Give the history a column "
            f"{code}{base} ({base} for one {code}) or {base}{code}, or rates that link the two "
            f"through a third currency.{unclear} If a column holds such a rate under another name, "
            f"declare it with --exchange-rates '{example}={code}{base}' if it is in {base} for one "
            f"{code}, or with '{example}={base}{code}' if it is in {code} for one {base} "
            "(exchange_rates= in Python)."
        )
    return {code: found[major(code)] for code in currencies}
