"""Series that a source names by a ticker and a field, such as AAA and Close."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Collection, Iterable, Sequence

from rvst.errors import InputError
from rvst.text.names import folded, listed

# The fields that can stand for a ticker, from the most to the least preferred.
_LEVELS = (
    "adjclose adjustedclose closeadj adjusted adjustedprice adjprice adjprc close closeprice "
    "closingprice tradeclose closelast pxlast last lastprice price prc prccd px settle pxsettle "
    "settlement nav mid pxmid midprice midpriceclose rate yield level value obsvalue"
).split()
_RETURNS = "ret return returns dailyreturn totalreturn logreturn change retx".split()
_OTHERS = re.compile(
    r"(?:px|adj|adjusted|trade)?(?:open|high|low|volume|vol|bid|ask)(?:price)?"
    r"|dividends?|stocksplits|capitalgains|openint(?:erest)?|turnover|vwap|shrout"
)
_TICKER = re.compile(
    r"(?:tickers?|symbols?|sym|tic|ric|permno|gvkey|isin|cusip|sedol|security|instrument|asset"
    r"|series|(?:risk)?factor|variable|currency|ccy|pair|stock|tenor|code|key|id)(?:id|code|name)?"
)


def _bare(name: Any) -> str:
    """Without punctuation, or the "Dly" and "Mth" with which CRSP begins its fields."""
    return re.sub(r"\W|^dly|^mth", "", folded(name))


def is_field(name: Any) -> bool:
    """Whether a name says what was measured, and not of what."""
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


@dataclass
class FieldChoice:
    """Chooses among a ticker's fields, and remembers what it chose."""

    wanted: str | None = None
    levels: bool = True  # or else returns are preferred
    taken: dict[str, None] = field(default_factory=dict)
    passed: dict[str, None] = field(default_factory=dict)
    refused: bool = False

    def best(self, fields: Iterable[Any]) -> Any:
        """The field that was asked for or is preferred, or None."""
        order = _LEVELS + _RETURNS if self.levels else _RETURNS + _LEVELS
        named = {_bare(name): name for name in fields}
        order = order if self.wanted is None else [_bare(self.wanted)]
        return next((named[name] for name in order if name in named), None)

    def among(self, fields: dict[Any, bool], where: str) -> Any:
        """One of these fields, each with whether it has values; or an InputError to raise."""
        found = self.best(name for name, filled in fields.items() if filled) or self.best(fields)
        if found is None and (len(fields) > 1 or self.wanted is not None):
            self.refused = True
            lack = "" if self.wanted is None else f", but not {self.wanted!r}"
            return InputError(
                f"{where} has the fields {listed(fields)}{lack}. Choose one with --field (field= "
                "in Python)."
            )
        found = next(iter(fields)) if found is None else found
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
        self, first: Sequence[str], second: Sequence[str], filled: Sequence[bool], source: str
    ) -> list[Any]:
        """A name for each series that has two labels: its ticker, or None if another field won.

        Where neither label is a field, as with a currency and a tenor, the name is both.
        """

        def likeness(labels: Sequence[str]) -> tuple[bool, int, bool, bool]:
            usable = self.best(labels) is not None
            asked = usable and self.wanted is not None
            return asked, sum(map(is_field, labels)), usable, len(set(labels)) == 1

        tickers, fields = sorted((first, second), key=likeness)
        if not any(likeness(fields)):
            return [f"{a} {b}" for a, b in zip(first, second)]
        offers: dict[str, dict[str, bool]] = defaultdict(dict)
        for ticker, name, has_values in zip(tickers, fields, filled):
            offers[ticker][name] = has_values
        chosen = {t: self.among(offer, f"{t!r} in {source}") for t, offer in offers.items()}
        for fault in chosen.values():
            if isinstance(fault, InputError) and not self.taken:
                raise fault
        return [
            t if name == chosen[t] else f"{t} {name}" if isinstance(chosen[t], InputError) else None
            for t, name in zip(tickers, fields)
        ]


def repeated(names: Iterable[Any]) -> set[Any]:
    return {name for name, count in Counter(names).items() if count > 1}
