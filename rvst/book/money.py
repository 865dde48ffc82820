"""Currencies: what one of each is worth in the currency of the gains, now and after a move."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Iterable, Mapping

import numpy as np

from rvst.book.factors import Factors
from rvst.book.instruments.holding import Leg
from rvst.errors import InputError
from rvst.text.names import listed

#: Minor units, such as pence, that have their own codes. Any other is written as its currency's
#: code with a lower-case last letter.
MINOR = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}
#: The currencies whose small unit is a thousandth, and not a hundredth.
_IN_THOUSANDTHS = ("KWD", "BHD", "OMR", "JOD", "TND")

#: The columns of the history whose product, each raised to its power, gives an exchange rate.
Route = tuple[tuple[Any, int], ...]


def major(code: str) -> str:
    """The currency that a unit belongs to: GBP for pence."""
    return MINOR.get(code, code.upper())


def in_major(code: str) -> float:
    """What one of this unit is worth in its currency."""
    if code == major(code):
        return 1.0
    return 0.001 if major(code) in _IN_THOUSANDTHS else 0.01


@dataclass(frozen=True, eq=False)
class Exchange:
    """How other currencies turn into `unit`, which is that of the gains, or empty if unknown.

    `routes` has the rates whose product is each currency's price. They are factors, except those
    in `pegged`, which never move and are given there with their levels.
    """

    factors: Factors
    unit: str = ""
    routes: Mapping[str, Route] = field(default_factory=dict)
    pegged: Mapping[Any, float] = field(default_factory=dict)

    def rate(self, code: str) -> float:
        """Return today's value of one unit of a currency.

        With no route, only minor units convert.
        """
        if not code or not self.unit:
            return 1.0
        price = np.prod([self._level(name) ** power for name, power in self.routes.get(code, ())])
        return float(price) * in_major(code) / in_major(self.unit)

    def _level(self, name: Any) -> float:
        if name in self.pegged:
            return self.pegged[name]
        return self.factors.levels[self.factors.places([name])[0]]

    def legs(self, code: str) -> tuple[Leg, ...]:
        """The rates with which a currency's worth moves. There are none for a home currency."""
        moving = [part for part in self.routes.get(code, ()) if part[0] not in self.pegged]
        for (name, _), j in zip(moving, self.factors.places(name for name, _ in moving)):
            if self.factors.changes[j] == "absolute" and not self.factors.levels[j] > 0:
                raise no_levels([name])
        return tuple(price_leg(self.factors, name, power) for name, power in moving)

    @property
    def foreign(self) -> list[str]:
        """The currencies whose worth moves."""
        return [code for code in self.routes if self.legs(code)]


def price_leg(factors: Factors, name: Any, power: int = 1) -> Leg:
    """A factor, taken as a price, as one leg of a holding."""
    return Leg(name, power, float(factors.full_changes[factors.places([name])[0]]))


def no_levels(names: Iterable[Any]) -> InputError:
    return InputError(
        f"The positions in {listed(names, 8)} need the factors' levels, other than zero. Give "
        "prices (--prices, or prices= in Python), or give exposures instead."
    )
