"""Series that a source names by a ticker and a field, such as AAA and Close."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Collection, Iterable, Sequence

import numpy as np

from rvst.errors import Caution, InputError
from rvst.text.names import folded, listed

# The fields that can stand for a ticker, from the most to the least preferred.
_PRICES = (
    "adjclose adjustedclose closeadj adjusted adjustedprice adjprice adjprc close closeprice "
    "closingprice tradeclose closelast settle pxsettle settlement settleprice settlementprice "
    "settlepx settprice sett pxlast last lastprice price prc prccd px nav"
).split()
_RATES = "mid pxmid midprice midpriceclose rate yield level value obsvalue".split()
_LEVELS = _PRICES + _RATES
_RETURNS = "ret return returns dailyreturn totalreturn logreturn change retx".split()
_OTHERS = re.compile(
    r"(?:px|adj|adjusted|trade)?(?:open|high|low|volume|vol|bid|ask)(?:price)?"
    r"|dividends?|stocksplits|capitalgains|openint(?:erest)?|turnover|vwap|shrout"
)
_IDENTIFIERS = "tickers?|symbols?|sym|tic|ric|permno|gvkey|isin|cusip|sedol"
_TICKER = re.compile(
    f"(?:{_IDENTIFIERS}|security|instrument|asset|series|(?:risk)?factor|variable|currency|ccy"
    "|pair|stock|tenor|code|key|id)(?:id|code|name)?"
)
_CURRENCY = re.compile("(?:currency|ccy)(?:id|code|name)?")


def _bare(name: Any) -> str:
    """Return a name without punctuation, or the "Dly" and "Mth" that begin CRSP's fields."""
    return re.sub(r"\W|^dly|^mth", "", folded(name))


def is_field(name: Any) -> bool:
    """Return whether a name is a field, such as Close or Volume, and not the name of a series."""
    bare, is_bloombergs = _bare(name), str(name).upper().startswith(("PX_", "YLD_"))
    return is_bloombergs or bare in _LEVELS or bare in _RETURNS or is_trading_detail(name)


def are_fields(names: Collection[Any]) -> bool:
    """Whether most of these names are fields."""
    return 2 * sum(map(is_field, names)) > len(names)


def is_trading_detail(name: Any) -> bool:
    """Whether a field is one that comes with a price, as the open and the volume do."""
    return _OTHERS.fullmatch(_bare(name)) is not None


@lru_cache(maxsize=256)
def is_ticker_heading(name: Any) -> bool:
    """Whether a heading says that the entries under or beside it name series."""
    return _TICKER.fullmatch(_bare(name)) is not None


def is_identifier(heading: Any) -> bool:
    """Whether no two securities can have the same entry under this heading."""
    return re.match(_IDENTIFIERS, _bare(heading)) is not None


def is_price_currency(heading: Any, fields: Iterable[Any]) -> bool:
    """Return whether a column gives these prices' currency. Beside rates, it names the series."""
    return _CURRENCY.fullmatch(_bare(heading)) is not None and _are_security_fields(fields)


def describes(heading: Any, fields: Iterable[Any]) -> bool:
    """Return whether a column beside these fields describes a security without identifying it."""
    is_class = _bare(heading) in ("series", "tenor") and _are_security_fields(fields)
    return is_class or is_price_currency(heading, fields)


def _are_security_fields(fields: Iterable[Any]) -> bool:
    """Whether these fields give a price or a return, and not a rate or a bare value."""
    return _bare(FieldChoice().best(fields)) in _PRICES + _RETURNS


@dataclass
class FieldChoice:
    """Chooses among a ticker's fields, and remembers what it chose."""

    wanted: str | None = None
    levels: bool = True  # if false, returns are preferred to levels
    taken: dict[str, None] = field(default_factory=dict)
    passed: dict[str, None] = field(default_factory=dict)
    refused: bool = False
    warnings: list[Caution] = field(default_factory=list)

    def best(self, fields: Iterable[Any]) -> Any:
        """The field that was asked for or is preferred, or None."""
        order = _LEVELS + _RETURNS if self.levels else _RETURNS + _LEVELS
        named = {_bare(name): name for name in fields}
        order = order if self.wanted is None else [_bare(self.wanted)]
        return next((named[name] for name in order if name in named), None)

    def best_usable(self, fields: dict[Any, Any]) -> Any:
        """Return the best field, preferring those that have values and have not lost their
        signs.
        """
        level = _level(fields)
        return self.best(n for n in fields if _is_usable(n, fields[n], level)) or self.best(fields)

    def among(self, fields: dict[Any, Any], where: str) -> Any:
        """Choose one of these fields, given their values.

        A failure is returned as an InputError.
        """
        found = self.best_usable(fields)
        if found is None and (len(fields) > 1 or self.wanted is not None):
            self.refused = True
            lack = "" if self.wanted is None else f", but not {self.wanted!r}"
            return InputError(
                f"{where} has the fields {listed(fields)}{lack}. Choose one with --field (field= "
                "in Python)."
            )
        found = next(iter(fields)) if found is None else found
        if self.wanted is None and found not in self.taken and _is_difference(found, fields):
            self.warnings.append(
                Caution(
                    "field-is-difference",
                    f"In {where}, the field {found!r} is the change in the price's own units, not "
                    "a return. For returns, use --prices. To keep it, name it with --field.",
                )
            )
        self.taken[found] = None
        self.passed.update(dict.fromkeys(name for name in fields if name != found))
        return found

    def note(self) -> list[str]:
        if not self.taken:
            return []
        others = [name for name in self.passed if name not in self.taken]
        rest = f", and not {listed(others, most=8)}; --field chooses another" if others else ""
        return [f"Each ticker's series is its field {listed(self.taken)}{rest}."]

    def names(
        self, first: Sequence[str], second: Sequence[str], values: Sequence[Any], source: str
    ) -> list[Any]:
        """Name each series that has two labels by its ticker, or None if another field was chosen.

        Where neither label is a field, as with a currency and a tenor, the name is both.
        """

        def likeness(labels: Sequence[str]) -> tuple[bool, int, bool, bool]:
            usable = self.best(labels) is not None
            asked = usable and self.wanted is not None
            return asked, sum(map(is_field, labels)), usable, len(set(labels)) == 1

        tickers, fields = sorted((first, second), key=likeness)
        if not any(likeness(fields)):
            return [f"{a} {b}" for a, b in zip(first, second)]
        offers: dict[str, dict[str, Any]] = defaultdict(dict)
        for ticker, name, own in zip(tickers, fields, values):
            offers[ticker][name] = own
        chosen = {t: self.among(offer, f"{t!r} in {source}") for t, offer in offers.items()}
        for fault in chosen.values():
            if isinstance(fault, InputError) and not self.taken:
                raise fault
        return [
            t if name == chosen[t] else f"{t} {name}" if isinstance(chosen[t], InputError) else None
            for t, name in zip(tickers, fields)
        ]


def _level(fields: dict[Any, Any]) -> np.ndarray:
    """Return the values of the best field of levels, or an empty array if there is none."""
    values = fields.get(FieldChoice().best(name for name in fields if _bare(name) in _LEVELS))
    return values if isinstance(values, np.ndarray) else np.zeros(0)


def _is_usable(name: Any, values: Any, level: np.ndarray) -> bool:
    """Return whether a field has values, and is not a "change" that has lost its signs.

    Some exchanges give only a change's size, which is never negative even when the level falls.
    """
    if isinstance(values, InputError):
        return True
    rises, falls = level[1:] > level[:-1], level[1:] < level[:-1]
    unsigned = _bare(name) == "change" and rises.any() and falls.any() and not (values < 0).any()
    return not unsigned and not np.isnan(values).all()


def _is_difference(name: Any, fields: dict[Any, Any]) -> bool:
    """Return whether a "change" field holds differences of the price, in either order of rows."""
    values, level = fields[name], _level(fields)
    if _bare(name) != "change" or isinstance(values, InputError) or len(level) < 2:
        return False
    steps = np.diff(level)
    same = np.isclose(values[1:], steps, rtol=0.01) | np.isclose(values[:-1], -steps, rtol=0.01)
    return 2 * same[steps != 0].sum() > np.count_nonzero(steps)


def repeated(names: Iterable[Any]) -> set[Any]:
    return {name for name, count in Counter(names).items() if count > 1}
